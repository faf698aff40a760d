"""Finds the run of numeric rows in the first lines of a file, and the delimiter that parts them.

A row's shape has a letter for each cell: `V` for a value, `T` for text and `E` for empty. The
commonest shape is the table's. From its longest unbroken streak the run reaches upwards, over
damaged rows and remarks, until it meets a header or a preamble.
"""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import groupby, pairwise

from tissox.formats import cells

DELIMITERS = ("\t", ";", "|", ",", " ")  # on a tie, the one least likely to be within a number

_FEWEST_ROWS = 10  # fewer numeric rows above a break are part of the preamble
_TEXT_FIRST_WEIGHT = 0.1  # such rows are more often `name, value` lines of a preamble
_LONE_ROW_WEIGHT = 0.1  # and so are rows unlike the one before
_LINES_FOR_DELIMITER = 80  # spread over all the lines, and as many again at their end


@dataclass(frozen=True)
class DataRun:
    delimiter: str
    shape: str
    first: int  # the index of its first line
    skipped_rows: int  # of the same kind, in an earlier block or table


def find_run(lines: Sequence[str], delimiter: str | None = None) -> DataRun | None:
    """None if no line has a value."""
    masks = [line.translate(cells.ANY_DIGIT) for line in lines]
    delimiter = delimiter or _delimiter(masks)
    shapes = [_shape(mask, delimiter) for mask in masks]
    usual = _usual(shapes)
    if not usual:
        return None
    fits = {shape: fits_table(shape, usual) for shape in set(shapes)}
    filled = (index for index, shape in enumerate(shapes) if shape.strip("E"))
    streaks = [list(group) for _, group in groupby(filled, lambda index: fits[shapes[index]])]
    place = max(
        (place for place, streak in enumerate(streaks) if fits[shapes[streak[0]]]),
        key=lambda place: len(streaks[place]),
    )
    longest = len(streaks[place])
    while place >= 2:
        above, gap = streaks[place - 2], streaks[place - 1]
        earlier = {lines[index].strip() for index in range(above[0])}
        repeats = lines[gap[-1]].strip() in earlier
        is_block = repeats and any(lines[index].strip() in earlier for index in gap[:-1])
        if is_block and len(above) < longest:  # a false start, with a preamble of its own
            break
        is_damage = all(begins_with_number(lines[index]) for index in gap)
        last = shapes[gap[-1]]
        is_header = len(usual) > 1 and is_heading(last, usual) and "V" not in last
        if not (repeats or is_damage or (len(above) >= _FEWEST_ROWS and not is_header)):
            break
        place -= 2
    first = streaks[place][0]
    skipped = shapes[:first].count(usual)
    is_block = skipped >= _FEWEST_ROWS and usual.startswith("V")
    return DataRun(delimiter, usual, first, skipped if is_block else 0)


def begins_with_number(line: str) -> bool:
    """True if it begins as a row of data does, even if a character or two are garbled."""
    start = re.split(r"[,;|\s]", line.strip(), maxsplit=1)[0]
    return 2 * sum(map(str.isdigit, start)) > sum(map(str.isalnum, start))


def shape_of(row: Sequence[str]) -> str:
    return (
        "".join(map(_letter, "\n".join(row).translate(cells.ANY_DIGIT).split("\n"))) if row else ""
    )


def fits_table(shape: str, usual: str) -> bool:
    """True if a row has values, and no text, where the table's rows have values."""
    own = [letter for letter, wanted in zip(shape, usual, strict=False) if wanted == "V"]
    return len(own) == usual.count("V") and "T" not in own and "V" in shape


def is_heading(shape: str, usual: str) -> bool:
    """True if a row has text over at least half of the table's values."""
    over = [letter for letter, wanted in zip(shape, usual, strict=False) if wanted == "V"]
    return shape.lstrip("E").startswith("T") and 2 * over.count("T") >= usual.count("V")


def _delimiter(masks: Sequence[str]) -> str:
    """The one that cuts most lines into the same number of cells, and most cells into values."""
    spread = masks[:: len(masks) // _LINES_FOR_DELIMITER + 1]
    spread = [*spread, *masks[-_LINES_FOR_DELIMITER:]]
    numeric = [mask for mask in spread if "1" in mask] or spread

    def fit(delimiter: str) -> tuple[float, bool]:
        shapes = [_shape(mask, delimiter) for mask in numeric]
        usual = _usual(shapes)
        if not usual:
            return 0.0, False
        values = usual.count("V") / (usual.count("V") + usual.count("T"))
        if delimiter == " " and "\t" in present:  # a space may then be within a cell of text
            values *= 0.75
        return sum(fits_table(shape, usual) for shape in shapes) * values, len(usual) > 1

    present = [mark for mark in DELIMITERS if any(mark in mask for mask in numeric)]
    return max([*present, ","], key=fit)


def _usual(shapes: Sequence[str]) -> str:
    counts = Counter(shape for shape in reversed(shapes) if "V" in shape)
    repeats = Counter(shape for shape, before in pairwise(shapes) if shape == before)

    def weight(shape: str) -> float:
        return (repeats[shape] + _LONE_ROW_WEIGHT * counts[shape]) * (
            _TEXT_FIRST_WEIGHT if shape.lstrip("E")[0] == "T" else 1
        )

    return max(counts, key=weight, default="")


@lru_cache(maxsize=4096)
def _shape(mask: str, delimiter: str) -> str:
    row = cells.split(mask, delimiter)
    return "" if cells.is_comment(row, 0) else shape_of(row)


@lru_cache(maxsize=4096)
def _letter(cell: str) -> str:
    if not cell:
        return "E"
    if cell.endswith(","):  # cut at the space after a delimiter
        return "T"
    return "V" if not cells.is_text(cell) or re.fullmatch(cells.DATE, cell, re.I) else "T"
