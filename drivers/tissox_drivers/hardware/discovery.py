"""Finds the sensors that are plugged in. It takes the buses, so stop the driver first."""

from collections.abc import Iterator, Mapping
from contextlib import closing, suppress
from dataclasses import dataclass, field
from typing import NamedTuple

from msgspec.structs import replace

from tissox.channels import PROBES
from tissox.errors import InputError
from tissox.light import Fault
from tissox_drivers.hardware.accelerometer import accelerometer_types
from tissox_drivers.hardware.buses.i2c import I2cBus
from tissox_drivers.hardware.chips import tca9548a
from tissox_drivers.hardware.host import ChipError, Host
from tissox_drivers.hardware.i2c_device import I2cIdentity, I2cPlace, find_mux, open_bus
from tissox_drivers.hardware.sensor import FIRST_I2C_BUS, sensor_types
from tissox_drivers.hardware.sensor_set import open_sensors
from tissox_proto.config.hardware import HardwareConfig, ProbeConfig
from tissox_proto.errors import SetupError


class FoundChip(NamedTuple):
    name: str  # as in the config
    place: I2cPlace


@dataclass
class I2cScan:
    modules: list[FoundChip] = field(default_factory=list)
    accelerometers: list[FoundChip] = field(default_factory=list)
    obstacles: list[str] = field(default_factory=list)  # what may have hidden a chip, with the cure


def scan_i2c(host: Host) -> I2cScan:
    """Only the addresses of known chips are tried, and only their id registers are read."""
    scan = I2cScan()
    # Chips that share an id are known by the name of the one that the id is of.
    identities = {name: kind.i2c for name, kind in sensor_types().items() if kind.i2c}
    modules = {name: i2c for name, i2c in identities.items() if i2c.name.lower() == name}
    known = modules | {name: kind.i2c for name, kind in accelerometer_types().items()}
    for number in host.list_i2c() or [FIRST_I2C_BUS]:
        try:
            with closing(open_bus(host, number)) as bus:
                for name, place, found_id in _scan_bus(bus, number, known):
                    if found_id == known[name].id_value:
                        chips = scan.modules if name in modules else scan.accelerometers
                        chips.append(FoundChip(name, place))
                    else:
                        scan.obstacles.append(known[name].mismatch(place, found_id))
            if hang := host.i2c_hangs.get(number):
                raise hang[1]
        except ChipError as error:
            scan.obstacles.append(str(error))
        except OSError as error:
            scan.obstacles.append(f"I2C bus {number} fails ({error.strerror}): check its wires")
    return scan


def _scan_bus(
    bus: I2cBus, number: int, known: Mapping[str, I2cIdentity]
) -> Iterator[tuple[str, I2cPlace, int]]:
    def answers(skipped: set[int]) -> Iterator[tuple[str, int, int]]:
        for name, identity in known.items():
            for address in (each for each in identity.addresses if each not in skipped):
                with suppress(OSError):
                    yield name, address, bus.transfer(address, bytes([identity.id_register]), 1)[0]

    mux_address = find_mux(bus)  # which disconnects its channels
    direct = list(answers(set()))
    yield from ((name, I2cPlace(number, address), found) for name, address, found in direct)
    if mux_address is not None:
        for channel in tca9548a.CHANNELS:
            tca9548a.select(bus, mux_address, channel)
            for name, address, found in answers({address for _, address, _ in direct}):
                yield name, I2cPlace(number, address, channel, mux_address), found
        tca9548a.select(bus, mux_address, None)


def find_spi_board(config: HardwareConfig, layout: str, host: Host) -> tuple[str, list[str]] | None:
    """Its name, and the probes that are plugged into it. It has no id, so its driver is tried."""
    plain = replace(config, **dict.fromkeys(PROBES, ProbeConfig()), cyclogram=None)
    boards = {name: kind for name, kind in sensor_types().items() if kind.i2c is None}
    # The board with most sockets goes first, so that no other's frames are latched onto its LEDs.
    for name in sorted(boards, key=lambda name: -len(boards[name].serves)):
        probes = [
            probe
            for probe in boards[name].serves
            if _is_plugged_in(replace(plain, board=name, probes=(probe,)), layout, host)
        ]
        if probes:
            return name, probes
    return None


def _is_plugged_in(config: HardwareConfig, layout: str, host: Host) -> bool:
    try:
        with closing(open_sensors(config, layout, host, host.clock.now_s())) as sensors:
            (light,) = sensors.read().light
            is_empty = light.faults is not None and (light.faults == Fault.PROBE_UNPLUGGED).all()
            return not (is_empty or sensors.troubles())
    except (InputError, SetupError, OSError):  # as on any computer with no SPI or GPIO
        return False
