"""Linux i2c-dev, the wires of each bus, and the TCA9548A multiplexer."""

import errno
import os
from collections.abc import Iterator
from dataclasses import dataclass, field

from tissox_drivers.emulators.clock import VirtualClock
from tissox_drivers.hardware.buses.i2c import TIMEOUT_S
from tissox_drivers.hardware.i2c_device import I2cPlace

_BIT_S = 1 / 400e3
_CALL_S = 40e-6


class EmulatedI2cChip:
    """A chip with 256 registers and a pointer that the first byte of a write sets."""

    def __init__(self) -> None:
        self.is_plugged_in = True
        self.registers = bytearray(256)
        self.pointer = 0

    def unplug(self) -> None:
        self.is_plugged_in = False

    def plug_in(self) -> None:
        """It has been without power."""
        self.is_plugged_in = True
        self.power_up()

    def power_up(self) -> None:
        self.pointer = 0

    def transfer(self, written: bytes, read_count: int) -> bytes:
        if written:
            self.pointer = written[0]
        for value in written[1:]:
            self.write_register(self.pointer, value)
            self.pointer = (self.pointer + 1) & 0xFF
        return self.read_registers(read_count)

    def write_register(self, address: int, value: int) -> None:
        self.registers[address] = value

    def read_registers(self, count: int) -> bytes:
        first, self.pointer = self.pointer, (self.pointer + count) & 0xFF
        return bytes(self.registers[(first + n) & 0xFF] for n in range(count))


class EmulatedTca9548a(EmulatedI2cChip):
    """It has one register and no pointer."""

    channels = 0

    def power_up(self) -> None:
        self.channels = 0

    def transfer(self, written: bytes, read_count: int) -> bytes:
        answer = bytes([self.channels] * read_count)
        if written:  # it takes effect at the stop condition
            self.channels = written[-1]
        return answer


@dataclass
class EmulatedI2c:
    """Every bus of the Pi."""

    clock: VirtualClock
    buses: set[int] = field(default_factory=lambda: {1})
    forbidden: set[int] = field(default_factory=set)  # those that this user may not open
    shorted: set[int] = field(default_factory=set)
    chips: dict[I2cPlace, EmulatedI2cChip] = field(default_factory=dict)

    def attach(self, place: I2cPlace, chip: EmulatedI2cChip) -> None:
        """With its bus, and with a multiplexer if the place is behind one."""
        self.buses.add(place.bus)
        self.chips[place] = chip
        if place.mux_channel is not None:
            self.chips.setdefault(I2cPlace(place.bus, place.mux_address), EmulatedTca9548a())

    def open(self, number: int) -> "EmulatedI2cBus":
        if number not in self.buses or number in self.forbidden:
            raise _error(errno.EACCES if number in self.buses else errno.ENOENT)
        return EmulatedI2cBus(self, number)

    def transfer(self, bus: int, address: int, written: bytes, read_count: int) -> bytes:
        if bus in self.shorted:
            self.clock.advance(TIMEOUT_S)
            raise _error(errno.ETIMEDOUT)
        self.clock.advance(_CALL_S + 9 * _BIT_S * (1 + len(written)))
        answers = [chip.transfer(written, read_count) for chip in list(self._at(bus, address))]
        if not answers:
            raise _error(errno.EREMOTEIO)
        self.clock.advance(9 * _BIT_S * read_count)
        if len(answers) == 1:
            return answers[0]
        # Chips that answer together each pull the line low.
        return bytes(one & other for one, other in zip(*answers[:2], strict=True))

    def _at(self, bus: int, address: int) -> Iterator[EmulatedI2cChip]:
        for place, chip in self.chips.items():
            if (place.bus, place.address) == (bus, address) and chip.is_plugged_in:
                mux = self.chips.get(I2cPlace(bus, place.mux_address))
                channels = mux.channels if isinstance(mux, EmulatedTca9548a) else 0
                if place.mux_channel is None or channels >> place.mux_channel & 1:
                    yield chip


@dataclass
class EmulatedI2cBus:
    """An open /dev/i2c-N."""

    i2c: EmulatedI2c
    number: int
    is_closed: bool = False

    def transfer(self, address: int, written: bytes, read_count: int) -> bytes:
        if self.is_closed:
            raise _error(errno.EBADF)
        return self.i2c.transfer(self.number, address, written, read_count)

    def close(self) -> None:
        self.is_closed = True


def _error(number: int) -> OSError:
    return OSError(number, os.strerror(number))
