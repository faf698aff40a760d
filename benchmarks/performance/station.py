"""The station under a fleet, on both databases. Run the module itself for a quick, small trial."""

import json
import math
import resource
import socket
import tempfile
import time
import urllib.request
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass
from pathlib import Path

import msgspec
import numpy as np
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion
from sqlalchemy import text

from benchmarks.page import table
from benchmarks.performance.raw_mqtt import connect, publication
from benchmarks.processes import cpu_s, in_background, peak_memory_mb
from tests.support.broker import Listener, Mosquitto
from tests.support.dsp_bench import EPOCH_S, Bench
from tests.support.postgres import Postgres
from tests.support.station import Station
from tests.support.waiting import wait_until
from tissox_drivers.simulator.patient import Patient
from tissox_services.runtime.clock import rfc3339
from tissox_services.station.archive.audit import audit
from tissox_services.station.archive.database import Database
from tissox_services.station.archive.packing import pack
from tissox_services.station.archive.writer import ArchiveWriter

_SETTINGS = "allow_anonymous true\nset_tcp_nodelay true"
_WARM_UP_S, _SAMPLE_S = 40, 100
_AT_ONCE = 100  # boxes that send a backlog, and cases that are open while the archive is filled


@dataclass(frozen=True)
class Size:
    sqlite_boxes: int = 100
    postgresql_boxes: int = 1000
    live_s: int = 30
    backlog: int = 30_000
    cases: int = 1000
    short_case_s: int = 200
    long_case_s: int = 12 * 3600


class Readings:
    """Those of a simulated stroke with four probes, over and over, under any name."""

    def __init__(self):
        made = Bench().play(Patient("stroke", seed=1), 0, _WARM_UP_S + _SAMPLE_S).readings
        self._documents = json.loads(msgspec.json.encode(made[_WARM_UP_S:]))

    def document(self, device, case, seq):
        names = {"device": device, "case": case, "seq": seq}
        times = {"time": rfc3339(EPOCH_S + seq), "elapsed_s": seq + 1.0}
        return self._documents[seq % len(self._documents)] | names | times

    def packet(self, device, case, seq, topic):
        payload = msgspec.json.encode(self.document(device, case, seq))
        return publication(f"tissox/v1/{device}/{topic}", payload, 1 + seq % 60_000)


def _scalar(url, query):
    with closing(Database(url)) as database, database.reading() as connection:
        return connection.scalar(text(query))


def _count_until(url, query, wanted):
    """How many rows there are once all have come or no more do, and when that was."""
    with closing(Database(url)) as database:
        count, counted_s = 0, time.monotonic()
        while count < wanted and time.monotonic() - counted_s < 10:
            time.sleep(0.1)
            with database.reading() as connection:
                if (now := connection.scalar(text(query))) > count:
                    count, counted_s = now, time.monotonic()
    return count, counted_s


def _rows_of(case):
    own = f"SELECT id FROM case_rows WHERE name = '{case}'"
    return f"SELECT count(*) FROM reading_rows WHERE case_id IN ({own})"


def _watch_board(pipe, station):
    """As a browser does. Sends back when each reading's tile came."""
    arrivals = {}
    with urllib.request.urlopen(f"{station.url}/api/board") as stream:
        pipe.send("ready")
        while not pipe.poll():
            for tile in msgspec.json.decode(stream.readline()).get("tiles", ()):
                arrivals.setdefault((tile["device"], tile["elapsed_s"]), time.monotonic())
    pipe.send(arrivals)


def _send(link, packet):
    link.sendall(packet)
    with suppress(BlockingIOError):
        link.recv(65536, socket.MSG_DONTWAIT)


