"""The one table of services, and of the bus topics that they own."""

from dataclasses import dataclass
from typing import Generic, TypeVar

from tissox_proto.messages.alarm import Alarms
from tissox_proto.messages.calibration import BenchRequest, Calibrations, Progress
from tissox_proto.messages.command import Command, Outcome
from tissox_proto.messages.driver import DriverCommand, LightFrame, Probes
from tissox_proto.messages.dsp import CaseMeta, Record, Waveforms
from tissox_proto.messages.health import Heartbeat
from tissox_proto.messages.remote import ArterialPressure

Message = TypeVar("Message")
Answer = TypeVar("Answer")

# To add a service, name it here and in the import contracts of pyproject.toml. Give it a package in
# tissox_services, whose service.py has `start(config, bus)`. Copy a unit in systemd/, and add it to
# tissox.target. If a replay must wait for the service, add it to `awaited` on its topics.
SERVICES = ("driver", "dsp", "calibration", "telemetry", "recorder", "console")


@dataclass(frozen=True)
class Topic(Generic[Message]):
    """Numbered messages from one service to any readers."""

    name: str
    owner: str
    message: type[Message]
    backlog: int = 1  # how many are kept for a reader that comes late or comes back
    awaited: tuple[str, ...] = ()  # the readers that a replay waits for


@dataclass(frozen=True)
class Question(Generic[Message, Answer]):
    """A message from anyone to one service, which answers it."""

    name: str
    owner: str
    message: type[Message]
    answer: type[Answer]


PROBES = Topic("probes", "driver", Probes)
LIGHT = Topic("light", "driver", LightFrame, backlog=64, awaited=("dsp", "recorder"))
DRIVER_COMMAND = Question("driver_command", "driver", DriverCommand, Outcome)
CALIBRATIONS = Topic("calibrations", "calibration", Calibrations)
BENCH = Question("bench", "calibration", BenchRequest, Progress)
RECORDS = Topic("records", "dsp", Record, backlog=128, awaited=("telemetry", "recorder"))
WAVEFORMS = Topic("waveforms", "dsp", Waveforms, backlog=32)
ALARMS = Topic("alarms", "dsp", Alarms)
COMMAND = Question("command", "dsp", Command, Outcome)
META = Topic("meta", "dsp", CaseMeta)
PRESSURES = Topic("pressures", "telemetry", ArterialPressure, backlog=32)
HEARTBEATS = {service: Topic(f"heartbeat/{service}", service, Heartbeat) for service in SERVICES}
