"""COx, on a cerebral probe, if it is asked for."""

from collections.abc import Mapping
from typing import Any

from tissox.cerebral.cox import Cox
from tissox.channels import is_cerebral
from tissox.coefficients import Coefficients
from tissox.light import Probe
from tissox.monitor.estimators import Estimates, Estimator, ProbeSecond
from tissox.monitor.methods import Methods


class _CoxEstimator:
    def __init__(self) -> None:
        self._cox = Cox()

    def update(self, second: ProbeSecond) -> Estimates:
        if (sto2 := second.tissue.get("sto2")) is None:
            return Estimates({})
        return Estimates({"cox": self._cox.update(second.end_s, sto2, second.arterial_mmhg)})

    def checkpoint(self) -> dict[str, Any]:
        return self._cox.checkpoint()

    def restore(self, state: Mapping[str, Any]) -> None:
        self._cox.restore(state)


def start(probe: Probe, coefficients: Coefficients, methods: Methods) -> Estimator | None:
    return _CoxEstimator() if methods.cox and is_cerebral(probe.name) else None
