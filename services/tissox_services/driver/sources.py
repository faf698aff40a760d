"""Opens the source that the config names."""

from tissox_drivers.hardware.host import Host, this_pi
from tissox_drivers.hardware.sensor_set import SensorSet, check_settings, open_sensors
from tissox_drivers.source import LightSource
from tissox_proto.config.model import Config
from tissox_proto.errors import SetupError


def check_source(config: Config) -> None:
    """Raises what the driver would for these settings, without touching the hardware."""
    if config.source.kind == "hardware":
        check_settings(config.hardware, config.source.layout)
    elif config.source.kind != "replay":  # whose file may be a pipe, which can be read only once
        open_source(config, 0.0).close()


def open_real_sensors(config: Config, host: Host, now_s: float) -> SensorSet:
    if config.source.kind == "serial":
        from tissox_drivers.serial_text.sensor import SerialSensor

        sensor = SerialSensor(config.source, config.hardware, host.clock, now_s)
        return SensorSet([sensor], config.hardware, host, now_s)
    try:
        return open_sensors(config.hardware, config.source.layout, host, now_s)
    except SetupError as error:
        raise SetupError(f"{error}. Run tissox setup, or with no sensor, tissox demo") from None


def open_source(config: Config, now_s: float, start_s: int = 0) -> LightSource:
    """A real sensor's time starts now, a simulated patient's at `start_s`, and a replay's at 0."""
    source = config.source
    if source.is_real:
        return open_real_sensors(config, this_pi(), now_s)

    # The rest are imported only when used, to keep a real box's driver small.
    if source.file is not None and source.kind == "replay":
        from tissox_drivers.replay import Replay

        return Replay(source.file, source.columns, source.rate_hz, source.header_line)

    if source.kind == "emulator":
        from tissox_drivers.emulators.box import emulate

        pi = emulate(config.hardware, source, start_s)
        return open_sensors(pi.config, source.layout, pi.host, 0.0)

    from tissox_drivers.simulation import Simulation
    from tissox_drivers.simulator.patient import Patient

    patient = Patient(source.scenario, source.layout, source.seed, source.skin)
    return Simulation(patient, start_s)
