"""The shape of the brain's beat, and the pressure that a researcher's model makes of it."""

from dataclasses import dataclass

from tissox.cerebral.icp import IcpModel
from tissox.cerebral.pulse import CerebralPulse, pulse_pair
from tissox.coefficients import Coefficients
from tissox.light import Probe
from tissox.monitor.estimators import Estimates, Estimator, ProbeSecond
from tissox.monitor.methods import Methods


@dataclass(frozen=True)
class _BrainBeatEstimator:
    brain: CerebralPulse
    icp_model: IcpModel | None

    def update(self, second: ProbeSecond) -> Estimates:
        values, beat = self.brain.update(second.end_s, second.light, second.pulse)
        if self.icp_model is not None:
            values |= self.icp_model.values(self.brain.pair, {**second.pulse.values, **values})
        return Estimates(values, beat)


def start(probe: Probe, coefficients: Coefficients, methods: Methods) -> Estimator | None:
    if (pair := pulse_pair(probe)) is None:
        return None
    return _BrainBeatEstimator(CerebralPulse(probe, pair), methods.icp_model)
