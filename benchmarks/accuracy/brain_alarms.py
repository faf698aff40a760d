"""The brain's alarms on MRI heads, each left out of the fit that reads it."""

from itertools import cycle
from statistics import median

import numpy as np

from benchmarks.accuracy.alarms import EXPECTED, LIMITS, WITHIN_S, crossing_s
from benchmarks.page import table
from tests.support.dsp_bench import Bench
from tests.support.mri_heads import OPTICS, SUBJECTS, left_out, mri_patient
from tissox_drivers.simulator.patient import SKINS

_SCENARIOS = ("stroke", "hypoxia", "arrest")
_ALARMS = ("sto2_fall_left", "sto2_low_left")
_READING_ALONE = "reading under the limit"
_HEALTHY_S = 45  # every scenario starts so


def _play(scenario, subject, seed, skin):
    """The delay of each alarm, infinite if it never came, and how many came in health."""
    patient, duration_s = mri_patient(scenario, subject, seed, skin), EXPECTED[scenario][1]
    bench = Bench().feed(patient.probes, patient.batches(duration_s))
    times_s = {name: [a.elapsed_s for a in bench.raised if a.id == name] for name in _ALARMS}
    times_s[_READING_ALONE] = [
        reading.elapsed_s + LIMITS.delay_s
        for reading in bench.readings
        if (reading.probes["cerebral_left"].sto2 or np.inf) < LIMITS.sto2_low
    ]
    crossed_s = [crossing_s(patient, name, duration_s) for name in (*_ALARMS, _ALARMS[-1])]
    delays_s = {
        name: min(times, default=np.inf) - crossed
        for (name, times), crossed in zip(times_s.items(), crossed_s, strict=True)
    }
    false = sum(a.id.startswith("sto2") and a.elapsed_s < _HEALTHY_S for a in bench.raised)
    return delays_s, false


def section():
    runs, skins = {scenario: [] for scenario in _SCENARIOS}, cycle(SKINS)
    for subject in SUBJECTS:
        with left_out(subject):
            for number in range(len(OPTICS)):
                seed, skin = 1 + len(OPTICS) * subject + number, next(skins)
                for scenario, results in runs.items():
                    results.append(_play(scenario, subject, seed, skin))
    rows = []
    for scenario, results in runs.items():
        cells = []
        for name in (*_ALARMS, _READING_ALONE):
            delays_s = np.array([delays[name] for delays, _ in results])
            counts = f"{np.isfinite(delays_s).sum()}/{(delays_s <= WITHIN_S).sum()}"
            cells.append(f"{counts} ({median(delays_s):.0f} s)")
        rows.append([scenario, *cells])
    false = sum(count for results in runs.values() for _, count in results)
    return f"""## Brain alarms on real anatomy

{len(runs["stroke"])} simulated patients have the MRI heads, each left out of its fit, with all
three sets of optics. Cells give how many alarmed at all, how many within {WITHIN_S} s of the truth,
and the median delay. The last column is what the low alarm would do without counting the
uncertainty. {false} alarms came in the healthy first {_HEALTHY_S} s.

{table(["scenario", "fall alarm", "low alarm", "reading alone"], rows)}"""
