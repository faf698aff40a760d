"""Diffusion theory for a stack of layers on a half-space."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from tissox.arrays import Floats

# The beam is a narrow Gaussian, which lets the transform below converge in few terms.
_BEAM_SIGMA_MM = 0.5
_PANELS, _NODES_PER_PANEL = 32, 32  # enough for distances up to 60 mm
# The theory lets a thin clear layer carry too much light sideways. With this floor on its
# scattering, heads with 2 or 3 mm of cerebrospinal fluid agree with Monte Carlo.
_LEAST_SCATTERING_PER_MM = 0.3


@dataclass(frozen=True)
class DiffusingLayer:
    """The two coefficients may be arrays, and broadcast across the stack."""

    thickness_mm: float  # that of the last layer is ignored
    absorption_per_mm: ArrayLike
    reduced_scattering_per_mm: ArrayLike
    refractive_index: float


def layered_reflectance(layers: Sequence[DiffusingLayer], distances_mm: Sequence[float]) -> Floats:
    """Reflectance per mm² of a beam from air; the last axis is the distance, from 5 to 60 mm.

    The problem of Liemert and Kienle (J. Biomed. Opt. 15:025003, 2010), solved at each spatial
    frequency as a chain of impedances. It departs from them in having no side wall, and in giving
    every boundary the resistance of its Fresnel reflection. The source lies one transport length
    deep, so the top layer must be thicker than that.
    """
    frequency_per_mm, transform = _hankel_transform(tuple(distances_mm))

    # An impedance is fluence over n², which is continuous at equilibrium, divided by flux.
    def wave(layer: DiffusingLayer) -> tuple[Floats, Floats]:
        scattering_per_mm = np.asarray(layer.reduced_scattering_per_mm)[..., None]
        diffusion_mm = 1 / (3 * np.maximum(scattering_per_mm, _LEAST_SCATTERING_PER_MM))
        absorption_per_mm = np.asarray(layer.absorption_per_mm)[..., None]
        decay_per_mm = np.sqrt(absorption_per_mm / diffusion_mm + frequency_per_mm**2)
        return decay_per_mm, 1 / (layer.refractive_index**2 * diffusion_mm * decay_per_mm)

    def through(layer: DiffusingLayer, depth_mm: Floats | float, beyond: Floats | float) -> Floats:
        decay_per_mm, own = wave(layer)
        tanh = np.tanh(decay_per_mm * depth_mm)
        return np.asarray(own * (beyond + own * tanh) / (own + beyond * tanh))

    top = layers[0]
    source_mm = 1 / np.asarray(top.reduced_scattering_per_mm)[..., None]
    downward = wave(layers[-1])[1]
    for place in reversed(range(len(layers) - 1)):
        layer, below = layers[place], layers[place + 1]
        downward = downward + _resistance(layer.refractive_index, below.refractive_index)
        downward = through(layer, layer.thickness_mm - (source_mm if place == 0 else 0), downward)

    surface = _resistance(top.refractive_index, None)
    rising = downward / (downward + through(top, source_mm, surface))
    decay_per_mm, own = wave(top)
    depth = decay_per_mm * source_mm
    return np.asarray(rising / (np.cosh(depth) + surface / own * np.sinh(depth)) @ transform)


@cache
def _hankel_transform(distances_mm: tuple[float, ...]) -> tuple[Floats, Floats]:
    """Spatial frequencies, and the matrix that takes a spectrum there to a radial profile."""
    nodes, weights = np.polynomial.legendre.leggauss(_NODES_PER_PANEL)
    # Panels crowd towards zero, where weakly absorbing tissue has a sharp peak.
    edges = 8 / _BEAM_SIGMA_MM * np.linspace(0, 1, _PANELS + 1)[:, None] ** 1.5
    half_widths = np.diff(edges, axis=0) / 2
    frequency = (edges[:-1] + half_widths * (nodes + 1)).ravel()
    beam = np.exp(-((frequency * _BEAM_SIGMA_MM) ** 2) / 2)
    weight = (half_widths * weights).ravel() * frequency * beam / (2 * np.pi)
    bessel = np.stack([_bessel_j0(frequency * mm) for mm in distances_mm], axis=-1)
    return frequency, weight[:, None] * bessel


def _bessel_j0(x: Floats) -> Floats:
    """Uses Bessel's integral, for which the midpoint rule is exact once it resolves the waves."""
    count = int(x.max() / 4) + 30
    angles = (np.arange(count) + 0.5) * np.pi / (2 * count)
    return np.asarray(np.cos(np.outer(x, np.sin(angles))).mean(axis=1))


@cache
def _resistance(index: float, other_index: float | None) -> float:
    """The jump across a boundary per unit of flux. None is air, which sends nothing back."""
    of_fluence, of_flux = _fresnel_moments(index, other_index or 1.0)
    returning = 1.0 if other_index is None else _fresnel_moments(other_index, index)[1]
    return 2 * (of_flux + returning) / (1 - of_fluence) / index**2


def _fresnel_moments(index: float, other_index: float) -> tuple[float, float]:
    """The shares of the fluence's and the flux's partial currents that a boundary reflects."""
    cosine = (np.arange(2000) + 0.5) / 2000
    ratio = index / other_index
    refracted = np.sqrt(np.maximum(1 - ratio**2 * (1 - cosine**2), 0))
    across = (ratio * cosine - refracted) / (ratio * cosine + refracted)
    along = (cosine - ratio * refracted) / (cosine + ratio * refracted)
    reflected = (across**2 + along**2) / 2
    return float(np.mean(2 * cosine * reflected)), float(np.mean(3 * cosine**2 * reflected))
