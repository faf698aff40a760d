"""Reads raw light from SNIRF, in whatever units of time and length it uses."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from tissox.arrays import Floats
from tissox.errors import InputError
from tissox.formats import names, stamps
from tissox.formats.source import Chunk, Column, Samples

RAW_LIGHT = 1
VERSION_TAG, VERSION = "TissoxVersion", "1"
CHANNELS_TAG = "TissoxChannels"  # the channel in each column of data1; none for mere filling

_MODULATED_LIGHT = 101  # a frequency-domain instrument's amplitude
MILLIMETRES_IN = {"m": 1000.0, "cm": 10.0, "mm": 1.0, "um": 1e-3, "μm": 1e-3}
_LIKELY_UNITS = {"TimeUnit": "s or ms", "LengthUnit": "m, cm or mm"}
_CHUNK_SAMPLES = 4096
HDF5_DAMAGE = (
    *(OSError, LookupError, ValueError, TypeError),
    *(RuntimeError, AttributeError, OverflowError),
)


@dataclass(frozen=True)
class _Place:
    group: str
    column: int
    offset: float = 0.0  # added to what is stored, it gives the light


class Snirf:
    """A `Source` of the first run's channels, named as MNE names them: `S1_D2 760`."""

    def __init__(self, path: Path) -> None:
        self._path = path
        with self._opened() as file:
            nirs = file["nirs" if "nirs" in file else "nirs1"]
            runs = len(_numbered(file, "nirs"))
            tags = {name: _text(tag) for name, tag in nirs["metaDataTags"].items() if _is_set(tag)}
            if tags.get(VERSION_TAG, VERSION) != VERSION:
                raise InputError(f"{path} is from a later Tissox: update this one")
            self._unit_s = self._unit(tags, "TimeUnit", names.SECONDS_IN | {"unknown": 1.0})
            if CHANNELS_TAG in tags:
                found = _own_channels(nirs, tags[CHANNELS_TAG].split(","))
            elif np.any(nirs["probe"].get("useLocalIndex", 0)):
                raise InputError(f"{path} numbers its optodes by module: export global indices")
            elif not _has_raw_light(nirs):
                found = []
            else:
                found = _measurements(nirs, self._unit(tags, "LengthUnit", MILLIMETRES_IN))
        if not found:
            raise InputError(
                f"{path} holds processed data and no raw light: export the raw intensities"
            )
        self.columns = [column for column, _ in found]
        self._places = [place for _, place in found]
        self.start = _start(tags)
        self.notes = [f"{path.name}: only the first of its {runs} runs is read."] * (runs > 1)

    @contextmanager
    def _opened(self) -> Iterator[Any]:
        import h5py

        self._path.open("rb").close()  # so that a missing file is reported as any other is
        try:
            with h5py.File(self._path, "r", locking=False) as file:
                yield file
        except InputError:
            raise
        except HDF5_DAMAGE:
            raise InputError(
                f"{self._path} is not SNIRF, or is damaged or incomplete: export it again"
            ) from None

    def _unit(self, tags: dict[str, str], tag: str, units: dict[str, float]) -> float:
        unit = tags.get(tag, "unknown")
        if unit.lower() not in units:
            raise InputError(
                f"{self._path}: its {tag} is {unit!r}: set it to the unit "
                f"that the file uses, which may be {_LIKELY_UNITS[tag]}"
            )
        return units[unit.lower()]

    def chunks(self, groups: Sequence[Sequence[int]]) -> Iterator[Chunk]:
        with self._opened() as file:
            cursors = [
                _Cursor(self._path, file, [self._places[i] for i in group], self._unit_s)
                for group in groups
            ]
            total = sum(cursor.count for cursor in cursors)
            while (until_s := min(cursor.look_ahead() for cursor in cursors)) < np.inf:
                samples = [cursor.take(until_s) for cursor in cursors]
                yield Chunk(samples, until_s, sum(cursor.done for cursor in cursors) / total)
            yield Chunk([cursor.take(np.inf) for cursor in cursors], None, 1.0)


class _Cursor:
    """Steps through one probe's samples."""

    def __init__(self, path: Path, file: Any, places: list[_Place], unit_s: float) -> None:
        self._path, self._unit_s = path, unit_s
        self._tables = [(file[place.group]["dataTimeSeries"], place.column) for place in places]
        self._offsets = np.array([place.offset for place in places])
        self._times = [file[name]["time"] for name in {place.group for place in places}]
        self.count, self.done = len(self._tables[0][0]), 0
        self._ahead_s: Floats = np.empty(0)

    def look_ahead(self) -> float:
        """The time at which the next chunk must end: infinite if it holds all that is left."""
        end = min(self.done + _CHUNK_SAMPLES + 1, self.count)
        self._ahead_s, *others = (self._time_s(time, end) for time in self._times)
        if not all(np.array_equal(self._ahead_s, other) for other in others):
            raise InputError(f"{self._path}: one probe's channels must share their sample times")
        steps_s = np.diff(self._ahead_s)
        if len(wrong := np.flatnonzero(~((steps_s > 0) & (steps_s < stamps.LONGEST_GAP_S)))):
            raise InputError(
                f"{self._path}: time stops, jumps or runs backwards at sample "
                f"{self.done + wrong[0] + 2}: export it again"
            )
        return float(self._ahead_s[-1]) if end < self.count else np.inf

    def _time_s(self, time: Any, end: int) -> Floats:
        if time.size == 2 != self.count:  # the first time and the step
            first, step = np.ravel(time)
            return np.asarray((first + step * np.arange(self.done, end)) * self._unit_s, float)
        if time.size != self.count:
            raise ValueError("as many times as samples are needed")
        part = time[self.done : end] if len(time) == self.count else time[0, self.done : end]
        return np.asarray(part.astype(float).ravel() * self._unit_s, float)

    def take(self, until_s: float) -> Samples:
        time_s = self._ahead_s[self._ahead_s < until_s]
        rows = slice(self.done, self.done + len(time_s))
        self.done = rows.stop
        values = np.column_stack([table[rows, column] for table, column in self._tables])
        values = values.astype(float, casting="same_kind") + self._offsets
        return stamps.repaired(Samples(time_s, np.where(np.isfinite(values), values, np.nan)))


