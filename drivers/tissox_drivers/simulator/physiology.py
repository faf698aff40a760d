"""The blood under a probe, and how the probe sits on the skin, from moment to moment."""

from dataclasses import dataclass, replace

import numpy as np

from tissox.arrays import Floats
from tissox.channels import is_cerebral
from tissox_drivers.simulator.compressions import Rescuer
from tissox_drivers.simulator.heart import Heart, brain_shape, skin_shape, trace
from tissox_drivers.simulator.random_streams import RandomStreams
from tissox_drivers.simulator.scenarios import Scenario

# The myogenic, neurogenic and endothelial bands: frequency, and share of the swing.
_VASOMOTION = ((0.1, 0.7), (0.035, 0.6), (0.014, 0.6))
_ROAD_SLOT_S = 60.0  # each holds one bout
_ARTERIAL_SHARE = 0.25


@dataclass(frozen=True)
class _Bed:
    """How far each thing swings the blood of one vascular bed, as a fraction of it."""

    saturation: str  # the scenario's variable
    pulse: float  # from trough to peak
    breathing: float
    vasomotion: float
    motion: float
    compression: float
    delay_s: float  # from the heart


_BEDS = {
    "limb": _Bed("sto2", 0.016, 0.003, 0.012, 0.05, 0.008, 0.2),
    "scalp": _Bed("scalp_sto2", 0.005, 0.001, 0.005, 0.015, 0.015, 0.12),
    "brain": _Bed("sto2", 0.009, 0.002, 0.004, 0.006, 0.015, 0.1),
}


@dataclass(frozen=True)
class Blood:
    """Amounts are fractions of what the tissue holds at rest, and saturations are fractions."""

    amount: Floats
    saturation: Floats
    arterial_saturation: Floats
    pulse: Floats  # the arterial blood that the beat adds to `amount`

    def plus(self, amount: Floats, saturation: Floats) -> "Blood":
        total = self.amount + amount
        mixed = (self.amount * self.saturation + amount * saturation) / total
        return replace(self, amount=total, saturation=mixed)


class TissueSite:
    """The tissue under one probe: a limb, or the scalp and the brain."""

    def __init__(self, probe: str, scenario: Scenario, chance: RandomStreams, heart: Heart) -> None:
        self.beds = ("scalp", "brain") if is_cerebral(probe) else ("limb",)
        self._probe = probe
        self._scenario = scenario
        self._chance = chance
        self._heart = heart
        self._rescuer = Rescuer(scenario, chance)
        self._sto2_offset = chance.trait("sto2", -2, 2) + chance.trait(f"{probe} sto2", -1, 1)
        self._vigour = chance.trait("pulse", 0.65, 1.35) * chance.trait(f"{probe} pulse", 0.9, 1.1)
        self._dicrotic = chance.trait("dicrotic", 0.6, 1.4)

    def at(self, key: str, time_s: Floats) -> Floats:
        return self._scenario.at(key, time_s, self._probe)

    def mean_blood(self, bed: str, time_s: Floats) -> Blood:
        """Without the pulse, breathing or motion."""
        swing = sum(
            share * self._chance.rhythm(f"{self._probe} {bed} {hz}", time_s * hz)
            for hz, share in _VASOMOTION
        )
        spo2 = self.at("spo2", time_s) / 100
        sto2 = np.clip(self.at(_BEDS[bed].saturation, time_s) + self._sto2_offset, 0, 100)
        # Arterioles make vasomotion, so it moves arterial blood, and stops with the pressure.
        amount = _BEDS[bed].vasomotion * swing * np.minimum(self.at("pulse", time_s), 1)
        return Blood(self.at("blood", time_s), sto2 / 100, spo2, 0 * time_s).plus(amount, spo2)

    def pulse_height(self, bed: str, time_s: Floats) -> Floats:
        """The arterial blood that an average beat brings."""
        tone = 1 + 0.08 * self._chance.rhythm(f"{self._probe} tone", time_s * 0.03)
        return _BEDS[bed].pulse * self._vigour * tone * self.at("pulse", time_s)

    def shapes(self, bed: str, time_s: Floats) -> list[tuple[Floats, Floats]]:
        """The shapes of a beat at the scenario's keyframes, each with its weight at these times."""
        times_s, values = self._scenario.keyframes(
            "p2_over_p1" if bed == "brain" else "dicrotic", self._probe
        )
        return [
            (
                brain_shape(value) if bed == "brain" else skin_shape(value * self._dicrotic),
                np.interp(time_s, times_s, values == value),
            )
            for value in sorted(set(values.tolist()))
        ]

    def blood(self, bed: str, time_s: Floats) -> Blood:
        swings = _BEDS[bed]
        beats = self._heart.beats(time_s - swings.delay_s)
        wave = sum(
            weight * (beats.size * trace(shape, beats.since_s, beats.period_s) - shape.mean())
            for shape, weight in self.shapes(bed, time_s)
        )
        arterial = self.pulse_height(bed, time_s) * wave
        breath = self._heart.breath(time_s) * np.minimum(self.at("pulse", time_s), 1)
        venous = swings.motion * self.shaking("veins", time_s) - swings.breathing * breath

        mean = self.mean_blood(bed, time_s)
        in_veins = mean.saturation - _ARTERIAL_SHARE * mean.arterial_saturation
        svo2 = np.clip(in_veins / (1 - _ARTERIAL_SHARE), 0, 1)
        blood = mean.plus(venous * mean.amount, svo2)
        if self._rescuer.present:
            # A compression raises the pressure in veins as much as in arteries.
            pushed = swings.compression * self._rescuer.depth(time_s - swings.delay_s)
            blood = blood.plus(pushed * mean.amount, mean.saturation)
        return replace(blood, pulse=arterial)

    def jolt(self, time_s: Floats) -> Floats:
        """How far compressions move the probe, where 1 is as far as the chest."""
        return self.at("jolt", time_s) * self._rescuer.depth(time_s)

    def jolt_g(self, time_s: Floats) -> Floats:
        return self.at("jolt", time_s) * self._rescuer.acceleration_g(time_s)

    def motion(self, time_s: Floats) -> Floats:
        """How hard the probe is shaken: 0 at rest, and about 1 in an ambulance on a rough road."""
        slot, into_s = np.divmod(time_s, _ROAD_SLOT_S)
        start_s = 15 + 12 * self._chance.wander("bout start", slot)
        length_s = 19 + 11 * self._chance.wander("bout length", slot)
        size = 0.8 + 0.4 * self._chance.wander("bout size", slot)
        bout = size * np.clip(np.minimum(into_s - start_s, start_s + length_s - into_s), 0, 1)
        return np.asarray(self.at("motion", time_s) + self.at("road", time_s) * bout)

    def shaking(self, part: str, time_s: Floats) -> Floats:
        """What motion does to one part: the vehicle's bounce, and its own sway and jolts."""
        motion = self.motion(time_s)
        if not motion.any():
            return motion
        name = f"{self._probe} {part}"
        bounce = self._chance.rhythm("bounce", 1.5 * time_s + self._chance.trait(name, 0, 0.3))
        sway = self._chance.wander(f"{name} sway", time_s * 0.7)
        lurch = self._chance.wander(f"{name} lurch", time_s * 3.1)
        jolts = self._chance.wander(f"{name} jolts", time_s * 9.7)
        return motion * (0.35 * bounce + 0.7 * sway + 0.6 * lurch + 0.3 * jolts)
