"""The installer and the units under real systemd, on simulated light. Run `make boot-test`."""

import json
import re
import subprocess
from contextlib import contextmanager
from pathlib import Path

import pytest

from deploy.boot_test.machine import Machine, debian_root, download_wheels
from tests.support.scratch_pi import REPOSITORY
from tests.support.waiting import wait_until
from tissox_proto.topics import SERVICES

pytestmark = pytest.mark.timeout(1800)

CACHE = Path("/var/tmp/tissox-boot-test")
RELEASED = "d4ee4ea"
SIMULATED = '\n[source]\nkind = "simulator"\n'


class InstalledBox(Machine):
    def install(self, checkout, *options):
        return self.run(f"{checkout}/deploy/install.sh", *options)

    def set_up(self, checkout):
        """As the manual says, but for the source of the light."""
        self.boot()
        said = self.install(checkout, "--name", "box-07", "--mosquitto")
        self._password = re.search(r"dashboard has the password (\w+)", said)[1]
        config = self.root / "etc/tissox/tissox.toml"
        config.write_text(config.read_text().replace("\n[source]\n", SIMULATED))
        self.reboot()

    def subscribe(self, *options, check=True):
        login = "-u", "dashboard", "-P", self._password, "--cafile", "/etc/tissox/mqtt-ca.pem"
        return self.run(
            "mosquitto_sub", "-h", "127.0.0.1", "-p", 8884, *login, *options, check=check
        )

    def next_message(self, topic):
        return json.loads(self.subscribe("-t", f"tissox/v1/box-07/{topic}", "-C", 1, "-W", 120))

    def next_measured(self):
        def measured():
            reading = self.next_message("vitals")
            return reading["probes"]["cerebral_left"]["sto2"] is not None and reading

        return wait_until(measured, "a brain saturation")

    def readings_since_last_asked(self):
        """The broker keeps them for this client, across its own restarts too."""
        topics = "-t", "tissox/v1/box-07/vitals", "-t", "tissox/v1/box-07/history"
        options = "-c", "-i", "record", "-q", 1, "-W", 2, *topics
        said = self.subscribe(*options, check=False)
        return [json.loads(line) for line in said.splitlines()]

    def is_running(self, service):
        return self.unit(service, "SubState") == "running"


@pytest.fixture(scope="module")
def mounts(tmp_path_factory):
    released, wheels = tmp_path_factory.mktemp("released"), CACHE / "wheels"
    archive = subprocess.check_output(["git", "archive", RELEASED], cwd=REPOSITORY)
    subprocess.run(["tar", "--extract", "--directory", released], input=archive, check=True)
    download_wheels([released, REPOSITORY], wheels)
    return {"/released": released, "/checkout": REPOSITORY, "/wheels": wheels}


@contextmanager
def installed(checkout, folder, mounts):
    box = InstalledBox(folder / "root", debian_root(CACHE), mounts)
    try:
        box.set_up(checkout)
        yield box
    finally:
        box.power_off()


@pytest.fixture(scope="module")
def box(tmp_path_factory, mounts):
    with installed("/checkout", tmp_path_factory.mktemp("box"), mounts) as box:
        yield box


def test_simulated_readings_reach_the_local_broker_after_a_boot(box):
    assert box.next_measured()["source"] == "simulator"
    for service in SERVICES:
        wait_until(lambda service=service: box.is_running(service), service)
        assert box.unit(service, "NRestarts") == "0"
    assert "Traceback" not in box.run("journalctl", "--boot", "--unit", "tissox-*")


def test_the_services_are_confined_and_the_driver_runs_in_real_time(box):
    for service in SERVICES:
        status = box.run("cat", f"/proc/{box.unit(service, 'MainPID')}/status")
        assert re.search(r"Uid:\t[1-9]", status)
        assert all(
            line in status for line in ("NoNewPrivs:\t1", "Seccomp:\t2", "CapEff:\t" + 16 * "0")
        )
    assert "SCHED_FIFO" in box.run("chrt", "--pid", box.unit("driver", "MainPID"))


def test_the_installed_command_finds_the_case(box):
    case = box.next_measured()["case"]
    wait_until(lambda: case in box.run("tissox", "cases", "list", "--json"), "the case")
    box.run("tissox", "report", case, "--out", "/var/tmp/report.html")
    assert case in (box.root / "var/tmp/report.html").read_text()


@pytest.mark.parametrize("service", SERVICES)
def test_a_killed_service_returns_and_the_readings_go_on(box, service):
    before, pid = box.next_measured(), box.unit(service, "MainPID")
    box.run("kill", "-KILL", pid)
    wait_until(lambda: box.unit(service, "MainPID") != pid and box.is_running(service), service)
    after = box.next_measured()
    assert after["time"] > before["time"]
    # With no supervisor, a new driver simulates a new patient. Real probes keep their case.
    assert (after["case"] == before["case"]) == (service != "driver")


def test_the_watchdog_catches_a_frozen_service(box):
    pid = box.unit("dsp", "MainPID")
    box.run("kill", "-STOP", pid)
    wait_until(lambda: box.unit("dsp", "MainPID") != pid and box.is_running("dsp"), "a new dsp")
    assert "Watchdog timeout" in box.run("journalctl", "--boot", "--unit", "tissox-dsp")
    box.next_measured()


def test_uninstalling_stops_the_box_and_keeps_its_data(box):
    case = box.next_measured()["case"]
    box.install("/checkout", "--uninstall")
    assert not box.run("pgrep", "--uid", "tissox", check=False)
    assert list((box.root / "var/lib/tissox").rglob(case))


def test_an_upgrade_keeps_the_case_and_delivers_what_was_unsent(tmp_path, mounts):
    def count_stored():
        return json.loads(box.run("tissox", "cases", "list", "--json"))[0]["readings"]

    def has_every_reading():
        received.update(r["seq"] for r in box.readings_since_last_asked() if r["case"] == case)
        return received >= set(range(sent + 5, stored))

    with installed("/released", tmp_path, mounts) as box:
        received = set()
        box.readings_since_last_asked()
        first = box.next_measured()
        case, sent = first["case"], first["seq"]
        box.run("systemctl", "stop", "mosquitto")
        stored = wait_until(lambda: (count := count_stored()) > sent + 20 and count, "a backlog")
        old = box.run("readlink", "/opt/tissox/current")

        box.install("/checkout")
        assert box.run("readlink", "/opt/tissox/current") != old
        box.run("systemctl", "start", "mosquitto")
        wait_until(has_every_reading, "the readings that the old version had not sent")
        cases = {
            each["case"]: each for each in json.loads(box.run("tissox", "cases", "list", "--json"))
        }
        assert cases[case]["readings"] >= stored
        assert all(box.is_running(service) for service in SERVICES)
        box.next_measured()
