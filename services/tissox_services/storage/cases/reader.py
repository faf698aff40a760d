"""Reads a stored case, in flat memory, also while it is being recorded."""

import fcntl
import itertools
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

import msgspec
from msgspec.structs import replace

from tissox.errors import InputError
from tissox_proto.messages.alarm import Alarm
from tissox_proto.messages.driver import SourceKind
from tissox_proto.messages.dsp import CaseMeta, Counts, Event
from tissox_proto.messages.reading import Reading
from tissox_services.reports.source import case_start
from tissox_services.storage.cases import layout
from tissox_services.storage.cases.layout import HAS_MORE, HAS_READING, CaseHeader, Entry, Setup
from tissox_services.storage.cases.log import LogChunk, last_chunk, read_chunks, size_of

if TYPE_CHECKING:
    from tissox_services.storage.cases.unpacking import Second

_Content = TypeVar("_Content")

_UNREADABLE = (msgspec.DecodeError, zlib.error, ValueError, InputError, RecursionError)
_MOST_DAMAGE_TOLD = 20
_SEARCH_BYTES = 1 << 14
_entries = msgspec.msgpack.Decoder(Entry)


@dataclass(frozen=True)
class Overview:
    """A line of the list of cases. Before the first reading, much of it is unknown."""

    case: str
    device: str | None
    source: SourceKind | None
    start: datetime | None
    duration_s: float
    readings: int
    recording: bool
    size_bytes: int
    light_bytes: int
    reference: str = ""


