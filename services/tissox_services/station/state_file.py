"""Reads the station's small JSON files, each of which has a `version`."""

from pathlib import Path
from typing import TypeVar

import msgspec
from msgspec import Struct

from tissox_proto.errors import SetupError

_Content = TypeVar("_Content", bound=Struct)


class _Versioned(Struct):
    version: int


def read_state_file(path: Path, kind: type[_Content], version: int, if_damaged: str) -> _Content:
    """A file from a later release is not damaged, so its owner is not told to delete it."""
    stored = path.read_bytes()
    try:
        if (found := msgspec.json.decode(stored, type=_Versioned).version) > version:
            raise SetupError(f"{path} can't be read (it has format {found}): upgrade Tissox")
        return msgspec.json.decode(stored, type=kind)
    except ValueError as error:
        raise SetupError(f"{path} can't be read ({error}): {if_damaged}") from None
