"""One flow value a second from a probe's light, by whichever method fits the probe.

An LED probe is read at the channel nearest an isosbestic point, where saturation does not move the
reading. Its flow is withheld until there are 5.5 s of light since the last moving second, step or
gap. A step is a change twice as large as any that recurs, so a pulse that starts at once also
counts for a few seconds. Gaps of up to 0.15 s, or of one sample, are bridged. A steady flow is
measured every other second, since neighbouring windows share nearly all their light.
"""

from collections import deque
from collections.abc import Callable
from typing import Protocol

import numpy as np

from tissox.arrays import Floats
from tissox.channels import Channel
from tissox.errors import InputError
from tissox.flow.doppler import doppler_flow
from tissox.flow.fluctuation import fluctuation_flow
from tissox.flow.power_index import power_index
from tissox.flow.trace import Trace, after_last_step, even_trace
from tissox.light import Light, Probe
from tissox.reasons import Estimate, Reason

METHODS: dict[str, Callable[[Trace], Estimate]] = {
    "fluctuation": fluctuation_flow,
    "power_index": power_index,
}
WINDOW_S = 12

_ISOSBESTIC_NM = (500, 529, 545, 570, 584, 805)
_LOWEST_RATE_HZ = 8.0
_LOWEST_DOPPLER_RATE_HZ = 8000.0
_SHORTEST_S = 5.5
_BRIDGED_GAP_S = 0.15
_STEADY = 0.1  # the share by which a pulse's flow varies in two seconds with breathing alone


class Flowmeter(Protocol):
    def update(self, end_s: float, second: Light, moving: bool) -> Estimate:
        """Take the next second of light, NaN where it is unusable, and give the flow."""


def flowmeter(probe: Probe, method: str = "fluctuation") -> Flowmeter | None:
    """A meter for the probe, or None if its channels or its rate can never give flow."""
    if method not in METHODS:
        raise InputError(f"{method!r} is not a flow method: use {' or '.join(METHODS)}")
    detectors = [channel.doppler_detector for channel in probe.channels]
    if 1 in detectors and 2 in detectors:
        if probe.rate_hz < _LOWEST_DOPPLER_RATE_HZ:
            return None
        return _DopplerMeter([detectors.index(1), detectors.index(2)])
    column = flow_column(probe)
    return None if column is None else _LedMeter(METHODS[method], column, probe.rate_hz)


def flow_column(probe: Probe) -> int | None:
    """Which channel of an LED probe gives its flow, if any can."""
    if probe.rate_hz < _LOWEST_RATE_HZ or any(c.doppler_detector for c in probe.channels):
        return None
    return probe.channels.index(min(probe.channels, key=_unsuitability))


def _unsuitability(channel: Channel) -> tuple[float, float]:
    """Away from an isosbestic point saturation moves the flow, and far from the LED noise does."""
    return min(abs(channel.wavelength_nm - nm) for nm in _ISOSBESTIC_NM), channel.distance_mm or 0


class _DopplerMeter:
    def __init__(self, columns: list[int]) -> None:
        self._columns = columns

    def update(self, end_s: float, second: Light, moving: bool) -> Estimate:
        if moving:
            return Reason.MOTION
        return doppler_flow(second.time_s, second.values[:, self._columns])


class _LedMeter:
    """Applies a method to the latest stretch of light with no motion, gap or step in it."""

    def __init__(self, method: Callable[[Trace], Estimate], column: int, rate_hz: float) -> None:
        self._method = method
        self._column = column
        self._longest_gap_s = max(_BRIDGED_GAP_S, 2.5 / rate_hz)
        self._seconds: deque[tuple[Floats, Floats]] = deque(maxlen=WINDOW_S)
        self._interruption = Reason.WARMING_UP
        self._on_odd_seconds: deque[Estimate] = deque(maxlen=2)

    def update(self, end_s: float, second: Light, moving: bool) -> Estimate:
        self._take(end_s, second, moving)
        if end_s % 2:  # the pulse path does most of its work in the even seconds
            self._on_odd_seconds.append(self._measure())
            return self._on_odd_seconds[-1]
        match self._on_odd_seconds:
            case [float(before), float(last)] if abs(last - before) < _STEADY * last:
                return last
        return self._measure()

    def _measure(self) -> Estimate:
        if not self._seconds:
            return self._interruption
        time_s, light = map(np.concatenate, zip(*self._seconds, strict=True))
        span_s = time_s[-1] - time_s[0]
        if span_s < _SHORTEST_S:
            return self._interruption
        if len(time_s) < _LOWEST_RATE_HZ * span_s:
            return Reason.NO_SIGNAL
        trace = after_last_step(even_trace(time_s, light))
        if trace.duration_s < _SHORTEST_S - 0.5:
            return Reason.MOTION
        return self._method(trace)

    def _take(self, end_s: float, second: Light, moving: bool) -> None:
        light = second.values[:, self._column]
        usable = np.isfinite(light) & (light > 0)
        time_s, light = second.time_s[usable], light[usable]
        if not len(time_s) or end_s - time_s[-1] > self._longest_gap_s:
            self._interrupt(Reason.NO_SIGNAL)
            return
        if moving:
            self._interrupt(Reason.MOTION)
            return
        previous_s = self._seconds[-1][0][-1:] if self._seconds else time_s[:1]
        steps_s = time_s - np.concatenate([previous_s, time_s[:-1]])
        gaps = (steps_s > self._longest_gap_s).nonzero()[0]
        if len(gaps):
            self._interrupt(Reason.NO_SIGNAL)
            time_s, light = time_s[gaps[-1] :], light[gaps[-1] :]
        self._seconds.append((time_s, light))

    def _interrupt(self, reason: Reason) -> None:
        self._seconds.clear()
        self._on_odd_seconds.clear()
        self._interruption = reason
