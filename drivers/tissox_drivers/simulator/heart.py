"""When the heart beats, and the shape of a beat in the skin and in the brain."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tissox.arrays import Floats
from tissox_drivers.simulator.random_streams import RandomStreams
from tissox_drivers.simulator.scenarios import Scenario

_SHAPE_PERIOD_S = 60 / 72  # the shapes below are drawn for a beat of this length
_PHASE = np.linspace(0, 1, 513)
_FLOW_BAND_HZ = (0.5, 10.0)
_REACH = 4  # in beats: beyond the neighbours of the beat that variability can bring to a time


def _wave(centre: float, width: float) -> Floats:
    return np.asarray(np.exp(-(((_PHASE - centre) / width) ** 2) / 2))


def _unit(shape: Floats) -> Floats:
    """Starting and ending at 0, with a peak of 1."""
    shape = shape - np.interp(_PHASE, (0, 1), shape[[0, -1]])
    return np.asarray(shape / shape.max())


_RUN_OFF = (1 - np.exp(-((_PHASE / 0.11) ** 2))) * (1 - _PHASE) ** 1.3


def skin_shape(dicrotic: float) -> Floats:
    """A quick rise, a notch, the dicrotic wave and a slow run-off."""
    return _unit(_RUN_OFF + 0.65 * _wave(0.2, 0.075) + 0.22 * dicrotic * _wave(0.49, 0.07))


def brain_shape(p2_over_p1: float) -> Floats:
    """The percussion, tidal and dicrotic waves. A stiff brain has P2 above P1."""
    tidal = (1.49 * p2_over_p1 - 0.62) * _wave(0.31, 0.045)
    return _unit(_RUN_OFF + 0.8 * _wave(0.15, 0.04) + tidal + 0.45 * _wave(0.49, 0.055))


@dataclass(frozen=True)
class Heartbeats:
    """For each of some times, the beat that it falls in."""

    since_s: Floats
    period_s: Floats
    onset_s: Floats
    size: Floats  # about 1


def trace(shape: Floats, since_s: Floats, period_s: Floats) -> Floats:
    """A shape in time. Systole goes as the root of the period, and diastole takes the rest."""
    elapsed = since_s / period_s
    speed = np.sqrt(period_s / _SHAPE_PERIOD_S)
    return np.asarray(np.interp(speed * elapsed / (1 + (speed - 1) * elapsed), _PHASE, shape))


def flow_of_unit_pulse(shape: Floats, rate_per_min: Floats) -> Floats:
    """1000·Σ(frequency × amplitude) over the harmonics of a steady pulse that is 1 high."""
    rates = np.arange(15.0, 321.0)
    period_s = 60 / rates[:, None]
    beats = trace(shape, _PHASE[:-1:4] * period_s, period_s)
    amplitude = 2 * np.abs(np.fft.rfft(beats, norm="forward"))
    hz = np.arange(amplitude.shape[1]) / period_s
    in_band = (_FLOW_BAND_HZ[0] <= hz) & (hz <= _FLOW_BAND_HZ[1])
    return np.asarray(np.interp(rate_per_min, rates, 1000 * (hz * amplitude * in_band).sum(axis=1)))


class Heart:
    """Beat n starts where the pulse rate has counted to n, give or take the variability."""

    def __init__(self, scenario: Scenario, chance: RandomStreams) -> None:
        self._scenario = scenario
        self._chance = chance

    def breath(self, time_s: Floats) -> Floats:
        """How full the lungs are, about ±1."""
        cycles = self._scenario.cycles("breathing_rate", time_s)
        return self._scenario.at("breathing", time_s) * self._chance.rhythm("breath", cycles)

    def onsets_s(self, start_s: float, stop_s: float) -> Floats:
        first, last = self._scenario.cycles("pulse_rate", np.array([start_s, stop_s]))
        onsets_s = self._onsets_s(np.arange(np.floor(first) - _REACH, last + _REACH))
        return onsets_s[(start_s <= onsets_s) & (onsets_s < stop_s)]

    def beats(self, time_s: Floats) -> Heartbeats:
        numbers, onsets_s, current = self._around(time_s)
        periods_s = np.diff(onsets_s)
        # A longer wait fills the heart more, and breathing in fills it less.
        waited = np.append(1, periods_s * self._scenario.at("pulse_rate", onsets_s[1:]) / 60)
        size = waited**0.7 * (1 - 0.06 * self.breath(onsets_s))
        deficit = self._scenario.at("pulse_deficit", onsets_s)
        size *= np.minimum(waited, 1) ** (2 * deficit)  # an early beat hardly opens the valve
        size *= 1 + 0.03 * self._chance.wander("beat size", numbers)
        onset_s = onsets_s[current]
        return Heartbeats(time_s - onset_s, periods_s[current], onset_s, size[current])

    def rate_per_min(self, time_s: Floats) -> Floats:
        """The mean over the 8 s about each time."""
        ends_s = np.concatenate([time_s - 4, time_s + 4])
        numbers, onsets_s, _ = self._around(ends_s)
        before, after = np.interp(ends_s, onsets_s, numbers).reshape(2, -1)
        return np.asarray((after - before) * 60 / 8)

    def _around(self, time_s: Floats) -> tuple[Floats, Floats, NDArray[np.intp]]:
        """The numbers and onsets of the beats near some times, and which one each time is in."""
        nearest = set(np.floor(self._scenario.cycles("pulse_rate", time_s)).tolist())
        near = {number + apart for number in nearest for apart in range(-_REACH, _REACH + 1)}
        numbers = np.array(sorted(near))
        onsets_s = self._onsets_s(numbers)
        return numbers, onsets_s, np.searchsorted(onsets_s, time_s, side="right") - 1

    def _onsets_s(self, numbers: Floats) -> Floats:
        steady_s = self._scenario.time_of_cycle("pulse_rate", numbers)
        wander = self._chance.wander
        # In beats: sinus arrhythmia, Mayer waves, a slow drift, and fibrillation.
        late = 0.025 * self.breath(steady_s) + 0.04 * self._chance.rhythm("Mayer", numbers / 12)
        late += 0.4 * wander("drift", numbers / 40)
        erratic = 0.27 * wander("erratic", numbers) + 0.15 * wander("runs", numbers / 3)
        late += self._scenario.at("irregularity", steady_s) * erratic
        return self._scenario.time_of_cycle("pulse_rate", numbers + late)
