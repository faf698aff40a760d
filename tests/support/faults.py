"""A whole box and real Mosquitto under seeded faults, and an audit of what a subscriber got.

The full disk is a file size limit on the box's own processes, and the clock is their `time.time`.
"""

import heapq
import json
import os
import random
import resource
import signal
import time
from collections import Counter
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass
from functools import partial
from itertools import count

from msgspec.json import encode

from tests.support.box import Box, alive
from tests.support.broker import Listener, Mosquitto
from tests.support.dsp_bench import Bench
from tests.support.network import Proxy
from tests.support.restarts import Difference, largest_difference
from tests.support.waiting import wait_until
from tissox_proto import mqtt
from tissox_proto.bus.node import Bus
from tissox_proto.messages.command import Command
from tissox_proto.topics import COMMAND, RECORDS, SERVICES
from tissox_services.driver.sources import open_source
from tissox_services.runtime.health import Health
from tissox_services.runtime.ports import free_port
from tissox_services.runtime.settings import load_config
from tissox_services.storage.cases.repository import CaseRepository

DECK = (
    *("broker killed", "link cut", "access denied", "disk full") * 2,
    *("clock forward", "clock back") * 2,
    "link silent",
    "link silent for 7 s",
    *(f"{service} killed" for service in SERVICES),
)

_DEALT_WITHIN_S = 6.0
_DECK_EVERY_S = 12.0  # the calm between decks lets live readings through
_PAUSE_S = 1.0  # this process or the broker is away for so long only on a machine that has stalled
_TOPICS = {
    "readings": ("vitals", "history"),
    "events": ("event",),
    "alarms": ("alarm", "alarm_history"),
}
_ECHO = "tissox/echo"
_RULES = "topic readwrite {}\nuser ward\ntopic readwrite #\n"
_STEPPED_CLOCK = """import pathlib, time
real, step = time.time, pathlib.Path(__file__).with_name("step")
time.time = lambda: real() + float(step.read_text())
"""


@dataclass(frozen=True)
class Audit:
    faults: Counter
    readings: int  # that dsp made
    live: int
    resent: int
    events: int
    alarms: int
    missing: int  # of all three
    altered: int  # deliveries that differ from what dsp made
    deviation: Difference  # of the readings, from those of a run with no fault
    oldest_live_s: float
    stalls: int  # of the subscriber or the broker, whose time is not counted in that age
    tracebacks: int


def run_faults(folder, seed, faults):
    with ExitStack() as stack:
        trial = _Trial(folder, random.Random(seed), stack)
        trial.wait(lambda: trial.listener.payloads("vitals"), "the first reading")
        trial.inflict(faults)
        return trial.audit()


def _come_back_late(client):
    """After a broker's restart the box is back first, so this subscriber needs `resend`."""
    client.username_pw_set("ward")
    client.reconnect_delay_set(4, 4)


