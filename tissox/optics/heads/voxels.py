"""Diffusion theory on a segmented head, by finite volumes.

This needs numba, and is never imported by the monitor. A volume has 1 mm voxels, labelled 0 for
air and 1 to 5 for the layers of `population`. Its axes run across the head, downward and forward.
"""

from dataclasses import dataclass

import numpy as np
from numba import njit
from numpy.typing import NDArray

from tissox.arrays import Floats
from tissox.errors import InputError
from tissox.optics.diffusion import boundary_factor
from tissox.optics.heads.population import CSF, GREY, REFRACTIVE_INDEX

Labels = NDArray[np.uint8]
_Indices = NDArray[np.int32]
_Singles = NDArray[np.float32]

_AIR, _OUTSIDE = 0, 6  # the second labels tissue too far from the probe to matter
_REACH_MM = 30  # from the probe's line
_SOURCE_DEPTH_MM = 1.0
_EDGE_RESISTANCE = 30.0  # of the mesh's cut edge: with this, a wider mesh changes light by 2 %
_DETECTOR_SIGMA_MM = 1.0
_FARTHEST_SKIN_MM = 3.0  # from a detector, whose place is on a smoothed outline
_AXIS_BEHIND_POLE_MM = 60  # the forehead's outline is a function of the angle about this axis
_MEDIA_AT_ONCE = 64
_LEAKAGE_PER_MM2 = 0.01  # how the mesh's edges speed convergence, as a squared decay rate
_SWEEPS_PER_CHECK, _MOST_CHECKS, _TOLERANCE = 10, 40, 2e-3
_NO_FOREHEAD = (
    "the probe does not fit on this head: "
    "give an adult's in 1 mm voxels, with axes that run across, downward and forward"
)
_STEPS = np.vstack([np.eye(3, dtype=int), -np.eye(3, dtype=int)])


@dataclass(frozen=True, eq=False)
class Placement:
    """Points in voxel coordinates."""

    led: Floats  # on the skin
    inward: Floats  # the unit normal there
    detectors: Floats  # on the skin: (distances, 3)


def on_forehead(
    labels: Labels, above_mm: float, aside_mm: float, distances_mm: Floats
) -> Placement:
    """A level probe that bends with the skin, and points away from the midline.

    Its LED is `above_mm` over the frontal pole, and `aside_mm` from the midline (with a sign).
    """
    brain = labels > GREY
    if not brain.any():
        raise InputError("the volume has no brain: label grey matter 4 and white matter 5")
    front = np.flatnonzero(brain.any(axis=(0, 1)))[-1]
    level = round(np.nonzero(brain[:, :, front])[1].mean() - above_mm)
    widths = brain.sum(axis=(1, 2))
    axis = np.array([np.arange(len(widths)) @ widths / widths.sum(), front - _AXIS_BEHIND_POLE_MM])

    angles = np.sign(aside_mm) * np.linspace(-0.2, 1.4, 161)
    rays = np.column_stack([np.sin(angles), np.cos(angles)])

    def outline(row: int) -> Floats:
        radii = np.arange(0, 120, 0.25)
        points = np.rint(axis + radii[:, None, None] * rays).astype(int)
        across, forward = np.clip(points, 0, np.array(labels.shape[::2]) - 1).T
        skin = (radii * (labels[across, row, forward] != _AIR)).max(axis=1)
        return np.asarray(
            axis + np.polynomial.Chebyshev.fit(angles, skin, 8)(angles)[:, None] * rays
        )

    line, upper, lower = (
        np.insert(outline(row), 1, row, axis=1) for row in (level, level - 3, level + 3)
    )
    along_mm = np.append(0, np.linalg.norm(np.diff(line, axis=0), axis=1).cumsum())
    at = int(np.abs(line[:, 0] - axis[0] - aside_mm).argmin())
    if along_mm[at] + distances_mm.max() > along_mm[-1]:
        raise InputError(_NO_FOREHEAD)
    normal = np.cross(line[at + 1] - line[at - 1], lower[at] - upper[at])
    detectors = [np.interp(along_mm[at] + distances_mm, along_mm, column) for column in line.T]
    inward = -np.sign(normal[2]) * normal / np.linalg.norm(normal)
    return Placement(line[at], inward, np.transpose(detectors))


def thicknesses_mm(labels: Labels, placement: Placement) -> Floats:
    """Scalp, skull and fluid, from the median distance of the detectors to each next layer."""
    corner = np.maximum(placement.detectors.min(axis=0).astype(int) - _REACH_MM, 0)
    end = placement.detectors.max(axis=0).astype(int) + _REACH_MM
    near = labels[tuple(map(slice, corner, end))]
    depths_mm = []
    for layer in range(1, GREY + 1):
        voxels = np.argwhere(near > layer) + corner
        nearest = [((voxels - point) ** 2).sum(axis=1).min() for point in placement.detectors]
        depths_mm.append(np.sqrt(np.median(nearest)) - 0.5)
    return np.diff(depths_mm, prepend=0)


