"""The chart feed, from an archive to stand-in receivers."""

import threading
import time
from contextlib import ExitStack, contextmanager

import pytest
from hl7apy.consts import VALIDATION_LEVEL
from hl7apy.parser import parse_message
from typer.testing import CliRunner

from tests.support.chart import Fhir, Mllp, field, receiver, resources
from tests.support.integration import validator
from tests.support.station import alarm, reading, store
from tests.support.waiting import wait_until
from tissox_cli.commands.station import app
from tissox_proto.config.station import ChartConfig
from tissox_services.station.archive.access_log import Actor
from tissox_services.station.archive.audit import audit, give_up
from tissox_services.station.archive.catalogue import link_patient
from tissox_services.station.archive.places import (
    DestinationPlaces,
    rejections_of,
    retry_rejections,
)
from tissox_services.station.chart.feed import chart_feeds


@pytest.fixture
def fhir():
    with receiver(Fhir, "http") as server:
        yield server


@pytest.fixture
def hl7():
    with receiver(Mllp, "mllp") as server:
        yield server


@contextmanager
def feeding(database, **settings):
    stop, feeds = threading.Event(), chart_feeds(ChartConfig(**settings), database)
    with ExitStack() as stack:
        for feed in feeds.values():
            (thread := threading.Thread(target=feed.run, args=(stop,))).start()
            stack.callback(thread.join)
        stack.callback(stop.set)
        yield feeds


def link(database, patient, was=None):
    link_patient(database, Actor("nurse", ""), "box", "CASE", patient, was)


def results_by_record(messages):
    """What a receiver holds that drops repeats, and deletes what is withdrawn."""
    held = {}
    for text in {field(each, "MSH", 9): each for each in list(messages)}.values():
        own, order = (
            held.setdefault(field(text, "PID", 3).split("^")[0], set()),
            field(text, "OBR", 3),
        )
        own.remove(order) if field(text, "OBX", 11) == "W" else own.add(order)
    return {record: len(own) for record, own in held.items()}


def test_a_patient_has_one_pulse_and_one_spo2_and_the_alarms_in_valid_messages(database, fhir, hl7):
    both = reading(0)
    both["probes"]["cerebral_left"] |= {"pulse_rate": 75.0, "spo2": 99.0}
    warming = {"sto2": None, "quality": 0, "withheld": {"sto2": "warming_up"}}
    both["probes"]["cerebral_right"] = warming
    store(
        database, [both, reading(1, probes={"cerebral_left": warming})], [alarm(0, message="a|b\r")]
    )
    link(database, "47^11")
    with feeding(
        database, fhir=fhir.url, hl7=hl7.url, record_system="urn:ward", record_authority="W"
    ):
        wait_until(lambda: len(hl7.accepted) == 2 and len(resources(fhir)) == 9)
    charted = {key.split("/", 2)[2]: each for key, each in resources(fhir).items()}
    single = [
        key for key in charted if key.endswith(("spo2", "pulse_rate")) or "_right/sto2" in key
    ]
    assert single == [f"0/peripheral_right/{name}" for name in ("sto2", "spo2", "pulse_rate")]
    assert charted["alarm/0"]["valueBoolean"] is True
    [patient] = resources(fhir, "Patient").values()
    assert patient["link"][0]["other"]["identifier"].items() >= {
        ("system", "urn:ward"),
        ("value", "47^11"),
    }
    assert validator("fhir", [patient, charted["alarm/0"]]) == [[], []]
    for text in hl7.accepted:
        assert parse_message(text, VALIDATION_LEVEL.STRICT).validate()
        assert field(text, "PID", 3) == "47\\S\\11^^^W^MR~box/CASE^^^TISSOX^PI"
    assert [field(hl7.accepted[0], "OBX", index) for index in (5, 8)] == ["active", "PH~SP"]
    assert [hl7.accepted[1].count(code) for code in ("149530^", "150456^", "warming")] == [1, 1, 0]


def test_one_destination_does_not_hold_up_the_other_and_each_waits_at_a_hole(database, fhir, hl7):
    store(database, [reading(seq) for seq in (0, 1, 2, 4)])
    fhir.script += [503] * 1000
    with feeding(database, fhir=fhir.url, hl7=hl7.url, interval_s=2) as feeds:
        wait_until(lambda: len(hl7.accepted) == 2 and feeds["fhir"].problem == "HTTP 503")
    fhir.script.clear()
    store(database, [reading(3)])
    with feeding(database, fhir=fhir.url, hl7=hl7.url, interval_s=2):
        wait_until(
            lambda: len(hl7.accepted) >= 3 and "box/CASE/4/cerebral_left/sto2" in resources(fhir)
        )
    assert [field(each, "OBR", 7)[12:14] for each in hl7.accepted] == ["00", "02", "04"]
    assert list(dict.fromkeys(key.split("/")[2] for key in resources(fhir))) == ["0", "2", "4"]


