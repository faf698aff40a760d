"""Parses what a microcontroller prints, line by line, from a serial port or from a log of one.

A line holds bare numbers (`99994,119991`) or labelled ones (`red=99994, ir=119991`,
`Red:99994,IR:119991`, `R[99994] IR[119991]`), perhaps as JSON, as a Python tuple or in quotation
marks. A sample may also take several labelled lines, as for Teleplot.

The form is learnt from the first lines that repeat it. What precedes them is a greeting, and later
lines of words are messages: neither is a sample.
"""

import math
import re
from collections import deque
from typing import NamedTuple

import numpy as np

from tissox.arrays import Floats
from tissox.formats.source import Column

_REPEATS_TO_LEARN = 4
_MOST_LINES_A_SAMPLE = 8
_MOST_GREETING_LINES = 500
_LONGEST_LINE = 4096  # characters; a wrong baud rate may never give a line's end
# A lost or doubled digit changes a value about tenfold for one sample, which light never does.
_DIGIT_ERROR_RATIO, _STEADY_RATIO, _LEAST_CHECKED_VALUE = 4.0, 1.05, 1000.0

_NUMBER = r"(?:[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|nan|-?inf|ovf)"
_MISSING = ("", "ovf", "na", "n/a", "#n/a", "null", "none")
_BARE = re.compile("|".join([_NUMBER, *_MISSING]), re.IGNORECASE)
_FIELD = re.compile(
    rf"[\s,;|>]*(?:(?P<label>[a-z_][\w .()/%-]{{0,39}}?)\s*[=:\[]\s*)?(?P<value>{_NUMBER})"
    r"(?:\]|(?(label) ?(?:%|°?[a-z]{1,4}(?=\s*(?:[,;|\t]|$)))|(?!)))?(?=[\s,;|]|$)",
    re.IGNORECASE,
)
# The Arduino IDE, PlatformIO and terminal programs put the time of arrival before each line.
_ARRIVAL = re.compile(
    r"\[(?P<bracketed>(?:[\d/.-]{8,10}[ T])?\d\d?:\d\d:\d\d(?:\.\d+)?)\]\s*"
    r"|(?P<arrowed>\d\d?:\d\d:\d\d(?:[.:]\d+)?) -?> ?"
    r"|(?P<plain>(?:[\d/.-]{8,10}[ T])?\d\d?:\d\d:\d\d(?:\.\d+)?)[\s,;]+(?=\w+ ?[=:\[])"
)
_LOG_PREFIX = re.compile(r"[IDV] \(\d+\) [\w.-]+: ")  # of ESP-IDF's log
# As Python prints bytes, a tuple or a list, as JSON, or as a spreadsheet saves a line in one cell.
_WRAPPED = re.compile(
    r"""b'(.*?)(?:\\[rn])*'|\(([^()]*)\)|\[([^][]*)\]|\{([^{}]*)\},?|"([^"]*)\""""
)
_WORDS = re.compile(r"[#*>\[(=\- ]*[A-Za-z]{2}[\t -~]*|[-=*.#_`,;|\t ]+")
_COLOUR = re.compile(r"\x1b\[[\d;]*m")
_LINE_END = re.compile(r"[\r\n]")


class SerialSample(NamedTuple):
    line: int  # counting from 1
    arrival: str  # the clock time that a terminal put before the line, or ""
    values: tuple[float, ...]  # one for each column; all NaN if the line was garbled


class _Line(NamedTuple):
    number: int
    arrival: str
    text: str
    names: tuple[str, ...]  # "" for a bare number; none if the line is not made of numbers
    labels: tuple[str, ...]  # the same, in lower case
    values: tuple[float, ...]


