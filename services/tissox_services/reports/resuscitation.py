"""The course of each resuscitation in a case, for the report."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from statistics import median

from tissox_proto.messages.dsp import Event
from tissox_proto.messages.reading import Reading

CYCLE_S = 120  # between two checks of the rhythm, in the resuscitation guidelines


@dataclass
class Cycle:
    start_s: float
    seconds: int = 0
    compressed_s: int = 0
    _values: dict[str, list[float]] = field(default_factory=dict)

    def add(self, reading: Reading) -> None:
        probes = reading.probes.values()
        self.seconds += 1
        rates = [rate for probe in probes if (rate := probe.quantities().get("compression_rate"))]
        self.compressed_s += bool(rates)
        self._values.setdefault("compression_rate", []).extend(rates[:1])
        for name, probe in reading.probes.items():
            if isinstance(probe.sto2, float):
                self._values.setdefault(name, []).append(probe.sto2)

    def median(self, name: str) -> float | None:
        """The median of a probe's saturation, or of "compression_rate"."""
        return median(values) if (values := self._values.get(name)) else None


@dataclass
class Resuscitation:
    start_s: float
    recognised: bool  # the box began it, on seeing compressions
    end_s: float | None = None  # None if it goes on
    ended_by_box: bool = False
    cycles: list[Cycle] = field(default_factory=list)

    def add(self, reading: Reading) -> None:
        age_s = reading.elapsed_s - self.start_s
        if age_s <= 0 or (self.end_s is not None and reading.elapsed_s > self.end_s):
            return
        if not self.cycles or reading.elapsed_s > self.cycles[-1].start_s + CYCLE_S:
            self.cycles.append(Cycle(self.start_s + (age_s - 1e-3) // CYCLE_S * CYCLE_S))
        self.cycles[-1].add(reading)


def resuscitations(events: Iterable[Event]) -> Sequence[Resuscitation]:
    """Give each of them the case's readings."""
    found: list[Resuscitation] = []
    for event in events:
        if event.kind == "resuscitation_started":
            found.append(Resuscitation(event.elapsed_s, event.origin == "box"))
        elif event.kind == "resuscitation_ended" and found:
            found[-1].end_s, found[-1].ended_by_box = event.elapsed_s, event.origin == "box"
    return found
