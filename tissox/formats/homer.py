"""Reads Homer's `.nirs`: a MATLAB file of the light `d`, its times `t` and the probe `SD`."""

import warnings
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from tissox.arrays import Floats
from tissox.errors import InputError
from tissox.formats.in_memory import Arrays
from tissox.formats.snirf import HDF5_DAMAGE, MILLIMETRES_IN, optode_column
from tissox.formats.stamps import LONGEST_GAP_S

_FIELDS = ("Lambda", "SrcPos", "DetPos", "MeasList")
_LARGEST_BYTES = 1_000_000_000  # MATLAB's format can only be read whole
# Pairs lie 1 to 6 cm apart, so the usual distance shows the unit where the file gives none.
_LONGEST_IN_CM = 9.0


def read_nirs(path: Path) -> Arrays:
    """Channels are named as in SNIRF: `S1_D2 760`."""
    from scipy.io.matlab import MatReadError

    if path.stat().st_size > _LARGEST_BYTES:
        raise InputError(f"{path} is over 1 GB: convert it to SNIRF with Homer3's Nirs2Snirf")
    try:
        return _arrays(path, *_load(path))
    except InputError:
        raise
    except (*HDF5_DAMAGE, zlib.error, MatReadError):
        raise InputError(
            f"{path} is not a Homer file with d, t and SD, or is damaged: export it again"
        ) from None


def _load(path: Path) -> tuple[Floats, Floats, dict[str, Any], str]:
    """The light, the times, the probe's fields and its unit of length."""
    import h5py
    from scipy.io import loadmat

    if h5py.is_hdf5(path):  # MATLAB 7.3, which stores each array turned over
        with h5py.File(path, "r", locking=False) as file:
            probe = {name: file["SD"][name][()].T for name in _FIELDS}
            unit = "".join(map(chr, np.ravel(file["SD"].get("SpatialUnit", ()))))
            return file["d"][()].T, file["t"][()], probe, unit
    with path.open("rb") as raw, warnings.catch_warnings(action="ignore"):
        found = loadmat(raw, variable_names=("d", "t", "SD"), simplify_cells=True)
    return found["d"], found["t"], found["SD"], str(found["SD"].get("SpatialUnit", ""))


def _arrays(path: Path, light: Floats, times: Floats, probe: dict[str, Any], unit: str) -> Arrays:
    time_s = np.ravel(times).astype(float)
    wavelengths = np.ravel(probe["Lambda"])
    sources, detectors, pairs = (np.atleast_2d(probe[name]) for name in _FIELDS[1:])
    source, detector, wavelength = pairs[:, [0, 1, 3]].astype(int).T
    light = light.astype(float, casting="same_kind", copy=False).reshape(len(light), -1)
    steps_s = np.diff(time_s)
    is_rising = ((steps_s > 0) & (steps_s < LONGEST_GAP_S)).all()
    if light.shape != (len(time_s), len(pairs)) or pairs[:, [0, 1, 3]].min() < 1 or not is_rising:
        raise ValueError("the parts don't agree")
    offsets = sources[source - 1].astype(float) - detectors[detector - 1]
    distances, notes = np.linalg.norm(offsets, axis=1), []
    usual = np.median(distances)
    likely = "m" if usual < _LONGEST_IN_CM / 100 else "cm" if usual < _LONGEST_IN_CM else "mm"
    if unit.lower() not in MILLIMETRES_IN:
        unit = likely
        notes.append(f"{path.name} states no unit of length: its positions are taken as {unit}.")
    elif unit.lower() != likely:
        notes.append(
            f"{path.name} gives its positions in {unit}, but they look like {likely}: check the "
            "distances, and correct SD.SpatialUnit if they are wrong."
        )
    columns = [
        optode_column(*fields)
        for fields in zip(
            source,
            detector,
            wavelengths[wavelength - 1],
            distances * MILLIMETRES_IN[unit.lower()],
            strict=True,
        )
    ]
    return Arrays(columns, time_s, list(light.T), notes=notes)
