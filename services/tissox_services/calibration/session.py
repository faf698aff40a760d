"""A run on live light: it waits in turn for the user, the driver and the next second."""

from collections.abc import Mapping

from tissox.light import Light
from tissox_proto.messages.calibration import Progress, Prompt
from tissox_services.calibration.job import PATIENCE_S
from tissox_services.calibration.run import CalibrationRun
from tissox_services.calibration.steps import (
    ReadInstrument,
    ReadLight,
    SeatProbe,
    SetGenerator,
    Step,
)

_CLIENT_SILENT_S = 15.0
_LIGHT_SILENT_S = 20.0
_LEAD_S = 2  # of light between withholding the values and the first prompt


class CalibrationSession:
    """Times are monotonic. `step` is what it waits for, and None once it is over."""

    def __init__(self, run_id: str, run: CalibrationRun, probe: str, now_s: float) -> None:
        self.id = run_id
        self.step: Step | None = ReadLight(probe, "withholding the probes' values")
        self._run, self._steps = run, run.steps()
        self._lead_s = _LEAD_S
        self._number = 0
        self.interruption = ""
        self._heard_s = self._moved_s = now_s

    @property
    def has_begun(self) -> bool:
        return self._lead_s <= 0

    def progress(self, now_s: float) -> Progress:
        """The run's progress. Asking for it also shows that the client is still there."""
        self._heard_s, step = now_s, self.step
        prompt = None
        if isinstance(step, SeatProbe | SetGenerator | ReadInstrument):
            name = step.name if isinstance(step, ReadInstrument) else None
            prompt = Prompt(self._number, step.text, name)
        return Progress(
            run=self.id,
            prompt=prompt,
            activity=f"{step.probe}: {step.activity}" if isinstance(step, ReadLight) else "",
            share=step.share if isinstance(step, ReadLight) else None,
            results=tuple(self._run.results),
            over=step is None,
            interruption=self.interruption,
        )

    def on_answer(self, prompt: int, value: float | None, now_s: float) -> str:
        """Returns why the answer will not do, if so. One to an earlier prompt is ignored."""
        step = self.step
        if prompt == self._number and isinstance(step, SeatProbe | SetGenerator | ReadInstrument):
            if isinstance(step, ReadInstrument) and (
                value is None or not step.low <= value <= step.high
            ):
                return f"give a number from {step.low:g} to {step.high:g}"
            self.advance(value, now_s)
        return ""

    def on_second(self, second: Mapping[str, Light], now_s: float) -> None:
        if isinstance(self.step, ReadLight):
            self._lead_s -= 1
            if self._lead_s <= 0:
                self.advance(second[self.step.probe] if self._lead_s else None, now_s)

    def advance(self, answer: object, now_s: float) -> None:
        self._number += 1
        self._moved_s = now_s
        try:
            self.step = self._steps.send(answer)
        except StopIteration:
            self.step = None
        if isinstance(self.step, SeatProbe | ReadInstrument):
            self._run.keep_draft()

    def poll(self, now_s: float) -> None:
        asking = isinstance(self.step, SeatProbe | SetGenerator | ReadInstrument)
        if now_s - self._heard_s > _CLIENT_SILENT_S:
            self.interrupt("the command that guided it went away")
        elif now_s - self._moved_s > (PATIENCE_S if asking else _LIGHT_SILENT_S):
            self.interrupt("a prompt went unanswered" if asking else "the driver or dsp is silent")

    def interrupt(self, why: str) -> None:
        if self.step is not None:
            self._steps.close()
            self.step, self.interruption = None, why
