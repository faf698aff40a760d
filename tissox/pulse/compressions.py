"""Follows a patient through an arrest and its resuscitation, so that no stroke is a pulse.

A blunt pulse looks like strokes in the light, and a walk does in the acceleration. So what
`strokes.py` finds counts as compressions only where the state of the circulation allows it:

    state            is entered on                              strokes count in
    UNKNOWN          the start; OWN_PULSE lapsing               acceleration
    OWN_PULSE        a pulse (from the states below: for 6 s)   nothing
    SUSPECTED        a run of strokes that stops dead           acceleration
    ARREST           still light with no pulse                  acceleration, light
    OBSCURED_ARREST  SUSPECTED, ARREST or PAUSE lapsing         acceleration, a run in the light
    COMPRESSIONS     strokes that count                         acceleration, light
    PAUSE            their end; another probe's compressions;   acceleration, light
                     a second dead stop

From SUSPECTED down, a rate that may be the strokes' is withheld even when they are not recognised.
"""

from collections.abc import Mapping
from enum import StrEnum, auto
from typing import Any

from tissox.pulse import parameters as p
from tissox.pulse import strokes
from tissox.pulse.cleaning import Shaking
from tissox.pulse.lasting import Lasting
from tissox.pulse.optode import Window


class Circulation(StrEnum):
    UNKNOWN = auto()
    OWN_PULSE = auto()
    SUSPECTED = auto()  # either a rescuer stopped for breaths, or a blunt pulse missed some beats
    ARREST = auto()
    OBSCURED_ARREST = auto()  # no pulse has returned, but the light is no longer still
    COMPRESSIONS = auto()
    PAUSE = auto()


UNKNOWN, OWN_PULSE, SUSPECTED, ARREST, OBSCURED_ARREST, COMPRESSIONS, PAUSE = Circulation

# The seconds after which a state that nothing renews gives way, and to what.
_LAPSES = {
    OWN_PULSE: (p.WINDOW_S, UNKNOWN),
    SUSPECTED: (p.CYCLE_S, OBSCURED_ARREST),
    ARREST: (2 * p.STROKES_S, OBSCURED_ARREST),
    PAUSE: (p.PAUSE_S, OBSCURED_ARREST),
}
_NO_ARREST = UNKNOWN, OWN_PULSE
_ARRESTED = ARREST, OBSCURED_ARREST
_RESUSCITATION = COMPRESSIONS, PAUSE
_LIGHT_COUNTS = _ARRESTED + _RESUSCITATION


