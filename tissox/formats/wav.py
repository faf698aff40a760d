"""WAV files and streams, as a sound card records a laser Doppler probe's two detectors."""

import re
import struct
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import BinaryIO

import numpy as np

from tissox.arrays import Bools, Floats
from tissox.errors import InputError
from tissox.formats.pcm import integers
from tissox.formats.source import Chunk, Column, Samples

_INTEGER, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_ENCODINGS = {(_INTEGER, 16), (_INTEGER, 24), (_INTEGER, 32), (_FLOAT, 32), (_FLOAT, 64)}
_UNKNOWN_SIZE = 0x7FFF0000  # a program that can't seek back states 0, or at least this
_LARGEST_PART_BYTES = 1 << 24
_PART_NAME = re.compile(rb"(?!RIFF)[A-Za-z0-9_ ]{4}")  # of a part after the samples, such as LIST
_HIGHEST_RATE_HZ = 1_000_000
_AT_FULL_SCALE = 2.0**-15  # a card of 16 or 24 bits may fill wider samples, and stops this short


def is_stream(path: Path) -> bool:
    return str(path) == "-" or path.is_fifo()


class Wav:
    """A `Source` whose columns are named 1 and 2, in fractions of full scale."""

    start = None

    def __init__(self, path: Path, stream: BinaryIO | None = None) -> None:
        """`stream` is the pipe that `path` names, already open."""
        self._path, self._stream = path, stream
        self.notes: list[str] = []
        if self._stream:
            self._read_header(self._stream)
        else:
            with self._path.open("rb") as file:
                self._read_header(file)
                self._note_surplus(file)
        self.columns = [
            Column(
                str(number),
                f"{self._rate_hz} Hz, {self._bits} bits",
                key=f"785nm_doppler{number}" if self._width == 2 else "",
                channel=f"peripheral_left_785nm_doppler{number}" if self._width == 2 else "",
                rate_hz=self._rate_hz,
            )
            for number in range(1, self._width + 1)
        ]

    def _read_header(self, file: BinaryIO) -> None:
        riff = file.read(12)
        if riff[:4] not in (b"RIFF", b"RF64") or riff[8:] != b"WAVE":
            cure = "save other formats to a file first" if self._stream else "check the file"
            raise InputError(f"{self._path} is {'not WAV' if riff else 'empty'}: {cure}")
        try:
            form, self._size = _format_and_size(file)
            kind, width, rate_hz, bytes_per_s, frame, bits = struct.unpack_from("<HHIIHH", form)
            if kind == _EXTENSIBLE:
                (kind,) = struct.unpack_from("<H", form, 24)
        except struct.error:
            raise self._damaged() from None
        if (kind, bits) not in _ENCODINGS:
            raise InputError(
                f"{self._path} is compressed or too coarse: "
                "record it as PCM of 16, 24 or 32 bits, or as floats"
            )
        if (bits, frame) == (24, 4 * width):  # its header doesn't say which byte is spare
            raise InputError(f"{self._path} pads its 24 bits: record with -f S24_3LE or -f S32_LE")
        consistent = frame == width * bits // 8 and bytes_per_s == frame * rate_hz
        if not (consistent and 0 < width <= 64 and 0 < rate_hz <= _HIGHEST_RATE_HZ):
            raise self._damaged()
        self._kind, self._width, self._rate_hz, self._bits = kind, width, rate_hz, bits

    def _note_surplus(self, file: BinaryIO) -> None:
        """A recorder that is killed leaves the length that it last wrote."""
        end = file.tell() + self._size + self._size % 2
        if (surplus := self._path.stat().st_size - end) > 0:
            file.seek(end)
            surplus_s = 8 * surplus / (self._width * self._bits * self._rate_hz)
            if not _PART_NAME.match(file.read(4)) and surplus_s >= 0.1:
                self.notes.append(
                    f"{self._path.name} holds {surplus_s:.1f} s more than its header states, "
                    "which are left out: mend the header with sox --ignore-length."
                )

    def _damaged(self) -> InputError:
        return InputError(f"{self._path} has a damaged WAV header: record or copy it again")

    def chunks(self, groups: Sequence[Sequence[int]]) -> Iterator[Chunk]:
        frame_bytes = self._width * self._bits // 8
        # A live stream is passed on promptly; a file goes faster in larger pieces.
        step_bytes = frame_bytes * (self._rate_hz // 10 + 1 if self._stream else 32768)
        total = self._size if self._stream else min(self._size, self._path.stat().st_size)
        with self._stream or self._path.open("rb") as file:
            if not self._stream:
                self._read_header(file)
            done, earlier = 0, np.zeros((2, self._width))
            while True:
                data = file.read(min(step_bytes, self._size - done * frame_bytes))
                values = self._decode(data[: len(data) - len(data) % frame_bytes])
                run = np.concatenate([earlier, values])
                values, earlier = np.where(_clipped(run), np.nan, values), run[-2:]
                time_s = (done + np.arange(len(values))) / self._rate_hz
                done += len(values)
                if not done:
                    raise InputError(f"{self._path} has no samples: record it again")
                samples = [Samples(time_s, values[:, group]) for group in groups]
                if len(data) < step_bytes:
                    yield Chunk(samples, None, 1.0)
                    return
                yield Chunk(samples, done / self._rate_hz, done * frame_bytes / total)

    def _decode(self, data: bytes) -> Floats:
        if self._kind == _FLOAT:
            floats = np.frombuffer(data, f"<f{self._bits // 8}").reshape(-1, self._width)
            return np.where(np.isfinite(floats), floats, np.nan).astype(float)
        values = integers(np.frombuffer(data, np.uint8), self._bits // 8).reshape(-1, self._width)
        return np.asarray(values / 2.0 ** (self._bits - 1), float)


def _format_and_size(file: BinaryIO) -> tuple[bytes, int]:
    """Reads on to the first sample. Gives the `fmt` part, and the bytes of samples to expect."""
    form, long_size = b"", 0
    name, size = struct.unpack("<4sI", file.read(8))
    while name != b"data":
        part = file.read(min(size + size % 2, _LARGEST_PART_BYTES))
        if name == b"fmt ":
            form = part
        elif name == b"ds64":  # RF64's sizes, of the file and of its samples
            _, long_size = struct.unpack_from("<qq", part)
        name, size = struct.unpack("<4sI", file.read(8))
    if 0 < size < _UNKNOWN_SIZE:
        return form, size
    return form, long_size if long_size > 0 else sys.maxsize


def _clipped(values: Floats) -> Bools:
    """From the third row on. One sample at full scale is a normalised peak; three alike are not."""
    flat = (values[2:] == values[1:-1]) & (values[2:] == values[:-2])
    return np.asarray(flat & (np.abs(np.abs(values[2:]) - 1) <= _AT_FULL_SCALE))
