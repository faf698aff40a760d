"""The units as installed, read by systemd's own tools with no manager running."""

import json
import re
import subprocess
from collections import defaultdict
from pathlib import Path

import pytest

from tests.support.needs import program
from tests.support.scratch_pi import ScratchPi
from tissox_proto.topics import SERVICES

UNITS = "etc/systemd/system"


@pytest.fixture(scope="module")
def pi(tmp_path_factory):
    pi = ScratchPi(tmp_path_factory.mktemp("units"))
    pi.install()
    for target in ("sysinit", "basic", "multi-user"):
        pi.write(f"usr/lib/systemd/system/{target}.target", "[Unit]\nDefaultDependencies=no\n")
    for name in ("sh", "hostname"):
        pi.write(f"bin/{name}", "")
        (pi.root / "bin" / name).chmod(0o755)
    return pi


def run(name, *arguments):
    result = subprocess.run([program(name), *arguments], capture_output=True, text=True)
    return result.returncode, result.stdout, result.stderr


def verify(pi, *names):
    return run("systemd-analyze", "verify", f"--root={pi.root}", "--man=no", *names)


def settings(pi, service):
    found = defaultdict(list)
    for name in (f"tissox-{service}.service", "tissox-.service.d/common.conf"):
        for key, value in re.findall(r"(?m)^(\w+)=(.*)", pi.read(f"{UNITS}/{name}")):
            found[key].append(value)
    return found


def test_systemd_has_no_error_or_warning(pi):
    names = [path.name for path in (pi.root / UNITS).iterdir() if path.is_file()]
    assert len(names) == len(SERVICES) + 4
    assert verify(pi, *names) == (0, "", "")


def test_the_check_sees_a_misspelt_key(pi):
    path = f"{UNITS}/tissox-.service.d/wrong.conf"
    pi.write(path, "[Service]\nWatchdogSecs=1\n")
    try:
        assert "WatchdogSecs" in verify(pi, "tissox-dsp.service")[2]
    finally:
        (pi.root / path).unlink()


@pytest.mark.parametrize("service", SERVICES)
def test_each_service_is_watched_confined_and_always_restarted(pi, service):
    unit, found = f"tissox-{service}.service", settings(pi, service)
    assert re.search(f"Wants=.*{unit}", pi.read(f"{UNITS}/tissox.target"))
    assert f" service {service} " in found["ExecStart"][0]
    expected = {"Type": "notify", "Restart": "always", "StartLimitIntervalSec": "0"}
    assert all(found[key] == [value] for key, value in expected.items())
    assert len(found["WatchdogSec"]) == len(found["MemoryMax"]) == 1
    network = ["network.target"] if service == "telemetry" else []
    assert found["After"] == [*network, "provision-tissox.service"]
    # Each of these would break something that the code relies on.
    assert not found.keys() & {"RuntimeDirectory", "ProtectClock", "ProcSubset", "Requires"}
    assert {"adjtimex", "clock_adjtime"} <= set(found["SystemCallFilter"][0].split())

    driver = service == "driver"
    assert (found["CPUSchedulingPolicy"] == ["fifo"]) == driver
    assert (found["RestrictRealtime"] == ["yes"]) != driver
    assert any("tissox dark" in line for line in found["ExecStopPost"]) == driver
    assert ("/var/lib/tissox" in found["ReadWritePaths"]) != driver
    assert (found["PrivateNetwork"] == ["yes"]) != (service in ("telemetry", "console"))
    assert (found["PrivateDevices"] == ["yes"]) != (service in ("driver", "console"))

    # systemd scores exposure out of 100; an unconfined service has 96.
    options = "--offline=true", f"--root={pi.root}", "--threshold=25", "--json=short"
    code, table, said = run("systemd-analyze", "security", *options, unit)
    assert code == 0, said
    assert {row["name"]: row["set"] for row in json.loads(table)}["NoNewPrivileges="]


def test_the_user_joins_the_devices_groups(pi):
    assert run("systemd-sysusers", f"--root={pi.root}", "tissox.conf")[0] == 0
    groups = dict(re.findall(r"(\w+):x:\d+:(.*)", pi.read("etc/group")))
    assert groups == {"tissox": ""} | dict.fromkeys(("spi", "gpio", "i2c", "dialout"), "tissox")


def test_the_log_outlasts_a_restart_whatever_the_system_sets(pi):
    volatile = "usr/lib/systemd/journald.conf.d/40-rpi-volatile-storage.conf"
    pi.write(volatile, "[Journal]\nStorage=volatile\n")
    merged = run("systemd-analyze", "cat-config", f"--root={pi.root}", "systemd/journald.conf")[1]
    assert re.findall("(?m)^Storage=(.*)", merged) == ["volatile", "persistent"]


def test_the_button_is_allowed_actions_that_logind_has(pi):
    policy = Path("/usr/share/polkit-1/actions/org.freedesktop.login1.policy").read_text()
    actions = re.findall(r'"org\.[^"]+"', pi.read("etc/polkit-1/rules.d/50-tissox.rules"))
    assert '"org.freedesktop.login1.power-off"' in actions
    assert all(f"<action id={action}" in policy for action in actions)
