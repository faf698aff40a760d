"""What a fault of the whole probe does to the answers of its estimators."""

from collections.abc import Iterable

from tissox.dead_signals import Failure
from tissox.monitor.screening import Screened
from tissox.pulse.analyser import Pulse
from tissox.reasons import Estimate, Reason
from tissox.waves import timing_only

Values = dict[str, Estimate]

_OF_COLOUR = ("flow", "perfusion_index", "delta_hbo2", "delta_hb", "delta_thb")
_OF_RHYTHM = ("pulse_rate", "pulse_irregularity", "respiration_rate")


def withhold(values: Values, screened: Screened, pulse: Pulse) -> Values:
    """The values, with a reason in place of each that the state of the probe spoils."""
    if screened.is_blank and screened.cause is not None:
        # What a window still holds from before must not pass for the present.
        return dict.fromkeys(values, screened.cause)
    values = _if_swapped(values)
    if failure := failure_of(screened, pulse):
        values = _as_frozen(values, failure, pulse.values)
    if screened.light.channels[0].is_wave:
        values = timing_only(values)
    return values if screened.cause is None else _by_cause(values, screened.cause)


def failure_of(screened: Screened, pulse: Pulse) -> Failure | None:
    """Compressions can make one sine on every channel, which is then no failure."""
    return None if screened.failure is Failure.SINE and pulse.compressions else screened.failure


def _if_swapped(values: Values) -> Values:
    """With red and infrared swapped, these quantities would be read from the wrong LED."""
    if values.get("spo2") is not Reason.SWAPPED_WAVELENGTHS:
        return values
    shown = [name for name in _OF_COLOUR if isinstance(values.get(name), float)]
    return values | dict.fromkeys(shown, Reason.SWAPPED_WAVELENGTHS)


def _as_frozen(values: Values, failure: Failure, of_pulse: Iterable[str]) -> Values:
    """Withholds all that the failure spoils. `of_pulse` names what the pulse path gives."""
    spared: Iterable[str]
    if failure is Failure.FLAT:
        spared = (*of_pulse, *_OF_RHYTHM)  # so that `no_pulse` is still said
    elif failure is Failure.SINE:
        spared = ("flow",)  # the flow phantom gives such a sine
    else:
        spared = _OF_RHYTHM  # one live channel is enough for these
    return values | dict.fromkeys(values.keys() - spared, Reason.FROZEN)


def _by_cause(values: Values, cause: Reason) -> Values:
    """An estimator that lacks samples can't know why, but the screening does."""
    vague = (Reason.NO_SIGNAL, Reason.WARMING_UP)
    return {name: cause if value in vague else value for name, value in values.items()}
