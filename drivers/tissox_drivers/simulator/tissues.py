"""Light through this person's head and limbs, given the blood in them."""

from collections.abc import Sequence
from dataclasses import astuple

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander

from tissox.arrays import Floats
from tissox.channels import LIMB_DISTANCE_MM, Channel
from tissox.optics import diffusion, skin, spectra
from tissox.optics.heads.population import GREY, REFRACTIVE_INDEX, Heads, draw_heads
from tissox.optics.layered_diffusion import DiffusingLayer, layered_reflectance
from tissox_drivers.simulator.physiology import Blood
from tissox_drivers.simulator.random_streams import RandomStreams

_TERMS = 7
_SPO2 = np.linspace(0, 1, 101)
_BLOOD_RANGE = (0.35, 2.5)  # of the resting amount: what any scenario can reach


def _through_epidermis(channels: Sequence[Channel], melanin: float) -> Floats:
    wavelengths_nm = [channel.wavelength_nm for channel in channels]
    return np.asarray(np.exp(-skin.epidermal_attenuation(wavelengths_nm, melanin)))


class Limb:
    """Uniform skin under a pigmented epidermis, over a bed of pulsing arteries."""

    def __init__(self, channels: Sequence[Channel], chance: RandomStreams, melanin: float) -> None:
        self.blood_volume = skin.BLOOD_VOLUME * chance.trait("skin blood", 0.6, 1.4)
        self._nm = np.array([channel.wavelength_nm for channel in channels])
        tilt = (self._nm / 800) ** chance.trait("skin scattering power", -0.15, 0.15)
        scale = chance.trait("skin scattering", 0.9, 1.1)
        self._scattering_per_mm = skin.reduced_scattering(self._nm) * scale * tilt
        self._pulse_attenuation = _pulse_attenuation(self._nm, chance)
        self._epidermis = _through_epidermis(channels, melanin)

    def reflectance(self, blood: Sequence[Blood]) -> Floats:
        (dermal,) = blood
        volume = self.blood_volume * dermal.amount
        absorption = skin.absorption(self._nm[:, None], dermal.saturation, volume)
        light = diffusion.reflectance(
            LIMB_DISTANCE_MM, absorption, self._scattering_per_mm[:, None]
        )
        pulse = self.pulse_attenuation(dermal.arterial_saturation) * dermal.pulse[:, None]
        return np.asarray(light.T * self._epidermis * np.exp(-pulse))

    def pulse_attenuation(self, spo2: Floats) -> Floats:
        """The fall in log light for each unit of `Blood.pulse`: (samples, channels)."""
        return np.column_stack([np.interp(spo2, _SPO2, row) for row in self._pulse_attenuation])


def _pulse_attenuation(wavelengths_nm: Floats, chance: RandomStreams) -> Floats:
    """At each of `_SPO2`, in the finger of Jumadi et al. (2017), varied from person to person.

    A pulse put into the skin itself gives ratios of ratios far below those measured on people.
    """
    nm = wavelengths_nm[:, None]
    blood_um = spectra.BLOOD_HAEMOGLOBIN_UM * chance.trait("bed blood", 0.04, 0.06)
    saturation = _SPO2 - 0.75 * chance.trait("bed extraction", 0.06, 0.14)
    background = chance.trait("bed background", 0.007, 0.013)
    absorption = blood_um * spectra.haemoglobin(nm, saturation) + background
    scattering = 1.43 * (nm / 660) ** -chance.trait("bed scattering power", 1.4, 1.77)
    step = 0.01
    swollen = absorption + step * blood_um * spectra.haemoglobin(nm, _SPO2)
    diastole, systole = (diffusion.reflectance(12, mu, scattering) for mu in (absorption, swollen))
    return np.asarray(np.log(diastole / systole) / step)


class Head:
    """Five layers under a pigmented epidermis. Channels must come grouped by wavelength."""

    def __init__(self, channels: Sequence[Channel], chance: RandomStreams, melanin: float) -> None:
        head = draw_head(chance)
        self._colours = [
            _Colour(head, nm, [c.distance_mm or 0 for c in channels if c.wavelength_nm == nm])
            for nm in dict.fromkeys(channel.wavelength_nm for channel in channels)
        ]
        self._epidermis = _through_epidermis(channels, melanin)

    def reflectance(self, blood: Sequence[Blood]) -> Floats:
        """From the blood of the scalp and skull, and that of the brain."""
        logs = [colour.log_reflectance(*blood) for colour in self._colours]
        return np.asarray(np.exp(np.hstack(logs)) * self._epidermis)


def draw_head(chance: RandomStreams) -> Heads:
    """One of the population, or for the typical person its average."""
    crowd = draw_heads(2000 if chance.typical else 1, chance.generator("head"))
    return Heads(*(column.mean(axis=0, keepdims=True) for column in astuple(crowd)))


class _Colour:
    """One wavelength in a head, solved once on a grid of absorptions and then interpolated.

    Log reflectance is nearly straight in the root of the absorption, so a few terms do.
    """

    def __init__(self, head: Heads, wavelength_nm: float, distances_mm: list[float]) -> None:
        self._deoxy, self._oxy = spectra.haemoglobin(wavelength_nm, [0, 1])
        low, high = np.sqrt(np.sort([self._deoxy, self._oxy]) * _BLOOD_RANGE)
        self._middle, self._half = (high + low) / 2, (high - low) / 2

        nodes = chebpts1(_TERMS)
        per_um = (self._middle + self._half * nodes) ** 2
        bloodless = head.water[0] * spectra.water(wavelength_nm) + head.background_per_mm[0]
        thickness_mm = [*head.thickness_mm[0], np.inf]
        layers = [
            DiffusingLayer(
                thickness_mm[n],
                bloodless[n]
                + head.haemoglobin_um[0, n] * (per_um[:, None] if n < GREY else per_um),
                head.reduced_scattering(wavelength_nm)[0, n],
                index,
            )
            for n, index in enumerate(REFRACTIVE_INDEX)
        ]
        logs = np.log(layered_reflectance(layers, distances_mm))
        fit = np.linalg.inv(chebvander(nodes, _TERMS - 1))
        self._series = np.einsum("io,jb,obd->dji", fit, fit, logs)

    def log_reflectance(self, outer: Blood, brain: Blood) -> Floats:
        by_brain_term = self._series @ self._basis(outer).T
        return np.asarray((by_brain_term * self._basis(brain).T).sum(axis=1).T)

    def _basis(self, blood: Blood) -> Floats:
        whole = blood.plus(blood.pulse, blood.arterial_saturation)
        per_um = whole.amount * (self._deoxy + whole.saturation * (self._oxy - self._deoxy))
        return np.asarray(chebvander((np.sqrt(per_um) - self._middle) / self._half, _TERMS - 1))
