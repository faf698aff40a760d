"""The respiration rate, from the way that breathing modulates the pleth from beat to beat.

Karlen et al. (IEEE Trans. Biomed. Eng. 60:1946, 2013) take a spectral peak from each of three signs
and show a rate where the peaks agree. Here whole spectra are multiplied instead, as weighted
logarithms, so that a weak sign can side with a strong one. The product is read as a probability of
each rate, and no rate is favoured for being usual. `training/respiration.py` fits the weights.
"""

from collections import deque
from itertools import chain
from typing import NamedTuple

import numpy as np

from tissox.arrays import Bools, Floats, lowest, mean_of
from tissox.pulse.analyser import WAVEFORM_HZ, Pulse
from tissox.reasons import Estimate, Reason

# The signs of each beat: its mean, its lowest point, its length and its height.
_SIGNS = _BASELINE, _FOOT, _INTERVAL, _AMPLITUDE = range(4)
# One for each sign, and one for the baseline at half the rate, of which a rate may be a harmonic.
WEIGHTS = np.array([1.2, 0.6, 0.4, 0.0, -0.7])

_PER_OCTAVE = 20
RATES = 4 * 2 ** (np.arange(-8, 83) / _PER_OCTAVE)  # a minute, to either side of what is shown
_SHOWN = (3.9, 61.0)  # 4 to 60 a minute, to the nearest of `RATES`

_WINDOW_S = 32  # as in the paper: two of the slowest breaths
_GRID_HZ = 4  # as in the paper
_EVERY_S = 4
_AVERAGED = 4  # spectra; with the window, within the minute of light that a restart replays
_BEAT_DELAY_S = 1  # a beat is confirmed about this long after it
_FOOT_TO_UPSTROKE_S = 0.07  # half of a usual rise
_LONGEST_BEAT_S = 2.5  # a pulse of 24
_OUTLIER = 3.7  # median deviations, or 2.5 standard ones: an ectopic beat is cut down to this
_NYQUIST = 0.55  # of the pulse rate: beats sample the breathing, and can't show a faster one
_PEAK_WIDTH = 2.8  # breaths a minute, from a spectral peak to its foot, in this window

# These were chosen on the patients that the weights are fitted to.
_LEAST_COVERAGE = 0.7  # of the window, by beats
_FLOOR = 0.01  # of a sign's power, per breath a minute: no one sign can rule a rate out
_TOLERANCE, _TOLERANCE_SHARE = 3.0, 0.1  # breaths a minute, or this share of a fast rate
_LEAST_PROBABILITY = 0.5  # that the rate is within the tolerance
_SHOWING = 0.2  # of a sign's power within the tolerance; noise at a pulse of 72 puts 0.15 there
_FEWEST_SIGNS = 3  # the baseline and the foot go together, so one more must join them

# These were chosen on simulated patients, since few of the real ones breathe slowly or stop.
_MAYER = 8.0  # a minute: the slow waves of blood pressure and vasomotion lie near 6
_LEAST_REST = 0.2  # of a sign's power; less beside a peak may be only its leakage
_HARMONIC = 1.0  # a minute: so near twice a slow wave, a rate may be that wave's harmonic
_SLOW_DEPTH = 0.035  # slow breaths are deep, and swing the beats' height by more than this share
_FADED = 0.35  # of the swing 16 s before: under it, breathing may have stopped

