"""The archive by itself. Each test runs on both databases."""

import json
import random
import re
import sqlite3
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, nullcontext
from datetime import UTC, datetime
from pathlib import Path

import msgspec
import psycopg
import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from hypothesis import given
from hypothesis import strategies as st
from sqlalchemy import text
from sqlalchemy.exc import StatementError

from tests.support.integration import REPOSITORY
from tests.support.station import alarm, event, meta, reading, store
from tissox_proto.errors import SetupError
from tissox_proto.messages.reading import Reading
from tissox_proto.messages.remote import CaseSummary
from tissox_services.station.archive import catalogue, tables
from tissox_services.station.archive.access_log import Actor, entries_of
from tissox_services.station.archive.audit import audit, expect, give_up
from tissox_services.station.archive.catalogue import CaseQuery, LinkChangedError
from tissox_services.station.archive.database import ArchiveUnavailableError, Database
from tissox_services.station.archive.packing import fields_of, pack, unpack
from tissox_services.station.archive.progress import without
from tissox_services.station.archive.reader import ArchivedCase, NoSuchCaseError
from tissox_services.station.archive.trends import history_of
from tissox_services.web.history import History

NURSE = Actor("nurse", "10.0.0.1")
AWKWARD = "'); DROP TABLE case_rows; -- <b>%s %d \\u0000 \0 \":01 é"


def payloads(database, kind, device="box", case="CASE"):
    archived = ArchivedCase(database, device, case)
    if kind == "reading":
        return [json.loads(unpack(each)) for page in archived.pages() for each in page]
    return [json.loads(each) for each in archived.payloads(kind)]


def found(database, **query):
    return [each.case for each in catalogue.search(database, CaseQuery(**query))]


def rows(database, query):
    with database.reading() as connection:
        return [tuple(row) for row in connection.execute(text(query))]


_NUMBERS = st.floats(allow_nan=False, allow_infinity=False) | st.integers(-(2**63), 2**63)
_TEXTS = st.text('%s":01e-.\\é') | st.text()
_JSON = st.recursive(
    st.none() | st.booleans() | _NUMBERS | _TEXTS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(_TEXTS, inner, max_size=3),
    max_leaves=8,
)


@given(_JSON)
def test_packing_keeps_any_field_that_a_later_box_adds(later):
    sent = {"added": later} | reading(7)
    packed = pack(dict(sent))
    assert json.loads(unpack(packed)) == sent
    positions = {field[:2]: field.position for field in fields_of(packed.template)}
    assert json.loads(f"[{packed.numbers}]")[positions["peripheral_right", "spo2"]] == 97.5


@given(st.sets(st.integers(0, 30)), st.lists(st.tuples(st.integers(0, 30), st.integers(1, 9))))
def test_spans_subtract_as_sets_do(edges, others):
    ordered = sorted(edges)
    spans = list(zip(ordered[::2], ordered[1::2], strict=False))
    others = [(start, start + length) for start, length in others]

    def members(some):
        return {number for span in some for number in range(*span)}

    assert members(without(spans, others)) == members(spans) - members(others)


def test_all_is_kept_once_and_in_order_however_it_comes(database):
    readings = [reading(seq) for seq in range(2100)]
    alarms = [alarm(n, active=n % 2 == 0, message=AWKWARD) for n in range(3)]
    events = [event(0, note=AWKWARD), event(1, kind="case_ended", seq=2100)]
    metas = [meta(number=n, software=f"tissox {n}") for n in range(2)]
    with ThreadPoolExecutor() as workers:  # which also race to make the tables
        orders = [[own[::step] for own in (readings, alarms, events, metas)] for step in (1, -1)]
        list(workers.map(lambda order: store(database, *order), orders))
    audit(database)
    assert payloads(database, "reading") == readings
    assert [payloads(database, kind) for kind in ("alarm", "event", "meta")] == [
        alarms,
        events,
        metas,
    ]
    case = ArchivedCase(database, "box", "CASE")
    assert (case.listing.state, case.listing.readings, case.damage) == ("complete", 2100, [])
    assert case.meta().software == "tissox 1"
    assert rows(database, "SELECT note FROM events ORDER BY number")[0][0].startswith(AWKWARD[:40])


def test_alarms_of_the_first_release_are_kept_once_also_after_the_box_is_upgraded(database):
    numbered = [alarm(n, active=n == 0, elapsed_s=float(n)) for n in range(2)]
    bare = [{name: value for name, value in each.items() if name != "number"} for each in numbered]
    store(database, alarms=[bare[1], bare[0], bare[1]])
    assert payloads(database, "alarm") == bare
    store(database, alarms=[*numbered, bare[0]])
    assert payloads(database, "alarm") == numbered
    store(database, alarms=[bare[1] | {"id": "never_active"}])
    assert [each.number for each in ArchivedCase(database, "box", "CASE").alarms()] == [0, 1]


def test_a_long_hole_does_not_end_a_case(database):
    readings = [reading(0), reading(1) | {"seq": 2**31 - 2}]
    store(database, readings)
    assert payloads(database, "reading") == readings


