"""The one owner of the case. It has no sockets, no files and no clock."""

import hashlib
import logging
import math
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import msgspec
from msgspec.structs import replace

from tissox.channels import is_cerebral
from tissox_proto.config.alarms import AlarmsConfig
from tissox_proto.config.model import Config
from tissox_proto.messages.alarm import Alarm, Alarms
from tissox_proto.messages.calibration import Calibrations
from tissox_proto.messages.command import Command, Outcome
from tissox_proto.messages.driver import LightFrame, Stream
from tissox_proto.messages.dsp import CaseMeta, Event, Record, Waveforms
from tissox_proto.messages.health import ServiceStatus
from tissox_proto.messages.remote import ArterialPressure
from tissox_proto.messages.settings import CaseSettings
from tissox_services.dsp import readings
from tissox_services.dsp.alarms.manager import AlarmStamp
from tissox_services.dsp.alarms.rule import Verdict, whether
from tissox_services.dsp.bedside.changes import changed_limits, changes_between
from tissox_services.dsp.bedside.commands import (
    CommandRefusedError,
    limits_in_force,
    settings_after,
)
from tissox_services.dsp.case import RESUME_WITHIN_S, Case, new_case, resume
from tissox_services.dsp.checkpoint import Checkpoint
from tissox_services.dsp.estimators import WARM_UP_S, Estimators, MeasuredSecond
from tissox_services.dsp.meta import describe
from tissox_services.dsp.methods import methods_of
from tissox_services.reports.event_list import is_numbered, wording
from tissox_services.runtime import wire
from tissox_services.runtime.clock import Moment, rfc3339
from tissox_services.storage.cases.unpacking import Second

_STALE_AFTER_S = 5.0
_FIRST_LIGHT_WITHIN_S = 60.0
_PRESSURE_LASTS_S = 2.0
_REMOTE_MAY = ("mark_event", "set_baseline")
_COMMANDS_REMEMBERED = 256  # of each origin
_DOUBT = (
    "The box lost power and can't tell for how long, so it has gone on with the last case. "
    "If this is another patient, start a new case."
)
_DOUBT_TOLD_FOR_S = 120
_AFTER_STANDBY = "A probe was put on during standby"

log = logging.getLogger(__name__)


