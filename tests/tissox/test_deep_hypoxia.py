"""Deep hypoxia and swapped LEDs give the same ratio. Neither may pass for the other."""

from dataclasses import replace

import numpy as np
import pytest

from tests.support.dsp_bench import Bench
from tests.support.pulses import light, onsets, pleth, stamps
from tests.support.signals import as_recording
from tissox.coefficients import Coefficients
from tissox.light import Batch
from tissox.monitor import Methods, Monitor, measure
from tissox.reasons import Reason
from tissox.seconds import seconds
from tissox_drivers.simulator.patient import Patient
from tissox_drivers.simulator.scenarios import Scenario

LIMB = "peripheral_left"
LINEAR = Methods(spo2="linear")
TIME_S = stamps(50)
WAVE = pleth(TIME_S, onsets(72, 50))


def finger(*keyframes, swapped=False):
    """One probe, whose SpO2 follows (seconds, per cent)."""
    spo2 = np.interp(TIME_S, *zip(*keyframes, strict=True))
    return as_recording(TIME_S, light((110 - spo2) / 25 * WAVE, WAVE)[:, :: -1 if swapped else 1])


def spo2s(probes, batches, **options):
    return [each[LIMB].values["spo2"] for _, each in measure(probes, batches, **options)]


def brain_and_limb(tracks, duration_s, swapped=False):
    patient = Patient(Scenario(tracks))
    brain, limb = patient.batch(0, duration_s).light[::2]
    limb = replace(limb, values=limb.values[:, ::-1]) if swapped else limb
    return patient.probes[::2], [Batch((brain, limb), duration_s)]


def test_a_low_value_is_shown_where_the_wiring_is_known():
    (probe,), batches = finger((0, 60))
    verified = [replace(probe, wavelengths_verified=True)]
    assert spo2s(verified, batches, methods=LINEAR)[-1] == pytest.approx(60, abs=1)
    calibrated = {LIMB: Coefficients(spo2_curve=((0.4, 100.0), (2.0, 60.0)))}
    assert spo2s([probe], batches, coefficients=calibrated)[-1] == pytest.approx(60, abs=1)


def test_a_low_value_is_shown_where_the_brain_agrees_and_through_the_recovery():
    low_then_well = {"spo2": (60, 97), "sto2": (38, 68), "scalp_sto2": (41, 71)}
    tracks = {key: ((15, low), (35, well)) for key, (low, well) in low_then_well.items()}
    found = spo2s(*brain_and_limb(tracks, 50))
    assert Reason.SWAPPED_WAVELENGTHS not in found
    assert [found[14], found[-1]] == pytest.approx([60, 97], abs=3)


def test_a_healthy_brain_leaves_a_swapped_probe_in_doubt():
    assert spo2s(*brain_and_limb({}, 15, swapped=True))[-1] == Reason.SWAPPED_WAVELENGTHS


def test_a_doubt_alarms_for_both_causes_and_a_recovery_lifts_it():
    bench = Bench().feed(*finger((25, 70), (32, 100)))
    withheld = bench.readings[20].probes[LIMB].withheld
    assert withheld["spo2"] == withheld["flow"] == Reason.SWAPPED_WAVELENGTHS
    assert {alarm.id: alarm.priority for alarm in bench.raised} == {
        "spo2_low": "high",
        f"swapped_{LIMB}": "medium",
    }
    assert bench.readings[-1].probes[LIMB].spo2 > 95
    assert not bench.active


def test_a_swapped_probe_never_shows_a_falling_patient_as_recovering():
    found = spo2s(*finger((15, 97), (35, 60), swapped=True), methods=LINEAR)
    assert not any(isinstance(spo2, float) for spo2 in found)


def test_proof_of_the_wiring_outlasts_a_restart():
    probes, batches = finger((10, 97), (20, 58))
    cut, first, second = list(seconds(batches)), *(Monitor(probes, None, LINEAR) for _ in range(2))
    for each in cut[:30]:
        first.update(*each)
    second.restore(LIMB, first.checkpoint(LIMB))
    *_, last = (second.update(*each) for each in cut[30:])
    assert last[LIMB].values["spo2"] == pytest.approx(58, abs=1)


def test_a_value_below_the_curve_is_told_from_light_that_fits_no_tissue():
    (probe,), batches = finger((0, 30))
    verified = [replace(probe, wavelengths_verified=True)]
    assert spo2s(verified, batches, methods=LINEAR)[-1] is Reason.BELOW_RANGE
