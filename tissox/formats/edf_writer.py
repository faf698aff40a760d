"""Writes EDF+ and BDF+: each probe on an even grid, each channel scaled to its own range.

Labels are short (`CL 810nm_30mm`), and the transducer field holds the whole name. Marks become
annotations. Rare spikes of over four times the usual level are left out. A lost value is written as
a signal's lowest number, which other programs show as the bottom of the range.
"""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from pathlib import Path

import numpy as np

from tissox.arrays import Floats
from tissox.formats.edf import EQUIPMENT, FILE_FIELDS, SIGNAL_FIELDS, VERSIONS
from tissox.formats.names import acceleration_named
from tissox.formats.pcm import packed
from tissox.formats.source import Mark
from tissox.formats.spool import BLOCK_SAMPLES, Spool, check_filling, spooled, stretches_s
from tissox.light import Batch, Probe

_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_STAMP_BYTES = 24
_MOST_SAMPLE_BYTES = 50_000  # of the 61,440 that EDF+ allows a record; marks take the rest


@dataclass(frozen=True)
class _Scale:
    """A channel's range, as the header's eight characters hold it."""

    name: str
    low: str
    high: str
    level: float  # its usual size
    has_spikes: bool  # left outside the range


def write_edf(
    path: Path,
    probes: Sequence[Probe],
    batches: Iterable[Batch],
    start: datetime | None,
    marks: Sequence[Mark],
) -> list[str]:
    width, kind = (3, "BDF") if path.suffix.lower() == ".bdf" else (2, "EDF")
    spools = spooled(path.parent, probes, batches)
    first_s = min(spool.first_s for spool in spools)
    record_s, counts = _record(spools, width)
    rates_hz = [count / record_s for count in counts]
    stretches = [  # of records, counted from the first as if there were no gap
        range(
            *(math.floor((s - first_s) / record_s + 1e-6) + extra for extra, s in enumerate(span))
        )
        for span in stretches_s(spools)
    ]
    records = [number for stretch in stretches for number in stretch]
    check_filling(
        spools, len(records) * sum(n * len(s.names) for n, s in zip(counts, spools, strict=True))
    )
    scales = [[_scale(spool, i) for i in range(len(spool.names))] for spool in spools]
    if start is not None:
        start = (start.astimezone(UTC) + timedelta(seconds=first_s)).astimezone()
        start = start if 1985 <= start.year <= 2084 else None
    late_s = start.microsecond / 1e6 if start else 0.0  # the header holds whole seconds
    notes = _annotations(marks, first_s, late_s, record_s, records)
    note_samples = (_STAMP_BYTES + max(map(len, notes.values()), default=0)) // width + 1
    signals = [
        _signal(_label(scale.name), scale.name, scale.low, scale.high, width, count)
        for probe, count in zip(scales, counts, strict=True)
        for scale in probe
    ] + [_signal(f"{kind} Annotations", "", "-1", "1", width, note_samples)]
    form = f"{kind}+{'C' if len(stretches) == 1 else 'D'}"
    with path.open("wb") as file:
        file.write(_header(form, width, start, len(records), record_s, signals))
        step = BLOCK_SAMPLES // max(counts) + 1
        for numbers in (own[i : i + step] for own in stretches for i in range(0, len(own), step)):
            parts = []
            for spool, count, probe in zip(spools, counts, scales, strict=True):
                places = np.arange(numbers.start * count, numbers.stop * count)
                digital = _digital(spool.at(first_s + places * record_s / count), probe, width)
                by_record = digital.reshape(len(numbers), count, -1).transpose(0, 2, 1)
                parts.append(by_record.reshape(len(numbers), -1))
            for number, record in zip(numbers, np.hstack(parts).astype(np.int32), strict=True):
                stamp = f"{late_s + number * record_s:+.6f}\x14\x14\0".encode()
                note = (stamp + notes.get(number, b"")).ljust(note_samples * width, b"\0")
                file.write(packed(record, width) + note)
    losses = _losses([scale for probe in scales for scale in probe], width)
    if len(stretches) > 1:
        losses.append(f"Long gaps are left out, as {form}, which some viewers can't open.")
    return losses + [
        f"{spool.probe.name} was interpolated to an even {rate_hz:.6g} Hz."
        for spool, rate_hz in zip(spools, rates_hz, strict=True)
        if not spool.lies_on(first_s, rate_hz)
    ]


def _record(spools: Sequence[Spool], width: int) -> tuple[float, list[int]]:
    """A record's length, which is in step with the slowest probe, and each probe's samples."""
    bytes_per_s = width * sum(spool.rate_hz * len(spool.names) for spool in spools)
    about_s = 10.0 ** min(math.floor(math.log10(_MOST_SAMPLE_BYTES / bytes_per_s)), 0)
    slowest_hz = min(spool.rate_hz for spool in spools)
    record_s = round(max(round(slowest_hz * about_s), 1) / slowest_hz, 6)
    return record_s, [math.ceil(spool.rate_hz * record_s - 0.01) for spool in spools]


