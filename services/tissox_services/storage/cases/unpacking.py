"""A stored second of light as arrays. `packing` describes the format."""

import zlib
from dataclasses import dataclass

import msgspec
import numpy as np

from tissox.light import Batch, Fault, Light, Probe
from tissox_proto.messages.driver import ProbeInfo
from tissox_services.runtime.wire import probe_of
from tissox_services.storage.cases.packing import BIAS, PackedSecond


@dataclass(frozen=True)
class Second:
    """The light of one whole second, which ends at `batch.until_s`."""

    probes: tuple[Probe, ...]
    batch: Batch

    @property
    def end_s(self) -> int:
        return int(self.batch.until_s)


def unpack(body: bytes, end_s: int) -> Second:
    """Raises ValueError, msgspec.DecodeError or zlib.error for what `pack` did not make."""
    packed = msgspec.msgpack.decode(body, type=PackedSecond)
    infos = msgspec.msgpack.decode(zlib.decompress(packed.probes), type=tuple[ProbeInfo, ...])
    probes = tuple(map(probe_of, infos))
    planes = [np.frombuffer(zlib.decompress(plane), np.uint8) for plane in packed.planes]
    words = np.column_stack(planes).view("<u8").ravel() - np.uint64(BIAS)
    faults = np.frombuffer(zlib.decompress(packed.faults), np.uint8)
    if faults.max(initial=0) > max(Fault):
        raise ValueError("an unknown fault")
    light = []
    for n, (probe, samples) in enumerate(zip(probes, packed.samples, strict=True)):
        width, axes = len(probe.channels), 3 * (n in packed.accelerated)
        end = samples * (1 + width + axes)
        time_s = words[:samples].cumsum().cumsum().view(np.float64)
        columns = words[samples:end].reshape(width + axes, samples).cumsum(axis=1)
        columns = columns.view(np.float64).T
        own = faults[: samples * width].reshape(samples, width)
        light.append(
            Light(
                probe.channels,
                time_s,
                columns[:, :width].copy(),
                own if own.any() else None,
                columns[:, width:].copy() if axes else None,
            )
        )
        words, faults = words[end:], faults[samples * width :]
    return Second(probes, Batch(tuple(light), float(end_s)))
