import shutil
import zlib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from tissox.channels import Channel
from tissox.errors import InputError
from tissox.light import Light, Probe
from tissox_proto.config.model import Config
from tissox_services.runtime.wire import light_block
from tissox_services.storage.cases import layout
from tissox_services.storage.cases.log import Appender, read_chunks
from tissox_services.storage.cases.packing import pack
from tissox_services.storage.cases.reader import StoredCase
from tissox_services.storage.cases.repository import CaseRepository
from tissox_services.storage.cases.unpacking import unpack

SAMPLE = Path(__file__).parent / "version1"
PROBE = Probe(tuple(Channel("peripheral_left", nm) for nm in (660.0, 810.0)), 8.0, "P-1")

places = st.floats(0, 1, exclude_max=True)
injuries = st.lists(st.tuples(places, st.integers(0, 40), st.binary(max_size=40)), max_size=3)


def packed(probes, lights):
    return pack([light_block(probe, light, 0) for probe, light in zip(probes, lights, strict=True)])


def contents(case):
    light = [packed(second.probes, second.batch.light) for second in case.light()]
    return {layout.RECORDS: list(case.entries()), "light-00000000.log": light}


@given(st.integers(0, 9).flatmap(lambda n: arrays(np.uint64, (n, 3))), st.integers(0, 6))
def test_light_comes_back_bit_for_bit(bits, fault):
    floats = bits.view(np.float64)  # every kind of NaN among them
    faults = (bits[:, 1:] % 2 * fault).astype(np.uint8)
    light = Light(PROBE.channels, floats[:, 0], floats[:, 1:], faults)
    probes = (replace(PROBE, has_accelerometer=True), PROBE)
    moved = replace(light, acceleration_g=floats)
    second = unpack(packed(probes, (moved, light)), 7)
    assert (second.probes, second.end_s) == (probes, 7)
    assert not len(bits) or second.batch.light[0].acceleration_g.tobytes() == floats.tobytes()
    assert second.batch.light[1].acceleration_g is None
    for back in second.batch.light:
        assert back.time_s.tobytes() == light.time_s.tobytes()
        assert back.values.tobytes() == light.values.tobytes()
        assert np.array_equal(back.faults, faults) if faults.any() else back.faults is None


def test_the_sample_of_version_1_still_reads():
    case = StoredCase(SAMPLE)
    assert [reading.seq for reading in case.readings()] == list(range(6))
    assert [reading.elapsed_s for reading in case.readings(after_s=2, every_s=2)] == [4, 6]
    assert [(event.kind, event.note) for event in case.events()][1] == ("mark", "Größe")
    assert list(case.alarms()) == []
    light = list(case.light())[2].batch.light[0]
    assert light.time_s.tolist() == [2 + n / 8 for n in range(8)]
    assert light.values.tolist() == [[1000 + s, 2000 - s] for s in light.time_s]
    assert light.faults[4].tolist() == [0, 1]
    assert case.meta().probes["peripheral_left"].serial == "P-1"
    assert not case.damage


def test_the_sample_of_version_2_has_acceleration():
    case = StoredCase(SAMPLE.with_name("version2"))
    second = list(case.light())[2]
    (probe,), (light,) = second.probes, second.batch.light
    assert probe.has_accelerometer
    assert light.values.tolist() == [[1000 + s, 2000 - s] for s in light.time_s]
    assert light.acceleration_g.tolist() == [[s / 8, -s / 8, 1] for s in light.time_s]
    assert not case.damage


@given(st.sampled_from([layout.RECORDS, "light-00000000.log"]), injuries, st.none() | places)
def test_damage_is_never_misread_and_never_silent(tmp_path_factory, name, injuries, cut):
    folder = shutil.copytree(SAMPLE, tmp_path_factory.mktemp("damage") / "case")
    data = bytearray((folder / name).read_bytes())
    for share, length, other in injuries:
        place = int(share * len(data))
        data[place : place + length] = other
    (folder / name).write_bytes(data if cut is None else data[: int(cut * len(data))])
    case, whole = StoredCase(folder), contents(StoredCase(SAMPLE))[name]
    found = contents(case)[name]
    assert found == [each for each in whole if each in found]
    assert case.damage or found == whole[: len(found)]  # only a torn tail goes untold
    assert cut is not None or len(found) >= len(whole) - 2 * len(injuries)
    assert case.overview().readings <= 6


@given(st.binary(max_size=60), st.booleans())
def test_a_chunk_with_a_good_checksum_and_no_sense_is_damage(tmp_path_factory, body, deflated):
    folder = shutil.copytree(SAMPLE, tmp_path_factory.mktemp("nonsense") / "case")
    for path in folder.glob("*.log"):
        log = Appender(path)
        log.append(7, 3, zlib.compress(body) if deflated else body)
        log.close()
    case = StoredCase(folder)
    assert contents(case) == contents(StoredCase(SAMPLE))
    assert len(case.damage) == 2


@given(places, st.sampled_from([b"", bytes(100_000), b"TXC1" * 9]))
def test_a_torn_tail_is_cut_off_before_more_is_written(tmp_path_factory, cut, rubbish):
    path = tmp_path_factory.mktemp("torn") / "log"
    data = (SAMPLE / layout.RECORDS).read_bytes()
    path.write_bytes(data[: int(cut * len(data))] + rubbish)
    before = [chunk.body for chunk in read_chunks(path)]
    log = Appender(path)
    log.append(0, 0, b"more")
    log.close()
    assert [chunk.body for chunk in read_chunks(path, pytest.fail)] == [*before, b"more"]


@pytest.mark.parametrize(
    ("header", "cure"), [('{"version": 99, "case": "A"}', "upgrade"), ("\0\0", "damaged")]
)
def test_a_header_that_is_newer_or_damaged_is_refused(tmp_path, header, cure):
    (tmp_path / layout.HEADER).write_text(header)
    with pytest.raises(InputError, match=cure):
        StoredCase(tmp_path)


@pytest.mark.parametrize("case_id", ["../other", "..", "", ".", "A\n", "A\0", "LINK", "deleted"])
def test_an_id_never_leads_out_of_the_repository(tmp_path, case_id):
    repository, other = (
        CaseRepository(Config(state_dir=tmp_path)),
        shutil.copytree(SAMPLE, tmp_path / "other"),
    )
    repository.folder.mkdir()
    (repository.folder / "LINK").symlink_to(other)
    for action in (repository.open, repository.delete):
        for name in (case_id, str(other)):
            with pytest.raises(InputError):
                action(name)
    assert contents(StoredCase(other)) == contents(StoredCase(SAMPLE))
