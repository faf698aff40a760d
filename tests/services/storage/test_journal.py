"""The one log and its checkpoint, under dsp's real controller."""

import shutil
from pathlib import Path

import pytest

from tests.support.cases import Recorded
from tests.support.disk import full_disk
from tests.support.dsp_bench import moment
from tests.support.timed_light import play
from tissox_proto.messages.dsp import Counts
from tissox_services.storage import places
from tissox_services.storage.cases import layout
from tissox_services.storage.cases.log import Appender
from tissox_services.storage.places import SendProgress

SAMPLE = Path(__file__).with_name("state_v2")


@pytest.fixture(autouse=True)
def _no_log_files(caplog):
    caplog.set_level("ERROR")  # pytest captures output in a file


@pytest.fixture
def box(tmp_path):
    return play(Recorded(tmp_path), 0, 3)


def seqs(case):
    return [reading.seq for reading in case.readings()]


def checkpoints(box):
    """The older first."""
    paths = sorted(box.config.state_of("dsp").glob("checkpoint-*"))
    return sorted(paths, key=lambda path: path.read_bytes()[12:16][::-1])


def assert_one_content_for_each_seq(box):
    assert len({(each.case, each.seq) for each in box.readings}) == len(box.readings)


def test_a_record_that_only_the_checkpoint_got_is_added_to_the_log(box):
    log = box.case.folder / layout.RECORDS
    log.write_bytes(log.read_bytes()[:-20])
    play(box.restart_dsp(), 3, 5)
    assert [entry.record for entry in box.case.entries()] == box.records
    assert not box.problems


def test_a_checkpoint_torn_by_a_power_cut_gives_way_to_the_one_before(box):
    older, _ = checkpoints(box)
    older.write_bytes(older.read_bytes()[:100] + bytes(5000))
    play(box.restart_dsp(), 3, 5)
    assert (seqs(box.case), box.problems) == (list(range(5)), {})


def test_records_wait_out_a_full_disk(box):
    with full_disk():
        play(box, 3, 20)
        during = set(box.problems), box.journal.behind
    assert during == ({"disk"}, True)
    box.journal.retry(box.state)
    play(box.restart_dsp(), 20, 22)
    assert (seqs(box.case), box.problems) == (list(range(22)), {})


def test_a_restart_does_not_resume_a_case_that_went_on_unwritten(box):
    first = box.case
    with full_disk():
        play(box, 3, 6)
    play(box.restart_dsp(), 6, 8)
    assert (seqs(first), seqs(box.case)) == ([0, 1, 2], [0, 1])
    assert_one_content_for_each_seq(box)


def test_on_a_disk_that_takes_only_overwrites_a_restart_goes_on_and_names_the_hole(
    box, monkeypatch
):
    def refuse(*_):
        raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(Appender, "append", refuse)
        play(box, 3, 7)
    play(box.restart_dsp(), 7, 8)
    assert seqs(box.case) == [0, 1, 2, 6, 7]
    assert "Readings 3 to 5 of case" in box.problems["data_lost"]


def test_it_starts_on_a_full_disk(tmp_path):
    with full_disk():
        box = play(Recorded(tmp_path), 0, 3)
    assert str(tmp_path) in box.problems["disk"]
    assert seqs(play(box, 3, 5).case) == list(range(5))


def test_if_not_even_the_mark_can_be_made_the_case_goes_on_under_a_new_id(box):
    first = box.case.id
    box.config.sockets.mkdir()
    (box.config.state_of("dsp") / ".journal.behind.new").mkdir()
    with full_disk():
        play(box, 3, 6)
    assert [(each.case == first, each.seq) for each in box.readings[2:]] == [
        (True, 2),
        (False, 0),
        (False, 1),
    ]
    assert play(box.restart_dsp(), 6, 7).case.id != first
    assert_one_content_for_each_seq(box)


@pytest.mark.parametrize("witness", ["the log", "the hospital's place"])
def test_a_card_that_lost_what_it_had_synced_uses_no_seq_twice(box, tmp_path, witness):
    first = box.case.id
    lost = ["dsp"] if witness == "the log" else ["dsp", "recorder"]
    for name in lost:
        shutil.copytree(tmp_path / name, tmp_path / "earlier" / name)
    play(box, 3, 6).kill_dsp()
    if witness != "the log":
        places.write(box.config, first, SendProgress(Counts(readings=6)))
    for name in lost:
        shutil.rmtree(tmp_path / name)
        (tmp_path / "earlier" / name).rename(tmp_path / name)
    assert play(box.restart_dsp(), 6, 8).case.id != first
    assert_one_content_for_each_seq(box)


@pytest.mark.parametrize(
    "damage",
    [
        lambda path: path.write_bytes(b"not a checkpoint" * 500),
        lambda path: path.write_bytes(path.read_bytes()[:50]),
        lambda path: (path.unlink(), path.mkdir()),
    ],
)
def test_a_checkpoint_that_cannot_be_used_is_kept_aside_and_named(box, damage):
    paths = checkpoints(box)
    for path in paths:
        damage(path)
    play(box.restart_dsp(), 3, 5)
    assert set(box.problems) == {"journal"}
    assert str(paths[0].parent / "checkpoint-") in box.problems["journal"]
    assert all(path.with_name(f"damaged-{path.name}").exists() for path in paths)
    assert seqs(play(box.restart_dsp(), 5, 6).case) == [0, 1, 2]


def test_a_clean_stop_with_no_light_since_a_crash_is_still_a_clean_stop(box):
    box.frames, case = [], box.case
    box.restart_dsp().stop().now = moment(5, "next boot")
    assert box.restart_dsp().work.case is None
    assert [event.kind for event in case.events()] == ["case_started", "case_ended"]


@pytest.mark.parametrize("by_hand", [False, True])
def test_deleting_the_last_case_leaves_no_copy_and_no_start_revives_it(box, tmp_path, by_hand):
    box.command("mark_event", note="Born 1950")
    case = box.stop().case
    places.write(box.config, case.id, SendProgress())
    if by_hand:
        shutil.rmtree(case.folder)
    else:
        box.repository.delete(case.id)
        assert [path for path in tmp_path.rglob("*") if path.is_file()] == []
    box.frames = []
    play(box.restart_dsp(), 3, 4)
    assert case.id not in box.repository.ids()


def test_the_sample_of_format_2_is_read(tmp_path):
    shutil.copytree(SAMPLE, tmp_path, dirs_exist_ok=True)
    box = Recorded(tmp_path)
    assert box.work.case.readings == 3
    assert places.read(box.config, box.work.case.id, pytest.fail).due["readings"].runs == [(1, 2)]
    assert seqs(play(box, 3, 4).case) == [0, 1, 2, 3]
