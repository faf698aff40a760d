"""Reads a logged serial port as a table, with the parser that reads a live one."""

import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from tissox.arrays import Floats
from tissox.formats import bulk, cells
from tissox.formats.layout import Layout, from_line
from tissox.formats.serial_lines import SerialParser, SerialSample, may_be_garbled

_LINES_TO_LEARN = 300
# In quotation marks, only two long counts or three numbers can't be one with a comma in it.
_WRAPPED = re.compile(r"""[(\[] ?-?[\d.]+[,)\]]|b'|"(\d{5,}, ?\d{5,}|\d+(, ?\d{4,}){2,})"$""")
_LEAST_SHARE = 0.8  # of a file's lines that must be samples for it to be a serial log


def labelled_layout(lines: Sequence[str]) -> Layout | None:
    """The layout of lines with labels, brackets or times of arrival, which are no table."""
    middle = lines[len(lines) // 2 :][:40]
    is_wrapped = 2 * sum(bool(_WRAPPED.match(line)) for line in middle) > len(middle)
    if not (is_wrapped or any(mark in line for line in middle for mark in "=:[")):
        return None
    parser, samples = _parsed(middle)
    if not (is_wrapped or parser.is_labelled or any(sample.arrival for sample in samples)):
        return None
    parser, samples = _parsed(lines[:_LINES_TO_LEARN])
    if not samples:
        return None
    has_clock = any(sample.arrival for sample in samples)
    names = [column.name for column in parser.columns] + ["time"] * has_clock
    rows = {s.line: [*(f"{value:.15g}" for value in s.values), s.arrival] for s in samples}
    return Layout(delimiter="", names=names, units=[""] * len(names), first_line=1, sample=rows)


def is_bare_log(lines: Sequence[str], layout: Layout) -> bool:
    """True if a table is what a sketch prints: plain numbers, the same count on each line."""
    width, last_line = len(layout.names), max(layout.sample)
    if layout.delimiter == ";" or not all(all(row[:width]) for row in layout.sample.values()):
        return False
    parser, samples = _parsed(lines[layout.first_line - 1 : last_line])
    # Under a header, a whole row that the parser takes for a greeting is a damaged one.
    first = layout.sample[layout.first_line]
    is_skipped = bool(samples) and samples[0].line > 1 and not re.fullmatch("[0-9]+", first[0])
    if is_skipped and layout.header_line and len(first) == width:
        return False
    good = len(samples) - parser.garbled
    same_columns = len(parser.columns) == layout.cells_a_row
    return same_columns and good >= _LEAST_SHARE * len(layout.sample)


class SerialRows:
    """One pass over a log. Each row comes out as its line number, then the chosen columns."""

    def __init__(self, path: Path, layout: Layout, places: Sequence[int]) -> None:
        self._path, self._layout, self._places = path, layout, places
        self._parser = SerialParser()

    @property
    def notes(self) -> list[str]:
        count = self._parser.garbled
        return [f"Garbled lines in {self._path.name}, each a lost sample: {count}."] * (count > 0)

    def parse(self, blocks: Iterable[tuple[str, float]]) -> Iterator[tuple[Floats, float]]:
        line = self._layout.first_line
        unfed = line - 1
        for text, progress in from_line(blocks, line):
            values = self._in_bulk(text) if self._parser.columns else None
            if values is None:
                samples = self._parser.feed(text)
                if self._layout.delimiter or progress >= 1:
                    samples += self._parser.finish()
                rows = [[unfed + sample.line, *self._chosen(sample)] for sample in samples]
                yield np.array(rows, float).reshape(-1, 1 + len(self._places)), progress
            else:
                unfed += len(values)
                yield np.column_stack([line + np.arange(len(values)), values]), progress
            line += text.count("\n")

    def _in_bulk(self, text: str) -> Floats | None:
        """A block that the parser would leave as it is can be read twenty times faster."""
        delimiter, width = self._layout.delimiter, self._layout.cells_a_row
        if not (delimiter and text.endswith("\n")):
            return None
        values = bulk.parse(text, delimiter, width, range(width), None)
        if values is None or may_be_garbled(values):
            return None
        return np.where(np.isinf(values), np.nan, values)[:, self._places]

    def _chosen(self, sample: SerialSample) -> list[float]:
        try:
            values = (*sample.values, cells.time_of_day_s(sample.arrival or "nan"))
        except ValueError:
            values = (*sample.values, np.nan)
        return [values[min(place, len(values) - 1)] for place in self._places]


def _parsed(lines: Sequence[str]) -> tuple[SerialParser, list[SerialSample]]:
    parser = SerialParser()
    return parser, parser.feed("\n".join([*lines, ""])) + parser.finish()
