"""Reads a recording of any kind, as probes and a stream of light."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from tissox.arrays import Floats
from tissox.channels import Channel
from tissox.errors import InputError
from tissox.formats import names
from tissox.formats.acceleration import AccelerationResampler
from tissox.formats.readers import LOWEST_RATE_HZ, open_source
from tissox.formats.serial_stream import SerialStream
from tissox.formats.source import Chunk, Samples, Source
from tissox.formats.survey import LiveSurvey, Survey, as_wave
from tissox.formats.wav import is_stream
from tissox.formats.wfdb_record import WfdbRecord
from tissox.formats.writers import write_recording
from tissox.light import Batch, Light, Probe

__all__ = ["Recording", "open_recording", "write_recording"]  # the manual shows the last here too

_HIGHEST_RATE_HZ = 2000
_LARGEST_ABSORBANCE = 10.0  # a column so named with larger values is something else


class Recording:
    """The light in a file. Time counts from 0 at its first sample."""

    def __init__(self, path: Path, source: Source, renames: Mapping[str, str]) -> None:
        self.path = path
        self._source = source
        self._notes: list[str] = []
        if not renames and isinstance(source, WfdbRecord) and (renames := source.usual_columns()):
            options = " ".join(f"--column {theirs}={ours}" for theirs, ours in renames.items())
            self._notes.append(f"The wavelengths are nominal, as if given {options}.")
        assigned = names.assign(path, source.columns, renames)
        self._groups = [list(probe.values()) for probe in assigned]
        self._absorbances: set[int] = set()
        surveys = self._survey()
        # A probe that was never plugged in leaves columns with nothing in them.
        present = [
            (probe, survey)
            for probe, survey in zip(assigned, surveys, strict=True)
            if len(survey.first_stamps_s) > (0 if self._stated_hz(probe) else 1)
        ]
        if not present:
            raise InputError(f"{path} has under two samples: check that it was saved in full")
        self._groups = [list(probe.values()) for probe, _ in present]
        # The first sample's time, by the file's own clock.
        self.origin_s = min(float(survey.first_stamps_s[0]) for _, survey in present)
        axes = names.assign_acceleration(path, source.columns, renames)
        lit = [next(iter(probe)).probe for probe, _ in present]
        self._axes = {probe: axes[probe] for probe in lit if probe in axes}
        self.probes = tuple(self._probe(probe, survey) for probe, survey in present)
        self.start: datetime | None = source.start and _later(source.start, self.origin_s)
        self.progress = 0.0  # from 0 to 1, as `batches` is read

    @property
    def notes(self) -> list[str]:
        """What was assumed or left out, in sentences. Reading `batches` may add to them."""
        waves = [
            f"{probe.name} is a scaled or offset wave, not raw light. It gives pulse and "
            "breathing, but no perfusion index, flow or saturation."
            for probe in self.probes
            if probe.channels[0].is_wave
        ]
        return [*self._source.notes, *self._notes, *waves]

    def batches(self) -> Iterator[Batch]:
        """All the light from the beginning, a few thousand samples at a time.

        Text from a pipe shows only as it comes that it is a wave, and `probes` then changes.
        """
        live = [
            LiveSurvey(probe, self._is_named_pleth(group))
            for probe, group in zip(self.probes, self._groups, strict=True)
            if isinstance(self._source, SerialStream)
        ]
        probes, end_s, until_s = self.probes, 0.0, 0.0
        resamplers = {
            probe: AccelerationResampler(self.path, list(axes))
            for probe, axes in self._axes.items()
        }
        groups = self._groups + [list(axes.values()) for axes in self._axes.values()]
        for chunk in self._chunks(groups):
            motion = dict(zip(self._axes, chunk.groups[len(self.probes) :], strict=True))
            light = tuple(
                Light(
                    probe.channels,
                    self._from_origin(time_s),
                    values,
                    acceleration_g=(
                        resamplers[probe.name].at(time_s, motion[probe.name])
                        if probe.has_accelerometer
                        else None
                    ),
                )
                for probe, (time_s, values) in zip(probes, chunk.groups, strict=False)
            )
            for survey, own in zip(live, light, strict=False):
                survey.add(own.values)
            self.probes = tuple(survey.probe for survey in live) or self.probes
            ends_s = (_end_s(*pair) for pair in zip(self.probes, light, strict=True))
            end_s = max(end_s, *ends_s)
            self.progress = chunk.progress
            if chunk.until_s is not None:
                until_s = max(float(self._from_origin(np.array(chunk.until_s))), 0.0)
            yield Batch(light, max(end_s, until_s) if chunk.until_s is None else until_s)

    def fixed_batches(self) -> Iterator[Batch]:
        """`batches`, for a caller that reads `probes` only once. Raises if they then change."""
        probes = self.probes
        yield from self.batches()
        for probe in set(self.probes) - set(probes):
            raise InputError(
                f"{self.path} is a scaled or offset wave, not raw light: save it to a file first, "
                f"or name its channels as in {probe.channels[0].name}"
            )

    def _from_origin(self, time_s: Floats) -> Floats:
        # Dates hold a time to a quarter of a microsecond, which would show as jitter.
        return (time_s - self.origin_s).round(6 if self.origin_s else 9)

    def _chunks(self, groups: Sequence[Sequence[int]]) -> Iterator[Chunk]:
        for chunk in self._source.chunks(groups):
            for group, (_, values) in zip(groups, chunk.groups, strict=True):
                for column in (i for i, place in enumerate(group) if place in self._absorbances):
                    bounded = values[:, column].clip(-_LARGEST_ABSORBANCE, _LARGEST_ABSORBANCE)
                    values[:, column] = 10**-bounded
            yield chunk

    def _is_named_pleth(self, group: Sequence[int]) -> bool:
        return any(names.is_pleth(self._source.columns[place].name) for place in group)

    def _survey(self) -> list[Survey]:
        columns = self._source.columns
        surveys = [Survey(self._is_named_pleth(group)) for group in self._groups]
        if is_stream(self.path):  # it can be read only once, and states all that we need
            for survey in surveys:
                survey.add(Samples(np.zeros(1), np.zeros((1, 1))))
            return surveys
        self._find_absorbances()
        is_doppler = any(columns[i].key.endswith("doppler1") for g in self._groups for i in g)
        for chunk in self._chunks(self._groups):
            for survey, samples in zip(surveys, chunk.groups, strict=True):
                if not survey.is_done:
                    survey.add(samples)
            if is_doppler or all(survey.is_done for survey in surveys):
                break
        return surveys

    def _find_absorbances(self) -> None:
        columns = self._source.columns
        named = [i for group in self._groups for i in group if names.is_absorbance(columns[i])]
        if not named:
            return
        first = next(self._source.chunks([[place] for place in named]))
        for place, (_, values) in zip(named, first.groups, strict=True):
            if 2 * (np.abs(values) > _LARGEST_ABSORBANCE).sum() <= len(values):
                self._absorbances.add(place)
        if found := ", ".join(columns[i].name for i in named if i in self._absorbances):
            self._notes.append(f"Read as absorbance A, so that the light is 10^−A: {found}.")

    def _stated_hz(self, places: Mapping[Channel, int]) -> float | None:
        return self._source.columns[next(iter(places.values()))].rate_hz

    def _probe(self, places: Mapping[Channel, int], survey: Survey) -> Probe:
        channels, rate_hz = tuple(places), self._stated_hz(places) or survey.rate_hz
        name = channels[0].probe
        detectors = [channel.doppler_detector for channel in channels]
        is_doppler = any(detectors)
        if is_doppler and detectors not in ([1, 2], [2, 1]):
            raise InputError(
                f"{self.path}: as a laser Doppler probe, {name} needs just two "
                "channels, ending in _doppler1 and _doppler2: assign both with --column"
            )
        if not is_doppler and not 0.98 * LOWEST_RATE_HZ <= rate_hz <= 1.02 * _HIGHEST_RATE_HZ:
            raise InputError(
                f"{self.path}: {name} runs at {rate_hz:.4g} Hz, outside "
                f"{LOWEST_RATE_HZ} to {_HIGHEST_RATE_HZ} Hz. If time is in another unit, say so "
                "as in --column time_s=time_ms, or give the right rate with --rate HZ"
            )
        if survey.copied_pair and not is_doppler:
            one, other = (channels[place].name for place in survey.copied_pair)
            self._notes.append(
                f"{one} and {other} are the same signal, to within noise, so they cannot give a "
                "true saturation: check that the converter switches channel."
            )
        probe = Probe(channels, float(f"{rate_hz:.6g}"), has_accelerometer=name in self._axes)
        is_wave = survey.is_wave or any(channel.is_wave for channel in channels)
        return as_wave(probe) if is_wave and not is_doppler else probe


def _later(start: datetime, seconds: float) -> datetime | None:
    try:
        return start + timedelta(seconds=seconds)
    except OverflowError:
        return None


def _end_s(probe: Probe, light: Light) -> float:
    """One period past the last sample, or the whole second that rounded stamps just miss."""
    if not len(light):
        return 0.0
    end_s = float(light.time_s[-1]) + 1 / probe.rate_hz
    just_misses = abs(end_s - round(end_s)) < min(0.75 / probe.rate_hz, 0.02)
    return float(round(end_s)) if just_misses else end_s


def open_recording(
    path: Path,
    columns: Mapping[str, str] | None = None,
    rate_hz: float | None = None,
    header_line: int | None = None,
) -> Recording:
    """`columns` maps their names, or numbers from 1, to ours.

    With `rate_hz`, a table's own stamps are ignored. `header_line` names the line of a table's
    header where it is not found unaided; 0 says that there is none.
    """
    source = open_source(path, columns or {}, rate_hz, header_line=header_line)
    return Recording(path, source, columns or {})
