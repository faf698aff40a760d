"""Matches the names of a file's columns, however they are spelt, to channels and time."""

import difflib
import re
import shlex
import unicodedata
from collections.abc import Mapping, Sequence
from pathlib import Path

from tissox.channels import PROBES, Channel
from tissox.errors import InputError
from tissox.formats.source import Column

SECONDS_IN = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("ms", "msec", "millis", "millisec", "millisecond", "milliseconds"), 1e-3),
    **dict.fromkeys(("us", "μs", "micros", "microseconds"), 1e-6),
    **dict.fromkeys(("ns", "nanoseconds"), 1e-9),
    **dict.fromkeys(("min", "mins", "minute", "minutes"), 60.0),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 3600.0),
    "days": 86400.0,
}
_SHORTEST_NM = 10  # a smaller number is in micrometres
NOT_LIGHT = ""  # in place of a channel, for a column that is expected but is none
_TIME = re.compile(
    r"(?:t|time|time_?stamp|date_?time|clock(?:_time)?|elapsed(?:_time)?|hh_mm_ss)"
    rf"(?:_(?:{'|'.join(SECONDS_IN)}|utc|hh_mm_ss))?|seconds|millis|milliseconds|ms"
)
_SOUNDS_LIKE_TIME = re.compile(
    r"time|zeit|temps|tiempo|tempo|tijd|elaps|elpsec|^(ts|x_value|secs?|min|msec|millisec|micros)(_|$)"
    r"|^s$"
)
_ACCELERATION = re.compile(rf"({'|'.join(PROBES)})_accel_([xyz])(?:_g)?")
_SOUNDS_LIKE_LIGHT = re.compile(r"\dnm|(^|_)(red|ir|infrared|green|led|ppg|pleth|light|bvp)")
_ABSORBANCE = re.compile(
    r"(^|_)(abs|absorbance|absorption|attenuation|d?od|optical_density)(\d|_|$)|^a_?[4-9]\d\d(nm)?$"
)


def plain(name: str) -> str:
    """A name without its case, spaces and punctuation: `Time (s)` is `time_s`."""
    name = unicodedata.normalize("NFKC", name).casefold()
    name = re.sub(r"(?<=\d),(?=\d)", ".", name)
    name = re.sub(r"(?:[^\w.]|_)+", "_", name).strip("_")
    return re.sub(r"(?<=\d)_(?=[nm]m)", "", name)


def words(name: str) -> list[str]:
    """The words of a name such as `red value` or `redValue`."""
    return plain(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name)).split("_")


def is_time(name: str) -> bool:
    return _TIME.fullmatch(plain(name)) is not None


def sounds_like_time(name: str) -> bool:
    return _SOUNDS_LIKE_TIME.search(plain(name)) is not None


def unit_s(name: str) -> float | None:
    """The unit of time that a name gives, as in `Timestamp (seconds passed)`."""
    found = plain(name).replace("elpsec", "sec").split("_")
    found = found if SECONDS_IN.keys() & found else words(name)
    if len(found) > 1 and len(found[0]) == 1:  # a sensor's initial
        del found[0]
    return next((SECONDS_IN[word] for word in reversed(found) if word in SECONDS_IN), None)


def is_absorbance(column: Column) -> bool:
    return any(_ABSORBANCE.search(plain(text)) for text in (column.name, column.unit))


def is_pleth(name: str) -> bool:
    return re.search(r"pleth|bvp", plain(name)) is not None


def channel_named(name: str) -> Channel | None:
    try:
        return Channel.parse(plain(name))
    except InputError:
        return None


def acceleration_named(name: str) -> tuple[str, int] | None:
    """The probe and the axis, from 0 to 2, of a name such as `peripheral_left_accel_x`."""
    match = _ACCELERATION.fullmatch(plain(name))
    return (match[1], "xyz".index(match[2])) if match else None


def acceleration_names(probe: str) -> list[str]:
    return [f"{probe}_accel_{axis}" for axis in "xyz"]


def find_column(path: Path, columns: Sequence[Column], wanted: str) -> int:
    """Where the column of this name or number is."""
    numbers = [column.number or place + 1 for place, column in enumerate(columns)]
    return find(path, [column.name for column in columns], wanted, numbers)


def find(path: Path, names: Sequence[str], wanted: str, numbers: Sequence[int] = ()) -> int:
    """Where the column of this name is, or else the one of this number."""
    numbers = numbers or range(1, len(names) + 1)
    found = [i for i, name in enumerate(names) if name == wanted]
    found = found or [i for i, name in enumerate(names) if name and plain(name) == plain(wanted)]
    found = found or [i for i, number in enumerate(numbers) if str(number) == wanted]
    if len(found) > 1:
        raise InputError(
            f"{path} has {len(found)} columns named {wanted!r}: choose one by its number, "
            + " or ".join(str(numbers[i]) for i in found[:8])
        )
    if not found:
        named = [name for name in names if name]
        close = difflib.get_close_matches(wanted, named, 1)
        listed = ", ".join(map(repr, named[:12])) + (", …" if len(named) > 12 else "")
        cure = f"did you mean {close[0]!r}?" if close else f"choose from {listed}"
        raise InputError(f"{path} has no column {wanted!r}: {cure}")
    return found[0]


