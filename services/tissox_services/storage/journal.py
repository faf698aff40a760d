"""The one log: dsp's records go straight into their case's folder, after its checkpoint."""

import contextlib
import os
from collections import deque
from collections.abc import Iterator, Sequence
from typing import TypeVar

import msgspec
from msgspec import Raw

from tissox.errors import InputError
from tissox_proto.config.model import Config
from tissox_proto.messages.dsp import Counts, Record
from tissox_services.storage import places
from tissox_services.storage.cases.layout import Entry
from tissox_services.storage.cases.reader import pack_entry, unpack_entry
from tissox_services.storage.cases.repository import CaseRepository
from tissox_services.storage.cases.unpacking import Second
from tissox_services.storage.cases.writer import RecordWriter, setup_of
from tissox_services.storage.checkpoint_file import CheckpointFile, StoredCheckpoint
from tissox_services.storage.faults import StorageFaults
from tissox_services.storage.files import write_atomically

_State = TypeVar("_State")

_MOST_UNWRITTEN = 3600
_MARK = "journal.behind"
_NEW_CASE = "A new case was begun."


class Journal:
    """The checkpoint holds the newest records too, so the two are committed as one.

    While the disk fails, records wait in memory. If the checkpoint can't be written either, an
    empty file marks it as behind what was published, and a restart does not resume its case.
    """

    def __init__(self, config: Config, faults: StorageFaults) -> None:
        self._config, self._faults = config, faults
        self._repository, self._file = CaseRepository(config), CheckpointFile(config)
        # The second is in memory on a box, so it can be made when the card is read-only.
        self._marks = self._file.folder / _MARK, config.sockets / _MARK
        self._setup = setup_of(config)
        self._writer: RecordWriter | None = None
        self._unwritten: deque[bytes] = deque(maxlen=_MOST_UNWRITTEN)
        self._last = StoredCheckpoint(Raw())
        self._resumable = ""  # the case that a restart would go on with
        self.has_written = False

    @property
    def behind(self) -> bool:
        """True while records are only in memory."""
        return bool(self._unwritten)

    def recover(self, kind: type[_State]) -> tuple[_State | None, bool]:
        """The stored state, and whether its case can go on without using a number twice."""
        stored = self._file.read(lambda path: self._faults.set_aside(path, _NEW_CASE))
        if stored is None:
            return None, False
        self._unwritten.extend(pack_entry(e) for e in stored.entries if self._is_owed(e, stored))
        self._write_log()
        try:
            state = msgspec.msgpack.decode(stored.state, type=kind)
        except ValueError:
            self._faults.notify("journal", f"{self._file.folder} can't be read. {_NEW_CASE}")
            return None, False
        if not self._is_current(stored):
            return state, False
        self._last, self._resumable = (
            StoredCheckpoint(Raw(), stored.case, stored.counts),
            stored.case,
        )
        return state, True

    def commit(self, records: Sequence[Record], state: object) -> bool:
        """Returns False, having kept nothing, if a restart would resume from before the records.

        Their case must then go on under another id.
        """
        entries = tuple(self._entry(record) for record in records if record.counts is not None)
        last = entries[-1].record if entries else None
        checkpoint = StoredCheckpoint(
            Raw(msgspec.msgpack.encode(state)),
            last.case if last else self._last.case,
            (last.counts if last else None) or self._last.counts,
            entries,
            self.behind,
        )
        with self._faults.surviving("checkpoint", self._file.folder):
            self._file.write(checkpoint)
            self.has_written, self._resumable = True, checkpoint.case
            for mark in self._marks:
                mark.unlink(missing_ok=True)
        if self._faults.failing("checkpoint") and (resumable := self._resumable):
            self._resumable = ""
            if not self._mark() and any(entry.record.case == resumable for entry in entries):
                return False
        self._last = checkpoint
        self._unwritten.extend(map(pack_entry, entries))
        self._write_log()
        return True

    def retry(self, state: object) -> None:
        """For when no records come."""
        if self.behind or self._faults.failing("checkpoint"):
            self.commit((), state)

    def light(self, case_id: str, after_s: int) -> Iterator[Second]:
        with contextlib.suppress(InputError, OSError):
            yield from self._repository.open(case_id).light(after_s)

    def close(self, state: object) -> None:
        self.commit((), state)
        if self._writer is not None:
            with contextlib.suppress(OSError):
                self._writer.close()

    def _entry(self, record: Record) -> Entry:
        begins = any(event.kind in ("case_started", "case_resumed") for event in record.events)
        return Entry(record, self._setup if begins else None)

    def _stored_counts(self, case_id: str) -> Counts | None:
        try:
            return self._repository.open(case_id).counts()
        except (InputError, OSError):
            return None

    def _is_owed(self, entry: Entry, stored: StoredCheckpoint) -> bool:
        """True if dsp died before the log had it, and not if the case has been removed since."""
        if (counts := self._stored_counts(entry.record.case)) is None:
            return stored.log_behind or entry.setup is not None
        return (entry.record.counts or Counts()).exceeds(counts)

    def _is_current(self, stored: StoredCheckpoint) -> bool:
        """A card can lose what it had synced. The log or the hospital's place then shows more."""
        if not stored.case or any(map(os.path.exists, self._marks)):
            return False
        if not (
            stored.log_behind or self.behind or self._repository.folder_of(stored.case).exists()
        ):
            return False
        place = places.read(self._config, stored.case, lambda _: None)
        seen = self._stored_counts(stored.case) or Counts(), place.counts
        return not any(counts.exceeds(stored.counts) for counts in seen)

    def _mark(self) -> bool:
        """True if the mark will outlast a power cut."""
        durable, in_memory = self._marks
        with contextlib.suppress(OSError):
            in_memory.touch()
        try:
            write_atomically(durable, b"")
        except OSError:
            return False
        return True

    def _write_log(self) -> None:
        with self._faults.surviving("log", self._repository.folder):
            while self._unwritten:
                entry = unpack_entry(self._unwritten[0])
                writer = self._writer_for(entry.record)
                writer.append(entry)
                self._unwritten.popleft()
            if self._writer is not None:
                self._writer.sync()

    def _writer_for(self, record: Record) -> RecordWriter:
        writer = self._writer
        if writer is not None and writer.removed:
            writer.put_back()
            writer = self._writer = None
            self._tell_loss(
                "The case's folder was removed while it was being recorded. Its readings, events "
                "and alarms have been put back. Its raw light so far is lost."
            )
        if writer is None or writer.case != record.case:
            self._writer = None
            if writer is not None:
                writer.close()
            writer = self._writer = RecordWriter(self._repository.folder_of(record.case))
        if writer.counts is not None and record.counts is not None:
            first, last = writer.counts.readings, record.counts.readings - 1 - bool(record.reading)
            if first <= last:
                self._tell_loss(f"Readings {first} to {last} of case {record.case} are not stored.")
        return writer

    def _tell_loss(self, what: str) -> None:
        self._faults.notify("data_lost", f"{what} Recording goes on.")
