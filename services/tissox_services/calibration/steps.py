"""All that a procedure can ask of a bench. It yields a step, and is sent the answer.

The live bench answers with the user, the driver and the light; a rehearsal with simulated ones.
"""

from collections.abc import Generator
from dataclasses import dataclass
from typing import Any, Literal, TypeVar

from tissox_drivers.phantoms.kit import Phantom
from tissox_proto.messages.driver import Controls


@dataclass(frozen=True)
class SeatProbe:
    """The user seats a probe afresh."""

    text: str
    probe: str
    phantom: Phantom
    label: str = ""  # of a ratio filter
    power_cycle: bool = False


@dataclass(frozen=True)
class SetGenerator:
    """The user sets the film's drive, as a share of full drive."""

    text: str
    share: float


@dataclass(frozen=True)
class ReadInstrument:
    """The user reads an instrument. The answer is a number from `low` to `high`."""

    text: str
    probe: str
    instrument: Literal["power", "wavelength", "spo2"]
    of: str  # an LED, or the SpO2 aimed at
    low: float
    high: float

    @property
    def name(self) -> str:
        """The name under which a script gives the answer."""
        return f"{self.instrument}_{self.of}"


@dataclass(frozen=True)
class ControlDriver:
    """The answer is the driver's `Outcome`."""

    controls: Controls


@dataclass(frozen=True)
class ReadCurrents:
    """The answer is each LED's current in mA, where the source has any."""


@dataclass(frozen=True)
class ReadLight:
    """The answer is the probe's next second of `Light`."""

    probe: str
    activity: str
    share: float | None = None


Step = SeatProbe | SetGenerator | ReadInstrument | ControlDriver | ReadCurrents | ReadLight
_Outcome = TypeVar("_Outcome")
Steps = Generator[Step, Any, _Outcome]
