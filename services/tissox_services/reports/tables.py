"""A case's readings, events and alarms as CSV, a line at a time, for a file or a download."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from typing import Literal

from msgspec import UNSET
from msgspec.structs import replace

from tissox.channels import PROBES
from tissox_proto.messages.alarm import Alarm
from tissox_proto.messages.dsp import Event
from tissox_proto.messages.reading import QUANTITIES, ProbeReading, Reading
from tissox_services.reports.event_list import mark_numbers
from tissox_services.reports.source import CaseSource, case_start
from tissox_services.runtime.clock import rfc3339

Table = Literal["readings", "events", "alarms"]

_BYTE_ORDER_MARK = "\ufeff"  # without it, Excel misreads notes that are not ASCII
# Also after what a spreadsheet in another locale takes for the end of a cell.
_FORMULA = re.compile(r"(^|[;\t\r\n])(?=[\s\"]*[=+\-@])")


def case_csv(case: CaseSource, table: Table) -> Iterator[str]:
    if table == "readings":
        return readings_csv(dated_readings(case, case.readings()), case.fresh_readings())
    events, alarms = case.events(), case.alarms()
    if (start_s := _corrected_start_s(case)) is not None:
        events = (replace(each, time=rfc3339(start_s + each.elapsed_s)) for each in events)
        alarms = (replace(each, since=rfc3339(start_s + each.elapsed_s)) for each in alarms)
    return events_csv(events) if table == "events" else alarms_csv(alarms)


def dated_readings(case: CaseSource, readings: Iterable[Reading]) -> Iterator[Reading]:
    """Readings from an unset clock take their time from the phone's, where the case has that."""
    start_s = _corrected_start_s(case)
    for reading in readings:
        if start_s is None or reading.clock_synchronised:
            yield reading
        else:
            yield replace(reading, time=rfc3339(start_s + reading.elapsed_s))


def readings_csv(readings: Iterable[Reading], examples: Iterable[Reading] = ()) -> Iterator[str]:
    """A row for each, with the columns of the first and of `examples`. Withheld cells are empty."""
    readings = iter(readings)
    first = list(islice(readings, 1))
    found = {
        (name, quantity)
        for reading in chain(first, examples)
        for name, probe in reading.probes.items()
        for quantity in probe.quantities()
    }
    # A reading has it only during compressions, so no example may show it.
    found |= {(name, "compression_rate") for name, quantity in found if quantity == "pulse_rate"}
    columns = {
        name: own for name in PROBES if (own := [q for q in QUANTITIES if (name, q) in found])
    }
    names = (f"{name}_{each}" for name, own in columns.items() for each in (*own, "withheld"))
    yield _line(["time_s", "seq", "utc", "clock_synchronised", "source", *names])
    for reading in chain(first, readings):
        cells = (_cells(reading.probes.get(name), own) for name, own in columns.items())
        clock = reading.clock_synchronised if isinstance(reading.clock_synchronised, bool) else None
        about = (int(reading.elapsed_s), reading.seq, reading.time, clock, reading.source)
        yield _line(chain(about, *cells))


def events_csv(events: Iterable[Event]) -> Iterator[str]:
    """A correction or a striking out has the `mark_number` of its mark, whose own row stays."""
    names = ["time_s", "seq", "utc", "kind", "origin", "note", "baselines", "mark_number"]
    yield _BYTE_ORDER_MARK + _line(names)
    events = list(events)
    numbers = mark_numbers(events)
    for event in events:
        baselines = " ".join(f"{name}:{sto2:g}" for name, sto2 in event.baselines.items())
        texts = map(_as_text, (event.time, event.kind, event.origin, event.note, baselines))
        mark = event.number if event.corrects is UNSET else event.corrects
        yield _line([int(event.elapsed_s), event.seq, *texts, numbers.get(mark)])


def alarms_csv(alarms: Iterable[Alarm]) -> Iterator[str]:
    """A row for each change. The times are those at which `active` last changed."""
    yield _BYTE_ORDER_MARK + _line(["time_s", "active", "utc", "id", "kind", "priority", "message"])
    for alarm in alarms:
        texts = map(_as_text, (alarm.since, alarm.id, alarm.kind, alarm.priority, alarm.message))
        yield _line([int(alarm.elapsed_s), alarm.active, *texts])


def _corrected_start_s(case: CaseSource) -> float | None:
    last, meta = case.last_reading(), case.meta()
    if last is None or meta is None or meta.settings.start_by_phone is None:
        return None
    return case_start(last, meta).timestamp()


def _cells(probe: ProbeReading | None, quantities: Sequence[str]) -> list[object]:
    if probe is None:
        return [None] * (len(quantities) + 1)
    reasons = " ".join(f"{quantity}:{reason}" for quantity, reason in probe.withheld.items())
    return [*map(probe.quantities().get, quantities), reasons]


def _as_text(text: str) -> str:
    """An apostrophe keeps a spreadsheet from running it."""
    return _FORMULA.sub(r"\1'", text)


def _line(cells: Iterable[object]) -> str:
    line = io.StringIO()
    csv.writer(line).writerow(cells)
    return line.getvalue()
