"""A serial port that is opened again whenever it is lost."""

import errno
import termios
from pathlib import Path

import serial

_RETRY_S = 0.5
_MOST_BYTES = 1 << 16  # in one read, so that a flood cannot hold the driver up


class ReconnectingPort:
    def __init__(self, path: Path, baud: int) -> None:
        self.path, self.baud = path, baud
        self.error: str | None = None  # why it is closed, with the cure
        self.openings = 0
        self._port: serial.Serial | None = None
        self._retry_s = 0.0

    def read(self, now_s: float) -> bytes:
        """What has come since the last call, without waiting."""
        data = b""
        try:
            if self._port is None and now_s >= self._retry_s:
                self._retry_s = now_s + _RETRY_S
                self._port = serial.Serial(str(self.path), self.baud, timeout=0, exclusive=True)
                self.error, self.openings = None, self.openings + 1
            while self._port and len(data) < _MOST_BYTES and (more := self._port.read(_MOST_BYTES)):
                data += more
        # pyserial's own errors are OSErrors, but it lets those of termios through as it opens.
        except (OSError, ValueError, termios.error) as error:
            self.error = self._explained(error)
            self.close()
        return data

    def close(self) -> None:
        port, self._port = self._port, None
        if port is not None:
            port.close()

    def _explained(self, error: Exception) -> str:
        number = error.args[0] if isinstance(error, termios.error) else getattr(error, "errno", 0)
        if self._port is not None or number in (errno.ENOENT, errno.EIO, errno.ENXIO, errno.ENODEV):
            return f"{self.path} is not there: plug the device in, or correct source.port"
        if number == errno.EACCES:
            cure = "run sudo usermod -aG dialout $USER, and log in again"
            return f"this user may not open {self.path}: {cure}"
        if number in (errno.EBUSY, errno.EAGAIN):
            return f"another program has {self.path}: close it, such as a serial monitor"
        return f"{self.path} does not open as a serial port at {self.baud} baud: check source.port"
