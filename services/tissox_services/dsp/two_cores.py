"""`tissox.monitor.measure`, with the slowest of its stages in a second process."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial

from tissox.coefficients import Coefficients
from tissox.light import Batch, Probe
from tissox.monitor import Measurement, Methods
from tissox.monitor.probe import ProbeEstimators
from tissox.monitor.pulse_and_tissue import PulseAndTissue, PulseAndTissueEstimators
from tissox.monitor.screening import Screened, Screener
from tissox.seconds import seconds
from tissox_services.runtime.worker import map_in_worker

_GROUP_S = 30  # long enough to even out the two processes' bursts of work

_ScreenedSecond = tuple[float, dict[str, Screened]]


def measure_on_two_cores(
    probes: Sequence[Probe], batches: Iterable[Batch], methods: Methods
) -> Iterator[tuple[float, dict[str, Measurement]]]:
    """For uncalibrated probes. Each value is what one core gives."""
    screeners = {probe.name: Screener(probe, Coefficients()) for probe in probes}
    estimators = {probe.name: ProbeEstimators(probe, Coefficients(), methods) for probe in probes}
    screened = (
        (end_s, {name: each.update(second[name]) for name, each in screeners.items()})
        for end_s, second in seconds(batches)
    )
    middle = partial(_pulse_and_tissue, probes, methods)
    for (end_s, second), found in map_in_worker(middle, screened, _GROUP_S):
        yield (
            end_s,
            {
                name: each.update(end_s, second[name], found[name], None)
                for name, each in estimators.items()
            },
        )


def _pulse_and_tissue(
    probes: Sequence[Probe], methods: Methods
) -> Callable[[_ScreenedSecond], dict[str, PulseAndTissue]]:
    estimators = PulseAndTissueEstimators(methods)
    for probe in probes:
        estimators.start(probe, Coefficients())
    return lambda second: estimators.update(*second)