class CompressionDetector(Lasting):
    """Each second calls `update`, and then `accepts` if beats were sought."""

    LASTING = (
        "state",
        "_state_s",
        "_pulse_s",
        "_still_s",
        "_own_rate",
        "_light_pace",
        "_strokes_g",
    )

    def __init__(self) -> None:
        self.state: Circulation = UNKNOWN
        self._state_s = 0  # since it was entered or renewed
        self._pulse_s = 0  # on end with a pulse, in this state
        self._still_s = 0  # of still light with no pulse, less the restless ones since
        self._own_rate = 0.0  # of the last pulse that was the patient's own
        # This resuscitation's last strokes in the light, and in the acceleration. 0 if none.
        self._light_pace = self._strokes_g = 0.0
        self._shaking_pace: float | None = None  # in this second, be it compressions or a walk
        self.rate: float | None = None  # per minute, in a second that has compressions

    def restore(self, state: Mapping[str, Any]) -> None:
        super().restore(state)
        self.state = Circulation(self.state)

    def update(self, window: Window, shaking: Shaking | None, seen_by_others: bool) -> bool:
        """Whether this probe's own signals show compressions in the newest second."""
        self._state_s += 1
        if (lapse := _LAPSES.get(self.state)) and self._state_s >= lapse[0]:
            self._enter(lapse[1])

        self.rate = None
        self._shaking_pace = strokes.pace_of_acceleration(shaking) if shaking else None
        if shaking and self._shaking_pace and self.state is not OWN_PULSE:
            self.rate, self._strokes_g = self._shaking_pace, shaking.size_g(p.STROKES_S)
        elif self.state in _LIGHT_COUNTS and (pace := self._pace_in_light(window)):
            self.rate = self._light_pace = pace

        if self.rate:
            self._enter(COMPRESSIONS)
            return True
        if self.state is not PAUSE:
            if self.state is COMPRESSIONS or seen_by_others:
                self._enter(PAUSE)
            elif self._has_stopped_dead(window):
                self._note_dead_stop()
        # After a pause, shaking as hard as the last strokes need not wait to be counted.
        return shaking is not None and 0 < self._strokes_g / 2 < shaking.size_g(1)

    def accepts(
        self, rate: float | None, other_rate: float | None, pulseless: bool, window: Window
    ) -> bool:
        """Note the rates that this probe and the others found. False if this one may be strokes."""
        if rate and self.state is OWN_PULSE and not self._shaking_pace:  # nearly every second
            self._state_s, self._own_rate, self._still_s = 0, rate, 0
            return True
        doubted = rate is not None and self._doubts(rate, window)
        pulse = other_rate if rate is None or doubted else rate
        # A rate that jumps while the probe is shaken at a rescuer's pace may be the rescuer's.
        if pulse and (not self._shaking_pace or _is_near(pulse, self._own_rate)):
            self._note_pulse(pulse)
        else:
            self._pulse_s = 0
        if rate is None:
            if other_rate is None:
                self._note_no_rate(window, pulseless)
            return True
        # The first strokes after stillness may rise as sharply as a pulse.
        early = self.state not in _NO_ARREST and self._pulse_s <= p.STROKES_S / 2
        return not doubted and (not early or self._cannot_be_strokes(rate, window))

    def _enter(self, state: Circulation) -> None:
        self.state, self._state_s, self._pulse_s = state, 0, 0
        if state not in _RESUSCITATION:
            self._light_pace = self._strokes_g = 0.0

    def _note_dead_stop(self) -> None:
        if self.state is SUSPECTED:
            self._own_rate = 0.0  # it was the rescuer's
            self._enter(PAUSE)
        else:
            self._enter(SUSPECTED)

    def _note_pulse(self, rate: float) -> None:
        self._pulse_s += 1
        if self.state in _NO_ARREST or self._pulse_s > p.CALM_S:
            self._enter(OWN_PULSE)
            self._own_rate, self._still_s = rate, 0

    def _note_no_rate(self, window: Window, pulseless: bool) -> None:
        if not strokes.is_still(window, pulseless):
            self._still_s = max(self._still_s - 1, 0)
            return
        # The search for beats has already waited before it says that there are none.
        waited_s = round(p.LONGEST_WAIT_S) if pulseless else 0
        self._still_s = min(max(self._still_s + 1, waited_s), p.ARREST_S)
        if self._still_s < p.ARREST_S or self.state is PAUSE or self._may_be_breaths():
            return
        oldest = strokes.SPAN  # these cells still hold the pulse that was lost
        if self.state is OWN_PULSE and strokes.has_arterial_colour(window, oldest):
            self._own_rate = 0.0  # its colour will identify it, and strokes may have its rate
        self._enter(ARREST)

    def _may_be_breaths(self) -> bool:
        """Whether the first dead stop is so recent that it may still be going on."""
        return self.state is SUSPECTED and self._state_s < p.BREATHS_S

    def _has_stopped_dead(self, window: Window) -> bool:
        if self.state is not OWN_PULSE:
            return not self._may_be_breaths() and bool(strokes.pace_before_stop(window))
        # Strokes that passed for a pulse had its rate. Jolts on top of a pulse have another.
        return strokes.is_rescuers_pace(self._own_rate) and _is_near(
            self._own_rate, strokes.pace_before_stop(window)
        )

    def _pace_in_light(self, window: Window) -> float | None:
        obscured = self.state is OBSCURED_ARREST
        pace = strokes.pace_of_run(window) if obscured else strokes.pace_of_light(window)
        return pace if pace and self._may_be_strokes(pace, window) else None

    def _doubts(self, rate: float, window: Window) -> bool:
        """Strokes take some seconds to be recognised, and are not recognised in every second."""
        if self.state in _NO_ARREST:
            return _is_near(rate, self._shaking_pace) and not _is_near(rate, self._own_rate)
        too_faint = self.state in _ARRESTED and strokes.is_still(window, pulseless=False)
        return not too_faint and self._may_be_strokes(rate, window)

    def _may_be_strokes(self, rate: float, window: Window) -> bool:
        """Whether a wave of this rate in the light is taken for a rescuer's."""
        if self._cannot_be_strokes(rate, window):
            return False
        # Good strokes rise as a pulse does, so in one colour only their rate tells them from it.
        goes_on = abs(rate - self._light_pace) < p.SAME_PACE and not _is_near(rate, self._own_rate)
        return (goes_on and window.red_slope is None) or not strokes.rises_quickly(window)

    def _cannot_be_strokes(self, rate: float, window: Window) -> bool:
        if self.state in _ARRESTED and _is_near(rate, self._own_rate):
            return True  # a probe that slipped has found the old pulse again
        return not strokes.is_rescuers_pace(rate) or strokes.has_arterial_colour(window)


def _is_near(rate: float, other: float | None) -> bool:
    return other is not None and abs(rate - other) < p.RATE_TOLERANCE
