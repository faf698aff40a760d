"""Finds a rescuer's strokes in one window of light or acceleration. It keeps no state.

A stroke is one chest compression. Whether what looks like strokes is a resuscitation depends on
what came before, which `compressions.py` follows.
"""

import numpy as np

from tissox.arrays import Floats
from tissox.pulse import parameters as p
from tissox.pulse.cleaning import Shaking
from tissox.pulse.indices import perfusion, skewness
from tissox.pulse.optode import Window
from tissox.pulse.pleth import WINDOW

SPAN = p.STROKES_S * p.GRID_HZ  # cells that are judged together
_STILL_SPAN = 2 * p.GRID_HZ  # cells: the shortest pause for two breaths
_STOPPED = p.PAUSED**2 * _STILL_SPAN / SPAN  # of the energy of the span before
_LOWEST, _HIGHEST = p.COMPRESSION_RATES
_SHORTEST, _LONGEST = round(60 * p.GRID_HZ / _HIGHEST), round(60 * p.GRID_HZ / _LOWEST)


def is_rescuers_pace(rate: float) -> bool:
    return _LOWEST <= rate <= _HIGHEST


def pace_of_acceleration(shaking: Shaking) -> float | None:
    """Per minute, if the probe moves as a chest does: evenly, along one line, and not too hard."""
    size_g = shaking.size_g(p.STROKES_S)
    if size_g > p.HARDEST_STROKES_G or shaking.size_g(1) < max(p.STILL_G, size_g / 3):
        return None
    waves_g = shaking.waves_g[:, -SPAN:]
    waves_g = waves_g - waves_g.mean(axis=1, keepdims=True)
    powers, directions = np.linalg.eigh(waves_g @ waves_g.T)
    if powers[-1] < p.ONE_DIRECTION * powers.sum():
        return None
    return _pace(directions[:, -1] @ waves_g)


def pace_of_light(window: Window, stop: int = WINDOW) -> float | None:
    """Per minute, if the light swings evenly up to the cell `stop`. It may be a pulse."""
    wave = window.slope[stop - SPAN : stop].cumsum()
    swinging = perfusion(wave[-p.GRID_HZ :]) > max(p.SLIGHT_SWING, p.PAUSED * perfusion(wave))
    return _pace(wave - wave.mean()) if swinging else None


def has_arterial_colour(window: Window, stop: int = WINDOW, cells: int = SPAN) -> bool:
    """Strokes move the veins and the probe too, so they swing red as far as infrared."""
    if window.red_slope is None:
        return False
    slope, red_slope = window.slope[stop - cells : stop], window.red_slope[stop - cells : stop]
    return bool(red_slope @ slope < p.ALIKE_COLOURS * (slope @ slope))


def rises_quickly(window: Window, stop: int = WINDOW) -> bool:
    """As a pulse does. A wave that has the colour of strokes must do so more plainly."""
    one_colour, two_colours = p.STROKE_SKEWNESS
    most = one_colour if window.red_slope is None else two_colours
    return abs(skewness(window.slope[stop - SPAN : stop])) > most


def is_still(window: Window, pulseless: bool) -> bool:
    """Whether the newest light is as a stopped heart leaves it. A monitor's flat line is not.

    `pulseless` says that the search for beats is sure that there are none.
    """
    swing = perfusion(window.slope[-_STILL_SPAN:].cumsum())
    return swing > p.DEAD_SWING and (pulseless or swing < p.SLIGHT_SWING)


def pace_of_run(window: Window, stop: int = WINDOW) -> float | None:
    """Per minute, if two spans on end have blunt strokes. Motion seldom keeps a pace so long."""
    stops = stop, stop - SPAN
    if any(has_arterial_colour(window, each) or rises_quickly(window, each) for each in stops):
        return None
    newer, older = (pace_of_light(window, each) for each in stops)
    return newer if newer and older and abs(newer - older) < p.RATE_TOLERANCE else None


def pace_before_stop(window: Window) -> float | None:
    """Per minute, if a run of strokes has just stopped dead, as it does for breaths."""
    stop = WINDOW - _STILL_SPAN
    before, after = window.slope[stop - SPAN : stop], window.slope[stop:]
    if after.dot(after) >= _STOPPED * before.dot(before):
        return None
    if has_arterial_colour(window, cells=p.GRID_HZ) and not is_still(window, pulseless=False):
        return None  # jolts have stopped, and the pulse goes on
    return pace_of_run(window, stop - p.GRID_HZ // 2)  # the last stroke is often cut short


def _pace(wave: Floats) -> float | None:
    """Per minute, if the wave repeats at a rescuer's pace, by its normalised autocorrelation.

    The arms and the feet of a walker or a runner add a rhythm at half or twice the pace.
    """
    products = np.correlate(wave, wave, "full")[SPAN - 1 :]
    energies = np.square(wave).cumsum()
    overlaps = energies[::-1] * (energies[-1] - np.append(0, energies[:-1]))
    likeness = (products / np.sqrt(abs(overlaps) + 1e-30)).tolist()
    lag = max(range(_SHORTEST, _LONGEST + 1), key=likeness.__getitem__)
    before, peak, after = likeness[lag - 1 : lag + 2]
    if peak < p.STROKE_LIKENESS or peak <= max(before, after):
        return None
    repeats_faster = max(likeness[lag // 4 : 2 * lag // 3]) > peak / 2
    repeats_better_slower = likeness[2 * lag] > peak + (1 - p.STROKE_LIKENESS) / 3
    if repeats_faster or repeats_better_slower:
        return None
    rate = float(60 * p.GRID_HZ / (lag + (after - before) / (2 * (2 * peak - before - after))))
    return rate if is_rescuers_pace(rate) else None
