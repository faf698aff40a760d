"""The ratio of ratios that a finger gives at each arterial saturation, for any pair of LEDs.

After Jumadi et al. (AIP Conf. Proc. 1883:020024, 2017): a 10 mm slab, seen in reflection, whose
arterial blood grows by 5 % in systole. Departures: the detector is at the limb probe's 5 mm, not at
12 mm; one Monte Carlo run for each wavelength serves every absorption; each LED has a bandwidth;
and the paper gives its absorptions only in a figure, so the blood content here is an assumption.
"""

import json
from dataclasses import dataclass, fields
from functools import cache

import numpy as np

from tissox.arrays import Floats
from tissox.errors import InputError
from tissox.optics import spectra
from tissox.optics.spectra import DATA

THICKNESS_MM, ANISOTROPY, REFRACTIVE_INDEX = 10.0, 0.8, 1.4
BACKGROUND_PER_MM = 0.01
PUBLISHED_PAIR_NM, PUBLISHED_DISTANCE_MM = (660.0, 890.0), 12.0
PUBLISHED_RATIOS = {20: 2.52, 40: 1.91, 60: 1.33, 80: 0.77, 100: 0.35}  # from their Table 2
SPO2 = np.arange(0.0, 101.0, 2.0)

_BLOOD_UM = 0.05 * spectra.BLOOD_HAEMOGLOBIN_UM
_ARTERIAL_SHARE = 0.25
_VENOUS_DROP = 0.10
_SYSTOLIC_GROWTH = 0.05
_NOISIEST = 0.2
_LEAST_SPAN = 0.3  # of the ratio; on a flatter curve, 1 % of error in it is over 3 points
_FORMAT = 1


@dataclass(frozen=True)
class Slab:
    """The slab's response: a row for each wavelength's scattering, a column for each absorption."""

    wavelengths_nm: Floats
    absorptions_per_mm: Floats
    log_flux: Floats
    log_path_mm: Floats
    noise: Floats  # the flux's relative standard error

    def to_json(self) -> str:
        tables = {field.name: getattr(self, field.name).round(5).tolist() for field in fields(self)}
        return json.dumps({"format": _FORMAT, **tables}).replace("], ", "],\n") + "\n"

    def look_up(self, table: Floats, wavelength_nm: float, absorption_per_mm: Floats) -> Floats:
        row = [np.interp(np.log(wavelength_nm), np.log(self.wavelengths_nm), c) for c in table.T]
        columns = np.log(self.absorptions_per_mm)
        return np.asarray(np.interp(np.log(absorption_per_mm), columns, row))


@cache
def shipped_slab() -> Slab:
    """The table that `tissox optics build-slab` makes."""
    tables = json.loads((DATA / "slab.json").read_text("utf-8"))
    return Slab(*(np.array(tables[field.name]) for field in fields(Slab)))


def reduced_scattering_per_mm(wavelength_nm: float) -> float:
    """The power law through the paper's 1.43/mm at 660 nm and 0.89/mm at 890 nm."""
    return float(1.43 * (wavelength_nm / 660) ** (np.log(0.89 / 1.43) / np.log(890 / 660)))


def typical_bandwidth_nm(wavelength_nm: float) -> float:
    """An LED's full width at half maximum: 20 nm at 660 nm, and the same in energy elsewhere."""
    return 20 * (wavelength_nm / 660) ** 2


def ratios(
    slab: Slab, pair_nm: tuple[float, float], bandwidths_nm: tuple[float, float] | None = None
) -> Floats:
    """The ratio of the first LED's pulse to the second's (equation 7), at each of `SPO2`."""
    widths_nm = bandwidths_nm or [typical_bandwidth_nm(centre_nm) for centre_nm in pair_nm]
    first, second = (_pulse(slab, *led) for led in zip(pair_nm, widths_nm, strict=True))
    curve = first / second
    slopes = np.diff(curve)
    if slopes.min() * slopes.max() <= 0 or np.ptp(curve) < _LEAST_SPAN * curve.mean():
        raise InputError(
            f"{pair_nm[0]:g} and {pair_nm[1]:g} nm can't tell saturations apart: "
            "choose wavelengths either side of 800 nm, such as 660 and 880"
        )
    return curve


def _pulse(slab: Slab, centre_nm: float, bandwidth_nm: float) -> Floats:
    """ln(diastolic light / systolic light), for an LED with a Gaussian spectrum."""
    shortest_nm, longest_nm = slab.wavelengths_nm[[0, -1]]
    if not shortest_nm <= centre_nm <= longest_nm:
        raise InputError(
            f"no curve is shipped for {centre_nm:g} nm: use {shortest_nm:g} to {longest_nm:g} nm, "
            "or trace one with tissox optics spo2-curve --distance"
        )
    offsets = np.linspace(-1.5, 1.5, 31)[:, None]  # in bandwidths
    band_nm = np.clip(centre_nm + bandwidth_nm * offsets, *spectra.RANGE_NM)
    arteries = _ARTERIAL_SHARE * _BLOOD_UM * spectra.haemoglobin(band_nm, SPO2 / 100)
    venous_saturation = np.maximum(SPO2 / 100 - _VENOUS_DROP, 0)
    veins = (1 - _ARTERIAL_SHARE) * _BLOOD_UM * spectra.haemoglobin(band_nm, venous_saturation)
    swing = _SYSTOLIC_GROWTH * arteries
    mid_beat = BACKGROUND_PER_MM + arteries + veins + swing / 2

    # Tissue filters the band: the wavelengths that get through count for more.
    log_light = slab.look_up(slab.log_flux, centre_nm, mid_beat) - 4 * np.log(2) * offsets**2
    shares = np.exp(log_light - log_light.max(axis=0))
    shares /= shares.sum(axis=0)
    if np.sum(shares * slab.look_up(slab.noise, centre_nm, mid_beat), axis=0).max() > _NOISIEST:
        raise InputError(
            f"too little {centre_nm:g} nm light reaches the detector for a curve: "
            "trace one with a shorter --distance or more --photons"
        )
    path_mm = np.exp(slab.look_up(slab.log_path_mm, centre_nm, mid_beat))
    return np.asarray(np.sum(shares * path_mm * swing, axis=0))
