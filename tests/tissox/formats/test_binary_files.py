"""SNIRF, EDF and WAV from other programs and from earlier versions, whole and damaged."""

import os
import struct
import threading
import wave
from pathlib import Path

import edfio
import h5py
import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import wavfile

from tests.support import needs
from tests.support.recordings import read_all, refused
from tissox.errors import InputError

SAMPLES = Path(__file__).parent / "samples"
RED = "peripheral_left_660nm"
SOUND = np.random.default_rng(3).uniform(-0.9, 0.9, (40_000, 2))


def foreign_snirf(path, data_type=1, time=(500.0, 100.0)):
    """In centimetres and milliseconds, with SNIRF's short forms of the time and of the list."""
    with h5py.File(path, "w") as file:
        nirs = file.create_group("nirs1")
        nirs["metaDataTags/LengthUnit"], nirs["metaDataTags/TimeUnit"] = "cm", "ms"
        nirs["probe/wavelengths"] = [760.0, 850.0]
        nirs["probe/sourcePos2D"], nirs["probe/detectorPos2D"] = [[0.0, 0.0]], [[3.0, 4.0]]
        nirs["data1/time"], nirs["data1/dataTimeSeries"] = time, SOUND[:5000]
        lists = nirs.create_group("data1/measurementLists")
        lists["sourceIndex"], lists["detectorIndex"] = [1, 1], [1, 1]
        lists["wavelengthIndex"], lists["dataType"] = [2, 1], [data_type] * 2
    return path


def test_snirf_units_are_honoured(tmp_path):
    recording, (light,), until_s = read_all(
        foreign_snirf(tmp_path / "a.snirf"), {"s1_d1": "cerebral_right"}
    )
    assert [c.name for c in light.channels] == [f"cerebral_right_{nm}nm_50mm" for nm in (850, 760)]
    assert (recording.probes[0].rate_hz, until_s) == (10, 500)
    np.testing.assert_array_equal(light.values, SOUND[:5000])


def test_snirf_offsets_are_added(tmp_path):
    with h5py.File(path := foreign_snirf(tmp_path / "a.snirf"), "a") as file:
        file["nirs1/data1/dataOffset"] = [10.0, 20.0]
    _, (light,), _ = read_all(path, {"S1_D1": "cerebral_left"})
    np.testing.assert_array_equal(light.values, SOUND[:5000] + np.array([10, 20]))


def test_snirf_steady_light_comes_before_its_modulated_twin(tmp_path):
    with h5py.File(path := foreign_snirf(tmp_path / "a.snirf"), "a") as file:
        lists = file["nirs1/data1/measurementLists"]
        lists["wavelengthIndex"][:], lists["dataType"][:] = 1, [101, 1]
    _, (light,), _ = read_all(path, {"S1_D1": "cerebral_left"})
    np.testing.assert_array_equal(light.values, SOUND[:5000, 1:])


def replaced(path, changes):
    with h5py.File(path, "a") as file:
        for name, value in changes.items():
            del file[f"nirs1/{name}"]
            file[f"nirs1/{name}"] = value
    return path


@pytest.mark.parametrize(
    "changes",
    [
        {"metaDataTags/LengthUnit": [b"c", b"m"], "metaDataTags/TimeUnit": [[b"m"], [b"s"]]},
        {"probe/sourcePos2D": np.uint16([[0, 0]]), "probe/detectorPos2D": np.uint16([[3, 4]])},
    ],
)
def test_snirf_units_in_single_letters_and_unsigned_positions(tmp_path, changes):
    path = replaced(foreign_snirf(tmp_path / "a.snirf"), changes)
    _, (light,), until_s = read_all(path, {"S1_D1": "cerebral_left"})
    assert (light.channels[0].name, until_s) == ("cerebral_left_850nm_50mm", 500)


@pytest.mark.parametrize(
    "changes",
    [
        {"probe/sourcePos2D": [[0.0], [0.0]], "probe/detectorPos2D": [[3.0], [4.0]]},
        {"data1/measurementLists/sourceIndex": [1, np.inf]},
        {"data1/dataTimeSeries": SOUND[:5000] * 1j},
    ],
)
def test_snirf_with_turned_positions_or_impossible_numbers_is_refused(tmp_path, changes):
    path = replaced(foreign_snirf(tmp_path / "a.snirf"), changes)
    assert "damaged" in refused(path, {"S1_D1": "cerebral_left"})


