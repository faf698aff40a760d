from pathlib import Path
from typing import Annotated, Literal

from msgspec import Meta, field

from tissox_proto.config.section import Section

Layout = Literal["deep", "classic"]
Skin = Literal["light", "medium", "dark", "very_dark"]
EmulatedFault = Literal["clone", "overflow", "unplug"]


class SourceConfig(Section, frozen=True):
    """Where the light comes from."""

    kind: Annotated[
        Literal["hardware", "emulator", "simulator", "replay", "serial"],
        Meta(description="The emulator runs the hardware's code on the simulated patient."),
    ] = "hardware"
    layout: Annotated[Layout, Meta(description="The cerebral probes.")] = "deep"
    scenario: Annotated[str, Meta(description="What happens to a simulated patient.")] = "healthy"
    seed: Annotated[int, Meta(ge=0, description="Which simulated patient.")] = 0
    skin: Annotated[Skin, Meta(description="The simulated patient's skin.")] = "medium"
    file: Annotated[Path | None, Meta(description="The recording to replay.")] = None
    port: Annotated[Path | None, Meta(description="The serial port, such as /dev/ttyACM0.")] = None
    baud: Annotated[
        int, Meta(ge=300, le=4_000_000, description="As in the sketch's Serial.begin.")
    ] = 115_200
    columns: Annotated[
        dict[str, str],
        Meta(description="A recording's or a port's column names, and ours for them."),
    ] = field(default_factory=dict)
    rate_hz: Annotated[
        float | None,
        Meta(description="Samples a second, if there are no times. A port's can be measured."),
    ] = None
    header_line: Annotated[
        Annotated[int, Meta(ge=0)] | None,
        Meta(description="The line of the recording's header, if it is missed; 0 for none."),
    ] = None
    speed: Annotated[
        float, Meta(gt=0, description="Times real time, for a replay or the simulator.")
    ] = 1.0
    duration_s: Annotated[
        Annotated[float, Meta(gt=0)] | None, Meta(description="Stop after this much signal.")
    ] = None
    emulated_faults: Annotated[
        tuple[EmulatedFault, ...], Meta(description="What goes wrong with emulated I2C modules.")
    ] = ()

    @property
    def is_real(self) -> bool:
        """True if the light is measured now, on a real patient."""
        return self.kind in ("hardware", "serial")

    @property
    def is_live(self) -> bool:
        """It keeps real time, and so waits for no reader."""
        return self.is_real or (self.kind != "replay" and self.speed == 1)

    def __post_init__(self) -> None:
        if self.kind == "replay" and self.file is None:
            raise ValueError("a replay needs `file`")
        if self.kind == "serial" and self.port is None:
            raise ValueError("a serial source needs `port`: run tissox setup to find it")
