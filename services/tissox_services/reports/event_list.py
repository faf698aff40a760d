"""A case's events as the page and the report list them: numbered, worded and corrected."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

from msgspec import UNSET

from tissox_proto.messages.dsp import Event
from tissox_proto.quantity import rounded
from tissox_services.reports.sides import TrueSides
from tissox_services.reports.words import probe_label

_NAMES = {"case_resumed": "Resumed after a restart", "clock_learnt": "Time taken from a phone"}


@dataclass(frozen=True)
class ListedEvent:
    event: Event
    mark_number: int | None
    text: str  # as last corrected
    earlier: tuple[str, ...] = ()  # the texts that corrections replaced, the original first
    struck: bool = False


def is_numbered(kind: str, origin: str) -> bool:
    return kind in ("mark", "baseline_set") and origin != "box"


def mark_numbers(events: Iterable[Event]) -> dict[int, int]:
    """Each mark's number, by its event's. Cases of version 1 stored none, so theirs are counted."""
    numbers, last = {}, 0
    for event in events:
        if is_numbered(event.kind, event.origin):
            numbers[event.number] = last = max(last + 1, event.mark_number or 0)
    return numbers


def listed_events(events: Iterable[Event]) -> list[ListedEvent]:
    """A correction joins its mark, and the box's baselines share a line while they follow on."""
    events = list(events)
    numbers, sides = mark_numbers(events), TrueSides(events)
    listed: dict[int, ListedEvent] = {}
    baselines: dict[str, float] = {}
    for event in events:
        last = next(reversed(listed.values()), None)
        own = {sides.probe(name, event): sto2 for name, sto2 in event.baselines.items()}
        mark = None if event.corrects is UNSET else listed.get(event.corrects)
        if mark and mark.event.kind == "mark":
            listed[mark.event.number] = _corrected(mark, event)
        elif last and is_automatic_baseline(event) and is_automatic_baseline(last.event):
            baselines = baselines | own
            listed[last.event.number] = replace(last, text=wording(event, baselines))
        else:
            baselines = own
            text = wording(event, baselines)
            listed[event.number] = ListedEvent(event, numbers.get(event.number), text)
    return list(listed.values())


def is_automatic_baseline(event: Event) -> bool:
    return event.kind == "baseline_set" and event.origin == "box"


def _corrected(mark: ListedEvent, correction: Event) -> ListedEvent:
    if correction.kind == "mark_struck":
        return replace(mark, struck=True)
    return replace(mark, text=correction.note, earlier=(*mark.earlier, mark.text), struck=False)


def wording(event: Event, baselines: Mapping[str, float] | None = None) -> str:
    by_probe = sorted((baselines or event.baselines).items())
    levels = ", ".join(f"{probe_label(probe).lower()} {rounded(sto2)}" for probe, sto2 in by_probe)
    if is_automatic_baseline(event):
        return f"Automatic baseline: {levels}"
    name = _NAMES.get(event.kind, event.kind.replace("_", " ").capitalize())
    parts = (
        "Remote" if event.origin == "remote" else "",
        "" if event.kind == "mark" and event.note else name,
        levels,
        event.note,
    )
    return ": ".join(filter(None, parts))
