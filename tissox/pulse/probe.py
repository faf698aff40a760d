"""One probe's pulse: its light is cleaned, beats are found and judged, and the rate is decided."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from tissox.arrays import Floats
from tissox.light import Light, Probe
from tissox.pulse import parameters as p
from tissox.pulse.cleaning import Accelerometer, Cleaned, Shaking, clean
from tissox.pulse.compressions import CompressionDetector
from tissox.pulse.evidence import evidence_of
from tissox.pulse.indices import skewness
from tissox.pulse.irregularity import Irregularity
from tissox.pulse.lasting import Lasting
from tissox.pulse.motion import Motion, MotionDetector
from tissox.pulse.optode import Optode, Window
from tissox.pulse.pleth import WINDOW, slope_of
from tissox.pulse.rate import (
    RateFilter,
    clear_rate,
    has_stopped,
    is_alias,
    is_even,
    needed_chance,
    steadied,
)
from tissox.pulse.saturation import Saturation
from tissox.pulse.upstrokes import differ_in_shape, good_beats, mean_height, upstrokes
from tissox.pulse.wiring import WiringCheck
from tissox.reasons import Estimate, Reason

CurveFor = Callable[[str, float, float], Callable[[float], float]]


@dataclass(frozen=True, eq=False)
class Pulse:
    """What one second adds to the knowledge of one probe's pulse."""

    values: dict[str, Estimate]  # `compression_rate` is there only while there are compressions
    quality: float  # 0 to 1; a steady signal with no pulse is a good one
    moving: bool = False
    beats_s: tuple[float, ...] = ()  # the upstrokes that are newly confirmed, each given once
    # Per cent of the steady light, systole upward; empty if there is none.
    waveform: Floats = field(default_factory=lambda: np.empty(0))
    compressions: bool = False  # chest compressions make the wave, or have only just paused
    upside_down: bool = False  # each beat brightens the light; the waveform is turned over


class OtherProbes(NamedTuple):
    """What the patient's other probes were sure of a second ago."""

    rate: float | None = None
    spo2: float | None = None
    compressions: bool = False


class _SteadyPulse(NamedTuple):
    cleaned: Cleaned
    rate: float
    at: list[float]  # its upstrokes, in cells


