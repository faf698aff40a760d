"""What a case's folder holds.

- case.json has the id and the format's version.
- records.log has every record, in the checksummed chunks of log.py. It holds no secret.
- Each light-*.log has ten minutes of light, which packing.py packs without loss.
- meta.json has the latest `meta`.
"""

from pathlib import Path
from typing import Any

from msgspec import Struct

from tissox_proto.messages.dsp import Record

VERSION = 2  # 2 added acceleration to the light, and counts and `meta` to the records
HEADER, META, RECORDS = "case.json", "meta.json", "records.log"
SEGMENT_S = 600  # the light in one file, which is what a filling disk drops at a time

# The flags of a chunk of RECORDS.
HAS_READING, HAS_MORE = 1, 2


class CaseHeader(Struct, frozen=True):
    version: int
    case: str


class Setup(Struct, frozen=True):
    """What the readings are made with, from the start of a case or from where it resumed."""

    software: str
    config: dict[str, Any]  # only the sections that bear on measurement, and so no secret
    spo2_curve: str | None = None  # the text of `methods.spo2_curve_file`


class Entry(Struct, frozen=True, omit_defaults=True):
    """The body of a chunk of RECORDS, as msgpack under zlib."""

    record: Record
    setup: Setup | None = None
    number: int | None = None  # only in format 1: its place in that format's journal


def segment_of(folder: Path, end_s: int) -> Path:
    return folder / f"light-{(end_s - 1) // SEGMENT_S * SEGMENT_S:08d}.log"


def segments(folder: Path) -> list[Path]:
    """The files of light, the oldest first."""
    return sorted(folder.glob("light-*.log"))
