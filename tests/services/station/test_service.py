"""The station's process, on a real broker, with boxes that follow a script."""

import json
import subprocess
from datetime import UTC, datetime, timedelta
from functools import partial

import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.support.broker import Listener
from tests.support.commands import refusal
from tests.support.hospital import Hospital
from tests.support.needs import program
from tests.support.station import (
    TIME,
    StandInBox,
    Station,
    alarm,
    event,
    eventually,
    meta,
    publish,
    reading,
)
from tissox_proto.config.model import Config
from tissox_proto.config.station import StationConfig
from tissox_proto.errors import SetupError
from tissox_services.runtime.ports import free_port
from tissox_services.station.accounts import Accounts
from tissox_services.station.parts import StationParts
from tissox_services.station.web.site import StationSite


def archived(station, case, stream, device="box"):
    return station.get(f"/api/cases/{device}/{case}/{stream}")


def metrics(station):
    families = text_string_to_metric_families(station.request("/metrics")[1])
    return {(s.name, *s.labels.values()): s.value for each in families for s in each.samples}


@pytest.fixture
def listener(station):
    with Listener(station.broker.port) as subscribed:
        yield subscribed


def test_an_integrator_gets_back_exactly_what_the_first_release_would_send(station):
    """Two boxes have one case id, and one has a wrong clock and fields that are yet to come."""
    later = {"later": {"a": [1, 2.5, None, "%s é"]}}
    sent = {}
    for device, extra, time in (("one", {}, TIME), ("two", later, "1970-01-01T00:00:09.000Z")):
        sent[device] = own = {
            "status": {"device": device, "online": True, "state": "running"} | extra,
            "alarm/sto2_low_left": alarm(0, device, since=time) | extra,
            "event": event(0, device, time=time) | extra,
            "vitals": reading(0, device, time=time) | extra,
        }
        del own["alarm/sto2_low_left"]["number"]
        own["vitals"]["probes"]["cerebral_left"] |= extra
        for topic, message in own.items():
            options = ("-h", "127.0.0.1", "-p", str(station.broker.port), "-q", "1")
            what = ("-t", f"tissox/v1/{device}/{topic}", "-m", json.dumps(message))
            subprocess.run([program("mosquitto_pub"), *options, *what], check=True)
        box = eventually(lambda d=device: (box := station.box(d)).get("reading") and box)
        shown = box["status"], *box["alarms"], box["reading"]
        assert shown == (own["status"], own["alarm/sto2_low_left"], own["vitals"])
    for device, own in sent.items():
        for stream, topic in (("readings", "vitals"), ("alarms", "alarm/sto2_low_left")):
            assert eventually(partial(archived, station, "CASE", stream, device)) == [own[topic]]
        assert archived(station, "CASE", "events", device) == [own["event"]]
    assert station.request("/api/cases/one/CASE/patient", {"patient": "17"})[0] == 200
    assert [each["device"] for each in station.get("/api/cases?patient=17")] == ["one"]


def test_the_routes_give_the_payloads_and_a_link_never_reaches_the_broker(station, listener):
    readings = [reading(seq) for seq in range(5)]
    for each in readings:
        publish(listener, "vitals", each)
    publish(listener, "alarm/sto2_low_left", alarm(0))
    publish(listener, "alarm/other", alarm(None, id="other", active=False))
    publish(listener, "event", note := event(0, note="=HYPERLINK(1) <script>"))
    eventually(lambda: archived(station, "CASE", "events") == [note])
    assert archived(station, "CASE", "readings") == readings
    assert archived(station, "CASE", "readings?first_seq=1&last_seq=2") == readings[1:3]
    assert archived(station, "CASE", "readings?first_seq=9") == []
    assert archived(station, "CASE", "alarms") == [alarm(0)]
    box = eventually(lambda: (box := station.box("box")).get("alarms") and box)
    assert box["alarms"] == [alarm(0)]
    assert box["reading"] == (readings[-1] if box["link"] == "live" else None)
    with_alarms = [bool(each["alarms"]) for each in station.get("/api/boxes")]
    assert with_alarms == sorted(with_alarms, reverse=True)
    assert ",'=HYPERLINK(1) <script>," in station.request("/api/cases/box/CASE/events.csv")[1]
    for wrong in ("/api/cases?devise=box", "/api/cases?since=today", "/api/cases?device=%00"):
        assert station.request(wrong)[0] == 400

    link = "/api/cases/box/CASE/patient"
    assert station.request(link, {"patient": " MRN-4711 "})[0] == 200
    assert station.request(link, {"patient": "MRN-4712"})[0] == 409
    assert station.request(link, {"patient": "a\rb", "was": "MRN-4711"})[0] == 400
    assert [each["case"] for each in station.get("/api/cases?patient=MRN-4711")] == ["CASE"]
    actions = [(each["action"], each["detail"]) for each in archived(station, "CASE", "access")]
    assert {("export", "events.csv"), ("link", "- → MRN-4711")} <= set(actions)
    assert not [each for each in listener.messages if b"MRN" in each.payload]
    assert "MRN" not in station.output
    assert station.request("/api/cases/box/CASE/rejections")[:2] == (200, "[]")


