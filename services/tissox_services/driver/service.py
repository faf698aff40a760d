"""The driver on the bus: it reads its source a batch at a time, and publishes whole seconds."""

import math
import time
from collections import deque
from typing import Any

from tissox.light import Batch
from tissox_drivers.hardware.sensor import Sensor
from tissox_proto.bus.node import Bus
from tissox_proto.config.model import Config
from tissox_proto.messages.command import Outcome
from tissox_proto.messages.driver import DriverCommand, LightFrame, Probes, SourceKind, Stream
from tissox_proto.topics import DRIVER_COMMAND, LIGHT, PROBES, SERVICES
from tissox_services.driver import timeline
from tissox_services.driver.control import SensorController
from tissox_services.driver.framing import LightFramer
from tissox_services.driver.sources import open_source
from tissox_services.runtime.health import Health
from tissox_services.runtime.loop import Service
from tissox_services.runtime.wire import probe_info

_WAIT_FOR_OTHERS_S = 20.0
_REST_S = 0.04  # simulating the next batch at once would take a core from the readers of this one
_REWIND_S = 30  # after a restart, what dsp may have missed is sent again
_KINDS: dict[str, SourceKind] = {
    "hardware": "hardware",
    "serial": "hardware",
    "emulator": "simulator",
    "simulator": "simulator",
    "replay": "replay",
}


class Driver(Service):
    def __init__(self, config: Config, bus: Bus, now_s: float) -> None:
        self._config = config
        self._publisher = bus.publisher
        self._kind, self._live = _KINDS[config.source.kind], config.source.is_live
        self._session = timeline.session()
        self._stream: Stream | None
        if config.source.is_real:  # a patient does not wait, and the backlog serves late readers
            self._stream = Stream(self._kind, self._session, now_s, live=True)
        else:
            self._stream = timeline.recall(config.sockets, self._session)
        self._others = Health(bus, now_s) if self._stream is None else None
        self._started_s = now_s
        played_s = now_s - self._stream.origin_monotonic_s if self._stream and self._live else 0
        self._source = open_source(config, now_s, max(int(played_s) - _REWIND_S, 0))
        self._control = SensorController(self._source) if isinstance(self._source, Sensor) else None
        self._publisher.answer(DRIVER_COMMAND, self._obey)
        self._publish_probes()
        self._batch: Batch | None = None
        self._framer: LightFramer | None = None
        self._unsent: deque[LightFrame] = deque()
        self._until_s = 0.0
        self._rest_until_s = -math.inf
        self._ended = False

    @property
    def finished(self) -> bool:
        return self._ended

    def step(self, now_s: float) -> float:
        stream = self._stream or self._begin(now_s)
        if stream is None or self._ended or not (self._live or self._publisher.has_room(LIGHT)):
            return math.inf
        if now_s < self._rest_until_s:
            return self._rest_until_s - now_s
        over = not self._unsent and self._until_s >= (self._config.source.duration_s or math.inf)
        self._batch = None if over else self._batch or self._source.read()
        if self._batch is None:
            self._publisher.publish(LIGHT, LightFrame(stream, (), self._until_s, last=True))
            self._ended = True
            return math.inf
        due_s = stream.origin_monotonic_s + self._batch.until_s / self._config.source.speed
        if now_s < due_s and self._kind != "hardware":
            return due_s - now_s
        self._publish(stream, self._batch)
        self._batch = None
        if self._live and self._kind != "hardware":
            self._rest_until_s = due_s + _REST_S
        return 0.0

    def problems(self) -> dict[str, str]:
        return self._control.problems() if self._control else {}

    def details(self) -> dict[str, Any]:
        board = self._control.details() if self._control else {}
        return {"source": self._kind, "signal_s": round(self._until_s, 1), **board}

    def close(self) -> None:
        self._source.close()

    def _begin(self, now_s: float) -> Stream | None:
        """The clock starts once the others are up, so that even the first reading is live."""
        if (others := self._others) is not None and (
            len(others.heartbeats) == len(SERVICES) or now_s - self._started_s > _WAIT_FOR_OTHERS_S
        ):
            others.stop()
            self._stream = Stream(self._kind, self._session, now_s, self._live)
            timeline.remember(self._config.sockets, self._stream)
        return self._stream

    def _obey(self, command: DriverCommand) -> Outcome:
        if self._control is None:
            return Outcome(False, f"a {self._kind} has no LEDs: use the hardware or the emulator")
        outcome = self._control.obey(command, self._until_s)
        if self._source.probes != self._probes:
            self._batch = None  # one that awaits its time belongs to the old probes
            self._publish_probes()
        return outcome

    def _publish_probes(self) -> None:
        self._probes = self._source.probes
        probes = tuple(map(probe_info, self._probes))
        self._publisher.publish(PROBES, Probes(self._kind, probes))

    def _publish(self, stream: Stream, batch: Batch) -> None:
        if self._source.probes != self._probes:  # a serial port's are known only from its lines
            self._publish_probes()
        self._until_s = float(batch.until_s)
        self._framer = self._framer or LightFramer(stream)
        self._unsent.extend(self._framer.push(self._probes, batch))
        self._send_frames()
        if self._control:
            self._control.poll(self._until_s)

    def _send_frames(self) -> None:
        """A serial burst could overflow the backlog. One always goes, as a reader may be dead."""
        while self._unsent:
            self._publisher.publish(LIGHT, self._unsent.popleft())
            if not self._publisher.has_room(LIGHT):
                return


def start(config: Config, bus: Bus) -> Service:
    return Driver(config, bus, time.monotonic())
