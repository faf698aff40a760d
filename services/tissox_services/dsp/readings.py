"""Measurements as they are published: rounded by the table of quantities, left against right."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from msgspec import UNSET
from msgspec.structs import replace

from tissox.monitor import Measurement
from tissox.pulse.analyser import WAVEFORM_HZ
from tissox.reasons import Estimate, Reason
from tissox_proto.messages.dsp import Beat, Waveform
from tissox_proto.messages.reading import QUANTITIES, ProbeReading

SITES = ("cerebral", "peripheral")

_COMPARED = [name for name, quantity in QUANTITIES.items() if quantity.compared]


def probe_reading(measurement: Measurement) -> ProbeReading:
    bare = ProbeReading(quality=_rounded("quality", measurement.quality), withheld={})
    return with_values(bare, measurement.values)


def with_values(probe: ProbeReading, values: Mapping[str, Estimate]) -> ProbeReading:
    fields: dict[str, Any] = {}
    withheld = dict(probe.withheld)
    for name, value in values.items():
        if isinstance(value, Reason) or not math.isfinite(value):
            fields[name] = None
            withheld[name] = (value if isinstance(value, Reason) else Reason.OUT_OF_RANGE).value
        else:
            fields[name] = _rounded(name, value)
    return replace(probe, **fields, withheld=withheld)


def left_minus_right(probes: Mapping[str, ProbeReading]) -> dict[str, dict[str, float | None]]:
    differences: dict[str, dict[str, float | None]] = {}
    for site in SITES:
        if f"{site}_left" not in probes or f"{site}_right" not in probes:
            continue
        for name in _COMPARED:
            left, right = (getattr(probes[f"{site}_{side}"], name) for side in ("left", "right"))
            if left is not UNSET and right is not UNSET:
                difference = None if left is None or right is None else _rounded(name, left - right)
                differences.setdefault(site, {})[name] = difference
    return differences


def waveforms(case: str, end_s: float, measured: Mapping[str, Measurement]) -> tuple[Waveform, ...]:
    return tuple(
        Waveform(
            case=case,
            probe=probe,
            start_s=end_s - 1,
            rate_hz=float(WAVEFORM_HZ),
            samples=[x if math.isfinite(x) else None for x in np.round(each.waveform, 3).tolist()],
        )
        for probe, each in measured.items()
        if len(each.waveform)
    )


def beats(case: str, end_s: float, measured: Mapping[str, Measurement]) -> tuple[Beat, ...]:
    return tuple(
        Beat(
            case=case,
            probe=probe,
            elapsed_s=end_s,
            beats=each.beat.beats,
            period_s=round(each.beat.period_s, 3),
            samples=np.round(each.beat.samples, 3).tolist(),
        )
        for probe, each in measured.items()
        if each.beat is not None
    )


def _rounded(name: str, value: float) -> float:
    return round(float(value), QUANTITIES[name].decimals) + 0.0  # adding turns −0.0 into 0.0
