"""200 boxes through one Mosquitto: a demo's real messages, played again under 200 names."""

import json
import socket
import subprocess
import tempfile
import time
from contextlib import ExitStack, suppress
from pathlib import Path

import numpy as np
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from benchmarks.page import table
from benchmarks.performance.raw_mqtt import connect, publication
from benchmarks.processes import cpu_s, in_background
from tests.support.broker import Listener, Mosquitto
from tests.support.commands import tissox
from tests.support.needs import program
from tests.support.waiting import wait_until
from tissox_proto.subscriber import Subscriber

BOXES, SECONDS, WARM_UP_S = 200, 20, 12
_SETTINGS = "allow_anonymous true\nset_tcp_nodelay true"


def real_traffic(folder):
    """For each second, the topics below the device and their payloads, with `seq` from 0."""
    with Mosquitto(folder) as broker, Listener(broker.port) as listener:
        tissox("demo", "--broker", broker.url, "--duration", WARM_UP_S + SECONDS + 3)
    seconds = [[]]
    for message in listener.messages:
        topic = message.topic.split("/", 3)[3]
        if topic == "vitals":
            seconds.append([])
        if topic != "history":
            seconds[-1].append((topic, message.payload))
    seconds = seconds[-1 - SECONDS : -1]
    for seq, second in enumerate(seconds):
        reading = json.loads(second[0][1]) | {"seq": seq}
        second[0] = "vitals", json.dumps(reading, separators=(",", ":")).encode()
    return seconds


def _packets(device, second, seq):
    named = f'"device":"{device}"'.encode()
    return b"".join(
        publication(
            f"tissox/v1/{device}/{topic}",
            payload.replace(b'"device":"tissox"', named),
            1 + 1000 * seq + number,
        )
        for number, (topic, payload) in enumerate(second)
    )


def _ordered(pipe, broker, count):
    with Subscriber(broker.url) as subscriber:
        pipe.send("ready")
        start_s, arrivals = time.process_time(), {}
        while len(arrivals) < count and (reading := subscriber.get(15)):
            arrivals[reading.device, reading.seq] = time.monotonic()
        pipe.send((time.process_time() - start_s, arrivals))


def _plain(pipe, broker, count):
    seqs, client = [], Client(CallbackAPIVersion.VERSION2)
    client.on_subscribe = lambda *_: pipe.send("ready")
    client.on_message = lambda _c, _u, message: seqs.append(json.loads(message.payload)["seq"])
    client.connect("127.0.0.1", broker.port)
    client.subscribe("tissox/v1/+/vitals")
    start_s = time.process_time()
    while len(seqs) < count:
        client.loop()
    pipe.send(time.process_time() - start_s)


def _play(links, packets):
    """The boxes' seconds are spread evenly. Returns when each reading was sent."""
    sent, start_s = {}, time.monotonic()
    for seq, by_device in enumerate(packets):
        for place, (device, link) in enumerate(links.items()):
            time.sleep(max(0, start_s + seq + place / len(links) - time.monotonic()))
            sent[device, seq] = time.monotonic()
            link.sendall(by_device[device])
            with suppress(BlockingIOError):
                link.recv(65536, socket.MSG_DONTWAIT)
    return sent


def measure(folder, seconds, boxes=BOXES):
    devices = [f"box-{number:03}" for number in range(boxes)]
    packets = [{d: _packets(d, second, seq) for d in devices} for seq, second in enumerate(seconds)]
    readings, messages = boxes * len(seconds), boxes * sum(map(len, seconds))
    with ExitStack() as stack:
        broker = stack.enter_context(Mosquitto(folder, _SETTINGS))
        ordered, plain = (
            in_background(stack, each, broker, readings) for each in (_ordered, _plain)
        )
        heard, address = folder / "heard", ["-h", "127.0.0.1", "-p", str(broker.port)]
        subprocess.check_call(
            [program("mosquitto_pub"), *address, "-t", "tissox/ready", "-m", "1", "-r"]
        )
        command = [program("mosquitto_sub"), *address, "-t", "tissox/#", "-F", "."]
        output = stack.enter_context(heard.open("w"))
        stack.callback(subprocess.Popen(command, stdout=output).kill)
        wait_until(lambda: heard.stat().st_size, "mosquitto_sub")
        sent = _play({device: connect(stack, broker, device) for device in devices}, packets)
        ordered_s, arrivals = ordered.recv()
        with suppress(AssertionError):  # a loss is a result
            wait_until(lambda: heard.stat().st_size // 2 > messages, timeout_s=15)
        broker_s = cpu_s(broker.process.pid)
        delays_ms = [1000 * (at_s - sent[key]) for key, at_s in arrivals.items()]
        return {
            "Messages a second in all": f"{messages / len(seconds):.0f}",
            "Messages lost": messages + 1 - heard.stat().st_size // 2,
            "Readings lost": readings - len(arrivals),
            "Delay to `Subscriber`, 99th percentile, ms": f"{np.percentile(delays_ms, 99):.1f}",
            "Mosquitto, % of a core": f"{100 * broker_s / len(seconds):.1f}",
            "`Subscriber`'s CPU ÷ plain paho's": (
                f"{ordered_s / plain.recv():.1f}" if plain.poll(15) else "paho lost some"
            ),
        }


def section():
    with tempfile.TemporaryDirectory() as scratch:
        full = real_traffic(Path(scratch))
        frugal = [[m for m in second if not m[0].startswith(("value", "wave"))] for second in full]
        columns = [measure(Path(scratch), seconds) for seconds in (full, frugal)]
    rows = [(name, *(column[name] for column in columns)) for name in columns[0]]
    header = ["", "Every topic", "Without `value` and `waveform`"]
    return f"""## A fleet on one broker

{BOXES} simulated boxes publish to one Mosquitto on loopback for {SECONDS} s, with QoS 1 and no TLS.

{table(header, rows)}"""