class CaseController:
    """Each `on_` method changes the checkpoint, stages records, and commits them together.

    `commit` stores the records with the checkpoint and publishes them. It returns False if it did
    neither, because a restart would then use their numbers again. `stored_light` gives a case's
    light after a second. `session` is the supervisor's.
    """

    def __init__(
        self,
        config: Config,
        checkpoint: Checkpoint,
        commit: Callable[[Sequence[Record]], bool],
        now: Moment,
        session: str = "",
        stored_light: Callable[[str, int], Iterable[Second]] = lambda *_: (),
    ) -> None:
        self.meta: CaseMeta | None = None
        self.source_ended = False
        self._config, self._checkpoint, self._alarms = config, checkpoint, checkpoint.alarms
        self._commit, self._stored_light = commit, stored_light
        self._file_problems: dict[str, str] = {}
        self._methods = methods_of(config, self._file_problems)
        self._estimators: Estimators | None = None  # until the case's light comes
        self._staged: list[Record] = []
        self._started_s = now.monotonic_s
        self._signal_s: float | None = None  # when the light of the last reading ended
        self._light_until_s = 0.0  # in the stream's time
        self._same_patient = False  # the open case is known to be this patient's
        for problem in self._file_problems.values():
            log.warning("%s", problem)
        if (case := checkpoint.case) is None:
            return
        same_run = case.boot == now.boot and case.stream.session == session
        if case.ended and same_run:
            self.source_ended = True
        elif case.is_over(now):
            self._end_case(case, now, at=None)
            self._flush(now)
        elif same_run or (case.boot == now.boot and case.stream.source == "hardware"):
            self._same_patient = now.monotonic_s - case.signal_s(now) < RESUME_WITHIN_S

    @property
    def case(self) -> Case | None:
        """The open one. Only this class changes it."""
        case = self._checkpoint.case
        return None if case is None or case.ended else case

    @property
    def limits(self) -> AlarmsConfig:
        """Those in force, for the alarms, the burden and `meta`."""
        return limits_in_force(self._config.alarms, self._settings)

    @property
    def _settings(self) -> CaseSettings:
        return self.case.bedside.settings if self.case else CaseSettings()

    @property
    def problems(self) -> dict[str, str]:
        case, estimators = self.case, self._estimators
        doubt = {"which_patient": _DOUBT} if case and case.elapsed_s < case.doubted_until_s else {}
        return self._file_problems | doubt | (estimators.chosen.problems if estimators else {})

    def active_alarms(self, now: Moment) -> Alarms:
        return self._alarms.summary(now)

    def on_light(self, frame: LightFrame, now: Moment) -> Iterator[Waveforms]:
        case = self._checkpoint.case
        if case is not None and case.ended and case.stream == frame.stream:
            self.source_ended = True
            return
        try:
            if case is None or self._estimators is None or case.stream != frame.stream:
                case = self._follow(frame.stream, wire.unpack(frame)[1].first_s, now)
            probes, batch = wire.unpack(frame, case.offset_s)
        except ValueError as error:
            log.warning("dropped a frame of light: %s", error)
            return
        estimators = self._estimators = self._estimators or self._warm_up(case, batch.first_s)
        self._light_until_s = frame.until_s
        if frame.last:
            self._end_source(now, at=None)
            self._flush(now)
            return
        for second in estimators.push(probes, batch, self._checkpoint.calibrations):
            self._read(case, estimators, second, now)
            self._flush(now)
            self._signal_s = case.signal_s(now)
            in_use = case.bedside.in_use(second.probes)
            waveforms = readings.waveforms(case.id, second.end_s, in_use)
            yield Waveforms(
                self._signal_s, waveforms, readings.beats(case.id, second.end_s, in_use)
            )
            if case.bedside.next_patient_is_on:
                self._new_case(case, Command("new_case", "box", _AFTER_STANDBY), now, now)
                self._flush(now)
                return

    def on_calibrations(self, calibrations: Calibrations) -> None:
        self._checkpoint.calibrations = calibrations

    def on_pressure(self, pressure: ArterialPressure, now: Moment) -> None:
        """It has no time of its own, so it counts only beside light of the same moment."""
        if self.case is not None and self._estimators is not None:
            signal_s = self.case.signal_s(now) + 0.5  # the middle of the next second
            if abs(signal_s - pressure.monotonic_s) <= _PRESSURE_LASTS_S:
                self._estimators.pressures_mmhg.append(pressure.mmhg)

    def on_second(self, services: Mapping[str, ServiceStatus], now: Moment) -> None:
        """Judges the box. Once its source has ended, silence is no fault."""
        if self.source_ended:
            return
        if not self._config.mqtt.is_set:
            services = {name: _without_link(status) for name, status in services.items()}
        if alarms := self._alarms.judge_box(services, self._stale(now), self._stamp(now, now)):
            self._stage(now, alarms=alarms)
            self._flush(now)

    def on_command(self, command: Command, now: Moment) -> Outcome:
        """The outcome is stored with the effect, so a repeat is known after a restart too."""
        outcomes = self._checkpoint.outcomes.setdefault(command.origin, {})
        key = hashlib.blake2b(command.id.encode(), digest_size=6).digest()
        if key in outcomes:
            return outcomes[key]
        outcome = self._refusal(command) or self._obey(command, now)
        if command.id:
            outcomes[key] = outcome
            if len(outcomes) > _COMMANDS_REMEMBERED:
                del outcomes[next(iter(outcomes))]
        if not self._flush(now) and command.action == "mark_event":
            outcomes.pop(key, None)
            return Outcome(False, "The card failed at that moment: mark it again")
        return outcome

    def on_stop(self, now: Moment) -> None:
        """dsp is stopping in good order, so the case will not outlast a boot."""
        case = self._checkpoint.case
        if case is not None and case.boot == now.boot:  # else a power cut has yet to be judged
            case.interrupted = False

    # Commands. Each stages its event, with the time of the tap.

    def _refusal(self, command: Command) -> Outcome | None:
        action, case = command.action, self.case
        if command.origin == "remote" and action not in _REMOTE_MAY:
            return Outcome(False, f"{action} is allowed only at the box or on its console")
        if action == "shut_down" and command.origin != "box":
            return Outcome(False, "Only the box itself ends a case without starting another")
        if self.source_ended:
            return Outcome(False, "The case has ended")
        if command.case and (case is None or command.case != case.id):
            if action == "new_case" and command.case == self._checkpoint.replaced_case:
                return Outcome(True, "New case started")  # by someone else, a moment ago
            return Outcome(False, "That is not the present case")
        return None

    def _obey(self, command: Command, now: Moment) -> Outcome:
        tap = now.back_to(command.monotonic_s, RESUME_WITHIN_S)
        case = self.case if self._same_patient else None
        if command.action == "pause_audio":
            return self._pause_audio(case, command, tap, now)
        if command.action == "resume_audio":
            if self._alarms.resume_audio(now) and case:
                self._stage(now, [self._event(case, "audio_resumed", tap, "", command.origin)])
            return Outcome(True, "Audio is on")
        if command.action == "shut_down":
            self._end_source(now, tap)
            return Outcome(True, "The case has ended")
        if case is None:
            return Outcome(False, "There is no case yet: wait for the first reading")
        match command.action:
            case "mark_event":
                self._stage(now, [self._event(case, "mark", tap, command.note, command.origin)])
                return Outcome(True, "Event marked")
            case "set_baseline":
                return self._set_baseline(case, command, tap, now)
            case "new_case":
                return self._new_case(case, command, tap, now)
            case "correct_mark" | "strike_mark":
                return self._correct_mark(case, command, tap, now)
            case "set_clock":
                settings = case.with_phones_clock(command.unix_s, tap)
                return self._change_settings(case, settings, command.origin, tap, now)
        fitted = frozenset(self.meta.probes if self.meta else ())
        try:
            settings = settings_after(
                command, self._settings, self._config.alarms, fitted, case.time_of(tap)[1]
            )
        except CommandRefusedError as refusal:
            return Outcome(False, str(refusal))
        return self._change_settings(case, settings, command.origin, tap, now)

    def _correct_mark(self, case: Case, command: Command, tap: Moment, now: Moment) -> Outcome:
        """The mark's own event stays as it is."""
        striking, note = command.action == "strike_mark", command.note
        if command.event is None or not 0 <= command.event < case.events:
            return Outcome(False, "This case has no such mark")
        if not striking and not note.strip():
            return Outcome(False, "Type the correct note, or strike the mark out")
        kind = "mark_struck" if striking else "mark_corrected"
        self._stage(
            now, [self._event(case, kind, tap, note, command.origin, corrects=command.event)]
        )
        return Outcome(True, "Mark struck out" if striking else "Mark corrected")

    def _change_settings(
        self, case: Case, settings: CaseSettings, origin: str, tap: Moment, now: Moment
    ) -> Outcome:
        if settings == (before := self._settings):
            return Outcome(True, "No change")
        case.change_settings(settings)
        events, alarms = self._tell_settings(case, before, tap, origin)
        self._stage(now, events, alarms)
        return Outcome(True, ". ".join(map(wording, events)))

    def _tell_settings(
        self, case: Case, before: CaseSettings, at: Moment | None, origin: str
    ) -> tuple[list[Event], list[Alarm]]:
        """The events of a change from `before`, and what it does to the alarms."""
        after, configured = case.bedside.settings, self._config.alarms
        if after == before:
            return [], []
        events = [
            self._event(case, change.kind, at, change.note, origin, **change.details)
            for change in changes_between(before, after, configured)
        ]
        stamp = AlarmStamp(self._config.device, case.id, *case.time_of(at))
        limits = changed_limits(before, after, configured)
        return events, self._alarms.follow_settings(before, after, limits, stamp)

    def _pause_audio(
        self, case: Case | None, command: Command, tap: Moment, now: Moment
    ) -> Outcome:
        duration_s, note, origin = self.limits.audio_pause_s, command.note, command.origin
        self._alarms.pause_audio(now, duration_s, self._settings.resuscitation_since_s is not None)
        self._stage(now, [self._event(case, "audio_paused", tap, note, origin)] if case else [])
        return Outcome(True, f"Audio paused for {duration_s} s")

    def _set_baseline(self, case: Case, command: Command, tap: Moment, now: Moment) -> Outcome:
        levels = {name: c.latest for name, c in case.courses.items() if c.latest is not None}
        if not levels or self._stale(now) is not Verdict.ABSENT:
            return Outcome(False, "No saturation is being measured: check the probes")
        note, origin = command.note, command.origin
        event = self._event(case, "baseline_set", tap, note, origin, baselines=levels)
        case.apply(event)
        self._stage(now, [event])
        message = "Baseline set"
        if missed := [name for name in case.courses if is_cerebral(name) and name not in levels]:
            message += f", but not for {' or '.join(missed).replace('_', ' ')}: it is not measured"
        if origin == "remote":
            message += ". Alarms keep the one set at the box"
        return Outcome(True, message)

    def _new_case(self, case: Case, command: Command, tap: Moment, now: Moment) -> Outcome:
        """It begins on the next whole second, so none of its light is from before the tap."""
        stream = case.stream
        tap_s = tap.monotonic_s - stream.origin_monotonic_s if stream.live else 0.0
        first_s = math.ceil(max(tap_s, self._light_until_s, case.elapsed_s - case.offset_s))
        self._end_case(case, now, tap, command.origin)
        self._checkpoint.replaced_case = case.id
        self._begin(new_case(stream, first_s, now, case), now, tap, command.note, command.origin)
        return Outcome(True, "New case started")

    # The beginning and the end of a case.

    def _follow(self, stream: Stream, first_s: float, now: Moment) -> Case:
        """Goes on with the last case if this stream is the same patient's, or else begins one."""
        case, self.source_ended = self._checkpoint.case, False
        # With no clock chip a Pi boots on the time that it last saved, so any cut looks short.
        doubted = case is not None and case.boot != now.boot and not now.synchronised
        if case is None:
            if stream.live:  # older light may be a patient's whose case was lost with the card
                first_s = max(first_s, math.ceil(self._started_s - stream.origin_monotonic_s))
            case = self._begin(new_case(stream, first_s, now), now, reset_retained=True)
        elif case.stream != stream and not resume(case, stream, first_s, now):
            self._end_case(case, now, at=None)
            case = self._begin(new_case(stream, first_s, now, case), now)
        else:
            case.interrupted = self._same_patient = True
            if doubted:
                case.doubted_until_s = int(first_s) + case.offset_s + _DOUBT_TOLD_FOR_S
            self._stage(now, [self._event(case, "case_resumed", now, _DOUBT if doubted else "")])
            log.info("case resumed: %s", case.id)
        self._flush(now)
        return case

    def _begin(
        self,
        case: Case,
        now: Moment,
        at: Moment | None = None,
        note: str = "",
        origin: str = "box",
        reset_retained: bool = False,
    ) -> Case:
        """`reset_retained` is for when it is unknown what was left active on the broker."""
        if case is not self._checkpoint.case:
            self._checkpoint.case, self._estimators = case, self._new_estimators(case)
        self._same_patient, self.meta = True, None
        stamp = self._stamp(now, at)
        started = self._event(case, "case_started", at, note, origin)
        carried = self._alarms.carry_into(stamp)
        resets = self._alarms.all_inactive(self.limits, stamp) if reset_retained else []
        self._stage(now, [started], carried, resets)
        log.info("case started: %s", case.id)
        return case

    def _end_case(self, case: Case, now: Moment, at: Moment | None, origin: str = "box") -> None:
        cleared = self._alarms.end_case(AlarmStamp(self._config.device, case.id, *case.time_of(at)))
        if not case.ended:
            self._stage(now, [self._event(case, "case_ended", at, origin=origin)], cleared)
            case.ended = True
        elif cleared:  # its record is closed, so these only put the broker right
            self._stage(now, resets=cleared)

    def _end_source(self, now: Moment, at: Moment | None) -> None:
        case, self.source_ended = self.case, True
        alarms = self._alarms.end_source(self._stamp(now, at))
        self._stage(now, [self._event(case, "case_ended", at)] if case else [], alarms)
        if case is not None:
            case.ended = True

    # Readings and records.

    def _new_estimators(self, case: Case) -> Estimators:
        hardware = self._config.hardware if case.stream.source == "hardware" else None
        return Estimators(self._methods, hardware, case.elapsed_s, case.anchors)

    def _warm_up(self, case: Case, offered_from_s: float) -> Estimators:
        """The driver's backlog may be short, so the case's own light goes before it."""
        estimators = self._new_estimators(case)
        for second in self._stored_light(case.id, case.elapsed_s - WARM_UP_S):
            if second.end_s > min(math.ceil(offered_from_s), case.elapsed_s):
                break
            list(estimators.push(second.probes, second.batch, self._checkpoint.calibrations))
        return estimators

    def _read(
        self, case: Case, estimators: Estimators, second: MeasuredSecond, now: Moment
    ) -> None:
        events = list(self._calibration_changes(case, estimators))
        before = case.bedside.settings
        reading, found = case.next_reading(self._config.device, second, self.limits.sto2_low, now)
        case.anchors = estimators.anchors()
        if found:
            events.append(self._event(case, "baseline_set", None, "Automatic", baselines=found))
        fields: dict[str, Any] = {"arterial_mmhg": second.arterial_mmhg or msgspec.UNSET}
        if second.reconfigured or reading.seq == 0:
            model = self._methods.icp_model
            fields["calibrations"] = self._checkpoint.calibrations
            fields["icp_model"] = model.to_json() if model else msgspec.UNSET
        told, alarms = self._tell_settings(case, before, None, "box")
        in_pause = case.bedside.resuscitation.pulse_in_pause
        alarms += self._alarms.judge_reading(
            reading, case.courses, self.limits, self._settings, in_pause
        )
        self._stage(now, events + told, alarms, reading=reading, **fields)

    def _calibration_changes(self, case: Case, estimators: Estimators) -> Iterator[Event]:
        for name in (probe.name for probe in estimators.probes):
            chosen = estimators.chosen.ids.get(name)
            if case.calibrations.setdefault(name, (chosen, case.readings))[0] != chosen:
                case.calibrations[name] = chosen, case.readings
                which = "no calibration" if chosen is None else f"calibration {chosen}"
                note = f"{name}: {which} is in force from seq {case.readings}"
                change = {name: chosen}
                yield self._event(case, "calibration_changed", None, note, calibrations=change)

    def _event(
        self,
        case: Case,
        kind: str,
        at: Moment | None,
        note: str = "",
        origin: str = "box",
        **details: Any,
    ) -> Event:
        """`at` is None for an event that belongs to the last reading."""
        time, elapsed_s = case.time_of(at)
        case.events += 1
        if is_numbered(kind, origin):
            details["mark_number"] = case.marks = case.marks + 1
        return Event(
            device=self._config.device,
            case=case.id,
            number=case.events - 1,
            seq=case.readings,
            time=time,
            elapsed_s=elapsed_s,
            kind=kind,
            note=note,
            origin=origin,
            **details,
        )

    def _stamp(self, now: Moment, at: Moment | None) -> AlarmStamp:
        if (case := self.case) is None:
            return AlarmStamp(self._config.device, "", rfc3339(now.unix_s), 0.0)
        return AlarmStamp(self._config.device, case.id, *case.time_of(at))

    def _stage(
        self,
        now: Moment,
        events: Sequence[Event] = (),
        alarms: Sequence[Alarm] = (),
        resets: Sequence[Alarm] = (),
        **fields: Any,
    ) -> None:
        """Makes a record of the open case. It numbers `alarms`, and adds `meta` if it changed."""
        if (case := self.case) is not None:
            alarms = [replace(alarm, number=n) for n, alarm in enumerate(alarms, case.alarms)]
            case.alarms += len(alarms)
            fields["meta"] = self._renew_meta(case)
        record = Record(
            case=case.id if case else "",
            boot=now.boot,
            monotonic_s=case.signal_s(now) if case and "reading" in fields else now.monotonic_s,
            live=case.stream.live if case else True,
            origin_monotonic_s=case.stream.origin_monotonic_s if case else 0.0,
            offset_s=case.offset_s if case else 0,
            events=tuple(events),
            alarms=(*alarms, *resets),
            last=self.source_ended,
            counts=case.counts if case else None,
            **fields,
        )
        self._staged.append(record)

    def _renew_meta(self, case: Case) -> CaseMeta | None:
        """Returns it only if it is a new version."""
        if self._estimators is None or not self._estimators.probes:
            return None
        probes = self._estimators.probes
        meta = describe(self._config.device, case, probes, self._methods, self.limits)
        crc = zlib.crc32(msgspec.msgpack.encode(meta))
        changed = crc != case.meta_crc
        case.meta_crc, case.metas = crc, case.metas + changed
        self.meta = replace(meta, number=case.metas - 1)
        return self.meta if changed else None

    def _flush(self, now: Moment) -> bool:
        """If the records can't be committed, the case goes on under a new id."""
        staged, self._staged = self._staged, []
        if not staged or self._commit(staged):
            return True
        if (case := self.case) is not None:
            note = f"Continues case {case.id}, whose storage failed"
            case.rename()
            self._begin(case, now, None, note, reset_retained=True)
            self._flush(now)
        return False

    def _stale(self, now: Moment) -> Verdict:
        """A source that is not live waits for its readers, so it may pause for any time."""
        case = self.case if self._same_patient else None
        if not (case.stream.live if case else self._config.source.is_live):
            return Verdict.ABSENT
        if self._signal_s is not None:
            return whether(now.monotonic_s - self._signal_s > _STALE_AFTER_S)
        late = now.monotonic_s - self._started_s > _FIRST_LIGHT_WITHIN_S
        return Verdict.PRESENT if late else Verdict.UNKNOWN


def _without_link(status: ServiceStatus) -> ServiceStatus:
    return replace(status, problems={k: text for k, text in status.problems.items() if k != "link"})
