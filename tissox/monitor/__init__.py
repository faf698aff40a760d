"""Every estimator of every probe, a second at a time. Live light, replay and files all use it.

A second passes through three stages: `screening`, `pulse_and_tissue` and `probe`. None depends on a
later one, so they can run side by side.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from tissox.coefficients import Coefficients
from tissox.light import Batch, Light, Probe
from tissox.monitor.estimators import Anchored
from tissox.monitor.methods import Methods
from tissox.monitor.probe import Measurement, ProbeEstimators
from tissox.monitor.pulse_and_tissue import PulseAndTissueEstimators
from tissox.monitor.screening import Screener
from tissox.seconds import seconds

__all__ = ["Measurement", "Methods", "Monitor", "measure"]


class Monitor:
    def __init__(
        self,
        probes: Sequence[Probe],
        coefficients: Mapping[str, Coefficients] | None = None,
        methods: Methods | None = None,
    ) -> None:
        self._probes, self._methods = {p.name: p for p in probes}, methods or Methods()
        self._screeners: dict[str, Screener] = {}
        self._pulse_and_tissue = PulseAndTissueEstimators(self._methods)
        self._estimators: dict[str, ProbeEstimators] = {}
        for name in self._probes:
            self.restart(name, (coefficients or {}).get(name, Coefficients()))

    def update(
        self, end_s: float, second: Mapping[str, Light], arterial_mmhg: float | None = None
    ) -> dict[str, Measurement]:
        """Call once for each second that `tissox.seconds` cuts, in order."""
        screened = {name: each.update(second[name]) for name, each in self._screeners.items()}
        found = self._pulse_and_tissue.update(end_s, screened)
        return {
            name: each.update(end_s, screened[name], found[name], arterial_mmhg)
            for name, each in self._estimators.items()
        }

    def restart(self, name: str, coefficients: Coefficients) -> None:
        """Start one probe's estimators afresh, as after a calibration. The others go on."""
        probe = self._probes[name]
        self._screeners[name] = Screener(probe, coefficients)
        self._pulse_and_tissue.start(probe, coefficients)
        self._estimators[name] = ProbeEstimators(probe, coefficients, self._methods)

    def checkpoint(self, name: str) -> dict[str, Any]:
        """What the last minute of one probe's light can't rebuild, as plain data."""
        return {key: each.checkpoint() for key, each in self._anchored(name).items()}

    def restore(self, name: str, state: Mapping[str, Any]) -> None:
        """Call it on new estimators, and then `update` with that last minute."""
        for key, each in self._anchored(name).items():
            if key in state:
                each.restore(state[key])

    def _anchored(self, name: str) -> dict[str, Anchored]:
        return {**self._pulse_and_tissue.anchored(name), **self._estimators[name].anchored}


def measure(
    probes: Sequence[Probe],
    batches: Iterable[Batch],
    coefficients: Mapping[str, Coefficients] | None = None,
    methods: Methods | None = None,
) -> Iterator[tuple[float, dict[str, Measurement]]]:
    """The end of each whole second of a recording, and what each probe measured in it."""
    monitor = Monitor(probes, coefficients, methods)
    for end_s, second in seconds(batches):
        yield end_s, monitor.update(end_s, second)
