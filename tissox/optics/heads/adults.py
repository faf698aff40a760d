"""The population of adults: real anatomy from MRI, with tissues and a probe that vary."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from tissox.arrays import Floats
from tissox.optics.heads.foreheads import ForeheadModel, Indices, load_foreheads
from tissox.optics.heads.population import (
    ASSUMED,
    ATLAS,
    CSF,
    MEASURED,
    Heads,
    OpticalRanges,
    draw_mixed_heads,
)

# Published optics disagree, so each person has one of three sets. The shares are assumptions, and
# so are the other ranges here.
OPTICS_SHARES = {ASSUMED: 0.15, ATLAS: 0.15, MEASURED: 0.7}
_LOG_SIZE_SD = 0.05  # of a head against its MRI, so that eight heads stand for many
_FLUID_SCATTERING_FACTOR = (0.8, 1.2)
_EXTRA_DISTANCE_MM = (-0.5, 2.0)  # where light enters and leaves, against the stated distance
_BEND_RADIUS_MM = 35.0  # the tightest; a stiff probe states the chord, and light follows the arc


@dataclass(frozen=True, eq=False)
class Adults:
    """Arrays have a row for each person."""

    model: ForeheadModel
    sites: Indices
    tissues: Heads  # their thicknesses are not used
    size: Floats
    extra_distance_mm: Floats
    bend_per_mm2: Floats  # the square of the curvature that the probe does not follow

    @property
    def brain_saturation(self) -> Floats:
        return self.tissues.brain_saturation

    @property
    def depth_mm(self) -> Floats:
        """The depth of the brain under the skin."""
        return np.asarray(self.size * self.model.thickness_mm[self.sites].sum(axis=1))

    def shifted(self, brain: ArrayLike = 0.0, scalp: ArrayLike = 0.0) -> "Adults":
        return replace(self, tissues=self.tissues.shifted(brain, scalp))

    def log_reflectance(self, wavelength_nm: ArrayLike, distances_mm: Floats) -> Floats:
        """ln of reflectance per mm², (people, distances)."""
        arcs_mm = distances_mm + self.bend_per_mm2[:, None] * distances_mm**3 / 24
        # A larger head is the same head with larger coefficients, seen at shorter distances.
        size = self.size[:, None]
        scaled = self.model.log_reflectance(
            self.sites,
            size * self.tissues.reduced_scattering(wavelength_nm),
            size * self.tissues.absorption(wavelength_nm),
            (arcs_mm + self.extra_distance_mm[:, None]) / size,
        )
        return np.asarray(scaled - 2 * np.log(size))


def draw_adults(
    count: int,
    rng: np.random.Generator,
    width: ArrayLike = 1.0,
    brain_saturation: ArrayLike | None = None,
    shares: Mapping[OpticalRanges, float] = OPTICS_SHARES,
) -> Adults:
    """The arguments are those of `draw_mixed_heads`."""
    model = load_foreheads()
    tissues = draw_mixed_heads(count, rng, width, brain_saturation, shares)
    tissues.scattering_per_mm[:, CSF] *= rng.uniform(*_FLUID_SCATTERING_FACTOR, count)
    return Adults(
        model,
        rng.integers(len(model.subjects), size=count),
        tissues,
        np.exp(rng.normal(0, _LOG_SIZE_SD, count)),
        rng.uniform(*_EXTRA_DISTANCE_MM, count),
        rng.uniform(0, _BEND_RADIUS_MM**-2, count),
    )