class StoredCase:
    """Each method streams from the disk anew. What fails its checksum is told in `damage`."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.damage: list[str] = []
        path = folder / layout.HEADER
        try:
            header = msgspec.json.decode(path.read_bytes(), type=CaseHeader)
        except FileNotFoundError:
            raise InputError(
                f"{folder} is not a case, since it has no {layout.HEADER}: see `tissox cases`"
            ) from None
        except _UNREADABLE:
            raise InputError(
                f'{path} is damaged: write {{"version": {layout.VERSION}, "case": "ID"}} in it'
            ) from None
        if not 1 <= header.version <= layout.VERSION:
            raise InputError(f"{path} has format {header.version}: upgrade Tissox to read it")
        self.id = header.case

    def overview(self) -> Overview:
        """It reads only the end of the case."""
        last, meta = self.last_reading(), self.meta()
        light_bytes = sum(map(size_of, layout.segments(self.folder)))
        return Overview(
            case=self.id,
            device=last.device if last else None,
            source=last.source if last else None,
            start=case_start(last, meta) if last else None,
            duration_s=last.elapsed_s if last else 0.0,
            readings=last.seq + 1 if last else 0,
            recording=self.is_recording(),
            size_bytes=light_bytes + size_of(self.folder / layout.RECORDS),
            light_bytes=light_bytes,
            reference=meta.settings.reference if meta else "",
        )

    def is_recording(self) -> bool:
        with (self.folder / layout.HEADER).open("rb") as header:
            try:
                fcntl.flock(header, fcntl.LOCK_SH | fcntl.LOCK_NB)
            except BlockingIOError:
                return True
        return False

    def readings(self, after_s: float = 0.0, every_s: int = 1) -> Iterator[Reading]:
        """Those whose `elapsed_s` is over `after_s` and a multiple of `every_s`."""

        def wanted(chunk: LogChunk) -> bool:
            return chunk.second > after_s and chunk.second % every_s == 0

        return (e.record.reading for e in self._entries(wanted) if e.record.reading is not None)

    def last_reading(self) -> Reading | None:
        entry = self.last_entry(HAS_READING)
        return entry.record.reading if entry else None

    def readings_from(self, seq: int) -> Iterator[Reading]:
        """It finds the place by bisection, so the case's length does not matter."""

        def following(start: int) -> Iterator[Reading]:
            entries = self._entries(lambda chunk: bool(chunk.flags & HAS_READING), start)
            return (entry.record.reading for entry in entries if entry.record.reading)

        low, high = 0, size_of(self.folder / layout.RECORDS)
        while high - low > _SEARCH_BYTES:
            found = next(following(middle := (low + high) // 2), None)
            low, high = (middle, high) if found and found.seq <= seq else (low, middle)
        return (reading for reading in following(low) if reading.seq >= seq)

    def fresh_readings(self) -> Iterator[Reading]:
        """The first after each start of the estimators. Between them they have every quantity."""
        records = (entry.record for entry in self.changes())
        return (each.reading for each in records if each.reading and each.calibrations)

    def events(self) -> Iterator[Event]:
        return (event for entry in self.changes() for event in entry.record.events)

    def alarms(self) -> Iterator[Alarm]:
        """Each change of an alarm, numbered."""
        return (alarm for entry in self.changes() for alarm in entry.record.alarms)

    def changes(self, start: int = 0) -> Iterator[Entry]:
        """The entries that hold more than a reading, from a place in the file.

        Format 1 has no numbers on its alarms. They get them here, which needs `start` to be 0.
        """
        active: set[str] = set()
        numbers = itertools.count()
        for entry in self._entries(lambda chunk: bool(chunk.flags & HAS_MORE), start):
            record, alarms = entry.record, []
            for alarm in record.alarms:
                if record.counts is None and (alarm.active or alarm.id in active):
                    alarm = replace(alarm, number=next(numbers))
                    (active.add if alarm.active else active.discard)(alarm.id)
                if alarm.number is not None:
                    alarms.append(alarm)
            yield replace(entry, record=replace(record, alarms=tuple(alarms)))

    def counts(self) -> Counts:
        """It reads only the end of the case, unless that is of format 1."""
        last = self.last_entry()
        if last is not None and last.record.counts is not None:
            return last.record.counts
        events = alarms = 0
        for record in (entry.record for entry in self.changes()):
            events = max([events, *(event.number + 1 for event in record.events)])
            alarms = max([alarms, *((alarm.number or 0) + 1 for alarm in record.alarms)])
        return Counts(self.overview().readings, events, alarms, int(self.meta() is not None))

    def light(self, after_s: int = 0) -> Iterator["Second"]:
        """Stamped in the case's time. Seconds that were dropped or never came are left out."""
        # Imported here, to spare telemetry and the recorder the 7 MB of numpy.
        from tissox_services.storage.cases.unpacking import unpack

        def decode(chunk: LogChunk) -> "Second | None":
            return unpack(chunk.body, chunk.second) if chunk.second > after_s else None

        for path in layout.segments(self.folder):
            if path >= layout.segment_of(self.folder, max(after_s, 0) + 1):
                yield from self._decoded(path, decode)

    def meta(self) -> CaseMeta | None:
        """The latest."""
        try:
            return msgspec.json.decode((self.folder / layout.META).read_bytes(), type=CaseMeta)
        except FileNotFoundError:
            return None
        except _UNREADABLE:
            self._tell(self.folder / layout.META, 0)
            return None

    def limits(self) -> dict[str, float]:
        """The latest alarm limits: the config's, if the meta is lost."""
        if meta := self.meta():
            return meta.limits
        setups = list(self.setups())
        return dict(setups[-1].config["alarms"]) if setups else {}

    def setups(self) -> Iterator[Setup]:
        return (entry.setup for entry in self.changes() if entry.setup is not None)

    def entries(self, start: int = 0) -> Iterator[Entry]:
        """From any place in the file."""
        return self._entries(lambda _: True, start)

    def last_entry(self, flags: int = 0) -> Entry | None:
        chunk = last_chunk(self.folder / layout.RECORDS, flags)
        try:
            return unpack_entry(chunk.body) if chunk else None
        except _UNREADABLE:
            return None

    def _entries(self, wanted: Callable[[LogChunk], bool], start: int = 0) -> Iterator[Entry]:
        def decode(chunk: LogChunk) -> Entry | None:
            return unpack_entry(chunk.body) if wanted(chunk) else None

        return self._decoded(self.folder / layout.RECORDS, decode, start)

    def _decoded(
        self, path: Path, decode: Callable[[LogChunk], _Content | None], start: int = 0
    ) -> Iterator[_Content]:
        for chunk in read_chunks(path, lambda place: self._tell(path, place), start):
            try:
                content = decode(chunk)
            except _UNREADABLE:
                self._tell(path, chunk.end - len(chunk.body))
                continue
            if content is not None:
                yield content

    def _tell(self, path: Path, place: int) -> None:
        message = (
            f"{path.name} of case {self.id} is damaged at byte {place}: that part is left out."
        )
        if message not in self.damage and len(self.damage) < _MOST_DAMAGE_TOLD:
            self.damage.append(message)


def pack_entry(entry: Entry) -> bytes:
    return zlib.compress(msgspec.msgpack.encode(entry))


def unpack_entry(body: bytes) -> Entry:
    return _entries.decode(zlib.decompress(body))
