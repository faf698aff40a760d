"""Takes the names and units of a table's columns from the lines above its data."""

import json
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

import numpy as np

from tissox.formats import cells, names
from tissox.formats.data_run import DataRun, is_heading, shape_of

_NEAREST_LINES = 5  # a header with no name that we know is among these, above the data
_UNIT = re.compile(
    r"[(\[].*[)\]]|[mµμunk]?(v|volts?|a|s|sec|g|m|hz|mol(/l)?)|-*|%|seconds|min|counts?|a\.?u\.?"
    r"|[nb]?pu|nu|bpm|mmhg|lsb|raw|cal|no.units?|ticks|g/dl|°?c|m/\(?s.{0,3}|(hh?:)?mm:ss\S*"
    r"|od|abs|deg/s|k?ohms?|[mµμu]s",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Header:
    index: int | None = None  # of its line
    names: list[str] = field(default_factory=list)
    units: list[str] = field(default_factory=list)


def find_header(above: Sequence[str], run: DataRun, expected: Collection[str]) -> Header:
    """The row with most names that we know or expect, or else the nearest that is not of units."""
    known = {names.plain(name) for name in expected if not name.isdigit()}
    filled = [index for index, line in enumerate(above) if any(map(str.isalpha, line))]
    best, best_score = None, (0, False)
    for index in filled:
        row = cells_of(above[index], run)
        recognised = sum(_is_recognised(cell, known) for cell in row if cell)
        is_near = index in filled[-_NEAREST_LINES:]
        if _may_be_header(above[index], row, run, recognised) and (is_near or recognised > 1):
            score = (0, False) if is_units(row) else (recognised, True)
            if score >= best_score:
                best, best_score = index, score
    return Header() if best is None else header_at(above, best, run)


def header_at(above: Sequence[str], index: int, run: DataRun) -> Header:
    below = (cells_of(line, run) for line in above[index + 1 :])
    return Header(index, cells_of(above[index], run), next(filter(is_units, below), []))


def cells_of(line: str, run: DataRun) -> list[str]:
    """A line's cells. Where spaces part the data, a name may hold single spaces of its own."""
    line = re.sub(r"^\s*(#+|%+ |//) ?", "", line) if not re.match(r"#[,;\t]", line) else line
    row = cells.split(line, run.delimiter)
    if run.delimiter == " " and len(row) != len(run.shape):
        for pattern in (r"\s{2,}|\t", r"\s*[,;]\s*", r"\s+(?![(\[])"):
            if len(other := re.split(pattern, line.strip())) == len(run.shape):
                return other
    return [cell.strip("'") for cell in row]


def is_numbered_header(row: Sequence[str], below: Sequence[Sequence[str]], is_named: bool) -> bool:
    """True if a first row of numbers counts the columns, or gives their wavelengths."""
    filled = [cell for cell in row if cell]
    if len(filled) < 2 or not all(cell.isdecimal() and len(cell) < 5 for cell in filled):
        return False
    numbers = [int(cell) for cell in filled]
    counts = numbers[0] <= 1 and numbers == list(range(numbers[0], numbers[0] + len(numbers)))
    if counts and len(numbers) > 3 and not is_named:
        return True
    is_odd = [_stands_out(row, below, place) for place, cell in enumerate(row) if cell]
    if is_named:  # under a row of names, only one that can't be data
        return counts and len(numbers) > 2 and sum(is_odd) >= len(numbers) - 1
    return any(is_odd) if counts else all(is_odd) and all(400 <= n <= 1100 for n in numbers)


def named_in_preamble(above: Sequence[str], run: DataRun) -> list[str]:
    """Names from a legend (Oxysoft), a line of titles (LabChart) or JSON (OpenSignals)."""
    margin = [""] * (len(run.shape) - len(run.shape.lstrip("E")))
    found = _listed_names(above, run, len(run.shape.strip("E")))
    return margin + found if found else []


def _listed_names(above: Sequence[str], run: DataRun, width: int) -> list[str]:
    legend: list[str] = []
    for line in above:
        row = [cell for cell in cells.split(line, run.delimiter) if cell]
        if row and row[0] == "ChannelTitle=" and len(row) <= width + 1:
            spare = width + 1 - len(row)
            return [*["time_s"][:spare], *[""] * (spare - 1), *row[1:]]
        if listed := re.search(r'"column": *(\[[^\]]*\])', line):
            try:
                return [str(name) for name in json.loads(listed[1])]
            except ValueError:
                continue
        if len(row) == 2 and cells.is_text(row[1]) and row[0] in ("1", str(len(legend) + 1)):
            legend = [row[1]] if row[0] == "1" else [*legend, row[1]]
    return legend if len(legend) >= max(width, 2) else []


def _is_recognised(cell: str, known: Collection[str]) -> bool:
    return names.plain(cell) in known or names.is_time(cell) or bool(names.channel_named(cell))


def _may_be_header(line: str, row: Sequence[str], run: DataRun, recognised: int) -> bool:
    first = next(filter(None, row), "")
    if first.endswith(("=", ":")) or first.startswith("sep=") or any(map(cells.is_clock, row)):
        return False
    shape, width = shape_of(row), len(run.shape.rstrip("E"))
    if recognised and shape.startswith("T") and len(row) >= width:
        return True
    if line.lstrip().startswith("#") or run.delimiter == " ":  # any sentence has cells of text
        width -= line.startswith('"') and len(row) == width - 1  # R's row names have no heading
        return shape.rstrip("E") == "T" * width and (width > 1 or not line.startswith("#"))
    is_setting = shape.rstrip("E") in ("TV", "TVT") and width > 1
    return is_heading(shape, run.shape) and not is_setting and len(row) >= min(width, 2)


def is_units(row: Sequence[str]) -> bool:
    filled = [cell for cell in row if cell]
    return bool(filled) and 3 * sum(bool(_UNIT.fullmatch(cell)) for cell in filled) > 2 * len(
        filled
    )


def _stands_out(row: Sequence[str], below: Sequence[Sequence[str]], place: int) -> bool:
    column = [other[place].replace(",", ".") for other in below if place < len(other)]
    values = [cells.number(cell, ".") for cell in column if "." in cells.decimal_marks(cell)]
    finite = np.array([value for value in values if np.isfinite(value)])
    if len(finite) < 2:
        return not len(finite)
    return bool(abs(int(row[place]) - finite[0]) > 3 * np.ptp(finite) + 1)
