"""The messages that a publisher keeps for its readers."""

import os
from collections import deque

WINDOW = 16  # how many messages a reader takes ahead of what it has confirmed

_MOST_BYTES = 8_000_000


class Backlog:
    """Encoded messages, numbered from `first` up to but not including `end`."""

    def __init__(self, length: int) -> None:
        self.epoch = os.urandom(8).hex()
        self.first = self.end = 0
        self._length = length
        self._bodies: deque[bytes] = deque()
        self._bytes = 0

    def append(self, body: bytes) -> None:
        # A copy, since msgspec's bytes keep the spare room of its buffer, up to a half more.
        self._bodies.append(bytes(memoryview(body)))
        self._bytes += len(body)
        self.end += 1
        # However large the messages, a whole window stays: a replay relies on it.
        while len(self._bodies) > (WINDOW + 1 if self._bytes > _MOST_BYTES else self._length):
            self._bytes -= len(self._bodies.popleft())
            self.first += 1

    def __getitem__(self, number: int) -> bytes:
        return self._bodies[number - self.first]
