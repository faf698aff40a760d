"""What `demo` and `replay` show of the stack that they run."""

import shlex
import tempfile
from contextlib import ExitStack, closing
from pathlib import Path

import typer
from msgspec.structs import replace

from tissox_cli.live_table import LiveTable
from tissox_cli.output import console, notices
from tissox_cli.program import this_program
from tissox_proto.config.model import Config
from tissox_proto.config.station import StationConfig
from tissox_proto.mqtt import VITALS
from tissox_services.runtime import systemd
from tissox_services.runtime.brokers import provide_broker
from tissox_services.runtime.demo_ward import demo_boxes, run_ward
from tissox_services.runtime.ports import free_port
from tissox_services.runtime.processes import BAD_INPUT, Processes
from tissox_services.runtime.supervisor import supervise
from tissox_services.telemetry.outbox import count_unsent_readings

_LOOPBACKS = {"0.0.0.0": "127.0.0.1", "::": "::1"}


def run_and_show(config: Config, broker_url: str | None, keep_state: bool) -> None:
    """Starts a broker if none is given. Without `keep_state`, the state folder is temporary."""
    embedded = not config.mqtt.at(broker_url).is_set
    with ExitStack() as stack:
        config, processes = _prepare(stack, config, broker_url, keep_state)
        if config.console.port == Config().console.port:
            config = replace(config, console=replace(config.console, port=free_port()))

        _tell_places(config, keep_state)
        table = stack.enter_context(closing(LiveTable(config.mqtt, config.device)))
        code = supervise(config, this_program(), processes, table.refresh)
        # An embedded broker ends with the command, so it is owed nothing.
        if code == 0 and not embedded and (unsent := count_unsent_readings(config)):
            cure = "the next start with this --state-dir sends them"
            fate = cure if keep_state else "with --state-dir, they would have been kept"
            notices.print(f"tissox: readings that the broker has not taken: {unsent}; {fate}")
            code = 1
    raise typer.Exit(code)


def run_ward_and_tell(
    config: Config, count: int, same_scenario: bool, broker_url: str | None, keep_state: bool
) -> None:
    """Runs several simulated boxes and a station."""
    with ExitStack() as stack:
        config, processes = _prepare(stack, config, broker_url, keep_state)
        if config.station.port == Config().station.port:
            config = replace(config, station=replace(config.station, port=free_port()))
        boxes = demo_boxes(config, count, same_scenario)

        def tell_places() -> None:
            console.print(f"The ward board: {station_address(config.station)}", soft_wrap=True)
            for box in boxes:
                address = page_address(box.console.host, box.console.port)
                console.print(f"{box.device}, {box.source.scenario}: {address}", soft_wrap=True)
            console.print(f"The broker: {config.mqtt.address}. Ctrl-C stops them all.")

        code = run_ward(config, boxes, this_program(), processes, tell_places)
    raise typer.Exit(code)


def _prepare(
    stack: ExitStack, config: Config, broker_url: str | None, keep_state: bool
) -> tuple[Config, Processes]:
    systemd.start_logging("supervisor", "warning")
    if not keep_state:
        scratch = stack.enter_context(tempfile.TemporaryDirectory(prefix="tissox-"))
        config = replace(config, state_dir=Path(scratch), run_dir=None)
    processes = stack.enter_context(closing(Processes()))
    if (link := provide_broker(config.mqtt.at(broker_url), processes, notices.print)) is None:
        raise typer.Exit(BAD_INPUT)
    return replace(config, mqtt=link, log_level="warning"), processes


def station_address(station: StationConfig) -> str:
    host = station.names[0] if station.names else _LOOPBACKS.get(station.host, station.host)
    if station.certificate_file is None:
        return page_address(_LOOPBACKS.get(station.host, station.host), station.port)
    return f"https://{f'[{host}]' if ':' in host else host}:{station.port}/"


def page_address(host: str, port: int) -> str:
    host = f"[{host}]" if ":" in host else host
    return f"http://{host}/" if port == 80 else f"http://{host}:{port}/"


def _tell_places(config: Config, keep_state: bool) -> None:
    page = config.console
    address = page_address(_LOOPBACKS.get(page.host, page.host), page.port)
    console.print(f"The console:    {address}", soft_wrap=True)
    if not page.is_local:
        pair = ["tissox", "pair", "--config", str(config.sockets / "config.toml")]
        console.print(f"Its secret:     {shlex.join(pair)}", soft_wrap=True)
    if keep_state:
        console.print(f"The case is in: {config.state_of('recorder')}", soft_wrap=True)
    broker, topic = config.mqtt.address, VITALS.path(config.device)
    subscribe = ["mosquitto_sub", "-h", broker.host, "-p", str(broker.port), "-t", topic]
    if broker.tls:
        ca_file = config.mqtt.ca_file
        subscribe += ["--cafile", str(ca_file)] if ca_file else ["--tls-use-os-certs"]
    console.print(f"The same data:  {shlex.join(subscribe)}", soft_wrap=True)
    if config.mqtt.username or config.mqtt.certificate_file:
        notices.print("That line needs a login. The table needs the box's account to read vitals.")
