"""A state folder written by release d4ee4ea, on the simulated patient.

It has an ended case, and one of 18 readings whose broker died after the ninth. The recorder, then
telemetry and then dsp were killed, so each of the three stores ends at another place. To keep it
small, most of the light was removed.
"""

import itertools
import os
import shutil
import sqlite3
import tarfile
from contextlib import closing
from pathlib import Path

import msgspec
import pytest

from tests.support.cases import Recorded
from tests.support.commands import tissox
from tests.support.disk import full_disk
from tests.support.dsp_bench import moment
from tests.support.telemetry import Uplink
from tests.support.waiting import wait_until
from tissox_drivers.simulator.patient import Patient
from tissox_proto.config.alarms import AlarmsConfig
from tissox_proto.config.model import Config
from tissox_proto.messages.dsp import Record
from tissox_services.storage.cases.repository import CaseRepository
from tissox_services.storage.faults import StorageFaults
from tissox_services.storage.migration import migrate

ENDED, OPEN = "1NJTYAPRT3NN", "1NJTYARFFWZ6"
DELIVERED = 9


def unpack(folder):
    with tarfile.open(Path(__file__).with_name("state_v1.tar.xz")) as sample:
        sample.extractall(folder)
    return Config(state_dir=folder)


@pytest.fixture
def config(tmp_path):
    return unpack(tmp_path / "state")


@pytest.fixture(scope="module")
def records(tmp_path_factory):
    """All that the released dsp made of the open case."""
    path = unpack(tmp_path_factory.mktemp("v1")).state_of("dsp") / "journal.sqlite"
    with closing(sqlite3.connect(path)) as journal:
        rows = journal.execute("SELECT body FROM records ORDER BY number").fetchall()
    made = (msgspec.msgpack.decode(body, type=Record) for (body,) in rows)
    return [record for record in made if record.case == OPEN]


def files(config):
    paths = (path for path in config.state_dir.rglob("*") if path.is_file())
    return {
        path.relative_to(config.state_dir): path.read_bytes()
        for path in paths
        if not path.name.endswith(".new")
    }


def deliver(config, mosquitto, listener):
    with Uplink(config.state_dir, mosquitto.url, send_notes=True) as uplink:
        uplink.settle()
        problems = uplink.service.problems()
    wait_until(listener.heard_the_box_go)
    return problems


def test_it_opens_whole_and_what_was_unsent_is_delivered(config, records, mosquitto, listener):
    before = files(config)
    assert CaseRepository(config).open(OPEN).overview().readings < records[-1].reading.seq
    assert not deliver(config, mosquitto, listener)
    readings = [record.reading for record in records if record.reading]
    assert list(CaseRepository(config).open(OPEN).readings()) == readings
    assert listener.payloads("history") == msgspec.json.decode(
        msgspec.json.encode(readings[DELIVERED:])
    )
    notes = [event["note"] for event in listener.payloads("event")]
    assert notes == ["Not yet sent", "Only in the journal"]
    assert [alarm["number"] for alarm in listener.payloads("alarm/sto2_low_left")] == [0]
    after = files(config)
    kept = [path for path in before if path.parts[0] == "calibration" or ENDED in path.parts]
    assert len(kept) == 5
    assert all(after[path] == before[path] for path in kept)
    assert not [path for path in after if "sqlite" in path.name]


def test_the_open_case_goes_on_with_its_numbers_and_alarms(config, records):
    last = records[-1]
    now = moment(last.monotonic_s + 1, last.boot)
    box = Recorded(config.state_dir, Config(alarms=AlarmsConfig(sto2_low=90)), now=now)
    box.stream, second = box.work.case.stream, box.work.case.elapsed_s - last.offset_s
    box.play(Patient(), second - 10, second + 2).command("new_case")
    case = box.repository.open(OPEN)
    counts = case.counts()
    assert [each.seq for each in case.readings()] == list(range(counts.readings))
    assert [each.number for each in case.events()] == list(range(counts.events))
    assert [(each.number, each.active) for each in case.alarms()] == list(
        enumerate([True, True, True, False, False])
    )
    assert (counts.readings, counts.alarms) == (last.reading.seq + 3, 5)


def test_a_power_cut_at_any_sync_loses_nothing(tmp_path, monkeypatch):
    class PowerCutError(BaseException):
        pass

    whole = unpack(tmp_path / "whole")
    migrate(whole, StorageFaults())
    for cut_at in itertools.count():
        config, syncs = unpack(tmp_path / str(cut_at)), itertools.count()

        def fsync(descriptor, syncs=syncs, cut_at=cut_at):
            if next(syncs) < cut_at:
                return
            if Path(f"/proc/self/fd/{descriptor}").readlink().suffix in (".new", ".log"):
                os.ftruncate(
                    descriptor, os.fstat(descriptor).st_size - 5 * (next(syncs) == cut_at + 1)
                )
            raise PowerCutError

        with monkeypatch.context() as patch:
            patch.setattr(os, "fsync", fsync)
            try:
                migrate(config, StorageFaults())
                break
            except PowerCutError:
                pass
        migrate(config, faults := StorageFaults())
        assert (files(config), faults.problems()) == (files(whole), {})
    assert cut_at > 8


def test_on_a_full_disk_it_is_left_for_the_next_start(config, tmp_path, caplog):
    caplog.set_level("ERROR")  # pytest captures output in a file
    with full_disk():
        migrate(config, faults := StorageFaults())
    assert "left for the next start" in faults.problems()["journal"]
    whole = unpack(tmp_path / "whole")
    for each in (config, whole):
        migrate(each, StorageFaults())
    assert files(config) == files(whole)


@pytest.mark.parametrize("name", ["telemetry/queue.sqlite", "dsp/journal.sqlite"])
@pytest.mark.parametrize("place", [0, 63])
def test_a_database_that_cannot_be_used_is_kept_aside_and_named(
    config, name, place, mosquitto, listener
):
    path = config.state_dir / name
    with closing(sqlite3.connect(path)) as database:  # closing it empties its log into the file
        database.execute("PRAGMA user_version")
    content = bytearray(path.read_bytes())
    content[place] = 0x41
    path.write_bytes(content)
    assert str(path) in deliver(config, mosquitto, listener)["journal"]
    assert path.with_name(f"damaged-{path.name}").read_bytes() == content
    seqs = {each["seq"] for each in listener.payloads("history") if each["case"] == OPEN}
    assert seqs >= set(range(DELIVERED, 17))


def test_readings_that_only_the_queue_has_are_delivered(config, mosquitto, listener):
    for service in ("dsp", "recorder"):
        shutil.rmtree(config.state_of(service))
    deliver(config, mosquitto, listener)
    assert [each["seq"] for each in listener.payloads("history")] == list(range(DELIVERED, 17))


def test_deleting_a_case_takes_its_copies_in_the_old_files_too(config):
    tissox("cases", "delete", OPEN, "--state-dir", config.state_dir)
    assert not [path for path in files(config) if OPEN in str(path) or "sqlite" in path.name]
    assert CaseRepository(config).ids() == [ENDED]


def test_a_queue_with_unsent_readings_that_a_case_cannot_take_is_kept(config):
    log = config.state_of("recorder") / OPEN / "records.log"
    content = bytearray(log.read_bytes())
    content[-2500] ^= 1
    log.write_bytes(content)
    migrate(config, faults := StorageFaults())
    assert "only it has 1 unsent" in faults.problems()["journal"]
    assert (config.state_of("telemetry") / "damaged-queue.sqlite").exists()
