"""Options and output that the subcommands share."""

import math
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Annotated

import typer
from rich import box
from rich.table import Column, Table

from tissox.errors import InputError
from tissox_cli.output import console, progress_bar


def numbers(option: str, text: str, form: str = "", endless: bool = False) -> list[float]:
    """Numbers between commas: as many as `form` names, if it is given."""
    try:
        values = [float(part) for part in text.split(",")]
    except ValueError:
        values = [math.nan]
    miscounted = form and len(values) != len(form.split(","))
    if miscounted or not all(math.isfinite(v) or (endless and v == math.inf) for v in values):
        raise InputError(f"{option} {text}: give {form or 'numbers with commas between them'}")
    return values


def lengths(option: str, text: str) -> list[float]:
    """Wavelengths or distances, in order."""
    values = sorted(set(numbers(option, text)))
    if values[0] <= 0:
        raise InputError(f"{option} {text}: give lengths above 0")
    return values


def require_writable(out: Path) -> None:
    """Refuses a bad path now, and not after minutes of tracing."""
    if out.is_dir() or not os.access(out if out.exists() else out.parent, os.W_OK):
        raise InputError(f"{out} can't be written: name a file in a folder that you can write to")


def _count(text: str | int) -> int:
    """Lets a count be written as 1e6."""
    (count,) = numbers("--photons", str(text), "a count such as 100000 or 1e6")
    return int(count)


PHOTONS = typer.Option(parser=_count, metavar="N", help="Photons in each run, such as 1e6.")
Seed = Annotated[int, typer.Option(help="The same seed gives the same result.")]
PlotFile = Annotated[Path | None, typer.Option(help="Also draw it to this picture file.")]


@contextmanager
def tracing(photons: int) -> Iterator[Callable[[int], None]]:
    """A progress bar, and the function that the engine moves it with."""
    with progress_bar() as bar:
        yield partial(bar.advance, bar.add_task("Tracing", total=photons))


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    columns = [Column(name, justify="right", overflow="fold") for name in header]
    table = Table(*columns, box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for row in rows:
        table.add_row(*row)
    console.print(title)
    console.print(table)


def figure(value: float, decimals: int) -> str:
    return f"{value:.{decimals}f}" if math.isfinite(value) else "–"


def with_error(value: float, error: float) -> str:
    return f"{value:.2e} ±{100 * error / value:4.1f} %" if value else "no light"
