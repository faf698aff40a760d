"""A real PostgreSQL cluster of the test's own, on loopback."""

import itertools
import os
import shutil
import signal
import subprocess
import tempfile
from contextlib import suppress
from pathlib import Path

import psycopg
import pytest

from tests.support.waiting import wait_until
from tissox_services.runtime.ports import free_port


def _program(name):
    installed = sorted(Path("/usr/lib/postgresql").glob(f"*/bin/{name}"))  # Debian's place
    return shutil.which(name) or (installed[-1] if installed else pytest.skip(f"no {name}"))


class Postgres:
    def __init__(self):
        self.port, self.process = free_port(), None
        self._numbers = itertools.count()
        self._as = {"user": "postgres", "cwd": "/"} if os.geteuid() == 0 else {}  # it refuses root
        initdb = [_program("initdb"), "--auth=trust", "--username=tissox", "--no-sync", "-EUTF8"]
        self.folder = Path(tempfile.mkdtemp(prefix="tissox-postgres-"))
        if self._as:
            shutil.chown(self.folder, "postgres")
        subprocess.run([*initdb, self.folder], check=True, capture_output=True, **self._as)

    def start(self):
        command = [_program("postgres"), "-D", self.folder, "-p", str(self.port), "-k", ""]

        def serves():
            # After a kill it refuses to start until the last of the old processes has gone.
            if self.process is None or self.process.poll() is not None:
                self.process = subprocess.Popen(
                    [*command, "-h", "127.0.0.1"], stderr=subprocess.DEVNULL, **self._as
                )
            with suppress(psycopg.OperationalError), psycopg.connect(self._url("postgres")):
                return True

        wait_until(serves, "PostgreSQL to serve")
        return self

    def new_database(self, options="", settings=()):
        """Its URL."""
        name = f"archive{next(self._numbers)}"
        with psycopg.connect(self._url("postgres"), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name} {options}")
            for setting in settings:
                connection.execute(f"ALTER DATABASE {name} SET {setting}")
        return self._url(name)

    def pids(self):
        children = Path(f"/proc/{self.process.pid}/task/{self.process.pid}/children")
        return [self.process.pid, *map(int, children.read_text().split())]

    def kill(self):
        """As a crash does."""
        if self.process.poll() is None:
            self.process.send_signal(signal.SIGSTOP)  # so that it starts no more children
            for pid in reversed(self.pids()):
                with suppress(ProcessLookupError):
                    os.kill(pid, signal.SIGKILL)
            self.process.wait()

    def _url(self, name):
        return f"postgresql://tissox@127.0.0.1:{self.port}/{name}"

    __enter__ = start

    def __exit__(self, *_):
        self.process.send_signal(signal.SIGQUIT)  # at once, but it frees its shared memory
        self.process.wait()
        shutil.rmtree(self.folder)
