"""Turns a source's batches into frames of one whole second.

No reader can use less than a second, and each frame wakes them all.
"""

import math
from collections import Counter
from collections.abc import Iterator, Sequence

from tissox.light import Batch, Probe
from tissox.seconds import Seconds
from tissox_proto.messages.driver import LightFrame, Stream
from tissox_services.runtime.wire import light_block


class LightFramer:
    def __init__(self, stream: Stream) -> None:
        self.stream = stream
        self._seconds: Seconds | None = None
        self._samples: Counter[str] = Counter()

    def push(self, probes: Sequence[Probe], batch: Batch) -> Iterator[LightFrame]:
        if not probes:  # a serial port has none until its first lines, and the seconds start there
            return
        if self._seconds is None:
            self._seconds = Seconds(min(math.floor(batch.first_s), math.ceil(batch.until_s) - 1))
        for end_s, second in self._seconds.push(batch):
            blocks = []
            for probe, light in zip(probes, second.values(), strict=True):
                blocks.append(light_block(probe, light, self._samples[probe.name]))
                self._samples[probe.name] += len(light)
            yield LightFrame(self.stream, tuple(blocks), end_s)
