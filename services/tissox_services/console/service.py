"""The panel in this process's own loop, and the page in a thread beside it."""

import logging
import math
import os
import time
from functools import partial
from typing import Any

from tissox_drivers.emulators.gpio import EmulatedGpio
from tissox_drivers.hardware.buses.gpio import PanelLines, load_gpio
from tissox_proto.bus.node import Bus
from tissox_proto.config.model import Config
from tissox_proto.errors import SetupError
from tissox_proto.messages.alarm import Alarms
from tissox_proto.messages.command import Command
from tissox_proto.topics import ALARMS, COMMAND, META, RECORDS, WAVEFORMS
from tissox_services.console.box_state import box_state
from tissox_services.console.panel.controller import PanelController
from tissox_services.console.panel.shutdown import Shutdown
from tissox_services.console.web.server import WebServer
from tissox_services.runtime.health import Health
from tissox_services.runtime.loop import Service

_POLL_S = 0.025
_VITAL = ("driver", "dsp")

log = logging.getLogger(__name__)


class Console(Service):
    def __init__(self, config: Config, bus: Bus, lines: PanelLines | None, now_s: float) -> None:
        """Without lines the panel runs on emulated ones, which need no polling."""
        self._hardware = config.source.kind == "hardware"  # a serial source may be on a laptop
        self._streams = config.mqtt.is_set
        self._has_lines = lines is not None
        self.alarms = Alarms(())  # the last word from dsp
        self._health = Health(bus, now_s)
        self._ask_dsp = partial(bus.peer(COMMAND.owner).ask, COMMAND)
        may_shut_down = self._hardware or (config.source.is_real and self._has_lines)
        self._shutdown = Shutdown(config.panel.shutdown_command if may_shut_down else None)
        self._panel = PanelController(
            lines or PanelLines(EmulatedGpio(), config.hardware),
            self._ask_dsp,
            self._shutdown,
            config.alarms.audio_pause_s,
            now_s,
        )
        self._case_ended = False
        self._web = WebServer(config, bus.wake)
        bus.subscribe(ALARMS, self._on_alarms)
        bus.subscribe(RECORDS, self._web.show)
        bus.subscribe(WAVEFORMS, self._web.show)
        bus.subscribe(META, self._web.show)

    def step(self, now_s: float) -> float:
        services = self._health.services(now_s)
        dead = [name for name in _VITAL if services[name].state == "dead"]
        box = box_state(services["telemetry"], self._streams, self._panel.shutting_down)
        self._web.box.state = box
        self._panel.step(self.alarms, dead, now_s, all_sent=not box.unsent)
        if beat := self._health.heartbeats.get("dsp"):
            self._web.heard_dsp(beat.monotonic_s)
        for request, answer in self._web.box.requests():  # the bus belongs to this thread
            if isinstance(request, Command):
                self._ask_dsp(request, answer)
            else:
                answer(self._shutdown.request(now_s))
        if self._shutdown.accepted and not self._case_ended:
            # No sooner, since a shutdown that fails must leave the patient monitored.
            self._case_ended = True
            self._ask_dsp(Command("shut_down", "box"), lambda _: None)
        return _POLL_S if self._has_lines else math.inf

    def problems(self) -> dict[str, str]:
        problems = self._panel.problems()
        if self._hardware and not self._has_lines:
            problems["panel"] = "The buzzer, lamp and button don't work. Run `tissox doctor`."
        if problem := self._web.problem:
            problems["page"] = problem
        return problems

    def details(self) -> dict[str, Any]:
        annunciator = self._panel.annunciator
        return {"lamp": annunciator.showing, "buzzer": annunciator.sounding}

    def close(self) -> None:
        self._panel.close()
        self._web.close()

    def _on_alarms(self, alarms: Alarms) -> None:
        self.alarms = alarms
        self._web.show(alarms)


def start(config: Config, bus: Bus) -> Service:
    # On import, aiohttp would load 2 MB of certificates for a client that is never used here.
    os.environ["SSL_CERT_FILE"] = os.devnull
    lines = None
    if config.source.is_real:
        try:
            lines = PanelLines(load_gpio(), config.hardware)
        except SetupError as error:  # a box with no buzzer is better than none
            log.warning("the panel is out of use: %s", error)
    return Console(config, bus, lines, time.monotonic())