def likely_channel(column: Column) -> str:
    """The name of the channel that a foreign column most resembles."""
    name = plain(column.name)
    close = difflib.get_close_matches("_".join(name.split("_")[:2]), PROBES, 1, 0.7)
    probe = close[0] if close else "peripheral_left"
    wavelength = re.search(r"(?<![\d.])[4-9]\d\d(?!\d)", name)
    distance = re.search(r"\d+(\.\d+)?mm", name)
    colours = {"infrared": "880", "ir": "880", "green": "530"}
    nominal = next((colours[word] for word in words(column.name) if word in colours), "660")
    return f"{probe}_{wavelength[0] if wavelength else nominal}nm" + (
        f"_{distance[0]}" if distance else ""
    )


def likeliest_light(columns: Sequence[Column]) -> Column:
    return next((c for c in columns if _SOUNDS_LIKE_LIGHT.search(plain(c.name))), columns[0])


def column_option(column: Column) -> str:
    """An option that would assign a column, ready to paste."""
    if column.key:
        return f"--column {column.name.split()[0]}=cerebral_left"
    return f"--column {shlex.quote(f'{column.name}={likely_channel(column)}')}"


def assign(
    path: Path, columns: Sequence[Column], renames: Mapping[str, str]
) -> list[dict[Channel, int]]:
    """For each probe in the file, its channels and their places among the columns."""
    names = [column.name for column in columns]
    renamed = _all_renamed(path, columns, renames)
    axes = {
        p for probe in assign_acceleration(path, columns, renames).values() for p in probe.values()
    }
    places: dict[Channel, int] = {}
    unknown = []
    for place, column in enumerate(columns):
        if place in axes and place not in renamed:
            continue
        channel = renamed.get(place) or channel_named(column.channel or column.name)
        if channel in places:
            raise InputError(
                f"{path}: the columns {names[places[channel]]!r} and {column.name!r} are both "
                f"{channel.name}: rename one, or assign it to another channel with --column"
            )
        if channel is not None and channel.wavelength_nm < _SHORTEST_NM:
            raise InputError(f"{path}: give the wavelength of {channel.name} in nm, such as 660nm")
        if channel is not None:
            places[channel] = place
        elif not column.is_extra and (column.is_numeric or "nm" in plain(column.name)):
            unknown.append(column)
    if unknown and not (renames and places):
        raise _unknown(path, likeliest_light(unknown))
    if not places:
        raise InputError(f"{path} has no light: add a column such as peripheral_left_660nm")
    probes = [{c: place for c, place in places.items() if c.probe == name} for name in PROBES]
    return [probe for probe in probes if probe]


def assign_acceleration(
    path: Path, columns: Sequence[Column], renames: Mapping[str, str]
) -> dict[str, dict[int, int]]:
    """For each probe with an accelerometer, its axes and their places among the columns."""
    chosen = [
        (find_column(path, columns, theirs), ours)
        for theirs, ours in renames.items()
        if acceleration_named(ours)
    ]
    own = [(i, c.channel or c.name) for i, c in enumerate(columns) if i not in dict(chosen)]
    probes: dict[str, dict[int, int]] = {}
    for place, name in own + chosen:
        if named := acceleration_named(name):
            probe, axis = named
            if probes.setdefault(probe, {}).setdefault(axis, place) != place:
                raise InputError(f"{path} has two columns for {plain(name)}: rename one")
    return probes


def _all_renamed(
    path: Path, columns: Sequence[Column], renames: Mapping[str, str]
) -> dict[int, Channel]:
    renamed: dict[int, Channel] = {}
    for theirs, ours in renames.items():
        if ours == NOT_LIGHT or is_time(ours) or acceleration_named(ours):
            continue
        for place, channel in _renamed(path, columns, theirs, ours).items():
            # One colour of an optode pair may be named again, to correct its wavelength.
            if renamed.get(place, channel) != channel and not columns[place].key:
                raise InputError(
                    f"{path}: the column {columns[place].name!r} is assigned twice, to "
                    f"{renamed[place].name} and {channel.name}: choose another for one of them"
                )
            renamed[place] = channel
    return renamed


def _renamed(path: Path, columns: Sequence[Column], theirs: str, ours: str) -> dict[int, Channel]:
    """A probe's name is enough where the file knows the rest, and `S1_D1` is all its colours."""
    if plain(ours) in PROBES and any(column.key for column in columns):
        pair = [i for i, c in enumerate(columns) if plain(c.name.split()[0]) == plain(theirs)]
        places = pair or [find_column(path, columns, theirs)]
        return {i: Channel.parse(f"{plain(ours)}_{columns[i].key}") for i in places}
    try:
        channel = Channel.parse(plain(ours))
    except InputError as error:
        raise InputError(
            f"--column {theirs}={ours}: {error}; or <probe>_accel_x, time_s or time_ms"
        ) from None
    return {find_column(path, columns, theirs): channel}


def _unknown(path: Path, column: Column) -> InputError:
    if column.key:
        return InputError(
            f"{path} does not say which probe each channel is of: list them with "
            f"`tissox channels`, and assign some as in {column_option(column)}"
        )
    return InputError(
        f"{path}: the column {column.name!r} is not a channel. If it is light, give its probe and "
        f"true wavelength, as in {column_option(column)}; with any --column, other unknown "
        "columns are ignored. `tissox channels` lists them all"
    )