def test_it_knows_what_is_missing_and_what_is_lost(database):
    def listing():
        audit(database)
        return ArchivedCase(database, "box", "CASE").listing

    store(database, [reading(seq) for seq in (0, 1, 4, 7)], [alarm(1)])
    assert audit(database)[0].progress.readings.missing == ((2, 4), (5, 7))
    assert listing().missing == {"readings": 4, "alarms": 1}
    counts = {"readings": 10, "events": 0, "alarms": 2, "meta": 0}
    expect(database, "box", [CaseSummary(case="CASE", ended=True, **counts)])
    assert (listing().state, listing().missing["readings"]) == ("incomplete", 6)
    give_up(database, "box", "CASE", "readings", (0, 4))
    store(database, [reading(seq) for seq in (5, 6, 8, 9)], [alarm(0)])
    assert (listing().state, listing().missing, listing().lost) == ("partial", {}, {"readings": 2})
    assert ArchivedCase(database, "box", "CASE").damage == ["Readings that are lost: 2."]
    store(database, [reading(1), reading(2)])  # it comes after all
    assert (listing().state, listing().lost, listing().readings) == ("partial", {"readings": 1}, 9)
    store(database, [reading(3)])
    assert (listing().state, listing().readings) == ("complete", 10)


def test_no_payload_passes_for_a_database_that_is_down(database):
    """The ingester would try its batch for ever."""
    store(database, metas=[odd := meta(elapsed_s={"a field": "of a later box"})])
    assert payloads(database, "meta") == [odd]
    long_name = reading(0)
    long_name["probes"]["cerebral_left"][random.Random(0).randbytes(9000).hex()] = 1
    with nullcontext() if database.is_sqlite else pytest.raises(StatementError):
        store(database, [long_name])


def test_search_by_time_box_reference_and_patient(database):
    store(database, [reading(0), reading(99)], metas=[meta(settings={"reference": "Inc 50%_7"})])
    store(database, [reading(0, "other", "LATER", time="2026-03-02T00:00:00Z")])
    store(database, alarms=[alarm(0, case="", kind="technical")])
    catalogue.link_patient(database, NURSE, "other", "LATER", "MRN-1", None)
    during = datetime(2026, 3, 1, 10, 1, tzinfo=UTC)
    assert found(database) == ["LATER", "CASE"]
    assert found(database, device="box") == found(database, reference="C 50%_") == ["CASE"]
    assert found(database, reference="5_") == found(database, patient="MRN") == []
    assert found(database, since=during, until=during) == ["CASE"]
    assert found(database, since=during.replace(minute=2)) == ["LATER"]
    assert found(database, patient="MRN-1") == found(database, limit=1) == ["LATER"]


def test_a_link_is_corrected_only_by_one_who_has_seen_it_and_is_logged(database):
    store(database, [reading(0)])
    catalogue.link_patient(database, NURSE, "box", "CASE", "111", None)
    with pytest.raises(LinkChangedError):
        catalogue.link_patient(database, NURSE, "box", "CASE", "333", None)
    catalogue.link_patient(database, NURSE, "box", "CASE", "222", "111")
    logged = [(e["account"], e["detail"]) for e in entries_of(database, "box", "CASE")]
    assert logged == [("nurse", "- → 111"), ("nurse", "111 → 222")]
    assert found(database, patient="222") == ["CASE"]


def test_retention_deletes_a_case_for_good(database):
    store(database, [reading(0)], [alarm(0)])
    catalogue.link_patient(database, NURSE, "box", "CASE", "111", None)
    between_s = time.time()
    store(database, [reading(0, case="NEW")])
    assert catalogue.delete_idle_cases(database, between_s) == 1
    counts = {"readings": 1, "events": 0, "alarms": 1, "meta": 0}
    expect(database, "box", [CaseSummary(case="CASE", ended=True, **counts)])
    store(database, alarms=[alarm(0)])  # the broker still retains it
    assert [each.case for each in audit(database)] == found(database) == ["NEW"]
    assert rows(database, "SELECT DISTINCT case_id FROM measurements") == [("NEW",)]
    assert rows(database, "SELECT * FROM alarms") == []
    assert found(database, patient="111") == []
    with pytest.raises(NoSuchCaseError):
        ArchivedCase(database, "box", "CASE")


def test_the_views_have_the_manuals_columns(database):
    store(database, [reading(0), reading(1)], [alarm(0)], [event(0, note="Dose")], [meta()])
    limb = "SELECT quantity, value, withheld FROM measurements WHERE seq = 1 AND probe = '{}'"
    assert ("spo2", None, "motion") in rows(database, limb.format("peripheral_left"))
    assert ("spo2", 97.5, None) in rows(database, limb.format("peripheral_right"))
    assert rows(database, "SELECT alarm FROM alarms WHERE active") == [("sto2_low_left",)]
    assert rows(database, "SELECT case_id, duration_s, state FROM cases") == [("CASE", 2, "open")]
    assert rows(database, "SELECT software FROM metas") == [("tissox 1",)]

    manual = (REPOSITORY / "docs/station.md").read_text()
    with database.reading() as connection:
        for view, columns in re.findall(r"(?m)^\| `(\w+)` \| [^|`]+ \| (`.*`) \|$", manual):
            connection.execute(text(f"SELECT {columns.replace('`', '')} FROM {view}"))


