"""Makes each probe's light ready for its estimators."""

from typing import NamedTuple

import numpy as np

from tissox.coefficients import Coefficients, HardwareCoefficients
from tissox.dead_signals import DeadSignalDetector, Failure
from tissox.light import Light, Probe
from tissox.reasons import Reason
from tissox.screening import screen
from tissox.waves import WaveScaler

_EVERY_SECOND_HZ = 2.0  # from this rate up, a second without samples is a gap


class Screened(NamedTuple):
    light: Light  # corrected for the channels' gains, and NaN where it is unusable
    cause: Reason | None  # of most of that
    failure: Failure | None = None  # if it only looks alive

    @property
    def is_blank(self) -> bool:
        return self.cause is not None and bool(np.isnan(self.light.values).all())


class Screener:
    def __init__(self, probe: Probe, coefficients: Coefficients) -> None:
        self._rate_hz = probe.rate_hz
        self._gains = np.array([coefficients.gains.get(c.key, 1.0) for c in probe.channels])
        self._detector = DeadSignalDetector(probe, isinstance(coefficients, HardwareCoefficients))
        self._scaler = WaveScaler() if probe.channels[0].is_wave else None

    def update(self, second: Light) -> Screened:
        if not len(second) and self._rate_hz >= _EVERY_SECOND_HZ:
            return Screened(second, Reason.NO_SIGNAL)
        light = self._scaler.as_light(second) if self._scaler else second
        light, cause = screen(light) if len(light) else (light, None)
        dead = self._detector.update(second, light)
        values = light.values / self._gains
        if dead is not None and dead.channels is not None:
            values[:, dead.channels], cause = np.nan, Reason.FROZEN
        return Screened(light.with_values(values), cause, dead.failure if dead else None)