def _is_set(item: Any) -> bool:
    return bool(getattr(item, "size", 0))


def _text(dataset: Any) -> str:
    parts = [
        each.decode(errors="replace") if isinstance(each, bytes) else str(each)
        for each in np.ravel(dataset[()])
    ]
    is_in_letters = all(len(part) <= 1 for part in parts)  # or "mm" would be read as metres
    return ("".join(parts) if is_in_letters else parts[0]).strip()


def _numbered(group: Any, stem: str) -> list[Any]:
    found = [name for name in group if re.fullmatch(rf"{stem}\d*", name)]
    return [group[name] for name in sorted(found, key=lambda name: (len(name), name))]


def _own_channels(nirs: Any, channels: list[str]) -> list[tuple[Column, _Place]]:
    places = {name: _Place(nirs["data1"].name, i) for i, name in enumerate(channels) if name}
    for aux in _numbered(nirs, "aux"):
        if (name := _text(aux["name"])) in places or names.acceleration_named(name):
            places[name] = _Place(aux.name, 0)
    return [(Column(name), place) for name, place in places.items()]


def optode_column(source: int, detector: int, wavelength_nm: float, distance_mm: float) -> Column:
    nm, mm = f"{wavelength_nm:g}", round(distance_mm, 1)
    key = f"{nm}nm" + (f"_{mm:g}mm" if mm > 0 else "")
    return Column(f"S{source}_D{detector} {nm}", f"{nm} nm at {mm:g} mm", key)


def _has_raw_light(nirs: Any) -> bool:
    """Asked first, because a file of haemoglobin may lack the wavelengths and the geometry."""
    entries = (entry for data in _numbered(nirs, "data") for entry in _entries(data))
    kinds = (kind for entry in entries for kind in np.ravel(entry["dataType"][()]))
    return any(kind in (RAW_LIGHT, _MODULATED_LIGHT) for kind in kinds)


def _entries(data: Any) -> list[Any]:
    return _numbered(data, "measurementList") or [data["measurementLists"]]


def _measurements(nirs: Any, unit_mm: float) -> list[tuple[Column, _Place]]:
    probe = nirs["probe"]
    wavelengths = np.ravel(probe["wavelengths"])
    space = "3D" if "sourcePos3D" in probe and np.any(probe["detectorPos3D"]) else "2D"
    sources, detectors = (
        np.atleast_2d(probe[f"{end}Pos{space}"]).astype(float) for end in ("source", "detector")
    )
    if not {sources.shape[1], detectors.shape[1]} <= {int(space[0]), 3}:
        raise ValueError("each optode needs a row")
    found: dict[int, list[tuple[Column, _Place]]] = {RAW_LIGHT: [], _MODULATED_LIGHT: []}
    for data in _numbered(nirs, "data"):
        offsets = np.ravel(data.get("dataOffset", ()))
        for column, (source, detector, wavelength, kind) in enumerate(_measurement_list(data)):
            if kind not in found:
                continue
            if min(source, detector, wavelength) < 1:
                raise ValueError("indices count from 1")
            mm = np.linalg.norm(sources[source - 1] - detectors[detector - 1]) * unit_mm
            described = optode_column(source, detector, wavelengths[wavelength - 1], float(mm))
            offset = float(offsets[column]) if len(offsets) else 0.0
            found[kind].append((described, _Place(data.name, column, offset)))
    return found[RAW_LIGHT] or found[_MODULATED_LIGHT]


def _measurement_list(data: Any) -> list[list[int]]:
    """The source, detector, wavelength and type of each column, from either form of the list."""
    fields = ("sourceIndex", "detectorIndex", "wavelengthIndex", "dataType")
    rows = np.vstack(
        [
            np.column_stack([np.ravel(entry.get(name, 0)) for name in fields])
            for entry in _entries(data)
        ]
    )
    if len(rows) != data["dataTimeSeries"].shape[1]:
        raise ValueError("each column needs a description")
    return [[int(value) for value in row] for row in rows]


def _start(tags: dict[str, str]) -> datetime | None:
    try:
        start = datetime.fromisoformat(f"{tags['MeasurementDate']}T{tags['MeasurementTime']}")
    except (KeyError, ValueError):
        return None
    return start if start.tzinfo else start.replace(tzinfo=UTC)