def test_the_grafana_recipe_charts_a_box_and_can_read_nothing_else(postgres):
    recipes = (REPOSITORY / "docs/recipes.md").read_text()
    grant, query = re.findall(r"```sql\n(.*?)```", recipes, re.DOTALL)
    # What Grafana makes of its variable and its macro.
    query = query.replace("$device", "box")
    query = query.replace("$__timeFilter(time)", "time >= '2026-03-01T10:00:01Z'")
    url = postgres.new_database()
    with closing(Database(url)) as database:
        database.migrate()
        store(database, [reading(0), reading(1)])
    with psycopg.connect(url) as owner:
        owner.execute(grant)
    with psycopg.connect(url, user="grafana") as grafana:
        second = datetime(2026, 3, 1, 10, 0, 1, tzinfo=UTC)
        assert grafana.execute(query).fetchall() == [(second, "cerebral_left", 68.2)]
        with pytest.raises(psycopg.errors.InsufficientPrivilege):
            grafana.execute("SELECT note FROM events")


def test_trends_equal_those_that_the_console_makes(database):
    readings = [reading(seq) for seq in range(1300) if not 700 < seq < 760]
    for each in readings:
        probe = each["probes"]["cerebral_left"]
        withheld = {"sto2": None, "withheld": {"sto2": "motion"}}
        probe |= withheld if each["seq"] % 7 == 0 else {"sto2": 40 + each["seq"] * 37 % 101 / 4}
    store(database, readings)
    one_by_one = History("CASE")
    for each in readings:
        one_by_one.add_reading(msgspec.convert(each, Reading))
    at_once = history_of(ArchivedCase(database, "box", "CASE"))
    assert at_once.trends[1:] == one_by_one.trends[1:]
    assert at_once.trends[0].stretches.items() <= one_by_one.trends[0].stretches.items()
    assert min(at_once.trends[0].stretches) <= 760


def test_the_migrations_make_the_tables_that_the_code_uses(database):
    with database.reading() as connection:
        assert compare_metadata(MigrationContext.configure(connection), tables.metadata) == []


def test_version_1_opens_and_a_later_one_is_refused(tmp_path):
    path = tmp_path / "archive.sqlite"
    with closing(sqlite3.connect(path, isolation_level=None)) as file:
        file.executescript((Path(__file__).parent / "archive_v1.sql").read_text())
        with closing(Database(f"sqlite:///{path}")) as database:
            [stored] = ArchivedCase(database, "box", "CASE").readings()
            assert stored.probes["cerebral_left"].sto2 == 68.2
            assert found(database, patient="111", state="complete") == ["CASE"]
        file.execute("UPDATE alembic_version SET version_num = '999'")
    with pytest.raises(SetupError, match="upgrade Tissox"):
        Database(f"sqlite:///{path}").migrate()


def test_no_message_repeats_the_databases_password(postgres):
    wrong_name = postgres.new_database().replace("tissox@", "tissox:s3cret@") + "x?password=s3cret"
    with pytest.raises(ArchiveUnavailableError, match="does not exist") as unavailable:
        Database(wrong_name).migrate()
    with pytest.raises(SetupError, match="postgresql://USER") as wrong:
        Database("mysql://tissox:s3cret@127.0.0.1/x")
    with pytest.raises(SetupError, match="%40") as split:
        Database("postgresql://tissox:my@s3cret@127.0.0.1/x")
    assert "s3cret" not in f"{unavailable.value} {wrong.value} {split.value}"


@pytest.mark.parametrize("encoding", ["SQL_ASCII", "LATIN1"])
def test_a_database_that_cannot_hold_every_character_is_named(postgres, encoding):
    url = postgres.new_database(f"ENCODING '{encoding}' LOCALE 'C' TEMPLATE template0")
    with closing(Database(url)) as database, pytest.raises(ArchiveUnavailableError) as refusal:
        database.migrate()
    assert f"its encoding is {encoding}: make it with createdb -E UTF8" in str(refusal.value)


def test_the_servers_own_defaults_change_nothing(postgres):
    defaults = ("client_encoding = LATIN1", "default_transaction_isolation = serializable")
    with closing(Database(postgres.new_database(settings=defaults))) as database:
        store(database, alarms=[alarm(0, message="SpO₂ low")])
        with database.reading() as connection:
            assert connection.scalar(text("SELECT count(*) FROM alarms")) == 1
            store(database, alarms=[alarm(1)])  # as another worker does meanwhile
            assert connection.scalar(text("SELECT count(*) FROM alarms")) == 2
        assert payloads(database, "alarm")[0]["message"] == "SpO₂ low"