class ProbePulse(Lasting):
    LASTING = ("_ratio", "_upside_down", "_still_s", "_paused_s")

    def __init__(self, probe: Probe, curve_for: CurveFor) -> None:
        optode = self._optode = Optode(probe)
        self._keys = [] if optode.slow else ["pulse_rate", "pulse_irregularity"]
        self._size_keys = ["perfusion_index"] if self._keys and not optode.deep else []
        self._curve = None
        if self._size_keys and optode.pair:
            self._curve = curve_for(probe.name, *(c.wavelength_nm for c in optode.pair))
            self._size_keys.insert(0, "spo2")
        self._keys += self._size_keys
        self._accelerometer = Accelerometer(probe.rate_hz) if probe.has_accelerometer else None
        self.wiring = WiringCheck(probe.wavelengths_verified)
        self._restored: dict[str, Any] = {}  # until the light has been read again up to its time
        self._end_s = self._restored_s = 0.0
        self._lost_s = 0
        self._last_beat_s = -np.inf
        self._upside_down = False
        self.counted_rate: float | None = None  # the last second's, if its beats were clear
        self.sees_compressions = False  # in the last second, by its own signals
        self._start_afresh()

    def _start_afresh(self) -> None:
        self._filter = RateFilter()
        self._steady: _SteadyPulse | None = None  # of a second ago
        self._irregularity = Irregularity()
        self._compressions = CompressionDetector()
        self._detector = MotionDetector(p.HARMLESS_SWING if self._optode.deep else 0)
        self._saturation = Saturation(self._curve, self.wiring) if self._curve else None
        self.wiring.forget_doubt()
        self._ratio = p.HEALTHY_RATIO
        self._clipped = False  # when the beats were last sized
        # The seconds since the last motion, flat-topped light and compression.
        self._still_s = self._unclipped_s = self._paused_s = p.WINDOW_S

    def checkpoint(self) -> dict[str, Any]:
        parts = {name: part.checkpoint() for name, part in self._parts().items()}
        return self._restored or super().checkpoint() | parts | {"end_s": self._end_s}

    def restore(self, state: Mapping[str, Any]) -> None:
        """The channel and polarity hold at once, and all else when `update` reaches its time."""
        self._restored, self._restored_s = dict(state), state["end_s"]
        self._optode.restore(state["optode"])
        super().restore({name: state[name] for name in ("_ratio", "_upside_down")})

    def _parts(self) -> dict[str, Lasting]:
        return {"optode": self._optode, "motion": self._detector, "strokes": self._compressions}

    def update(self, end_s: float, light: Light, others: OtherProbes) -> Pulse:
        if self._restored and end_s > self._restored_s:
            super().restore(self._restored)
            for name, part in self._parts().items():
                part.restore(self._restored.get(name, {}))
            self._restored = {}
        optode, self._end_s = self._optode, end_s
        optode.add(end_s, light)
        shaking = self._accelerometer.update(end_s, light) if self._accelerometer else None
        self.counted_rate, self.sees_compressions = None, False
        quality = optode.usable / (1 + optode.noise**2 / optode.sample_hz / p.HALF_QUALITY_NOISE**2)
        if optode.slow or optode.usable < p.USABLE:
            self._lost_s, self._steady = self._lost_s + 1, None
            if self._lost_s == p.WARM_UP_S:
                self._start_afresh()
            return Pulse(dict.fromkeys(self._keys, Reason.NO_SIGNAL), quality)
        self._lost_s = 0
        self._unclipped_s = 0 if optode.flat_topped else self._unclipped_s + 1

        window = optode.window()
        self.sees_compressions = self._compressions.update(window, shaking, others.compressions)
        self._paused_s = 0 if self.sees_compressions or others.compressions else self._paused_s + 1
        if self._paused_s < p.WARM_UP_S:
            return self._during_compressions(quality)
        if self._paused_s < p.WINDOW_S:  # the strokes are left out, so that none passes for a beat
            window, shaking = optode.window(WINDOW - self._paused_s * p.GRID_HZ), None
        return self._measure(end_s, window, shaking, others, quality)

    def _during_compressions(self, quality: float) -> Pulse:
        self._filter, self._irregularity, self._steady = RateFilter(), Irregularity(), None
        values: dict[str, Estimate] = dict.fromkeys(self._keys, Reason.COMPRESSIONS)
        if self._compressions.rate:
            values["compression_rate"] = self._compressions.rate
        return Pulse(values, quality, waveform=self._waveform(), compressions=True)

    def _measure(
        self,
        end_s: float,
        window: Window,
        shaking: Shaking | None,
        others: OtherProbes,
        quality: float,
    ) -> Pulse:
        if self._upside_down:
            red = window.red_slope
            window = window._replace(slope=-window.slope, red_slope=None if red is None else -red)
        # A steady pulse has its beats sought every other second, which halves the work.
        held, self._steady = self._steady if end_s % 2 and window.known[-1] else None, None
        cleaned = held.cleaned if held else clean(window, shaking, self._ratio)
        motion = self._detector.update(window, cleaned)
        self._still_s = 0 if motion.disturbed else self._still_s + 1
        rate = held.rate if held else self._rate(window, cleaned, shaking, motion, others.rate)
        found = None if isinstance(rate, Reason) else rate
        if not self._compressions.accepts(found, others.rate, rate is Reason.NO_PULSE, window):
            rate, self.counted_rate = Reason.LOW_QUALITY, None
        shown = None if isinstance(rate, Reason) else rate

        values: dict[str, Estimate] = dict.fromkeys(self._keys, rate)
        at: list[float] = []
        if shown:
            falling = False
            if held:
                at, self.counted_rate = [cell - p.GRID_HZ for cell in held.at], shown
            elif cleaned.beats.clarity > p.ORDERLY:
                at, falling = upstrokes(cleaned.slope, cleaned.beats.sure_s)
            values |= self._sizes(window, at, 60 * p.GRID_HZ / shown, others.spo2)
            # In doubt, a pulse is taken to be upright.
            if at and not held and (falling or self._upside_down):
                self._upside_down ^= skewness(cleaned.slope) < 0
            calm = shaking is None and not motion.disturbed and not cleaned.by_colour
            if calm and not held and self.counted_rate and is_even(cleaned.beats):
                self._steady = _SteadyPulse(cleaned, shown, at)
            quality *= max(p.LOWEST_PULSE_QUALITY, cleaned.beats.clarity)
        elif rate is Reason.LOW_QUALITY and self._clipped and not self._unclipped_s:
            values |= dict.fromkeys(self._size_keys, Reason.SATURATED)
        beats_s = () if held else self._new_beats_s(at, end_s)
        if not held:
            self._irregularity.update(end_s, () if motion.disturbed else beats_s)
        values["pulse_irregularity"] = self._irregularity.estimate(rate, bool(at))
        if motion.moving:
            quality = min(quality, p.QUALITY_IN_MOTION)
        return Pulse(
            values, quality, motion.moving, beats_s, self._waveform(), upside_down=self._upside_down
        )

    def _rate(
        self,
        window: Window,
        cleaned: Cleaned,
        shaking: Shaking | None,
        motion: Motion,
        other_rate: float | None,
    ) -> Estimate:
        signal_s = np.count_nonzero(window.known) / p.GRID_HZ
        pulseless = False
        if signal_s >= p.WARM_UP_S:
            if counted := clear_rate(cleaned.beats, self._filter.sure_rate):
                decision = self._filter.accept(counted)
            else:
                evidence = evidence_of(window.slope, cleaned.slope, cleaned.beats, shaking)
                needed = needed_chance(window, shaking is not None)
                decision = self._filter.weigh(evidence, other_rate, needed)
            stopped = has_stopped(window.slope, cleaned.beats)
            pulseless = stopped or (motion.quiet and decision.pulseless > 0.5)
            if (
                decision.trusted
                and not stopped
                and not is_alias(decision.rate, window, bool(counted))
            ):
                self.counted_rate = counted
                if counted and self._still_s >= p.WINDOW_S and not cleaned.by_colour:
                    self._learn_ratio(window)
                irregular = (self._irregularity.value or 0) > p.UNSTEADY
                return decision.rate if irregular else steadied(decision.rate, cleaned.beats)
        if self._still_s < p.WARM_UP_S:
            return Reason.MOTION
        if signal_s < p.SEARCH_S and self._paused_s >= p.WINDOW_S:
            return Reason.WARMING_UP
        return Reason.NO_PULSE if pulseless else Reason.LOW_QUALITY

    def _learn_ratio(self, window: Window) -> None:
        if window.red_slope is not None:
            self._ratio = float(window.red_slope @ window.slope / (window.slope @ window.slope))

    def _sizes(
        self, window: Window, at: list[float], period: float, other_spo2: float | None
    ) -> dict[str, Estimate]:
        """SpO2 and the perfusion index, from the good beats since the last motion."""
        keys, pleth = self._size_keys, self._optode.pleth
        if not keys or not self._optode.on_preferred:
            return dict.fromkeys(keys, Reason.NO_SIGNAL)
        beats = good_beats(window.slope, at, period, max(0, WINDOW - self._still_s * p.GRID_HZ))
        if beats is None:
            moved = self._still_s < p.WINDOW_S
            return dict.fromkeys(keys, Reason.MOTION if moved else Reason.LOW_QUALITY)
        values: dict[str, Estimate] = {}
        if self._saturation:
            both = beats.cells[(pleth.known[0] & pleth.known[1])[beats.cells].all(axis=1)]
            if pleth.newest_share(1) < p.USABLE or len(both) < p.FEWEST_BEATS:
                values["spo2"] = Reason.NO_SIGNAL
            else:
                red = window.red_slope
                if red is None:  # it has a hole
                    red = slope_of(-pleth.steps[1] if self._upside_down else pleth.steps[1])
                spans = window.slope.take(both), red.take(both)
                flat_topped = self._unclipped_s < p.WINDOW_S
                self._clipped = flat_topped and differ_in_shape(*(s.sum(axis=0) for s in spans))
                if self._clipped:
                    return dict.fromkeys(keys, Reason.SATURATED)
                # Sizes along the mean beat: noise leaves them unbiased, as it would not a height.
                infrared, red = (each @ beats.shape for each in spans)
                values["spo2"] = self._saturation.update(red, infrared, other_spo2)
        return values | {"perfusion_index": mean_height(pleth.steps[0], beats, period)}

    def _new_beats_s(self, at: list[float], end_s: float) -> tuple[float, ...]:
        start_s = end_s - self._optode.pleth.lag_s - p.WINDOW_S
        # A beat's time shifts a little from one window to the next. Older ones were not judged.
        after_s = max(self._last_beat_s + 0.8 * 60 / p.RATES[1], end_s - p.RATE_SPAN_S)
        times_s = (start_s + (cell + 0.5) / p.GRID_HZ for cell in at)
        new_s = tuple(each for each in times_s if after_s < each < end_s - p.CONFIRMED_S)
        self._last_beat_s = max((self._last_beat_s, *new_s))
        return new_s

    def _waveform(self) -> Floats:
        waveform = self._optode.pleth.waveform()
        return -waveform if self._upside_down else waveform
