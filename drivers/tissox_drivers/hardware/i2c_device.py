"""One chip on an I2C bus, directly or behind a multiplexer, with a cure for each way it fails."""

import errno
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field

from tissox_drivers.hardware.buses.i2c import I2cBus
from tissox_drivers.hardware.chips import tca9548a
from tissox_drivers.hardware.host import ChipError, Host

# What controllers report when no chip acknowledges: the Pi's, then the software bus's.
_NO_ACKNOWLEDGEMENT = (errno.EREMOTEIO, errno.ENXIO)
_HANG_S = 0.015  # a failure that is not a hang takes a few milliseconds at most
_PAUSE_AFTER_HANG_S = 1.0


class NoAnswerError(ChipError):
    """Nothing acknowledges the address, as when a cable is pulled."""


@dataclass(frozen=True)
class I2cIdentity:
    """How a kind of chip is recognised."""

    name: str  # in lower case, that of its module, by which `tissox setup` finds it
    addresses: tuple[int, ...]  # the usual one first
    id_register: int
    id_value: int
    lookalikes: Mapping[int, str] = field(default_factory=dict)  # other chips, by their id

    def mismatch(self, place: "I2cPlace", found_id: int) -> str:
        other = self.lookalikes.get(found_id, f"another chip, with the id {found_id:#04x}")
        return (
            f"at {place} there is no {self.name} but {other}: "
            f"take it off, or put the {self.name} on another bus and run tissox setup"
        )


@dataclass(frozen=True)
class I2cPlace:
    bus: int
    address: int
    mux_channel: int | None = None
    mux_address: int = tca9548a.ADDRESSES[0]

    def __str__(self) -> str:
        channel = "" if self.mux_channel is None else f", multiplexer channel {self.mux_channel}"
        return f"{self.address:#04x} on I2C bus {self.bus}{channel}"

    def clashes_with(self, other: "I2cPlace") -> bool:
        """A chip that is wired directly also answers while a channel is connected."""
        channels = {self.mux_channel, other.mux_channel}
        are_parted = len(channels) == 2 and None not in channels
        return (self.bus, self.address) == (other.bus, other.address) and not are_parted


class _PausingBus:
    """After a hang it fails at once for a while, so that the other buses are still read in time."""

    def __init__(self, host: Host, number: int) -> None:
        self._bus, self._number = host.open_i2c(number), number
        self._clock, self._hangs = host.clock, host.i2c_hangs

    def transfer(self, address: int, written: bytes, read_count: int) -> bytes:
        start_s, hang = self._clock.now_s(), self._hangs.get(self._number)
        if hang is not None and start_s < hang[0] + _PAUSE_AFTER_HANG_S:
            raise OSError(*hang[1].args)
        try:
            return self._bus.transfer(address, written, read_count)
        except OSError as error:
            end_s = self._clock.now_s()
            if error.errno not in _NO_ACKNOWLEDGEMENT and end_s - start_s > _HANG_S:
                self._hangs[self._number] = end_s, error
            raise

    def close(self) -> None:
        self._bus.close()


def open_bus(host: Host, number: int) -> I2cBus:
    try:
        return _PausingBus(host, number)
    except FileNotFoundError:
        if number in (1, 3):
            option = " --second-i2c" if number == 3 else ""
            cure = f"run sudo deploy/install.sh{option}, which turns it on, and reboot"
        else:
            cure = "give its overlay in /boot/firmware/config.txt, or correct i2c_bus"
        raise ChipError(f"there is no I2C bus {number}: {cure}") from None
    except PermissionError:
        cure = "run sudo usermod -aG i2c $USER, and log in again"
        raise ChipError(f"this user may not open /dev/i2c-{number}: {cure}") from None
    except OSError as error:
        raise ChipError(f"/dev/i2c-{number}: {error.strerror}: correct i2c_bus") from None


class I2cDevice:
    """Call `connect` first and after any error, and `select` before each run of transfers.

    Every failure is a `ChipError`. `address_setting` is the key that its cures name.
    """

    def __init__(
        self, host: Host, identity: I2cIdentity, place: I2cPlace, address_setting: str = ""
    ) -> None:
        self.identity, self.place = identity, place
        self._host, self._address_setting = host, address_setting
        self._bus: I2cBus | None = None

    def connect(self) -> None:
        """Opens the bus and checks the chip's id, so that no other chip is ever written to."""
        self.close()
        self._bus = open_bus(self._host, self.place.bus)
        if self.place.mux_channel is not None:
            self._check_mux(self._bus)
        self.select()
        identity = self.identity
        try:
            (found,) = self.read(identity.id_register, 1)
        except NoAnswerError:
            if (address := _first(identity.addresses, self._is_at)) is None:
                raise
            raise ChipError(
                f"nothing answers at {self.place}, but the {identity.name} does at {address:#04x}: "
                f"set {self._address_setting} = {address:#04x}"
            ) from None
        if found != identity.id_value:
            raise ChipError(identity.mismatch(self.place, found))

    def select(self) -> None:
        if self._bus is not None and self.place.mux_channel is not None:
            try:
                tca9548a.select(self._bus, self.place.mux_address, self.place.mux_channel)
            except OSError as error:
                raise self._explained(error, is_mux=True) from None

    def read(self, register: int, count: int) -> bytes:
        return self._transfer(bytes([register]), count)

    def write(self, register: int, *values: int) -> None:
        self._transfer(bytes([register, *values]), 0)

    def close(self) -> None:
        if self._bus is not None:
            self._bus.close()
            self._bus = None

    def _transfer(self, written: bytes, read_count: int) -> bytes:
        assert self._bus is not None
        try:
            return self._bus.transfer(self.place.address, written, read_count)
        except OSError as error:
            raise self._explained(error) from None

    def _is_at(self, address: int) -> bool:
        assert self._bus is not None
        found = self._bus.transfer(address, bytes([self.identity.id_register]), 1)
        return found[0] == self.identity.id_value

    def _check_mux(self, bus: I2cBus) -> None:
        place = self.place
        try:
            if tca9548a.is_at(bus, place.mux_address):
                return
            error = ChipError(
                f"the chip at {place.mux_address:#04x} on I2C bus {place.bus} is no TCA9548A: "
                "give the multiplexer another address with its A0 pin, and run tissox setup"
            )
        except OSError as cause:
            error = self._explained(cause, is_mux=True)
        if (address := find_mux(bus)) is not None:
            error = ChipError(
                f"the TCA9548A on I2C bus {place.bus} is at {address:#04x}, not "
                f"{place.mux_address:#04x}: set hardware.mux_address = {address:#04x}"
            )
        raise error

    def _explained(self, error: OSError, is_mux: bool = False) -> ChipError:
        place = self.place
        if error.errno not in _NO_ACKNOWLEDGEMENT:
            cure = "look for a short or a loose wire on SDA and SCL, and shorten the cable"
            return ChipError(f"I2C bus {place.bus} fails ({error.strerror}): {cure}")
        name, where = self.identity.name, str(place)
        if is_mux:
            name, where = "TCA9548A", str(I2cPlace(place.bus, place.mux_address))
        cure = "check its four wires, or run tissox setup to find it"
        return NoAnswerError(f"no {name} answers at {where}: {cure}")


def find_mux(bus: I2cBus) -> int | None:
    return _first(tca9548a.ADDRESSES, lambda address: tca9548a.is_at(bus, address))


def _first(addresses: Iterable[int], is_there: Callable[[int], bool]) -> int | None:
    for address in addresses:
        try:
            if is_there(address):
                return address
        except OSError:
            continue
    return None
