"""dsp's decisions with no sockets: light goes in, and the records are kept."""

from dataclasses import asdict, replace

from tissox_drivers.simulator.factory import probe_coefficients
from tissox_proto.config.model import Config
from tissox_proto.messages.calibration import Calibration, Calibrations
from tissox_proto.messages.command import Command
from tissox_proto.messages.driver import LightFrame, Stream
from tissox_services.dsp.checkpoint import Checkpoint
from tissox_services.dsp.controller import CaseController
from tissox_services.runtime.clock import Moment
from tissox_services.runtime.wire import light_block

LIVE = Stream("simulator", "session", 0.0, live=True)
EPOCH_S = 1_800_000_000.0


def moment(monotonic_s, boot="boot", step_s=0.0):
    return Moment(boot, float(monotonic_s), EPOCH_S + monotonic_s + step_s, synchronised=True)


def factory_calibrations(probes):
    return Calibrations(
        {
            p.name: Calibration("factory", p.serial, asdict(probe_coefficients(p.serial)))
            for p in probes
        }
    )


def _darkened(batch, off):
    light = (replace(x, values=x.values * 0) if x.probe.startswith(off) else x for x in batch.light)
    return replace(batch, light=tuple(light))


class Bench:
    def __init__(self, config=None, state=None, stream=LIVE, store=lambda _: True, now=None):
        self.config, self.state, self.stream = config or Config(), state or Checkpoint(), stream
        self.records, self.now, self._store = [], now or moment(0), store
        self.late_s = 0  # how long after its light each frame is handled
        self.restart_dsp()

    def restart_dsp(self):
        self.work = CaseController(
            self.config, self.state, self._commit, self.now, self.stream.session, self._light
        )
        return self

    def feed(self, probes, batches):
        for batch in batches:
            blocks = tuple(light_block(p, x, 0) for p, x in zip(probes, batch.light, strict=True))
            self.send(LightFrame(self.stream, blocks, float(batch.until_s)))
        return self

    def play(self, patient, start_s, stop_s, off=()):
        """No light comes back from the probes whose names begin as `off` says."""
        batches = (patient.batch(s, s + 1) for s in range(start_s, stop_s))
        return self.feed(patient.probes, (_darkened(batch, off) for batch in batches))

    def end(self):
        self.send(LightFrame(self.stream, (), self.now.monotonic_s, last=True))

    def wait(self, seconds, services):
        for _ in range(seconds):
            self.now = moment(self.now.monotonic_s + 1, self.now.boot)
            self.work.on_second(services, self.now)

    def command(self, action, origin="console", note="", **fields):
        return self.work.on_command(Command(action, origin, note, **fields), self.now)

    @property
    def readings(self):
        return [record.reading for record in self.records if record.reading]

    @property
    def events(self):
        return [event for record in self.records for event in record.events]

    @property
    def alarms(self):
        return [alarm for record in self.records for alarm in record.alarms]

    @property
    def raised(self):
        """Each time that an alarm began."""
        return list({(a.id, a.since): a for a in self.alarms if a.active}.values())

    @property
    def active(self):
        return {alarm.id: alarm for alarm in self.work.active_alarms(self.now).active}

    def _advance(self, frame):
        now = moment(self.stream.origin_monotonic_s + frame.until_s + self.late_s, self.now.boot)
        self.now = replace(now, synchronised=self.now.synchronised)

    def send(self, frame):
        self._advance(frame)
        list(self.work.on_light(frame, self.now))

    def _light(self, _case, _after_s):
        return ()

    def _commit(self, records):
        if stored := self._store(records):
            self.records += records
        return stored
