"""Says what was understood of a file, and which command would read it."""

import re
import shlex
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tissox.errors import InputError
from tissox.formats import cells, names
from tissox.formats.columns import LONGEST_STEP_S
from tissox.formats.packets import check_one_signal
from tissox.formats.readers import open_source
from tissox.formats.source import Column, Source
from tissox.formats.table import Table
from tissox.formats.timeline import likeliest_time_name, time_place
from tissox.formats.trends import find_trends

_DELIMITERS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}
_EXAMPLE_RATE_HZ = 100
_TREND_STEP_S = 0.5


@dataclass(frozen=True)
class Description:
    facts: list[str]  # sentences about the layout
    columns: Sequence[Column]
    read_as: list[str]  # for each column: a channel, an axis, a quantity or ""
    command: str  # "" if no column looks like light, flow or saturation
    guesses: list[str]  # what in the command the user must check


def describe(path: Path, header_line: int | None = None) -> Description:
    source = open_source(path, {}, None, LONGEST_STEP_S, header_line)
    columns = source.columns
    read_as = [_own_name(column) for column in columns]
    trends = find_trends(path, columns, {})
    for trend in trends:
        for place in {trend.place, trend.place if trend.less_place is None else trend.less_place}:
            read_as[place] = trend.quantity
    options = [] if trends else _light_options(source, read_as)
    guesses = ["Put each probe's true site and wavelengths, and assign any other light."]
    guesses *= bool(options)
    if options and (saturation := _likely_saturation(source)):
        options = [f"--column {saturation.number}=sto2"]
        guesses = [f"Column {saturation.number} only looks like a saturation: it may be flow."]
    is_trend = bool(trends) or "=sto2" in "".join(options)
    facts = list[str]()
    if isinstance(source, Table):
        check_one_signal(path, source.layout, [])
        # Light is faster than a trend, which leaves less doubt about time's unit.
        longest_step_s = LONGEST_STEP_S if is_trend else 2.0
        source = Table(path, {}, None, longest_step_s, header_line)
        time_options, time_guesses, facts = _time(path, source, longest_step_s)
        options, guesses = options + time_options, guesses + time_guesses
        facts.insert(0, _layout(source))
    else:
        facts += [f"It starts at {source.start:%Y-%m-%d %H:%M:%S %Z}."] if source.start else []
        facts += source.notes
    if header_line is not None:
        options.append(f"--header-line {header_line}")
    verb = "occlusion" if is_trend else "analyze"
    is_readable = (
        is_trend
        or any(read_as)
        or any("nm" in option or "cerebral" in option for option in options)
    )
    command = " ".join(["tissox", verb, shlex.quote(str(path)), *options]) if is_readable else ""
    return Description(facts, columns, read_as, command, guesses)


def _own_name(column: Column) -> str:
    name = column.channel or column.name
    if channel := names.channel_named(name):
        return channel.name
    return names.plain(name) if names.acceleration_named(name) else ""


def _layout(table: Table) -> str:
    layout = table.layout
    if not layout.delimiter:
        return f"A serial log, with samples from line {min(layout.sample)}."
    header = (
        f"The header is line {layout.header_line}" if layout.header_line else "There is no header"
    )
    parted = f", parted by {_DELIMITERS[layout.delimiter]}" * (
        len(layout.names) > 1 and not table.is_workbook
    )
    return f"{header}. The data begin on line {layout.first_line}{parted}."


def _time(
    path: Path, table: Table, longest_step_s: float
) -> tuple[list[str], list[str], list[str]]:
    """The options that the table's time needs, what they guess, and what is known."""
    found = time_place(path, table.layout, {})
    column = found and f"column {found[0] + 1} ({found[1]})"
    try:
        time = table.time
    except InputError:
        assert found is not None
        ours = likeliest_time_name(table.layout, found[0], longest_step_s)
        guess = f"Time is {column}, in no stated unit: check that {ours} is right."
        return [f"--column {found[0] + 1}={ours}"], [guess], []
    if time is None and table.layout.rate_hz is None:
        guess = f"The file gives no times or rate: put the true one for {_EXAMPLE_RATE_HZ}."
        return [f"--rate {_EXAMPLE_RATE_HZ}"], [guess], table.notes
    facts = table.notes
    if time is not None:
        unit = next(name for name, unit_s in names.SECONDS_IN.items() if unit_s == time.unit_s)
        kind = "a clock" if time.is_clock or time.is_packed else f"in {unit}"
        facts.insert(0, f"Time is {column}, {kind}.")
    if table.start and not table.has_clock:
        facts.append(f"It starts at {table.start:%Y-%m-%d %H:%M:%S %Z}.")
    return [], [], facts


def _light_options(source: Source, read_as: Sequence[str]) -> list[str]:
    """Red and infrared if the names show both, or else the one column most like light."""
    free = [
        column
        for column, ours in zip(source.columns, read_as, strict=True)
        if column.is_numeric and not ours and not names.sounds_like_time(column.name)
    ]
    if not free:
        return []
    if free[0].key:
        return [names.column_option(free[0])]
    stated = [c for c in free if re.search(r"\dnm", names.plain(c.name)) or names.is_absorbance(c)]
    colours = {"red", "ir", "infrared"}
    if any("ir" in names.words(column.name) for column in free):
        colours.add("r")  # alone, it may be anything
    coloured = [column for column in free if colours.intersection(names.words(column.name))]
    varied = [column for column in free if _is_signal(source, column)]
    chosen = stated or coloured or [names.likeliest_light(varied or free)]
    options: dict[str, str] = {}
    for column in chosen:
        is_unique = sum(other.name == column.name for other in source.columns) == 1
        theirs = column.name if is_unique else str(column.number)
        ours = names.likely_channel(column)
        if ours not in read_as:
            options.setdefault(ours, f"--column {shlex.quote(f'{theirs}={ours}')}")
    return list(options.values())


def _likely_saturation(source: Source) -> Column | None:
    """The first varying column of per cent in a table whose rows are too slow for a pulse."""
    if not isinstance(source, Table):
        return None
    for place, column in enumerate(source.columns):
        if column.is_numeric and not column.is_extra and _is_signal(source, column, 0.02):
            with suppress(InputError):  # its time is in doubt, which is reported apart
                time_s, values = next(source.chunks([[place]])).groups[0]
                is_slow = len(time_s) > 1 and np.median(np.diff(time_s)) >= _TREND_STEP_S
                if is_slow and ((values > 10) & (values < 100)).mean() > 0.5:
                    return column
            break
    return None


def _is_signal(source: Source, column: Column, least_share: float = 0.1) -> bool:
    """True if a table's column rises and falls, as no counter, flag or constant does."""
    if not isinstance(source, Table) or column.number is None:
        return True
    own = (
        row[column.number - 1] for row in source.layout.sample.values() if len(row) >= column.number
    )
    values = np.array([cells.number(cell, ".") for cell in own if "." in cells.decimal_marks(cell)])
    steps = np.diff(values[np.isfinite(values)])
    return len(set(steps)) > 2 and min((steps > 0).mean(), (steps < 0).mean()) > least_share
