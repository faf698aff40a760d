"""The bridge: hands each reading from the broker on, and keeps its progress in a folder."""

import logging
import time
from collections.abc import Sequence
from pathlib import Path
from threading import Event
from typing import Literal

import msgspec
from msgspec import Struct

from tissox.errors import DISK_FULL_ERRNOS
from tissox_proto.codes import is_due, is_test_data
from tissox_proto.errors import SetupError
from tissox_proto.hl7 import control_id
from tissox_proto.subscriber import Position, Reading, Subscriber
from tissox_services.station.chart.courier import RetryingSender
from tissox_services.station.chart.destinations import (
    DeliveryStoppedError,
    Destination,
    RejectedError,
)
from tissox_services.station.state_file import read_state_file
from tissox_services.storage.files import write_atomically

log = logging.getLogger(__name__)

_SAVE_EVERY_S = 1.0
_REJECTED = "rejected"


class _Progress(Struct):
    version: Literal[1]
    positions: list[Position]


def saved_positions(folder: Path) -> list[Position]:
    cure = "delete it, and the present cases are sent again"
    try:
        return read_state_file(folder / "progress.json", _Progress, 1, if_damaged=cure).positions
    except FileNotFoundError:
        try:
            _save(folder, [])  # so that a folder that can't be written is found out now
        except OSError as error:
            if error.errno not in DISK_FULL_ERRNOS:
                raise
        return []


def forward(
    subscriber: Subscriber,
    destinations: Sequence[Destination],
    folder: Path,
    interval_s: int,
    stop: Event,
) -> None:
    """A position is saved only after its readings are accepted: a crash repeats, never skips."""
    log.info("forwarding to %s", " and ".join(str(to.address) for to in destinations))
    saved, saved_s, problem = subscriber.positions(), time.monotonic(), None
    unsent: Reading | None = None
    can_save = True

    def save() -> None:
        nonlocal saved, saved_s, can_save
        saved_s = time.monotonic()
        if (positions := [_before(unsent, at) for at in subscriber.positions()]) != saved:
            try:
                _save(folder, positions)
                saved, can_save = positions, True
            except OSError as error:
                if can_save:
                    log.warning("cannot save the progress (%s): a restart will repeat more", error)
                can_save = False

    # The cases that begin during an outage must be remembered too.
    couriers = [
        RetryingSender(destination, stop, before_pause=save) for destination in destinations
    ]
    while not stop.is_set():
        unsent = subscriber.get(timeout_s=0.2)
        if unsent is not None and is_due(unsent, interval_s):
            try:
                for courier in couriers:
                    _deliver(courier, unsent, folder)
            except DeliveryStoppedError:
                break
        unsent = None
        if time.monotonic() - saved_s >= _SAVE_EVERY_S:
            save()
        if subscriber.problem != problem:
            problem = subscriber.problem
            log.warning("%s", problem or "the broker is back")
    save()


def send_rejected(
    destinations: Sequence[Destination], folder: Path, stop: Event
) -> tuple[int, int]:
    """Sends the kept messages again, the oldest first. Counts the accepted and the still kept."""
    accepted = kept = 0
    for destination in destinations:
        paths = (folder / _REJECTED).glob(f"[!.]*.{destination.suffix}")
        for path in sorted(paths, key=lambda each: each.stat().st_mtime_ns):
            try:
                if stop.is_set():
                    raise DeliveryStoppedError
                destination.send(path.read_bytes(), stop)
            except (RejectedError, ValueError, LookupError) as error:  # or it was edited badly
                log.error("%s is not accepted: %r", path, str(error))
                kept += 1
            except (OSError, DeliveryStoppedError) as error:
                cause = str(error) or "stopped"
                raise SetupError(f"cannot deliver to {destination.address} ({cause})") from None
            else:
                path.unlink()
                accepted += 1
    return accepted, kept


def _deliver(courier: RetryingSender, reading: Reading, folder: Path) -> None:
    message = courier.destination.encode(reading)

    def set_aside(reason: str) -> None:
        path = folder / _REJECTED / f"{control_id(reading)}.{courier.destination.suffix}"
        write_atomically(path, message)
        log.error("%s rejects a reading, kept as %s: %r", courier.destination.address, path, reason)

    courier.deliver(message, set_aside, is_test_data(reading))


def _before(unsent: Reading | None, position: Position) -> Position:
    if unsent is None or (position.device, position.case) != (unsent.device, unsent.case):
        return position
    return Position(unsent.device, unsent.case, unsent.seq)


def _save(folder: Path, positions: list[Position]) -> None:
    write_atomically(folder / "progress.json", msgspec.json.encode(_Progress(1, positions)))
