from pathlib import Path
from typing import Annotated, Literal

from msgspec import Meta

from tissox_proto.bus.directory import default_run_dir
from tissox_proto.config.alarms import AlarmsConfig
from tissox_proto.config.calibration import CalibrationConfig
from tissox_proto.config.console import ConsoleConfig
from tissox_proto.config.hardware import HardwareConfig
from tissox_proto.config.methods import MethodsConfig
from tissox_proto.config.mqtt import MqttConfig
from tissox_proto.config.panel import PanelConfig
from tissox_proto.config.power import PowerConfig
from tissox_proto.config.recorder import RecorderConfig
from tissox_proto.config.section import Section
from tissox_proto.config.source import SourceConfig
from tissox_proto.config.station import StationConfig


class Config(Section, frozen=True):
    """Tissox settings. Every key is optional. A relative path starts at this file's folder."""

    version: Annotated[Literal[1], Meta(description="The version of this file's format.")] = 1
    device: Annotated[
        str,
        Meta(
            pattern=r"^[A-Za-z0-9][A-Za-z0-9_.-]{0,63}\Z",
            description="The box's name in its topics: letters, digits, '-', '_' and '.'.",
        ),
    ] = "tissox"
    state_dir: Annotated[Path, Meta(description="Where cases and calibrations are kept.")] = Path(
        "~/.local/state/tissox"
    )
    run_dir: Annotated[
        Path | None, Meta(description="A private folder for sockets. Default: run/ in state_dir.")
    ] = None
    log_level: Annotated[
        Literal["debug", "info", "warning"], Meta(description="The least that is logged.")
    ] = "info"
    source: SourceConfig = SourceConfig()
    methods: MethodsConfig = MethodsConfig()
    mqtt: MqttConfig = MqttConfig()
    hardware: HardwareConfig = HardwareConfig()
    alarms: AlarmsConfig = AlarmsConfig()
    calibration: CalibrationConfig = CalibrationConfig()
    recorder: RecorderConfig = RecorderConfig()
    console: ConsoleConfig = ConsoleConfig()
    panel: PanelConfig = PanelConfig()
    power: PowerConfig = PowerConfig()
    station: StationConfig = StationConfig()

    @property
    def sockets(self) -> Path:
        return self.run_dir or default_run_dir(self.state_dir.expanduser())

    def state_of(self, service: str) -> Path:
        """The folder that only this service writes to."""
        return self.state_dir.expanduser() / service