def test_it_fills_its_gaps_and_fetches_cases_that_it_never_heard_of(station):
    with (
        StandInBox(station.broker.port, "new") as box,
        StandInBox(station.broker.port, "old", first_release=True) as old,
    ):
        for name in ("A", "B", "C"):
            box.hold(name, readings=30, alarms=3)
        for seq in range(10):
            del box.cases["C"]["readings"][seq]
        present = box.hold("D", readings=20, alarms=1, ended=False)
        for seq in (0, 2, 4, 6, 8, 10, 12):
            publish(box, "vitals", present["readings"][seq])
        box.appear("D")
        publish(old, "history", old.hold("A", readings=30)["readings"][5])
        old.appear("B")
        wanted = {("new", "A"): "complete", ("new", "B"): "complete", ("new", "C"): "partial"}
        wanted |= {("new", "D"): "open", ("old", "A"): "complete"}
        eventually(lambda: wanted.items() <= station.states().items(), "the gaps to be filled")
        for case, streams in box.cases.items():
            for stream, held in streams.items():
                assert archived(station, case, stream, "new") == list(held.values())
        for stream in ("readings", "events"):
            assert archived(station, "A", stream, "old") == list(old.cases["A"][stream].values())
    assert station.get("/api/cases?state=partial")[0]["lost"] == {"readings": 10}


