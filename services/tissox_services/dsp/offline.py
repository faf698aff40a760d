"""The readings of a recording or a stored case, at full speed."""

import math
import os
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import msgspec
import numpy as np
from msgspec import structs

from tissox.cerebral.icp import parse_icp_model
from tissox.errors import InputError
from tissox.formats.recording import Recording
from tissox.light import Batch, Light, Probe
from tissox.monitor import Methods
from tissox_proto.config.alarms import AlarmsConfig
from tissox_proto.config.hardware import HardwareConfig
from tissox_proto.config.methods import MethodsConfig
from tissox_proto.config.model import Config
from tissox_proto.messages.calibration import Calibrations
from tissox_proto.messages.driver import Stream
from tissox_proto.messages.reading import Reading
from tissox_services.dsp.bedside.commands import limits_in_force
from tissox_services.dsp.case import new_case
from tissox_services.dsp.context import add_context
from tissox_services.dsp.estimators import Estimators, MeasuredSecond
from tissox_services.dsp.methods import methods_of
from tissox_services.dsp.two_cores import measure_on_two_cores
from tissox_services.reports.source import case_start
from tissox_services.runtime import clock
from tissox_services.storage.cases.layout import Entry, Setup
from tissox_services.storage.cases.reader import StoredCase

_LONG_FILE_BYTES = 10_000_000  # with less, a second process takes longer to start than it saves


def analyze(recording: Recording, config: Config) -> Iterator[Reading]:
    """What a replay publishes. Times count from the recording's own start, or else from now."""
    now = clock.now()
    if recording.start is not None:
        now = replace(now, unix_s=recording.start.timestamp())
    case = new_case(Stream("replay", "", 0.0, live=False), 0.0, now)
    for second in _measure(recording, methods_of(config)):
        yield case.next_reading(config.device, second, config.alarms.sto2_low, now)[0]


def _measure(recording: Recording, methods: Methods) -> Iterator[MeasuredSecond]:
    is_long = recording.path.is_file() and recording.path.stat().st_size >= _LONG_FILE_BYTES
    if is_long and (os.cpu_count() or 1) > 1:
        for end_s, probes in measure_on_two_cores(recording.probes, recording.batches(), methods):
            yield MeasuredSecond(end_s, probes)
        return
    estimators = Estimators(methods, None)
    for batch in recording.batches():
        yield from estimators.push(recording.probes, batch, Calibrations())


def reanalyze(
    stored: StoredCase, config: Config | None = None
) -> Iterator[tuple[Reading, Reading | None]]:
    """Each reading made anew from a case's light, with the one that was stored, if any.

    It uses the case's calibrations and users' baselines, and without `config` its settings too.
    """
    with TemporaryDirectory(prefix="tissox-") as scratch:
        rerun = _Rerun(stored, config, Path(scratch))
        for entry in stored.entries():
            yield from rerun.follow(entry)
        yield from ((reading, None) for reading in rerun.read_until(math.inf))


