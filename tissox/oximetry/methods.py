"""Chooses how a probe's steady light becomes tissue saturation. Nothing here keeps state."""

from dataclasses import dataclass

import numpy as np

from tissox.arrays import Bools, Floats
from tissox.channels import LIMB_DISTANCE_MM, Channel, is_cerebral
from tissox.coefficients import Coefficients
from tissox.errors import InputError
from tissox.optics import media, spectra
from tissox.oximetry import cerebral, changes, trend, uniform
from tissox.oximetry.infill import Infill
from tissox.oximetry.inversion import Geometry, Inversion, Solution
from tissox.oximetry.regression import Regression
from tissox.oximetry.tolerances import Unmeasured, widened

METHODS = ("population", "slope", "tarasov", "roldan")

_CEREBRAL = ("sto2", "sto2_uncertainty")
_PERIPHERAL = (*_CEREBRAL, "blood_volume")
_DIFFUSE_MM = (1.0, 100.0)  # diffusion theory fails nearer, and no light comes back farther
_SKIN_ONLY_MM = 12.0  # farther, most of the light's path lies below the skin


@dataclass(frozen=True, eq=False)
class Method:
    """What one probe's channels can give, and how."""

    used: Bools  # which channels matter: `inversion` and `changes` take these alone
    geometry: Geometry  # of those channels
    quantities: tuple[str, ...]  # of a solution; none on a head seen at one distance
    inversion: Inversion | None  # None without quantities, or without a needed calibration
    changes: Floats  # see `changes.beer_lambert`
    missed_change: Floats | None = None  # see `trend.missed_change`
    infill: Infill | None = None


def choose_method(
    channels: tuple[Channel, ...], coefficients: Coefficients, method: str = "population"
) -> Method | None:
    """None if the channels say nothing of haemoglobin. `method` is for cerebral probes."""
    if method not in METHODS:
        raise InputError(f"{method!r} is not a cerebral method: use one of {', '.join(METHODS)}")
    on_head = is_cerebral(channels[0].probe)
    geometry = _geometry(channels, coefficients)
    usable = np.array([channel.doppler_detector is None for channel in channels])
    usable &= geometry.within(spectra.RANGE_NM, _DIFFUSE_MM)
    sloped = geometry.with_slope(usable & [c.distance_mm is not None for c in channels])
    unmeasured = Unmeasured.of(channels, coefficients)

    if geometry[sloped].spans_wavelengths():
        if on_head:
            return _cerebral(geometry, sloped, coefficients, unmeasured, method)
        return _limb(geometry[sloped], sloped, unmeasured)
    if not geometry[usable].spans_wavelengths():
        return None
    if on_head:
        geometry = geometry[usable]
        return Method(usable, geometry, (), None, changes.beer_lambert(geometry, media.head))
    scales = np.array([coefficients.reflectance_per_light.get(c.key, np.nan) for c in channels])
    return _one_distance(geometry, usable, scales, unmeasured)


def saturation(
    channels: tuple[Channel, ...],
    light: Floats,
    coefficients: Coefficients,
    method: str = "population",
) -> Solution | None:
    """From mean light (..., channels), already divided by the gains.

    None if the channels can't give saturation with these coefficients.
    """
    chosen = choose_method(channels, coefficients, method)
    if chosen is None or chosen.inversion is None:
        return None
    return chosen.inversion(light[..., chosen.used])


def _geometry(channels: tuple[Channel, ...], coefficients: Coefficients) -> Geometry:
    default_mm = np.nan if is_cerebral(channels[0].probe) else LIMB_DISTANCE_MM
    # A wavelength's channels are compared with each other, so they get one measured centre.
    measured: dict[float, list[float]] = {}
    for channel in channels:
        if channel.key in coefficients.wavelengths_nm:
            centres = measured.setdefault(channel.wavelength_nm, [])
            centres.append(coefficients.wavelengths_nm[channel.key])
    return Geometry(
        tuple(float(np.mean(measured.get(c.wavelength_nm, c.wavelength_nm))) for c in channels),
        tuple(c.distance_mm or coefficients.distance_mm or default_mm for c in channels),
    )


def _cerebral(
    geometry: Geometry,
    sloped: Bools,
    coefficients: Coefficients,
    unmeasured: Unmeasured,
    method: str,
) -> Method:
    used = sloped.copy()
    if (modelled := cerebral.modelled_channels(geometry[sloped])).any():
        used[sloped] = modelled
    first, second = coefficients.ratio_multipliers
    geometry = geometry[used]
    inversion = cerebral.head_inversion(geometry, method, (first, second))
    weights = changes.beer_lambert(geometry, media.head)
    stated = widened(inversion, geometry, media.head, unmeasured)
    if not isinstance(inversion, Regression):
        return Method(used, geometry, _CEREBRAL, stated, weights)
    missed = trend.missed_change(geometry, inversion)
    return Method(used, geometry, _CEREBRAL, stated, weights, missed, Infill(geometry, inversion))


def _limb(geometry: Geometry, used: Bools, unmeasured: Unmeasured) -> Method:
    inversion = widened(uniform.from_slope(geometry, media.limb), geometry, media.limb, unmeasured)
    return Method(
        used, geometry, _PERIPHERAL, inversion, changes.beer_lambert(geometry, media.limb)
    )


def _one_distance(
    geometry: Geometry, usable: Bools, scales: Floats, unmeasured: Unmeasured
) -> Method:
    calibrated = usable & (scales > 0)
    used = calibrated if geometry[calibrated].spans_wavelengths() else usable
    geometry = geometry[used]
    tissue = media.dermis if max(geometry.distances_mm) <= _SKIN_ONLY_MM else media.limb
    weights = changes.beer_lambert(geometry, tissue)
    if used is not calibrated:
        return Method(used, geometry, _PERIPHERAL, None, weights)
    inversion = uniform.from_reflectance(geometry, tissue)
    inversion = widened(inversion, geometry, tissue, unmeasured)
    return Method(
        used, geometry, _PERIPHERAL, lambda light: inversion(light * scales[used]), weights
    )
