"""Keeps a long-lived process small."""

import ctypes
from contextlib import suppress

_LIBC = ctypes.CDLL(None)


def release_free_memory() -> None:
    """glibc keeps what a burst of work has freed, such as the megabytes of a model's fit."""
    with suppress(AttributeError):  # other C libraries lack the call
        _LIBC.malloc_trim(0)
