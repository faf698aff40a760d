"""Local accounts. They are in a file, so that a login works while the database is down."""

import hashlib
import hmac
import re
import secrets
from pathlib import Path
from typing import Literal

import msgspec
from msgspec import Struct

from tissox_proto.errors import SetupError
from tissox_services.station.state_file import read_state_file
from tissox_services.storage.files import write_atomically

Role = Literal["viewer", "clinician"]

SHORTEST_PASSWORD = 10
_IS_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.@-]{0,63}").fullmatch
# scrypt (RFC 7914) at one of the settings that OWASP's password storage cheat sheet gives: 16 MB.
_SCRYPT = {"n": 2**14, "r": 8, "p": 5}


class Account(Struct, frozen=True):
    role: Role
    salt: bytes
    password_hash: bytes
    session_key: bytes  # signs its cookies; a new password gets a new one


class _AccountsFile(Struct):
    version: Literal[1]
    accounts: dict[str, Account]


class Accounts:
    """It reads the file again when that changes, so a removed account is out at once."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / "accounts.json"
        self._cached: tuple[tuple[int, int], dict[str, Account]] | None = None

    def all(self) -> dict[str, Account]:
        try:
            status = self._path.stat()
            stamp = status.st_ino, status.st_mtime_ns
            if self._cached is None or self._cached[0] != stamp:
                cure = "delete it, and add the users again"
                stored = read_state_file(self._path, _AccountsFile, 1, if_damaged=cure)
                self._cached = stamp, stored.accounts
        except FileNotFoundError:
            return {}
        return self._cached[1]

    def add(self, name: str, role: Role, password: str) -> None:
        """It replaces one of the same name."""
        if not _IS_NAME(name):
            raise SetupError("a user's name has up to 64 letters, digits, '.', '@', '-' and '_'")
        if len(password) < SHORTEST_PASSWORD:
            raise SetupError(
                f"the password is too short: use {SHORTEST_PASSWORD} characters or more"
            )
        salt = secrets.token_bytes(16)
        account = Account(role, salt, _hash(password, salt), secrets.token_bytes(32))
        self._store(self.all() | {name: account})

    def remove(self, name: str) -> None:
        if name not in (accounts := self.all()):
            raise SetupError(f"there is no user {name!r}: `tissox station users` lists them")
        self._store({other: account for other, account in accounts.items() if other != name})

    def verify(self, name: str, password: str) -> Account | None:
        """It takes as long for a name that doesn't exist."""
        account = self.all().get(name)
        attempt = _hash(password, account.salt if account else b"")
        return account if account and hmac.compare_digest(attempt, account.password_hash) else None

    def _store(self, accounts: dict[str, Account]) -> None:
        write_atomically(self._path, msgspec.json.encode(_AccountsFile(1, accounts)), mode=0o600)


def _hash(password: str, salt: bytes) -> bytes:
    return hashlib.scrypt(password.encode(errors="replace"), salt=salt, **_SCRYPT)