def voxel_reflectance(
    labels: Labels, placement: Placement, reduced_scattering: Floats, absorption: Floats
) -> Floats:
    """Reflectance per mm², (media, detectors), for coefficients of (media, layers) in 1/mm.

    Neighbouring voxels conduct in series, and the skin has a partial-current boundary. All tissue
    has the scalp's refractive index. A separate program's light on the same heads is like this
    one's at distances 1 to 2 mm longer, which `adults` allows for.
    """
    voxels, neighbours, kinds, kind_of_voxel = _mesh(labels, placement)
    source = placement.led + _SOURCE_DEPTH_MM * placement.inward
    sources = np.prod(np.maximum(1 - np.abs(voxels - source), 0), axis=1)
    skin = np.flatnonzero((kinds[kind_of_voxel, 1:] == _AIR).any(axis=1))
    squares = ((voxels[skin] - placement.detectors[:, None]) ** 2).sum(axis=-1)
    if not sources.any() or (squares.min(axis=1, initial=np.inf) > _FARTHEST_SKIN_MM**2).any():
        raise InputError(_NO_FOREHEAD)
    sources = (sources / sources.sum()).astype(np.float32)
    apertures = np.exp(-squares / (2 * _DETECTOR_SIGMA_MM**2))
    apertures /= apertures.sum(axis=1, keepdims=True)

    # Resistances from a voxel's centre to its face, by label. Air's is that of the skin's surface.
    surface = 2 * boundary_factor(REFRACTIVE_INDEX[0])
    ones = np.ones(len(absorption))
    resistances = np.vstack([surface * ones, 1.5 * reduced_scattering.T, _EDGE_RESISTANCE * ones])
    conductances = 1 / (resistances[kinds[:, :1]] + resistances[kinds[:, 1:]])
    losses = conductances.sum(axis=1) + absorption.T[kinds[:, 0] - 1]
    shares = np.concatenate([conductances, np.ones_like(losses)[:, None]], axis=1) / losses[:, None]

    # Young's optimal factor, for the mean decay in scalp and skull. Alike media converge together.
    squared_decay = 3 * (absorption * reduced_scattering)[:, :CSF].mean(axis=1)
    factors = (2 / (1 + np.sqrt((squared_decay + _LEAKAGE_PER_MM2) / 3))).astype(np.float32)
    light = np.empty((len(absorption), len(apertures)))
    for media in np.array_split(np.argsort(factors), -(-len(factors) // _MEDIA_AT_ONCE)):
        part = np.ascontiguousarray(shares[..., media], np.float32)
        fluence = np.zeros((len(voxels) + 1, part.shape[-1]), np.float32)  # the last stays dark
        seen = np.zeros(1)
        for _ in range(_MOST_CHECKS):
            _relax(fluence, neighbours, kind_of_voxel, part, sources, factors[media])
            before, seen = seen, apertures @ fluence[skin]
            if (np.abs(seen - before) < _TOLERANCE * seen).all():
                break
        light[media] = seen.T
    # Far light grows with the source's depth below the extrapolated boundary. The true depth is
    # one transport length, where the mesh has one depth for all media.
    transport_mm = 1 / reduced_scattering[:, 0]
    boundary_mm = surface * transport_mm / 3
    strength = (transport_mm + boundary_mm) / (_SOURCE_DEPTH_MM + boundary_mm)
    return np.asarray(light * (strength / (resistances[0] + resistances[1]))[:, None])


def _mesh(labels: Labels, placement: Placement) -> tuple[Floats, _Indices, Labels, _Indices]:
    """The voxels near the probe, their six neighbours, and their kinds.

    A kind is a voxel's label and its neighbours'. Voxels of one kind share their coefficients.
    """
    line = np.vstack([placement.led, placement.detectors])
    corner = np.maximum(line.min(axis=0).astype(int) - _REACH_MM, 0)
    box = np.pad(labels[tuple(map(slice, corner, line.max(axis=0).astype(int) + _REACH_MM))], 1)
    corner -= 1
    voxels = np.argwhere(box != _AIR)
    near = np.zeros(len(voxels), bool)
    for point in line[::2] - corner:
        near |= ((voxels - point) ** 2).sum(axis=1) < (_REACH_MM - 1) ** 2
    box[tuple(voxels[~near].T)] = _OUTSIDE
    # Sweeping away from the LED carries its light outward soonest.
    voxels = voxels[near][:: 1 if line[-1, 0] > line[0, 0] else -1]

    numbers = np.full(box.shape, len(voxels), np.int32)
    numbers[tuple(voxels.T)] = np.arange(len(voxels))
    around = tuple(np.moveaxis(voxels[:, None] + _STEPS, -1, 0))
    stencils = np.column_stack([box[tuple(voxels.T)], box[around]])
    codes = stencils @ 8 ** np.arange(stencils.shape[1])
    _, examples, kind_of_voxel = np.unique(codes, return_index=True, return_inverse=True)
    neighbours = np.ascontiguousarray(numbers[around])
    return voxels + corner, neighbours, stencils[examples], kind_of_voxel.astype(np.int32)


@njit(cache=True, fastmath=True, nogil=True)
def _relax(
    fluence: _Singles,
    neighbours: _Indices,
    kinds: _Indices,
    shares: _Singles,
    sources: _Singles,
    factors: _Singles,
) -> None:
    """Successive over-relaxation. Unlike conjugate gradients, it keeps dim light precise."""
    count = fluence.shape[1]
    balanced = np.empty(count, np.float32)
    for _ in range(_SWEEPS_PER_CHECK):
        for voxel in range(len(kinds)):
            kind, source = kinds[voxel], sources[voxel]
            a, b, c = neighbours[voxel, 0], neighbours[voxel, 1], neighbours[voxel, 2]
            d, e, f = neighbours[voxel, 3], neighbours[voxel, 4], neighbours[voxel, 5]
            for m in range(count):
                balanced[m] = (
                    shares[kind, 0, m] * fluence[a, m]
                    + shares[kind, 1, m] * fluence[b, m]
                    + shares[kind, 2, m] * fluence[c, m]
                    + shares[kind, 3, m] * fluence[d, m]
                    + shares[kind, 4, m] * fluence[e, m]
                    + shares[kind, 5, m] * fluence[f, m]
                    + shares[kind, 6, m] * source
                )
            for m in range(count):
                fluence[voxel, m] += factors[m] * (balanced[m] - fluence[voxel, m])
