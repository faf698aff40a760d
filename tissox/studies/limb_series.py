"""Flow and saturation from a file: worked out from light, or as another instrument wrote them."""

from array import array
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from math import nan
from pathlib import Path

import numpy as np

from tissox.channels import is_cerebral
from tissox.errors import InputError
from tissox.flow.meter import WINDOW_S, flow_column
from tissox.formats import names
from tissox.formats.columns import LONGEST_STEP_S
from tissox.formats.readers import open_source
from tissox.formats.recording import Recording, open_recording
from tissox.formats.table import Table
from tissox.formats.trends import check_span, find_trends, read_trends
from tissox.formats.wav import is_stream
from tissox.light import Batch
from tissox.monitor import measure
from tissox.series import Series, SeriesKind
from tissox.studies.inflow import Inflow

LONGEST_S = 48 * 3600  # the studies put a series on an even grid, gaps included


def read_series(
    path: Path,
    columns: Mapping[str, str],
    rate_hz: float | None,
    within_beats: bool = False,
    header_line: int | None = None,
    notes: list[str] | None = None,
    longest_s: float = LONGEST_S,
) -> list[Series]:
    """With `within_beats`, flow from an LED probe is its `Inflow`, not a reading each second.

    What the reader assumed or left out is added to `notes`.
    """
    source = None
    if not is_stream(path):
        source = open_source(path, columns, rate_hz, LONGEST_STEP_S, header_line)
    if source and (trends := find_trends(path, source.columns, columns)):
        series, found = read_trends(path, source, trends, longest_s), source.notes
    else:
        if isinstance(source, Table):
            _check_for_light(path, source, columns)
        recording = open_recording(path, columns, rate_hz, header_line)
        # Reading takes a fiftieth of the time of analysing, so a refusal comes first.
        for batch in recording.batches() if source else ():
            check_span(path, batch.until_s, longest_s)
        series, found = _from_light(recording, within_beats, longest_s), recording.notes
    if notes is not None:
        notes += found
    return [one for one in series if len(one.time_s) > 1]


def _check_for_light(path: Path, table: Table, columns: Mapping[str, str]) -> None:
    found = [column.name for column in table.columns]
    if not any("nm" in names.plain(name) for name in (*found, *columns.values())):
        raise InputError(
            f"{path} has no column of light, flow or saturation among {', '.join(found)[:200]}: "
            "name one with --column THEIRS=flow, THEIRS=sto2 or THEIRS=peripheral_left_810nm"
        )


def _from_light(recording: Recording, within_beats: bool, longest_s: float) -> list[Series]:
    """A cuff does not reach the head, so cerebral probes count only where there is no other."""
    probes = [p for p in recording.probes if not is_cerebral(p.name)] or list(recording.probes)
    columns = {probe.name: flow_column(probe) for probe in probes}
    inflows = {
        name: Inflow(name, column)
        for name, column in columns.items()
        if within_beats and column is not None
    }

    def batches() -> Iterator[Batch]:
        for batch in recording.fixed_batches():
            check_span(recording.path, batch.until_s, longest_s)  # a pipe is read only once
            for light in (light for light in batch.light if light.probe in inflows):
                inflows[light.probe].add_light(light)
            yield batch

    def readings() -> Iterator[tuple[float, dict[str, Mapping[str, object]]]]:
        for end_s, measured in measure(probes, batches()):
            for name, inflow in inflows.items():
                inflow.add_reading(end_s, _number(measured[name].values.get("flow")))
            yield end_s, {site: each.values for site, each in measured.items()}

    return [
        inflows[one.site].series()
        if one.quantity == SeriesKind.FLOW and one.site in inflows
        else centred(one, doppler=columns[one.site] is None)
        for one in series_of(readings())
    ]


def series_of(readings: Iterable[tuple[float, Mapping[str, Mapping[str, object]]]]) -> list[Series]:
    """Takes each second's end and each site's values. What is never a number is left out."""
    rows: dict[tuple[str, SeriesKind], array[float]] = {}
    for end_s, sites in readings:
        for site, values in sites.items():
            difference = _number(values.get("delta_hbo2")) - _number(values.get("delta_hb"))
            for quantity in SeriesKind:
                value = difference if quantity == SeriesKind.HB_DIFFERENCE else values.get(quantity)
                rows.setdefault((site, quantity), array("d")).extend((end_s, _number(value)))
    series = (Series(*key, *np.reshape(pairs, (-1, 2)).T) for key, pairs in rows.items())
    return [one for one in series if not np.isnan(one.values).all()]


def centred(series: Series, doppler: bool) -> Series:
    """A reading of flow describes the middle of its window, and marks must line up with that."""
    if series.quantity != SeriesKind.FLOW:
        return series
    return replace(series, time_s=series.time_s - (1 if doppler else WINDOW_S) / 2)


def _number(value: object) -> float:
    return value if isinstance(value, float) else nan
