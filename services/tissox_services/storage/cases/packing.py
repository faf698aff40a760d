"""A second of light as few bytes, with every bit kept.

Neighbouring samples share their leading bits, so each float's bits are stored as a difference from
the one before. Bytes of equal weight are then deflated together: the high ones are nearly constant.

The words are the bits of float64 values. For each probe come its stamps as second differences, then
each channel and any acceleration as first differences, modulo 2⁶⁴ and plus a bias. The fault flags
are a byte for each sample and channel.

It does without numpy, which would make the recorder a third larger.
"""

import struct
import zlib
from collections.abc import Sequence
from itertools import chain
from operator import sub

import msgspec
from msgspec import Struct

from tissox_proto.messages.driver import LightBlock

BIAS = 0x8080808080808080  # gives small differences of either sign the same high bytes
_WORD = 2**64 - 1


class PackedSecond(Struct, frozen=True, array_like=True):
    """The bytes are deflated."""

    probes: bytes
    samples: tuple[int, ...]
    planes: tuple[bytes, ...]  # the lowest byte of every word, then the next, and so on
    faults: bytes
    accelerated: tuple[int, ...] = ()  # the probes whose words end with acceleration; version 2 on


def pack(blocks: Sequence[LightBlock]) -> bytes:
    """From each probe's samples of one second."""
    differences: list[int] = []
    for block in blocks:
        (stamps,) = _columns(block.time_s, 1)
        differences += _differences(_differences(stamps))  # even stamps have none
        for column in _columns(block.values, len(block.probe.channels)):
            differences += _differences(column)
        for column in _columns(block.acceleration_g, 3):
            differences += _differences(column)
    words = struct.pack(f"<{len(differences)}Q", *[(each + BIAS) & _WORD for each in differences])
    packed = PackedSecond(
        zlib.compress(msgspec.msgpack.encode([block.probe for block in blocks])),
        tuple(block.samples for block in blocks),
        tuple(_deflate_runs(words[byte::8]) for byte in range(8)),
        _deflate_runs(b"".join(b.faults or bytes(len(b.values) // 8) for b in blocks)),
        tuple(n for n, block in enumerate(blocks) if block.acceleration_g),
    )
    return msgspec.msgpack.encode(packed)


def _columns(rows: bytes, width: int) -> list[Sequence[int]]:
    words = struct.unpack(f"<{len(rows) // 8}Q", rows)
    return [words[column::width] for column in range(width)]


def _differences(words: Sequence[int]) -> list[int]:
    """The first word stands for itself."""
    return list(map(sub, words, chain([0], words)))


def _deflate_runs(data: bytes) -> bytes:
    """Noise has no repeats worth a search."""
    deflater = zlib.compressobj(strategy=zlib.Z_RLE)
    return deflater.compress(data) + deflater.flush()
