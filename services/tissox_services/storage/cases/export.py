"""A case's light in other people's formats."""

from collections.abc import Iterable, Sequence
from itertools import chain
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from tissox.errors import InputError
from tissox.formats.recording import write_recording
from tissox.formats.source import Mark
from tissox.light import Batch, Light, Probe
from tissox_proto.messages.dsp import Event
from tissox_services.storage.cases.reader import StoredCase
from tissox_services.storage.cases.unpacking import Second


def export_light(case: StoredCase, path: Path) -> list[str]:
    """Writes the format that the suffix names, and says in sentences what it could not keep."""
    seconds = case.light()
    first = next(seconds, None)
    if first is None:
        raise InputError(
            f"case {case.id} holds no raw light, which a full disk drops first: "
            "export its readings with --what readings"
        )
    losses: list[str] = []
    if first.end_s > 1:
        losses.append(f"The case holds no light before {first.end_s - 1} s.")
    batches = (_fitted(second, first.probes, losses) for second in chain([first], seconds))
    marks = [Mark(event.elapsed_s, _mark_text(event)) for event in case.events()]
    start = case.overview().start
    return write_recording(path, first.probes, batches, start, marks) + losses


def write_file(path: Path, pieces: Iterable[bytes]) -> None:
    """An old file stays until the new one is whole."""
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(f"{path}: name a file in a folder that exists")
    with TemporaryDirectory(prefix=".tissox-", dir=path.resolve().parent) as folder:
        draft = Path(folder) / path.name
        try:
            with draft.open("wb") as file:
                file.writelines(pieces)
        except OSError as error:
            if error.filename is not None:
                raise
            raise InputError(
                f"{path}: {error.strerror}: free some room, or write elsewhere"
            ) from None
        draft.replace(path.resolve())


def _fitted(second: Second, probes: Sequence[Probe], losses: list[str]) -> Batch:
    """A file has one set of channels, but a change of cyclogram can change a case's."""
    by_channels = {light.channels: light for light in second.batch.light}
    light = []
    for probe in probes:
        none = Light(probe.channels, np.empty(0), np.empty((0, len(probe.channels))))
        light.append(by_channels.pop(probe.channels, none))
    for other in by_channels.values():
        loss = f"Light of {other.probe} is left out where its channels differ from the first."
        if loss not in losses:
            losses.append(loss)
    return Batch(tuple(light), second.batch.until_s)


def _mark_text(event: Event) -> str:
    return f"{event.kind}: {event.note}" if event.note else event.kind
