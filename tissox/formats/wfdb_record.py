"""Reads PhysioNet's WFDB records, a few thousand frames at a time, with the `wfdb` library."""

import re
import shutil
import weakref
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import UTC
from pathlib import Path
from tempfile import mkdtemp
from typing import Any

import numpy as np

from tissox.errors import InputError
from tissox.formats import names
from tissox.formats.source import Chunk, Column, Samples

_CHUNK_FRAMES = 32768  # the library parses the header again for each
_RATE, _GAIN = r"\d*(\.\d*)?", r"-?\d*(\.\d*)?(e[-+]?\d+)?"  # what it reads rightly
# The format has no place for a wavelength, but its databases name these signals alike.
_RED, _INFRARED = "peripheral_left_660nm", "peripheral_left_880nm"
_USUAL_CHANNELS = ({"red": _RED, "ir": _INFRARED}, {"pleth": _INFRARED}, {"ppg": _INFRARED})


def header_of(path: Path) -> Path | None:
    """The header of the record that this file is part of, if any."""
    if path.suffix.lower() == ".hea":
        return path
    headers = map(path.with_suffix, (".hea", ".HEA") * (path.suffix.lower() in (".dat", ".mat")))
    return next((header for header in headers if header.is_file()), None)


def _link_in_lower_case(header: Path, folder: Path) -> Path:
    """The library opens only `.hea`, and a header may not spell its files as a DOS disc did."""
    for file in header.parent.iterdir():
        for name in {file.name, file.name.lower(), file.stem + file.suffix.lower()}:
            with suppress(FileExistsError):
                (folder / name).symlink_to(file)
    link = folder / f"{header.stem}.hea"
    link.unlink()  # it may be another record's, whose name differs only in case
    link.symlink_to(header)
    return link


def _check_numbers(header: Path) -> None:
    """The library reads a number as far as it can: a rate of 62,5 as 62 Hz, and 1e2 as 1 Hz."""
    lines = (line.split() for line in header.read_text("ascii", "ignore").splitlines())
    rows = [fields for fields in lines if fields and not fields[0].startswith("#")]
    for place, fields in enumerate(rows):
        number = re.split(r"[(/]", fields[2])[0] if len(fields) > 2 else ""
        if not re.fullmatch(_GAIN if place else _RATE, number):
            raise InputError(
                f"{header.name} has the number {number[:40]}: write it with digits and a point"
            )


class WfdbRecord:
    """A `Source` of a record's signals, in their physical units. Its segments are joined."""

    notes = ()

    def __init__(self, path: Path) -> None:
        self._path = path
        path.open("rb").close()  # so that a missing file is reported as any other is
        path = path.absolute()
        if path.suffix != ".hea":
            links = Path(mkdtemp(prefix="tissox-"))
            weakref.finalize(self, shutil.rmtree, links, ignore_errors=True)
            path = _link_in_lower_case(path, links)
        self._name = str(path.with_suffix(""))
        with self._library() as wfdb:
            header = wfdb.rdheader(self._name, rd_segments=True)
            first = next(filter(None, getattr(header, "segments", [header])))
            self._frame_hz, self._frames = float(header.fs), header.sig_len
            self._per_frame = [count or 1 for count in first.samps_per_frame]
            if not 0 < self._frame_hz < np.inf:
                raise ValueError("no rate")
            self.columns = [
                Column(name or str(place + 1), f"{rate_hz:g} Hz, {unit}", rate_hz=rate_hz)
                for place, (name, unit) in enumerate(zip(first.sig_name, first.units, strict=True))
                for rate_hz in [self._frame_hz * self._per_frame[place]]
            ]
            self.start = header.base_datetime and header.base_datetime.replace(tzinfo=UTC)
        _check_numbers(path)

    def usual_columns(self) -> dict[str, str]:
        """Red and infrared light if there is any, or else the pleth, as the left limb's."""
        found = {names.plain(column.name): column.name for column in self.columns}
        for usual in _USUAL_CHANNELS:
            if chosen := {found[name]: ours for name, ours in usual.items() if name in found}:
                return chosen
        return {}

    def chunks(self, groups: Sequence[Sequence[int]]) -> Iterator[Chunk]:
        for group in groups:
            if len({self._per_frame[place] for place in group}) > 1:
                labels = ", ".join(self.columns[place].name for place in group)
                raise InputError(f"{self._path}: {labels} differ in rate: give them to two probes")
        places = sorted({place for group in groups for place in group})
        total = self._frames or 1  # a header need not state the length
        for begin in range(0, total, _CHUNK_FRAMES):
            end = min(begin + _CHUNK_FRAMES, total)
            with self._library() as wfdb:
                record = wfdb.rdrecord(
                    self._name, begin, end if self._frames else None, places, smooth_frames=False
                )
                signals = dict(zip(places, record.e_p_signal, strict=True))
            samples = []
            for group in groups:
                values = np.column_stack([signals[place] for place in group])
                frames = begin + np.arange(len(values)) / self._per_frame[group[0]]
                samples.append(Samples(frames / self._frame_hz, values))
            yield Chunk(samples, end / self._frame_hz if end < total else None, end / total)

    @contextmanager
    def _library(self) -> Iterator[Any]:
        try:
            import wfdb
        except ModuleNotFoundError:
            raise InputError(
                f"{self._path} is a WFDB record, which needs the wfdb library: run pip install "
                '".[wfdb]" in the Tissox folder, or convert the record with mit2edf'
            ) from None
        try:
            yield wfdb
        except FileNotFoundError as error:
            raise InputError(
                f"{self._path} needs {Path(error.filename or '').name}: put it in the same folder"
            ) from None
        except Exception as error:  # the library raises plain Exceptions too
            raise InputError(
                f"{self._path} is not a WFDB record, or is damaged or cut short ({error}): "
                "copy all of its files again"
            ) from None
