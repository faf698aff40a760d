"""Runs the station, or one of its ingest workers, until it is told to stop."""

import asyncio
import contextlib
import logging
import sys
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing

from tissox_proto.bus.directory import Lock
from tissox_proto.config.model import Config
from tissox_proto.config.writer import render_config
from tissox_proto.errors import SetupError
from tissox_services.runtime import lifeline, systemd
from tissox_services.runtime.loop import stop_requests
from tissox_services.runtime.processes import Processes
from tissox_services.station.accounts import Accounts
from tissox_services.station.archive.database import ArchiveUnavailableError, Database
from tissox_services.station.ingest import SHARED_FILTERS, Ingester
from tissox_services.station.parts import BackgroundJob, StationParts
from tissox_services.station.web.site import StationSite

log = logging.getLogger(__name__)

_TICK_S = 0.1
_RESTART_AFTER_S = 5.0
_SUBSCRIBE_WITHIN_S = 5.0
_STOP_WITHIN_S = 3.0
_NEEDS_POSTGRESQL = "workers need PostgreSQL: give --database postgresql://USER@HOST/NAME"


def run_station(config: Config, tissox: Sequence[str], on_ready: Callable[[], None]) -> None:
    """`tissox` is the command that starts a worker. Neither broker nor database need be up."""
    _set_up_process("station", config)
    folder = config.state_of("station")
    with ExitStack() as stack:
        stack.callback(Lock(folder, "station").release)
        parts = StationParts(config)
        stack.callback(parts.database.close)
        if config.station.workers and parts.database.is_sqlite:
            raise SetupError(_NEEDS_POSTGRESQL)
        site = StationSite(config.station, Accounts(folder), parts)
        with contextlib.suppress(ArchiveUnavailableError):  # the jobs say so, and keep trying
            parts.database.migrate()
        workers = stack.enter_context(closing(Processes()))
        if config.station.workers:
            (worker_config := folder / "worker.toml").touch(0o600)  # it has the database's URL
            worker_config.write_text(render_config(config), "utf-8")
            command = [*tissox, "station", "worker", "--config", str(worker_config)]
            for number in range(1, config.station.workers + 1):
                workers.add(f"worker {number}", command)
        stop = stack.enter_context(stop_requests(lambda: None))
        asyncio.run(_serve(site, parts, workers, stop, on_ready))


def run_worker(config: Config) -> None:
    _set_up_process("worker", config)
    database = Database(config.station.database) if config.station.database else None
    if database is None or database.is_sqlite:
        raise SetupError(_NEEDS_POSTGRESQL)
    with closing(database), stop_requests(lambda: None) as stop:
        Ingester(config.mqtt, database, SHARED_FILTERS).run(stop)


def _set_up_process(name: str, config: Config) -> None:
    systemd.start_logging(name, config.log_level)
    lifeline.hold()
    logging.getLogger("alembic").setLevel(logging.WARNING)
    # The threads that read sockets wait this long for a busy one after every read.
    sys.setswitchinterval(0.0005)


async def _serve(
    site: StationSite,
    parts: StationParts,
    workers: Processes,
    stop: threading.Event,
    on_ready: Callable[[], None],
) -> None:
    parts.ward.subscription.start(keep_trying=True)
    threads = [_start(name, job, stop) for name, job in parts.jobs().items()]
    try:
        # Whoever finds the station answering may publish at once, and must be heard.
        deadline_s = time.monotonic() + _SUBSCRIBE_WITHIN_S
        while parts.is_subscribing() and time.monotonic() < deadline_s and not stop.is_set():
            await asyncio.sleep(_TICK_S / 5)
        async with site.listening():
            systemd.notify("READY=1")
            on_ready()
            while not stop.is_set():
                now_s = time.monotonic()
                if parts.ward.update(now_s):
                    site.wake()
                workers.poll(now_s)
                systemd.notify("WATCHDOG=1")
                await asyncio.sleep(_TICK_S)
    finally:
        stop.set()
        parts.ward.subscription.close()
        deadline_s = time.monotonic() + _STOP_WITHIN_S
        for thread in threads:
            thread.join(max(0.0, deadline_s - time.monotonic()))


def _start(name: str, job: BackgroundJob, stop: threading.Event) -> threading.Thread:
    """A fault in one job must neither end it for good nor take the board with it."""

    def keep_running() -> None:
        while not stop.is_set():
            try:
                job(stop)
            except Exception:
                log.exception("%s has failed, and is started again", name)
                stop.wait(_RESTART_AFTER_S)

    thread = threading.Thread(target=keep_running, name=name, daemon=True)
    thread.start()
    return thread
