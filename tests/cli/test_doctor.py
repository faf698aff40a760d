import json
import sys
import threading
import time
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from itertools import islice
from types import SimpleNamespace

import pytest
import trustme
import typer
from msgspec.structs import replace

from tests.support.commands import tissox
from tests.support.hospital import FAULTS, Hospital
from tests.support.rigs import on_patient
from tests.support.sysfs import Sysfs
from tissox.seconds import seconds
from tissox_cli.commands.doctor import command
from tissox_drivers.emulators.gpio import EmulatedGpio
from tissox_drivers.hardware.checks import Caution
from tissox_proto.bus.directory import Lock
from tissox_proto.bus.node import Bus
from tissox_proto.config.hardware import ProbeConfig
from tissox_proto.config.model import Config
from tissox_proto.config.mqtt import MqttConfig
from tissox_proto.config.recorder import RecorderConfig
from tissox_proto.config.source import SourceConfig
from tissox_proto.config.writer import render_config
from tissox_proto.messages.driver import LightFrame, Stream
from tissox_proto.messages.health import Heartbeat
from tissox_proto.topics import HEARTBEATS, LIGHT, SERVICES
from tissox_services.driver.control import SensorController
from tissox_services.maintenance.doctor import machine, running
from tissox_services.maintenance.doctor.examination import examine
from tissox_services.runtime.clock import Moment
from tissox_services.runtime.wire import light_block

ANY_DISK = RecorderConfig(warn_below_mb=0, keep_free_mb=0)


@pytest.fixture
def config(tmp_path, mosquitto):
    return Config(state_dir=tmp_path / "state", mqtt=MqttConfig(mosquitto.url), recorder=ANY_DISK)


def failures(findings):
    return {each.subject: each.message for each in findings if not each.ok}


def as_pi(root, model="Raspberry Pi 4 Model B Rev 1.5"):
    (root / "proc/device-tree").mkdir(parents=True)
    (root / "proc/device-tree/model").write_text(f"{model}\0")
    return root


@contextmanager
def running_box(config, bench, services=SERVICES):
    """Publishes what the services would, with the light of an emulated board."""
    config.sockets.mkdir(parents=True)
    buses = {name: Bus(config.sockets, name) for name in services}
    publishers = {name: bus.publisher for name, bus in buses.items()}  # which binds each socket
    control, stream = SensorController(bench.sensors), Stream("hardware", "", 0.0, live=True)
    for end_s, second in islice(seconds(iter(bench.sensors.read, None)), 2):
        blocks = tuple(map(light_block, bench.sensors.probes, second.values(), [0] * 4))
        publishers["driver"].publish(LIGHT, LightFrame(stream, blocks, end_s))
    details = {"source": "hardware", "signal_s": 1.5, "connected": True}
    details |= control.details()
    counts = {"pid": 1, "restarts": 0, "lost_frames": 0, "malformed_frames": 0, "finished": False}
    problems, stop = control.problems(), threading.Event()

    def serve():
        while not stop.is_set():
            beat = Heartbeat(
                **counts, monotonic_s=time.monotonic(), problems=problems, details=details
            )
            for name, bus in buses.items():
                publishers[name].publish(HEARTBEATS[name], beat)
                bus.poll(0.01)

    thread = threading.Thread(target=serve)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()
        for bus in buses.values():
            bus.close()


def test_the_emulated_board_passes_and_says_that_it_is_emulated(tmp_path, config):
    (tmp_path / "box.toml").write_text(render_config(config))
    text = tissox("doctor", "--config", tmp_path / "box.toml", "--emulate").stdout
    for word in (
        "EMULATED",
        "bufsiz",
        "bus speed",
        "cerebral_left_880nm",
        "disk",
        "clock",
        "broker",
    ):
        assert word in text


def test_a_machine_that_is_no_pi_is_told_so(tmp_path, config):
    (cure,) = failures(examine(config, False, tmp_path)).values()
    assert "no Raspberry Pi" in cure
    assert "--emulate" in cure
    assert not config.state_dir.exists()


