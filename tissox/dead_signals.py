"""Finds light that only looks alive: held, looped, copied, or one sine on every channel.

Measured light has noise, so it never repeats bit for bit. Computed light and coarsely quantised
light may, so a repeat counts only against evidence that the channel should be changing.
"""

import math
from dataclasses import dataclass
from enum import Enum, auto
from itertools import pairwise

import numpy as np

from tissox.arrays import Bools, Floats, highest, lowest, sum_of_rows
from tissox.light import Light, Probe

_REPEAT_S = 3  # longer than the flat stretch between two beats at 25 a minute
_FEWEST_REPEATS = 6  # samples: under 10 s of a recording at 0.7 Hz
_LONGEST_LOOP_S = 4  # a longer loop could not be told within 10 s with room to spare
_FEWEST_BEFORE = 24  # samples, to learn how often a channel changes
_FEWEST_CHANGES = 20  # among those: six repeats then have a chance of about 1 in 100,000
_LEAST_CHANGING = 0.25  # of samples; a channel that changes less is too coarse to judge
_FEWEST_LEVELS = 5  # distinct values; fewer may repeat or agree by chance
_NOISY_TURNS = 0.5  # of fourth differences change sign: 0.8 in white noise, few in a smooth wave
_NOISY_STEPS = 3.5  # their median, in steps of the quantisation: rounding alone gives 2
_SHARED_NOISE = 0.02  # the share of its noise that a scaled copy may have of its own
_COPY_NOISE = 0.1  # of its swing: the white noise by which a second conversion may differ
_FEWEST_FOR_NOISE = 45  # samples: as many as the slowest light has when its SpO2 is first shown
_SINE_S = 5  # no longer than the pulse path takes to show a rate
_SINE_HZ = (0.4, 5.0)  # what could pass for a pulse
_SINE_IMPURITY = 0.003  # of its power; the roundest patient's pleth that was measured has more
_SAME_SWING = 0.1  # the share by which the channels' swings may differ


class Failure(Enum):
    REPEATED = auto()  # some channels hold a value, loop, or copy another
    FLAT = auto()  # all hold a value, but asystole would look the same in this signal
    SINE = auto()  # a flickering lamp, or the flow phantom


@dataclass(frozen=True, eq=False)
class DeadSignal:
    failure: Failure
    channels: Bools | None = None  # those whose samples must not be used


class DeadSignalDetector:
    """One probe's. `from_hardware` says that its light is certainly not computed."""

    def __init__(self, probe: Probe, from_hardware: bool) -> None:
        self._from_hardware = from_hardware
        self._rate_hz = probe.rate_hz
        self._infrared = int(np.argmax([channel.wavelength_nm for channel in probe.channels]))
        self._repeat = max(math.ceil(_REPEAT_S * probe.rate_hz), _FEWEST_REPEATS)
        self._before = max(self._repeat, _FEWEST_BEFORE)
        self._searched = self._repeat + math.ceil(_LONGEST_LOOP_S * probe.rate_hz)
        self._history: Floats = np.empty((len(probe.channels), 0))
        self._repeating: set[int] = set()
        self._noiseless = False  # when the repeats began
        self._alike_s = 0
        self._verdict: DeadSignal | None = None

    def update(self, second: Light, screened: Light) -> DeadSignal | None:
        """Take a second as it came, and as `screen` left it."""
        if not len(second):
            return self._verdict
        kept = self._history[:, -(self._searched + self._before) :]
        newest = second.values.T.copy()
        newest[np.isinf(newest)] = np.nan  # arithmetic on infinities would raise warnings
        self._history = np.concatenate([kept, newest], axis=1)
        self._alike_s = self._alike_s + 1 if _swing_alike(newest) else 0
        self._verdict = self._judge(~np.isnan(screened.values[-1]), second.faults)
        return self._verdict

    def _judge(self, usable: Bools, faults: np.ndarray | None) -> DeadSignal | None:
        if self._history.shape[1] < self._repeat:
            return None
        recent = self._history[:, -self._repeat :]
        if self._alike_s >= _SINE_S:
            window = self._history[:, -round(_SINE_S * self._rate_hz) :]
            if _is_sine((window / window.mean(axis=1, keepdims=True)).mean(axis=0), self._rate_hz):
                return DeadSignal(Failure.SINE)

        repeating = {
            channel
            for channel in _seen_before(self._history[:, -self._searched :], self._repeat)
            if (faults is None or not faults[-1, channel])  # the front end knows better
            and (channel in self._repeating or self._should_change(channel, usable[channel]))
        }
        if repeating and not self._repeating:
            before = self._history[:, : -self._repeat]
            self._noiseless = bool(np.diff(before).any()) and not any(map(_is_noisy, before))
        self._repeating = repeating
        if repeating and not np.ptp(recent, axis=1).any() and (len(recent) == 1 or self._noiseless):
            return DeadSignal(Failure.FLAT)

        copies = self._copies(recent)
        dead = repeating | (copies - {self._infrared} if len(copies) == len(recent) else copies)
        if not dead:
            return None
        return DeadSignal(Failure.REPEATED, np.isin(range(len(recent)), list(dead)))

    def _should_change(self, channel: int, usable: bool) -> bool:
        """True if a channel whose newest samples are repeats can't be doing so innocently."""
        samples = self._history[channel]
        before, recent = samples[: -self._repeat], samples[-self._repeat :]
        if not np.isfinite(recent).all():
            return False
        if np.ptp(recent):
            began = not _repeats_throughout(samples, recent)
            varied = len(np.unique(recent)) >= _FEWEST_LEVELS
            return usable and varied and (began or self._from_hardware or _is_noisy(recent))
        changes = np.flatnonzero(before != recent[0])
        if not len(changes):
            others = self._history[:, -self._repeat :]
            if self._from_hardware and not np.ptp(others, axis=1).any():
                return usable
            return usable and any(map(_is_noisy, others))
        live = before[: changes[-1] + 1][-self._before :]
        # Light that is dark or railed has left its range, and `screen` has the better reason.
        if not usable and not live.min() < recent[0] < live.max():
            return False
        changed = np.count_nonzero(live[1:] != live[:-1])
        return bool(changed >= max(_FEWEST_CHANGES, _LEAST_CHANGING * len(live)))

    def _copies(self, recent: Floats) -> set[int]:
        if self._alike_s >= _REPEAT_S and _share_their_noise(recent):
            return set(range(len(recent)))
        longer = self._history[:, -max(self._repeat, _FEWEST_FOR_NOISE) :]
        return {
            channel
            for one, other in _near_in_level(recent)
            if (
                recent[one].tobytes() == recent[other].tobytes()
                or _differ_by_noise(longer[one], longer[other])
            )
            and len(np.unique(recent[one])) >= _FEWEST_LEVELS
            for channel in (one, other)
        }


