"""Works out what each case lacks, and keeps the summary in its row. Only one thread does this."""

import time
from collections.abc import Sequence
from datetime import datetime
from typing import Any, NamedTuple

import msgspec
from msgspec.structs import replace
from sqlalchemy import Connection, Row, bindparam, func, select, update

from tissox_proto.messages.remote import CaseSummary
from tissox_services.station.archive import tables
from tissox_services.station.archive.database import Database
from tissox_services.station.archive.packing import source_of
from tissox_services.station.archive.places import note_late_readings
from tissox_services.station.archive.progress import (
    STREAMS,
    UNSETTLED,
    CaseProgress,
    Count,
    Span,
    Stream,
    size,
    without,
)
from tissox_services.station.archive.reader import latest_meta
from tissox_services.station.archive.writer import KINDS_BY_STREAM, register_case

_MOST_SPANS = 200  # later holes are found once the first are filled
# The chart then goes on without a missing reading, which is still asked for.
_OVERDUE_AFTER_S = 600.0

_cases, _readings, _messages = tables.cases.c, tables.readings.c, tables.messages.c


class WatchedCase(NamedTuple):
    device: str
    case: str
    progress: CaseProgress

    @property
    def is_unsettled(self) -> bool:
        return self.progress.state in UNSETTLED


def audit(database: Database, changed_after_s: float = 0.0) -> list[WatchedCase]:
    """Looks at the unsettled cases that changed after that time, and returns them."""
    watched, changes, late = [], [], {}
    with database.reading() as connection:
        for row in connection.execute(_survey(changed_after_s)).all():
            before = msgspec.convert(row.progress, CaseProgress)
            summary, progress = _summarise(connection, row, before)
            if progress != before or progress.state != row.state:
                changes.append(summary | {"row_id": row.id, "seen_s": row.changed_s})
            absent = (*progress.readings.lost, *progress.readings.missing)
            if found := without(_passed_over(before.readings, row.settled_seq), absent):
                late[row.id] = found
            watched.append(WatchedCase(row.device, row.name, progress))
    if changes:
        # A row that changed meanwhile is left for the next round.
        unchanged = (_cases.id == bindparam("row_id")) & (_cases.changed_s == bindparam("seen_s"))
        with database.writing() as connection:
            connection.execute(update(tables.cases).where(unchanged), changes)
            for case_id, spans in late.items():
                note_late_readings(database, connection, case_id, spans)
    return watched


def expect(database: Database, device: str, summaries: Sequence[CaseSummary]) -> None:
    """Takes a box's word for how much each of these cases holds. An unknown one gets a row."""
    named = _cases.name.in_([summary.case for summary in summaries])
    with database.reading() as connection:
        find = select(_cases.name, _cases.progress).where(_cases.device == device, named)
        known = {
            name: msgspec.convert(each, CaseProgress) for name, each in connection.execute(find)
        }
    for summary in summaries:
        progress = before = known.get(summary.case, CaseProgress())
        for stream in STREAMS:
            progress = _at_least(progress, stream, getattr(summary, stream))
        progress = replace(progress, ended=progress.ended or summary.ended)
        if progress != before:
            _revise(database, device, summary.case, progress)


def give_up(database: Database, device: str, case: str, stream: Stream, span: Span) -> None:
    """The box no longer has these. Those that did arrive stay."""
    find = select(_cases.progress).where(_cases.device == device, _cases.name == case)
    with database.reading() as connection:
        progress = msgspec.convert(connection.scalar(find) or {}, CaseProgress)
    count = progress.count(stream)
    if gone := without(count.missing, without(count.missing, [span])):
        lost = tuple(sorted((*count.lost, *gone)))
        count = replace(count, missing=without(count.missing, gone), lost=lost)
        _revise(database, device, case, replace(progress, **{stream: count}))


def _revise(database: Database, device: str, case: str, progress: CaseProgress) -> None:
    with database.writing() as connection:
        own = _cases.id == register_case(database, connection, device, case)
        connection.execute(
            update(tables.cases)
            .where(own, _cases.state != "deleted")
            .values(
                progress=msgspec.to_builtins(replace(progress, messages=-1)),  # count them again
                state="incomplete" if progress.ended else progress.state,
                changed_s=time.time(),
            )
        )


def _at_least(progress: CaseProgress, stream: Stream, expected: int) -> CaseProgress:
    count = progress.count(stream)
    return replace(progress, **{stream: replace(count, expected=max(count.expected, expected))})


def _survey(changed_after_s: float) -> Any:
    """Each subquery is one look in an index, so the cost doesn't grow with the archive."""
    own = _readings.case_id == _cases.id

    def of_last(column: Any) -> Any:
        last = select(column).where(own).order_by(_readings.seq.desc()).limit(1)
        return last.scalar_subquery().label(f"last_{column.name}")

    tail = select(func.count()).where(own, _readings.seq >= _cases.settled_seq)
    messages = select(func.count()).where(_messages.case_id == _cases.id)
    return select(
        tables.cases,
        *map(of_last, (_readings.seq, _readings.time, _readings.elapsed_s, _readings.layout_id)),
        tail.scalar_subquery().label("tail"),
        messages.scalar_subquery().label("messages"),
    ).where(_cases.state.in_(UNSETTLED), _cases.changed_s > changed_after_s, _cases.name != "")