class SerialParser:
    """Takes text in pieces of any size, and gives each sample as soon as it is certain.

    A garbled line gives a sample of NaN, so that the samples after it keep their times.
    """

    def __init__(self) -> None:
        self.columns: list[Column] = []  # empty until the form of the lines is known
        self.garbled = 0  # lines
        self.unread_characters = 0  # since the last good sample: it only grows at a wrong baud rate
        self._starts: dict[tuple[str, ...], int] = {}  # each kind of line's first column
        self._greeting: deque[_Line] = deque(maxlen=_MOST_GREETING_LINES)
        self._line_count = 0
        self._unended = ""
        self._after_return = self._skips_line = False
        self._partial: SerialSample | None = None  # of a sample that takes several lines
        self._previous: SerialSample | None = None
        self._suspect: SerialSample | None = None

    @property
    def is_labelled(self) -> bool:
        return any(map(any, self._starts))

    def feed(self, data: bytes | str) -> list[SerialSample]:
        text = data if isinstance(data, str) else data.decode("latin-1")
        self.unread_characters += len(text)
        if text:
            is_split_ending = self._after_return and text[0] == "\n"
            self._after_return = text[-1] == "\r"
            text = text[is_split_ending:].replace("\r\n", "\n")
        *lines, unended = _LINE_END.split(self._unended + text)
        self._unended = unended[: _LONGEST_LINE + 1]
        return [sample for line in lines for sample in self._take(line)]

    def reconnect(self) -> None:
        """Call when a port is opened again: its first line may be cut, and is dropped."""
        self._unended, self._partial = "", None
        self._skips_line = True

    def finish(self) -> list[SerialSample]:
        """What is still held when the text ends. An unended line counts only if it looks whole."""
        last, previous = _parse(self._line_count + 1, self._unended), self._previous
        is_whole = (
            previous is not None
            and last.labels in self._starts
            and not abs(last.values[-1]) * _DIGIT_ERROR_RATIO < abs(previous.values[-1])
        )
        samples = self._take(self._unended) if is_whole else []
        suspect, self._suspect, self._unended = self._suspect, None, ""
        return [*samples, suspect] if suspect else samples

    def _take(self, text: str) -> list[SerialSample]:
        self._line_count += 1
        line = _parse(self._line_count, text)
        is_skipped, self._skips_line = self._skips_line, False
        if is_skipped or not line.text:
            return []
        if self.columns:
            return self._samples(line)
        self._greeting.append(line)
        return [sample for held in self._learn() for sample in self._samples(held)]

    def _learn(self) -> list[_Line]:
        """Fixes the columns once a form has repeated, and gives the lines since it began."""
        if not self._greeting[-1].labels:
            return []
        lines = list(self._greeting)
        forms = _repeating([line.labels for line in lines if line.labels])
        if not forms:
            return []
        first = next(i for i, line in enumerate(lines) if line.labels in forms)
        turn = forms.index(lines[first].labels)
        labels: list[str] = []
        for form in forms[turn:] + forms[:turn]:
            self._starts[form] = len(labels)
            labels += next(line.names for line in reversed(lines) if line.labels == form)
        if first and not any(labels):
            labels = _headings(lines[first - 1].text, len(labels)) or labels
        self.columns = [
            Column(label or str(number), number=number) for number, label in enumerate(labels, 1)
        ]
        self._greeting.clear()
        return lines[first + (first == 0 and _is_cut(lines)) :]

    def _samples(self, line: _Line) -> list[SerialSample]:
        start = self._starts.get(line.labels)
        if start is None:
            if self._is_message(line.text):
                return []
            self.garbled += 1
            return self._checked(self._lost(line)) if len(self._starts) == 1 else []
        self.unread_characters = 0
        if len(self._starts) == 1:
            return self._checked(SerialSample(line.number, line.arrival, line.values))
        return self._joined(line, start)

    def _joined(self, line: _Line, start: int) -> list[SerialSample]:
        """Adds a line to a sample that takes several. A line that never came leaves NaN."""
        samples, partial = [], self._partial
        if partial and start < len(partial.values):
            missing = (math.nan,) * (len(self.columns) - len(partial.values))
            samples = self._checked(partial._replace(values=partial.values + missing))
            partial = None
        partial = partial or SerialSample(line.number, line.arrival, ())
        missing = (math.nan,) * (start - len(partial.values))
        self._partial = partial = partial._replace(values=partial.values + missing + line.values)
        if len(partial.values) == len(self.columns):
            samples += self._checked(partial)
            self._partial = None
        return samples

    def _is_message(self, text: str) -> bool:
        labels = (label for form in self._starts for label in form if label)
        has_label = any(
            re.search(rf"\b{re.escape(label)}\s*[=:\[]", text, re.I) for label in labels
        )
        begins_garbled = re.fullmatch(r"[A-Za-z]+\d+([,;|\t] ?[-\d.]+)+", text)
        return _WORDS.fullmatch(text) is not None and not (has_label or begins_garbled)

    def _lost(self, line: _Line) -> SerialSample:
        return SerialSample(line.number, line.arrival, (math.nan,) * len(self.columns))

    def _checked(self, sample: SerialSample) -> list[SerialSample]:
        """Holds back a sample that leaps, until the next shows whether a digit was garbled."""
        samples, previous = [], self._previous
        if self._suspect and previous:
            suspect, self._suspect = self._suspect, None
            triples = zip(previous.values, suspect.values, sample.values, strict=True)
            if any(
                _leaps(a, b) and a * c > 0 and _ratio(a, c) < _STEADY_RATIO for a, b, c in triples
            ):
                self.garbled += 1
                suspect = suspect._replace(values=(math.nan,) * len(self.columns))
            samples, previous = [suspect], suspect
        self._previous = previous
        if previous and any(map(_leaps, previous.values, sample.values)):
            self._suspect = sample
            return samples
        self._previous = sample
        return [*samples, sample]


