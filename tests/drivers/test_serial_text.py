"""The serial source on a real pseudo-terminal, in virtual time."""

import termios

import numpy as np
import pytest

from tests.support.arduino import GREETING, Arduino
from tests.support.rigs import LIMBS, on_patient
from tests.support.signals import fingertip
from tissox.light import join
from tissox.monitor import measure
from tissox_drivers.hardware.sensor_set import SensorSet
from tissox_drivers.serial_text.port import ReconnectingPort
from tissox_drivers.serial_text.sensor import SerialSensor
from tissox_proto.config.hardware import ProbeConfig
from tissox_proto.config.source import SourceConfig

BY_NUMBER = {"1": "peripheral_left_660nm", "2": "peripheral_left_880nm"}
LIGHT = fingertip(70, 50)[1].round().astype(int)


class SerialBench:
    """The sketch prints `LIGHT` at `true_hz`, whenever the driver sleeps."""

    def __init__(self, arduino, form="{red},{ir}", true_hz=50, scenario=None, **source):
        self.arduino, self.form, self.true_hz = arduino, form, true_hz
        self.is_printing, self.count, self.spoil = True, 0, lambda number, line: line
        own = ProbeConfig(accelerometer="adxl345" if scenario else None)
        self.pi = pi = on_patient(scenario or "healthy", probes=LIMBS[:1], peripheral_left=own).rig
        settings = SourceConfig(kind="serial", port=arduino.port, **{"columns": BY_NUMBER} | source)
        sensor = SerialSensor(settings, pi.config, pi.clock, 0.0)
        self.sensors = SensorSet([sensor], pi.config, pi.host, 0.0)
        self.sensors.read()
        pi.clock.repeat(0, 0.01, self._print)

    def _print(self):
        due, text = int(self.pi.clock.now_s() * self.true_hz), b""
        for number in range(self.count, due if self.is_printing else 0):
            red, infrared = LIGHT[number % len(LIGHT)]
            line = self.form.format(red=red, ir=infrared, ms=5000 + 20 * number)
            text += self.spoil(number, line.encode() + b"\r\n")
        self.count = due
        if text:
            self.arduino.print(text)
            self.arduino.wait_until_readable()

    def batches(self, duration_s):
        until_s = self.pi.clock.now_s() + duration_s
        batches = iter(lambda: self.pi.clock.now_s() < until_s and self.sensors.read(), False)
        return [batch for batch in batches if batch.light]

    def run(self, duration_s):
        return join([batch.light[0] for batch in self.batches(duration_s)])

    def cause(self, after_s):
        self.batches(after_s)
        (trouble,) = self.sensors.troubles()
        return trouble.cause


@pytest.fixture
def arduino(tmp_path):
    with Arduino(tmp_path) as plugged_in:
        yield plugged_in


@pytest.mark.parametrize(
    "form", ["{red},{ir}", "{red} {ir}", "red={red}, ir={ir}, HR=-999", "Red:{red},IR:{ir}"]
)
def test_each_form_is_read_after_a_greeting_and_a_garbled_line_costs_one_sample(arduino, form):
    bench = SerialBench(arduino, form, rate_hz=50)
    arduino.print(GREETING)
    bench.spoil = lambda number, line: line[:3] + b"\xfe" + line[4:] if number == 70 else line
    light = bench.run(3)
    expected = LIGHT[: len(light)].astype(float)
    expected[70] = np.nan
    np.testing.assert_array_equal(light.values, expected)
    assert np.diff(light.time_s) == pytest.approx(0.02)
    assert bench.sensors.status().lost_samples == {"peripheral_left": 1}


@pytest.mark.parametrize("true_hz", [41.3, 50, 62])
def test_with_no_rate_stated_the_pulse_is_that_of_the_hosts_clock(arduino, true_hz):
    bench = SerialBench(arduino, "red={red}, ir={ir}, t={ms}", true_hz)
    batches = bench.batches(16)
    *_, (_, last) = measure(bench.sensors.probes, batches)
    assert last["peripheral_left"].values["pulse_rate"] == pytest.approx(72 * true_hz / 50, abs=1)
    assert bench.sensors.status().rate_hz["peripheral_left"] == pytest.approx(true_hz, rel=0.005)


