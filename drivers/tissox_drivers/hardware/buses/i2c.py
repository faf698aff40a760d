"""I2C on Linux, through smbus2.

Every transfer is one I2C_RDWR call: a write, a read, or a write and then a read. Before the Pi 5,
the controller allows a read only as a call's last message, and smbus2's block calls stop at 32
bytes.
"""

import fcntl
from pathlib import Path
from typing import Protocol

from smbus2 import SMBus, i2c_msg

# On a stuck bus the kernel waits a second for each transfer. The longest takes 18 ms at 100 kHz.
TIMEOUT_S = 0.05
_I2C_TIMEOUT, _TIMEOUT_UNIT_S = 0x0702, 0.01  # from linux/i2c-dev.h; it holds for the whole bus


class I2cBus(Protocol):
    def transfer(self, address: int, written: bytes, read_count: int) -> bytes:
        """Ends with a stop condition. Raises `OSError` as the kernel does."""

    def close(self) -> None: ...


class LinuxI2cBus:
    def __init__(self, number: int) -> None:
        self._bus = SMBus()
        try:
            self._bus.open(number)
            assert self._bus.fd is not None
            fcntl.ioctl(self._bus.fd, _I2C_TIMEOUT, round(TIMEOUT_S / _TIMEOUT_UNIT_S))
        except OSError:
            self._bus.close()
            raise
        # Building the messages costs more than the system call, and polling repeats a few of them.
        self._reads: dict[tuple[int, bytes, int], tuple[i2c_msg, ...]] = {}

    def transfer(self, address: int, written: bytes, read_count: int) -> bytes:
        if not read_count:
            self._bus.i2c_rdwr(i2c_msg.write(address, written))
            return b""
        key = address, written, read_count
        if key not in self._reads:
            read = i2c_msg.read(address, read_count)
            self._reads[key] = (i2c_msg.write(address, written), read) if written else (read,)
        messages = self._reads[key]
        self._bus.i2c_rdwr(*messages)
        return bytes(messages[-1])

    def close(self) -> None:
        self._bus.close()


def i2c_bus_numbers() -> list[int]:
    return sorted(int(path.name[4:]) for path in Path("/dev").glob("i2c-[0-9]*"))
