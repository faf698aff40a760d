"""What `tissox.analyze` does: every estimator over a whole recording, with the result as arrays."""

import difflib
import math
import os
import re
import warnings
from array import array
from collections import defaultdict
from collections.abc import Iterator, Mapping
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tissox.arrays import Floats
from tissox.errors import InputError
from tissox.formats.frames import NAME, frame_source
from tissox.formats.recording import Recording, open_recording
from tissox.monitor import measure
from tissox.reasons import Reason

_REASONS = ("", *Reason)


def _pad(values: "array[float]", reasons: bytearray, seconds: int) -> None:
    """Fills in the seconds that lacked a quantity, as most lack `compression_rate`."""
    if missing := seconds - len(values):
        values.extend([math.nan] * missing)
        reasons.extend(bytes(missing))


class Analysis:
    """A row for each second. Values are named `<probe>_<quantity>`, and are NaN where withheld."""

    def __init__(self, recording: Recording) -> None:
        ends_s = array("d")
        values = defaultdict[str, "array[float]"](lambda: array("d"))
        reasons = defaultdict[str, bytearray](bytearray)
        for end_s, probes in measure(recording.probes, recording.fixed_batches()):
            ends_s.append(end_s)
            for probe, measured in probes.items():
                for quantity, value in {**measured.values, "quality": measured.quality}.items():
                    if not isinstance(value, Reason) and not math.isfinite(value):
                        value = Reason.OUT_OF_RANGE
                    reason = value if isinstance(value, Reason) else ""
                    name = f"{probe}_{quantity}"
                    _pad(values[name], reasons[name], len(ends_s) - 1)
                    values[name].append(math.nan if reason else float(value))
                    reasons[name].append(_REASONS.index(reason))
        for name, column in values.items():
            _pad(column, reasons[name], len(ends_s))
        if not ends_s:
            raise InputError(
                f"{recording.path} holds under a second of light: check its time unit or --rate"
            )
        self.time_s: Floats = np.array(ends_s)  # the end of each second
        self._values = {name: np.array(column) for name, column in values.items()}
        self._reasons = reasons
        has_spo2 = any(
            n.endswith("_spo2") and np.isfinite(v).any() for n, v in self._values.items()
        )
        self.notes = recording.notes + [foreign_curve_note("computed")] * has_spo2

    @property
    def names(self) -> list[str]:
        return list(self._values)

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __getitem__(self, name: str) -> Floats:
        return self._values[self._known(name)]

    def reasons(self, name: str) -> NDArray[np.str_]:
        """For each second, why the value is withheld, or "" if it is not."""
        return np.array(_REASONS)[np.frombuffer(self._reasons[self._known(name)], np.uint8)]

    def to_pandas(self) -> Any:
        """A DataFrame of the values, indexed by `time_s`."""
        import pandas as pd

        return pd.DataFrame(self._values, pd.Index(self.time_s, name="time_s"))

    def __repr__(self) -> str:
        return "\n".join([f"{len(self.time_s)} seconds of {', '.join(self)}", *self.notes])

    def _known(self, name: str) -> str:
        if name in self._values:
            return name
        close = difflib.get_close_matches(str(name), self.names, 1, 0.85)
        cure = f"did you mean {close[0]!r}?" if close else f"choose from {', '.join(self)}"
        raise UnknownValueError(f"these channels give no {name!r}: {cure}")


class UnknownValueError(InputError, KeyError):
    __str__ = InputError.__str__  # a KeyError would put the message in quotes


def foreign_curve_note(method: str) -> str:
    return (
        f"SpO2 is from the {method} curve, which is not calibrated for this recording's probe: one "
        "finger clip reads 4.7 points low. `tissox calibrate fit-spo2` fits the probe's own."
    )


def analyze_source(
    source: object, rate_hz: object, columns: object, header_line: int | None
) -> Analysis:
    if rate_hz is not None and not (isinstance(rate_hz, Real) and 0 < float(rate_hz) < math.inf):
        raise InputError(f"rate_hz is {rate_hz!r}: give the samples per second, as a number")
    if columns is not None and not isinstance(columns, Mapping):
        raise InputError('give columns as a dict, such as {"red": "peripheral_left_660nm"}')
    renames = {str(theirs): str(ours) for theirs, ours in (columns or {}).items()}
    rate = None if rate_hz is None else float(rate_hz)
    try:
        if isinstance(source, str | os.PathLike):
            recording = _open(Path(source).expanduser(), renames, rate, header_line)
        else:
            recording = Recording(NAME, frame_source(source, renames, rate), renames)
        analysis = Analysis(recording)
    except InputError as error:
        raise InputError(_in_python(str(error))) from None
    for note in recording.notes:
        warnings.warn(_in_python(note), stacklevel=3)
    return analysis


def _open(
    path: Path, renames: Mapping[str, str], rate_hz: float | None, header_line: int | None
) -> Recording:
    if path.is_dir():
        raise InputError(f"{path} is a folder: for a case, first `tissox export` its light")
    try:
        return open_recording(path, renames, rate_hz, header_line)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}: check the path") from None


def _in_python(message: str) -> str:
    """A reader's advice, with this function's arguments in place of the command's options."""
    message = re.sub(
        r"--column (?:'([^']*)=([\w.]+)'|(\S*)=([\w.]*\w))",
        lambda match: f'columns={{"{match[1] or match[3]}": "{match[2] or match[4]}"}}',
        message,
    )
    arguments = {"--column": "columns", "--rate": "rate_hz", "--header-line": "header_line"}
    return re.sub(r"(--[a-z-]+)(?: HZ| N\b)?", lambda m: arguments.get(m[1], m[0]), message)
