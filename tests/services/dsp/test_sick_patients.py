"""The scenarios of resuscitation and fibrillation, from the light to the alarms."""

from dataclasses import replace

import numpy as np
import pytest

from tests.support.dsp_bench import Bench
from tissox_drivers.simulator.patient import Patient
from tissox_drivers.simulator.scenarios import SCENARIOS

BRAIN, LIMB = "cerebral_left", "peripheral_left"
COMPRESSIONS_END_S = 260


def played(scenario, duration_s, **options):
    patient = Patient(scenario, **options)
    patient.probes = patient.probes[::2]
    return Bench().feed(patient.probes, patient.batches(duration_s))


def series(bench, probe, quantity):
    return np.array([getattr(r.probes[probe], quantity) for r in bench.readings], float)


@pytest.fixture(scope="module", params=[True, False], ids=["accelerometer", "light alone"])
def cpr(request):
    return played("cpr", 285, accelerometer=request.param)


@pytest.fixture(scope="module")
def untouched():
    cpr = SCENARIOS["cpr"]
    return played(replace(cpr, tracks={**cpr.tracks, "compressions": 0}), COMPRESSIONS_END_S)


def test_brain_saturation_goes_on_through_compressions(cpr, untouched):
    sto2, reference = (series(x, BRAIN, "sto2")[65:COMPRESSIONS_END_S] for x in (cpr, untouched))
    assert np.isfinite(sto2).mean() >= 0.9
    assert np.nanmax(abs(sto2 - reference)) < 5


def test_compressions_give_no_pulse_spo2_flow_or_breathing(cpr):
    for quantity in ("pulse_rate", "spo2", "flow", "respiration_rate"):
        assert np.isnan(series(cpr, LIMB, quantity)[72:COMPRESSIONS_END_S]).all(), quantity


def test_pulse_lost_is_raised_once_and_ends_with_a_real_pulse(cpr):
    raised, *_, cleared = changes = [alarm for alarm in cpr.alarms if alarm.id == "pulse_lost"]
    assert len({alarm.since for alarm in changes if alarm.active}) == 1
    assert raised.elapsed_s < 70
    assert not cleared.active
    assert COMPRESSIONS_END_S < cleared.elapsed_s <= COMPRESSIONS_END_S + 15
    assert not [alarm.id for alarm in cpr.raised if alarm.kind == "technical"]


def test_fibrillation_raises_its_low_alarm_and_no_other():
    (alarm,) = played("fibrillation", 130).raised
    assert (alarm.id, alarm.priority) == ("pulse_irregular", "low")
    assert 75 <= alarm.elapsed_s <= 105
