"""Chest compressions are never a pulse, and nothing else is compressions."""

import json
from dataclasses import replace

import numpy as np
import pytest

import tissox
from tests.support.patient_scores import answers_of, scored
from tests.support.patients import patient_names, patient_record
from tests.support.pulses import (
    analyse,
    analyse_batches,
    analyse_sides,
    light,
    linear_curve,
    onsets,
    pleth,
    shown,
    stamps,
)
from tissox.channels import Channel
from tissox.light import Batch, Light, Probe
from tissox.monitor import measure
from tissox.pulse.analyser import PulseAnalyser
from tissox.reasons import Reason
from tissox.seconds import seconds
from tissox_drivers.simulator.patient import Patient
from tissox_drivers.simulator.scenarios import SCENARIOS


def strokes_during(time_s, *spans_s):
    """A blunt wave of 108 a minute."""
    pressing = sum((time_s > start_s) & (time_s < stop_s) for start_s, stop_s in spans_s)
    return np.sin(2 * np.pi * 1.8 * time_s) * pressing


def said(pulses):
    return np.array([pulse.compressions for pulse in pulses])


@pytest.mark.parametrize("accelerometer", [True, False])
def test_a_simulated_resuscitation(accelerometer):
    patient = Patient("cpr", accelerometer=accelerometer)
    patient.probes = patient.probes[1:3]
    for pulses in analyse_batches(patient.probes, patient.batches(280)).values():
        during = pulses[69:260]
        assert np.isnan(shown(pulses)[56:260]).all()
        assert not any(isinstance(pulse.values.get("spo2"), float) for pulse in pulses[56:260])
        assert np.mean([p.values["pulse_rate"] == Reason.COMPRESSIONS for p in during]) > 0.9
        rates = [p.values["compression_rate"] for p in during if "compression_rate" in p.values]
        assert np.percentile(rates, [5, 95]) == pytest.approx(110, abs=8)
        assert np.isfinite(shown(pulses)[269:]).all()
        assert not any("compression_rate" in pulse.values for pulse in pulses[:60] + pulses[269:])


def test_a_real_resuscitation():
    record = patient_record("cpr/")
    answers, during = answers_of(record), scored(record, "compression_rate")
    assert np.isnan(answers.rates).all()
    assert np.mean(answers.reasons[during] == Reason.COMPRESSIONS) > 0.95


def test_a_real_resuscitation_with_no_accelerometer_shows_no_pulse_after_its_first_pause():
    answers = answers_of(patient_record("cpr/", accelerometer=False))
    assert np.isnan(answers.rates[35:]).all()
    assert np.mean(answers.reasons[180:] == Reason.COMPRESSIONS) > 0.8


@pytest.mark.parametrize("name", ["t693l", "t698s", "v143l", "v632s"])
def test_a_blunt_pulse_amid_artefacts_is_no_resuscitation(name):
    record = patient_record(f"challenge2015/{name}")
    assert Reason.COMPRESSIONS not in answers_of(record, 210).reasons


def test_one_dead_stop_withholds_a_blunt_wave_and_a_second_makes_it_compressions():
    time_s = stamps(65)
    pulses = analyse(time_s, light(strokes_during(time_s, (0, 20), (25, 45), (50, 65))))
    assert np.isnan(shown(pulses)[22:]).all()
    assert not said(pulses)[:50].any()
    assert said(pulses)[54:].all()


def test_a_blunt_pulse_that_stopped_once_is_shown_again_when_no_rescuer_could_have_gone_on():
    time_s = stamps(150)
    pulses = analyse(time_s, light(strokes_during(time_s, (0, 15), (18, 150))))
    assert not said(pulses).any()
    assert shown(pulses)[140:] == pytest.approx(108, abs=3)


def test_strokes_at_the_rate_of_the_lost_pulse_are_told_by_their_colour():
    time_s = stamps(45)
    wave, strokes = pleth(time_s, onsets(108, 45)) * (time_s < 20), strokes_during(time_s, (28, 45))
    pulses = analyse(time_s, light(0.5 * wave + strokes, wave + strokes))
    assert np.isnan(shown(pulses)[24:]).all()
    assert said(pulses)[32:].all()


@pytest.mark.parametrize("heart_rate", [90, 108, 130])
def test_bursts_of_even_jolts_on_top_of_a_pulse_are_no_compressions(heart_rate):
    time_s = stamps(60)
    wave = pleth(time_s, onsets(heart_rate, 60))
    jolts = 4 * strokes_during(time_s, (10, 22), (27, 39), (44, 56))
    assert not said(analyse(time_s, light(0.5 * wave + jolts, wave + jolts))).any()


