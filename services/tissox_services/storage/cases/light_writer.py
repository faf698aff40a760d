"""Appends raw light to the cases. Every method may raise OSError, and can then be called again."""

import os
from pathlib import Path

from tissox_proto.messages.driver import LightFrame
from tissox_services.storage.cases import layout
from tissox_services.storage.cases.log import Appender, read_chunks
from tissox_services.storage.cases.packing import pack


class LightWriter:
    """Writes each second to the file of its case and its time."""

    def __init__(self) -> None:
        self._log: Appender | None = None

    @property
    def unsynced(self) -> bool:
        return self._log is not None and self._log.unsynced

    def append(self, folder: Path, second: LightFrame) -> None:
        """It is stamped in the case's time. One that the case already has is passed over."""
        end_s = int(second.until_s)
        path = layout.segment_of(folder, end_s)
        if self._log is None or self._log.path != path or self._log.removed:
            self.close()
            if not folder.is_dir() or any(later > path for later in layout.segments(folder)):
                return
            self._log = Appender(path)
        if self._log.last is None or end_s > self._log.last.second:
            self._log.append(end_s, 0, pack(second.blocks))

    def cut(self, folder: Path, end_s: int) -> None:
        """Takes out of a case the light after a second."""
        self.close()
        first = layout.segment_of(folder, max(end_s, 1))
        for path in (each for each in layout.segments(folder) if each >= first):
            ends = [chunk.end for chunk in read_chunks(path) if chunk.second <= end_s]
            os.truncate(path, max(ends, default=0))

    def sync(self) -> None:
        if self._log is not None:
            self._log.sync()

    def close(self) -> None:
        log, self._log = self._log, None
        if log is not None:
            log.close()
