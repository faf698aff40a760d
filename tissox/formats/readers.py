"""Chooses the reader for a file or a pipe."""

import sys
from collections.abc import Callable, Mapping
from functools import partial
from io import BufferedReader
from pathlib import Path
from typing import cast

from tissox.errors import InputError
from tissox.formats.edf import Edf
from tissox.formats.homer import read_nirs
from tissox.formats.serial_stream import SerialStream
from tissox.formats.snirf import Snirf
from tissox.formats.source import Source
from tissox.formats.table import Table
from tissox.formats.unread import refuse_if_unread
from tissox.formats.wav import Wav, is_stream
from tissox.formats.wfdb_record import WfdbRecord, header_of

LOWEST_RATE_HZ = 0.5  # of light

# By suffix. Any other file is read as a table, and a pipe as WAV or as lines of text.
_READERS: dict[str, Callable[[Path], Source]] = {
    ".snirf": Snirf,
    ".edf": Edf,
    ".bdf": Edf,
    ".nirs": read_nirs,
    ".wav": Wav,
}


def open_source(
    path: Path,
    columns: Mapping[str, str],
    rate_hz: float | None,
    longest_step_s: float = 1 / LOWEST_RATE_HZ,
    header_line: int | None = None,
) -> Source:
    """A file's columns and samples, of any kind. `longest_step_s` hints at a table's time unit."""
    reader = _READERS.get(path.suffix.lower())
    if is_stream(path):
        stream = cast(BufferedReader, sys.stdin.buffer) if str(path) == "-" else path.open("rb")
        first = stream.peek(4)[:4]
        if not first:
            raise InputError(f"{path} is empty: check the program that writes to it")
        if not (b"RIFF".startswith(first) or b"RF64".startswith(first)):
            return SerialStream(path, stream, columns, rate_hz)
        reader = partial(Wav, stream=stream)
    if reader is None and (header := header_of(path)):
        reader, path = WfdbRecord, header
    if reader is None:
        refuse_if_unread(path)
        return Table(path, columns, rate_hz, longest_step_s, header_line)
    if rate_hz is not None:
        raise InputError(f"{path} states its own rate: leave out --rate")
    if header_line is not None:
        raise InputError(f"{path} is not a table: leave out --header-line")
    return reader(path)
