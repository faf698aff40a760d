import errno
import os
import shutil

import numpy as np
import pytest
from msgspec.structs import replace

from tests.support.cases import Recorded
from tests.support.disk import full_disk
from tests.support.dsp_bench import LIVE, moment
from tests.support.timed_light import PROBE, batch, play
from tissox.errors import InputError
from tissox.light import Light, join
from tissox_drivers.simulator.patient import Patient
from tissox_proto.config.model import Config
from tissox_proto.config.recorder import RecorderConfig
from tissox_proto.messages.driver import LightFrame
from tissox_services.runtime.wire import light_block
from tissox_services.storage.cases import layout


def light_of(case):
    light = join([second.batch.light[0] for second in case.light()])
    return light.time_s.tolist(), (light.values[:, 0] - 1000).tolist()


def halves(start_s, stop_s):
    return np.arange(start_s, stop_s, 0.5).tolist()


def assert_whole(box, seconds):
    assert [entry.record for entry in box.case.entries()] == box.records
    assert light_of(box.case) == (halves(0, seconds),) * 2
    assert not box.case.damage


def test_a_case_holds_its_records_light_meta_and_settings_but_no_address(tmp_path):
    config = Config(device="box-7")
    config = replace(config, mqtt=replace(config.mqtt, broker="mqtts://ward.example:8883"))
    box = play(Recorded(tmp_path, config), 0, 6, 0.3)
    assert_whole(box, 6)
    assert box.case.meta() == box.work.meta
    (setup,) = box.case.setups()
    assert setup.config["device"] == "box-7"
    assert "ward.example" not in repr(setup)
    assert (box.case.overview().readings, box.case.overview().recording) == (6, True)
    assert not box.stop().case.overview().recording


@pytest.mark.parametrize("light_first", [True, False])
def test_a_restart_fills_the_gap_and_repeats_nothing(tmp_path, light_first):
    box = play(Recorded(tmp_path), 0, 5)
    box.kill_recorder()
    play(box, 5, 9).restart_recorder(light_first)
    assert_whole(play(box, 9, 12), 12)


@pytest.mark.parametrize("light_first", [True, False, None])
def test_a_new_case_takes_the_light_from_its_own_first_second(tmp_path, light_first):
    box = play(Recorded(tmp_path), 0, 3)
    first = box.case
    if light_first is not None:
        box.kill_recorder()
    play(box, 3, 5.4, 0.3).command("new_case")
    play(box, 5.4, 9, 0.3)
    if light_first is not None:
        box.restart_recorder(light_first)
    assert light_of(first) == (halves(0, 5), halves(0, 5))
    assert light_of(box.case) == (halves(0, 3), halves(6, 9))
    assert [event.kind for event in first.events()] == ["case_started", "case_ended"]


def test_a_power_cut_takes_no_record_and_under_two_seconds_of_light(tmp_path, monkeypatch):
    synced, calls = {}, []

    def note(file):
        calls.append(file)
        synced[os.fstat(file).st_ino] = os.fstat(file).st_size

    monkeypatch.setattr(os, "fsync", note)
    box = play(Recorded(tmp_path, stream=replace(LIVE, source="hardware")), 0, 5, 0.1)
    calls.clear()
    play(box, 5, 25.9, 0.1)
    assert len(calls) <= 2 * 20
    kept = dict(synced)
    box.kill_recorder()
    for path in box.case.folder.glob("*.log"):  # what was not synced is lost, or left half written
        path.write_bytes(path.read_bytes()[: kept[path.stat().st_ino] + 30] + bytes(500))
    assert light_of(box.case)[0] == halves(0, 25)
    assert len(list(box.case.readings())) == 25

    box.now, box.frames = moment(30, "next boot"), []
    box.stream = replace(box.stream, session="next", origin_monotonic_s=30.0)
    box.restart_dsp().restart_recorder()
    play(box, 0, 3)
    assert len(box.repository.ids()) == 1
    assert [entry.record for entry in box.case.entries()] == box.records
    offset_s = box.records[-1].offset_s
    assert light_of(box.case)[0] == halves(0, 25) + halves(offset_s, offset_s + 3)
    assert not box.case.damage


def test_light_stored_while_dsp_was_slow_is_moved_to_its_own_case(tmp_path):
    box = play(Recorded(tmp_path), 0, 3)
    first, journal, box.journal = box.case, box.journal, None
    play(box, 3, 8)
    assert light_of(first)[1] == halves(0, 7)
    box.journal = journal
    box.command("new_case", monotonic_s=4.5)
    play(box, 3, 10)
    assert (light_of(first)[1], light_of(box.case)[1]) == (halves(0, 4), halves(5, 10))


def test_no_light_crosses_into_the_case_after_one_that_a_full_disk_cut_off(tmp_path, caplog):
    caplog.set_level("ERROR")  # pytest captures output in a file
    box = play(Recorded(tmp_path), 0, 10)
    box.command("new_case")
    play(box, 10, 15)
    with full_disk():
        play(box, 15, 17)
    play(box.restart_dsp(), 17, 20)
    assert len(box.repository.ids()) == 3
    assert [reading.seq for reading in box.case.readings()] == [0, 1, 2]
    assert light_of(box.case)[1] == halves(17, 20)


