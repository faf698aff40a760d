"""Compares the signal quality of channels and sensors, as Roldan and Kyriacou (2023) do. Offline.

As in the paper: a third-order Butterworth band-pass, windows of 5 s, outliers replaced by the
median, and a Kruskal–Wallis test of each index. The paper does not say what an outlier is; here it
is more than three scaled median deviations from the median.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import astuple
from itertools import islice

import numpy as np
from scipy import signal, stats

from tissox.arrays import Floats
from tissox.channels import Channel
from tissox.errors import InputError
from tissox.formats.recording import Recording
from tissox.light import join
from tissox.pulse.indices import BAND_HZ, NAMES, WINDOW_S, Indices, indices, sample_noise
from tissox.pulse.optode import SLOWEST_HZ
from tissox.screening import screen
from tissox.seconds import seconds

_FEWEST_WINDOWS = 5  # in a group, for the test's chi-squared approximation

NEEDED = f"{WINDOW_S:g} s of unbroken, varying, raw LED light at {SLOWEST_HZ:g} Hz or more"

_PIECE_S = 600  # light is held and filtered this long at a time
_LONGEST_HOLE_S = 0.25
_FLAT = 1e-9  # per cent
_FACTORS: dict[str, Callable[[Channel], object]] = {
    "channel": lambda channel: channel.name,
    "probe": lambda channel: channel.probe,
    "wavelength": lambda channel: channel.wavelength_nm,
    "distance": lambda channel: channel.distance_mm,
}


def recording_indices(recording: Recording) -> tuple[dict[Channel, Floats], list[Channel]]:
    """(windows, `NAMES`) of each channel that has any, and the channels that have none."""
    probes = [p for p in recording.probes if p.rate_hz >= SLOWEST_HZ]
    probes = [p for p in probes if not (p.channels[0].doppler_detector or p.channels[0].is_wave)]
    pieces = defaultdict(list)
    every_second = seconds(recording.fixed_batches())
    while piece := [second for _, second in islice(every_second, _PIECE_S)]:
        for probe in probes:
            light = join([screen(second[probe.name])[0] for second in piece])
            for channel, values in zip(probe.channels, light.values.T, strict=True):
                pieces[channel].append(_indices(light.time_s, values, probe.rate_hz))
    joined = ((channel, np.concatenate(parts)) for channel, parts in pieces.items())
    windows = {channel: _without_outliers(rows) for channel, rows in joined if len(rows)}
    channels = [channel for probe in recording.probes for channel in probe.channels]
    if not windows:
        cure = f"record at least {NEEDED}"
        if any(channel.is_wave for channel in channels):
            cure = "the indices need raw light, and its wave has no steady level"
        raise InputError(f"{recording.path} has no channel to judge: {cure}")
    return windows, [channel for channel in channels if channel not in windows]


def quartiles(rows: Floats) -> list[tuple[float, float]]:
    """Each index's median and interquartile range."""
    low, middle, high = np.percentile(rows, (25, 50, 75), axis=0)
    return list(zip(middle.tolist(), (high - low).tolist(), strict=True))


def _indices(time_s: Floats, light: Floats, rate_hz: float) -> Floats:
    """(windows, `NAMES`) of one channel. A window never spans a hole in the light."""
    usable = np.isfinite(light) & (light > 0)
    time_s, absorbance = time_s[usable], -100 * np.log(light[usable])
    holes = np.flatnonzero(np.diff(time_s) > max(_LONGEST_HOLE_S, 2.5 / rate_hz)) + 1
    rows = [
        astuple(window)
        for run in zip(np.split(time_s, holes), np.split(absorbance, holes), strict=True)
        for window in _windows(*run, rate_hz)
    ]
    return np.array(rows, float).reshape(-1, len(NAMES))


def compare(windows: Mapping[Channel, Floats]) -> dict[str, dict[str, float]]:
    """Each index's p-value, for each way in which the channels can be grouped."""
    p_values = {}
    for factor, level_of in _FACTORS.items():
        groups = defaultdict(list)
        for channel, rows in windows.items():
            if level_of(channel) is not None and len(rows) >= _FEWEST_WINDOWS:
                groups[level_of(channel)].append(rows)
        if len(groups) > 1:
            pooled = [np.concatenate(group) for group in groups.values()]
            p_values[factor] = {
                name: _kruskal_wallis([rows[:, column] for rows in pooled])
                for column, name in enumerate(NAMES)
            }
    return p_values


def _windows(time_s: Floats, absorbance: Floats, rate_hz: float) -> Iterator[Indices]:
    length = round(WINDOW_S * rate_hz)
    samples = round((time_s[-1] - time_s[0]) * rate_hz) + 1 if len(time_s) else 0
    if samples < length:
        return
    even = np.interp(time_s[0] + np.arange(samples) / rate_hz, time_s, absorbance)
    band_hz = BAND_HZ[0], min(BAND_HZ[1], 0.45 * rate_hz)
    band_pass = signal.butter(3, band_hz, "bandpass", fs=rate_hz, output="sos")
    pleth = signal.sosfiltfilt(band_pass, even - even.mean(), padlen=length - 1)
    for start in range(0, samples - length + 1, length):
        window = slice(start, start + length)
        if np.ptp(even[window]) > _FLAT:
            yield indices(pleth[window], sample_noise(even[window]), rate_hz)


def _without_outliers(rows: Floats) -> Floats:
    middle = np.median(rows, axis=0)
    spread = stats.median_abs_deviation(rows, axis=0, scale="normal")
    return np.where(abs(rows - middle) > 3 * spread, middle, rows)


def _kruskal_wallis(groups: list[Floats]) -> float:
    # The test is undefined where every value is the same, and nothing differs.
    return float(stats.kruskal(*groups).pvalue) if np.ptp(np.concatenate(groups)) else 1.0