def test_shaking_after_a_resuscitation_does_not_keep_two_probes_in_it():
    """Each takes the shaking for the next strokes, and hears that the other sees compressions."""
    time_s = stamps(60)
    strokes = strokes_during(time_s, (0, 12))
    jolts_g = np.random.default_rng(1).standard_normal((len(time_s), 3)) * (time_s > 12)[:, None]
    values = light(strokes + pleth(time_s, onsets(70, 60)) * (time_s > 12))
    acceleration_g = np.outer(strokes, [0, 0, 0.1]) + 0.3 * jolts_g
    for pulses in analyse_sides(time_s, values, values, acceleration_g=acceleration_g):
        assert said(pulses)[5:20].all()
        assert not said(pulses)[50:].any()


def restarted(checkpoint_of):
    """Whether strokes are recognised after a restart that reads no light of the arrest again."""
    time_s, channels = stamps(45), (Channel("peripheral_left", 880),)
    whole = Light(channels, time_s, light(strokes_during(time_s, (10, 45))))
    all_seconds = list(seconds([Batch((whole,), 45.0)]))
    first, second = (PulseAnalyser([Probe(channels, 100.0)], linear_curve) for _ in range(2))
    for each in all_seconds[:35]:
        first.update(*each)
    checkpoint = checkpoint_of(first.of_probe("peripheral_left").checkpoint())
    second.of_probe("peripheral_left").restore(json.loads(json.dumps(checkpoint)))
    return said([second.update(*each)["peripheral_left"] for each in all_seconds[20:]][15:])


def test_a_resuscitation_outlasts_a_restart():
    assert restarted(lambda checkpoint: checkpoint).all()


def test_a_checkpoint_with_counters_in_place_of_a_state_is_restored():
    counters = {"_found_s": 9, "_own_rate": 72.0, "_lost_s": 0, "_since_own_s": 0}
    counters |= {"_since_strokes_s": np.inf, "_stroke_g": np.inf, "_light_rate": 0.0}
    # They tell of no arrest, so `compressions` ends once its hold has run out.
    assert not restarted(lambda checkpoint: checkpoint | {"strokes": counters})[5:].any()


def test_no_runner_or_boxer_is_being_resuscitated():
    for name in patient_names("spc2015"):
        assert Reason.COMPRESSIONS not in answers_of(patient_record(name)).reasons


@pytest.mark.parametrize("ratio", [0.5, 1.0])
def test_a_pulse_that_returns_at_a_rescuers_pace_is_a_pulse(ratio):
    time_s = stamps(60)
    wave = pleth(time_s, onsets(110, 60)) * ((time_s < 20) | (time_s > 35))
    assert shown(analyse(time_s, light(ratio * wave, wave)))[44:] == pytest.approx(110, abs=3)


def test_a_walker_whose_probe_bounces_at_a_rescuers_pace_keeps_a_pulse():
    time_s = stamps(50)
    bounce = np.sin(2 * np.pi * 1.8 * time_s) * (time_s > 15)
    values = light(pleth(time_s, onsets(80, 50)) + bounce)
    pulses = analyse(time_s, values, acceleration_g=np.outer(bounce, [0, 0, 0.3]))
    assert not any(pulse.compressions for pulse in pulses)
    assert shown(pulses)[29:] == pytest.approx(80, abs=3)


def test_an_analysis_has_the_compression_rate_in_the_seconds_that_it_belongs_to():
    time_s = stamps(30)
    strokes = strokes_during(time_s, (10, 22))
    columns = {
        "peripheral_left_880nm": light(strokes)[:, 0],
        "peripheral_left_accel_z": 1 + 0.3 * strokes,
    }
    rates = tissox.analyze(columns, rate_hz=100)["peripheral_left_compression_rate"]
    assert rates[14:22] == pytest.approx(108, abs=2)
    assert np.isnan(np.r_[rates[:10], rates[24:]]).all()
    assert len(rates) == 30


@pytest.mark.parametrize("heart_rate", [72, 90])
def test_the_jolts_of_a_road_are_no_compressions_while_the_heart_beats(heart_rate):
    """One burst of jolts stops as a pause would, and the next has a rescuer's pace."""
    road = SCENARIOS["motion"]
    scenario = replace(road, tracks={**road.tracks, "pulse_rate": heart_rate})
    patient = Patient(scenario, seed=4, skin="light")
    batches = (patient.batch(start_s, start_s + 1) for start_s in range(500, 565))
    rates = [
        each.values["pulse_rate"]
        for _, probes in measure(patient.probes, batches)
        for each in probes.values()
    ]
    assert Reason.COMPRESSIONS not in rates
    assert rates[-1] == pytest.approx(heart_rate, abs=5)