def _live(stack, broker, station, url, readings, boxes, seconds, database_pids):
    links = {name: connect(stack, broker, name) for name in (f"box-{n}" for n in range(boxes))}
    board = in_background(stack, _watch_board, station)
    pids = {"station": [station.process.pid], "workers": list(station.children())}
    pids |= {"PostgreSQL": database_pids(), "Mosquitto": [broker.process.pid]}
    before_s = {pid: cpu_s(pid) for group in pids.values() for pid in group}
    sent, start_s = {}, time.monotonic()
    for seq in range(seconds):
        for place, (device, link) in enumerate(links.items()):
            packet = readings.packet(device, "LIVE", seq, "vitals")
            time.sleep(max(0, start_s + seq + place / boxes - time.monotonic()))
            sent[device, seq + 1.0] = time.monotonic()
            _send(link, packet)
    took_s = time.monotonic() - start_s
    shares = {
        f"{name}, % of a core": f"{100 * sum(cpu_s(p) - before_s[p] for p in own) / took_s:.0f}"
        if (own := [pid for pid in group if Path(f"/proc/{pid}").exists()])
        else "–"
        for name, group in pids.items()
    }
    stored, _ = _count_until(url, _rows_of("LIVE"), len(sent))
    time.sleep(1)
    board.send("stop")
    arrivals = board.recv()
    # A reading that a later one overtook counts as never having come.
    delays_ms = [1000 * (arrivals.get(key, np.inf) - at_s) for key, at_s in sent.items()]
    return {
        "Boxes": boxes,
        "Readings a second that were sent": f"{len(sent) / took_s:.0f}",
        "Readings lost": len(sent) - stored,
        "Delay to the board's stream, median, ms": f"{np.median(delays_ms):.0f}",
        "99th percentile, ms": f"{np.percentile(delays_ms, 99, method='higher'):.0f}",
    } | shares


