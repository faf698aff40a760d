"""Run the whole stack on a recording.

It ends when the broker has all of it. If it is stopped sooner, it exits with 1, and the next start
with the same --state-dir sends the rest.
"""

from typing import Annotated

import typer
from msgspec.structs import replace

from tissox.formats.recording import open_recording
from tissox.formats.wav import is_stream
from tissox_cli.box_options import BrokerOption, ConfigOption, StateDirOption, box_config, positive
from tissox_cli.recording_options import (
    ColumnOptions,
    HeaderLineOption,
    RateOption,
    RecordingFile,
    parse_columns,
    tell,
)
from tissox_cli.stack import run_and_show
from tissox_proto.config.source import SourceConfig


def command(
    file: RecordingFile,
    speed: Annotated[
        float,
        typer.Option(
            metavar="N", callback=positive, help="Times real time, at most. Nothing is dropped."
        ),
    ] = 1.0,
    column: ColumnOptions = None,
    rate: RateOption = None,
    header_line: HeaderLineOption = None,
    broker: BrokerOption = None,
    state_dir: StateDirOption = None,
    config: ConfigOption = None,
) -> None:
    settings = box_config(config, state_dir)
    columns = parse_columns(column)
    if not is_stream(file):  # refuse a bad file before anything starts; a pipe reads only once
        tell(open_recording(file, columns, rate, header_line).notes)
    source = SourceConfig(
        kind="replay",
        file=file if str(file) == "-" else file.absolute(),
        columns=columns,
        rate_hz=rate,
        header_line=header_line,
        speed=speed,
    )
    run_and_show(replace(settings, source=source), broker, state_dir is not None)
