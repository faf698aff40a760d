"""The private folder of the sockets, and the locks that keep each name to one process."""

import contextlib
import fcntl
import os
import stat
import zlib
from pathlib import Path

from tissox_proto.errors import SetupError

_LONGEST_FOLDER_BYTES = 85  # a socket's whole path may have 103 on macOS, 107 on Linux


def default_run_dir(state_dir: Path) -> Path:
    """One for each state folder, so that whoever knows that can find the sockets."""
    spare, inside = spare_run_dir(state_dir), state_dir.resolve() / "run"
    with contextlib.suppress(OSError):
        if spare.lstat().st_uid == os.geteuid():
            return spare
    return inside if len(os.fsencode(inside)) <= _LONGEST_FOLDER_BYTES else Path("/tmp", spare.name)


def spare_run_dir(state_dir: Path) -> Path:
    """In memory, for a state folder that can't be written. It is used while it exists."""
    digest = zlib.crc32(os.fsencode(state_dir.resolve()))  # hashlib costs each process 1 MB
    return Path("/dev/shm" if Path("/dev/shm").is_dir() else "/tmp", f"tissox-{digest:08x}")


def socket_address(run_dir: Path, service: str) -> str:
    if len(os.fsencode(run_dir)) > _LONGEST_FOLDER_BYTES:
        raise SetupError(f"{run_dir} is too long a path for sockets: set a shorter run_dir")
    return f"ipc://{run_dir}/{service}.sock"


class Lock:
    """ZeroMQ lets a second process bind the same path and take new readers: this stops it.

    The file also counts the restarts within one `session`. A clean stop empties it.
    """

    def __init__(self, run_dir: Path, name: str, session: str = "") -> None:
        run_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
        folder = run_dir.lstat()
        if (
            not stat.S_ISDIR(folder.st_mode)
            or folder.st_uid != os.geteuid()
            or folder.st_mode & 0o007
        ):
            raise SetupError(
                f"{run_dir} is not private: set run_dir to a folder of yours with mode 700"
            )
        self._file = os.open(run_dir / f"{name}.lock", os.O_RDWR | os.O_CREAT, 0o600)
        try:
            fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            os.close(self._file)
            raise SetupError(
                f"another {name} is running in {run_dir}: stop it, or use another state folder"
            ) from None
        count, _, its_session = os.read(self._file, 80).strip().partition(b" ")
        resumed = count.isdigit() and its_session == session.encode()
        self.restarts = int(count) + 1 if resumed else 0
        with contextlib.suppress(OSError):  # a full disk may cost the count, but not the service
            os.pwrite(self._file, f"{self.restarts} {session}".ljust(80).encode(), 0)

    def release(self) -> None:
        os.ftruncate(self._file, 0)
        os.close(self._file)
