"""Runs the modules of `estimators` on one probe, and gives all its values of a second."""

from dataclasses import dataclass
from importlib import import_module
from pkgutil import iter_modules

import numpy as np

from tissox.arrays import Floats
from tissox.cerebral.shape import MeanBeat
from tissox.coefficients import Coefficients
from tissox.light import Probe
from tissox.monitor import estimators
from tissox.monitor.estimators import Anchored, Estimator, ProbeSecond
from tissox.monitor.methods import Methods
from tissox.monitor.pulse_and_tissue import PulseAndTissue
from tissox.monitor.screening import Screened
from tissox.monitor.withholding import failure_of, withhold
from tissox.reasons import Estimate

_MODULES = {
    each.name: import_module(f"{estimators.__name__}.{each.name}")
    for each in iter_modules(estimators.__path__)
}


@dataclass(frozen=True)
class Measurement:
    """One probe's second. `values` has every quantity that its channels can ever give."""

    values: dict[str, Estimate]
    quality: float
    waveform: Floats
    beat: MeanBeat | None = None  # the brain's, in a second that renews it


class ProbeEstimators:
    def __init__(self, probe: Probe, coefficients: Coefficients, methods: Methods) -> None:
        self._estimators: dict[str, Estimator] = {
            name: estimator
            for name, module in _MODULES.items()
            if (estimator := module.start(probe, coefficients, methods)) is not None
        }
        self.anchored = {
            name: each for name, each in self._estimators.items() if isinstance(each, Anchored)
        }

    def update(
        self, end_s: float, screened: Screened, found: PulseAndTissue, arterial_mmhg: float | None
    ) -> Measurement:
        light, pulse = screened.light, found.pulse
        second = ProbeSecond(end_s, light, pulse, found.tissue, arterial_mmhg)
        values, beat = found.tissue | pulse.values, None
        for estimator in self._estimators.values():
            estimates = estimator.update(second)
            values |= estimates.values
            beat = estimates.beat or beat

        values = withhold(values, screened, pulse)
        if screened.is_blank:
            return Measurement(values, 0.0, np.empty(0))
        if failure_of(screened, pulse):
            return Measurement(values, 0.0, pulse.waveform)
        is_wave = light.channels[0].is_wave
        return Measurement(values, pulse.quality, pulse.waveform, None if is_wave else beat)
