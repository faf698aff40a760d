"""The respiration rate, on any probe that gives a pulse."""

from tissox.coefficients import Coefficients
from tissox.light import Probe
from tissox.monitor.estimators import Estimates, Estimator, ProbeSecond
from tissox.monitor.methods import Methods
from tissox.respiration import RespirationEstimator


class _BreathingEstimator:
    def __init__(self) -> None:
        self._respiration = RespirationEstimator()

    def update(self, second: ProbeSecond) -> Estimates:
        if "pulse_rate" not in second.pulse.values:
            return Estimates({})
        return Estimates({"respiration_rate": self._respiration.update(second.end_s, second.pulse)})


def start(probe: Probe, coefficients: Coefficients, methods: Methods) -> Estimator | None:
    return _BreathingEstimator()