def _ingest_rate(stack, broker, url, query, readings, count):
    """A backlog, all sent at once."""
    links = {name: connect(stack, broker, name) for name in (f"late-{n}" for n in range(_AT_ONCE))}
    seqs = range(count // _AT_ONCE)
    packets = [
        (link, readings.packet(d, "LATE", s, "history")) for s in seqs for d, link in links.items()
    ]
    start_s = time.monotonic()
    for link, packet in packets:
        _send(link, packet)
    stored, end_s = _count_until(url, query, len(packets))
    return stored / (end_s - start_s)


def _bare_client(pipe, broker, url):
    """Inserts each payload as it is, and commits five times a second."""
    rows, client = [], Client(CallbackAPIVersion.VERSION2)
    client.on_subscribe = lambda *_: pipe.send("ready")
    client.on_message = lambda _c, _u, message: rows.append({"json": message.payload.decode()})
    database = Database(url)
    with database.writing() as connection:
        connection.execute(text("CREATE TABLE bare (json TEXT)"))
    client.connect("127.0.0.1", broker.port)
    client.subscribe("tissox/v1/+/history", qos=1)
    while True:
        until_s = time.monotonic() + 0.2
        while time.monotonic() < until_s:
            client.loop(0.05)
        if rows:
            with database.writing() as connection:
                connection.execute(text("INSERT INTO bare VALUES (:json)"), rows)
            rows.clear()


def _fill(url, readings, size):
    """Short cases, a hundred at a time, while a long one goes on. Counts the readings."""
    others = [
        (f"box-{number % _AT_ONCE}", f"SHORT{number}", seq)
        for first in range(1, size.cases, _AT_ONCE)
        for seq in range(size.short_case_s)
        for number in range(first, min(first + _AT_ONCE, size.cases))
    ]
    shares = np.array_split(np.arange(len(others)), size.long_case_s)
    keys = [
        key
        for seq, share in enumerate(shares)
        for key in (("long", "LONG", seq), *(others[index] for index in share))
    ]
    with closing(Database(url)) as database:
        writer = ArchiveWriter(database)
        for start in range(0, len(keys), 1000):
            writer.store([pack(readings.document(*key)) for key in keys[start : start + 1000]])
        audit(database)
    return len(keys)


def _open_case(station, size):
    start_s, start_cpu_s = time.monotonic(), cpu_s(station.process.pid)
    with urllib.request.urlopen(f"{station.url}/api/cases/long/LONG/stream") as stream:
        while "listing" not in (news := json.loads(stream.readline())):
            pass
    assert news["listing"]["readings"] == size.long_case_s
    opened_s, used_s = time.monotonic(), cpu_s(station.process.pid) - start_cpu_s
    with urllib.request.urlopen(f"{station.url}/api/cases/long/LONG/readings") as answer:
        while answer.read(1 << 20):
            pass
    return {
        "The long case's page has its trends after, s": f"{opened_s - start_s:.2f}",
        "The station's CPU time for that, s": f"{used_s:.2f}",
        "All of its readings as JSON, s": f"{time.monotonic() - opened_s:.2f}",
    }


def _size_bytes(url):
    if url.startswith("sqlite"):
        return _scalar(
            url, "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size"
        )
    return _scalar(url, "SELECT sum(pg_total_relation_size(relid)) FROM pg_stat_user_tables")


def measure(folder, new_url, readings, size, boxes, workers=0, database_pids=list):
    url = new_url()
    stored = _fill(url, readings, size)
    day_mb = 86_400 * float(_size_bytes(url)) / stored / 1e6
    with ExitStack() as stack:
        broker = stack.enter_context(Mosquitto(folder, _SETTINGS))
        station = Station(folder, broker.url, "--database", url, "--workers", workers)
        stack.enter_context(station)
        with Listener(broker.port) as listener:
            station.wait_for_broker(listener)
        wait_until(lambda: len(station.children()) == workers)
        opening = _open_case(station, size)
        figures = _live(stack, broker, station, url, readings, boxes, size.live_s, database_pids)
        rate = _ingest_rate(stack, broker, url, _rows_of("LATE"), readings, size.backlog)
        pids = [station.process.pid, *station.children(), *database_pids()]
        figures["The largest process at its peak, MB"] = f"{max(map(peak_memory_mb, pids)):.0f}"
    with ExitStack() as stack:
        broker, url = stack.enter_context(Mosquitto(folder, _SETTINGS)), new_url()
        in_background(stack, _bare_client, broker, url)
        query = "SELECT count(*) FROM bare"
        bare_rate = _ingest_rate(stack, broker, url, query, readings, size.backlog)
        bare_day_mb = 86_400 * float(_size_bytes(url)) / size.backlog / 1e6
    return (
        figures
        | {
            "A backlog goes in at, readings a second": f"{rate:.0f}",
            "With bare paho, inserting the JSON": f"{bare_rate:.0f}",
            "Disk for a box's day, MB": f"{day_mb:.0f}",
            "With the JSON as it is": f"{bare_day_mb:.0f}",
        }
        | opening
    )


def _on_paper(figures, boxes):
    def cores(name):
        return float(figures[f"{name}, % of a core"]) / 100 * 10_000 / boxes

    day_gb = float(figures["Disk for a box's day, MB"]) * 10
    sites = math.ceil(2 * max(cores("station"), cores("Mosquitto")))
    return f"""On paper, by scaling the last column, 10,000 boxes need {day_gb:.0f} GB a day,
{cores("workers"):.1f} cores of workers, {cores("PostgreSQL"):.1f} of PostgreSQL,
{cores("Mosquitto"):.1f} of Mosquitto for the readings, and {cores("station"):.1f} for the board.
Workers can be added freely. A station and a Mosquitto each use one core, so at half load the fleet
must be split among {sites} sites, each with both.
"""


def section(size=None):
    size, readings = size or Size(), Readings()
    most_files = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(most_files, 16_384), most_files))
    with tempfile.TemporaryDirectory() as scratch, Postgres() as postgres:
        folder = Path(scratch)
        files = (f"sqlite:///{folder}/{name}.sqlite" for name in ("archive", "bare"))
        columns = [
            measure(folder, files.__next__, readings, size, size.sqlite_boxes),
            measure(
                folder,
                postgres.new_database,
                readings,
                size,
                size.postgresql_boxes,
                1,
                postgres.pids,
            ),
        ]
    rows = [(name, *(column[name] for column in columns)) for name in columns[0]]
    return f"""## The station

The archive holds {size.cases} simulated cases, and the one of {size.long_case_s / 3600:.0f} hours
is opened from a warm cache. Each box sends only a reading a second for {size.live_s} s, with QoS 1
and no TLS. The boxes, Mosquitto, the station and the database share this machine.

{table(["", "SQLite", "PostgreSQL, with one worker"], rows)}
{_on_paper(columns[1], size.postgresql_boxes)}"""


if __name__ == "__main__":
    print(section(Size(20, 100, live_s=8, backlog=5000, cases=50)))
