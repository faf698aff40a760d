"""Notices a table whose rows belong to several signals, told apart by a column of tags."""

from collections import defaultdict
from collections.abc import Sequence
from operator import ne
from pathlib import Path

import numpy as np

from tissox.errors import InputError
from tissox.formats import cells
from tissox.formats.layout import Layout

_FEWEST_ROWS = 20
_MOST_SLOTS = 8
_LEAST_ALTERNATION = 0.3  # the share of rows with a new tag; a phase or an event changes rarely
_LEAST_SEPARATION = 5.0  # between the tags' levels, in their own standard deviations


def check_one_signal(path: Path, layout: Layout, places: Sequence[int]) -> None:
    """Refuses tags that alternate, if their rows differ in length or in the chosen values."""
    rows = list(layout.sample.values())
    if len(rows) < _FEWEST_ROWS:
        return
    for place, tags in enumerate(zip(*rows, strict=False)):
        if not 1 < len(set(tags)) < len(rows) / 4:
            continue
        alternates = sum(map(ne, tags, tags[1:])) > _LEAST_ALTERNATION * len(rows)
        is_slot = place not in places and _counts_slots(tags)
        if not (alternates and (is_slot or all(map(cells.is_text, tags)))):
            continue
        kinds = defaultdict(list)
        for tag, row in zip(tags, rows, strict=True):
            kinds[tag].append(row)
        lengths = {len(own[0]) for own in kinds.values() if len(own) > 2}
        if len(lengths) > 1 or any(_differ(list(kinds.values()), chosen) for chosen in places):
            raise InputError(
                f"{path}: its rows mix several signals, which column {place + 1} tells apart "
                f"({', '.join(list(kinds)[:6])}): save each signal in a column of its own, as the "
                "instrument's own parser does"
            )


def _counts_slots(tags: Sequence[str]) -> bool:
    """True if a few numbers take strict turns, as those of the LEDs do."""
    count = len(set(tags))
    return count <= _MOST_SLOTS and tags[count:] == tags[:-count]


def _differ(kinds: Sequence[Sequence[Sequence[str]]], place: int) -> bool:
    levels, spreads = [], []
    for rows in kinds:
        column = (row[place] for row in rows if place < len(row))
        values = np.array([cells.number(c, ".") for c in column if "." in cells.decimal_marks(c)])
        if len(values := values[np.isfinite(values)]) > 2:
            levels.append(values.mean())
            spreads.append(values.std())
    return len(levels) > 1 and bool(np.ptp(levels) > _LEAST_SEPARATION * np.median(spreads))
