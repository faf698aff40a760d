"""The estimators that need only their own probe's light, pulse and tissue saturation."""

from dataclasses import dataclass

import numpy as np

from tissox.arrays import Floats
from tissox.cerebral.cox import Cox
from tissox.cerebral.pulse import CerebralPulse, pulse_pair
from tissox.cerebral.shape import MeanBeat
from tissox.channels import is_cerebral
from tissox.coefficients import Coefficients
from tissox.flow.meter import flowmeter
from tissox.light import Probe
from tissox.monitor.methods import Methods
from tissox.monitor.pulse_and_tissue import PulseAndTissue
from tissox.monitor.screening import Screened
from tissox.monitor.withholding import failure_of, withhold
from tissox.reasons import Estimate, Reason
from tissox.respiration import RespirationEstimator


@dataclass(frozen=True)
class Measurement:
    """One probe's second. `values` has every quantity that its channels can ever give."""

    values: dict[str, Estimate]
    quality: float
    waveform: Floats
    beat: MeanBeat | None = None  # the brain's, in a second that renews it


class ProbeEstimators:
    def __init__(self, probe: Probe, coefficients: Coefficients, methods: Methods) -> None:
        deep = is_cerebral(probe.name) and len({c.distance_mm for c in probe.channels}) > 1
        self._flowmeter = None if deep else flowmeter(probe, methods.flow)
        self._flow_scale = coefficients.flow_scale
        pair = pulse_pair(probe)
        self._brain = None if pair is None else CerebralPulse(probe, pair)
        self._respiration = RespirationEstimator()
        self._icp_model = methods.icp_model
        self._cox = Cox() if methods.cox and is_cerebral(probe.name) else None

    def anchored(self) -> dict[str, Cox]:
        """Those that remember more than the last minute of light."""
        return {} if self._cox is None else {"cox": self._cox}

    def update(
        self, end_s: float, screened: Screened, found: PulseAndTissue, arterial_mmhg: float | None
    ) -> Measurement:
        """A new estimator is called here."""
        light, pulse, values, beat = screened.light, found.pulse, dict(found.tissue), None
        if self._flowmeter is not None:
            flow = self._flowmeter.update(end_s, light, pulse.moving or pulse.compressions)
            flow = Reason.COMPRESSIONS if pulse.compressions else flow
            values["flow"] = flow if isinstance(flow, Reason) else flow * self._flow_scale
        values |= pulse.values
        if "pulse_rate" in values:
            values["respiration_rate"] = self._respiration.update(end_s, pulse)
        if self._brain is not None:
            features, beat = self._brain.update(end_s, light, pulse)
            values |= features
            if self._icp_model is not None:
                values |= self._icp_model.values(self._brain.pair, values)
        if self._cox is not None and "sto2" in values:
            values["cox"] = self._cox.update(end_s, values["sto2"], arterial_mmhg)

        values = withhold(values, screened, pulse)
        if screened.is_blank:
            return Measurement(values, 0.0, np.empty(0))
        if failure_of(screened, pulse):
            return Measurement(values, 0.0, pulse.waveform)
        is_wave = light.channels[0].is_wave
        return Measurement(values, pulse.quality, pulse.waveform, None if is_wave else beat)
