"""Follows the services' heartbeats."""

from functools import partial

from tissox_proto.bus.node import Bus
from tissox_proto.messages.health import Heartbeat, ServiceStatus
from tissox_proto.topics import HEARTBEATS, SERVICES

_DEAD_AFTER_S = 4.0
_STARTS_WITHIN_S = 60.0  # on the slowest Pi


class Health:
    def __init__(self, bus: Bus, now_s: float) -> None:
        self.heartbeats: dict[str, Heartbeat] = {}
        self._since_s = now_s
        self._bus = bus
        for service, topic in HEARTBEATS.items():
            bus.subscribe(topic, partial(self.heartbeats.__setitem__, service))

    def stop(self) -> None:
        for topic in HEARTBEATS.values():
            self._bus.unsubscribe(topic)

    def services(self, now_s: float) -> dict[str, ServiceStatus]:
        return {service: self._status(service, now_s) for service in SERVICES}

    def _status(self, service: str, now_s: float) -> ServiceStatus:
        beat = self.heartbeats.get(service)
        if beat is None:
            late = now_s - self._since_s > _STARTS_WITHIN_S
            return ServiceStatus(state="dead" if late else "starting")
        return ServiceStatus(
            state="dead" if now_s - beat.monotonic_s > _DEAD_AFTER_S else "running",
            pid=beat.pid,
            restarts=beat.restarts,
            lost_frames=beat.lost_frames,
            malformed_frames=beat.malformed_frames,
            problems=beat.problems,
            details=beat.details,
        )
