"""Live text, as a microcontroller prints it: the times of its lines, and a pipe of them."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from io import BufferedReader
from pathlib import Path

import numpy as np

from tissox.arrays import Floats
from tissox.errors import InputError
from tissox.formats import names, stamps
from tissox.formats.serial_lines import SerialParser, SerialSample
from tissox.formats.source import Chunk, Column, Samples

RATE_FROM_S = 2.0  # the rate is measured on this much of the first lines
_LONGEST_PLAIN_STEP_S = 0.5  # a longer step in a time column counts once the next line agrees
_READ_BYTES = 65536
_MOST_UNREAD_CHARACTERS = 100_000


class LineTimes:
    """The times of lines on the device's own clock, from 0: by a stated rate, or by a column."""

    def __init__(self, rate_hz: float | None, place: int | None = None, unit_s: float = 1) -> None:
        self.rate_hz = rate_hz  # for a column, None until `learn_rate` has seen enough
        self.place = place  # of the time column
        self._unit_s = unit_s
        self._count = 0
        self._last_s = self._origin_s = self._doubted_s = math.nan

    @classmethod
    def of(
        cls,
        path: Path,
        columns: Sequence[Column],
        renames: Mapping[str, str],
        rate_hz: float | None,
    ) -> "LineTimes | None":
        """None if the lines have no time column of known unit, and no rate is stated."""
        if rate_hz is not None:
            if not 0 < rate_hz < math.inf:
                raise InputError(f"{rate_hz:g} is no rate: give the lines a second, such as 100")
            return cls(rate_hz)
        assigned = {names.find_column(path, columns, a): ours for a, ours in renames.items()}
        own = {place: c.name for place, c in enumerate(columns) if place not in assigned}
        for place, name in (assigned | own).items():
            if names.is_time(name) and (unit_s := names.unit_s(name)) is not None:
                return cls(None, place, unit_s)
            if names.is_time(name) and place in assigned:
                raise InputError(f"{path}: {name!r} has no unit: write time_ms, or time_s")
        return None

    def learn_rate(self, rows: Floats, is_all: bool = False) -> bool:
        """Takes the first lines, and returns True once the rate is known."""
        if self.rate_hz is None:
            time_s = rows[:, self.place] * self._unit_s
            time_s = time_s[np.isfinite(time_s)]
            usual_s = float(np.median(np.diff(time_s))) if len(time_s) > 2 else 0.0
            if usual_s > 0 and (is_all or usual_s * len(time_s) >= RATE_FROM_S):
                forward_s = np.diff(time_s)[np.diff(time_s) > 0]
                self.rate_hz = 1 / stamps.period_s(np.cumsum(np.append(0, forward_s)))
        return self.rate_hz is not None

    def stamp(self, rows: Floats) -> Floats:
        """Rising times for the next lines, once the rate is known."""
        assert self.rate_hz is not None
        if self.place is None:
            self._count += len(rows)
            return np.arange(self._count - len(rows), self._count) / self.rate_hz
        period_s = 1 / self.rate_hz
        return np.array([self._next(raw * self._unit_s, period_s) for raw in rows[:, self.place]])

    def _next(self, raw_s: float, period_s: float) -> float:
        """A garbled stamp, and a clock that restarts or wraps, go on one period after the last."""
        expected_s = 0.0 if math.isnan(self._last_s) else self._last_s + period_s
        if math.isnan(self._origin_s):
            self._origin_s = raw_s - expected_s
        time_s, plain_s = raw_s - self._origin_s, _LONGEST_PLAIN_STEP_S + 2 * period_s
        step_s = time_s - (expected_s - period_s)
        is_confirmed = 0 < raw_s - self._doubted_s <= plain_s
        if 0 < step_s <= (stamps.LONGEST_GAP_S if is_confirmed else plain_s):
            self._last_s, self._doubted_s = time_s, math.nan
        elif is_confirmed:
            self._origin_s, self._last_s, self._doubted_s = raw_s - expected_s, expected_s, math.nan
        else:
            self._last_s, self._doubted_s = expected_s, raw_s
        return self._last_s


def rows_of(samples: Sequence[SerialSample], width: int) -> Floats:
    return np.array([sample.values for sample in samples], float).reshape(-1, width)


class SerialStream:
    """A `Source` that reads a pipe once, and gives its lines as they come."""

    start = None

    def __init__(
        self, path: Path, stream: BufferedReader, renames: Mapping[str, str], rate_hz: float | None
    ) -> None:
        self._path, self._stream = path, stream
        self._parser = SerialParser()
        self._has_ended = False
        self._held: list[SerialSample] = []
        while not self._parser.columns:
            if self._has_ended or self._parser.unread_characters > _MOST_UNREAD_CHARACTERS:
                raise InputError(
                    f"{path} is neither WAV nor lines of numbers: if it comes from a serial port, "
                    "set the sketch's baud rate; save other formats to a file first"
                )
            self._held += self._read()
        columns = self._parser.columns
        times = LineTimes.of(path, columns, renames, rate_hz)
        if times is None:
            raise InputError(
                f"{path} has no times: give the lines a second with --rate HZ, "
                "or assign a column, as in --column 1=time_ms"
            )
        while not times.learn_rate(rows_of(self._held, len(columns)), self._has_ended):
            if self._has_ended or len(self._held) > _MOST_UNREAD_CHARACTERS:
                raise InputError(f"{path}: its times do not rise: give the rate with --rate HZ")
            self._held += self._read()
        self._times = times
        self.columns = [
            replace(column, rate_hz=times.rate_hz, is_numeric=not names.is_time(column.name))
            for column in columns
        ]

    @property
    def notes(self) -> list[str]:
        count = self._parser.garbled
        return [f"Garbled lines, each of which cost one sample: {count}."] if count else []

    def chunks(self, groups: Sequence[Sequence[int]]) -> Iterator[Chunk]:
        samples, self._held = self._held, []
        while True:
            rows = rows_of(samples, len(self.columns))
            time_s = self._times.stamp(rows)
            own = [Samples(time_s, rows[:, list(group)]) for group in groups]
            if self._has_ended:
                yield Chunk(own, None, 1.0)
                return
            if samples:
                yield Chunk(own, float(time_s[-1]), 0.0)
            samples = self._read()

    def _read(self) -> list[SerialSample]:
        data = self._stream.read1(_READ_BYTES)
        self._has_ended = not data
        return self._parser.feed(data) if data else self._parser.finish()
