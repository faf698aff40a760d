"""dsp and the recorder with no sockets between them, and the cases that they leave."""

from msgspec.structs import replace

from tests.support.dsp_bench import EPOCH_S, Bench, factory_calibrations
from tissox.reasons import Reason
from tissox_drivers.simulator.patient import Patient
from tissox_proto.config.model import Config
from tissox_proto.messages.alarm import Alarm
from tissox_proto.messages.dsp import Event, Record
from tissox_proto.topics import LIGHT, RECORDS
from tissox_services.driver.framing import LightFramer
from tissox_services.dsp.checkpoint import recover
from tissox_services.dsp.readings import with_values
from tissox_services.recorder.light import LightRecorder
from tissox_services.runtime.clock import rfc3339
from tissox_services.storage.cases.layout import Entry
from tissox_services.storage.cases.repository import CaseRepository
from tissox_services.storage.cases.writer import RecordWriter, setup_of
from tissox_services.storage.faults import StorageFaults
from tissox_services.storage.journal import Journal
from tissox_services.storage.migration import migrate_journal

OFF = Reason.PROBE_OFF


class Recorded(Bench):
    """With `recorder` set to None, the recorder is down, and the backlogs wait for it."""

    def __init__(self, folder, config=None, free=lambda _: 10**12, **options):
        self.journal = self.recorder = self._framer = None
        self.frames, self._free, self._on_bus_from = [], free, 0
        super().__init__(replace(config or Config(), state_dir=folder), **options)
        self.repository = CaseRepository(self.config)
        self.recorder = LightRecorder(self.config, self.now.monotonic_s, free)

    @property
    def case(self):
        return self.repository.open(self.records[-1].case)

    @property
    def problems(self):
        return self.faults.problems() | (self.recorder.problems() if self.recorder else {})

    def restart_recorder(self, light_first=True):
        """As after SIGKILL: nothing is flushed."""
        self.kill_recorder()
        self.recorder = LightRecorder(self.config, self.now.monotonic_s, self._free)
        light = [(self._give_light, frame) for frame in self.frames[-LIGHT.backlog :]]
        on_bus = self.records[self._on_bus_from :][-RECORDS.backlog :]
        records = [(self._give_record, record) for record in on_bus]
        for give, what in light + records if light_first else records + light:
            give(what)
        return self

    def kill_recorder(self):
        if self.recorder is not None:  # the kernel closes a dead process's files
            self.recorder._writer.close()
        self.recorder = None

    def kill_dsp(self):
        if self.journal is not None and self.journal._writer is not None:
            self.journal._writer.close()
        self.journal = None

    def restart_dsp(self):
        """As after SIGKILL. It then gets the driver's backlog."""
        self.kill_dsp()
        self.faults, self._on_bus_from = StorageFaults(), len(self.records)
        migrate_journal(self.config, self.faults)
        self.journal = Journal(self.config, self.faults)
        self.state = recover(self.journal)
        super().restart_dsp()
        for frame in self.frames[-LIGHT.backlog :]:
            list(self.work.on_light(frame, self.now))
        return self

    def stop(self):
        self.work.on_stop(self.now)
        self.journal.close(self.state)
        self.recorder.close(self.now.monotonic_s)
        return self

    def feed(self, probes, batches):
        """As the driver does, it holds light back until its second has ended."""
        for batch in batches:
            if self._framer is None or self._framer.stream != self.stream:
                self._framer = LightFramer(self.stream)
            for frame in self._framer.push(probes, batch):
                self.send(frame)
            self._advance(batch)
        return self

    def send(self, frame):
        self.frames.append(frame)
        self._advance(frame)
        if self.recorder is not None:
            self._give_light(frame)
        if self.journal is not None:
            super().send(frame)

    def _light(self, case, after_s):
        return self.journal.light(case, after_s)

    def _commit(self, records):
        if not self.journal.commit(records, self.state):
            return False
        self.records += records
        for record in records if self.recorder is not None else ():
            self._give_record(record)
        return True

    def _give_light(self, frame):
        self.recorder.on_light(frame, self.now.monotonic_s)
        self.recorder.step(self.now.monotonic_s)

    def _give_record(self, record):
        self.recorder.on_record(record, self.now.monotonic_s)
        self.recorder.step(self.now.monotonic_s)


def stroke_case(folder, notes=("Aspirin given",)):
    """Two minutes of a stroke, with a mark for each note."""
    patient, box = Patient("stroke"), Recorded(folder)
    box.state.calibrations = factory_calibrations(patient.probes)
    box.play(patient, 0, 60)
    for note in notes:
        box.command("mark_event", note=note)
    box.play(patient, 60, 120).end()
    return box.stop()


def write_long_case(folder, readings, duration_s):
    """The readings over and over, and at last the probes off. It overfills every list."""
    config, case = Config(state_dir=folder, device="b" * 64), readings[0].case
    writer, blank = (
        RecordWriter(CaseRepository(config).folder_of(case)),
        with_probes_off(readings[-1]),
    )
    every_s = duration_s // 20
    for seq in range(duration_s):
        about = {"device": config.device, "case": case, "elapsed_s": seq + 1.0}
        time, number = rfc3339(EPOCH_S + seq + 1), seq // every_s
        reading = blank if seq > duration_s * 0.85 else readings[seq % len(readings)]
        reading = replace(reading, **about, seq=seq, time=time, clock_synchronised=False)
        note = f"Note {number}, which goes on and on. " * 14
        event = Event(**about, number=number, seq=seq, time=time, kind="mark", note=note)
        alarm = Alarm(
            **about, id=f"some_alarm_{number}" if number else "pulse_lost", active=True,
            kind="physiological", priority="medium", since=time, message=note[:90],
        )  # fmt: skip
        news = {} if seq % every_s else {"events": (event,), "alarms": (alarm,)}
        record = Record(
            case=case, boot="", monotonic_s=0, live=True, origin_monotonic_s=0, offset_s=0,
            reading=reading, **news,
        )  # fmt: skip
        writer.append(Entry(record, None if seq else setup_of(config)))
    writer.close()
    return CaseRepository(config).open(case)


def with_probes_off(reading, site=""):
    probes = {
        name: with_values(probe, dict.fromkeys(probe.quantities().keys() - {"quality"}, OFF))
        for name, probe in reading.probes.items()
        if name.startswith(site)
    }
    return replace(reading, probes=reading.probes | probes)
