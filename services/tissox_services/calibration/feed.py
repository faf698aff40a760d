"""The driver's light in whole seconds, from now on, and only while it is wanted."""

import math
from collections.abc import Callable, Mapping

from tissox.light import Light, Probe
from tissox.seconds import Seconds
from tissox_proto.bus.node import Bus
from tissox_proto.messages.driver import LightFrame, Stream
from tissox_proto.topics import LIGHT
from tissox_services.runtime.wire import unpack


class LightFeed:
    """`signal_s` gives the driver's present, if that is known.

    `on_break` is called when the driver restarts or its probes change.
    """

    def __init__(
        self,
        bus: Bus,
        signal_s: Callable[[], float | None],
        on_second: Callable[[Mapping[str, Light]], None],
        on_break: Callable[[], None],
    ) -> None:
        self._signal_s, self._on_second, self._on_break = signal_s, on_second, on_break
        self._subscription = bus.subscribe(LIGHT, self._on_frame)
        self._seconds: Seconds | None = None
        self._source: tuple[Stream, tuple[Probe, ...]] | None = None

    def set_active(self, active: bool) -> None:
        self._subscription.paused = not active
        if not active:
            self._seconds = self._source = None

    def skip_to_present(self) -> None:
        """Drops the light from before what `signal_s` next gives."""
        self._seconds = None

    def _on_frame(self, frame: LightFrame) -> None:
        if self._seconds is None:
            self._subscription.lost = 0  # what went by unwanted is no loss
            # The backlog shows where the probes were, not where they are.
            present_s = self._signal_s()
            if self._subscription.paused or present_s is None or frame.until_s <= present_s:
                return
        try:
            probes, batch = unpack(frame)
        except ValueError:
            return
        if self._source not in (None, (frame.stream, probes)):
            self._seconds = None
            self._on_break()
        self._source = frame.stream, probes
        self._seconds = self._seconds or Seconds(math.ceil(frame.until_s))
        for _, second in self._seconds.push(batch):
            self._on_second(second)
