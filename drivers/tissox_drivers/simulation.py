"""The simulated patient as a source of light, through an ideal front end."""

from dataclasses import replace

from tissox.light import Batch
from tissox_drivers.simulator.patient import Patient


class Simulation:
    """Gives a second at a time."""

    def __init__(self, patient: Patient, start_s: int) -> None:
        self.probes = tuple(replace(probe, wavelengths_verified=True) for probe in patient.probes)
        self._patient = patient
        self._end_s = float(start_s)

    def read(self) -> Batch:
        self._end_s += 1
        return self._patient.batch(self._end_s - 1, self._end_s)

    def close(self) -> None:
        """It holds nothing open."""
