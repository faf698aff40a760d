"""Whole columns of another instrument's file: a reference, a pressure, a flow."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from tissox.errors import InputError
from tissox.formats import names
from tissox.formats.readers import open_source
from tissox.formats.recording import Recording
from tissox.formats.source import Samples, Source
from tissox.formats.table import Table

LONGEST_STEP_S = 60  # a monitor's trend may have a row a minute


def read_columns(
    path: Path,
    wanted: Sequence[str] | None = None,
    columns: Mapping[str, str] | None = None,
    rate_hz: float | None = None,
    header_line: int | None = None,
) -> dict[str, Samples]:
    """Each wanted column's `time_s` and `values`, less its empty cells. By default, all numbers.

    Stamps in seconds are kept as written, so that a reference stays in step with its recording.
    Clock times and dates count from the first row. `columns` renames, from theirs to ours.
    """
    source, series = _read(path, wanted, columns or {}, rate_hz, header_line)
    origin_s = clock_origin_s(source)
    return {name: Samples(time_s - origin_s, values) for name, (time_s, values) in series.items()}


def clock_origin_s(source: Source) -> float:
    """What to take from a source's times, so that clock times count from its first row."""
    return source.first_s() if isinstance(source, Table) and source.has_clock else 0.0


def read_beside(recording: Recording, path: Path, name: str, columns: Mapping[str, str]) -> Samples:
    """A column of any file, in time with a recording that was opened with these `columns`."""
    is_own = path.samefile(recording.path)
    times = {theirs: ours for theirs, ours in columns.items() if is_own and names.is_time(ours)}
    source, series = _read(path, [name], times, None, None)
    if is_own:
        origin_s = recording.origin_s
    elif source.start and recording.start:
        origin_s = (recording.start - source.start).total_seconds()
    elif isinstance(source, Table) and source.has_clock:
        raise InputError(
            f"{path} has clock times that can't be matched with {recording.path}: give both "
            "year-first dates, or count time_s from the recording's first sample"
        )
    else:
        origin_s = 0.0
    return Samples(series[name].time_s - origin_s, series[name].values)


def _read(
    path: Path,
    wanted: Sequence[str] | None,
    renames: Mapping[str, str],
    rate_hz: float | None,
    header_line: int | None,
) -> tuple[Source, dict[str, Samples]]:
    expected = {**dict.fromkeys(wanted or (), names.NOT_LIGHT), **renames}
    source = open_source(path, expected, rate_hz, LONGEST_STEP_S, header_line)
    found = list(source.columns)
    for theirs, ours in renames.items():
        if not names.is_time(ours):
            place = names.find_column(path, found, theirs)
            found[place] = replace(found[place], channel=ours)
    found = [replace(column, name=column.channel or column.name) for column in found]
    if wanted is None:
        wanted = [column.name for column in found if column.is_numeric and not column.is_extra]
    if not wanted:
        raise InputError(f"{path} has no column of numbers: check that it is the right file")
    chunks = list(source.chunks([[names.find_column(path, found, name)] for name in wanted]))
    series = {}
    for place, name in enumerate(wanted):
        parts = [chunk.groups[place] for chunk in chunks]
        if not any(len(part.time_s) for part in parts):
            raise InputError(f"{path}: the column {name!r} is empty: choose another")
        time_s, values = map(np.concatenate, zip(*parts, strict=True))
        series[name] = Samples(time_s, values[:, 0])
    return source, series
