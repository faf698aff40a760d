"""A compact model of the light on real foreheads, fitted to diffusion theory on MRI heads.

A site is one placement of the probe on one head. Its ln reflectance is a polynomial in the five
scattering and five absorption coefficients, whose coefficients are Chebyshev series in ln distance.
The low-order terms are the site's own. All sites share the rest, in proportions set by their depth.

The shipped model is of eight adults from scatterBrains (Wu, Horstmeyer and Carp, J. Biomed. Opt.
28:100501, 2023). Their licence is beside it.
"""

from dataclasses import dataclass, replace
from functools import cache, cached_property
from pathlib import Path
from zipfile import BadZipFile

import numpy as np
from numpy.typing import NDArray

from tissox.arrays import Floats
from tissox.errors import InputError
from tissox.optics.heads.model import Term, products, radial_basis, term_cost, terms_within
from tissox.optics.spectra import DATA

FORMAT_VERSION = 1
SHIPPED = DATA / "foreheads.npz"

Indices = NDArray[np.intp]

RADIAL_TERMS = 6
# How much of a term's allowance each variable uses up.
_COSTS = (1.3, 1.2, 1.6, 2.0, 2.3, 1.0, 1.0, 2.3, 1.1, 2.0)
_OWN_ALLOWANCE, _ALLOWANCE = 3.35, 4.65
_CENTRES = np.array([1.1, 1.05, 0.53, 0.95, 1.75, 0.145, 0.12, 0.1, 0.17, 0.15])
_SPREADS = np.array([0.2, 0.18, 0.075, 0.12, 0.2, 0.04, 0.03, 0.04, 0.045, 0.04])
_ROWS_AT_ONCE = 500  # these stay in the cache, and keep the memory small


def cost(term: Term) -> float:
    return term_cost(term, _COSTS)


@cache
def terms() -> tuple[tuple[Term, ...], int]:
    """Every term, the cheapest first, and how many of them are a site's own."""
    kept = sorted(terms_within(_ALLOWANCE, _COSTS), key=cost)
    return tuple(kept), sum(cost(term) <= _OWN_ALLOWANCE for term in kept)


def term_values(reduced_scattering: Floats, absorption: Floats) -> NDArray[np.float32]:
    """(terms, rows), from coefficients of (rows, layers). Single precision is ample."""
    roots = np.sqrt(np.hstack([reduced_scattering, absorption + 0.002]))
    return products(terms()[0], ((roots - _CENTRES) / _SPREADS).astype(np.float32))


@dataclass(frozen=True, eq=False)
class ForeheadModel:
    subjects: Indices  # of each site, from 0
    thickness_mm: Floats  # of scalp, skull and fluid: (sites, 3)
    own: Floats  # (sites, radial basis, own terms)
    shared: Floats  # (2, radial basis, terms): for every site, and for each unit of `depths`

    @cached_property
    def depths(self) -> Floats:
        return relative_depths(self.thickness_mm)

    def without(self, subject: int) -> "ForeheadModel":
        """The same with no site on this subject, for scoring on a head left out."""
        kept = self.subjects != subject
        return replace(
            self,
            subjects=self.subjects[kept],
            thickness_mm=self.thickness_mm[kept],
            own=self.own[kept],
        )

    def log_reflectance(
        self, sites: Indices, reduced_scattering: Floats, absorption: Floats, distances_mm: Floats
    ) -> Floats:
        """ln of reflectance per mm², (rows, distances). Each row has its own of every argument."""
        series = np.empty((len(sites), RADIAL_TERMS))
        for first in range(0, len(sites), _ROWS_AT_ONCE):
            rows = slice(first, first + _ROWS_AT_ONCE)
            values = term_values(reduced_scattering[rows], absorption[rows])
            common, by_depth = self.shared @ values
            own = np.einsum("rkt,tr->rk", self.own[sites[rows]], values[: terms()[1]])
            series[rows] = own + (common + by_depth * self.depths[sites[rows]]).T
        return np.asarray(np.einsum("rdk,rk->rd", radial_basis(distances_mm, RADIAL_TERMS), series))

    def save(self, path: Path) -> None:
        with path.open("wb") as file:
            np.savez_compressed(
                file,
                version=FORMAT_VERSION,
                subjects=self.subjects,
                thickness_mm=self.thickness_mm,
                own=self.own,
                shared=self.shared,
            )


def relative_depths(thickness_mm: Floats) -> Floats:
    """The depth of the fluid under each site, scaled to about -2 to 2."""
    return np.asarray((thickness_mm[:, :2].sum(axis=1) - 11) / 2)


@cache
def load_foreheads(path: Path = SHIPPED) -> ForeheadModel:
    try:
        with np.load(path) as stored:
            if stored["version"] != FORMAT_VERSION:
                raise ValueError(f"version {stored['version']}, where {FORMAT_VERSION} is known")
            return ForeheadModel(
                *(stored[k] for k in ("subjects", "thickness_mm", "own", "shared"))
            )
    except (OSError, ValueError, KeyError, EOFError, BadZipFile) as error:
        raise InputError(
            f"{path} is not a model of foreheads ({error}): "
            "reinstall Tissox, or rebuild it with `tissox optics build-foreheads`"
        ) from error