def test_a_bad_box_is_counted_and_does_not_disturb_the_rest(station, listener):
    unexplained = reading(0, "bad")
    unexplained["probes"]["peripheral_left"]["withheld"] = {}
    running = json.dumps({"device": "bad", "online": True, "state": "running"}).encode()
    malformed = [
        ("vitals", b"\xff{"),
        ("vitals", b"[" * 60_000),
        ("vitals", reading(0, "good", elapsed_s=9.0)),  # in another box's name
        ("vitals", reading(0, "bad", time="2026-02-30T00:00:00Z")),
        ("vitals", reading(0, "bad", case="../<b>")),
        ("vitals", reading(0, "bad") | {"seq": 2**40}),
        ("history", reading(0, "bad", elapsed_s=1e300)),
        ("history", unexplained),
        ("alarm/x", alarm(0, "bad", since="never")),
        ("event", event(-1, "bad")),
        ("status", {"device": "bad"}),
        ("status", running[:-1] + b', "later": "\xff"}'),
        ("status", running[:-1] + b', "later": ' + b"[" * 500 + b"]" * 500 + b"}"),
    ]
    for topic, message in [*malformed, ("meta", meta("bad", software="x" * 70_000))]:
        publish(listener, topic, message, device="bad")
    flood = json.dumps(reading(0, "loud")).encode()
    for n in range(6000):
        listener.client.publish("tissox/v1/loud/vitals", flood)
        if n % 600 == 0:
            publish(listener, "vitals", reading(n // 600, "good"))
    publish(listener, "alarm/sto2_low_left", alarm(0, "loud"))
    eventually(lambda: archived(station, "CASE", "alarms", "loud"))
    good = [reading(seq, "good") for seq in range(10)]
    eventually(lambda: archived(station, "CASE", "readings", "good") == good)

    def set_aside(device, reason):
        return metrics(station).get(("tissox_box_set_aside_messages_total", device, reason))

    eventually(lambda: set_aside("loud", "flooding") and set_aside("bad", "oversized") == 1)
    assert set_aside("bad", "malformed") == len(malformed)
    assert not station.get("/api/cases?device=bad")


def test_the_fleets_health(station, listener):
    soon, late = (datetime.now(UTC) + timedelta(days=days, hours=1) for days in (2, 200))
    details = {
        "telemetry": {"queued": 12, "certificate_expiry": soon.isoformat()},
        "recorder": {"free_mb": 900},
        "calibration": {"expiries": {"cerebral_left": late.isoformat(), "odd": ["no", "date"]}},
    }
    services = {name: {"state": "running", "details": own} for name, own in details.items()}
    status = {"device": "worn", "online": True, "state": "running", "services": services}
    publish(listener, "meta", meta("worn", software='tissox "1"\n'))
    publish(listener, "status", status | {"power": {"battery_percent": 50}})
    [health] = eventually(lambda: [b for b in station.get("/api/fleet") if b["backlog"] == 12])
    assert health["warnings"] == ["The certificate expires in 2 days."]
    found = {name[0][11:]: value for name, value in metrics(station).items() if name[1] == "worn"}
    assert found["disk_free_bytes"] == 900e6
    assert found["battery_ratio"] == 0.5
    assert found["certificate_expiry_timestamp_seconds"] == soon.timestamp()
    assert found["calibration_expiry_timestamp_seconds"] == late.timestamp()
    assert found["last_contact_timestamp_seconds"] == health["last_contact_unix_s"]
    assert health["version"] == 'tissox "1"\n'


def test_the_broker_keeps_what_comes_while_the_station_is_down(tmp_path, mosquitto):
    """A box of the first release can't send an alarm again. An hour of readings is no flood."""
    changes = [alarm(0, active=n % 2 == 0, elapsed_s=float(n)) for n in range(4)]
    with Listener(mosquitto.port) as box:
        with Station(tmp_path, mosquitto.url) as station:
            station.wait_for_broker(box).process.kill()
            station.process.wait()
        box.client.unsubscribe("tissox/#")
        for seq in range(3600):
            publish(box, "vitals", reading(seq, probes={}))
        for change in changes:
            del change["number"]
            publish(box, "alarm/sto2_low_left", change, retain=True).wait_for_publish()
    with Station(tmp_path, mosquitto.url) as station:
        eventually(lambda: archived(station, "CASE", "alarms") == changes)
        eventually(lambda: station.get("/api/cases?device=box")[0]["readings"] == 3600)
        assert station.box("box")["reading"] is None


def test_workers_share_the_readings_and_the_board_outlasts_the_database(tmp_path, postgres):
    """On the broker's shipped settings and access rules."""
    with Hospital(tmp_path) as broker:
        settings = broker.settings | {"username": "station"}
        lines = (f'{name} = "{value}"' for name, value in settings.items())
        (config := tmp_path / "station.toml").write_text("\n".join(["[mqtt]", *lines]))
        options = ("--config", config, "--database", postgres.new_database(), "--workers", 2)
        with (
            Station(tmp_path, broker.url, *options) as station,
            StandInBox(broker.port, set_up=broker.logging_in("box")) as box,
        ):
            held = box.hold("CASE", readings=300)
            box.appear("CASE")
            eventually(lambda: station.states().get(("box", "CASE")) == "complete")
            assert archived(station, "CASE", "readings") == list(held["readings"].values())
            assert len(station.children()) == 2

            postgres.kill()
            try:
                held = box.hold("NEXT", readings=300, alarms=1)
                box.appear("NEXT")
                for each in held["readings"].values():
                    publish(box, "vitals", each)
                eventually(lambda: metrics(station)["tissox_station_up", "archive"] == 0)
                publish(box, "alarm/sto2_low_left", held["alarms"][0])
                eventually(lambda: station.get("/api/boxes")[0]["alarms"] == [held["alarms"][0]])
            finally:
                postgres.start()
            eventually(lambda: station.states().get(("box", "NEXT")) == "complete")
            assert archived(station, "NEXT", "readings") == list(held["readings"].values())


def test_workers_need_postgresql(tmp_path):
    own = ("--broker", f"mqtt://127.0.0.1:{free_port()}", "--state-dir", tmp_path)
    assert "workers need PostgreSQL" in refusal("station", *own, "--workers", 1)


@pytest.mark.parametrize(
    ("settings", "cure"),
    [
        (StationConfig(host="0.0.0.0"), "set `certificate_file`"),
        (StationConfig(names=("ward.example",)), "tissox station add-user"),
    ],
)
def test_it_does_not_serve_other_machines_without_tls_and_a_login(tmp_path, settings, cure):
    (tmp_path / "station").mkdir()
    with pytest.raises(SetupError, match=cure):
        StationSite(settings, Accounts(tmp_path), StationParts(Config(state_dir=tmp_path)))