def _seen_before(history: Floats, count: int) -> list[int]:
    """The channels whose newest `count` samples also came earlier, bit for bit."""
    bits = history.view(np.int64)
    # Seeking their first and last alone is far quicker, and rules out most live channels.
    firsts = bits[:, :-count] == bits[:, -count, None]
    lasts = bits[:, count - 1 : -1] == bits[:, -1:]
    suspects = (firsts & lasts).any(axis=1).nonzero()[0].tolist()
    return [c for c in suspects if bits[c, -count:].tobytes() in bits[c, :-1].tobytes()]


def _near_in_level(recent: Floats) -> list[tuple[int, int]]:
    """The pairs of channels, neighbours by level, that are near enough for one to be a copy."""
    if len(recent) == 1:
        return []
    levels = recent.sum(axis=1) / recent.shape[1]
    swings = recent.max(axis=1) - recent.min(axis=1)
    return [
        (one, other)
        for one, other in pairwise(levels.argsort().tolist())
        # A gap makes these NaN, which rules nothing out.
        if not levels.item(other) - levels.item(one) > _COPY_NOISE * swings.item(one)
    ]


def _repeats_throughout(samples: Floats, recent: Floats) -> bool:
    start = samples[:-1].tobytes().rfind(recent.tobytes()) // samples.itemsize
    period = len(samples) - len(recent) - start
    return bool((samples[period:] == samples[:-period]).mean() > 0.95)  # rounding may differ


def _is_noisy(samples: Floats) -> bool:
    """True if there is white noise above the quantisation. Differences take out the pulse."""
    levels = np.unique(samples[np.isfinite(samples)])
    rough = np.diff(samples, 4)
    rough = rough[np.isfinite(rough) & (rough != 0)]
    if len(levels) < _FEWEST_LEVELS or len(rough) < _FEWEST_LEVELS:
        return False
    alternates = (rough[1:] * rough[:-1] < 0).mean() > _NOISY_TURNS
    return bool(alternates and np.median(np.abs(rough)) > _NOISY_STEPS * np.diff(levels).min())


def _swing_alike(channels: Floats) -> bool:
    """True if every channel swings by the same share of its light. Blood has colour."""
    count = channels.shape[1]
    if len(channels) < 2 or count < 2 * _SINE_HZ[1] or not lowest(channels) > 0:
        return False
    swings = channels * (count / sum_of_rows(channels.T))[:, None] - 1
    powers = np.vecdot(swings, swings)
    power = lowest(powers)
    return highest(abs(swings.dot(swings[powers.argmin()]) - power)) < _SAME_SWING * power


def _differ_by_noise(one: Floats, other: Floats) -> bool:
    """True if one input was converted twice, as when a converter does not switch channel."""
    if len(one) < _FEWEST_FOR_NOISE:
        return False
    apart = one - other
    power = apart @ apart / len(apart)
    return bool(power < _COPY_NOISE**2 * one.var() and np.diff(apart).var() > power)


def _share_their_noise(recent: Floats) -> bool:
    noise = np.diff(recent / recent.mean(axis=1, keepdims=True), 2)
    return bool(np.ptp(noise, axis=0).std() < _SHARED_NOISE * noise.std())


def _is_sine(wave: Floats, rate_hz: float) -> bool:
    """True if one frequency stands over white noise, with no harmonic and no drift."""
    window = np.hanning(len(wave))
    power = np.abs(np.fft.rfft(window * (wave - np.average(wave, weights=window)))) ** 2
    bins_per_hz = len(wave) / rate_hz
    power = power[: round(4 * _SINE_HZ[1] * bins_per_hz)]
    peak = int(power.argmax())
    if not _SINE_HZ[0] <= peak / bins_per_hz <= _SINE_HZ[1]:
        return False
    lobe = np.abs(np.arange(len(power)) - peak) <= 2
    line, rest = power[lobe].sum(), power[~lobe]
    noise = np.median(rest) / math.log(2)  # the mean of a bin, if the rest is white
    excess = rest.sum() - noise * (len(rest) + 5 * math.sqrt(len(rest)))
    return bool(excess < _SINE_IMPURITY * line and noise * len(rest) < 0.1 * line)
