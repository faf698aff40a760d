"""The gains of a cerebral probe, and the multipliers of the ratio method.

Every cerebral method compares the distances of one wavelength, so a gain is relative to the
nearest channel of its wavelength.
"""

from typing import NamedTuple

import numpy as np

from tissox.arrays import Floats
from tissox.oximetry import published
from tissox.oximetry.inversion import Geometry

_FIRST_MULTIPLIERS = np.geomspace(0.5, 2, 1401)


def over_nearest(geometry: Geometry, values: Floats) -> Floats:
    """Given power-meter values, this is the I_f,0 / I_n,0 of Tarasov et al. (2022), equation 15."""
    ratios = np.empty_like(values)
    for channels in geometry.by_wavelength().values():
        ratios[channels] = values[channels] / values[channels[0]]
    return ratios


def match_detectors(geometry: Geometry, light: Floats, expected: Floats) -> tuple[Floats, float]:
    """The gains that bring `light` to the fall with distance of `expected`, and the worst misfit.

    Each distance gets one gain for all its wavelengths. A free gain for each channel would copy the
    errors of the phantom's spectrum into the probe, where 1 % costs up to 2 points of saturation.
    But those errors grow in a straight line with distance. What is left about that line is the
    detectors' own response to colour, to which the brain's reading is most sensitive, so it is
    corrected too.
    """
    excess = np.log(over_nearest(geometry, light / expected))
    alike = np.equal.outer(geometry.distances_mm, geometry.distances_mm)
    shared = alike @ excess / alike.sum(axis=1)
    misfit, colour = excess - shared, np.zeros(len(excess))
    for channels in geometry.by_wavelength().values():
        line = np.vander(np.take(geometry.distances_mm, channels), 2)
        colour[channels] = misfit[channels] - line @ np.linalg.lstsq(line, misfit[channels])[0]
    return over_nearest(geometry, np.exp(shared + colour)), float(np.abs(misfit).max())


class Multipliers(NamedTuple):
    of_ratio: float
    of_saturation: float
    worst_miss: float  # points; infinite if the method gives no answer


def ratio_multipliers(geometry: Geometry, light: Floats, known: Floats) -> Multipliers:
    """Fits Tarasov's equations 15 and 8 to light (filters, channels), minimising the worst miss."""

    def fit(first: float) -> Multipliers:
        read = published.tarasov(geometry, (first, 1.0))(light)
        second = float(read @ known / (read @ read))
        miss = float(np.abs(second * read - known).max())
        return Multipliers(first, second, miss if np.isfinite(miss) else np.inf)

    return min(map(fit, _FIRST_MULTIPLIERS.tolist()), key=lambda each: each.worst_miss)
