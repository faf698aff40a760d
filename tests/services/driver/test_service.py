"""The driver on the real bus and emulated hardware. The test steps it, so no time is waited for."""

import json
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import numpy as np
import pytest

from tests.support.bus import be_patient
from tests.support.rigs import Bench
from tests.support.waiting import wait_until
from tissox.errors import InputError
from tissox_cli.commands.cyclogram import command as cyclogram_command
from tissox_proto.bus.node import Bus
from tissox_proto.config.hardware import HardwareConfig
from tissox_proto.config.model import Config
from tissox_proto.config.source import SourceConfig
from tissox_proto.errors import SetupError
from tissox_proto.messages.driver import Controls, DriverCommand
from tissox_proto.topics import DRIVER_COMMAND, LIGHT, PROBES
from tissox_services.driver.service import Driver
from tissox_services.driver.sources import check_source
from tissox_services.runtime.wire import unpack


class Box:
    def __init__(self, config, bus, listener):
        self.config, self._buses = config, (bus, listener)
        self.driver = Driver(config, bus, 0.0)
        self.frames, self.probes = [], []
        listener.subscribe(LIGHT, self.frames.append)
        listener.subscribe(PROBES, self.probes.append)

    def until(self, condition):
        wait_until(condition, meanwhile=lambda: [bus.poll(0.001) for bus in self._buses])

    def serve(self, asking, *arguments, **options):
        """The result of a call that waits for the driver's answer."""
        with ThreadPoolExecutor() as pool:
            future = pool.submit(asking, *arguments, **options)
            self.until(future.done)
        return future.result()

    def next_light(self):
        count, end_s = len(self.frames), int(self.driver.details()["signal_s"]) + 1
        while self.driver.details()["signal_s"] < end_s + 0.05:
            self.driver.step(0.0)
        self.until(lambda: len(self.frames) > count)
        return unpack(self.frames[-1])[1].light


@pytest.fixture
def box(tmp_path, monkeypatch):
    be_patient(monkeypatch)
    monkeypatch.setattr("tissox_services.driver.sources.this_pi", lambda: Bench().rig.host)
    config = Config(state_dir=tmp_path)
    config.sockets.mkdir(exist_ok=True)
    with closing(Bus(config.sockets, "driver")) as bus, closing(Bus(config.sockets, "a")) as other:
        yield Box(config, bus, other)


def test_the_command_switches_a_running_driver_or_says_why_not(box, capsys):
    options = {"switch": True, "state_dir": box.config.state_dir, "as_json": True}
    with pytest.raises(InputError, match="these are deep"):
        box.serve(cyclogram_command, "tarasov_16", **options)
    assert len(box.next_light()) == 4
    box.serve(cyclogram_command, "lapitan", **options)
    assert "lapitan" in json.loads(capsys.readouterr().out)["message"]
    assert len(box.next_light()) == 2
    box.until(lambda: box.probes and len(box.probes[-1].probes) == 2)


def test_leds_that_were_lent_come_back_on_time_whatever_is_refused_meanwhile(box):
    def ask(controls):
        with closing(Bus(box.config.sockets, "asker")) as bus:
            return bus.call(DRIVER_COMMAND, DriverCommand(controls=controls)).ok

    box.next_light()
    assert box.serve(ask, Controls(leds=(), for_s=2.5))
    assert not box.serve(ask, Controls(leds=("nope",), for_s=3600))
    lit = [box.next_light()[-1].values[-1].max() > 100 for _ in range(3)]
    assert lit == [False, False, True]


def test_each_frame_is_one_whole_second_with_no_sample_left_out(box):
    lights = [box.next_light()[0] for _ in range(3)]
    assert [frame.until_s for frame in box.frames] == [1, 2, 3]
    assert [set(light.time_s // 1) for light in lights] == [{0}, {1}, {2}]
    steps_s = np.diff(np.concatenate([light.time_s for light in lights[1:]]))
    assert steps_s.max() < 1.5 * np.median(steps_s)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"hardware": HardwareConfig(adc="ads8868")}, "use one of ad7689"),
        ({"hardware": HardwareConfig(cyclogram="tarasov_16")}, "these are deep"),
        ({"hardware": HardwareConfig(transimpedance_mohm={"left": 1})}, "there is no 'left'"),
        ({"source": SourceConfig(kind="simulator", scenario="flu")}, "hypoxia"),
    ],
)
def test_settings_that_the_driver_would_refuse_are_found_without_a_board(settings, words):
    check_source(Config())
    with pytest.raises((InputError, SetupError), match=words):
        check_source(Config(**settings))
