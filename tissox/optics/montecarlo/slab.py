"""Traces Jumadi's slab, to make the table that SpO2 curves are read from."""

from collections.abc import Iterable

import numpy as np

from tissox.channels import LIMB_DISTANCE_MM
from tissox.errors import InputError
from tissox.optics import jumadi, spectra
from tissox.optics.montecarlo.engine import Progress, no_progress, trace
from tissox.optics.montecarlo.exits import detect, ring
from tissox.optics.montecarlo.layers import Layer

SHIPPED_WAVELENGTHS_NM = (600.0, 660.0, 730.0, 810.0, 900.0, 1000.0)

_ABSORPTIONS_PER_MM = np.geomspace(jumadi.BACKGROUND_PER_MM, 10, 43)
_HALF_RING_MM = 1.0


def trace_slab(
    wavelengths_nm: Iterable[float],
    photons: int,
    distance_mm: float = LIMB_DISTANCE_MM,
    progress: Progress = no_progress,
) -> jumadi.Slab:
    """One run of `photons` for each wavelength, reweighted for every absorption."""
    rows_nm = sorted(wavelengths_nm)
    spectra.water(rows_nm)  # refuses a wavelength without spectra before the work, not after
    if not distance_mm >= _HALF_RING_MM:
        raise InputError(
            f"the detector would cover the LED: put it {_HALF_RING_MM:g} mm or more away"
        )
    radii_mm = (distance_mm - _HALF_RING_MM, distance_mm + _HALF_RING_MM)
    rows = []
    for seed, wavelength_nm in enumerate(rows_nm):
        layer = Layer(
            jumadi.THICKNESS_MM,
            jumadi.BACKGROUND_PER_MM,
            jumadi.reduced_scattering_per_mm(wavelength_nm) / (1 - jumadi.ANISOTROPY),
            jumadi.ANISOTROPY,
            jumadi.REFRACTIVE_INDEX,
        )
        run = trace([layer], photons, keep_radii_mm=radii_mm, seed=seed, progress=progress)
        seen = [detect(run.exits, ring(*radii_mm), [mua]) for mua in _ABSORPTIONS_PER_MM]
        if not all(light.flux > 0 for light in seen):
            raise InputError("no light reached the detector: move it closer or trace more photons")
        rows.append([(light.flux, light.paths_mm[0], light.flux_error) for light in seen])
    flux, path_mm, error = np.moveaxis(np.array(rows), -1, 0)
    return jumadi.Slab(
        np.array(rows_nm), _ABSORPTIONS_PER_MM, np.log(flux), np.log(path_mm), error / flux
    )
