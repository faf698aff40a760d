"""The estimators that depend on each other, and on the other probes.

The pulse path says when a probe moves, which spoils its tissue saturation. The saturations in turn
tell deep hypoxia from swapped LEDs in the next second's pulse.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tissox.coefficients import Coefficients
from tissox.light import Probe
from tissox.monitor.estimators import Anchored
from tissox.monitor.methods import Methods
from tissox.monitor.screening import Screened
from tissox.monitor.withholding import withhold
from tissox.oximetry.spo2 import spo2_curve
from tissox.oximetry.tissue import TissueOximeter, tissue_oximeter
from tissox.pulse.analyser import Pulse, PulseAnalyser
from tissox.reasons import Estimate

_NO_PULSE_PATH = Pulse(values={}, quality=1.0, moving=False, beats_s=(), waveform=np.empty(0))


class PulseAndTissue(NamedTuple):
    """One probe's second."""

    pulse: Pulse
    tissue: dict[str, Estimate]


class PulseAndTissueEstimators:
    """Those of all the probes on one patient."""

    def __init__(self, methods: Methods) -> None:
        self._methods = methods
        self._setups: dict[str, tuple[Probe, Coefficients]] = {}
        self._oximeters: dict[str, TissueOximeter | None] = {}
        self._led_probes: set[str] = set()
        self._pulse = PulseAnalyser((), self._spo2_curve)

    def start(self, probe: Probe, coefficients: Coefficients) -> None:
        """Adds a probe, or starts it afresh."""
        self._setups[probe.name] = probe, coefficients
        self._oximeters[probe.name] = tissue_oximeter(probe, coefficients, self._methods.saturation)
        if probe.channels[0].doppler_detector is None:
            self._led_probes.add(probe.name)
            # Measuring the LEDs' wavelengths or the probe's own curve would have shown a swap.
            checked = coefficients.wavelengths_nm or coefficients.spo2_curve
            self._pulse.restart(replace(probe, wavelengths_verified=True) if checked else probe)

    def anchored(self, name: str) -> dict[str, Anchored]:
        """Those of a probe that remember more than the last minute of light."""
        found: dict[str, Anchored] = {}
        if (oximeter := self._oximeters[name]) is not None:
            found["oximeter"] = oximeter
        if name in self._led_probes:
            found |= {"wiring": self._pulse.wiring(name), "pulse": self._pulse.of_probe(name)}
        return found

    def update(self, end_s: float, second: Mapping[str, Screened]) -> dict[str, PulseAndTissue]:
        pulses = self._pulse.update(end_s, {name: second[name].light for name in self._led_probes})
        found = {}
        for name, oximeter in self._oximeters.items():
            screened, pulse = second[name], pulses.get(name, _NO_PULSE_PATH)
            # Compressions swing the light about a level that is still the tissue's.
            moving = pulse.moving and not pulse.compressions
            tissue = {} if oximeter is None else oximeter.update(end_s, screened.light, moving)
            found[name] = PulseAndTissue(pulse, withhold(tissue, screened, pulse))
        saturations = (each.tissue.get("sto2") for each in found.values())
        highest = max((sto2 for sto2 in saturations if isinstance(sto2, float)), default=None)
        for name in self._led_probes:
            self._pulse.wiring(name).note_tissue(highest)
        return found

    def _spo2_curve(self, name: str, red_nm: float, infrared_nm: float) -> Callable[[float], float]:
        probe, coefficients = self._setups[name]
        measured_nm = {
            channel.wavelength_nm: coefficients.wavelengths_nm.get(
                channel.key, channel.wavelength_nm
            )
            for channel in probe.channels
        }
        points = coefficients.spo2_curve or self._methods.spo2_curve
        if not points and self._methods.spo2 == "computed":
            points = probe.spo2_curve
        return spo2_curve(measured_nm[red_nm], measured_nm[infrared_nm], self._methods.spo2, points)
