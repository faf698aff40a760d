"""Skin blood flow, on any probe but one that looks past the scalp."""

from dataclasses import dataclass

from tissox.channels import is_cerebral
from tissox.coefficients import Coefficients
from tissox.flow.meter import Flowmeter, flowmeter
from tissox.light import Probe
from tissox.monitor.estimators import Estimates, Estimator, ProbeSecond
from tissox.monitor.methods import Methods
from tissox.reasons import Reason


@dataclass(frozen=True)
class _FlowEstimator:
    meter: Flowmeter
    scale: float

    def update(self, second: ProbeSecond) -> Estimates:
        pulse = second.pulse
        flow = self.meter.update(second.end_s, second.light, pulse.moving or pulse.compressions)
        flow = Reason.COMPRESSIONS if pulse.compressions else flow
        return Estimates({"flow": flow if isinstance(flow, Reason) else flow * self.scale})


def start(probe: Probe, coefficients: Coefficients, methods: Methods) -> Estimator | None:
    deep = is_cerebral(probe.name) and len({c.distance_mm for c in probe.channels}) > 1
    meter = None if deep else flowmeter(probe, methods.flow)
    return None if meter is None else _FlowEstimator(meter, coefficients.flow_scale)
