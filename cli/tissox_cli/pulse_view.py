"""The live pulse of each probe in the terminal, straight from the sensors."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import chain

import numpy as np
from rich.live import Live
from rich.table import Table

from tissox.arrays import Floats
from tissox.light import Batch
from tissox.monitor import Measurement, measure
from tissox.reasons import ADVICE, Reason
from tissox_cli.output import console
from tissox_drivers.hardware.sensor import BATCH_S, Sensor
from tissox_proto.errors import SetupError

_BARS = "▁▂▃▄▅▆▇█"
_WAVE_SECONDS, _BARS_A_SECOND = 3, 9
_SHOWN = {"pulse_rate": "Pulse, /min", "spo2": "SpO2, %", "flow": "Flow, PU"}
_FIRST_LIGHT_WITHIN_S = 10.0
_UNLIKELY_SPO2 = 85.0  # for someone who is well enough to be wiring sensors


def show_pulse(sensors: Sensor, duration_s: float, is_emulated: bool) -> None:
    """Runs until the time is up or Ctrl-C, and then prints the cure for what is still wrong."""
    console.print("Rest a finger lightly on each sensor, and keep still. Ctrl-C ends this.")
    title = "EMULATED" if is_emulated else None
    waves: dict[str, list[Floats]] = {}
    last: Mapping[str, Measurement] = {}
    with suppress(KeyboardInterrupt), Live(console=console, auto_refresh=False) as live:
        batches = _batches(sensors, duration_s)
        first = next(batches)
        for _, last in measure(sensors.probes, chain([first], batches)):
            for probe, measurement in last.items():
                waves[probe] = [*waves.get(probe, []), measurement.waveform][-_WAVE_SECONDS:]
            live.update(_table(last, waves, title), refresh=True)
    console.line(not console.is_terminal)
    for advice in chain((f"{t.subject}: {t.cause}." for t in sensors.troubles()), _advice(last)):
        console.print(advice, soft_wrap=True)


def _batches(sensors: Sensor, duration_s: float) -> Iterator[Batch]:
    """Starts at the first batch with probes. A serial port has none for a while."""
    for _ in range(round(_FIRST_LIGHT_WITHIN_S / BATCH_S)):
        if (first := sensors.read()).light:
            break
    else:
        raise SetupError(next((t.cause for t in sensors.troubles()), "no light comes"))
    yield first
    while (batch := sensors.read()).until_s < first.until_s + duration_s:
        yield batch


def _table(
    second: Mapping[str, Measurement], waves: Mapping[str, list[Floats]], title: str | None
) -> Table:
    table = Table("", *_SHOWN.values(), "", box=None, title=title)
    for probe, measurement in second.items():
        values = (measurement.values.get(quantity) for quantity in _SHOWN)
        cells = (f"{value:.0f}" if isinstance(value, float) else "–" for value in values)
        pulse = measurement.values.get("pulse_rate")
        wave = _sparkline(waves[probe])
        table.add_row(probe, *cells, str(pulse) if isinstance(pulse, Reason) and not wave else wave)
    return table


def _sparkline(seconds: list[Floats]) -> str:
    if not len(seconds[-1]):
        return ""
    wave = np.concatenate(seconds)
    wave = wave[np.linspace(0, len(wave) - 1, _BARS_A_SECOND * len(seconds)).astype(int)]
    if not (np.isfinite(wave).all() and np.ptp(wave) > 0):
        return ""
    levels = (wave - wave.min()) / np.ptp(wave) * (len(_BARS) - 1)
    return "".join(_BARS[round(level)] for level in levels.tolist())


def _advice(second: Mapping[str, Measurement]) -> Iterator[str]:
    for probe, measurement in second.items():
        spo2 = measurement.values.get("spo2", measurement.values.get("pulse_rate"))
        if isinstance(spo2, Reason):
            yield f"{probe}: {ADVICE[spo2]}"
        elif "spo2" in measurement.values and spo2 is not None and spo2 < _UNLIKELY_SPO2:
            yield (
                f"{probe}: an SpO2 of {spo2:.0f} % in someone who is well means that red and "
                "infrared are swapped: run tissox setup again."
            )
