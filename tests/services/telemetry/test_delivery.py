"""The service against real Mosquitto."""

import json
import socket

import pytest
from paho.mqtt.client import Client

from tests.support.broker import EVERYTHING, Listener, Mosquitto, denying
from tests.support.bus import be_patient
from tests.support.network import Proxy
from tests.support.telemetry import Uplink, alarm, event
from tests.support.waiting import wait_until
from tissox_proto.client import connect as mqtt_client
from tissox_proto.client.connect import connect, hang_up
from tissox_proto.config.mqtt import MqttConfig
from tissox_proto.errors import SetupError
from tissox_proto.messages.alarm import Alarms
from tissox_proto.messages.dsp import Waveform, Waveforms
from tissox_proto.topics import ALARMS, RECORDS, WAVEFORMS
from tissox_services.runtime.ports import free_port

STO2 = "value/cerebral_left/sto2"


def command(listener, retain=False, **fields):
    listener.client.publish("tissox/v1/box/command", json.dumps(fields), 1, retain)


def seqs(listener, *topics):
    return [reading["seq"] for reading in listener.payloads(*topics)]


def test_after_an_outage_the_live_reading_goes_first_and_the_rest_in_order(
    tmp_path, mosquitto, listener
):
    with Uplink(tmp_path, f"mqtt://127.0.0.1:{free_port()}") as uplink:
        uplink.read(300, age_s=60)
        uplink.wait(lambda: uplink.queued == 300)
        uplink.restart(mosquitto.url)
        assert uplink.queued == 300
        uplink.wait_for(listener, "history", 300, reading_every_s=1.0)
    assert seqs(listener, "vitals", "history")[0] >= 300
    assert seqs(listener, "history")[:300] == list(range(300))
    assert min(seqs(listener, "vitals")) >= 300
    status = next(each for each in listener.payloads("status") if each["online"])
    details = status["services"]["telemetry"]["details"]
    assert details["connected"]
    assert details["queued"] >= 300


def test_a_link_that_delivers_late_is_never_given_a_live_reading(tmp_path, mosquitto, listener):
    with Proxy(mosquitto.port, hoarding=True) as proxy, Uplink(tmp_path, proxy.url) as uplink:
        uplink.settle()
        uplink.pass_time(0.5)
        proxy.silence()
        uplink.read()
        uplink.pass_time(3)
        proxy.restore()
        uplink.wait_for(listener, "history")
    assert not listener.payloads("vitals", STO2)


def test_a_live_reading_stuck_on_the_way_is_withdrawn_before_it_is_stale(
    tmp_path, mosquitto, listener, monkeypatch
):
    monkeypatch.setattr("tissox_services.telemetry.live._JUST_HEARD_S", 1e9)
    with Proxy(mosquitto.port) as proxy, Uplink(tmp_path, proxy.url) as uplink:
        uplink.settle()
        proxy.silence()
        uplink.read(age_s=1)
        uplink.pass_time(3.9)
        assert "went silent" in uplink.problem
        proxy.restore()
        uplink.wait_for(listener, "history")
    assert not listener.payloads("vitals")


def test_the_broker_is_told_to_drop_live_readings_that_it_cannot_deliver(uplink, mosquitto):
    heard, subscribed = [], []
    client = connect(uplink.config.mqtt)
    client.on_message = lambda _client, _data, message: heard.append(message)
    client.on_subscribe = lambda *_: subscribed.append(True)
    client.subscribe("tissox/v1/box/vitals", qos=1)
    wait_until(lambda: subscribed, meanwhile=client.loop)
    uplink.wait(lambda: client.loop(0) or heard, reading_every_s=0.5)
    client.disconnect()
    assert heard[0].properties.MessageExpiryInterval <= 3


def test_a_broker_gets_no_more_unacknowledged_messages_than_it_allows(tmp_path):
    with Mosquitto(tmp_path, "allow_anonymous true\nmax_inflight_messages 5") as broker:
        client = connect(MqttConfig(broker.url))
        assert (client.is_connected(), client.max_inflight_messages) == (True, 5)
        hang_up(client)


def test_a_broker_that_never_answers_is_given_up(monkeypatch):
    monkeypatch.setattr(mqtt_client, "_ANSWER_WITHIN_S", 0.25)
    with socket.create_server(("127.0.0.1", 0)) as mute:
        config = MqttConfig(f"mqtt://127.0.0.1:{mute.getsockname()[1]}", protocol="3.1.1")
        with pytest.raises(SetupError, match="no answer from"):
            connect(config)


