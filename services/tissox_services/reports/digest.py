"""What a case came to: each quantity's extremes and trend, and each alarm's episodes."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from tissox_proto.messages.alarm import Alarm
from tissox_proto.messages.reading import Reading
from tissox_services.reports.charts import Point

_STRETCHES = 330  # about two pixels each


class Sample(NamedTuple):
    value: float
    elapsed_s: float


class Track:
    """One probe's quantity, in flat memory. The trend keeps extremes: a mean would hide a dip."""

    def __init__(self, duration_s: float) -> None:
        self.last: Sample | None = None
        self.seconds = 0  # with a value
        self.reasons: Counter[str] = Counter()
        self.final_reason: str | None = None  # why the last reading has no value
        self._stretch_s = math.ceil(duration_s / _STRETCHES) or 1
        self._extremes: dict[int, list[Sample]] = {}

    @property
    def lowest(self) -> Sample | None:
        return min((low for low, _ in self._extremes.values()), default=None)

    @property
    def highest(self) -> Sample | None:
        return max(
            (high for _, high in self._extremes.values()), key=lambda s: s.value, default=None
        )

    def add(self, elapsed_s: float, estimate: float | str) -> None:
        if isinstance(estimate, str):
            self.reasons[estimate] += 1
            self.final_reason = estimate
            return
        self.last = sample = Sample(estimate, elapsed_s)
        self.seconds, self.final_reason = self.seconds + 1, None
        extremes = self._extremes.setdefault(int(elapsed_s - 1) // self._stretch_s, [sample] * 2)
        if estimate < extremes[0].value:
            extremes[0] = sample
        elif estimate > extremes[1].value:
            extremes[1] = sample

    def trend(self) -> list[Point]:
        points: list[Point] = []
        for stretch, extremes in self._extremes.items():
            if stretch - 1 not in self._extremes:
                points.append((0.0, None))
            points += sorted({(sample.elapsed_s, sample.value) for sample in extremes})
        return points


def tracks_of(
    readings: Iterable[Reading], quantities: Sequence[str], duration_s: float
) -> dict[tuple[str, str], Track]:
    """The tracks by probe and quantity, up to `duration_s`: a case may grow while it is read."""
    tracks: dict[tuple[str, str], Track] = {}
    for reading in readings:
        if reading.elapsed_s > duration_s:
            break
        for name, probe in reading.probes.items():
            for quantity in quantities:
                if (estimate := probe.estimate(quantity)) is not None:
                    if (name, quantity) not in tracks:
                        tracks[name, quantity] = Track(duration_s)
                    tracks[name, quantity].add(reading.elapsed_s, estimate)
    return tracks


@dataclass
class AlarmHistory:
    alarm: Alarm  # as it was when last active
    plainest: str  # its shortest wording, since a longer one adds a doubt that may have passed
    spans_s: list[tuple[float, float]] = field(default_factory=list)
    at_end: bool = False  # ending a case clears an alarm, but doesn't cure its cause

    @property
    def total_s(self) -> float:
        return sum(end_s - start_s for start_s, end_s in self.spans_s)


def alarm_histories(changes: Iterable[Alarm], duration_s: float) -> list[AlarmHistory]:
    """One for each alarm that was ever active, in the order that they began."""
    histories: dict[str, AlarmHistory] = {}
    active: set[str] = set()
    for alarm in changes:
        at_s = min(alarm.elapsed_s, duration_s)
        if alarm.active:
            history = histories.setdefault(alarm.id, AlarmHistory(alarm, alarm.message))
            if alarm.id not in active:
                carries_on = history.spans_s and history.spans_s[-1][1] == at_s
                history.spans_s.append(
                    (history.spans_s.pop()[0] if carries_on else at_s, duration_s)
                )
            history.alarm, history.at_end = alarm, True
            history.plainest = min(history.plainest, alarm.message, key=len)
            active.add(alarm.id)
        elif alarm.id in active:
            history = histories[alarm.id]
            history.spans_s[-1] = history.spans_s[-1][0], at_s
            history.at_end = at_s == duration_s and alarm.kind == "physiological"
            active.remove(alarm.id)
    return list(histories.values())
