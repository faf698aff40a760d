"""Light in, measurements out, a second at a time. The service and `analyze` both run this."""

import math
from collections import deque
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from statistics import fmean
from typing import Any

import numpy as np

from tissox.coefficients import Coefficients
from tissox.light import Batch, Probe
from tissox.monitor import Measurement, Methods, Monitor
from tissox.reasons import Reason
from tissox.seconds import Seconds
from tissox_proto.config.hardware import HardwareConfig
from tissox_proto.messages.calibration import Calibrations
from tissox_services.dsp.calibrated import ChosenCalibrations, choose

# By probe: what its estimators were set up with, and their checkpoint, which holds only for that.
Anchors = dict[str, tuple[str, dict[str, Any]]]

WARM_UP_S = 60  # with the anchors, this much light rebuilds every estimator

_MOST_PRESSURES = 1000  # in one second


@dataclass(frozen=True)
class MeasuredSecond:
    end_s: float
    probes: dict[str, Measurement]
    arterial_mmhg: float | None = None
    reconfigured: bool = False  # the first, or the first since the probes or calibrations changed


class Estimators:
    """They know nothing of the case. Seconds up to `read_until_s` only warm them up."""

    def __init__(
        self,
        methods: Methods,
        hardware: HardwareConfig | None,
        read_until_s: int = 0,
        anchors: Anchors | None = None,
    ) -> None:
        self.probes: tuple[Probe, ...] = ()
        self.chosen = ChosenCalibrations()
        self.pressures_mmhg: deque[float] = deque(maxlen=_MOST_PRESSURES)  # for the next second
        self._methods, self._hardware, self._read_until_s = methods, hardware, read_until_s
        self._restored = anchors or {}
        self._seconds: Seconds | None = None
        self._monitor = Monitor(())
        self._calibrations = Calibrations()
        self._setups: dict[str, str] = {}
        self._reconfigured = True

    def push(
        self, probes: tuple[Probe, ...], batch: Batch, calibrations: Calibrations
    ) -> Iterator[MeasuredSecond]:
        """`batch` is stamped in the case's time. Light from before its start is dropped."""
        if self._seconds is None:
            first_s = max(math.floor(batch.first_s), self._read_until_s - WARM_UP_S, 0)
            self._seconds = Seconds(min(first_s, self._read_until_s))
        for end_s, second in self._seconds.push(batch):
            if (probes, calibrations) != (self.probes, self._calibrations):
                self._configure(probes, calibrations)
            arterial_mmhg = fmean(self.pressures_mmhg) if self.pressures_mmhg else None
            measured = self._monitor.update(end_s, second, arterial_mmhg)
            if end_s <= self._read_until_s:
                continue
            for name in set(calibrations.calibrating) & set(measured):
                withheld = dict.fromkeys(measured[name].values, Reason.CALIBRATING)
                measured[name] = Measurement(dict(withheld), 0.0, np.empty(0))
            self.pressures_mmhg.clear()
            reconfigured, self._reconfigured = self._reconfigured, False
            yield MeasuredSecond(end_s, measured, arterial_mmhg, reconfigured)

    def anchors(self) -> Anchors:
        return {name: (each, self._monitor.checkpoint(name)) for name, each in self._setups.items()}

    def _configure(self, probes: tuple[Probe, ...], calibrations: Calibrations) -> None:
        """A probe starts afresh only if its own setup has changed."""
        chosen = choose(probes, calibrations, self._methods, self._hardware)
        setups = {p.name: self._setup_of(p, chosen.ids, calibrations.calibrating) for p in probes}
        if probes != self.probes:
            anchors = self.anchors() or self._restored
            self._monitor = Monitor(probes, chosen.coefficients, self._methods)
            for name, (setup, state) in anchors.items():
                if setups.get(name) == setup:
                    try:
                        self._monitor.restore(name, state)
                    except (LookupError, TypeError, ValueError):  # another release wrote it
                        self._monitor.restart(name, chosen.coefficients.get(name, Coefficients()))
        else:
            for name, setup in setups.items():
                coefficients = chosen.coefficients.get(name)
                if (setup, coefficients) != (
                    self._setups[name],
                    self.chosen.coefficients.get(name),
                ):
                    self._monitor.restart(name, coefficients or Coefficients())
        self.probes, self.chosen, self._setups = probes, chosen, setups
        self._calibrations, self._reconfigured = calibrations, True

    def _setup_of(self, probe: Probe, ids: Mapping[str, str], calibrating: tuple[str, ...]) -> str:
        calibration = "calibrating" if probe.name in calibrating else ids.get(probe.name, "none")
        return f"{probe.serial} {calibration} {self._methods.saturation}"