def test_runs_and_samples_that_are_left_out_are_noted(tmp_path):
    with h5py.File(path := foreign_snirf(tmp_path / "a.snirf"), "a") as file:
        file.copy("nirs1", "nirs2")
    assert "first of its 2 runs" in read_all(path, {"S1_D1": "cerebral_left"})[0].notes[0]
    wavfile.write(path := tmp_path / "a.wav", 48_000, SOUND.astype("f4"))
    assert not read_all(path)[0].notes
    with path.open("ab") as file:  # as a recorder that was killed before it renewed the header
        file.write(SOUND.astype("f4").tobytes())
    assert "0.8 s more than its header states" in read_all(path)[0].notes[0]


def test_snirf_faults_are_named(tmp_path):
    path = tmp_path / "a.snirf"
    assert "--column S1_D1=cerebral_left" in refused(foreign_snirf(path))
    assert "processed data" in refused(foreign_snirf(path, data_type=99999))
    assert "backwards" in refused(foreign_snirf(path, time=(0.0, -100.0)), {"S1_D1 760": RED})
    assert "leave out --rate" in refused(path, rate_hz=10)
    with h5py.File(foreign_snirf(path), "a") as file:
        file["nirs1/probe/useLocalIndex"] = 1
    assert "by module" in refused(path)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("name", ["2021-05-05_001", "20220217_nirx_15_3_recording"])
def test_real_snirf_reads_as_in_mne(name):
    path = needs.recording(f"snirf/{name}.snirf")
    raw = mne.io.read_raw_snirf(path, verbose="error")
    pair = raw.ch_names[-1].split()[0]
    raw.pick([f"{pair} 760", f"{pair} 850"])
    recording, (light,), _ = read_all(path, {pair: "cerebral_left"})
    np.testing.assert_array_equal(light.values.T, raw.get_data())
    np.testing.assert_allclose(light.time_s, raw.times, atol=1e-6)
    distance_mm = 1000 * mne.preprocessing.nirs.source_detector_distances(raw.info)[0]
    assert light.channels[0].distance_mm == pytest.approx(distance_mm, abs=0.06)
    assert recording.start == raw.info["meas_date"]


@pytest.mark.parametrize(
    ("suffix", "kind", "signal"),
    [("edf", edfio.Edf, edfio.EdfSignal), ("bdf", edfio.Bdf, edfio.BdfSignal)],
)
def test_another_programs_edf(tmp_path, suffix, kind, signal):
    signals = [signal(SOUND[:1000, 0], 100, label="Pleth"), signal(SOUND[:10, 1], 1, label="SpO2")]
    kind(signals).write(path := tmp_path / f"a.{suffix}")
    _, (light,), until_s = read_all(path, {"pleth": RED})
    np.testing.assert_allclose(light.values[:, 0], SOUND[:1000, 0], atol=3e-5)
    assert until_s == 10
    assert "differ in rate" in refused(path, {"Pleth": RED, "SpO2": "peripheral_left_880nm"})


def test_a_break_in_an_edf_is_kept(tmp_path):
    data = (SAMPLES / "version1.edf").read_bytes()
    path = tmp_path / "a.edf"
    path.write_bytes(data.replace(b"EDF+C", b"EDF+D").replace(b"+2.000000", b"+7.000000"))
    assert read_all(path)[1][1].time_s[19:21].tolist() == [1.9, 7]


@pytest.mark.parametrize("suffix", ["edf", "bdf", "snirf"])
def test_version_1_still_reads(suffix):
    _, (head, limb), until_s = read_all(SAMPLES / f"version1.{suffix}")
    assert (head.channels[0].name, limb.channels[0].name) == ("cerebral_left_810nm_32.5mm", RED)
    np.testing.assert_allclose(head.values[:, 0], 100 + np.arange(15), atol=1e-3)
    np.testing.assert_allclose(limb.values[:, 0], 100 + np.arange(30), atol=1e-3)
    assert until_s == 3


@pytest.mark.parametrize("dtype", ["int16", "int32", "float32", "float64"])
def test_stereo_wav_is_a_doppler_probe(tmp_path, dtype):
    full_scale = 1 if "float" in dtype else np.iinfo(dtype).max
    wavfile.write(path := tmp_path / "a.wav", 40_000, (SOUND * full_scale).astype(dtype))
    recording, (light,), until_s = read_all(path)
    assert light.channels[1].name == "peripheral_left_785nm_doppler2"
    assert (recording.probes[0].rate_hz, until_s) == (40_000, 1)
    np.testing.assert_allclose(light.values, SOUND, atol=1e-4)


