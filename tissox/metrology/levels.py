"""The level and the noise of light that ought to be constant."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tissox.arrays import Bools, Floats

_NOISE_BOUND = 4.5  # standard errors, which noise passes about once in 150,000 times
_LIT_ERRORS = 6.0
_LIFELESS_SCATTER = 4e-4  # breathing and vasomotion move living tissue's light by more


@dataclass(frozen=True, eq=False)
class Level:
    """Each field has a value for each channel."""

    mean: Floats
    noise: Floats  # the standard deviation of one sample
    samples: int

    @classmethod
    def of(cls, values: Floats) -> "Level":
        """Noise comes from the steps between samples, so a slow drift adds nothing to it."""
        noise = np.sqrt((np.diff(values, axis=0) ** 2).mean(axis=0) / 2)
        return cls(values.mean(axis=0), noise, len(values))

    @property
    def error(self) -> Floats:
        """The standard error of the mean."""
        return np.asarray(self.noise / np.sqrt(self.samples))

    @property
    def lit(self) -> Bools:
        return self.mean > _LIT_ERRORS * self.error

    @property
    def snr(self) -> Floats:
        """Level over noise, as in Tarasov et al. (2022), section 4.2."""
        return self.mean / np.maximum(self.noise, 1e-9 * np.abs(self.mean) + 1e-300)

    def share_of(self, reference: "Level") -> Floats:
        """How much of this light noise cannot explain, over the reference's."""
        return np.maximum(np.abs(self.mean) - _NOISE_BOUND * self.error, 0) / reference.mean


def wander(seconds: Sequence[Level]) -> float:
    """The farthest that any second of any channel lies from its mean, beyond noise, as a share."""
    means = np.array([second.mean for second in seconds])
    error = np.median([second.error for second in seconds], axis=0)
    centre = means.mean(axis=0)
    excess = np.abs(means - centre).max(axis=0) - _NOISE_BOUND * error
    return max(float((excess / np.abs(centre)).max()), 0.0)


def is_lifeless(seconds: Sequence[Level]) -> bool:
    """True if the brightest channel keeps to a straight line, as a phantom's does."""
    channel = int(seconds[-1].mean.argmax())
    means = np.array([second.mean[channel] for second in seconds])
    error = np.median([second.error[channel] for second in seconds])
    time_s = np.arange(len(means))
    scatter = np.std(means - np.polyval(np.polyfit(time_s, means, 1), time_s))
    return bool(scatter <= _LIFELESS_SCATTER * means.mean() + 2 * error)


def rsd_percent(values: Sequence[float] | Floats) -> float:
    """The sample standard deviation over the mean."""
    return float(100 * np.std(values, ddof=1) / abs(np.mean(values)))
