"""`tissox quality`, and the indices behind it."""

import re
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pytest

from tests.support.commands import json_lines, refusal, tissox
from tests.support.pulses import light, noise, onsets, pleth, stamps
from tests.support.signals import write_csv
from tissox.channels import Channel
from tissox.formats.recording import open_recording
from tissox.pulse.indices import NAMES, indices
from tissox.studies.quality import compare, recording_indices

CHANNELS = tuple(Channel("cerebral_left", nm, mm) for mm in (10, 40) for nm in (770, 880))


def test_the_indices_of_a_sine_are_those_of_the_textbook():
    found = asdict(indices(np.sin(2 * np.pi * 1.6 * stamps(5, 150) + 0.1), 0.1, 150))
    # Under a Hann window its power is in three of the 41 bins up to 8 Hz, as 1 : 4 : 1.
    bins = np.array([1, 4, 1] + [0] * 38)
    scores = (bins - bins.mean()) / bins.std()
    shares = np.diff(np.arcsin(np.linspace(-1, 1, 17))) / np.pi
    expected = {
        "perfusion": 2,
        "skewness": 0,
        "kurtosis": 1.5,
        "spectral_skewness": np.mean(scores**3),
        "spectral_kurtosis": np.mean(scores**4),
        "entropy": -shares @ np.log(shares),
        "zero_crossing_rate": 3.2,
        "signal_to_noise": 10 * np.log10(0.5 / (0.1**2 * 7.5 / 75)),
        "relative_power": 1,
    }
    assert found == pytest.approx(expected, rel=0.01, abs=0.01)


def test_a_hole_costs_only_its_own_window(tmp_path):
    time_s = stamps(60)
    values = light(pleth(time_s, onsets(72, 60)))[:, 0]
    values[3000:3100] = np.nan
    path = write_csv(tmp_path / "hole.csv", time_s, values, [Channel("peripheral_left", 660)])
    (rows,) = recording_indices(open_recording(path))[0].values()
    assert rows.shape == (11, 9)
    assert np.isfinite(rows).all()


def test_identical_channels_do_not_differ():
    p_values = compare(dict.fromkeys(CHANNELS[:2], np.ones((6, 9))))
    assert p_values == {by: dict.fromkeys(NAMES, 1.0) for by in ("channel", "wavelength")}


def test_detectors_that_differ_are_told_from_wavelengths_that_do_not(tmp_path):
    time_s = stamps(60)
    wave = pleth(time_s, onsets(72, 60))
    columns = [
        h * wave + 0.02 * noise(time_s, 0, seed) for seed, h in enumerate((0.3, 0.3, 1.4, 1.4))
    ]
    path = write_csv(tmp_path / "head.csv", time_s, light(*columns), CHANNELS)
    (result,) = json_lines("quality", path)
    far = result["channels"]["cerebral_left_880nm_40mm"]
    assert far["windows"] == 12
    assert far["perfusion"]["median"] == pytest.approx(1.4, rel=0.15)
    assert result["p_values"]["distance"]["perfusion"] < 0.001
    assert result["p_values"]["wavelength"]["perfusion"] > 0.05
    assert re.search(r"perfusion +0\.000 \* +0\.\d+ +0\.000 \*", tissox("quality", path).stdout)


def test_a_recording_too_slow_to_judge_is_refused(tmp_path):
    time_s = stamps(60, 1)
    path = write_csv(tmp_path / "slow.csv", time_s, light(time_s, time_s))
    assert "slow.csv has no channel to judge" in refusal("quality", path)


def test_the_manual_lists_every_index():
    manual = (Path(__file__).parents[2] / "docs/pulse.md").read_text()
    assert [name for name in NAMES if f"| `{name}` |" not in manual] == []