def test_a_reading_that_was_given_up_and_comes_after_all_is_charted(database, hl7):
    store(database, [reading(seq) for seq in (0, 4)])
    give_up(database, "box", "CASE", "readings", (1, 4))
    audit(database)
    with feeding(database, hl7=hl7.url, interval_s=2) as feeds:
        wait_until(lambda: len(hl7.accepted) == 2)
        wait_until(lambda: not DestinationPlaces(database, "hl7").behind())
        store(database, [reading(1), reading(2)])
        wait_until(lambda: len(hl7.accepted) == 3 and not rejections_of(database, "box", "CASE"))
        wait_until(lambda: not feeds["hl7"].rejected)
    assert [field(each, "OBR", 7)[12:14] for each in hl7.accepted] == ["00", "04", "02"]


def test_a_hole_that_stays_unanswered_is_passed_and_still_asked_for(database, hl7, monkeypatch):
    def after(wait_s):
        monkeypatch.setattr(time, "time", lambda now=time.time: now() + wait_s)
        (case,) = audit(database)
        (place,) = DestinationPlaces(database, "unfed").behind()
        return place.settled_seq, case.progress.readings.missing

    store(database, [reading(seq) for seq in (0, 4, 6)])
    assert after(400) == (1, ((1, 4), (5, 6)))
    store(database, [reading(1)])  # a backlog that comes slowly is waited for
    assert after(400) == (2, ((2, 4), (5, 6)))
    assert after(201) == (7, ((2, 4), (5, 6)))
    store(database, [reading(7), reading(9)])
    assert after(1) == (8, ((2, 4), (5, 6), (8, 9)))
    with feeding(database, hl7=hl7.url):
        wait_until(lambda: len(hl7.accepted) == 5)
        store(database, [reading(2), reading(5)])
        wait_until(lambda: len(hl7.accepted) == 7 and not rejections_of(database, "box", "CASE"))
    assert [int(field(each, "OBR", 7)[12:14]) for each in hl7.accepted] == [0, 1, 4, 6, 7, 2, 5]
    assert after(1) == (8, ((3, 4), (8, 9)))


def test_a_corrected_link_leaves_nothing_in_the_wrong_record(database, fhir, hl7):
    def linked_in_fhir():
        links = resources(fhir, "Patient").get("box/CASE", {}).get("link", ())
        return [each["other"]["identifier"]["value"] for each in links]

    store(database, [reading(seq) for seq in range(25)], [alarm(0)])
    with feeding(database, fhir=fhir.url, hl7=hl7.url):
        wait_until(lambda: results_by_record(hl7.accepted) == {"box/CASE": 26})
        for patient, was, held in [
            ("111", None, {"111": 26}),
            ("222", "111", {"111": 0, "222": 26}),
            ("111", "222", {"111": 26, "222": 0}),
            (None, "111", {"111": 0, "222": 0}),
        ]:
            link(database, patient, was)
            wait_until(lambda held=held: results_by_record(hl7.accepted) == held | {"box/CASE": 26})
            wait_until(lambda patient=patient: linked_in_fhir() == ([patient] if patient else []))


def test_what_was_set_aside_is_sent_again_under_the_present_link(database, hl7, caplog):
    store(database, [reading(seq, source="simulator") for seq in range(3)])
    link(database, "111")
    hl7.script += ["AR No patient Doe"]
    with feeding(database, hl7=hl7.url) as feeds:
        wait_until(lambda: (feeds["hl7"].rejected, len(hl7.accepted)) == (1, 2))
        assert "No patient Doe" in rejections_of(database, "box", "CASE")[0]["reason"]
        assert "rejects reading 0" in caplog.text
        assert "Doe" not in caplog.text
        asked = CliRunner().invoke(app, ["send-rejected", "--database", str(database)])
        assert asked.stdout.endswith(": 1\n")
        wait_until(lambda: (feeds["hl7"].rejected, len(hl7.accepted)) == (0, 3))
        hl7.script += ["AR"]  # for the first withdrawal
        link(database, "222", "111")
        wait_until(lambda: results_by_record(hl7.accepted) == {"111": 1, "222": 3})
        assert retry_rejections(database) == 1
        wait_until(lambda: results_by_record(hl7.accepted) == {"111": 0, "222": 3})
