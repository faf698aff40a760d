"""How much of a case the archive holds, and what is still to come."""

from collections.abc import Iterable
from typing import Literal

from msgspec import Struct

Span = tuple[int, int]  # from the first number up to, but without, the second
Stream = Literal["readings", "alarms", "events", "meta"]
STREAMS: tuple[Stream, ...] = ("readings", "alarms", "events", "meta")

# `open` and `incomplete` cases are still watched. `partial` lacks what the box no longer has.
State = Literal["open", "incomplete", "complete", "partial", "deleted"]
UNSETTLED: tuple[State, ...] = ("open", "incomplete")


class Count(Struct, frozen=True, omit_defaults=True):
    """Of one numbered stream of a case."""

    held: int = 0
    expected: int = 0  # the box has made at least so many
    missing: tuple[Span, ...] = ()  # still to be asked for
    lost: tuple[Span, ...] = ()  # the box no longer has them


class CaseProgress(Struct, frozen=True, omit_defaults=True):
    readings: Count = Count()
    alarms: Count = Count()
    events: Count = Count()
    meta: Count = Count()
    messages: int = 0  # alarms, events and `meta` held, numbered or not
    ended: bool = False
    waiting_since_s: float | None = None  # since when a missing reading holds up later ones

    def count(self, stream: Stream) -> Count:
        count: Count = getattr(self, stream)
        return count

    @property
    def state(self) -> State:
        counts = [self.count(stream) for stream in STREAMS]
        if any(count.missing for count in counts):
            return "incomplete"
        if not self.ended:
            return "open"
        return "partial" if any(count.lost for count in counts) else "complete"


def without(spans: Iterable[Span], others: Iterable[Span]) -> tuple[Span, ...]:
    """The parts of `spans`, which are in order and apart, that no other covers."""
    covers, left = sorted(others, reverse=True), []
    for start, stop in spans:
        while covers and start < stop and covers[-1][0] < stop:
            cover_start, cover_stop = covers[-1]
            if cover_start > start:
                left.append((start, cover_start))
            start = max(start, cover_stop)
            if cover_stop <= stop:
                covers.pop()
        if start < stop:
            left.append((start, stop))
    return tuple(left)


def size(spans: Iterable[Span]) -> int:
    return sum(stop - start for start, stop in spans)
