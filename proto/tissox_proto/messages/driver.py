"""What the driver says, which is its probes and their light, and what it can be asked."""

from typing import Annotated, Literal

from msgspec import Meta, Struct

SourceKind = Literal["hardware", "simulator", "replay"]


class ProbeInfo(Struct, frozen=True):
    channels: Annotated[tuple[str, ...], Meta(min_length=1)]  # named as in a CSV
    rate_hz: Annotated[float, Meta(gt=0)]
    serial: str = ""
    has_accelerometer: bool = False
    wavelengths_verified: Annotated[
        bool, Meta(description="The source knows that red and infrared are not swapped.")
    ] = False
    spo2_curve: Annotated[
        tuple[tuple[float, float], ...],
        Meta(description="The sensor's own points (ratio of ratios, SpO2 in per cent), if any."),
    ] = ()


class Probes(Struct, frozen=True):
    source: SourceKind
    probes: tuple[ProbeInfo, ...]


class Stream(Struct, frozen=True):
    """One timeline of light. Its samples are stamped in seconds since its origin."""

    source: SourceKind
    session: str  # the same for every restart of the driver under one supervisor
    origin_monotonic_s: float
    live: bool  # it keeps real time and waits for no reader; otherwise it loses nothing


class LightBlock(Struct, frozen=True):
    """One probe's samples. The arrays are raw bytes, little-endian, a row for each sample."""

    probe: ProbeInfo
    first_sample: int  # counts the probe's samples since the driver started
    time_s: bytes  # float64
    values: bytes  # float64, a column for each channel
    faults: bytes = b""  # uint8, shaped as `values`; empty where there is none
    acceleration_g: bytes = b""  # float64, x, y and z; empty where there is none

    def __post_init__(self) -> None:
        cells = self.samples * len(self.probe.channels)
        if (
            len(self.time_s) % 8
            or len(self.values) != cells * 8
            or len(self.faults) not in (0, cells)
            or len(self.acceleration_g) not in (0, self.samples * 3 * 8)
        ):
            raise ValueError("the arrays' sizes disagree")

    @property
    def samples(self) -> int:
        return len(self.time_s) // 8


class LightFrame(Struct, frozen=True):
    """The whole second of light that ends at `until_s`."""

    stream: Stream
    blocks: tuple[LightBlock, ...]
    until_s: Annotated[float, Meta(ge=0, lt=1e12)]
    last: bool = False  # the source has ended


class Sine(Struct, frozen=True):
    """For the liquid-crystal phantom, on the spare DAC output, in shares of its full scale."""

    frequency_hz: Annotated[float, Meta(gt=0, le=10)]
    amplitude: Annotated[float, Meta(ge=0, le=0.5)]
    offset: Annotated[float, Meta(ge=0, le=1)] = 0.5

    def __post_init__(self) -> None:
        if self.amplitude > min(self.offset, 1 - self.offset) + 1e-9:
            raise ValueError("the sine would leave the DAC's range")


class Controls(Struct, frozen=True):
    """What a calibration needs. Each replaces the last. The defaults are for monitoring."""

    # `retune` finds the currents afresh, which takes half a second, and then holds them.
    currents: Literal["automatic", "hold", "retune"] = "automatic"
    leds: tuple[str, ...] | None = None  # only these are lit: names or patterns; () for none
    sine: Sine | None = None
    # Then monitoring resumes, so that an asker that dies cannot leave the probes dark.
    for_s: Annotated[float, Meta(gt=0, le=3600)] = 120.0


class DriverCommand(Struct, frozen=True):
    """What is left out stays as it is."""

    cyclogram: str | None = None
    controls: Controls | None = None
