"""Traces many heads, to give the compact model something to be fitted to."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from tissox.arrays import Floats
from tissox.optics.heads.population import Heads, draw_heads
from tissox.optics.heads.tracing import ring_reflectance

_ABSORPTIONS = 32  # for each run
_WIDTH = 1.8  # wider than the population, so that the model is not used at its edge
_WAVELENGTHS_NM = (635, 965)


@dataclass(frozen=True, eq=False)
class TracedHead:
    thickness_mm: Floats  # (layers - 1,)
    reduced_scattering: Floats  # (layers,)
    absorptions: Floats  # (absorptions, layers)
    reflectance: Floats  # (absorptions, rings)


def survey(
    runs: int, photons: int, seed: int, progress: Callable[[int], object]
) -> list[TracedHead]:
    """Uses all cores, with the same result on any number. `progress` is told of photons traced."""
    done = []
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        for run in pool.map(lambda number: _run(photons, seed, number), range(runs)):
            done.append(run)
            progress(photons)
    return done


def _run(photons: int, seed: int, number: int) -> TracedHead:
    rng = np.random.default_rng([seed, number])
    head, wavelength_nm = _draw(1, rng)
    thickness_mm, scattering = head.thickness_mm[0], head.reduced_scattering(wavelength_nm)[0]
    others, wavelengths_nm = _draw(_ABSORPTIONS, rng)
    absorptions = others.absorption(wavelengths_nm)
    light = ring_reflectance(
        thickness_mm, scattering, absorptions, photons, int(rng.integers(2**63))
    )
    return TracedHead(thickness_mm, scattering, absorptions, light)


def _draw(count: int, rng: np.random.Generator) -> tuple[Heads, Floats]:
    heads = draw_heads(count, rng, _WIDTH, rng.uniform(0, 1, count))
    # The arcsine law favours the ends of the spectrum, where absorption is extreme.
    return heads, np.interp(rng.beta(0.5, 0.5, count), (0, 1), _WAVELENGTHS_NM)