def may_be_garbled(rows: Floats) -> bool:
    """True if any of these well-formed rows jumps as it would with a garbled digit."""
    before, after = np.abs(rows[:-1]), np.abs(rows[1:])
    leaps = (after * _DIGIT_ERROR_RATIO < before) | (after > _DIGIT_ERROR_RATIO * before)
    return bool((leaps & (before >= _LEAST_CHECKED_VALUE)).any())


def _ratio(one: float, other: float) -> float:
    low, high = sorted((abs(one), abs(other)))
    return high / low if low else math.inf


def _leaps(before: float, value: float) -> bool:
    if not (abs(before) >= _LEAST_CHECKED_VALUE and _ratio(before, value) > _DIGIT_ERROR_RATIO):
        return False
    return not math.isnan(value) and len(f"{abs(before):.0f}") != len(f"{abs(value):.0f}")


def _parse(number: int, text: str) -> _Line:
    text, arrival = _COLOUR.sub("", text).strip("\0\ufeff\x1a \t"), ""
    if stamp := _ARRIVAL.match(text):
        text = text[stamp.end() :].strip()
        arrival = re.sub(r"(?<=:\d\d:\d\d):", ".", next(filter(None, stamp.groups())))
    text = _unwrapped(text) if len(text) <= _LONGEST_LINE else text
    fields = [] if len(text) > _LONGEST_LINE else _bare_fields(text) or _labelled_fields(text)
    return _Line(
        number,
        arrival,
        text,
        tuple(label for label, _ in fields),
        tuple(label.lower() for label, _ in fields),
        tuple(_value(cell) for _, cell in fields),
    )


def _unwrapped(text: str) -> str:
    if prefix := _LOG_PREFIX.match(text):
        text = text[prefix.end() :]
    if wrapped := _WRAPPED.fullmatch(text):
        text = next(filter(None, wrapped.groups()), "").strip()
    return re.sub("[\"']", "", text) if "=" in text or ":" in text else text


def _value(cell: str) -> float:
    value = math.nan if cell.lower() in _MISSING else float(cell)
    return value if math.isfinite(value) else math.nan


def _bare_fields(text: str) -> list[tuple[str, str]]:
    delimiter = next((mark for mark in ",;|\t" if mark in text), None)
    cells = [cell.strip() for cell in text.split(delimiter)]
    if any(cells) and all(_BARE.fullmatch(cell) for cell in cells if cell):
        return [("", cell) for cell in cells]
    return []


def _labelled_fields(text: str) -> list[tuple[str, str]]:
    fields, end = [], 0
    while field := _FIELD.match(text, end):
        fields.append(((field["label"] or "").strip(), field["value"]))
        end = field.end()
    # A sketch may add a remark to its numbers, such as "No finger?".
    rest = text[end:].strip(" \t,;|")
    is_whole = not rest or re.fullmatch(r"[A-Za-z]{2}[A-Za-z ?!.]*", rest)
    return fields if is_whole else []


def _repeating(forms: list[tuple[str, ...]]) -> list[tuple[str, ...]]:
    """The kinds of line that make up a sample, if the latest lines repeat them."""
    for count in range(1, _MOST_LINES_A_SAMPLE + 1):
        cycle = forms[-count:]
        is_told_apart = count == 1 or (len(set(cycle)) == count and all(map(any, cycle)))
        if is_told_apart and forms[-count * _REPEATS_TO_LEARN :] == cycle * _REPEATS_TO_LEARN:
            return cycle
    return []


def _headings(text: str, count: int) -> list[str]:
    """The names in a line over bare numbers, if it has one word for each."""
    words = re.split(r"\s*[,;|\t]\s*" if re.search(r"[,;|\t]", text) else r"\s+", text)
    is_header = len(words) == count and all(re.fullmatch(r"[A-Za-z][\w.]*", w) for w in words)
    return words if is_header else []


def _is_cut(lines: list[_Line]) -> bool:
    """True if the port opened within the first line's first number, and so left it short."""
    form = lines[0].labels
    first, *later = (line.values[0] for line in lines if line.labels == form)
    if form[0] or len(later) < 2:
        return False
    if lines[0].text[0] in ",;|":
        return not any(map(math.isnan, later))
    spread = max(later) - min(later)
    return abs(first) < min(map(abs, later)) / 2 and abs(first - later[0]) > 10 * spread
