"""Light that only looks alive gives no number and an alarm, and live light is left alone."""

from dataclasses import replace

import numpy as np
import pytest

from tests.support.dsp_bench import Bench
from tests.support.needs import recording
from tests.support.patients import patient_record
from tests.support.pulses import light, onsets, pleth, stamps
from tests.support.signals import RED_AND_INFRARED, as_recording, fingertip
from tissox.coefficients import HardwareCoefficients
from tissox.dead_signals import DeadSignalDetector
from tissox.formats.recording import open_recording
from tissox.light import Batch
from tissox.monitor import measure
from tissox.reasons import Reason
from tissox.screening import screen
from tissox.seconds import seconds
from tissox_drivers.simulator.patient import Patient

LIMB = "peripheral_left"
DIES_S = 15
PULSE_VALUES = ("pulse_rate", "spo2", "perfusion_index")


def values(probes, batches, **options):
    return [each[probes[0].name].values for _, each in measure(probes, batches, **options)]


def dead_seconds(probes, batches):
    detector = DeadSignalDetector(probes[0], from_hardware=False)
    cut = ((end_s, second[probes[0].name]) for end_s, second in seconds(batches))
    return [end_s for end_s, x in cut if detector.update(x, screen(x)[0] if len(x) else x)]


def looped(samples, start, length, columns=slice(None)):
    samples = samples.copy()
    again = start - length + np.arange(len(samples) - start) % length
    samples[start:, columns] = samples[again, columns]
    return samples


def lamp(time_s, noise_percent):
    sine = np.sin(2 * np.pi * 1.2 * time_s)
    return light(sine, sine, noise_percent=noise_percent) * [1, 1.3]


TIME_S, LIVE = fingertip(30)
START = 100 * DIES_S


def from_then_on(dead):
    return np.concatenate([LIVE[:START], dead[START:]])


@pytest.mark.parametrize(
    ("samples", "withheld"),
    [
        (looped(LIVE, START, 1), (*PULSE_VALUES, "flow")),
        (looped(LIVE, START, 1, 0), ("spo2",)),
        (looped(LIVE, START, 1, 1), ("spo2", "flow")),
        (looped(LIVE, START, 50), (*PULSE_VALUES, "flow")),
        (looped(LIVE, START, 200).round(), (*PULSE_VALUES, "flow")),
        (from_then_on(LIVE[:, [1, 1]]), ("spo2",)),
        (from_then_on(LIVE[:, [1, 1]] * [0.75, 1]), ("spo2",)),
        (from_then_on(lamp(TIME_S, 0.05)), PULSE_VALUES),
    ],
    ids=["held", "red", "infrared", "short loop", "long loop", "copy", "scaled copy", "lamp"],
)
def test_a_signal_that_dies_is_withheld_and_alarms_within_ten_seconds(samples, withheld):
    bench = Bench().feed(*as_recording(TIME_S, samples))
    probes = [reading.probes[LIMB] for reading in bench.readings]
    assert all("frozen" not in probe.withheld.values() for probe in probes[:DIES_S])
    assert {p.withheld.get(name) for p in probes[DIES_S + 7 :] for name in withheld} == {"frozen"}
    (alarm,) = bench.raised
    assert (alarm.id, alarm.kind) == (f"frozen_{LIMB}", "technical")
    assert alarm.elapsed_s <= DIES_S + 10


@pytest.mark.parametrize(
    "samples",
    [looped(LIVE, 100, 100), LIVE[:, [1, 1]], lamp(TIME_S, 0), lamp(TIME_S, 0.1)],
    ids=["loop", "copy", "clean lamp", "noisy lamp"],
)
def test_a_signal_that_was_never_alive_never_gives_an_spo2(samples):
    rows = values(*as_recording(TIME_S, samples))
    assert {row["spo2"] for row in rows} == {Reason.WARMING_UP, Reason.FROZEN}


