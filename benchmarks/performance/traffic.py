"""MQTT bytes an hour, with and without `low_bandwidth`."""

import tempfile
import time
from pathlib import Path

from benchmarks.page import table
from tests.support.box import Box
from tests.support.broker import Listener, Mosquitto
from tests.support.network import Proxy
from tests.support.waiting import wait_until

WARM_UP, READINGS = 40, 30  # after the first breathing rate, as nearly all of an hour is


def section():
    rows = [(name, *_measure(name)) for name in ("false", "true")]
    header = "`low_bandwidth`", "messages a second", "MB an hour up", "down"
    return f"""## MQTT traffic

A proxy counts the MQTT bytes of four simulated probes, without those of TLS, TCP and IP.
The target with `low_bandwidth` is 5.9 MB an hour.

{table(header, rows)}"""


def _measure(low_bandwidth):
    with (
        tempfile.TemporaryDirectory() as name,
        Mosquitto(folder := Path(name)) as broker,
        Listener(broker.port) as listener,
        Proxy(broker.port) as proxy,
    ):
        (folder / "box.toml").write_text(
            'state_dir = "state"\n[source]\nkind = "simulator"\n'
            f'[mqtt]\nbroker = "{proxy.url}"\nlow_bandwidth = {low_bandwidth}'
        )
        with Box(folder, "run", "--config", folder / "box.toml"):

            def totals_at(seq):
                wait_until(lambda: seq in listener.readings(), meanwhile=lambda: time.sleep(0.1))
                time.sleep(0.4)  # between two readings
                return len(listener.messages), proxy.bytes_up, proxy.bytes_down

            before, after = totals_at(WARM_UP), totals_at(WARM_UP + READINGS)
    messages, up, down = ((b - a) / READINGS for a, b in zip(before, after, strict=True))
    return f"{messages:.0f}", f"{up * 3600e-6:.1f}", f"{down * 3600e-6:.2f}"