class _Trial:
    def __init__(self, folder, chance, stack):
        self._folder, self._chance = folder, chance
        self._done, self._active = Counter(), set()
        self._agenda, self._order = [], count()
        self._made, self._pauses, self._awake_s = set(), [], time.monotonic()
        self._marks, self._taps = [], 0
        (folder / "step").write_text("0")
        self._broker = stack.enter_context(Mosquitto(folder, rules=_RULES.format("#")))
        self._proxy = stack.enter_context(Proxy(self._broker.port))
        self.listener = Listener(self._broker.port, lambda client: client.username_pw_set("ward"))
        stack.enter_context(self.listener)
        self.listener.client.message_callback_add(_ECHO, self._on_echo)
        self._latecomer = stack.enter_context(Listener(self._broker.port, _come_back_late))
        self._latecomer.client.message_callback_add(_ECHO, lambda *_: None)
        file = folder / "box.toml"
        file.write_text(
            'state_dir = "state"\n[source]\nkind = "simulator"\nscenario = "stroke"\n'
            f'[mqtt]\nbroker = "{self._proxy.url}"\nsend_notes = true\n'
            f"[console]\nport = {free_port()}"
        )
        self._config = load_config(file)
        self._box = Box(folder, "run", "--config", file, preamble=_STEPPED_CLOCK)
        stack.enter_context(self._box)
        self._bus = stack.enter_context(closing(Bus(self._config.sockets, "audit")))
        self._bus.subscribe(RECORDS, self._on_record)
        self._bus.peer(COMMAND.owner)
        self._health = Health(self._bus, time.monotonic())

    def wait(self, condition, what):
        return wait_until(condition, what, meanwhile=partial(self._pass, 0.2))

    def inflict(self, faults):
        for dealt in range(0, faults, len(DECK)):
            for fault in self._chance.sample(DECK, min(len(DECK), faults - dealt)):
                lasts_s = 7.0 if fault.endswith("7 s") else self._chance.uniform(0.2, 1.5)
                begin = partial(self._begin, fault, lasts_s, self._chance.random())
                self._after(self._chance.uniform(0, _DEALT_WITHIN_S), begin)
            self._after(self._chance.uniform(0, _DEALT_WITHIN_S), partial(self._mark, str(dealt)))
            self._taps += 1
            self._pass(_DECK_EVERY_S)
        self.wait(
            lambda: not self._agenda and len(self._marks) == self._taps, "the last fault to end"
        )

    def audit(self):
        before, ended_s = len(self._made), time.monotonic()
        self.wait(lambda: len(self._made) > before, "readings to go on")
        self.wait(lambda: self._drained_since(ended_s + 2), "the queue to drain")
        (case,) = CaseRepository(self._config).cases()
        counts = case.counts()
        # Counted from 0, so that a hole in dsp's own numbering shows too.
        whole = {(kind, n) for kind in _TOPICS for n in range(getattr(counts, kind))}
        self._pass(1.0)
        gaps = whole - self._heard()
        with suppress(AssertionError):  # the audit says what is missing
            wait_until(
                lambda: whole <= self._heard(), meanwhile=partial(self._ask_for, case.id, whole)
            )
        deliveries = self._deliveries(self.listener)
        everything = deliveries + self._deliveries(self._latecomer)
        self._note_pause()
        stored = {("readings", each.seq): each for each in case.readings()}
        stored |= {("events", each.number): each for each in case.events()}
        stored |= {("alarms", each.number): each for each in case.alarms()}
        marks = sorted(event.note for event in case.events() if event.kind == "mark")
        assert marks == sorted(self._marks), "each tap is one mark"
        live = [(key, m) for key, _, m in deliveries if m.topic.endswith("vitals")]
        ended_s = {
            e.record.reading.seq: e.record.monotonic_s for e in case.entries() if e.record.reading
        }
        readings = [stored["readings", seq] for seq in range(counts.readings)]
        return Audit(
            faults=self._done,
            readings=counts.readings,
            live=len(whole & {key for key, _ in live}),
            resent=len(gaps),
            events=counts.events,
            alarms=counts.alarms,
            missing=len(whole - self._heard()),
            altered=sum(each != json.loads(encode(stored[key])) for key, each, _ in everything),
            deviation=largest_difference(readings, self._undisturbed(case, counts.readings)),
            oldest_live_s=max(self._time_awake_s(ended_s[k[1]], m.timestamp) for k, m in live),
            stalls=len(self._pauses),
            tracebacks=self._box.output.count("Traceback"),
        )

    def _on_record(self, record):
        if record.reading is not None:
            self._made.add(record.reading.seq)

    def _undisturbed(self, case, duration_s):
        source, bench = open_source(self._config, 0.0), Bench(self._config)
        bench.state.calibrations = next(
            filter(None, (e.record.calibrations for e in case.entries()))
        )
        return bench.feed(source.probes, (source.read() for _ in range(duration_s))).readings

    def _deliveries(self, listener):
        found = []
        for message in list(listener.messages):
            topic = message.topic.split("/")[3]
            for kind in (kind for kind, topics in _TOPICS.items() if topic in topics):
                payload = json.loads(message.payload)
                if (number := payload["seq" if kind == "readings" else "number"]) is not None:
                    found.append(((kind, number), payload, message))
        return found

    def _heard(self):
        return {key for key, *_ in self._deliveries(self._latecomer)}

    def _drained_since(self, since_s):
        beat = self._health.heartbeats["telemetry"]
        return beat.monotonic_s > since_s and beat.details["queued"] <= 1 and not beat.problems

    def _ask_for(self, case, whole):
        for kind, number in sorted(whole - self._heard())[:40]:
            by = "seq" if kind == "readings" else "number"
            command = {"action": "resend", "case": case, "what": kind}
            command |= {f"first_{by}": number, f"last_{by}": number}
            payload = json.dumps(command | {"id": f"gap-{next(self._order)}"})
            self.listener.client.publish(mqtt.COMMAND.path(self._config.device), payload, qos=1)
        self._pass(2.0)

    def _mark(self, tap):
        """As a user does: again until there is an answer."""

        def on_answer(outcome):
            if outcome is None:
                self._after(0.2, partial(self._mark, tap))
            else:
                self._marks.append(tap)

        self._bus.peer(COMMAND.owner).ask(
            COMMAND, Command("mark_event", "console", tap, tap), on_answer
        )

    def _after(self, delay_s, action):
        heapq.heappush(self._agenda, (time.monotonic() + delay_s, next(self._order), action))

    def _pass(self, duration_s):
        until_s = time.monotonic() + duration_s
        while time.monotonic() < until_s:
            if self._agenda and self._agenda[0][0] <= time.monotonic():
                heapq.heappop(self._agenda)[2]()
            if self.listener.client.is_connected():
                self.listener.client.publish(_ECHO, time.monotonic())
            self._bus.poll(0.02)
            self._note_pause()

    def _note_pause(self):
        before_s, self._awake_s = self._awake_s, time.monotonic()
        if self._awake_s - before_s > _PAUSE_S:
            self._pauses.append((before_s, self._awake_s))

    def _on_echo(self, _client, _data, echo):
        """It has not passed the faulty link. A broker that is killed gives none, and no excuse."""
        if echo.timestamp - (sent_s := float(echo.payload)) > _PAUSE_S:
            self._pauses.append((sent_s, echo.timestamp))

    def _time_awake_s(self, from_s, to_s):
        """The box is not to blame for a pause of the link, the subscriber or the broker."""
        awake_s = 0.0
        for start_s, end_s in [*sorted(self._pauses), (to_s, to_s)]:
            awake_s += max(min(start_s, to_s) - from_s, 0)
            from_s = max(from_s, end_s)
        return awake_s

    def _begin(self, fault, lasts_s, luck):
        """A fault that can't happen now, such as the death of what is dead, happens later."""
        kind = fault.removesuffix(" for 7 s")
        undo = None if kind in self._active else self._cause(kind, luck)
        if undo is None:
            self._after(0.2, partial(self._begin, fault, lasts_s, luck))
            return
        self._done[fault] += 1
        self._active.add(kind)
        self._after(lasts_s, lambda: (undo(), self._active.remove(kind)))

    def _cause(self, kind, luck):
        """Returns what ends it, or None if it could not be caused."""
        match kind.split():
            case ["broker", "killed"]:
                self._broker.kill()
                return self._broker.start
            case ["link", "silent"]:
                self._proxy.silence()
                return self._proxy.restore
            case ["access", "denied"]:
                self._allow(("none", "tissox/v1/+/vitals", "tissox/v1/+/history")[int(3 * luck)])
                return partial(self._allow, "#")
            case ["disk", "full"]:
                return self._fill_disk(("telemetry", "recorder", "dsp")[: 3 if luck < 0.2 else 2])
            case ["link", "cut"]:
                self._proxy.cut()
            case ["clock", way]:
                self._step_clock(10 ** (5 * luck) * (1 if way == "forward" else -1))
            case [service, "killed"]:
                # What only dsp's memory holds dies with it: no design survives that.
                behind = (self._config.state_of("dsp") / "journal.behind").exists()
                unsafe = service == "dsp" and (behind or "disk full" in self._active)
                if unsafe or (pid := self._pid(service)) is None:
                    return None
                os.kill(pid, signal.SIGKILL)
        return lambda: None

    def _pid(self, service):
        beat = self._health.heartbeats.get(service)
        running = beat and time.monotonic() - beat.monotonic_s < 2 and alive(beat.pid)
        return beat.pid if running else None

    def _fill_disk(self, services):
        def limit(size):
            for pid in filter(alive, pids):
                with suppress(ProcessLookupError):
                    resource.prlimit(pid, resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))

        pids = list(filter(None, map(self._pid, services)))
        limit(0)
        return partial(limit, resource.RLIM_INFINITY) if pids else None

    def _allow(self, topic):
        self._broker.allow(_RULES.format(topic))

    def _step_clock(self, step_s):
        step, draft = self._folder / "step", self._folder / "draft"
        draft.write_text(str(step_s + float(step.read_text())))
        draft.replace(step)
