"""Fits the compact model to a survey of heads.

One run is noisy (about 30 % at 40 mm), but that noise is shared by the run's absorptions and not
by its neighbouring rings. A Gaussian prior that favours low-order terms and smoothness in distance
pools all the runs and rings, so that the noise does not pose as signal.
"""

import numpy as np

from tissox.arrays import Floats
from tissox.optics.heads.model import (
    HeadModel,
    Term,
    products,
    radial_basis,
    term_cost,
    terms_within,
    variables,
)
from tissox.optics.heads.survey import TracedHead
from tissox.optics.heads.tracing import RINGS_MM

# How much of a term's allowance each variable uses up.
_COSTS = (1.2, 1.2, 1.4, 1.2, 1.2, 1.8, 2.2, 1.0, 1.0, 1.8, 1.0, 1.5)
_ALLOWANCE = 4.65
_PRIOR_DECAY = 0.17  # of a coefficient's expected size, for each unit of cost
_PRIOR_LENGTH = 0.8  # over which a coefficient changes, in ln distance
_SHARED_NOISE = 0.85  # the share of a run's mean that is taken out to whiten its noise
_WILDEST_ERROR = 10.0  # one lucky photon in an empty ring must not throw the fit
_RADIAL_TERMS = 9
_PASSES = 5


def fit_model(runs: list[TracedHead], origin: str) -> HeadModel:
    rows = np.array([run_variables(run) for run in runs])
    centres, spreads = rows.mean(axis=(0, 1)), rows.std(axis=(0, 1))
    rows = (rows - centres) / spreads
    light = np.array([run.reflectance for run in runs])
    terms = terms_within(_ALLOWANCE, _COSTS)
    sizes = np.array([2 * _PRIOR_DECAY ** term_cost(t, _COSTS) if t else 30 for t in terms])

    # Gauss–Newton on light itself: the logarithm of a noisy tally is biased, or does not exist.
    targets = np.log(light + 1e-4 * light.mean(axis=(0, 1)))
    noise, weights = 0.01 * np.exp(RINGS_MM / 13), np.ones((*light.shape[:2], 1))
    for _ in range(_PASSES):
        at_rings = _solve(*_normal_equations(terms, rows, targets, weights), noise, sizes)
        modelled = np.array([products(terms, of_run).T @ at_rings for of_run in rows])
        errors = np.minimum(light * np.exp(-modelled) - 1, _WILDEST_ERROR)
        targets = modelled + errors
        # A dim head's tally is the noisier.
        dimness = np.mean(modelled.mean(axis=(0, 1)) - modelled, axis=2, keepdims=True)
        weights = np.exp(-0.4 * np.clip(dimness, -3, 6))
        noise = np.std(_whiten(errors, weights), axis=(0, 1))

    coefficients = at_rings @ np.linalg.pinv(radial_basis(RINGS_MM, _RADIAL_TERMS)).T
    return HeadModel(terms, centres, spreads, coefficients, origin)


def run_variables(run: TracedHead) -> Floats:
    count = (len(run.absorptions), 1)
    return variables(
        np.tile(run.thickness_mm, count), np.tile(run.reduced_scattering, count), run.absorptions
    )


def _whiten(values: Floats, weights: Floats) -> Floats:
    """For arrays of (runs, absorptions, any)."""
    shares = weights**2 / np.sum(weights**2, axis=1, keepdims=True)
    return np.asarray(weights * (values - _SHARED_NOISE * shares.transpose(0, 2, 1) @ values))


def _normal_equations(
    terms: tuple[Term, ...], rows: Floats, targets: Floats, weights: Floats
) -> tuple[Floats, Floats]:
    gram, moments = np.zeros((len(terms), len(terms))), np.zeros((len(terms), len(RINGS_MM)))
    for part in np.array_split(np.arange(len(rows)), 1 + len(rows) // 50):
        design = np.array([products(terms, of_run).T for of_run in rows[part]])
        x = _whiten(design, weights[part]).reshape(-1, len(terms))
        gram += x.T @ x
        moments += x.T @ _whiten(targets[part], weights[part]).reshape(len(x), -1)
    return gram, moments


def _solve(gram: Floats, moments: Floats, noise: Floats, sizes: Floats) -> Floats:
    """The posterior mean, (terms, rings). Prior and noise both separate into terms and rings."""
    apart = np.log(RINGS_MM / RINGS_MM[:, None]) / _PRIOR_LENGTH
    scale = RINGS_MM / RINGS_MM[-1] / noise
    of_rings, ring_modes = np.linalg.eigh(np.exp(-(apart**2) / 2) * np.outer(scale, scale))
    of_terms, term_modes = np.linalg.eigh(gram * np.outer(sizes, sizes))
    of_terms, of_rings = np.maximum(of_terms, 0), np.maximum(of_rings, 0)
    modes = term_modes.T @ (sizes[:, None] * moments / noise) @ ring_modes
    modes *= of_rings / (1 + np.outer(of_terms, of_rings))
    return np.asarray(sizes[:, None] * (term_modes @ modes @ ring_modes.T) * noise)
