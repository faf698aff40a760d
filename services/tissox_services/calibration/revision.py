"""A probe's calibration as it is stored and exported, and the file that seals it."""

import hashlib
import math
from collections.abc import Iterator
from datetime import datetime
from typing import Annotated, Any, Literal

import msgspec
from msgspec import Meta, Struct

from tissox.coefficients import Coefficients
from tissox.errors import InputError
from tissox_proto.messages.calibration import Result

_VERSION = 1
_MOST_SHIFT_NM = 15.0

Action = Literal["calibrate", "inspect", "rollback", "import"]


class Revision(Struct, frozen=True, kw_only=True):
    """One step in a probe's history. It holds the whole calibration, not only what changed."""

    serial: Annotated[str, Meta(min_length=1)]
    simulated: bool
    number: int
    id: str | None  # of the coefficients and their origins; None if it is uncalibrated
    action: Action
    operator: str
    time: Annotated[datetime, Meta(tz=True)]
    coefficients: Coefficients
    origins: dict[str, Result]  # the last pass of each procedure that sets coefficients
    inspection: Result | None = None  # a pass of one that sets none


class _Sealed(Struct):
    version: int
    sha256: str = ""
    revision: Any = None


def digest(content: object) -> str:
    """SHA-256 of the JSON with sorted keys and no spaces, so a file may be reformatted."""
    return hashlib.sha256(msgspec.json.encode(content, order="sorted")).hexdigest()


def seal(revision: Revision) -> bytes:
    content = msgspec.to_builtins(revision)
    sealed = _Sealed(_VERSION, digest(content), content)
    return msgspec.json.format(msgspec.json.encode(sealed)) + b"\n"


def unseal(content: bytes, name: str) -> Revision:
    try:
        sealed = msgspec.json.decode(content, type=_Sealed)
        if sealed.version != _VERSION:
            raise InputError(f"{name} has format {sealed.version}, not {_VERSION}: upgrade Tissox")
        if sealed.sha256 != digest(sealed.revision):
            raise ValueError("its checksum is wrong")
        revision = msgspec.convert(sealed.revision, Revision)
        for origin in revision.origins.values():
            msgspec.convert(origin.time, Annotated[datetime, Meta(tz=True)])
            if origin.simulated and not revision.simulated:
                raise ValueError("it passes off a simulated result as real")
        if doubt := implausibility(revision.coefficients):
            raise ValueError(doubt)
    except InputError:
        raise
    except (msgspec.MsgspecError, ValueError, RecursionError) as error:
        raise InputError(
            f"{name} is not a sound calibration ({error}): export it again, and don't edit it"
        ) from None
    return revision


def implausibility(coefficients: Coefficients) -> str | None:
    """The first coefficient that no working probe would need."""
    for name, value, low, high in _ranges(coefficients):
        if not low <= value <= high:
            return f"{name} is {value:.4g}, outside {low:.4g} to {high:.4g}"
    return None


def _ranges(coefficients: Coefficients) -> Iterator[tuple[str, float, float, float]]:
    for key, gain in coefficients.gains.items():
        yield f"the gain of {key}", gain, 1 / 3, 3
    for key, nm in coefficients.wavelengths_nm.items():
        nominal = float(key.partition("nm")[0])
        yield f"the wavelength of {key}", nm, nominal - _MOST_SHIFT_NM, nominal + _MOST_SHIFT_NM
    scales = coefficients.reflectance_per_light
    for key, scale in scales.items():
        yield f"the reflectance scale of {key}", scale, 1e-30, math.inf
        yield f"the spread of the LEDs' scales at {key}", max(scales.values()) / scale, 1, 5
    for multiplier in coefficients.ratio_multipliers:
        yield "a multiplier", multiplier, 0.6, 1.6
    yield "the flow scale", coefficients.flow_scale, 0.5, 2
    for ratio, spo2 in coefficients.spo2_curve:
        yield f"the SpO2 at a ratio of {ratio:g}", spo2, 0, 110
