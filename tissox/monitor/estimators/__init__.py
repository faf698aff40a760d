"""The estimators that need only their own probe. Every module here is run on every probe.

A module has `start(probe, coefficients, methods)`, which gives an `Estimator`, or None if the probe
can never give its quantities. One that remembers more than a minute of light is also `Anchored`.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple, Protocol, runtime_checkable

from tissox.cerebral.shape import MeanBeat
from tissox.light import Light
from tissox.pulse.analyser import Pulse
from tissox.reasons import Estimate


class ProbeSecond(NamedTuple):
    end_s: float
    light: Light  # NaN where it is unusable
    pulse: Pulse
    tissue: Mapping[str, Estimate]  # saturation, and changes of haemoglobin
    arterial_mmhg: float | None


class Estimates(NamedTuple):
    values: Mapping[str, Estimate]  # by the quantities' names
    beat: MeanBeat | None = None


class Estimator(Protocol):
    def update(self, second: ProbeSecond) -> Estimates: ...


@runtime_checkable
class Anchored(Protocol):
    def checkpoint(self) -> dict[str, Any]: ...

    def restore(self, state: Mapping[str, Any]) -> None: ...
