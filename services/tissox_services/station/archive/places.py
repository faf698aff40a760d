"""Each destination's place in each case, and what it has refused, for the chart feed."""

import time
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from itertools import compress
from typing import Any, Literal

import msgspec
from sqlalchemy import Connection, delete, exists, func, select, update

from tissox_proto.messages.alarm import Alarm
from tissox_proto.messages.reading import Reading
from tissox_services.station.archive import tables
from tissox_services.station.archive.database import Database
from tissox_services.station.archive.progress import Span
from tissox_services.station.archive.reader import ArchivedCase, NoSuchCaseError, are_changes

_cases, _messages = tables.cases.c, tables.messages.c
_places, _rejections = tables.places.c, tables.rejections.c
_LATER_ALARM = exists().where(
    _messages.case_id == _cases.id,
    _messages.kind == "alarm",
    _messages.id > func.coalesce(_places.last_alarm_id, 0),
)


@dataclass(frozen=True)
class CasePlace:
    """Where a destination stands in one case."""

    case_id: int
    device: str
    case: str
    source: str
    changed_s: float
    linked_patient: str | None  # the record number, as it is linked now
    settled_seq: int  # below it there is no hole that is worth waiting for
    has_new_alarms: bool
    # The rest is stored.
    next_seq: int
    last_alarm_id: int
    patient: str | None  # under whom the destination has the case
    revision: int


@dataclass(frozen=True)
class Rejection:
    case_id: int
    kind: Literal["reading", "alarm", "link", "late"]  # late: it was passed over
    number: int  # a reading's `seq`, or an alarm's id
    withdrawn_from: str = ""  # on a withdrawal, the record number that was wrong


class DestinationPlaces:
    """Each method may raise `ArchiveUnavailableError`, and can then be called again."""

    def __init__(self, database: Database, destination: str) -> None:
        self._database, self._destination = database, destination

    def behind(self, changed_within_s: float | None = None) -> list[CasePlace]:
        """The cases with readings, alarms or a link past the place, the newest first."""
        later_reading = _cases.settled_seq > func.coalesce(_places.next_seq, 0)
        relinked = _cases.patient.is_distinct_from(_places.patient)
        since_s = time.time() - changed_within_s if changed_within_s else 0.0
        return self._find(_cases.changed_s > since_s, later_reading | relinked | _LATER_ALARM)

    def place_in(self, case_id: int) -> CasePlace | None:
        return next(iter(self._find(_cases.id == case_id)), None)

    def readings(self, place: CasePlace, first_seq: int, last_seq: int) -> list[Reading]:
        try:
            case = ArchivedCase(self._database, place.device, place.case)
        except NoSuchCaseError:  # deleted meanwhile
            return []
        return list(case.readings(first_seq, last_seq))

    def alarms(self, place: CasePlace) -> tuple[dict[int, Alarm], int]:
        """The case's changes by their ids, in the order that they came, and the last id of all."""
        own = select(_messages.id, _messages.payload).filter_by(case_id=place.case_id, kind="alarm")
        with self._database.reading() as connection:
            rows = connection.execute(own.order_by(_messages.id)).all()
        sent = {row.id: msgspec.json.decode(row.payload, type=Alarm) for row in rows}
        return dict(compress(sent.items(), are_changes(sent.values()))), max(sent, default=0)

    def store(self, place: CasePlace) -> None:
        """Call it once the destination has everything before `place`."""
        names = ("next_seq", "last_alarm_id", "patient", "revision")
        moved = {name: getattr(place, name) for name in names}
        self._upsert(tables.places, {"case_id": place.case_id}, moved)

    def set_aside(self, rejection: Rejection, reason: str) -> None:
        state = {"reason": reason.replace("\0", "?"), "due": False}
        self._upsert(tables.rejections, asdict(rejection), state)

    def rejections(self) -> tuple[int, list[Rejection]]:
        """How many there are, and some of those that a user wants sent again."""
        own = _rejections.destination == self._destination
        columns = _rejections["case_id", "kind", "number", "withdrawn_from"]
        due = select(*columns).where(own, _rejections.due).order_by(*columns).limit(100)
        with self._database.reading() as connection:
            count = connection.execute(select(func.count()).where(own)).scalar_one()
            return count, [Rejection(**row) for row in connection.execute(due).mappings()]

    def clear(self, rejection: Rejection) -> None:
        """Unless it has just been set aside again."""
        own = delete(tables.rejections).filter_by(destination=self._destination, due=True)
        with self._database.writing() as connection:
            connection.execute(own.filter_by(**asdict(rejection)))

    def _find(self, *conditions: Any) -> list[CasePlace]:
        own = (_places.case_id == _cases.id) & (_places.destination == self._destination)
        query = (
            select(
                _cases.id.label("case_id"),
                _cases.name.label("case"),
                _cases.patient.label("linked_patient"),
                *_cases["device", "source", "changed_s", "settled_seq"],
                _LATER_ALARM.label("has_new_alarms"),
                _places.patient,
                *(
                    func.coalesce(column, 0).label(column.name)
                    for column in _places["next_seq", "last_alarm_id", "revision"]
                ),
            )
            .outerjoin_from(tables.cases, tables.places, own)
            # Without its source, a case could not be marked as test data.
            .where(_cases.source.is_not(None), _cases.state != "deleted", *conditions)
            .order_by(_cases.id.desc())
        )
        with self._database.reading() as connection:
            return [CasePlace(**row) for row in connection.execute(query).mappings()]

    def _upsert(self, table: Any, key: dict[str, Any], values: dict[str, Any]) -> None:
        key = key | {"destination": self._destination}
        insert = self._database.insert(table).values(key | values)
        with self._database.writing() as connection:
            connection.execute(insert.on_conflict_do_update(index_elements=list(key), set_=values))


def note_late_readings(
    database: Database, connection: Connection, case_id: int, spans: Sequence[Span]
) -> None:
    """They were lost or overdue, so a destination may have gone past them."""
    destinations = connection.scalars(select(_places.destination).filter_by(case_id=case_id))
    rows = [
        asdict(Rejection(case_id, "late", seq)) | {"destination": each, "reason": "", "due": True}
        for each in destinations.all()
        for span in spans
        for seq in range(*span)
    ]
    if rows:
        connection.execute(database.insert(tables.rejections).on_conflict_do_nothing(), rows)


def rejections_of(database: Database, device: str, case: str) -> list[dict[str, Any]]:
    """What the destinations have refused of one case, with their answers."""
    columns = _rejections["destination", "kind", "number", "withdrawn_from", "reason"]
    own = select(*columns).join(tables.cases, _cases.id == _rejections.case_id)
    own = own.where(_cases.device == device, _cases.name == case).order_by(*columns)
    with database.reading() as connection:
        return [dict(row) for row in connection.execute(own).mappings()]


def retry_rejections(database: Database) -> int:
    """Marks them all to be sent again, and counts them."""
    with database.writing() as connection:
        return connection.execute(update(tables.rejections).values(due=True)).rowcount