@pytest.mark.parametrize("words", list(FAULTS)[:5])
def test_each_fault_of_the_link_is_told_apart(tmp_path, capsys, words):
    hospital = Hospital(tmp_path)
    FAULTS[words](hospital)
    link = MqttConfig(hospital.url, **hospital.settings)
    source = SourceConfig(kind="simulator")
    config = Config(device="box", state_dir=tmp_path, source=source, mqtt=link, recorder=ANY_DISK)
    (tmp_path / "box.toml").write_text(render_config(config))
    with hospital, pytest.raises(typer.Exit) as end:
        command(config=tmp_path / "box.toml", json=True)
    assert end.value.exit_code == 1
    printed = "".join(capsys.readouterr())
    result = json.loads(printed)
    (failed,) = (each for each in result["findings"] if each["state"] == "failed")
    assert (result["ok"], failed["subject"]) == (False, "broker")
    assert [each for each in FAULTS if each in failed["message"]] == [words]
    assert "horse" not in printed


def test_a_running_box_is_judged_by_its_light(tmp_path, config):
    bench = on_patient()
    bench.rig.probes.dead_leds.add("cerebral_left_880nm")
    bench.rig.probes.unplugged.add("peripheral_right")
    with running_box(config, bench):
        findings = list(examine(config, False, tmp_path))
        other = replace(config, source=SourceConfig(layout="classic"))
        assert "--config" in failures(examine(other, False, tmp_path))["cerebral_left"]
    assert failures(findings).keys() == {"cerebral_left_880nm", "peripheral_right"}
    assert {"cerebral_right_40mm", "peripheral_left_660nm"} < {each.subject for each in findings}


def test_a_running_box_with_a_missing_chip_and_a_dead_service(tmp_path, config):
    bench = on_patient()
    bench.rig.board.missing.add("adc")
    with running_box(config, bench, SERVICES[:-1]):
        found = failures(examine(config, False, tmp_path))
    assert found.keys() == {"chips", SERVICES[-1]}
    assert "ADS8688" in found["chips"]


def test_the_board_is_left_alone_while_a_silent_driver_has_it(tmp_path, config, monkeypatch):
    gpio = EmulatedGpio()
    monkeypatch.setitem(sys.modules, "RPi.GPIO", gpio)
    monkeypatch.setitem(sys.modules, "spidev", None)
    root, lock = as_pi(tmp_path), Lock(config.sockets, "driver")
    assert "another driver" in failures(examine(config, False, root))["board"]
    lock.release()
    assert failures(examine(config, False, root)).keys() == {"SPI"}
    Lock(config.sockets, "driver").release()


def test_the_machines_faults_each_have_a_cure(tmp_path, config):
    sysfs = Sysfs(as_pi(tmp_path))
    sysfs.battery(capacity=9)
    sysfs.processor(millidegrees=83_000, sagging=True)
    full = RecorderConfig(warn_below_mb=10**12)
    config = replace(config, source=SourceConfig(kind="simulator"), recorder=full)
    findings = list(examine(config, False, tmp_path))
    cures = {"supply": "cable", "battery": "charger", "temperature": "air", "disk": "tissox cases"}
    assert failures(findings).keys() == cures.keys()
    assert all(cure in failures(findings)[subject] for subject, cure in cures.items())
    assert any("cgroup_enable=memory" in each.message for each in findings)
    assert not machine.check_disk(replace(config, state_dir=tmp_path / "proc/device-tree/model")).ok


@pytest.mark.parametrize("synchronised", [False, True])
def test_a_clock_that_is_not_set_is_a_warning(synchronised):
    finding = machine.check_clock(Moment("", 0.0, 0.0, synchronised))
    assert (finding.ok, isinstance(finding, Caution)) == (True, not synchronised)


