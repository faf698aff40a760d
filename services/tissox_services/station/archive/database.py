"""The connection to the archive. All that differs between the two databases is here."""

import sqlite3
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from alembic import command
from alembic.config import Config as AlembicConfig
from alembic.util import CommandError
from sqlalchemy import URL, Connection, Table, create_engine, event, func, make_url, select
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.exc import ArgumentError, DataError, DBAPIError, IntegrityError
from sqlalchemy.exc import TimeoutError as PoolTimeoutError

from tissox_proto.errors import SetupError

_DRIVERS = {
    "sqlite": "sqlite",
    "postgresql": "postgresql+psycopg",
    "postgres": "postgresql+psycopg",
}
_MIGRATION_LOCK = 0x7155_0001  # any number that other programs on the server don't lock
_PATIENCE_S = 10
_POSTGRESQL_OPTIONS = {
    "client_encoding": "utf8",
    "connect_timeout": _PATIENCE_S,
    "tcp_user_timeout": 3000 * _PATIENCE_S,
    # That timeout runs only while something is unacknowledged. Without these, a server that
    # vanishes in the middle of a query is waited for until Linux's own probes begin, in two hours.
    "keepalives_idle": _PATIENCE_S,
    "keepalives_interval": _PATIENCE_S,
}

_migrating = threading.Lock()  # Alembic keeps its context in a global


class ArchiveUnavailableError(Exception):
    """The database is down, full or locked. The same work may succeed later."""


class Database:
    """Safe to share between threads. It connects and migrates when it is first used."""

    def __init__(self, url: str) -> None:
        self._url = _parse(url)
        self.is_sqlite = self._url.drivername == "sqlite"
        self._migrated = False
        self._engine = create_engine(
            self._url,
            hide_parameters=True,  # they hold patients' data, and errors are logged
            pool_pre_ping=not self.is_sqlite,
            pool_timeout=_PATIENCE_S,
            max_overflow=25,
            connect_args={"timeout": _PATIENCE_S, "isolation_level": None}
            if self.is_sqlite
            else _POSTGRESQL_OPTIONS,
            # Whatever the server's default, a statement must see what other workers committed.
            isolation_level=None if self.is_sqlite else "READ COMMITTED",
        )
        if self.is_sqlite:
            event.listen(self._engine, "connect", _configure_sqlite)

    def __str__(self) -> str:
        """Without the password, and without the query, which may hold one."""
        plain = self._url.set(drivername=self._url.get_backend_name(), query={})
        return plain.render_as_string(hide_password=True)

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        self.migrate()
        with self._explained(), self._engine.connect() as connection:
            yield connection

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        """One transaction."""
        self.migrate()
        with self._transaction() as connection:
            yield connection

    def insert(self, table: Table) -> postgresql.Insert | sqlite.Insert:
        """One that has `on_conflict_do_nothing` and `on_conflict_do_update`."""
        return sqlite.insert(table) if self.is_sqlite else postgresql.insert(table)

    def migrate(self) -> None:
        """Brings the tables up to date, wholly or not at all. Several processes may try at once."""
        if self._migrated:
            return
        settings = AlembicConfig()
        folder = str(Path(__file__).parent / "migrations")
        settings.set_main_option("script_location", folder.replace("%", "%%"))
        with self._transaction() as connection:
            if not self.is_sqlite:
                self._check_encoding(connection)
                connection.execute(select(func.pg_advisory_xact_lock(_MIGRATION_LOCK)))
            settings.attributes["connection"] = connection
            try:
                with _migrating:
                    command.upgrade(settings, "head")
            except CommandError:
                raise SetupError(f"{self} is of a later version: upgrade Tissox") from None
        self._migrated = True

    def close(self) -> None:
        self._engine.dispose()

    def _check_encoding(self, connection: Connection) -> None:
        encoding = connection.scalar(select(func.current_setting("server_encoding")))
        if encoding != "UTF8":
            raise ArchiveUnavailableError(
                f"cannot use the archive {self}: its encoding is {encoding}: "
                "make it with createdb -E UTF8 -T template0 --locale=C"
            )

    @contextmanager
    def _transaction(self) -> Iterator[Connection]:
        with self._explained(), self._engine.begin() as connection:
            if self.is_sqlite:  # a transaction that reads first could not wait for the lock later
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            yield connection

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (DBAPIError, PoolTimeoutError) as error:
            if _blames_the_data(error):  # waiting would not help
                raise
            cause = str(getattr(error, "orig", error)).strip().partition("\n")[0]
            raise ArchiveUnavailableError(f"cannot use the archive {self}: {cause}") from None


def _blames_the_data(error: Exception) -> bool:
    code = getattr(getattr(error, "orig", None), "sqlstate", None) or ""
    # PostgreSQL's class 54 is a limit passed, such as the length of a name in an index.
    return isinstance(error, DataError | IntegrityError) or code.startswith("54")


def _parse(text: str) -> URL:
    # The URL is not repeated in the message: it might hold a password.
    wrong = SetupError(
        "the database must be given as postgresql://USER@HOST/NAME or sqlite:////FOLDER/FILE"
    )
    try:
        url = make_url(text)
    except (ArgumentError, ValueError):
        raise wrong from None
    driver = _DRIVERS.get(url.get_backend_name())
    if driver is None or (driver == "sqlite" and url.database in (None, "", ":memory:")):
        raise wrong
    if driver != "sqlite" and "@" in f"{url.host}{url.database}":  # the password's second half
        raise SetupError("write an @ in the database's password as %40")
    return url.set(drivername=driver)


def _configure_sqlite(connection: sqlite3.Connection, _: Any) -> None:
    connection.execute("PRAGMA page_size = 8192")  # a row must be a small part of a page
    connection.execute("PRAGMA journal_mode = WAL")  # readers never wait for the writer
    connection.execute("PRAGMA synchronous = FULL")  # the broker is told once a row is on disk
    connection.execute("PRAGMA secure_delete = ON")
    connection.execute("PRAGMA journal_size_limit = 16777216")
