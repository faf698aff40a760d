"""What a day's case costs: space on the card, and writes to it."""

import re
import time
import zlib
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.performance.box import simulated_box
from tests.support.broker import Listener, Mosquitto
from tests.support.cases import Recorded
from tests.support.dsp_bench import factory_calibrations
from tests.support.rigs import on_patient
from tests.support.waiting import wait_until
from tissox_drivers.simulator.patient import Patient

_DURATION_S = 50  # within the driver's backlog
_DAY_S = 86400


def _day_of_case():
    """The GB of light, the MB of all else, and the light's size over what zlib makes of it."""
    bench = on_patient(layout="deep", serials={p.name: p.serial for p in Patient().probes})
    with TemporaryDirectory() as folder:
        box = Recorded(Path(folder))
        box.kill_recorder()
        box.state.calibrations = factory_calibrations(bench.source.probes)
        box.feed(bench.source.probes, bench.batches(_DURATION_S))
        box.restart_recorder(light_first=False).stop()
        overview = box.case.overview()
        raw = b"".join(b.time_s + b.values for frame in box.frames for b in frame.blocks)
    days, light_bytes = overview.duration_s / _DAY_S, overview.light_bytes
    rest_bytes = overview.size_bytes - light_bytes
    return light_bytes / days / 1e9, rest_bytes / days / 1e6, light_bytes / len(zlib.compress(raw))


def written_mb_an_hour(measured_s=120):
    """By service, as the kernel counts the pages that each sends to the disk."""

    def written(pid):
        return int(re.search(r"(?m)^write_bytes: (\d+)", Path(f"/proc/{pid}/io").read_text())[1])

    with (
        TemporaryDirectory(dir="/var/tmp") as name,  # /tmp may be in memory
        Mosquitto(Path(name)) as broker,
        Listener(broker.port) as listener,
        simulated_box(Path(name), broker) as box,
    ):
        wait_until(lambda: len(listener.payloads("vitals")) > 30)
        pids = {service: box.pid(service) for service in ("dsp", "telemetry", "recorder")}
        before = {service: written(pid) for service, pid in pids.items()}
        time.sleep(measured_s)
        scale = 3600 / measured_s / 1e6
        return {service: (written(pid) - before[service]) * scale for service, pid in pids.items()}


def section():
    light_gb, rest_mb, of_zlib = _day_of_case()
    written = written_mb_an_hour()
    return f"""## Disk use

Scaled from {_DURATION_S} s of four emulated probes, a day's case holds {light_gb:.2f} GB of light
and {rest_mb:.0f} MB of other records. The light is packed without loss to {of_zlib:.2f} of its size
under zlib.

The card is written in whole pages, so it takes more than it keeps. In a simulated hour, dsp writes
{written["dsp"]:.0f} MB, telemetry {written["telemetry"]:.0f} MB and the recorder \
{written["recorder"]:.0f} MB.
"""
