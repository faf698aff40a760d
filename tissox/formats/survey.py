"""Looks over a probe's samples, to learn their rate and whether they are light or a wave."""

from collections import deque
from dataclasses import replace
from itertools import combinations

import numpy as np

from tissox.arrays import Floats
from tissox.formats import stamps
from tissox.formats.source import Samples
from tissox.light import Probe

_RATE_FROM_SAMPLES = 256
_LONGEST_S = 600
_WINDOW_S, _SHORTEST_WINDOW_S = 4.0, 1.5
_SLOWEST_HZ, _AVERAGED_TO_HZ = 8.0, 25.0
# Of the level. Commercial monitors show perfusion indices of up to 20 %.
_LARGEST_PULSE = 0.25
_LARGEST_PULSE_OF_A_PLETH = 0.05  # a column so named is seldom raw light
_MID_SCALES = 2.0 ** np.array([7, 9, 11, 15])  # of converters of 8, 10, 12 and 16 bits
_ENOUGH_WINDOWS = 3
_LIVE_WINDOW_S, _LIVE_WINDOWS = 2.0, 30  # two of them end before an index is first shown
_COPY_WITHIN = 0.05  # of the channels' swing


class Survey:
    """Looks at the start of a file."""

    def __init__(self, is_named_pleth: bool) -> None:
        self.first_stamps_s: Floats = np.empty(0)
        self.copied_pair: tuple[int, int] | None = None  # the places of two channels
        self._is_named_pleth = is_named_pleth
        self._light_windows = self._wave_windows = 0
        self._seen_s = 0.0

    @property
    def rate_hz(self) -> float:
        return 1 / stamps.period_s(self.first_stamps_s)

    @property
    def is_wave(self) -> bool:
        return self._wave_windows > 2 * self._light_windows

    @property
    def is_done(self) -> bool:
        if len(self.first_stamps_s) < _RATE_FROM_SAMPLES:
            return False
        is_plainly_light = self._light_windows >= _ENOUGH_WINDOWS and not self._wave_windows
        return is_plainly_light or self._seen_s >= _LONGEST_S or self.rate_hz < _SLOWEST_HZ

    def add(self, samples: Samples) -> None:
        if len(self.first_stamps_s) < _RATE_FROM_SAMPLES:
            self.first_stamps_s = np.append(self.first_stamps_s, samples.time_s)
        if len(samples.time_s) < 2 or self.rate_hz < _SLOWEST_HZ:
            return
        self._seen_s += len(samples.time_s) / self.rate_hz
        windows = _windows(samples.values, self.rate_hz)
        if windows is None:
            return
        are_waves = _are_waves(windows, self._is_named_pleth)
        self._light_windows += are_waves.count(False)
        self._wave_windows += are_waves.count(True)
        self.copied_pair = _copied_pair(windows) or self.copied_pair


class LiveSurvey:
    """Looks at the last minute of live text, which can't be read ahead. Its verdict may change."""

    def __init__(self, probe: Probe, is_named_pleth: bool) -> None:
        self._probes = probe, as_wave(probe)
        self._is_named_pleth = is_named_pleth
        self._held: Floats = np.empty((0, len(probe.channels)))
        self._are_waves: deque[bool] = deque(maxlen=_LIVE_WINDOWS)
        self._is_wave = False

    @property
    def probe(self) -> Probe:
        return self._probes[self._is_wave]

    def add(self, values: Floats) -> None:
        rate_hz = self.probe.rate_hz
        if rate_hz < _SLOWEST_HZ:
            return
        self._held = np.concatenate([self._held, values])
        if len(self._held) < _LIVE_WINDOW_S * rate_hz:
            return
        windows, self._held = _windows(self._held, rate_hz), self._held[:0]
        if windows is not None:
            self._are_waves.extend(_are_waves(windows, self._is_named_pleth))
        waves, lights = self._are_waves.count(True), self._are_waves.count(False)
        # Each change restarts the estimators, so going back takes more than a tie.
        self._is_wave = waves > lights / 2 if self._is_wave else waves > max(2 * lights, 1)


def as_wave(probe: Probe) -> Probe:
    return replace(probe, channels=tuple(replace(c, is_wave=True) for c in probe.channels))


def _are_waves(windows: Floats, is_named_pleth: bool) -> list[bool]:
    """For each window that varies smoothly, whether it does so as a wave, and not as light.

    Light varies by a small share of its level. A wave crosses zero, lies below it, or spans much
    of its own size. Noise and flat lines are neither.
    """
    smooth = np.diff(windows, axis=1).var(axis=1) < windows.var(axis=1)
    low, high = windows.min(axis=1), windows.max(axis=1)
    # An analogue pulse sensor has one channel, and centres it in the converter's range.
    is_centred = ((low[:, :1] < _MID_SCALES) & (high[:, :1] > _MID_SCALES)).any(1, keepdims=True)
    is_suspect = is_named_pleth | (is_centred & (low.shape[1] == 1))
    largest = np.where(is_suspect, _LARGEST_PULSE_OF_A_PLETH, _LARGEST_PULSE)
    is_light = (smooth & (high - low < largest * (high + low) / 2)).any(axis=1)
    # A drift or a step goes one way; a pulse goes up and down again.
    repeats = np.abs(np.diff(windows, axis=1)).sum(axis=1) > 2 * (high - low)
    return [not each for each in is_light[is_light | (smooth & repeats).any(axis=1)]]


def _copied_pair(windows: Floats) -> tuple[int, int] | None:
    """Two channels that nearly coincide in most windows, so that a note can name them.

    This only advises, and so is looser than `dead_signals`, which withholds values. That must
    prove that the difference is white noise.
    """
    for one, other in combinations(range(min(windows.shape[2], 8)), 2):
        apart = np.abs(windows[..., one] - windows[..., other]).max(axis=1)
        if (apart < _COPY_WITHIN * np.ptp(windows[..., one], axis=1)).mean() > 0.5:
            return one, other
    return None


def _windows(values: Floats, rate_hz: float) -> Floats | None:
    """(windows, samples, channels), averaged down so that fast noise doesn't hide the pulse."""
    factor = max(int(rate_hz / _AVERAGED_TO_HZ), 1)
    length = min(round(_WINDOW_S * rate_hz), len(values)) // factor
    if length * factor < _SHORTEST_WINDOW_S * rate_hz:
        return None
    whole = values[: len(values) - len(values) % (length * factor)]
    windows: Floats = whole.reshape(-1, length, factor, values.shape[1]).mean(axis=2)
    return windows
