"""The compact model: ln reflectance of any head, as a polynomial fitted to Monte Carlo runs.

Its twelve variables are three thicknesses, four scattering coefficients and five absorptions, so it
knows nothing of wavelength. Each term's coefficient is a Chebyshev series in ln distance.
"""

import json
from collections import Counter
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import combinations_with_replacement
from pathlib import Path
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tissox.arrays import Floats
from tissox.errors import InputError
from tissox.optics.heads.population import CSF, GREY, Heads
from tissox.optics.spectra import DATA

FORMAT_VERSION = 1
SHIPPED = DATA / "heads.json"

WAVELENGTHS_NM = (650.0, 950.0)
DISTANCES_MM = (8.0, 45.0)

_ROWS_AT_ONCE = 1200  # these stay in the cache, and keep the memory small

# The variables that a term multiplies. Its every prefix is a term too.
Term = tuple[int, ...]
_Float = TypeVar("_Float", np.float32, np.float64)


def variables(thickness_mm: Floats, reduced_scattering: Floats, absorption: Floats) -> Floats:
    """(rows, 12), in the forms in which ln reflectance is nearest to linear."""
    scattering = np.delete(reduced_scattering.T, CSF, axis=0)
    return np.sqrt(np.vstack([thickness_mm.T[:GREY], scattering, absorption.T + 0.002])).T


def term_cost(term: Term, costs: tuple[float, ...]) -> float:
    """`costs` has one for each variable: the less it matters, the more it costs."""
    return sum(costs[variable] for variable in term)


def terms_within(allowance: float, costs: tuple[float, ...]) -> tuple[Term, ...]:
    """Every term that costs no more than `allowance`, by rising degree."""
    return tuple(
        term
        for degree in range(int(allowance / min(costs)) + 1)
        for term in combinations_with_replacement(range(len(costs)), degree)
        if term_cost(term, costs) <= allowance
    )


def products(terms: tuple[Term, ...], standardised: NDArray[_Float]) -> NDArray[_Float]:
    """The value of each term, (terms, rows)."""
    columns = np.ascontiguousarray(standardised.T)
    values = np.empty((len(terms), len(standardised)), standardised.dtype)
    place = {term: i for i, term in enumerate(terms)}
    for i, term in enumerate(terms):
        if term:
            np.multiply(values[place[term[:-1]]], columns[term[-1]], out=values[i])
        else:
            values[i] = 1
    return values


def radial_basis(distances_mm: ArrayLike, count: int) -> Floats:
    """(distances, count)"""
    place = np.log(np.asarray(distances_mm) / 18) / np.log(47 / 18)
    return np.asarray(np.polynomial.chebyshev.chebvander(place, count - 1))


@dataclass(frozen=True, eq=False)
class HeadModel:
    terms: tuple[Term, ...]
    centres: Floats  # of the variables
    spreads: Floats
    coefficients: Floats  # (terms, radial basis)
    origin: str  # how to make it again

    def log_reflectance(
        self, heads: Heads, wavelength_nm: ArrayLike, distances_mm: ArrayLike
    ) -> Floats:
        """ln of reflectance per mm², (heads, distances), for a detector 2 mm across."""
        optics = heads.reduced_scattering(wavelength_nm), heads.absorption(wavelength_nm)
        return self.at(variables(heads.thickness_mm, *optics), distances_mm)

    def at(self, rows: Floats, distances_mm: ArrayLike) -> Floats:
        """The same, for rows of `variables`. Single precision is ample, and twice as fast."""
        stems, constant, table = self._factored
        radial = radial_basis(distances_mm, len(constant))
        weights = np.tensordot(radial, table, 1).astype(np.float32).reshape(-1, len(stems))
        standardised = ((rows - self.centres) / self.spreads).astype(np.float32, order="F")
        sums = []
        for part in np.array_split(standardised, 1 + len(rows) // _ROWS_AT_ONCE):
            cofactors = (weights @ products(stems, part)).reshape(len(radial), *part.T.shape)
            sums.append(np.einsum("dvr,vr->dr", cofactors, part.T))
        return np.asarray(np.hstack(sums).T + radial @ constant)

    @cached_property
    def _factored(self) -> tuple[tuple[Term, ...], Floats, Floats]:
        """Stems, the constant's coefficients, and the others' as (radial, variables, stems).

        A term is a stem times its rarest variable. There are a fifth as many stems as terms, and
        only they need computing.
        """
        uses = Counter(variable for term in self.terms for variable in term)
        terms = [tuple(sorted(term, key=lambda v: (-uses[v], v))) for term in self.terms]
        stems = {stem: i for i, stem in enumerate(sorted({term[:-1] for term in terms}))}
        table = np.zeros((self.coefficients.shape[1], len(self.centres), len(stems)))
        for term, coefficients in zip(terms, self.coefficients, strict=True):
            if term:
                table[:, term[-1], stems[term[:-1]]] = coefficients
        return tuple(stems), self.coefficients[terms.index(())], table

    def to_json(self) -> str:
        stored = {
            "version": FORMAT_VERSION,
            "origin": self.origin,
            "centres": self.centres.tolist(),
            "spreads": self.spreads.tolist(),
            "terms": self.terms,
            "coefficients": self.coefficients.round(8).tolist(),
        }
        return json.dumps(stored, separators=(",", ":")) + "\n"


@cache
def load_model(path: Path = SHIPPED) -> HeadModel:
    try:
        stored = json.loads(path.read_text(encoding="utf-8"))
        if stored["version"] != FORMAT_VERSION:
            raise ValueError(f"version {stored['version']}, where {FORMAT_VERSION} is known")
        return HeadModel(
            tuple(map(tuple, stored["terms"])),
            np.array(stored["centres"]),
            np.array(stored["spreads"]),
            np.array(stored["coefficients"]),
            stored["origin"],
        )
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"{path} is not a model of heads ({error}): "
            "reinstall Tissox, or rebuild it with `tissox optics build-model`"
        ) from error