# With no limit, Debian's Mosquitto 2.0.11 hangs up after each denial.
@pytest.mark.parametrize("limit", [1000, 0])
def test_a_denied_topic_is_named_once_and_loses_nothing(tmp_path, caplog, limit):
    settings = f"allow_anonymous true\nmax_queued_messages {limit}"
    with (
        Mosquitto(tmp_path, settings, "topic read #\ntopic write tissox/v1/+/status\n") as broker,
        Listener(broker.port) as listener,
        Uplink(tmp_path, broker.url) as uplink,
    ):
        uplink.wait(lambda: "denies" in uplink.problem and uplink.readings > 5, reading_every_s=0.2)
        assert "the topic tissox/v1/box/" in uplink.problem
        uplink.record(events=(event(0),), alarms=(alarm(True, 1),))
        uplink.wait(lambda: uplink.queued == uplink.readings + 2)
        broker.allow(EVERYTHING)
        uplink.wait(lambda: len(listener.readings()) == uplink.readings and not uplink.queued)
        uplink.wait_for(listener, "event")
        uplink.wait_for(listener, "alarm/low")
    assert caplog.text.count("denies") == 1


def test_a_denied_topic_is_tried_every_two_seconds_and_holds_up_no_other(tmp_path, monkeypatch):
    topics, publish = [], Client.publish

    def spy(client, topic, *more):
        topics.append(topic.rpartition("/")[2])
        return publish(client, topic, *more)

    monkeypatch.setattr(Client, "publish", spy)
    with (
        Mosquitto(tmp_path, rules=denying("status", "event")) as broker,
        Uplink(tmp_path, broker.url) as uplink,
    ):
        uplink.record(events=(event(0),), alarms=(alarm(True, 1),))
        uplink.read(3, age_s=60)
        until_s = uplink.clock.now_s + 5
        uplink.wait(lambda: uplink.clock.now_s > until_s)
        assert (topics.count("status"), topics.count("event"), uplink.queued) == (3, 3, 1)


def test_old_alarm_changes_arrive_in_order_and_only_the_newest_is_retained(
    tmp_path, mosquitto, listener, monkeypatch
):
    retained, publish = [], Client.publish

    def spy(client, topic, payload, qos, retain, properties):
        if retain and "alarm" in topic:
            retained.append(json.loads(payload)["elapsed_s"])
        return publish(client, topic, payload, qos, retain, properties)

    monkeypatch.setattr(Client, "publish", spy)
    with Uplink(tmp_path, mosquitto.url) as uplink:
        for second in range(41):
            uplink.record(age_s=100 - second, alarms=(alarm(second % 2 == 0, second),))
        heard = uplink.wait_for(listener, "alarm/low", 41)
        assert [each["elapsed_s"] for each in heard] == list(range(41))

        uplink.settle()
        mosquitto.kill()
        uplink.restart()
        with mosquitto, Listener(mosquitto.port) as late:
            assert uplink.wait_for(late, "alarm/low")[0]["active"]
    assert set(retained) == {40}


def test_alarms_whose_changes_were_never_heard_are_put_right(uplink, listener):
    uplink.record(alarms=(alarm(True, 1, "over"),))
    uplink.wait_for(listener, "alarm/over")
    uplink.dsp.publisher.publish(ALARMS, Alarms((alarm(True, 2, "begun"),)))
    assert uplink.wait_for(listener, "alarm/begun", reading_every_s=0.1)[0]["active"]
    assert not uplink.wait_for(listener, "alarm/over", 2)[-1]["active"]


def test_a_seq_that_dsp_uses_again_keeps_its_first_content(uplink, listener):
    uplink.read(3)
    uplink.wait(lambda: len(listener.readings()) == 3)
    uplink.readings = 1
    uplink.read(3, sto2=20.0)
    uplink.wait(lambda: 3 in listener.readings() and not uplink.queued)
    sto2 = [each["probes"]["cerebral_left"]["sto2"] for each in listener.readings().values()]
    assert sto2 == [70.0, 70.0, 70.0, 20.0]


@pytest.mark.parametrize("live", [True, False])
def test_a_number_that_stops_is_followed_by_one_null(uplink, listener, live):
    for sto2 in (70.0, None, None, 71.0):
        uplink.read(sto2=sto2, live=live)
        uplink.settle()
    assert uplink.wait_for(listener, STO2, 4) == [70.0, None, 71.0, None]  # the readings stopped


