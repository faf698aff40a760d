"""Reads the table of a study: each patient's recording and file of invasive pressure."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from pathlib import Path

from tissox.errors import InputError
from tissox.formats.cells import split
from tissox.formats.names import plain
from tissox.formats.text import read_text

_HEADER = ["patient", "recording", "pressure"]
_HEADER_WITHIN_LINES = 50


@dataclass(frozen=True)
class Pairing:
    patient: str
    recording: Path
    pressure: Path


def read_study(path: Path) -> list[Pairing]:
    pairings: dict[Path, Pairing] = {}
    spellings: dict[str, str] = {}
    for line, cells in _rows(path):
        if not all(cells):
            raise InputError(
                f"{path}, line {line}: give a patient, a recording and a pressure file"
            )
        recording, pressure = (path.parent / name for name in cells[1:])
        for file in recording, pressure:
            if not file.is_file():
                raise InputError(f"{path}, line {line}: there is no file {file}: mend the name")
        # A recording or a patient under two names would score its own fit.
        if recording.resolve() in pairings:
            raise InputError(f"{path}, line {line}: {cells[1]} is listed twice: delete one line")
        patient = spellings.setdefault("".join(cells[0].casefold().split()), cells[0])
        pairings[recording.resolve()] = Pairing(patient, recording, pressure)
    if not pairings:
        raise InputError(f"{path} lists no recording: add a line for each")
    return list(pairings.values())


def _rows(path: Path) -> Iterator[tuple[int, list[str]]]:
    """Each filled line under the header, and its cells in the order of `_HEADER`."""
    lines = read_text(path).split("\n")
    header, delimiter, places = _find_header(path, lines)
    for line, text in enumerate(lines[header:], header + 1):
        row = dict(enumerate(split(text, delimiter)))
        if any(cells := [row.get(place, "") for place in places]):
            yield line, cells


def _find_header(path: Path, lines: list[str]) -> tuple[int, str, list[int]]:
    """The header's line, its delimiter, and where each of `_HEADER` is in it."""
    for (line, text), delimiter in product(enumerate(lines[:_HEADER_WITHIN_LINES], 1), ",;\t"):
        headings = [plain(cell) for cell in split(text, delimiter)]
        if set(_HEADER) <= set(headings):
            return line, delimiter, [headings.index(name) for name in _HEADER]
    raise InputError(f"{path}, line 1: begin the study with the header {','.join(_HEADER)}")
