"""Readings and alarms as HL7 v2.6 ORU^R01 messages, laid out as in IHE PCD-01, and their ACKs."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from hashlib import sha256

from tissox_proto.codes import (
    CHARTED,
    MDC_UNITS,
    SITES,
    UNSYNCHRONISED,
    ChartSubject,
    charted_values,
    is_test_data,
)
from tissox_proto.messages.alarm import Alarm
from tissox_proto.messages.reading import QUANTITIES, Reading

_OURS = "99TISSOX"  # HL7 keeps names that start with 99 for local code systems
_PCD_01 = "IHE_PCD_001^IHE PCD^1.3.6.1.4.1.19376.1.6.1.1.1^ISO"
_PRIORITY_FLAGS = {"low": "PL", "medium": "PM", "high": "PH"}
_ESCAPES = str.maketrans(
    {sign: f"\\{letter}\\" for sign, letter in zip("|^&~\\", "FSTRE", strict=True)}
    | {chr(code): f"\\X{code:02X}\\" for code in range(32)}
)


@dataclass(frozen=True)
class Filing:
    """Under whom the station files a message, or withdraws it as sent for the wrong patient."""

    subject: ChartSubject
    revision: int = 0  # it makes a message new to a receiver that drops repeats
    withdrawn: bool = False


def control_id(reading: Reading) -> str:
    """The same on every attempt, so that a receiver can drop a repeat."""
    return _digest(reading.device, reading.case, reading.seq)


def message(reading: Reading, sent: datetime, filing: Filing | None = None) -> str:
    """Segments end in a carriage return. The patient is a placeholder named after the case."""
    filing = filing or Filing(ChartSubject(reading.device, reading.case, reading.source))
    note = UNSYNCHRONISED if reading.clock_synchronised is False else None
    results = _observations(reading)
    return _report("reading", reading.seq, reading.time, note, results, sent, filing)


def alarm_message(alarm: Alarm, key: str, sent: datetime, filing: Filing) -> str:
    """One change of an alarm. `key` is unique within the case."""
    demo = ["DEMO"] if is_test_data(filing.subject) else []
    flags = [_PRIORITY_FLAGS[alarm.priority], "SP" if alarm.kind == "physiological" else "ST"]
    fields = {
        2: "ST",
        3: _field(alarm.id, alarm.message[:199], _OURS),
        5: "active" if alarm.active else "cleared",
        8: "~".join(flags + demo),
        11: "R",
    }
    return _report("alarm", f"alarm/{key}", alarm.since, None, [(fields, None)], sent, filing)


def control_id_in(text: str) -> str:
    """The control id of a message that this module made."""
    return text.split("|", 10)[9]


def _report(
    kind: str,
    key: object,
    moment: str,
    note: str | None,
    results: Iterable[tuple[dict[int, str], str | None]],
    sent: datetime,
    filing: Filing,
) -> str:
    subject, time = filing.subject, _stamp(datetime.fromisoformat(moment))
    # A withdrawal has the order number of what it withdraws, and a control id of its own.
    order = _digest(subject.device, subject.case, key, subject.record_number)
    is_first = not (filing.revision or filing.withdrawn)
    header = {
        2: "^~\\&",
        3: "TISSOX",
        7: _stamp(sent),
        9: "ORU^R01^ORU_R01",
        10: order if is_first else _digest(order, filing.revision, filing.withdrawn),
        11: "T" if is_test_data(subject) else "P",
        12: "2.6",
        15: "AL",
        16: "NE",
        18: "UNICODE UTF-8",
        21: _PCD_01,
    }
    patient = {
        3: _field(f"{subject.device}/{subject.case}", "", "", "TISSOX", "PI"),
        5: "Unidentified^^^^^^U",
    }
    if subject.record_number is not None:  # with no name, which a receiver might take over
        record = _field(subject.record_number, "", "", subject.record_system, "MR")
        patient = {3: f"{record}~{patient[3]}", 5: "^^^^^^U"}
    service = _field(kind, f"Tissox {kind}", _OURS)
    segments = [
        # MSH-1 is the separator itself.
        _segment("MSH", {number - 1: text for number, text in header.items()}),
        _segment("PID", patient),
        _segment("PV1", {2: "U"}),
        _segment("OBR", {1: "1", 3: f"{order}^TISSOX", 4: service, 7: time}),
    ]
    if note is not None:
        segments.append(_segment("NTE", {1: "1", 3: note}))
    common = {14: time, 18: _field(subject.device)} | ({11: "W"} if filing.withdrawn else {})
    for number, (fields, reason) in enumerate(results, 1):
        segments.append(_segment("OBX", fields | common | {1: str(number)}))
        if reason is not None:
            segments.append(_segment("NTE", {1: "1", 3: _field(f"Withheld: {reason}")}))
    return "".join(segments)


def _digest(*parts: object) -> str:
    joined = "/".join(str(part) for part in parts if part is not None)
    return sha256(joined.encode()).hexdigest()[:20]


def acknowledgement(answer: str) -> tuple[str, str]:
    """The code, such as AA, and the control id that it speaks of. Empty if it is no ACK."""
    separator = answer[3:4] if answer.startswith("MSH") else ""
    for segment in answer.splitlines():
        if separator and segment.startswith(f"MSA{separator}"):
            _, code, identity, *_ = (segment + separator).split(separator)
            return code, identity
    return "", ""


def _observations(reading: Reading) -> Iterator[tuple[dict[int, str], str | None]]:
    demo = ["DEMO"] if is_test_data(reading) else []
    for probe, measured in reading.probes.items():
        if probe not in SITES:
            continue
        site = [_field(probe, probe.replace("_", " "), _OURS)]
        site += [_field(*code, "SCT") for code in SITES[probe]]
        for name, value in charted_values(measured).items():
            charted = CHARTED[name]
            own = name, QUANTITIES[name].label, _OURS
            fields = {
                3: _field(*own) if charted.mdc is None else _field(*charted.mdc, "MDC"),
                # Device, virtual device, channel, metric: the same in every message.
                4: f"1.1.{list(SITES).index(probe) + 1}.{list(CHARTED).index(name) + 1}",
                6: _field(*MDC_UNITS[name], "MDC"),
                20: "~".join(site),
            }
            if isinstance(value, str):
                yield fields | {8: "~".join(["INV", *demo]), 11: "X"}, value
            else:
                number = f"{value:.{QUANTITIES[name].decimals}f}"
                yield fields | {2: "NM", 5: number, 8: "~".join(demo), 11: "R"}, None


def _segment(name: str, fields: dict[int, str]) -> str:
    return "|".join([name, *(fields.get(n, "") for n in range(1, max(fields) + 1))]) + "\r"


def _field(*components: str) -> str:
    return "^".join(component.translate(_ESCAPES) for component in components)


def _stamp(moment: datetime) -> str:
    return f"{moment.astimezone(UTC):%Y%m%d%H%M%S.%f}"[:-3] + "+0000"