def test_wav_is_reassigned_whole_and_clipping_is_no_value(tmp_path):
    sound = (SOUND * 32767).astype("int16")
    sound[10, 1] = sound[100:110, 0] = 32767
    wavfile.write(path := tmp_path / "a.wav", 40_000, sound)
    _, (light,), _ = read_all(path, dict.fromkeys("12", "peripheral_right"))
    assert light.probe == "peripheral_right"
    assert np.isnan(light.values).sum(axis=0).tolist() == [8, 0]
    assert "assign both" in refused(path, {"1": "peripheral_right"})


@pytest.mark.parametrize(("dtype", "top"), [("int32", 2**31 - 256), ("float32", 1)])
def test_clipping_is_seen_in_wider_samples_and_across_chunks(tmp_path, dtype, top):
    sound = (SOUND * top).astype(dtype)
    sound[32_765:32_775, 0] = top
    wavfile.write(path := tmp_path / "a.wav", 40_000, sound)
    _, (light,), _ = read_all(path)
    assert np.isnan(light.values).sum(axis=0).tolist() == [8, 0]


def test_rf64_ends_where_it_says_and_padded_samples_are_refused(tmp_path):
    def save(bits):
        parts = [
            b"RF64\xff\xff\xff\xffWAVE",
            struct.pack("<4sIQQQI", b"ds64", 28, 0, 800, 100, 0),
            struct.pack("<4sIHHIIHH", b"fmt ", 16, 1, 2, 40_000, 320_000, 8, bits),
            b"data\xff\xff\xff\xff" + bytes(800),
            b"LIST\x08\0\0\0no sound",
        ]
        (tmp_path / "a.wav").write_bytes(b"".join(parts))
        return tmp_path / "a.wav"

    assert len(read_all(save(32))[1][0]) == 100
    assert "S24_3LE" in refused(save(24))


def test_a_24_bit_stream_of_unknown_length(tmp_path):
    with wave.open(str(path := tmp_path / "a.wav"), "wb") as file:
        file.setparams((2, 3, 40_000, 0, "NONE", ""))
        whole = (SOUND * 2**23).astype(int).ravel().tolist()
        file.writeframes(b"".join(value.to_bytes(3, "little", signed=True) for value in whole))
    data = path.read_bytes()
    os.mkfifo(pipe := tmp_path / "pipe")
    endless = data[:40] + bytes(4) + data[44:]
    writer = threading.Thread(target=pipe.write_bytes, args=[endless], daemon=True)
    writer.start()
    _, (light,), _ = read_all(pipe)
    writer.join()
    np.testing.assert_allclose(light.values, SOUND, atol=2e-7)


@pytest.fixture(scope="module", params=["edf", "bdf", "snirf", "wav"])
def sample(request, tmp_path_factory):
    """A whole file's bytes and light, and a path at which to put damaged copies."""
    path = tmp_path_factory.mktemp("damage") / f"a.{request.param}"
    if request.param == "wav":
        wavfile.write(path, 40_000, SOUND[:30].astype("float32"))
    else:
        path.write_bytes((SAMPLES / f"version1.{request.param}").read_bytes())
    return path, path.read_bytes(), read_all(path)[1]


@given(share=st.floats(0, 1))
def test_a_file_cut_anywhere_is_refused_or_gives_only_true_samples(sample, share):
    path, data, whole = sample
    path.write_bytes(data[: int(share * len(data))])
    try:
        _, light, _ = read_all(path)
    except InputError:
        return
    for part, true in zip(light, whole, strict=True):
        np.testing.assert_array_equal(part.values, true.values[: len(part)])


@given(place=st.integers(0, 10**6), byte=st.integers(0, 255))
def test_a_changed_byte_is_refused_or_keeps_the_promises(sample, place, byte):
    path, data, whole = sample
    place %= len(data)
    path.write_bytes(data[:place] + bytes([byte]) + data[place + 1 :])
    try:
        _, light, _ = read_all(path)
    except InputError:
        return
    if path.suffix == ".snirf":  # it alone has checksums
        for part, true in zip(light, whole, strict=True):
            assert ((part.values == true.values) | np.isnan(part.values)).all()


@pytest.mark.parametrize("suffix", ["edf", "bdf"])
def test_version_2_of_edf_still_reads_with_its_zone(suffix):
    recording, (_, limb), _ = read_all(SAMPLES / f"version2.{suffix}")
    assert recording.start.isoformat() == "2026-03-01T11:15:02+01:00"
    np.testing.assert_allclose(limb.values[:, 0], 100 + np.arange(30), atol=2e-3)