def test_a_sketch_that_changes_its_pace_or_pauses_is_followed(arduino):
    bench = SerialBench(arduino)
    bench.run(6)
    bench.is_printing = False
    assert bench.batches(3)[-1].until_s > 6.5
    bench.is_printing, bench.true_hz, bench.count = True, 80, 720
    bench.run(6)
    assert np.diff(bench.run(2).time_s) == pytest.approx(1 / 80, rel=0.03)


@pytest.mark.parametrize("true_hz", [49.5, 50.5])
def test_a_device_whose_clock_drifts_stays_with_the_hosts_and_leaves_no_hole(arduino, true_hz):
    columns = {"1": "time_ms", "2": "peripheral_left_660nm", "3": "peripheral_left_880nm"}
    bench = SerialBench(arduino, "{ms},{red},{ir}", true_hz, columns=columns)
    light = bench.run(200)
    assert np.diff(light.time_s) == pytest.approx(0.02, rel=0.015)
    assert light.time_s[-1] == pytest.approx(200, abs=1)
    assert not bench.sensors.troubles()


@pytest.mark.parametrize(("rate_hz", "word"), [(200, "slower"), (40, "faster")])
def test_a_stated_rate_that_is_wrong_is_an_alarm(arduino, rate_hz, word):
    assert f"runs {word} than stated" in SerialBench(arduino, rate_hz=rate_hz).cause(22)


@pytest.mark.parametrize("source", [{}, {"rate_hz": 50}])
def test_it_reconnects_and_leaves_a_hole(arduino, source):
    bench = SerialBench(arduino, **source)
    before = bench.run(4)
    bench.is_printing = False
    arduino.unplug()
    assert "plug the device in" in bench.cause(3)
    arduino.plug_in()
    bench.batches(1)
    arduino.print("23,119000\r\n")  # cut
    bench.is_printing = True
    after = bench.run(2)
    assert after.time_s[0] - before.time_s[-1] == pytest.approx(4, abs=0.2)
    assert len(after) > 95
    assert after.values.min() > 1000
    assert not bench.sensors.troubles()


def test_a_wrong_baud_rate_a_silent_port_and_unknown_columns_are_told_apart(arduino):
    bench = SerialBench(arduino, "a={red}, b={ir}", columns={})
    bench.is_printing = False
    assert "sends nothing" in bench.cause(5)
    noise = np.random.default_rng(0)
    bench.is_printing, bench.spoil = True, lambda number, line: noise.bytes(9)
    assert "at 115200 baud: set source.baud" in bench.cause(1)
    bench.spoil = lambda number, line: line
    assert "prints the columns a, b" in bench.cause(1)


def test_a_port_that_another_program_has_is_told_so(arduino):
    first = SerialBench(arduino)
    assert "another program" in SerialBench(arduino).sensors.troubles()[0].cause
    first.sensors.close()


def test_a_port_that_is_pulled_out_as_it_opens_is_tried_again(arduino, monkeypatch):
    def unplug_and_flush(*arguments, flush=termios.tcflush):
        arduino.unplug()
        flush(*arguments)

    with monkeypatch.context() as patch:
        patch.setattr(termios, "tcflush", unplug_and_flush)
        port = ReconnectingPort(arduino.port, 9600)
        assert port.read(0.0) == b""
    assert "plug the device in" in port.error
    arduino.plug_in()
    port.read(1.0)
    assert port.error is None
    port.close()


def test_an_accelerometer_joins_a_serial_probe(arduino):
    light = SerialBench(arduino, scenario="healthy", rate_hz=50).run(3)
    assert np.linalg.norm(light.acceleration_g[-100:], axis=1) == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize(("form", "is_wave"), [("{red},{ir}", False), ("-{red},-{ir}", True)])
def test_a_wave_with_no_steady_level_is_noticed(arduino, form, is_wave):
    bench = SerialBench(arduino, form, rate_hz=50)
    bench.run(5)
    assert [channel.is_wave for channel in bench.sensors.probes[0].channels] == [is_wave] * 2
