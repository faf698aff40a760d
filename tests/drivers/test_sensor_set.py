"""Sensors by name: mixed boxes, accelerometers, settings, and the cure for each I2C failure."""

import numpy as np
import pytest

from tests.support.rigs import AFE, LIMBS, MODULES, faults_in, on_patient, readings
from tissox.light import Fault
from tissox_drivers import emulators
from tissox_drivers.emulators.box import emulate
from tissox_drivers.emulators.i2c import EmulatedI2cChip
from tissox_drivers.hardware import boards
from tissox_drivers.hardware.checks import Caution, check_hardware
from tissox_drivers.hardware.discovery import scan_i2c
from tissox_drivers.hardware.i2c_device import I2cPlace
from tissox_drivers.hardware.sensor_set import check_settings, open_sensors
from tissox_proto.config.hardware import HardwareConfig, ProbeConfig
from tissox_proto.config.source import SourceConfig
from tissox_proto.errors import SetupError

LEFT, RIGHT = LIMBS
MODULE = ProbeConfig(sensor="max30102")
SHAKEN = ProbeConfig(accelerometer="adxl345")


def test_the_reference_board_serves_the_head_and_modules_the_limbs():
    left = ProbeConfig(sensor="max30102", accelerometer="adxl345")
    bench = on_patient(peripheral_left=left, peripheral_right=MODULE)
    last, alone = readings(bench, 10)[-1], readings(on_patient(), 10)[-1]
    for probe, values in alone.items():
        for quantity in ("spo2", "pulse_rate") if probe in LIMBS else ("sto2",):
            assert last[probe][quantity] == pytest.approx(values[quantity], abs=2), probe
    rates_hz = bench.sensors.status().rate_hz
    assert [rates_hz[probe] for probe in alone] == pytest.approx([80, 80, 101.5, 98.5], abs=0.5)


def test_a_board_that_fails_costs_the_modules_nothing():
    bench = on_patient(**AFE, peripheral_right=MODULE)
    bench.rig.board.chips.clear()
    bench.run(0.5)
    left, right = bench.run(2).values()
    assert (faults_in(left), faults_in(right)) == ({Fault.HARDWARE_FAULT}, set())
    assert bench.sensors.status().lost_samples[RIGHT] == 0


def test_no_batch_holds_a_sample_from_before_the_last_ones_end():
    hardware = HardwareConfig(**MODULES, peripheral_left=SHAKEN)
    pi = emulate(hardware, SourceConfig(emulated_faults=("overflow", "unplug")), 13)
    sensors, until_s, newest_s = open_sensors(pi.config, "deep", pi.host, 0.0), 0.0, {}
    while until_s < 27:
        batch = sensors.read()
        for light in filter(len, batch.light):
            assert light.time_s[0] >= until_s
            assert (np.diff(light.time_s, prepend=newest_s.get(light.probe, 0)) > 0).all()
            newest_s[light.probe] = light.time_s[-1]
        assert until_s <= batch.until_s <= pi.clock.now_s()
        until_s = batch.until_s
    assert all(sensors.status().lost_samples.values())


def acceleration_errors_g(bench, light):
    truth = bench.scene.acceleration_g(light.probe, light.time_s, np.random.default_rng(0))
    assert np.ptp(truth, axis=0).max() > 0.3
    return np.abs(light.acceleration_g - truth)


@pytest.mark.parametrize("settings", [MODULES, AFE, {"probes": (LEFT,)}])
def test_an_accelerometer_follows_the_compressions_on_any_kind_of_box(settings):
    bench = on_patient("cpr", **settings, peripheral_left=SHAKEN)
    bench.rig.clock.advance(180)
    bench.run(4)
    light = bench.run(1)[LEFT]
    assert bench.sensors.probes[0].has_accelerometer
    assert acceleration_errors_g(bench, light).max() < 0.03


def test_a_lost_accelerometer_costs_no_light_and_raises_no_alarm():
    bench = on_patient(**MODULES, peripheral_left=SHAKEN)
    bench.run(1)
    bench.rig.accelerometers[LEFT].unplug()
    light = bench.run(1)[LEFT]
    assert np.diff(light.time_s).max() < 0.011
    assert np.isnan(light.acceleration_g[5:]).all()
    assert [trouble.is_alarm for trouble in bench.sensors.troubles()] == [False]
    bench.rig.accelerometers[LEFT].plug_in()
    bench.run(0.3)
    assert np.isfinite(bench.run(0.5)[LEFT].acceleration_g).all()
    bench.sensors.close()
    assert not bench.rig.accelerometers[LEFT].is_measuring


def test_acceleration_is_not_made_up_across_an_overflow():
    bench = on_patient(**MODULES, peripheral_left=SHAKEN)
    bench.run(2)
    stalled_s = bench.rig.clock.now_s()
    bench.rig.clock.advance(1)
    light = bench.run(0.5)[LEFT]
    is_lost = (light.time_s > stalled_s + 0.02) & (light.time_s < stalled_s + 0.6)
    assert is_lost.sum() > 25
    assert np.isnan(light.acceleration_g[is_lost]).all()
    assert np.isfinite(light.acceleration_g[-30:]).all()


