"""Checks of a box that is running. Its driver has the bus, so they go by what that publishes."""

import errno
import socket
import time
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import fields
from typing import Any

from tissox_drivers.hardware.checks import Caution, CheckResult, check_sensors, check_troubles
from tissox_drivers.hardware.sensor import SensorStatus
from tissox_proto.bus.directory import socket_address
from tissox_proto.bus.node import Bus
from tissox_proto.config.model import Config
from tissox_proto.messages.driver import LightFrame
from tissox_proto.messages.health import Heartbeat
from tissox_proto.topics import LIGHT, SERVICES
from tissox_services.runtime.health import Health
from tissox_services.runtime.wire import unpack

_PATIENCE_S = 30.0  # a service may be starting, and the driver's backlog comes before its light
# Each of these has a check of its own.
_SEEN_HERE = ("board", "link", "battery", "under_voltage", "disk_filling")
# Any other problem is a failure.
_MERE_WARNINGS = {"calibration_due", "journal", "on_phantom", "which_patient"}


def listen(bus: Bus, config: Config) -> dict[str, Heartbeat]:
    """The heartbeat of each service that is running."""
    heard = Health(bus, time.monotonic()).heartbeats
    _poll_until(bus, lambda: all(name in heard or _is_gone(config, name) for name in SERVICES))
    return dict(heard)


def _is_gone(config: Config, service: str) -> bool:
    """A socket's file outlasts its process, but nothing then takes a connection."""
    with socket.socket(socket.AF_UNIX) as caller:
        caller.setblocking(False)
        path = socket_address(config.sockets, service).removeprefix("ipc://")
        return caller.connect_ex(path) not in (0, errno.EAGAIN)


def check_services(heartbeats: dict[str, Heartbeat]) -> Iterator[CheckResult]:
    if not heartbeats:
        yield Caution("services", True, "the box is stopped: sudo systemctl start tissox.target")
        return
    for name in SERVICES:
        log = f"see journalctl -u tissox-{name}"
        if (beat := heartbeats.get(name)) is None:
            yield CheckResult(name, False, f"is not running: {log}")
        elif problems := {
            key: text for key, text in beat.problems.items() if key not in _SEEN_HERE
        }:
            found = " ".join(problems.values())
            if problems.keys() <= _MERE_WARNINGS:
                yield Caution(name, True, found)
            else:
                yield CheckResult(name, False, f"{found} For the cause, {log}")
        elif beat.restarts:
            yield Caution(name, True, f"runs; restarts after a crash: {beat.restarts}: {log}")
        else:
            yield CheckResult(name, True, "runs")


def check_running_board(bus: Bus, config: Config, driver: Heartbeat) -> Iterator[CheckResult]:
    details = driver.details
    if "currents_ma" not in details:
        yield Caution("board", True, f"not checked, as the box runs on a {details['source']}")
        return
    if config.source.kind == "serial":
        rates = " and ".join(dict.fromkeys(f"{hz:g}" for hz in details["rate_hz"].values()))
        yield from check_troubles(details["troubles"], "serial port", f"lines come at {rates} Hz")
        return
    if details["source"] != "hardware":
        yield Caution("board", True, "EMULATED, on a simulated patient: no real board is checked")
    if details["cyclogram"] is not None:
        yield CheckResult("SPI and GPIO", True, "in use by the driver")
    rates = ", ".join(f"{rate_hz:g}" for rate_hz in details["rate_hz"].values())
    if notices := "; ".join(each for each in details["notices"] if each.startswith("slowed")):
        yield Caution(
            "bus speed", True, f"{notices}: stop the box, and run this again for the cause"
        )
    elif rates:
        yield CheckResult("bus speed", True, f"the probes are read at {rates} Hz")
    yield from _check_light(bus, config, details)


def _check_light(bus: Bus, config: Config, details: dict[str, Any]) -> Iterator[CheckResult]:
    frames: deque[LightFrame] = deque(maxlen=1)
    bus.subscribe(LIGHT, frames.append)
    if not _poll_until(bus, lambda: any(each.until_s > details["signal_s"] for each in frames)):
        yield CheckResult("light", False, "the driver sends none: see journalctl -u tissox-driver")
        return
    lights = list(unpack(frames[0])[1].light)
    status = SensorStatus(**{field.name: details[field.name] for field in fields(SensorStatus)})
    layout, troubles = config.source.layout, details["troubles"]
    yield from check_sensors(config.hardware, layout, troubles, status, lights)


def _poll_until(bus: Bus, condition: Callable[[], bool]) -> bool:
    deadline_s = time.monotonic() + _PATIENCE_S
    while not condition() and time.monotonic() < deadline_s:
        bus.poll(0.1)
    return condition()