def _summarise(
    connection: Connection, row: Row[Any], progress: CaseProgress
) -> tuple[dict[str, Any], CaseProgress]:
    summary = {
        name: getattr(row, name) for name in ("reference", "source", "start_s", "duration_s")
    }
    if row.messages != progress.messages:
        progress = replace(_count_messages(connection, row.id, progress), messages=row.messages)
        summary |= _from_meta(connection, row.id)
    if row.last_seq is not None:
        summary["start_s"] = datetime.fromisoformat(row.last_time).timestamp() - row.last_elapsed_s
        summary["duration_s"] = row.last_elapsed_s
        if summary["source"] is None:
            layout = select(tables.layouts.c.template).filter_by(id=row.last_layout_id)
            summary["source"] = source_of(connection.execute(layout).scalar_one())
    settled = _settled_runs(connection, row, _passed_over(progress.readings, row.settled_seq))
    settled_seq, progress = _settle(row, progress, [*settled, *_tail_runs(connection, row)])
    return summary | {
        "progress": msgspec.to_builtins(progress),
        "state": progress.state,
        "settled_seq": settled_seq,
        "changed_s": time.time(),
    }, progress


def _settle(
    row: Row[Any], progress: CaseProgress, held: Sequence[Span]
) -> tuple[int, CaseProgress]:
    """Finds the first missing reading that is not overdue, and times the wait for it."""
    now_s, since_s, first_seq = time.time(), progress.waiting_since_s, row.settled_seq
    held_until = max((stop for _, stop in held), default=0)
    is_stalled = not any(start <= first_seq < stop for start, stop in held)
    if is_stalled and since_s is not None and now_s - since_s > _OVERDUE_AFTER_S:
        first_seq = max(first_seq, held_until)
    readings = _recount(progress.readings, held, first_seq)
    awaited = without(readings.missing, [(0, first_seq)])
    settled_seq = awaited[0][0] if awaited else readings.expected
    if settled_seq >= held_until:
        since_s = None
    elif since_s is None or settled_seq != row.settled_seq:
        since_s = now_s
    return settled_seq, replace(progress, readings=readings, waiting_since_s=since_s)


def _passed_over(readings: Count, settled_seq: int) -> list[Span]:
    """Those that are lost or overdue."""
    return sorted((*readings.lost, *without(readings.missing, [(settled_seq, readings.expected)])))


def _settled_runs(connection: Connection, row: Row[Any], absent: Sequence[Span]) -> Sequence[Span]:
    """All but the absent readings, unless some of those have come after all."""
    runs = without([(0, row.settled_seq)], absent)
    own = select(func.count()).where(_readings.case_id == row.id, _readings.seq < row.settled_seq)
    if absent and connection.scalar(own) != size(runs):
        return _runs(connection, row.id, 0, row.settled_seq - 1)
    return runs


def _tail_runs(connection: Connection, row: Row[Any]) -> list[Span]:
    """The unbroken runs of `seq` from the first that was not yet settled."""
    if not row.tail:
        return []
    if row.tail == row.last_seq + 1 - row.settled_seq:
        return [(row.settled_seq, row.last_seq + 1)]
    return _runs(connection, row.id, row.settled_seq, row.last_seq)


def _runs(connection: Connection, case_id: int, first_seq: int, last_seq: int) -> list[Span]:
    # Within a run, `seq` and the row's rank rise together.
    run = (_readings.seq - func.row_number().over(order_by=_readings.seq)).label("run")
    wanted = _readings.seq.between(first_seq, last_seq)
    ranked = select(_readings.seq, run).where(_readings.case_id == case_id, wanted).subquery()
    runs = select(func.min(ranked.c.seq), func.max(ranked.c.seq) + 1).group_by(ranked.c.run)
    return sorted((start, stop) for start, stop in connection.execute(runs))


def _recount(count: Count, held: Sequence[Span], overdue_below: int = 0) -> Count:
    expected = max(count.expected, max((stop for _, stop in held), default=0))
    missing = without([(0, expected)], [*held, *count.lost])
    most = _MOST_SPANS + sum(start < overdue_below for start, _ in missing)
    return Count(size(held), expected, missing[:most], without(count.lost, held))


def _count_messages(connection: Connection, case_id: int, progress: CaseProgress) -> CaseProgress:
    own = _messages.case_id == case_id
    numbered = select(_messages.kind, _messages.number).where(own, _messages.number.is_not(None))
    rows = connection.execute(numbered).all()
    for stream, kind in KINDS_BY_STREAM.items():
        held = [(number, number + 1) for its_kind, number in rows if its_kind == kind]
        progress = replace(progress, **{stream: _recount(progress.count(stream), held)})
    endings = own & (_messages.kind == "event") & _messages.payload.contains("case_ended")
    for payload in connection.scalars(select(_messages.payload).where(endings)).all():
        if (event := msgspec.json.decode(payload))["kind"] == "case_ended":
            progress = replace(_at_least(progress, "readings", event["seq"]), ended=True)
    return progress


def _from_meta(connection: Connection, case_id: int) -> dict[str, Any]:
    if (payload := connection.scalar(latest_meta(case_id))) is None:
        return {}
    meta = msgspec.json.decode(payload)
    reference = meta.get("settings", {}).get("reference", "").replace("\0", "\ufffd")[:200]
    return {"source": meta["source"], "reference": reference or None}
