import io
import json
import socket
import time
import zipfile
from contextlib import ExitStack, closing

import pytest
from msgspec.structs import replace

from tests.support.cases import stroke_case
from tests.support.console import (
    NETWORK,
    config_on,
    is_listening,
    record_of,
    request,
    serving,
    status,
)
from tests.support.waiting import wait_until
from tissox_proto.bus.directory import Lock
from tissox_proto.bus.node import Bus
from tissox_proto.messages.alarm import Alarm, Alarms
from tissox_proto.topics import ALARMS
from tissox_services.console import service
from tissox_services.console.web import site
from tissox_services.console.web.server import WebServer
from tissox_services.storage.cases.reader import StoredCase
from tissox_services.web import stream


@pytest.fixture(scope="module")
def stroke(tmp_path_factory):
    return stroke_case(tmp_path_factory.mktemp("stroke"))


def test_the_panel_sounds_while_the_port_is_taken_and_the_page_follows(tmp_path):
    config = config_on(tmp_path)
    place = config.console.host, config.console.port
    alarm = Alarm(
        device="box", case="CASE", id="pulse_lost", active=True, kind="physiological",
        priority="high", since="", elapsed_s=0, message="",
    )  # fmt: skip
    with ExitStack() as stack:
        stack.callback(Lock(config.sockets, "dsp").release)
        taken = stack.enter_context(socket.create_server(place))
        dsp, bus = (
            stack.enter_context(closing(Bus(config.sockets, n))) for n in ("dsp", "console")
        )
        console = stack.enter_context(closing(service.start(config, bus)))
        dsp.publisher.publish(ALARMS, Alarms((alarm,)))

        def turn():
            dsp.poll(0)
            bus.poll(0.02)
            console.step(time.monotonic())

        wait_until(lambda: console.details()["buzzer"] == "high", meanwhile=turn)
        wait_until(lambda: "page" in console.problems(), meanwhile=turn)
        assert "already in use" in console.problems()["page"]
        taken.close()
        wait_until(lambda: "page" not in console.problems(), meanwhile=turn)
        assert is_listening(*place)


def test_a_damaged_secret_keeps_the_page_shut(tmp_path):
    config = config_on(tmp_path, NETWORK)
    config.state_of("console").mkdir()
    (config.state_of("console") / "secret").touch()
    with closing(WebServer(config, lambda: None)) as server:
        assert "tissox pair --renew" in wait_until(lambda: server.problem)
        assert not is_listening(NETWORK, config.console.port)


def test_a_command_is_the_consoles_whatever_it_claims_and_silence_is_told(tmp_path):
    asked = []
    with serving(config := config_on(tmp_path), asked.append):
        assert status(config, "/command", {"action": "new_case", "origin": "panel"}) == 503
    assert [command.origin for command in asked] == ["console"]


def test_a_browser_that_stops_reading_is_dropped(tmp_path, monkeypatch):
    monkeypatch.setattr(site, "MOST_VIEWERS", 1)
    monkeypatch.setattr(stream, "_STUCK_AFTER_S", 0.2)
    record = record_of(1)
    large = replace(record, reading=replace(record.reading, device="x" * 2_000_000))
    with serving(config := config_on(tmp_path)) as server, request(config, "/stream") as stuck:
        assert (stuck.status, status(config, "/stream")) == (200, 503)
        server.show(large)
        wait_until(lambda: status(config, "/stream") == 200, "its place to be free")


def test_trends_refill_from_the_stored_case(stroke):
    config, case = config_on(stroke.config.state_dir), stroke.case.id
    with serving(config) as server, request(config, "/stream") as lines:
        server.show(record_of(121, 40.0, case))
        news = next(each for each in map(json.loads, lines) if each.get("events"))
    assert news["present"]["reading"]["elapsed_s"] == 121
    assert "Aspirin given" in [event["note"] for event in news["events"]]
    stretches = news["trends"][-1]["stretches"]
    lows = [stretches[str(second)][0][0] for second in range(1, 121)]
    assert lows == [reading.probes["cerebral_left"].sto2 for reading in stroke.readings]


def test_a_case_downloads_whole(stroke, tmp_path):
    config, case = config_on(stroke.config.state_dir), stroke.case.id
    with serving(config):
        with request(config, f"/cases/{case}/case.zip") as response:
            zipfile.ZipFile(io.BytesIO(response.read())).extractall(tmp_path)
        with request(config, f"/cases/{case}/readings.csv") as response:
            assert len(response.readlines()) == 1 + 120
        with request(config, f"/cases/{case}/alarms.csv") as response:
            assert b"sto2_low_left" in response.read()
        with request(config, "/cases/MISSING/report.html") as response:
            assert response.status == 404
            assert response.read().startswith(b"there is no case MISSING")
    copy = StoredCase(tmp_path / case)
    assert list(copy.readings()) == stroke.readings
    assert len(list(copy.light())) == 120
