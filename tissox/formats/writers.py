"""Chooses the writer for a recording, and replaces an old file safely."""

import os
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from pathlib import Path

from tissox.errors import DISK_FULL_ERRNOS, InputError
from tissox.formats.csv_writer import write_csv
from tissox.formats.edf_writer import write_edf
from tissox.formats.snirf_writer import write_snirf
from tissox.formats.source import Mark
from tissox.light import Batch, Probe

_WRITERS = {".csv": write_csv, ".snirf": write_snirf, ".edf": write_edf, ".bdf": write_edf}


def write_recording(
    path: Path,
    probes: Sequence[Probe],
    batches: Iterable[Batch],
    start: datetime | None = None,
    marks: Sequence[Mark] = (),
) -> list[str]:
    """Writes the format that the suffix names, and says in sentences what it could not keep.

    `start` is the moment at which `time_s` is 0. An old file stays until the new one is whole.
    """
    writer = _WRITERS.get(path.suffix.lower())
    if writer is None:
        raise InputError(f"{path}: end the name in one of {', '.join(_WRITERS)}")
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(f"{path}: name a file in a folder that exists")
    target = path.resolve()
    with tempfile.TemporaryDirectory(prefix=".tissox-", dir=target.parent) as folder:
        draft = Path(folder) / path.name
        try:
            losses = writer(draft, probes, _with_light(path, batches), start, marks)
            with draft.open("rb") as file:
                os.fsync(file.fileno())
        except OSError as error:
            if error.errno not in DISK_FULL_ERRNOS:
                raise
            raise InputError(f"{path}: there is no room: free some, or write elsewhere") from None
        draft.replace(target)
    return losses


def _with_light(path: Path, batches: Iterable[Batch]) -> Iterator[Batch]:
    samples = 0
    for batch in batches:
        samples += sum(map(len, batch.light))
        yield batch
    if not samples:
        raise InputError(f"{path} was not written: there is no light to put in it")
