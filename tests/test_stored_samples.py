"""The small stored formats open as an earlier version wrote them.

The samples of the other formats are read by these tests:

    the config                        proto/test_config.py
    the SD card's tissox.txt          cli/test_provision.py
    a case                            services/cases/test_format.py
    the checkpoint, the link's places services/storage/test_journal.py
    journal.sqlite, queue.sqlite      services/storage/test_migration.py
    a calibration                     services/calibration/test_store.py
    an interrupted calibration        services/calibration/test_session.py
    an SpO2 curve                     tissox/oximetry/test_spo2.py
    a pressure model                  tissox/cerebral/test_icp.py
    SNIRF, EDF and BDF                tissox/formats/test_binary_files.py
    the station's archive             services/station/test_archive.py
    the bridge's progress             cli/test_bridge.py

The console's secret and the station's session name are bare lines of text, and the bridge keeps a
rejected message as it was sent. They have no version.
"""

import json
import shutil
from contextlib import closing
from pathlib import Path

import msgspec
import pytest

from tests.support.commands import tissox
from tissox_drivers.hardware.cyclograms.definition import load_cyclogram
from tissox_proto.config.model import Config
from tissox_proto.errors import SetupError
from tissox_services.calibration.withheld import WithheldProbes
from tissox_services.reports.certificate import Certificate, certify
from tissox_services.station.accounts import Accounts
from tissox_services.station.chart.forwarding import saved_positions
from tissox_services.storage.faults import StorageFaults
from tissox_services.telemetry.disk_thread import DiskThread
from tissox_services.telemetry.left_active import LeftActive

SAMPLES = Path(__file__).with_name("samples")


def test_a_cyclogram_of_version_1():
    cyclogram = load_cyclogram(SAMPLES / "cyclogram-v1.toml")
    assert (cyclogram.rate_hz, len(cyclogram.cycles)) == (640, 2)
    lit = cyclogram.cycles[1].slots[0]
    assert (lit.light, lit.read, lit.samples) == (("peripheral_*_810nm",), ("peripheral_*",), 22)


def test_held_probes_of_version_1(tmp_path):
    shutil.copy(SAMPLES / "held-v1.json", tmp_path / "held.json")
    assert WithheldProbes(tmp_path).probes == ("peripheral_left",)


def test_a_certificate_of_version_1_is_written_the_same_from_its_results():
    """Only other programs read it, so none of its fields may go or change."""
    stored = (SAMPLES / "certificate-v1.json").read_bytes()
    old = msgspec.json.decode(stored, type=Certificate)
    written = json.loads(msgspec.json.encode(certify(old.results, old.simulator)))
    assert written == json.loads(stored)


def test_accounts_of_version_1(tmp_path):
    shutil.copy(SAMPLES / "accounts-v1.json", tmp_path / "accounts.json")
    assert Accounts(tmp_path).verify("nurse", "correct horse").role == "clinician"


@pytest.mark.parametrize(
    ("name", "read"),
    [("accounts.json", lambda folder: Accounts(folder).all()), ("progress.json", saved_positions)],
)
@pytest.mark.parametrize(
    ("content", "cure"),
    [
        (b'{"version": 2, "other": []}', "upgrade Tissox"),
        (b'{"version": 1, "other": []}', "delete it"),
        (b'{"version": 1, "acc', "delete it"),
        (b"\xff\x00", "delete it"),
    ],
)
def test_only_a_damaged_station_file_is_to_be_deleted(tmp_path, name, read, content, cure):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(SetupError, match=cure):
        read(tmp_path)


def test_alarms_left_active_of_version_1(tmp_path):
    config, faults = Config(state_dir=tmp_path), StorageFaults()
    (folder := config.state_of("telemetry")).mkdir(exist_ok=True)
    shutil.copy(SAMPLES / "active-alarms-v1.json", folder / "active-alarms.json")
    with closing(DiskThread(folder, faults, lambda: None)) as disk:
        recalled = LeftActive(config, disk, faults).recall()
    assert [alarm.id for alarm in recalled] == ["pulse_lost", "sto2_low_left"]


def test_analyze_says_why_it_does_not_reproduce_a_case_of_version_1():
    result = tissox("analyze", Path(__file__).parent / "services/cases/version1")
    assert "The box ran tissox 0.1.0" in result.stderr
