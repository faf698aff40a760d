"""How soon the alarms come, and how often they come for nothing."""

from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from itertools import cycle, repeat
from statistics import median

import numpy as np

from benchmarks.page import table
from tests.support.dsp_bench import Bench
from tests.support.needs import recording
from tests.support.patients import patient_names, patient_record
from tissox.formats.recording import open_recording
from tissox.monitor import measure
from tissox_drivers.simulator.patient import SKINS, Patient
from tissox_drivers.simulator.scenarios import SCENARIOS
from tissox_proto.config.alarms import AlarmsConfig

LIMITS = AlarmsConfig()
WITHIN_S = 30
SEEDS = range(12)
HEALTHY_PATIENTS, HEALTHY_S = 16, 1800
# Each scenario's alarms, and how much of it is played.
EXPECTED = {
    "stroke": (("sto2_fall_left", "sto2_difference", "sto2_low_left"), 130),
    "hypoxia": (("spo2_low", "sto2_fall_left", "sto2_low_left"), 200),
    "arrest": (("pulse_lost", "sto2_fall_left", "sto2_low_left"), 130),
    "fibrillation": (("pulse_irregular",), 130),
}


def crossing_s(patient, alarm, duration_s):
    """When the truth first passes the alarm's limit, or None."""
    time_s = np.arange(0, duration_s, 0.25)
    truth = patient.truth(time_s)
    left, right = truth["cerebral_left"]["sto2"], truth["cerebral_right"]["sto2"]
    past = {
        "sto2_low_left": left < LIMITS.sto2_low,
        "sto2_fall_left": left < left[time_s < 30].mean() * (1 - LIMITS.sto2_fall / 100),
        "sto2_difference": abs(left - right) > LIMITS.sto2_difference,
        "spo2_low": truth["peripheral_left"]["spo2"] < LIMITS.spo2_low,
        "pulse_lost": truth["peripheral_left"]["pulse_rate"] == 0,
        # It has to last, and that wait is no delay.
        "pulse_irregular": patient.scenario.at("irregularity", time_s - 30) > 0.5,
    }[alarm]
    return time_s[past.argmax()] if past.any() else None


def delays_s(name, seed, skin="medium", road=False):
    """From the truth crossing each limit to its alarm. Infinite if the alarm never came."""
    alarms, duration_s = EXPECTED[name]
    scenario = SCENARIOS[name]
    if road:
        scenario = replace(scenario, tracks={**scenario.tracks, **SCENARIOS["motion"].tracks})
    patient = Patient(scenario, seed=seed, skin=skin)
    raised = Bench().feed(patient.probes, patient.batches(duration_s)).raised
    return {
        alarm: min((a.elapsed_s for a in raised if a.id == alarm), default=np.inf) - crossed_s
        for alarm in alarms
        if (crossed_s := crossing_s(patient, alarm, duration_s - WITHIN_S)) is not None
    }


def false_alarms(seed, skin, duration_s):
    patient = Patient("motion", seed=seed, skin=skin)
    return Bench().feed(patient.probes, patient.batches(duration_s)).raised


def alarms_of_recording(name):
    opened = open_recording(recording(name), {}, None)
    return Bench().feed(opened.probes, opened.batches()).raised


def _delay_cells(pool, name, seeds, road):
    """For each of a scenario's alarms: how many came in time, and the median and longest delay."""
    runs = list(pool.map(delays_s, repeat(name), seeds, cycle(SKINS), repeat(road)))
    for alarm in EXPECTED[name][0]:
        delays = [run[alarm] for run in runs if alarm in run]
        spread = "/".join(
            "never" if s == np.inf else f"{s:.0f}" for s in (median(delays), max(delays))
        )
        yield f"{sum(delay <= WITHIN_S for delay in delays)}/{len(delays)}", spread


def resuscitation(seed, skin):
    """The share of the compressions with a brain saturation, and what they do to it at worst."""
    scenario = SCENARIOS["cpr"]
    without = replace(scenario, tracks={**scenario.tracks, "compressions": 0})
    patient, untouched = (Patient(each, seed=seed, skin=skin) for each in (scenario, without))
    pressed = patient.truth(np.arange(260) + 0.5)["cerebral_left"]["compressing"] > 0
    sto2, reference = (_left_brain(each, 260)[pressed] for each in (patient, untouched))
    return np.isfinite(sto2).mean(), np.nanmax(abs(sto2 - reference))


def _left_brain(patient, duration_s):
    measured = measure(patient.probes, patient.batches(duration_s))
    values = (each["cerebral_left"].values["sto2"] for _, each in measured)
    return np.array([value if isinstance(value, float) else np.nan for value in values])


def alarms_of_patient(name):
    record = patient_record(name)
    return {alarm.id for alarm in Bench().feed([record.probe], record.batches()).raised}


def _irregular(pool, prefix):
    raised = list(pool.map(alarms_of_patient, patient_names("mimic_perform", prefix)))
    return f"{sum('pulse_irregular' in each for each in raised)} of {len(raised)}"


def section():
    with ProcessPoolExecutor(2) as pool:
        rows = [
            (name, f"`{alarm}`", *at_rest, *on_road)
            for name, (alarms, _) in EXPECTED.items()
            for alarm, at_rest, on_road in zip(
                alarms,
                _delay_cells(pool, name, SEEDS, False),
                _delay_cells(pool, name, SEEDS[:4], True),
                strict=True,
            )
        ]
        healthy = pool.map(false_alarms, range(HEALTHY_PATIENTS), cycle(SKINS), repeat(HEALTHY_S))
        raised = [alarm for alarms in healthy for alarm in alarms]
        shown, errors = zip(*pool.map(resuscitation, SEEDS[:4], SKINS), strict=True)
        fibrillating, regular = _irregular(pool, "af_"), _irregular(pool, "non_af_")
    physiological = sum(alarm.kind == "physiological" for alarm in raised)
    real = [a for a in alarms_of_recording("head_two_distances.csv") if a.kind == "physiological"]
    header = ("scenario", "alarm", "timely", "delay, s", "timely in motion", "delay in motion, s")
    return f"""## Alarms

These patients are simulated, with four skin tones and the default limits. A delay runs from the
truth crossing the limit to the alarm, and is given as median/longest. Timely means within
{WITHIN_S} s. An irregular pulse counts once it has lasted 30 s.

{table(header, rows)}
In {HEALTHY_PATIENTS * HEALTHY_S / 3600:g} hours of ambulance motion, healthy patients raised
{physiological} physiological and {len(raised) - physiological} technical alarms. During the
compressions of `cpr`, brain saturation was shown at least {100 * min(shown):.0f} % of the time,
within {max(errors):.1f} points of what it reads without them.

Of real patients, {fibrillating} in fibrillation raised `pulse_irregular`, and {regular} others.
A real healthy forehead raised {len(real)} physiological alarms.
"""
