"""The link's places in the stored cases, and what it can be asked for. Mosquitto is real."""

import json
from collections import deque

import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

from tests.support.broker import Listener, Mosquitto, denying
from tests.support.disk import full_disk
from tests.support.network import Proxy
from tests.support.telemetry import Uplink, alarm, event
from tissox_proto.messages.command import Outcome
from tissox_proto.messages.dsp import CaseMeta
from tissox_services.runtime.ports import free_port
from tissox_services.storage import places
from tissox_services.storage.cases import layout
from tissox_services.storage.cases.repository import CaseRepository
from tissox_services.storage.spans import Spans
from tissox_services.telemetry import commands, outbox

META = CaseMeta(
    device="box", case="CASE", source="simulator", software="", units={}, probes={}, methods={}
)


@pytest.fixture
def offline(tmp_path):
    with Uplink(tmp_path, f"mqtt://127.0.0.1:{free_port()}") as unconnected:
        yield unconnected


def ask(uplink, listener, action="resend", **fields):
    """The reply, once all that it sent has arrived."""
    uplink.settle()
    command = {"id": f"command-{len(listener.payloads('reply'))}", "action": action, **fields}
    listener.client.publish("tissox/v1/box/command", json.dumps(command), 1)
    uplink.wait(lambda: command["id"] in [each["id"] for each in listener.payloads("reply")])
    arrived(uplink, listener)
    return listener.payloads("reply")[-1]


def arrived(uplink, listener):
    uplink.settle()
    before = len(listener.payloads("test"))
    listener.client.publish("tissox/v1/box/test", "0", 1)
    uplink.wait_for(listener, "test", before + 1)


def numbers(listener, *topics, case="CASE"):
    heard = (each for each in listener.payloads(*topics) if each["case"] == case)
    return [each.get("number", each.get("seq")) for each in heard]


def record_a_case(uplink, **options):
    """Ten readings. Two of each other thing come at seq 3, and a third at seq 8."""
    for seq, count in ((3, 2), (8, 1), (10, 0)):
        uplink.read(seq - uplink.readings, **options)
        for number in range(2 * (seq == 8), 2 * (seq == 8) + count):
            meta = replace(META, case=uplink.case, number=number)
            changes = {"events": (event(number, seq),), "alarms": (alarm(number != 1, seq),)}
            uplink.record(meta=meta, **changes, **options)


@given(st.lists(st.tuples(st.integers(0, 30), st.integers(0, 5))))
def test_spans_behave_as_a_set(steps):
    spans, plain = Spans(), set()
    for start, length in steps:
        if length:
            spans.add(start, start + length)
            plain.update(range(start, start + length))
        else:
            spans.discard(start)
            plain.discard(start)
    assert (list(spans), len(spans)) == (sorted(plain), len(plain))
    assert len(spans.runs) == sum(number - 1 not in plain for number in plain)


def test_a_restart_sends_nothing_twice_and_keeps_no_copy(uplink, listener):
    record_a_case(uplink)
    uplink.settle()
    uplink.restart()
    arrived(uplink, listener)
    assert sorted(numbers(listener, "vitals", "history")) == list(range(10))
    assert numbers(listener, "event") == [0, 1, 2]
    files = uplink.config.state_of("telemetry").rglob("*.json")
    assert sum(path.stat().st_size for path in files) < 400


def test_a_case_that_it_never_heard_of_is_delivered_whole(uplink, listener):
    record_a_case(uplink, heard=False)
    uplink.new_case("NEXT", heard=False)
    uplink.read()
    uplink.wait_for(listener, "history", 10)
    arrived(uplink, listener)
    assert numbers(listener, "history") == list(range(10))
    assert numbers(listener, "event") == [0, 1, 2, 3]
    assert numbers(listener, "alarm/low")[:3] == [0, 1, 2]


def test_resend_covers_all_that_came_with_the_readings(uplink, listener):
    record_a_case(uplink)
    arrived(uplink, listener)
    live_alarms, earlier = listener.payloads("alarm/low"), len(listener.payloads("history"))
    reply = ask(uplink, listener, case="CASE", first_seq=7, last_seq=10**9)
    assert (reply["ok"], reply["first_seq"], reply["last_seq"]) == (True, 7, 9)
    assert numbers(listener, "history")[earlier:] == [7, 8, 9]
    assert numbers(listener, "event") == [0, 1, 2, 2]
    assert numbers(listener, "meta_history") == [2]
    assert listener.payloads("alarm_history") == live_alarms[2:]
    assert listener.payloads("alarm/low") == live_alarms
    for unknown in ("UNKNOWN", "../dsp"):
        assert not ask(uplink, listener, case=unknown)["ok"]


@pytest.mark.parametrize(
    ("what", "topic"), [("events", "event"), ("alarms", "alarm_history"), ("meta", "meta_history")]
)
def test_each_series_of_an_ended_case_can_be_asked_for_by_number(uplink, listener, what, topic):
    record_a_case(uplink)
    uplink.new_case("NEXT")
    uplink.read()
    uplink.settle()
    uplink.restart()
    arrived(uplink, listener)
    listener.messages.clear()
    reply = ask(uplink, listener, case="CASE", what=what, first_number=1, last_number=2)
    assert (reply["first_number"], reply["last_number"]) == (1, 2)
    assert (numbers(listener, topic), numbers(listener, "history")) == ([1, 2], [])
    assert not ask(uplink, listener, case="CASE", what=what, first_number=4)["ok"]