def _scale(spool: Spool, place: int) -> _Scale:
    """Spans the least value to the greatest, unless a spike would leave the pulse too few steps."""
    low, high, level, reach = math.inf, -math.inf, 0.0, 0.0
    for _, block in spool.blocks():
        values = block[np.isfinite(block[:, place]), place]
        if len(values):
            low, high = min(low, values.min()), max(high, values.max())
            median, most = np.quantile(np.abs(values), [0.5, 0.99])
            level, reach = max(level, median), max(reach, 4 * most)
    has_spikes = 0 < reach < max(high, -low) and not acceleration_named(spool.names[place])
    if has_spikes:
        low, high = max(low, -reach), min(high, reach)
    elif low > high:
        low = high = 0.0
    # The margin keeps the least value off the lowest number, which means that there is none.
    margin = 1e-4 * (high - low or abs(high) or 1)
    ends = _fitted(low - margin, ROUND_FLOOR), _fitted(high + margin, ROUND_CEILING)
    return _Scale(spool.names[place], *ends, level, has_spikes)


def _fitted(value: float, rounding: str) -> str:
    """The value in eight characters, rounded away from the range that it bounds."""
    roundings = (Context(digits, rounding).create_decimal(value) for digits in range(8, 0, -1))
    return next(text for near in roundings for text in (f"{near:f}", f"{near:E}") if len(text) <= 8)


def _digital(values: Floats, scales: Sequence[_Scale], width: int) -> Floats:
    low, high = np.array([(float(scale.low), float(scale.high)) for scale in scales]).T
    top = 256**width - 1
    steps = np.rint((values - low) / (high - low) * top)
    steps = np.where((values > low) & (values <= high), steps.clip(min=1), 0)
    digital: Floats = steps - 256**width // 2
    return digital


def _losses(scales: Sequence[_Scale], width: int) -> list[str]:
    step, name = max(
        ((float(s.high) - float(s.low)) / 256**width / (s.level or math.inf), s.name)
        for s in scales
        if not acceleration_named(s.name)
    )
    return [
        f"Light is rounded to {8 * width} bits: at worst to steps of {100 * step:.2g} % of its "
        f"level, in {name}." + (" BDF is 256 times finer." if width == 2 else ""),
        *(f"Spikes in {s.name} were left out." for s in scales if s.has_spikes),
    ]


def _annotations(
    marks: Sequence[Mark], first_s: float, late_s: float, record_s: float, records: Sequence[int]
) -> dict[int, bytes]:
    """The marks, by the record that holds them."""
    notes = defaultdict[int, bytes](bytes)
    for time_s, text in marks:
        printable = "".join(letter if letter.isprintable() else " " for letter in text)
        number = records[max(bisect_right(records, (time_s - first_s) / record_s) - 1, 0)]
        notes[number] += f"{time_s - first_s + late_s:+.6f}\x14{printable}\x14\0".encode()
    return notes


def _label(name: str) -> str:
    """Such as `CL 810nm_30mm`. The whole name goes in the wider transducer field."""
    site, side, key = name.split("_", 2)
    return f"{site[0]}{side[0]}".upper() + f" {key.replace('doppler', 'd')}"


def _signal(
    label: str, transducer: str, low: str, high: str, width: int, samples: int
) -> dict[str, object]:
    half = 256**width // 2
    return {
        **{"label": label, "transducer": transducer, "low": low, "high": high},
        "unit": "g" if acceleration_named(transducer) else "",
        **{"digital_low": -half, "digital_high": half - 1, "samples": samples},
    }


def _header(
    kind: str,
    width: int,
    start: datetime | None,
    records: int,
    record_s: float,
    signals: Sequence[dict[str, object]],
) -> bytes:
    day = f"{start:%d}-{_MONTHS[start.month - 1]}-{start:%Y}" if start else "X"
    head = {
        "version": VERSIONS[width],
        "patient": "X X X X",
        "recording": f"Startdate {day} X X {EQUIPMENT}" + (f" UTC{start:%z}" if start else ""),
        "date": f"{start:%d.%m.%y}" if start else "01.01.85",
        "time": f"{start:%H.%M.%S}" if start else "00.00.00",
        "header_bytes": 256 * (len(signals) + 1),
        "kind": kind,
        "records": records,
        "record_s": f"{record_s:.7g}",
        "signals": len(signals),
    }
    fields = [(head[name], size) for name, size in FILE_FIELDS.items()] + [
        (signal.get(name, ""), size) for name, size in SIGNAL_FIELDS.items() for signal in signals
    ]
    return "".join(str(value).ljust(size)[:size] for value, size in fields).encode("latin-1")
