"""The simulated phantoms: what their labels say, and what they really are."""

from dataclasses import dataclass
from functools import cache
from typing import Literal

import numpy as np

from tissox.arrays import Floats
from tissox.channels import LIMB_DISTANCE_MM, Channel
from tissox.metrology import solids
from tissox.optics import skin
from tissox.oximetry import published
from tissox.oximetry.examples import head_light
from tissox.oximetry.inversion import Geometry
from tissox_drivers.simulator.random_streams import RandomStreams
from tissox_drivers.simulator.tissues import draw_head
from tissox_proto.config.calibration import CalibrationConfig

# `head` is the block under filters, and `film` the base under a red filter and the film.
Phantom = Literal["air", "black", "base", "block", "head", "film", "finger"]

FILM_FLOW = 40.0
LABELS = CalibrationConfig(
    kit="simulated",
    block=((650.0, 0.0082, 1.1), (800.0, 0.008, 1.0), (950.0, 0.0085, 0.93)),
    film_flow=FILM_FLOW,
    ratio_filters={"A": 35.0, "B": 60.0, "C": 85.0},
)
# How far the labels are from the truth, as relative standard deviations.
LABEL_ERROR, LABEL_SPECTRUM_ERROR, FILM_ERROR = 0.02, 0.005, 0.005

_SKIN_SATURATION = 0.65


def geometry_of(channels: tuple[Channel, ...]) -> Geometry:
    return Geometry(
        tuple(c.wavelength_nm for c in channels),
        tuple(c.distance_mm or LIMB_DISTANCE_MM for c in channels),
    )


@dataclass(frozen=True)
class Kit:
    base: solids.Optics
    block: solids.Optics
    film_flow: float

    @classmethod
    def draw(cls, rng: np.random.Generator) -> "Kit":
        def truly(optics: solids.Optics) -> solids.Optics:
            errors = rng.normal(0, LABEL_ERROR, 2)
            errors = errors + rng.normal(0, LABEL_SPECTRUM_ERROR, (len(optics), 2))
            return [
                (nm, absorption * (1 + a), scattering * (1 + s))
                for (nm, absorption, scattering), (a, s) in zip(optics, errors, strict=True)
            ]

        return cls(truly(LABELS.base), truly(LABELS.block), FILM_FLOW * rng.normal(1, FILM_ERROR))

    def reflectance(
        self, phantom: Phantom, label: str, nominal: Geometry, true_nm: Floats
    ) -> Floats:
        """`label` names a ratio filter on the block. Each filter is flat across an LED's band."""
        if phantom in ("air", "black"):
            return np.zeros(len(true_nm))
        solid = self.block if phantom in ("block", "head") else self.base
        light = solids.reflectance(solid, true_nm, nominal.distances_mm)
        if phantom == "head":
            return light * _head_filters(nominal)
        if phantom in ("film", "finger"):
            return light * _skin_filter(nominal)
        return light * self._ratio_filter(nominal, LABELS.ratio_filters[label]) if label else light

    def _ratio_filter(self, nominal: Geometry, saturation: float) -> Floats:
        """Dims the far channel of the longest wavelength until an ideal probe reads its label."""
        trials = np.ones((200, len(nominal.distances_mm)))
        trials[:, -1] = np.geomspace(1.5, 0.05, len(trials))
        bare = solids.reflectance(self.block, nominal.wavelengths_nm, nominal.distances_mm)
        read = published.tarasov(nominal)(bare * trials)
        return np.append(trials[0, :-1], np.interp(saturation, read, trials[:, -1]))


@cache
def _head_filters(nominal: Geometry) -> Floats:
    head = np.exp(head_light(draw_head(RandomStreams(0)), nominal)[0])
    bare = solids.reflectance(LABELS.block, nominal.wavelengths_nm, nominal.distances_mm)
    return np.asarray(head / bare)


@cache
def _skin_filter(nominal: Geometry) -> Floats:
    bare = solids.reflectance(LABELS.base, nominal.wavelengths_nm, nominal.distances_mm)
    return skin.reflectance(nominal.wavelengths_nm, _SKIN_SATURATION) / bare