_TIME_S = np.arange(_WINDOW_S * _GRID_HZ) / _GRID_HZ
_WIDTHS = np.gradient(RATES)
_HALVES = np.maximum(np.arange(len(RATES)) - _PER_OCTAVE, 0)
_LINE = np.linalg.qr(np.vander(_TIME_S, 2))[0]
_TAPER = np.sin(np.pi / 2 * np.minimum(np.minimum(_TIME_S, _WINDOW_S - _TIME_S) / 10, 1)) ** 2
_HANN = np.hanning(len(_TIME_S) // 2)
_PHASES = 2 * np.pi * np.outer(_TIME_S, RATES / 60)
_FOURIER = (2 * _TAPER / _TAPER.sum())[:, None] * np.hstack([np.cos(_PHASES), np.sin(_PHASES)])


class _Peak(NamedTuple):
    rate: float
    signs: int  # how many show it; 0 if other rates are nearly as likely


class RespirationEstimator:
    """One probe's. It needs only the waveform, the beats and the rate of its `Pulse`."""

    def __init__(self) -> None:
        self.spectra: Floats | None = None  # the newest, (signs, rates), as shares of the power
        self._waveform: Floats = np.zeros(8 * WAVEFORM_HZ)
        self._last_beat_s, self._last_foot = -np.inf, 0.0
        self._beats: deque[tuple[float, ...]] = deque()  # each one's signs, and then its end
        self._recent: deque[Floats] = deque(maxlen=_AVERAGED)
        self._pulsing_s = 0
        self._rate: Estimate = Reason.WARMING_UP

    def update(self, end_s: float, pulse: Pulse) -> Estimate:
        self._collect(end_s, pulse)
        pulse_rate = Reason.MOTION if pulse.moving else pulse.values["pulse_rate"]
        self._pulsing_s += 1
        if pulse_rate in (Reason.NO_PULSE, Reason.COMPRESSIONS, Reason.WARMING_UP):
            self._pulsing_s, self._rate = 0, Reason.WARMING_UP
        if end_s % _EVERY_S == 1:  # the pulse path does most of its work in the even seconds
            self._rate = self._estimate(end_s)
        return pulse_rate if isinstance(pulse_rate, Reason) else self._rate

    def _collect(self, end_s: float, pulse: Pulse) -> None:
        newest = pulse.waveform if len(pulse.waveform) else np.zeros(WAVEFORM_HZ)
        self._waveform = np.concatenate([self._waveform[WAVEFORM_HZ:], newest])
        for beat_s in pulse.beats_s:
            start_s, self._last_beat_s = self._last_beat_s, beat_s
            if pulse.moving or beat_s - start_s > _LONGEST_BEAT_S:
                continue
            start, stop = (round((s - end_s) * WAVEFORM_HZ) + 1 for s in (start_s, beat_s))
            if len(cycle := self._waveform[start : stop or None]) > 2:
                half = len(cycle) // 2
                foot, top = lowest(cycle[half:]), int(cycle[:half].argmax())
                # Above the line from foot to foot, or a moving baseline would pass for height.
                share = (top + _FOOT_TO_UPSTROKE_S * WAVEFORM_HZ) / len(cycle)
                height = cycle[top] - self._last_foot - share * (foot - self._last_foot)
                self._beats.append((mean_of(cycle), foot, beat_s - start_s, height, beat_s))
                self._last_foot = foot
        while self._beats and self._beats[0][-1] < end_s - _WINDOW_S - _BEAT_DELAY_S:
            self._beats.popleft()

    def _estimate(self, end_s: float) -> Estimate:
        beats = np.fromiter(chain.from_iterable(self._beats), float).reshape(-1, len(_SIGNS) + 1).T
        warm = self._pulsing_s >= _WINDOW_S
        if not warm or beats[_INTERVAL].sum() < _LEAST_COVERAGE * _WINDOW_S:
            self._recent.clear()
            self.spectra = None
            return Reason.LOW_QUALITY if warm else Reason.WARMING_UP
        signs = _even_signs(beats, end_s - _WINDOW_S - _BEAT_DELAY_S)
        power = ((signs @ _FOURIER) ** 2).reshape(len(signs), 2, -1).sum(axis=1)
        # The pleth's own slow waves fall off about as 1/f, and would otherwise win.
        level = power * RATES * _WIDTHS * (_NYQUIST * 60 / mean_of(beats[_INTERVAL]) > RATES)
        self._recent.append(level / (level.sum(axis=1, keepdims=True) + 1e-30))
        self.spectra = sum(self._recent, np.zeros(level.shape)) / len(self._recent)
        deep = np.sqrt(power[_AMPLITUDE]) > _SLOW_DEPTH * mean_of(beats[_AMPLITUDE])
        rate = _agreed_rate(self.spectra, deep)
        if rate is None:
            return Reason.LOW_QUALITY
        if _has_faded(signs[_BASELINE], rate):
            self._recent.clear()  # or the older spectra would bring the rate back
            return Reason.LOW_QUALITY
        return rate if _SHOWN[0] <= rate <= _SHOWN[1] else Reason.OUT_OF_RANGE


def evidence(spectra: Floats) -> Floats:
    """(weights, rates): what the weights multiply."""
    logarithms = np.log(spectra / _WIDTHS + _FLOOR)
    return np.concatenate([logarithms, logarithms[_BASELINE].take(_HALVES)[None]])


def _agreed_rate(spectra: Floats, deep: Bools) -> float | None:
    """`deep` marks the rates at which the beats' height swings as in a slow breath."""
    peak = _likeliest(spectra)
    strongest = peak.rate if peak.signs else RATES[(spectra[_BASELINE] / _WIDTHS).argmax()]
    if (slow := min(peak.rate, strongest)) >= _MAYER:
        return peak.rate if peak.signs >= _FEWEST_SIGNS else None
    # A slow wave may be the blood pressure's own, so look for breathing beside it first.
    rest = spectra * (slow + _PEAK_WIDTH < RATES)
    faster = _likeliest(rest / np.maximum(rest.sum(axis=1, keepdims=True), _LEAST_REST))
    if faster.signs >= _FEWEST_SIGNS:
        dominates = spectra[_INTERVAL:, _near(faster.rate)].sum(axis=1).min() > 0.5
        return faster.rate if dominates or abs(faster.rate - 2 * slow) > _HARMONIC else None
    return peak.rate if peak.signs == len(_SIGNS) and deep[RATES.searchsorted(slow)] else None


def _likeliest(spectra: Floats) -> _Peak:
    odds = np.exp(WEIGHTS @ evidence(spectra))
    rate = float(RATES[odds.argmax()])
    near = _near(rate)
    if odds[near].sum() < _LEAST_PROBABILITY * odds.sum():
        return _Peak(rate, 0)
    return _Peak(rate, int(np.count_nonzero(spectra[:, near].sum(axis=1) > _SHOWING)))


def _near(rate: float) -> Bools:
    return np.asarray(np.abs(RATES - rate) < max(_TOLERANCE, _TOLERANCE_SHARE * rate))


def _even_signs(beats: Floats, start_s: float) -> Floats:
    """(signs, times), on an even grid, without outliers or a trend."""
    middle = beats.shape[1] // 2
    signs = beats[:-1] - np.sort(beats[:-1])[:, [middle]]
    most = _OUTLIER * np.sort(np.abs(signs))[:, [middle]]
    even = np.array([np.interp(start_s + _TIME_S, beats[-1], x) for x in signs.clip(-most, most)])
    return np.asarray(even - even @ _LINE @ _LINE.T)


def _has_faded(baseline: Floats, rate: float) -> bool:
    """True if the newer half of the window has far less of the rate than the older."""
    older, newer = np.abs(
        (baseline * np.exp(2j * np.pi * rate / 60 * _TIME_S)).reshape(2, -1) @ _HANN
    )
    return bool(newer < _FADED * older)
