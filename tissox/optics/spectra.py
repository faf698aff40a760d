"""Absorption of the body's chromophores, in 1/mm. The data files name their sources."""

from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from tissox.arrays import Floats
from tissox.errors import InputError

DATA = Path(__file__).parent / "data"
RANGE_NM = (430.0, 1000.0)  # where all three tables have data
BLOOD_HAEMOGLOBIN_UM = 150 / 64_500 * 1e6  # 150 g/l at 64,500 g/mol

_PER_MM_UM = np.log(10) * 1e-7  # from the tabulated 1/(cm·M), base 10


@cache
def _table(name: str) -> Floats:
    with (DATA / f"{name}.txt").open(encoding="utf-8") as lines:
        return np.loadtxt(lines).T


def _look_up(name: str, column: int, wavelength_nm: ArrayLike) -> Floats:
    wanted_nm = np.asarray(wavelength_nm, dtype=np.float64)
    outside_nm = wanted_nm[(wanted_nm < RANGE_NM[0]) | (wanted_nm > RANGE_NM[1])]
    if outside_nm.size:
        raise InputError(
            f"there are no spectra for {outside_nm[0]:g} nm: "
            f"use wavelengths from {RANGE_NM[0]:g} to {RANGE_NM[1]:g} nm"
        )
    table = _table(name)
    return np.asarray(np.interp(wanted_nm, table[0], table[column]))


def oxyhaemoglobin(wavelength_nm: ArrayLike) -> Floats:
    """Absorption of 1 µM of HbO2."""
    return np.asarray(_look_up("haemoglobin", 1, wavelength_nm) * _PER_MM_UM)


def deoxyhaemoglobin(wavelength_nm: ArrayLike) -> Floats:
    """Absorption of 1 µM of Hb."""
    return np.asarray(_look_up("haemoglobin", 2, wavelength_nm) * _PER_MM_UM)


def haemoglobin(wavelength_nm: ArrayLike, saturation: ArrayLike) -> Floats:
    """Absorption of 1 µM of haemoglobin, of which the fraction `saturation` carries oxygen."""
    deoxy = deoxyhaemoglobin(wavelength_nm)
    return np.asarray(deoxy + np.asarray(saturation) * (oxyhaemoglobin(wavelength_nm) - deoxy))


def water(wavelength_nm: ArrayLike) -> Floats:
    """Absorption of pure water."""
    return _look_up("water", 1, wavelength_nm) / 10


def fat(wavelength_nm: ArrayLike) -> Floats:
    """Absorption of pure fat."""
    return _look_up("fat", 1, wavelength_nm) / 1000
