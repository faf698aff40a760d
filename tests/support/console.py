"""The console's web server with no bus behind it, and records to show on it."""

import http.client
import json
import socket
import time
from contextlib import closing, contextmanager

from tests.support.dsp_bench import EPOCH_S
from tests.support.waiting import wait_until
from tissox_proto.config.console import ConsoleConfig
from tissox_proto.config.model import Config
from tissox_proto.messages.dsp import Record
from tissox_proto.messages.reading import ProbeReading, Reading
from tissox_services.console.web.server import WebServer
from tissox_services.runtime import clock
from tissox_services.runtime.ports import free_port

NETWORK = "127.0.0.2"  # it never leaves this computer, but needs the secret as any other would


def config_on(folder, host="127.0.0.1", **more):
    return Config(state_dir=folder, console=ConsoleConfig(host, free_port(), **more))


def is_listening(host, port):
    with socket.socket() as probe:
        return probe.connect_ex((host, port)) == 0


@contextmanager
def serving(config, dsp=lambda command: None):
    """`dsp` gives the outcome of each command, in the server's thread."""

    def wake():
        for command, answer in server.box.requests():
            answer(dsp(command))

    with closing(WebServer(config, wake)) as server:
        wait_until(lambda: is_listening(config.console.host, config.console.port), "the page")
        yield server


@contextmanager
def request(config, path, body=None, source="127.0.0.1", **headers):
    """A header's name has `_` for `-`. A body that is not bytes is sent as JSON."""
    page = config.console
    link = http.client.HTTPConnection(page.host, page.port, 90, source_address=(source, 0))
    headers = {"Content-Type": "application/json"} | {
        name.replace("_", "-"): value for name, value in headers.items()
    }
    content = body if body is None or isinstance(body, bytes) else json.dumps(body)
    with closing(link):
        link.request("GET" if body is None else "POST", path, content, headers)
        yield link.getresponse()


def status(config, path, body=None, **headers):
    with request(config, path, body, **headers) as response:
        return response.status


def record_of(second, sto2=68.0, case="CASE"):
    withheld = {"sto2": "probe_off"} if sto2 is None else {}
    probe = ProbeReading(sto2=sto2, quality=1.0, withheld=withheld)
    reading = Reading(
        device="box", case=case, seq=second - 1, time=clock.rfc3339(EPOCH_S + second),
        elapsed_s=float(second), source="hardware", probes={"cerebral_left": probe},
        left_minus_right={},
    )  # fmt: skip
    return Record(
        case=case, boot=clock.boot(), monotonic_s=time.monotonic(), live=True,
        origin_monotonic_s=0, offset_s=0, reading=reading,
    )  # fmt: skip