@pytest.mark.parametrize("stamps_s", [[3.5, 3.0], [2.5, 3.0], [3.5, 4.5], [3.0, float("nan")]])
def test_a_frame_whose_stamps_make_no_sense_is_left_out(tmp_path, stamps_s):
    box = play(Recorded(tmp_path), 0, 3)
    light = Light(PROBE.channels, np.array(stamps_s), np.ones((2, 1)))
    box.recorder.on_light(LightFrame(LIVE, (light_block(PROBE, light, 0),), 4.0), 4.0)
    assert light_of(play(box, 3, 5).stop().case)[0] == halves(0, 5)


def test_live_light_is_stored_while_dsp_is_silent(tmp_path):
    box = play(Recorded(tmp_path), 0, 3)
    block = light_block(PROBE, batch(3, 4).light[0], 0)
    box.recorder.on_light(LightFrame(LIVE, (block,), 4.0), 4.0)
    wait_s = box.recorder.step(4.0)
    assert wait_s < 1
    box.recorder.step(4.001 + wait_s)
    assert light_of(box.case)[0] == halves(0, 4)


def test_light_that_the_driver_sends_again_is_stored_once(tmp_path):
    assert_whole(play(play(Recorded(tmp_path), 0, 6), 2, 9), 9)


def test_a_restart_does_not_revive_a_deleted_case(tmp_path):
    box = play(Recorded(tmp_path), 0, 3)
    deleted = box.case.id
    box.command("new_case")
    play(box, 3, 6)
    with pytest.raises(InputError, match="being recorded"):
        box.repository.delete(box.case.id)
    box.repository.delete(deleted)
    box.restart_recorder().restart_dsp()
    assert [path.name for path in box.repository.folder.iterdir()] == [box.case.id]


def test_it_is_finished_only_when_this_sources_light_is_stored(tmp_path):
    box = play(Recorded(tmp_path, stream=replace(LIVE, live=False)), 0, 3)
    box.kill_dsp()
    play(box, 3, 5).end()
    assert not box.recorder.finished
    assert box.restart_dsp().recorder.finished
    assert box.restart_dsp().restart_recorder().recorder.finished
    box.frames = []
    assert not box.restart_recorder().recorder.finished


def test_a_disk_that_refuses_writes_is_a_problem_and_loses_no_reading(tmp_path):
    box = play(Recorded(tmp_path), 0, 3)
    with full_disk():
        play(box, 3, 5).command("new_case")
        play(box, 5, 8)
        assert os.strerror(errno.EFBIG) in box.problems["disk"]
    play(box, 8, 12)
    assert not box.problems
    stored = [reading for case in box.repository.cases() for reading in case.readings()]
    assert sorted(stored, key=lambda reading: reading.time) == box.readings
    assert light_of(box.case)[1][-4:] == halves(10, 12)


def test_a_filling_disk_warns_and_then_drops_the_oldest_light(tmp_path, monkeypatch):
    monkeypatch.setattr(layout, "SEGMENT_S", 10)
    size_mb = 100

    def free(folder):
        return (size_mb - len(list(folder.glob("*/light-*")))) * 10**6

    config = Config(recorder=RecorderConfig(warn_below_mb=20, keep_free_mb=10))
    box = play(Recorded(tmp_path, config, free), 0, 20)
    old = box.case
    box.command("new_case")
    assert not play(box, 20, 40).problems
    size_mb = 20
    assert "filling" in play(box, 40, 50).problems["disk_filling"]
    assert light_of(old)[0] == halves(0, 20)
    size_mb = 15
    assert "oldest raw light" in play(box, 50, 60).problems["disk_filling"]
    assert (light_of(old)[0], light_of(box.case)[0]) == (halves(10, 20), halves(0, 40))
    size_mb = 5
    assert "no raw light" in play(box, 60, 70).problems["disk"]
    assert not list(box.case.light())
    assert [*old.readings(), *box.case.readings()] == box.readings
    size_mb = 100
    assert not play(box, 70, 80).problems
    assert light_of(box.case)[1][-1] == 79.5


def test_recording_goes_on_in_a_case_whose_folder_is_removed_and_says_what_was_lost(tmp_path):
    box = play(Recorded(tmp_path), 0, 5)
    shutil.rmtree(box.case.folder)
    assert box.command("mark_event").ok
    play(box, 5, 8)
    assert [entry.record for entry in box.case.entries()] == box.records
    assert (box.case.meta(), box.case.is_recording()) == (box.work.meta, True)
    assert light_of(box.case)[0] == halves(5, 8)
    assert "raw light so far is lost" in box.problems["data_lost"]


def test_a_damaged_header_costs_nothing(tmp_path):
    box = play(Recorded(tmp_path), 0, 3)
    (box.case.folder / layout.HEADER).write_text("{")
    assert_whole(play(box.restart_recorder().restart_dsp(), 3, 5), 5)


@pytest.mark.parametrize("restarted", [False, True])
def test_the_light_of_standby_is_not_kept(tmp_path, restarted):
    patient = Patient()
    box = Recorded(tmp_path).play(patient, 0, 3)
    if restarted:
        box.kill_recorder()
    assert box.command("standby", on=True).ok
    assert box.play(patient, 3, 6).command("standby", on=False).ok
    box.play(patient, 6, 8)
    if restarted:
        box.restart_recorder()
    stored = [second.end_s for case in box.repository.cases() for second in case.light()]
    assert stored == [1, 2, 3, 7, 8]
