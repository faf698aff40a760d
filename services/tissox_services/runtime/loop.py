"""The one loop that every service runs in: messages, work, heartbeat and a clean stop."""

import gc
import logging
import math
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from functools import partial
from importlib import import_module
from typing import Any

from tissox_proto.bus.directory import Lock
from tissox_proto.bus.node import Bus
from tissox_proto.config.model import Config
from tissox_proto.errors import SetupError
from tissox_proto.messages.health import Heartbeat
from tissox_proto.topics import HEARTBEATS, SERVICES
from tissox_services.runtime import lifeline, systemd
from tissox_services.runtime.memory import release_free_memory

HEARTBEAT_S = 1.0
_RELEASE_MEMORY_EVERY_S = 15.0

log = logging.getLogger(__name__)


class Service:
    """What the loop calls. Each service's `service.py` has `start(config, bus) -> Service`."""

    @property
    def finished(self) -> bool:
        """False while it still owes work to a source that has an end."""
        return True

    def step(self, now_s: float) -> float:
        """Work after each message, `Bus.wake` and heartbeat. Returns its wait from `now_s`."""
        return math.inf

    def problems(self) -> dict[str, str]:
        """A message for each technical alarm that it knows the cause of, by the alarm's id."""
        return {}

    def details(self) -> dict[str, Any]:
        """For the heartbeat, and so for `status`."""
        return {}

    def close(self) -> None:
        """Called however the loop ends."""


@contextmanager
def stop_requests(wake: Callable[[], None]) -> Iterator[threading.Event]:
    """Turns the signals that ask a process to end into a flag, so no work is cut in half."""
    requested = threading.Event()

    def request(*_: object) -> None:
        requested.set()
        wake()

    numbers = (signal.SIGTERM, signal.SIGINT, signal.SIGHUP)
    previous = [signal.signal(number, request) for number in numbers]
    try:
        yield requested
    finally:
        for number, handler in zip(numbers, previous, strict=True):
            signal.signal(number, handler)


def run_service(name: str, config: Config) -> None:
    if name not in SERVICES:
        raise SetupError(f"there is no service {name!r}: use one of {', '.join(SERVICES)}")
    systemd.start_logging(name, config.log_level)
    lifeline.hold()
    lock = Lock(config.sockets, name, lifeline.session())
    with closing(Bus(config.sockets, name)) as bus, stop_requests(bus.wake) as stop:
        service: Service = import_module(f"tissox_services.{name}.service").start(config, bus)
        with closing(service):
            gc.collect()
            gc.freeze()  # a full collection over every module would delay a reading by 20 ms
            log.info("started")
            systemd.notify("READY=1")
            serve(service, bus, stop, partial(_send_heartbeat, name, service, bus, lock))
            systemd.notify("STOPPING=1")
    lock.release()
    log.info("stopped")


def serve(
    service: Service, bus: Bus, stop: threading.Event, send_heartbeat: Callable[[float], None]
) -> None:
    beat_s, released_s, finished = -math.inf, -math.inf, False
    while not stop.is_set():
        now_s = time.monotonic()
        due_s = now_s + service.step(now_s)
        now_s = time.monotonic()
        if now_s >= beat_s or finished != service.finished:
            # All services beat at the same moment, so that each wakes once to hear them.
            beat_s, finished = (now_s // HEARTBEAT_S + 1) * HEARTBEAT_S, service.finished
            send_heartbeat(now_s)
            if now_s >= released_s + _RELEASE_MEMORY_EVERY_S:
                released_s = now_s
                release_free_memory()
        bus.poll(min(due_s, beat_s) - time.monotonic())


def _send_heartbeat(name: str, service: Service, bus: Bus, lock: Lock, now_s: float) -> None:
    heartbeat = Heartbeat(
        monotonic_s=now_s,
        pid=os.getpid(),
        restarts=lock.restarts,
        lost_frames=bus.lost_frames,
        malformed_frames=bus.malformed_frames,
        finished=service.finished,
        problems=service.problems(),
        details=service.details(),
    )
    bus.publisher.publish(HEARTBEATS[name], heartbeat)
    systemd.notify("WATCHDOG=1")
