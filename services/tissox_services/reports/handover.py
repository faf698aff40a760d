"""The handover report, for a phone's screen or for paper. It loads nothing and runs nothing."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta, tzinfo
from functools import partial
from typing import get_args

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from tissox.errors import InputError
from tissox_proto.messages.alarm import Priority
from tissox_proto.messages.dsp import Event
from tissox_proto.messages.reading import QUANTITIES, Reading
from tissox_proto.messages.settings import CaseSettings
from tissox_proto.quantity import rounded
from tissox_services.reports import source
from tissox_services.reports.digest import AlarmHistory, Sample, Track, alarm_histories, tracks_of
from tissox_services.reports.event_list import is_automatic_baseline, listed_events
from tissox_services.reports.limit_lines import level_at, limit_steps
from tissox_services.reports.panels import Panel, panels_for
from tissox_services.reports.resuscitation import resuscitations
from tissox_services.reports.sides import TrueSides
from tissox_services.reports.trend_chart import SIDES, Timeline, draw
from tissox_services.reports.words import settings_notes

_PANELS = panels_for("report")
_CONTEXT = ("sto2_baseline", "sto2_uncertainty", "time_under_limit", "area_under_limit")
_QUANTITIES = tuple(dict.fromkeys((*(panel.quantity for panel in _PANELS), *_CONTEXT)))
_UNTOLD = ("case_ended", "audio_paused", "audio_resumed", "clock_learnt", "reference_set")
# A chart's pixels on paper and on a phone, by whether it is the main one.
_SIZES = {True: ((718, 150), (290, 170)), False: ((232, 100), (290, 100))}


@dataclass(frozen=True)
class _Section:
    panel: Panel
    site: str
    sides: dict[str, Track]
    charts: Sequence[Markup]  # for paper and for a phone; none where nothing was ever measured


def render_report(
    case: source.CaseSource, zone: tzinfo | None = None, start_by_phone: datetime | None = None
) -> str:
    """HTML, with times in `zone` or else the computer's own. It reads the whole case.

    `start_by_phone` is when the case began, for a case that has not kept a phone's clock itself.
    """
    if (last := case.last_reading()) is None:
        raise InputError(f"case {case.id} has no reading yet: wait a few seconds")
    meta, events = case.meta(), list(case.events())
    settings = meta.settings if meta else CaseSettings()
    duration_s = _monitored_until_s(last, events)
    true_sides, arrests = TrueSides(events), resuscitations(events)

    def readings() -> Iterator[Reading]:
        for reading in map(true_sides.reading, case.readings()):
            for arrest in arrests:
                arrest.add(reading)
            yield reading

    tracks = tracks_of(readings(), _QUANTITIES, duration_s)
    alarms = sorted(alarm_histories(true_sides.alarms(case.alarms()), duration_s), key=_importance)
    listed = [each for each in listed_events(events) if _is_told(each.event)]
    marks = [
        (min(each.event.elapsed_s, duration_s), str(each.mark_number))
        for each in listed
        if each.mark_number and not each.struck
    ]
    start_by_phone = source.start_by_phone(last, meta) or start_by_phone
    start = (start_by_phone or source.case_start(last, meta)).astimezone(zone)
    timeline = Timeline(start, duration_s, marks, alarms, limit_steps(events, case.limits()))
    sections = [_section(panel, tracks, timeline) for panel in _PANELS]
    environment = Environment(
        loader=PackageLoader(__package__, "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"clock": timeline.clock, "duration": _duration, "figure": _figure}
    return environment.get_template("handover.html").render(
        case=case,
        last=last,
        duration_s=duration_s,
        recording=case.is_recording() and not settings.standby,
        start=start,
        end=start + timedelta(seconds=duration_s),
        by_phone=start_by_phone is not None,
        meta=meta,
        settings=settings,
        notes=settings_notes(settings),
        swapped=any(event.site for event in events),
        limits=timeline.limits,
        is_past_limit=partial(_is_past_limit, timeline),
        sections=[section for section in sections if section.sides],
        context={name: _sides(tracks, "cerebral", name) for name in _CONTEXT},
        colours={side: colour for side, (colour, _) in SIDES.items()},
        resuscitations=arrests,
        alarms=alarms,
        events=listed,
    )


def _monitored_until_s(last: Reading, events: Sequence[Event]) -> float:
    """A standby at the end is no part of the patient's course."""
    standby = [event for event in events if event.kind.startswith("standby_")]
    if standby and standby[-1].kind == "standby_started":
        before_s = last.elapsed_s - (last.seq + 1 - standby[-1].seq)
        return max(1.0, min(before_s, math.floor(standby[-1].elapsed_s)))
    return last.elapsed_s


def _section(panel: Panel, tracks: Mapping[tuple[str, str], Track], timeline: Timeline) -> _Section:
    site = _site_of(panel, tracks)
    sides = _sides(tracks, site, panel.quantity)
    if not any(track.seconds for track in sides.values()):
        return _Section(panel, site, sides, ())
    baselines = _sides(tracks, site, f"{panel.quantity}_baseline") if panel.main else {}
    charts = [draw(panel, sides, baselines, timeline, size) for size in _SIZES[panel.main]]
    return _Section(panel, site, sides, charts)


def _site_of(panel: Panel, tracks: Mapping[tuple[str, str], Track]) -> str:
    """The first that has the quantity, unless another measured it for over twice as long."""
    measured_s = {
        site: max(track.seconds for track in sides.values())
        for site in panel.sites
        if (sides := _sides(tracks, site, panel.quantity))
    }
    enough = (site for site, own_s in measured_s.items() if 2 * own_s >= max(measured_s.values()))
    return next(enough, panel.sites[0])


def _sides(tracks: Mapping[tuple[str, str], Track], site: str, quantity: str) -> dict[str, Track]:
    return {side: tracks[key] for side in SIDES if (key := (f"{site}_{side}", quantity)) in tracks}


def _is_told(event: Event) -> bool:
    """The box's own baseline is in the table and on the chart."""
    bare_start = event.kind == "case_started" and not event.note
    return not (event.kind in _UNTOLD or is_automatic_baseline(event) or bare_start)


def _is_past_limit(timeline: Timeline, panel: Panel, sample: Sample) -> bool:
    """Judged by the limits that were in force at the time."""
    return any(
        sample.value > level if name.endswith("_high") else sample.value < level
        for name in panel.limits
        if (level := level_at(timeline.limits.get(name, []), sample.elapsed_s)) is not None
    )


def _importance(history: AlarmHistory) -> tuple[bool, bool, int]:
    alarm = history.alarm
    return alarm.kind == "technical", not history.at_end, -get_args(Priority).index(alarm.priority)


def _figure(value: float | None, quantity: str = "sto2") -> str:
    """Rounds as the page does: to whole numbers, or to tenths for a small, fine quantity."""
    if value is None:
        return "–"
    return rounded(value, 1 if QUANTITIES[quantity].decimals > 1 and value < 9.95 else 0)


def _duration(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    if minutes >= 60:
        return f"{minutes // 60} h {minutes % 60:02d} min"
    return f"{minutes} min {rest:02d} s" if minutes else f"{rest} s"
