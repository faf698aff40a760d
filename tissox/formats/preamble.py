"""Takes a table's rate and start from the lines above it, where they state them."""

import re
from collections.abc import Sequence
from datetime import datetime, timedelta

from tissox.formats import cells, names

_VALUE = r"[\s\"':=,;|]*(?P<value>\d+(?:[.,]\d+)?(?:e[-+]?\d+)?)[\s\"',;]*"
_RATE = re.compile(
    r"(?:(?P<export>export )?sampl(?:e|ing)[ _]?(?:rate|freq[a-z]*)|^\W*(?:fs|(?=.*hz)rate))"
    rf"\s*(?:[(\[](?:hz|sps|(?P<kilo_before>khz))[)\]])?{_VALUE}(?P<kilo>khz)?",
    re.IGNORECASE,
)
_PERIOD = re.compile(
    r"^\W*(?:(?:sampl(?:e|ing)[ _]?)?interval|sampl(?:e|ing)[ _]?period)"
    rf"\s*(?:[(\[](?P<before>m?s)[)\]])?{_VALUE}(?P<after>m?s(?:ec)?\b)?",
    re.IGNORECASE,
)
_PER_SAMPLE = re.compile(rf"^{_VALUE}(?P<after>m?sec)/sample(?P<before>)")
_THOUSANDS = re.compile(r"[12],000|1,024")  # or else a decimal comma
# A chip that averages its samples gives fewer rows than its stated rate.
_AVERAGING = re.compile(r"(sample|smp)[ _]?av[a-z]*[\s\"':=,;|]+(2|4|8|16|32)\b", re.IGNORECASE)
_START = re.compile(
    r"\W*(?:\w+ )?(?:start|date)[\w /]*?[\s\":=,;|]+"
    r"(\d{4}[-/.]\d\d[-/.]\d\d)[T\s,;]+(\d\d?:\d\d:\d\d(?:\.\d+)?(?:Z|[-+]\d\d:?\d\d)?)[\s\",;]*",
    re.IGNORECASE,
)


def stated_rate_hz(lines: Sequence[str]) -> float | None:
    """None if it is in doubt, or if the lines give several and none is that of the export."""
    if any(map(_AVERAGING.search, lines)):
        return None
    rates = set()
    for line in lines:
        for rate in _RATE.finditer(line):
            is_kilo = rate["kilo"] or rate["kilo_before"]
            if not is_kilo and _THOUSANDS.fullmatch(rate["value"]):
                return None
            rate_hz = _number(rate) * (1000 if is_kilo else 1)
            if rate["export"]:
                return rate_hz or None
            rates.add(rate_hz)
        period = _PERIOD.match(line) or _PER_SAMPLE.match(line)
        if period and (unit := period["after"] or period["before"]) and _number(period):
            rates.add(round(1 / (_number(period) * names.SECONDS_IN[unit.lower()]), 6))
    return (rates.pop() or None) if len(rates) == 1 else None


def stated_start(lines: Sequence[str]) -> datetime | None:
    """Only a year-first date can be read in just one way."""
    for line in lines:
        if match := _START.fullmatch(line):
            try:
                return cells.EPOCH + timedelta(
                    seconds=cells.time_of_day_s(" ".join(match.groups()))
                )
            except ValueError:
                continue
    return None


def start_and_rate(rows: Sequence[Sequence[str]]) -> tuple[datetime, float] | None:
    """Reads a table whose first row is its start and whose second is the rate, as Empatica's."""
    try:
        starts, (rate,) = (dict.fromkeys(filter(None, row)) for row in rows[:2])
        start = " ".join(starts)  # each column repeats it, and a space may have cut it in two
        start_s = cells.time_of_day_s(start) if cells.is_clock(start) else float(start)
        rate_hz = float(rate)
        third = float(rows[2][0])
    except (ValueError, IndexError):
        return None
    if not (cells.is_unix_time(start_s) and 0 < rate_hz <= 2000) or cells.is_unix_time(third):
        return None
    return cells.EPOCH + timedelta(seconds=start_s), rate_hz


def _number(match: re.Match[str]) -> float:
    return float(match["value"].replace(",", "."))
