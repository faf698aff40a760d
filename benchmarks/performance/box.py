"""The whole box in real time: CPU, memory, start and delay."""

import json
import tempfile
import time
from datetime import datetime
from pathlib import Path

import numpy as np

from benchmarks.page import table
from benchmarks.processes import cpu_s, memory_mb
from tests.support.box import Box
from tests.support.broker import Listener, Mosquitto
from tests.support.waiting import wait_until
from tissox_proto.topics import SERVICES
from tissox_services.runtime.ports import free_port

WARM_UP_S, MEASURED_S = 20, 120


def simulated_box(folder, broker, source=""):
    (folder / "box.toml").write_text(
        f'state_dir = "state"\n[source]\nkind = "simulator"\n{source}\n'
        f'[mqtt]\nbroker = "{broker.url}"\n[console]\nport = {free_port()}'
    )
    return Box(folder, "run", "--config", folder / "box.toml")


def pids_of(box):
    return {name: box.pid(name) for name in SERVICES} | {"supervisor": box.process.pid}


def section():
    with (
        tempfile.TemporaryDirectory() as name,
        Mosquitto(Path(name)) as broker,
        Listener(broker.port) as listener,
    ):
        started_s = time.monotonic()
        with simulated_box(Path(name), broker) as box:
            wait_until(lambda: listener.payloads("vitals"))
            time.sleep(WARM_UP_S)
            pids = pids_of(box)
            before = {name: cpu_s(pid) for name, pid in pids.items()}
            time.sleep(MEASURED_S)
            cpu = {
                name: 100 * (cpu_s(pid) - before[name]) / MEASURED_S for name, pid in pids.items()
            }
            memory = {name: memory_mb(pid) for name, pid in pids.items()}

    live = [
        (m.timestamp, json.loads(m.payload))
        for m in listener.messages
        if m.topic.endswith("/vitals")
    ]
    first_s = next(
        heard_s for heard_s, reading in live if reading["probes"]["cerebral_left"]["sto2"]
    )
    epoch_s = time.time() - time.monotonic()
    delays_ms = [
        1000 * (epoch_s + heard_s - datetime.fromisoformat(reading["time"]).timestamp())
        for heard_s, reading in live[WARM_UP_S:]
    ]
    installed_mb = sum(memory[name] for name in SERVICES)
    busiest = max(cpu, key=cpu.get)
    totals = [
        ("CPU of all processes, % of one core", 5.5, f"{sum(cpu.values()):.1f}"),
        (f"CPU of the busiest, which is {busiest}", "", f"{cpu[busiest]:.1f}"),
        ("Memory of all processes (PSS), MB", 170, f"{sum(memory.values()):.0f}"),
        ("The same without the supervisor, as under systemd, MB", "", f"{installed_mb:.0f}"),
        (
            "Start to the first cerebral saturation on the broker, s",
            8,
            f"{first_s - started_s:.1f}",
        ),
        (
            "End of a second to its reading at a subscriber, 99th percentile, ms",
            25,
            f"{np.percentile(delays_ms, 99):.0f}",
        ),
    ]
    each = [(name, f"{cpu[name]:.1f}", f"{memory[name]:.0f}") for name in pids]
    return f"""## The whole box

`tissox run` measures four simulated `deep` probes and their accelerometers for {MEASURED_S} s.
Every topic goes to Mosquitto on loopback, and no browser is open. The simulator is counted, and the
broker is not.

{table(["", "target", "measured"], totals)}
{table(["process", "CPU, %", "PSS, MB"], each)}"""