@pytest.mark.parametrize("length", [1, 13, 50])
def test_a_real_recording_that_is_held_or_looped_is_frozen(length):
    opened = open_recording(recording("red_infrared.csv"))
    live = next(iter(opened.batches())).light[0][: 25 * 70]
    dead = replace(live, values=looped(live.values, 25 * 60, length))
    assert set(values(opened.probes, [Batch((dead,), 65)])[-1].values()) == {Reason.FROZEN}


@pytest.mark.parametrize("columns", [slice(None), 4])
def test_a_frozen_brain_probe_shows_no_saturation_until_it_lives_again(columns):
    patient = Patient("stroke")
    live = patient.batch(0, 45).light[0]
    samples = np.concatenate([looped(live.values, 80 * 10, 1, columns)[:2000], live.values[2000:]])
    rows = values(patient.probes[:1], [Batch((replace(live, values=samples),), 45)])
    assert {row["sto2"] for row in rows[13:25]} == {Reason.FROZEN}
    assert rows[-1]["sto2"] == pytest.approx(rows[9]["sto2"], abs=2)


@pytest.mark.parametrize("rate_hz", [8, 10, 15, 25])
def test_one_input_converted_twice_gives_no_spo2_at_any_rate(rate_hz):
    time_s, samples = fingertip(20, rate_hz)
    twice = samples[:, [1, 1]] + np.random.default_rng(0).normal(0, 9, samples.shape)
    rows = values(*as_recording(time_s, twice, rate_hz))
    assert {row["spo2"] for row in rows} == {Reason.WARMING_UP, Reason.FROZEN}


def test_constant_light_is_frozen_from_the_start_only_on_hardware():
    constant = as_recording(TIME_S, np.broadcast_to(LIVE[0], LIVE.shape))
    assert not dead_seconds(*constant)
    rows = values(*constant, coefficients={LIMB: HardwareCoefficients()})
    assert set(rows[5].values()) == {Reason.FROZEN}


def test_a_sine_still_gives_the_flow_phantoms_flow():
    assert values(*as_recording(TIME_S, lamp(TIME_S, 0.01)))[-1]["flow"] == pytest.approx(12, 0.05)


@pytest.mark.parametrize("channels", [RED_AND_INFRARED[1:], RED_AND_INFRARED])
def test_a_smoothed_pleth_that_goes_flat_still_raises_pulse_lost(channels):
    time_s = stamps(45)
    wave = pleth(time_s, onsets(72, 45)) * (time_s < 20)
    samples = light(0.5 * wave + 9, wave, noise_percent=0)[:, -len(channels) :].round()
    assert "pulse_lost" in Bench().feed(*as_recording(time_s, samples, channels=channels)).active


def test_a_real_monitors_flat_pleth_in_asystole_raises_pulse_lost():
    record = patient_record("challenge2015/a185l")
    assert "pulse_lost" in Bench().feed([record.probe], record.batches()).active


@pytest.mark.parametrize("rate", [40, 72, 200])
def test_a_patient_whose_two_colours_swing_alike_is_alive(rate):
    wave = pleth(TIME_S, onsets(rate, 30))
    # At the very same level too, they would be one input converted twice.
    assert not dead_seconds(*as_recording(TIME_S, light(wave, wave) * [1, 1.01]))


@pytest.mark.parametrize("name", ["red_infrared", "cuff_two_distances", "head_two_distances"])
@pytest.mark.parametrize("step", [1e-6, 1e-3, 1e-2])
def test_slow_and_coarse_real_recordings_are_alive(name, step):
    opened = open_recording(recording(f"{name}.csv"))
    batches = list(opened.batches())
    steps = step * np.nanmean(batches[0].light[0].values, axis=0)
    coarse = [
        Batch((b.light[0].with_values(np.round(b.light[0].values / steps)),), b.until_s)
        for b in batches
    ]
    assert not dead_seconds(opened.probes, coarse)
