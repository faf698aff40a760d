"""WFDB and Homer files, and the formats that are only named."""

import sys
import zipfile

import h5py
import numpy as np
import pytest
import wfdb
from scipy.io import savemat

from tests.support.recordings import read_all, refused

TIME_S = np.arange(40_000) / 125
PLETH = (0.5 + 0.3 * np.sin(2 * np.pi * 1.2 * TIME_S)).round(3)


def write_record(folder, name, pleth):
    signals = np.column_stack([np.zeros(len(pleth)), pleth])
    scale = {"fmt": ["16"] * 2, "adc_gain": [1000] * 2, "baseline": [0] * 2}
    wfdb.wrsamp(name, 125, ["mV", "NU"], ["II", "PLETH"], signals, write_dir=str(folder), **scale)


def test_a_wfdb_record_in_segments_gives_its_pleth_with_its_gap(tmp_path):
    write_record(tmp_path, "a_1", PLETH[:20_000])
    write_record(tmp_path, "a_2", PLETH[21_000:])
    layout = "a_layout 2 125 0\n~ 16 1000/mV 16 0 0 0 0 II\n~ 16 1000/NU 16 0 0 0 0 PLETH\n"
    (tmp_path / "a_layout.hea").write_text(layout)
    (tmp_path / "a.hea").write_text("a/4 2 125 40000\na_layout 0\na_1 20000\n~ 1000\na_2 19000\n")
    recording, (light,), until_s = read_all(tmp_path / "a.hea")
    assert (light.channels[0].name, until_s) == ("peripheral_left_880nm_wave", 320)
    expected = np.where((TIME_S >= 160) & (TIME_S < 168), np.nan, PLETH)
    np.testing.assert_allclose(light.values[:, 0], expected)
    assert "wavelengths are nominal" in recording.notes[0]


def test_a_wfdb_record_that_cannot_be_read_says_why(tmp_path, monkeypatch):
    write_record(tmp_path, "a", PLETH)
    (tmp_path / "a.dat").write_bytes((tmp_path / "a.dat").read_bytes()[:999])
    assert "cut short" in refused(tmp_path / "a.hea")
    (tmp_path / "a.dat").unlink()
    assert "needs a.dat" in refused(tmp_path / "a.hea")
    monkeypatch.setitem(sys.modules, "wfdb", None)
    assert '".[wfdb]"' in refused(tmp_path / "a.hea")


@pytest.mark.parametrize(
    ("version", "unit", "distance"),
    [(5, "mm", 30), (5, None, 3), (5, None, 30), (5, None, 0.03), (7.3, "cm", 3)],
)
def test_a_homer_file_gives_light_and_distance(tmp_path, version, unit, distance):
    light = 1 + np.column_stack([PLETH, 2 * PLETH]) / 100
    probe = {
        "Lambda": np.array([[690.0, 830.0]]),
        "SrcPos": np.zeros((1, 3)),
        "DetPos": np.array([[distance, 0.0, 0.0]]),
        "MeasList": np.array([[1, 1, 1, 1], [1, 1, 1, 2]]),
    }
    path = tmp_path / "a.nirs"
    if version == 5:
        savemat(
            path, {"d": light, "t": TIME_S, "SD": probe | ({"SpatialUnit": unit} if unit else {})}
        )
    else:
        with h5py.File(path, "w", userblock_size=512) as file:
            file["d"], file["t"], file["SD/SpatialUnit"] = light.T, TIME_S, [[ord(c)] for c in unit]
            file["SD"].update({name: value.T for name, value in probe.items()})
    recording, (read,), _ = read_all(path, {"S1_D1": "cerebral_left"})
    assert [channel.key for channel in read.channels] == ["690nm_30mm", "830nm_30mm"]
    np.testing.assert_array_equal(read.values, light)
    assert len(recording.notes) == (unit is None)
    path.write_bytes(path.read_bytes()[:3000])
    assert "damaged" in refused(path, {"S1_D1": "cerebral_left"})


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("a.acq", b"\0\1", "BIOPAC"),
        ("a.csv", b"MATLAB 5.0 MAT-file\0\0", "a MATLAB file"),
        ("a.dat", bytes(range(256)) * 9, "put its .hea"),
        ("a.csv.gz", b"\x1f\x8b", "unpack it"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_format_that_is_not_read_is_named(tmp_path, name, content, words):
    (tmp_path / name).write_bytes(content)
    assert words in refused(tmp_path / name)


def test_a_zip_is_not_called_a_damaged_workbook(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("BVP.csv", "1\n")
    assert "unpack it" in refused(tmp_path / "a.zip")


@pytest.mark.parametrize("name", ["A.HEA", "A.DAT"])
def test_a_wfdb_record_may_be_named_in_capitals(tmp_path, name):
    write_record(tmp_path, "a", PLETH[:999])
    for file in list(tmp_path.iterdir()):
        file.rename(tmp_path / file.name.upper())
    np.testing.assert_allclose(read_all(tmp_path / name)[1][0].values[:, 0], PLETH[:999])


@pytest.mark.parametrize(
    ("rate", "gain", "wrong"),
    [
        ("62,5", "200", "62,5"),
        ("1e2", "200", "1e2"),
        ("-100", "200", "-100"),
        ("100", "2,5", "2,5"),
    ],
)
def test_a_number_that_the_wfdb_library_would_misread_is_refused(tmp_path, rate, gain, wrong):
    (tmp_path / "a.dat").write_bytes(bytes(200))
    (path := tmp_path / "a.hea").write_text(
        f"a 1 {rate} 100\na.dat 16 {gain}/NU 16 0 0 0 0 PLETH\n"
    )
    assert f"has the number {wrong}:" in refused(path)


def test_complex_light_in_a_homer_file_is_refused(tmp_path):
    probe = {"Lambda": 760, "SrcPos": [0, 0, 0], "DetPos": [30, 0, 0], "MeasList": [1, 1, 1, 1]}
    with (path := tmp_path / "a.nirs").open("wb") as file:
        savemat(file, {"d": np.full(50, 1 + 1j), "t": np.arange(50.0), "SD": probe})
    assert "not a Homer file" in refused(path, {"S1_D1": "cerebral_left"})
