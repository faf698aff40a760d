import os
import socket
import subprocess
import threading
from types import SimpleNamespace

import numpy as np
import pytest

from tests.support.commands import TISSOX, refusal
from tests.support.signals import as_recording, fingertip
from tissox_proto.messages.driver import LightFrame, Stream
from tissox_services.runtime import loop, wire


def test_a_service_speaks_to_systemd_and_keeps_to_one_instance(tmp_path):
    arguments = ["service", "dsp", "--state-dir", str(tmp_path)]
    address = f"tissox-test-{os.getpid()}"
    with (
        socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd,
        (tmp_path / "log").open("w") as journal,
    ):
        systemd.bind(f"\0{address}")
        systemd.settimeout(90)
        stream = os.fstat(journal.fileno())
        environment = {
            "NOTIFY_SOCKET": f"@{address}",
            "JOURNAL_STREAM": f"{stream.st_dev}:{stream.st_ino}",
        }
        with subprocess.Popen(
            [*TISSOX, *arguments], env=os.environ | environment, stderr=journal
        ) as service:
            try:
                assert [systemd.recv(64) for _ in range(3)] == [
                    b"READY=1",
                    b"WATCHDOG=1",
                    b"WATCHDOG=1",
                ]
                assert "another dsp is running" in refusal(*arguments)
            finally:
                service.terminate()
    assert service.returncode == 0
    lines = (tmp_path / "log").read_text().splitlines()
    assert (lines[0], lines[-1]) == ("<6>started", "<6>stopped")


@pytest.mark.parametrize("option", ["--config", "--state-dir"])
def test_an_unknown_service_is_refused_however_it_is_started(tmp_path, option):
    (tmp_path / "box.toml").touch()
    assert "use one of driver, dsp" in refusal("service", "dps", option, tmp_path / "box.toml")


def test_the_time_that_a_step_takes_comes_off_its_wait(monkeypatch):
    """Or a simulator that computes ahead would publish late by as much."""
    clock, waits_s, stop = SimpleNamespace(now_s=100.0), [], threading.Event()
    monkeypatch.setattr(loop, "time", SimpleNamespace(monotonic=lambda: clock.now_s))

    class Slow(loop.Service):
        def step(self, now_s):
            clock.now_s += 0.125
            stop.set()
            return 0.5

    loop.serve(Slow(), SimpleNamespace(poll=waits_s.append), stop, lambda _: None)
    assert waits_s == [0.375]


def frame_of(time_s, light, faults=None):
    (probe,), (batch,) = as_recording(time_s, light, faults=faults)
    return LightFrame(
        Stream("replay", "", 0.0, False), (wire.light_block(probe, batch.light[0], 0),), 1.0
    )


def test_light_crosses_the_wire_bit_for_bit():
    time_s, light = fingertip(1)
    faults = (light > 40_000).astype(np.uint8)
    _, batch = wire.unpack(frame_of(time_s, light, faults))
    for sent, received in zip(
        (time_s, light, faults),
        (batch.light[0].time_s, batch.light[0].values, batch.light[0].faults),
        strict=True,
    ):
        assert np.array_equal(sent, received)


def test_light_that_makes_no_sense_is_refused():
    time_s, light = fingertip(1)
    with pytest.raises(ValueError, match="stamps"):
        wire.unpack(frame_of(time_s[::-1], light))
    with pytest.raises(ValueError, match="unknown fault"):
        wire.unpack(frame_of(time_s, light, np.full(light.shape, 200, np.uint8)))
