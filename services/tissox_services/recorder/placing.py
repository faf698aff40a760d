"""Holds each second of light until dsp has said which case it belongs to."""

import math
import struct
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from operator import le

from msgspec.structs import replace

from tissox.reasons import Reason
from tissox_proto.messages.driver import LightBlock, LightFrame, Stream
from tissox_proto.messages.dsp import Record
from tissox_proto.messages.reading import Reading

# Live light waits no longer for a silent dsp, so that a power cut can't take more than 2 s.
_PATIENCE_S = 0.7
_MOST_HELD_BYTES = 12_000_000
_OVERHEAD_BYTES = 2000
_SPANS_KEPT = 16  # for light that is behind the records
_SECONDS_KEPT = 120


@dataclass
class _Span:
    """Between these times, the light of the stream with this origin is this case's."""

    case: str
    origin_monotonic_s: float
    offset_s: int
    from_s: float
    until_s: float = math.inf


@dataclass(frozen=True)
class _Held:
    second: LightFrame
    came_s: float

    @property
    def size_bytes(self) -> int:
        return _OVERHEAD_BYTES + sum(len(block.values) for block in self.second.blocks)


class CaseAssigner:
    """Times are the stream's own, until `assigned` gives a second out."""

    def __init__(self, now_s: float) -> None:
        self._stream: Stream | None = None
        self._until_s = -math.inf  # of that stream's newest second
        self._held: deque[_Held] = deque()
        self._held_bytes = 0
        self._guessed: deque[_Held] = deque(maxlen=_SECONDS_KEPT)  # given out before dsp read them
        self._spans: deque[_Span] = deque(maxlen=_SPANS_KEPT)
        self._origin_s: float | None = None  # of the stream that dsp is reading
        self._read_until_s = -math.inf  # no new case can begin before this
        self._heard_s = now_s
        # By a second's origin and end. In standby the probes may be on the next patient already.
        self._standby: dict[tuple[float, float], bool] = {}
        self._in_standby = False

    @property
    def holds_light(self) -> bool:
        return bool(self._held)

    def on_light(self, frame: LightFrame, now_s: float) -> None:
        """Raises ValueError for a frame that makes no sense."""
        if not all(_lies_in_second(block, frame.until_s) for block in frame.blocks):
            raise ValueError("its stamps don't rise through one whole second")
        if frame.stream != self._stream:
            self._stream, self._until_s = frame.stream, -math.inf
        if frame.blocks and frame.until_s > self._until_s:  # a driver that restarts repeats some
            self._until_s = frame.until_s
            self._held.append(_Held(frame, now_s))
            self._held_bytes += self._held[-1].size_bytes

    def on_record(self, record: Record, now_s: float) -> list[tuple[str, int]]:
        """Returns each case that another has just followed, with its last second of light."""
        origin_s, offset_s = record.origin_monotonic_s, record.offset_s
        if origin_s != self._origin_s:
            self._read_until_s = -math.inf
        self._heard_s, self._origin_s = now_s, origin_s
        times_s = {event.kind: event.elapsed_s - offset_s for event in record.events}
        spans = [span for span in self._spans if span.origin_monotonic_s == origin_s]
        span, cuts = next((span for span in spans if span.case == record.case), None), []
        if span is None:
            # A rename starts a case in the middle of its `elapsed_s`.
            span = _Span(record.case, origin_s, offset_s, times_s.get("case_started", -offset_s))
            self._spans.append(span)
            for earlier in (each for each in spans[-1:] if each.from_s <= span.from_s):
                earlier.until_s = min(earlier.until_s, span.from_s)
                cuts.append((earlier.case, int(earlier.until_s) + earlier.offset_s))
                self._take_back(span.from_s)
        read_s = record.reading.elapsed_s - offset_s if record.reading else span.from_s
        if record.reading is not None:
            self._note_standby(record.reading, origin_s, read_s)
        self._read_until_s = max(self._read_until_s, read_s)
        if "case_ended" in times_s:  # a late tap is dated before the last reading
            span.until_s = min(span.until_s, max(times_s["case_ended"], self._read_until_s))
            self._read_until_s = math.inf if record.last else self._read_until_s
        return cuts

    def assigned(self, now_s: float) -> Iterator[tuple[str, LightFrame]]:
        """Each second that need wait no longer, with its case and in its case's time."""
        while self._held and not self._must_wait(self._held[0], now_s):
            held = self._held.popleft()
            self._held_bytes -= held.size_bytes
            when = held.second.stream.origin_monotonic_s, held.second.until_s
            if (span := self._span_of(held)) and not self._standby.get(when, self._in_standby):
                if held.second.until_s > self._read_until_s:
                    self._guessed.append(held)
                yield span.case, _shifted(held.second, span.offset_s)

    def due_s(self) -> float:
        """When `assigned` may give more, though nothing else has come."""
        if (
            not self._held
            or not self._held[0].second.stream.live
            or not self._span_of(self._held[0])
        ):
            return math.inf
        return max(self._held[0].came_s, self._heard_s) + _PATIENCE_S

    def _note_standby(self, reading: Reading, origin_s: float, end_s: float) -> None:
        standby = any(
            Reason.STANDBY in probe.withheld.values() for probe in reading.probes.values()
        )
        self._standby[origin_s, end_s] = standby
        if len(self._standby) > _SECONDS_KEPT:
            del self._standby[next(iter(self._standby))]
        if end_s >= self._read_until_s:
            self._in_standby = standby

    def _take_back(self, from_s: float) -> None:
        while self._guessed and (held := self._guessed.pop()).second.until_s > from_s:
            self._held.appendleft(held)
            self._held_bytes += held.size_bytes
        self._guessed.clear()

    def _must_wait(self, held: _Held, now_s: float) -> bool:
        if self._held_bytes > _MOST_HELD_BYTES or now_s >= self.due_s():
            return False
        if self._origin_s == held.second.stream.origin_monotonic_s:
            return held.second.until_s > self._read_until_s
        # dsp has either still to reach this stream, or gone on to the present one.
        return self._stream is None or self._origin_s != self._stream.origin_monotonic_s

    def _span_of(self, held: _Held) -> _Span | None:
        origin_s, end_s = held.second.stream.origin_monotonic_s, held.second.until_s
        for span in reversed(self._spans):
            if span.origin_monotonic_s == origin_s and span.from_s < end_s <= span.until_s:
                return span
        return None


def _stamps_s(block: LightBlock) -> list[float]:
    return list(struct.unpack(f"<{block.samples}d", block.time_s))


def _lies_in_second(block: LightBlock, end_s: float) -> bool:
    stamps_s = [end_s - 1, *_stamps_s(block), end_s]
    return end_s.is_integer() and all(map(le, stamps_s, stamps_s[1:]))


def _shifted(second: LightFrame, offset_s: int) -> LightFrame:
    def shifted(block: LightBlock) -> LightBlock:
        stamps_s = [each + offset_s for each in _stamps_s(block)]
        return replace(block, time_s=struct.pack(f"<{block.samples}d", *stamps_s))

    blocks = tuple(map(shifted, second.blocks))
    return replace(second, blocks=blocks, until_s=second.until_s + offset_s)