def test_cases_are_listed_a_page_at_a_time(uplink, listener, monkeypatch):
    monkeypatch.setattr(commands, "CASES_PER_REPLY", 2)
    record_a_case(uplink)
    for case in ("NEXT", "THIRD"):
        uplink.new_case(case)
        uplink.read()
    first = ask(uplink, listener, "list_cases")
    assert first["cases"][0] == {
        "case": "CASE", "readings": 10, "events": 4, "alarms": 3, "meta": 3, "ended": True
    }  # fmt: skip
    second = ask(uplink, listener, "list_cases", after=first["cases"][-1]["case"])
    assert (first["more"], second["more"]) == (True, False)
    assert [(each["case"], each["ended"]) for each in second["cases"]] == [("THIRD", False)]
    assert ask(uplink, listener, "list_cases", case="NEXT")["cases"] == first["cases"][1:]


def test_access_rules_that_lack_the_new_topics_hold_nothing_up(tmp_path):
    with (
        Mosquitto(tmp_path, rules=denying("alarm_history", "meta_history")) as broker,
        Listener(broker.port) as listener,
        Uplink(tmp_path, broker.url) as uplink,
    ):
        record_a_case(uplink)
        assert ask(uplink, listener, case="CASE")["ok"]
        assert set(numbers(listener, "history")) == set(range(10))
        uplink.wait(lambda: not uplink.problem)


def test_on_a_full_disk_it_goes_on_sending_and_makes_up_for_an_outage(
    tmp_path, mosquitto, listener, caplog
):
    caplog.set_level("ERROR")  # pytest captures output in a file
    with Proxy(mosquitto.port) as proxy, Uplink(tmp_path, proxy.url) as uplink:
        uplink.read(3)
        uplink.settle()
        with full_disk():
            proxy.silence()
            uplink.read(5)
            uplink.record(events=(event(0),))
            uplink.pass_time(16)
            proxy.restore()
            uplink.wait(lambda: len(listener.readings()) == 8 and listener.payloads("event"))
            resent = ask(uplink, listener, case="CASE", first_seq=7)["last_seq"]
            problems = uplink.service.problems()
        assert (resent, "disk" in problems) == (7, True)
        uplink.wait(lambda: "disk" not in uplink.service.problems())


def test_a_damaged_reading_is_counted_and_holds_up_no_other(offline, mosquitto, listener):
    offline.read(3, age_s=60)
    log = offline.config.state_of("recorder") / "CASE" / layout.RECORDS
    content = bytearray(log.read_bytes())
    content[len(content) // 2] ^= 1
    log.write_bytes(content)
    offline.restart(mosquitto.url)
    offline.wait_for(listener, "history", 2)
    assert (numbers(listener, "history"), offline.service.details()["lost"]) == ([0, 2], 1)


def test_a_damaged_place_is_kept_aside_and_named_and_its_case_sent_again(uplink, listener):
    uplink.read(3, age_s=60)
    uplink.settle()
    uplink.restart()
    path = places.path_of(uplink.config, "CASE")
    uplink.while_stopped(lambda: path.write_text("{"))
    uplink.wait_for(listener, "history", 6)
    assert str(path) in uplink.service.problems()["journal"]
    assert path.with_name("damaged-CASE.json").read_text() == "{"


def test_nothing_of_a_deleted_case_is_sent(tmp_path, mosquitto, listener):
    with Proxy(mosquitto.port) as proxy, Uplink(tmp_path, proxy.url) as uplink:
        uplink.settle()
        proxy.silence()
        uplink.read()
        uplink.pass_time(11)
        record_a_case(uplink)
        uplink.new_case("NEXT")
        uplink.read()
        uplink.pass_time(6)
        CaseRepository(uplink.config).delete("CASE")
        proxy.restore()
        uplink.wait_for(listener, "history")
        arrived(uplink, listener)
    assert not numbers(listener, "vitals", "history", "event")


def test_scattered_requests_to_resend_keep_memory_flat(offline, monkeypatch):
    monkeypatch.setattr(outbox, "_MOST_RUNS", 5)
    box = offline.service._outbox
    for seq in range(98, -1, -2):
        box.resend("readings", "CASE", range(seq, seq + 1))
    assert len(box._due["readings", "CASE"].runs) <= 5
    assert all(box.is_due(outbox.Key("readings", "CASE", seq)) for seq in range(0, 100, 2))


VALID = b'{"id": "a-1", "action": "mark_event", "note": "Tourniquet on", "first_seq": 1}'
_JSON = st.recursive(st.none() | st.integers() | st.floats() | st.text(), st.lists, max_leaves=3)
_FIELDS = {
    "id": st.sampled_from(["a", "b"]) | _JSON,
    "action": st.sampled_from(
        ["mark_event", "set_baseline", "shut_down", "pause_audio", "new_case"]
    ),
}
_OPTIONS = dict.fromkeys(("case", "note", "first_seq", "last_seq", "origin"), _JSON)
DAMAGED = st.one_of(
    st.binary(min_size=1),
    st.just(b'{"id": "a", "x": ' + b"[" * 4000),
    st.fixed_dictionaries(_FIELDS, optional=_OPTIONS).map(lambda each: json.dumps(each).encode()),
    st.builds(
        lambda at, cut, put: VALID[:at] + put + VALID[at + cut :],
        st.integers(0, len(VALID)),
        st.integers(0, 3),
        st.binary(max_size=3),
    ),
)


@given(payloads=st.lists(DAMAGED, min_size=5, max_size=10))
def test_a_damaged_command_is_refused_or_read_as_written(payloads):
    def ask_dsp(command, answer):
        written = json.loads(payload)
        assert command.action in ("mark_event", "set_baseline")
        assert (command.action, command.note) == (written["action"], written.get("note", ""))
        assert command.origin == "remote"
        answer(Outcome(True))

    handler = commands.RemoteCommandHandler(None, None, None, ask_dsp)
    for second, payload in enumerate(payloads):
        handler.serve(deque([payload]), second)
    assert len(handler.replies) == len(payloads)