def test_the_reference_boards_wavelengths_are_a_setting_and_its_cyclograms_still_run():
    head = ProbeConfig(wavelengths_nm=(660, 760, 805, 880))
    bench = on_patient(cerebral_left=head, peripheral_left=ProbeConfig(wavelengths_nm=(660, 940)))
    names = {channel.name for probe in bench.sensors.probes for channel in probe.channels}
    assert {"cerebral_left_760nm_30mm", "cerebral_right_770nm_30mm", f"{LEFT}_940nm"} <= names
    assert bench.worst_mean_error() < 0.005


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"board": "max30100"}, "hardware.board: there is no 'max30100': use one of afe4490"),
        ({"board": "max30102"}, "limbs only"),
        ({LEFT: ProbeConfig(sensor="board")}, f"hardware.{LEFT}.sensor: there is no 'board'"),
        ({LEFT: ProbeConfig(sensor="afe4490")}, "both need the SPI bus"),
        ({LEFT: ProbeConfig(accelerometer="mpu6050")}, "use one of adxl345"),
        ({LEFT: ProbeConfig(wavelengths_nm=(660,))}, "has 2 LEDs"),
        ({LEFT: ProbeConfig(swapped=True)}, "swap the LEDs' wires"),
        ({LEFT: SHAKEN, RIGHT: SHAKEN}, "would both answer at 0x53"),
        (MODULES | {RIGHT: ProbeConfig(i2c_bus=1)}, "would both answer at 0x57"),
        (MODULES | {RIGHT: ProbeConfig(mux_channel=1)}, "would both answer at 0x57"),
    ],
)
def test_impossible_settings_are_refused_with_their_cure(settings, words):
    with pytest.raises(SetupError, match=words):
        check_settings(HardwareConfig(**settings), "deep")


def test_a_new_sensor_costs_one_module_and_its_emulator(tmp_path, monkeypatch):
    for package, text in (
        (boards, "SENSOR = replace(max30102.SENSOR, limb_wavelengths_nm=(660.0, 940.0))"),
        (emulators, "attach = max30102.attach"),
    ):
        (folder := tmp_path / package.__name__).mkdir()
        imports = f"from dataclasses import replace\nfrom {package.__name__} import max30102\n"
        (folder / "novel.py").write_text(imports + text)
        monkeypatch.setattr(package, "__path__", [*package.__path__, str(folder)])
    light = on_patient(board="novel", probes=(LEFT,)).run(0.5)[LEFT]
    assert [channel.wavelength_nm for channel in light.channels] == [660, 940]
    assert light.values.min() > 0


def move(pi, address, to):
    place = next(place for place in pi.i2c.chips if place.address == address)
    pi.i2c.chips[I2cPlace(place.bus, to, place.mux_channel)] = pi.i2c.chips.pop(place)


def replace_with(pi, place, part_id):
    pi.i2c.chips[place] = chip = EmulatedI2cChip()
    chip.registers[0xFF] = part_id


FAILURES = {
    "no I2C bus 1: run sudo deploy/install.sh": lambda pi: pi.i2c.buses.clear(),
    "usermod -aG i2c": lambda pi: pi.i2c.forbidden.add(1),
    "look for a short": lambda pi: pi.i2c.shorted.add(1),
    "no TCA9548A answers at 0x70": lambda pi: pi.i2c.chips[I2cPlace(1, 0x70)].unplug(),
    "set hardware.mux_address = 0x72": lambda pi: move(pi, 0x70, 0x72),
    "is no TCA9548A": lambda pi: replace_with(pi, I2cPlace(1, 0x70), 0),
    "accelerometer_address = 0x1d": lambda pi: move(pi, 0x53, 0x1D),
    "no MAX30102 answers at 0x57 on I2C bus 1, multiplexer channel 1": lambda pi: pi.modules[
        RIGHT
    ].unplug(),
    "but a MAX30100": lambda pi: replace_with(pi, I2cPlace(1, 0x57, 1), 0x11),
    "another chip, with the id 0xff": lambda pi: replace_with(pi, I2cPlace(1, 0x57, 1), 0xFF),
    "LED that gives no light": lambda pi: pi.modules[LEFT].dead_leds.add(1),
}


def checked(spoil, swapped=False):
    bench = on_patient(
        **MODULES,
        peripheral_left=ProbeConfig(mux_channel=0, accelerometer="adxl345", swapped=False),
        peripheral_right=ProbeConfig(mux_channel=1, swapped=swapped),
    )
    spoil(bench.rig)
    results = list(check_hardware(bench.config, "deep", lambda: bench.rig.host))
    assert not any(chip.glowing_ma.any() for chip in bench.rig.modules.values())
    return results


@pytest.mark.parametrize("words", FAILURES)
def test_each_i2c_failure_gets_one_message_with_its_cure(words):
    (failure,) = (result for result in checked(FAILURES[words]) if not result.ok)
    assert words in failure.message


def test_sound_modules_pass_and_an_unchecked_one_is_pointed_out():
    results = checked(lambda pi: None, swapped=None)
    assert all(result.ok for result in results)
    assert [r.subject for r in results if isinstance(r, Caution)] == [f"{RIGHT} LEDs"]


def test_a_stuck_i2c_bus_does_not_hold_up_the_other_probes():
    limbs = {
        probe: ProbeConfig(sensor="max30102", accelerometer="adxl345", mux_channel=channel)
        for channel, probe in enumerate(LIMBS)
    }
    bench = on_patient(**limbs)
    bench.rig.i2c.shorted.add(1)
    steps_s = np.diff(bench.run(3)["cerebral_left"].time_s)
    assert len(steps_s) > 0.9 * 3 * 80
    assert steps_s.max() < 0.1
    (trouble,) = bench.sensors.troubles()
    assert "look for a short" in trouble.cause
    bench.rig.i2c.shorted.clear()
    bench.run(1.5)
    assert not bench.sensors.troubles()


def test_a_scan_names_a_stuck_bus():
    pi = on_patient(**MODULES, peripheral_right=ProbeConfig(i2c_bus=3)).rig
    pi.i2c.shorted.add(1)
    scan = scan_i2c(pi.host)
    assert [chip.place.bus for chip in scan.modules] == [3]
    assert scan.obstacles == ["I2C bus 1 fails (Connection timed out): check its wires"]
