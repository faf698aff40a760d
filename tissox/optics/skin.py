"""Skin as one uniform layer, after Tarasov et al. (2022), equations 3 to 5 and Table 1.

Water is Hale and Querry's: the paper's value at 805 nm is ten times too high.
Saturation and blood volume are fractions, and all arguments broadcast.
"""

import numpy as np
from numpy.typing import ArrayLike

from tissox.arrays import Floats
from tissox.channels import LIMB_DISTANCE_MM
from tissox.optics import diffusion, spectra

BLOOD_VOLUME = 0.1
WATER = 0.5

_EPIDERMAL_PATH_MM = 0.15  # in and out of 0.06 mm, at a slant

# Table 1, continued to the ends of the spectra along its own slope.
_SCATTERING_NM = (430, 470, 525, 568, 660, 805, 940, 1000)
_SCATTERING_PER_MM = (6.59, 5.48, 4.36, 3.77, 2.98, 2.32, 1.98, 1.86)


def connective_tissue(wavelength_nm: ArrayLike) -> Floats:
    """Absorption in 1/mm of skin without its blood and water."""
    return np.asarray(7.84e7 * np.asarray(wavelength_nm, dtype=np.float64) ** -3.255)


def epidermal_attenuation(wavelength_nm: ArrayLike, melanosomes: float) -> Floats:
    """The fall of ln light in an epidermis with this fraction of melanosomes, by Jacques' fit."""
    per_mm = 51.9 * (np.asarray(wavelength_nm, dtype=np.float64) / 500) ** -3.5
    return np.asarray(melanosomes * per_mm * _EPIDERMAL_PATH_MM)


def absorption(
    wavelength_nm: ArrayLike, saturation: ArrayLike, blood_volume: ArrayLike = BLOOD_VOLUME
) -> Floats:
    """The absorption coefficient, in 1/mm."""
    volume = np.asarray(blood_volume)
    blood = spectra.BLOOD_HAEMOGLOBIN_UM * spectra.haemoglobin(wavelength_nm, saturation)
    rest = (1 - volume - WATER) * connective_tissue(wavelength_nm)
    return np.asarray(volume * blood + WATER * spectra.water(wavelength_nm) + rest)


def reduced_scattering(wavelength_nm: ArrayLike) -> Floats:
    """The reduced scattering coefficient, in 1/mm."""
    table = np.log(_SCATTERING_NM), np.log(_SCATTERING_PER_MM)
    return np.asarray(np.exp(np.interp(np.log(wavelength_nm), *table)))


def reflectance(
    wavelength_nm: ArrayLike,
    saturation: ArrayLike,
    blood_volume: ArrayLike = BLOOD_VOLUME,
    distance_mm: ArrayLike = LIMB_DISTANCE_MM,
) -> Floats:
    """Diffuse reflectance per mm² of unpigmented skin."""
    return diffusion.reflectance(
        distance_mm,
        absorption(wavelength_nm, saturation, blood_volume),
        reduced_scattering(wavelength_nm),
    )
