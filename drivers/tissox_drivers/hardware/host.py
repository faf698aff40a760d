"""What a sensor needs from the Pi: its clock and its buses."""

from collections.abc import Callable
from dataclasses import dataclass, field

from tissox_drivers.hardware.buses.gpio import Gpio, load_gpio
from tissox_drivers.hardware.buses.i2c import I2cBus, LinuxI2cBus, i2c_bus_numbers
from tissox_drivers.hardware.buses.spi import Spidev, SpiDevice
from tissox_drivers.hardware.clock import Clock, MonotonicClock


class ChipError(OSError):
    """A chip is missing, is another chip, or has lost its set-up. The text gives the cure."""


@dataclass(frozen=True)
class Host:
    """The Pi, or the emulators that stand in for it. A bus is opened only if a sensor uses it."""

    clock: Clock
    open_gpio: Callable[[], Gpio]
    open_spi: Callable[[int, int, int], SpiDevice]  # from chip select, mode and clock rate
    open_i2c: Callable[[int], I2cBus]  # from the bus's number
    list_i2c: Callable[[], list[int]]
    # By bus: when a transfer last hung, and its error. All the chips on a bus share this.
    i2c_hangs: dict[int, tuple[float, OSError]] = field(default_factory=dict, compare=False)


def this_pi() -> Host:
    return Host(MonotonicClock(), load_gpio, Spidev, LinuxI2cBus, i2c_bus_numbers)