class _Rerun:
    """Does to the light what dsp did, in the order of its records."""

    def __init__(self, stored: StoredCase, config: Config | None, scratch: Path) -> None:
        self._stored, self._chosen, self._scratch = stored, config, scratch
        self._light = stored.light()
        self._next = next(self._light, None)
        if self._next is None:
            raise InputError(
                f"case {stored.id} holds no raw light, which a full disk drops first: "
                "`tissox export --what readings` gives its stored readings"
            )
        self._probes, self._light_from_s = self._next.probes, self._next.end_s
        self._now = clock.now()
        self._case = new_case(Stream("replay", "", 0.0, live=False), 0.0, self._now)
        self._case.id = stored.id
        self._config = config or Config()
        self._hardware = self._config.hardware
        self._estimators = Estimators(methods_of(self._config), None)
        self._made_with: tuple[Methods, HardwareConfig | None] | None = None
        self._calibrations = Calibrations()

    @property
    def _sto2_low(self) -> float:
        return limits_in_force(self._config.alarms, self._case.bedside.settings).sto2_low

    def follow(self, entry: Entry) -> Iterator[tuple[Reading, Reading | None]]:
        record, stored = entry.record, entry.record.reading
        if entry.setup is not None:
            self._config = self._chosen or self._config_of(entry.setup)
            # The wiring is a fact of the case, and no choice of the user's.
            photodiodes = entry.setup.config.get("hardware", {}).get("classic_photodiodes", 1)
            self._hardware = HardwareConfig(classic_photodiodes=photodiodes)
        for event in record.events:
            self._case.apply(event)
        if record.meta is not None and stored is None:  # a user's doing: the box's is made anew
            self._case.change_settings(record.meta.settings)
        self._calibrations = record.calibrations or self._calibrations
        if stored is None:
            return
        self._case.stream = structs.replace(self._case.stream, source=stored.source)
        if record.calibrations is not None or self._made_with is None:
            self._set_up(record.icp_model or "")
        if record.arterial_mmhg:
            self._estimators.pressures_mmhg.append(record.arterial_mmhg)
        if stored.elapsed_s < self._light_from_s:  # the baseline and the burden still count it
            add_context(stored.probes, self._case.courses, self._sto2_low)
            self._estimators.pressures_mmhg.clear()
        else:
            for reading in self.read_until(stored.elapsed_s):
                if reading.elapsed_s == stored.elapsed_s:
                    sides = reading.left_minus_right
                    anew = structs.replace(stored, probes=reading.probes, left_minus_right=sides)
                    yield anew, stored
                elif reading.seq < stored.seq:
                    yield reading, None
        self._go_on_from(stored)

    def read_until(self, end_s: float) -> Iterator[Reading]:
        while self._next is not None and self._next.end_s <= end_s:
            second, self._next = self._next, next(self._light, None)
            self._probes = second.probes
            yield from self._push(second.probes, second.batch)
        if self._case.elapsed_s < end_s < math.inf:
            probes = self._next.probes if self._next else self._probes
            dark = (Light(p.channels, np.empty(0), np.empty((0, len(p.channels)))) for p in probes)
            yield from self._push(probes, Batch(tuple(dark), end_s))

    def _set_up(self, icp_model: str) -> None:
        """The estimators run on through a restart of the box, unless its methods changed."""
        case, methods = self._case, methods_of(self._config)
        if icp_model and self._chosen is None:
            model = parse_icp_model(icp_model, f"the model in case {case.id}")
            methods = replace(methods, icp_model=model)
        made_with = methods, self._hardware if case.stream.source == "hardware" else None
        if made_with != self._made_with:
            self._estimators = Estimators(*made_with, case.elapsed_s, self._estimators.anchors())
            self._made_with = made_with

    def _push(self, probes: tuple[Probe, ...], batch: Batch) -> Iterator[Reading]:
        device, sto2_low = self._config.device, self._sto2_low
        for second in self._estimators.push(probes, batch, self._calibrations):
            if second.end_s > self._case.elapsed_s:
                yield self._case.next_reading(device, second, sto2_low, self._now)[0]

    def _go_on_from(self, stored: Reading) -> None:
        """So that a reading which was not stored still gets its number and time."""
        case = self._case
        case.readings, case.elapsed_s = stored.seq + 1, int(stored.elapsed_s)
        case.start_unix_s = case_start(stored, None).timestamp()
        case.last_unix_s = case.start_unix_s + case.elapsed_s

    def _config_of(self, setup: Setup) -> Config:
        try:
            methods = msgspec.convert(
                setup.config["methods"] | {"spo2_curve_file": None, "icp_model_file": None},
                MethodsConfig,
            )
            alarms = msgspec.convert(setup.config["alarms"], AlarmsConfig)
        except (msgspec.ValidationError, LookupError, TypeError) as error:
            raise InputError(
                f"case {self._stored.id} was made by {setup.software}, with settings that this "
                f"version does not know ({error}): give --config"
            ) from None
        if setup.spo2_curve is not None:
            curve = self._scratch / f"curve{hash(setup.spo2_curve)}.csv"
            curve.write_text(setup.spo2_curve, encoding="utf-8")
            methods = structs.replace(methods, spo2_curve_file=curve)
        return Config(device=str(setup.config.get("device")), methods=methods, alarms=alarms)