def test_a_box_with_no_broker_set_gets_only_a_warning(monkeypatch):
    monkeypatch.setattr(machine, "check_broker", lambda _: "cannot connect")
    assert isinstance(machine.check_link(Config()), Caution)


def test_a_running_box_is_believed_about_its_link(monkeypatch):
    monkeypatch.setattr(machine, "check_broker", lambda _: "cannot connect")
    config = Config(mqtt=MqttConfig("mqtts://ward"))

    def check(connected, **problems):
        beat = SimpleNamespace(problems=problems, details={"connected": connected})
        finding = machine.check_link(config, beat)
        return finding.ok or finding.message

    assert check(connected=True) is True
    assert check(connected=True, link="denies vitals") == "denies vitals"
    assert check(connected=False) == "cannot connect"  # its first attempt is still under way


def test_a_broker_that_is_named_is_tried_whatever_the_box_says_of_its_own(
    tmp_path, config, monkeypatch
):
    beat = SimpleNamespace(problems={}, details={"connected": True}, restarts=0)
    monkeypatch.setattr(running, "listen", lambda *_: {"telemetry": beat})
    monkeypatch.setattr(machine, "check_broker", lambda each: f"{each.mqtt.broker} refuses")
    found = failures(examine(config, False, tmp_path, broker="mqtts://ward:8883"))
    assert found["broker"] == "mqtts://ward:8883 refuses"


def test_a_dead_buzzer_fails_and_a_calibration_that_is_due_warns():
    problems = {"console": {"panel": "No buzzer."}, "calibration": {"calibration_due": "Due."}}
    problems["dsp"] = {"which_patient": "The power was cut."}
    beats = {
        name: SimpleNamespace(problems=problems.get(name, {}), restarts=0) for name in SERVICES
    }
    findings = list(running.check_services(beats))
    assert failures(findings).keys() == {"console"}
    assert {each.subject for each in findings if isinstance(each, Caution)} == {
        "calibration",
        "dsp",
    }


@pytest.mark.parametrize(
    ("days", "ok", "warns", "words"),
    [
        (2, True, True, "expires in 2 days"),
        (-1, False, False, "expired on"),
        (20_000, True, False, "valid until 20"),  # after 2049, a year is written with four digits
    ],
)
def test_a_certificate_is_warned_of_before_it_expires(tmp_path, config, days, ok, warns, words):
    issued = trustme.CA().issue_cert("box", not_after=datetime.now(UTC) + timedelta(days=days))
    issued.private_key_and_cert_chain_pem.write_to_path(tmp_path / "box.pem")
    own = replace(config.mqtt, certificate_file=tmp_path / "box.pem")
    [found] = (e for e in examine(replace(config, mqtt=own), False) if e.subject == "certificate")
    assert (found.ok, isinstance(found, Caution), words in found.message) == (ok, warns, True)


def test_a_running_box_with_modules_is_judged_by_their_light(tmp_path, config):
    bench = on_patient(
        peripheral_left=ProbeConfig(sensor="max30102", accelerometer="adxl345"),
        peripheral_right=ProbeConfig(sensor="max30102"),
    )
    bench.rig.modules["peripheral_right"].unplug()
    config = replace(config, hardware=bench.config)
    with running_box(config, bench):
        findings = list(examine(config, False, tmp_path))
    assert list(failures(findings)) == ["peripheral_right"]
    assert "no MAX30102 answers at 0x57 on I2C bus 3" in failures(findings)["peripheral_right"]
    passed = {each.subject for each in findings if each.ok}
    assert {"cerebral_left_880nm", "peripheral_left", "peripheral_left_accelerometer"} <= passed


def test_a_serial_port_is_checked_on_any_computer(tmp_path, config):
    source = SourceConfig(kind="serial", port=tmp_path / "ttyACM0")
    found = failures(examine(replace(config, source=source), False, tmp_path))
    assert list(found) == ["serial port"]
    assert "plug the device in" in found["serial port"]
