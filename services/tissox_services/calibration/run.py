"""A plan carried out probe by probe, on any bench. Only what passes is stored."""

import contextlib
import math
import time
from collections.abc import Callable, Sequence

import msgspec
from msgspec import Struct

from tissox.errors import InputError
from tissox.light import Probe
from tissox_drivers.hardware.wiring import wire
from tissox_proto.config.model import Config
from tissox_proto.messages.calibration import Plan, Result
from tissox_services.calibration.job import Job, StoppedError
from tissox_services.calibration.procedures.catalogue import PROCEDURES
from tissox_services.calibration.steps import Steps
from tissox_services.calibration.store import CalibrationStore
from tissox_services.runtime.clock import rfc3339
from tissox_services.storage.files import write_atomically

_RESUMABLE_FOR_S = 24 * 3600


class _Draft(Struct):
    """What a run has measured so far, for the one that resumes it."""

    tasks: list[tuple[str, str]]  # serial and procedure
    unix_s: float
    results: list[Result]
    series: dict[str, list[float]]
    calibration: str | None  # that the series was measured with
    version: int = 1


class CalibrationRun:
    """Raises `InputError` for a plan that could not be finished, before anyone is set to work."""

    def __init__(
        self, plan: Plan, probes: Sequence[Probe], config: Config, store: CalibrationStore
    ) -> None:
        self.results: list[Result] = []
        self._plan, self._config, self._store = plan, config, store
        self._draft_path = store.folder / ".unfinished"
        wiring = wire(config.source.layout, config.hardware)
        self._leds = {channel: led.name for (led, _), channel in wiring.channels.items()}
        self._tasks = self._choose_tasks(probes)
        self._job = self._new_job(self._tasks[0][0])
        self._measured_with: str | None = None
        self._resumed = self._read_draft() if plan.resume else None

    def steps(self, on_result: Callable[[Result], None] = lambda _: None) -> Steps[None]:
        """A probe's procedures build on each other, so its first failure ends them."""
        self.results = list(self._resumed.results) if self._resumed else []
        for probe, name in self._tasks:
            own = [result for result in self.results if result.probe == probe.name]
            if any(result.procedure == name or not result.passed for result in own):
                continue
            self._job = job = self._new_job(probe)
            self._measured_with = self._store.standing(probe.serial).id
            if self._resumed and self._resumed.calibration == self._measured_with:
                job.series = self._resumed.series
            self._resumed = None
            with contextlib.suppress(StoppedError):
                yield from PROCEDURES[name].run(job)
            self.results.append(self._conclude(name, job))
            on_result(self.results[-1])
        with contextlib.suppress(OSError):
            self._draft_path.unlink()

    def keep_draft(self) -> None:
        """Stores the run so far, so that it can go on after the box has been switched off."""
        draft = _Draft(
            self._task_names(), time.time(), self.results, self._job.series, self._measured_with
        )
        with contextlib.suppress(OSError):
            write_atomically(self._draft_path, msgspec.json.encode(draft))

    def _conclude(self, name: str, job: Job) -> Result:
        result = Result(
            procedure=name,
            probe=job.probe.name,
            serial=job.probe.serial,
            passed=all(check.passed for check in job.checks),
            simulated=self._store.simulated,
            operator=self._plan.operator,
            phantom=self._plan.phantom or self._config.calibration.kit,
            device=self._config.device,
            time=rfc3339(time.time()),
            checks=tuple(job.checks),
            figures={key: value for key, value in job.figures.items() if math.isfinite(value)},
            series=job.series,
        )
        return self._store.settle(result, job.changes)

    def _new_job(self, probe: Probe) -> Job:
        standing, kit = self._store.standing(probe.serial), self._config.calibration
        leds = tuple(self._leds.get(channel, channel.name) for channel in probe.channels)
        return Job(probe, leds, standing.coefficients, standing.origins, kit, self._plan.generator)

    def _choose_tasks(self, probes: Sequence[Probe]) -> list[tuple[Probe, str]]:
        plan, present = self._plan, [probe.name for probe in probes]
        for kind, names, known in (
            ("probe", plan.probes, present),
            ("procedure", plan.procedures, list(PROCEDURES)),
        ):
            if unknown := [name for name in names if name not in known]:
                raise InputError(f"there is no {kind} {unknown[0]!r}: use {', '.join(known)}")
        tasks = []
        for probe in (probe for probe in probes if probe.name in (plan.probes or present)):
            if not probe.serial:
                raise InputError(f"{probe.name} has no serial number: set hardware.serials")
            job = self._new_job(probe)
            for name in (name for name in plan.procedures if PROCEDURES[name].suits(job)):
                if setting := PROCEDURES[name].lacks(job):
                    raise InputError(f"{name} needs {setting}: set it, and restart the box")
                tasks.append((probe, name))
        if not tasks:
            raise InputError(
                f"{', '.join(plan.procedures)} suits none of these probes: "
                "see tissox calibrate --help"
            )
        return tasks

    def _task_names(self) -> list[tuple[str, str]]:
        return [(probe.serial, name) for probe, name in self._tasks]

    def _read_draft(self) -> _Draft:
        with contextlib.suppress(OSError, msgspec.MsgspecError):
            draft = msgspec.json.decode(self._draft_path.read_bytes(), type=_Draft)
            fresh = draft.version == 1 and time.time() - draft.unix_s < _RESUMABLE_FOR_S
            if fresh and draft.tasks == self._task_names():
                return draft
        raise InputError("no such run was interrupted in the last day: leave out --resume")