def test_a_null_that_is_lost_with_its_connection_is_sent_again(tmp_path, mosquitto, listener):
    with Proxy(mosquitto.port) as proxy, Uplink(tmp_path, proxy.url) as uplink:
        uplink.read()
        uplink.settle()
        proxy.silence()
        uplink.pass_time(5)
        proxy.cut()
        proxy.restore()
        assert uplink.wait_for(listener, STO2, 2) == [70.0, None]


def test_a_source_that_waits_loses_nothing_and_finishes_when_all_is_taken(uplink, listener):
    uplink.read(300, live=False)
    uplink.record(live=False, last=True)
    assert not uplink.service.finished
    uplink.wait(lambda: uplink.service.finished)
    assert uplink.queued == 0
    uplink.wait_for(listener, "vitals", 300)
    assert seqs(listener, "vitals") == list(range(300))
    uplink.restart()
    uplink.wait(lambda: uplink.service.finished)


@pytest.mark.parametrize("frugal", [False, True])
def test_settings_that_hold_data_back(tmp_path, mosquitto, listener, frugal):
    with Uplink(tmp_path, mosquitto.url, low_bandwidth=frugal, send_notes=not frugal) as uplink:
        uplink.wait_for(listener, "status")
        wave = Waveform(case="CASE", probe="cerebral_left", start_s=0, rate_hz=1, samples=[1.0])
        uplink.dsp.publisher.publish(WAVEFORMS, Waveforms(uplink.clock.now_s, (wave,)))
        uplink.record(events=(event(0, origin="console", note="Born 1950, bed 4"),))
        uplink.wait_for(listener, "vitals", 3, reading_every_s=0.1)
        assert bool(uplink.wait_for(listener, "event")[0]["note"]) != frugal
    assert bool(listener.payloads(STO2)) != frugal
    assert bool(listener.payloads("waveform/cerebral_left")) != frugal


@pytest.mark.parametrize("protocol", ["auto", "3.1.1"])
def test_only_a_fresh_valid_command_has_an_effect(
    tmp_path, mosquitto, listener, protocol, monkeypatch
):
    be_patient(monkeypatch)  # the bus keeps real time
    command(listener, id="old", action="mark_event", retain=True)
    wait_until(lambda: listener.payloads("command"))
    with Uplink(tmp_path, mosquitto.url, protocol=protocol) as uplink:
        uplink.wait_for(listener, "vitals", reading_every_s=0.2)
        if protocol == "auto":
            command(listener, id="new", action="mark_event", retain=True)
        for size in (5_000, *[50_000] * 25):  # more than a broker keeps in flight
            listener.client.publish(
                "tissox/v1/box/command", '{"id": "big", "action": "mark_event"}'.ljust(size), 1
            )
        command(listener, id="hush", action="pause_audio")
        command(listener, id="other", action="set_baseline", case="EARLIER")
        command(listener, id="1", action="mark_event", note="Adrenaline")
        uplink.wait_for(listener, "reply", 3)
        uplink.restart()
        uplink.wait(lambda: "stopped" in [s["state"] for s in listener.payloads("status")[:-1]])
        command(listener, id="1", action="mark_event", note="Adrenaline")
        replies = uplink.wait_for(listener, "reply", 4)
    answers = [(each["id"], each["ok"]) for each in replies]
    assert answers == [("hush", False), ("other", True), ("1", True), ("1", True)]
    assert [(each.origin, each.id, each.case, each.note) for each in uplink.commands] == [
        ("remote", "other", "EARLIER", ""),
        *[("remote", "1", "", "Adrenaline")] * 2,  # dsp knows the repeat by its id
    ]


def test_a_stop_leaves_no_alarm_retained_as_measured_and_a_start_puts_it_right(uplink, listener):
    uplink.record(alarms=(alarm(True, 1),))
    uplink.wait_for(listener, "alarm/low")
    uplink.restart()
    heard = uplink.wait_for(listener, "alarm/low", 3)
    assert [(each["signal_lost"], each["number"]) for each in heard] == [
        (False, 0),
        (True, None),
        (False, 0),
    ]


def test_an_alarm_that_an_earlier_life_left_active_is_cleared(uplink, listener):
    uplink.record(alarms=(alarm(True, 1),))
    uplink.read(RECORDS.backlog, live=False)
    uplink.settle()
    uplink.pass_time(0.2)
    uplink.dsp.publisher.publish(ALARMS, Alarms(()))
    uplink.restart()
    uplink.wait(lambda: not listener.payloads("alarm/low")[-1]["active"])
