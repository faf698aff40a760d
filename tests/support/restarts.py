"""Kills and restarts services at seeded moments, and compares with an undisturbed run."""

import random
from dataclasses import dataclass
from itertools import product

from tests.support.cases import Recorded
from tests.support.dsp_bench import Bench, factory_calibrations
from tissox_drivers.simulator.patient import Patient
from tissox_services.driver.framing import LightFramer

_TICKS_PER_S = 10  # as the hardware gives
_DRIVER_REWINDS_S = 30


@dataclass(frozen=True)
class Difference:
    """`largest` is infinite if a value is withheld in one run only, or for another reason."""

    largest: float
    where: str


def largest_difference(readings, expected):
    worst = Difference(0.0, "")
    for one, other in zip(readings, expected, strict=True):
        assert (one.seq, one.elapsed_s) == (other.seq, other.elapsed_s)
        for name, probe in other.probes.items():
            for quantity in probe.quantities():
                a, b = one.probes[name].estimate(quantity), probe.estimate(quantity)
                size = 0 if a == b else float("inf") if str in (type(a), type(b)) else abs(a - b)
                if size > worst.largest:
                    worst = Difference(size, f"{name} {quantity} at seq {one.seq}: {a}, not {b}")
    return worst


def alarm_changes(alarms):
    return [(a.id, a.active, a.signal_lost, a.elapsed_s) for a in alarms if a.number is not None]


def run_with_kills(folder, scenario, layout, duration_s, seed, services):
    """The disturbed box and the undisturbed one. Each of `services`, in turn, is down up to 3 s."""
    patient, chance = Patient(scenario, layout), random.Random(f"{scenario} {seed}")
    calm, box = Bench(), Recorded(folder)
    calm.state.calibrations = box.state.calibrations = factory_calibrations(patient.probes)
    ticks = duration_s * _TICKS_PER_S
    agenda = {}
    # One at a time, each in its own stretch of the later part, where the patient is ill.
    stretch = (ticks * 2 // 3) // len(services)
    for turn, service in enumerate(reversed(services)):
        down = ticks - (turn + 1) * stretch + chance.randrange(stretch - 40)
        agenda |= {down: (service, False), down + chance.randint(1, 30): (service, True)}
    framer, frames, driver_up = LightFramer(calm.stream), [], True
    for tick in range(ticks):
        batch = patient.batch(tick / _TICKS_PER_S, (tick + 1) / _TICKS_PER_S)
        due = list(framer.push(patient.probes, batch))
        match agenda.get(tick):
            case ("driver", False):
                driver_up, box.frames = False, []
            case ("driver", True):
                driver_up = True
                for frame in frames[-_DRIVER_REWINDS_S:]:
                    box.send(frame)
            case (service, up):
                getattr(box, f"{'restart' if up else 'kill'}_{service}")()
        frames += due
        for bench, frame in product((calm, box) if driver_up else (calm,), due):
            bench.send(frame)
    return box.stop(), calm
