"""Turn a recording or a stored case into readings, at full speed."""

import sys
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import msgspec
import typer

from tissox import __version__
from tissox.errors import InputError
from tissox.formats.recording import Recording, open_recording
from tissox.studies.analysis import foreign_curve_note
from tissox_cli.box_options import ConfigOption, StateDirOption, box_config
from tissox_cli.case_options import FileOrCase, case_if_any, check_outside, tell_damage
from tissox_cli.output import JsonFlag, console, notices, progress_bar
from tissox_cli.recording_options import (
    ColumnOptions,
    HeaderLineOption,
    RateOption,
    parse_columns,
    tell,
)
from tissox_cli.summary import Summary
from tissox_proto.config.model import Config
from tissox_proto.messages.reading import Reading
from tissox_services.dsp.offline import analyze, reanalyze
from tissox_services.storage.cases.reader import StoredCase


def command(
    file: FileOrCase,
    json: JsonFlag = False,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the readings here, as JSON lines.")
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the trends: PNG, SVG or PDF.")
    ] = None,
    column: ColumnOptions = None,
    rate: RateOption = None,
    header_line: HeaderLineOption = None,
    state_dir: StateDirOption = None,
    config: ConfigOption = None,
) -> None:
    settings = box_config(config, state_dir)
    recording = None
    if case := case_if_any(file, settings, column, rate):
        readings = _of_case(case, settings if config else None)
    else:
        recording = open_recording(file, parse_columns(column), rate, header_line)
        readings = _of_recording(recording, settings)
    check_outside(out, case)
    if out is not None and out.exists() and file.exists() and out.samefile(file):
        raise InputError(f"--out {out} is the recording itself: choose another name")
    summary, trends, count, has_spo2 = Summary(), None, 0, False
    if plot is not None:
        from tissox_cli.plots.analyze import Trends

        trends = Trends(plot)

    for reading in _written(readings, json, out):
        count += 1
        has_spo2 = has_spo2 or any(isinstance(p.spo2, float) for p in reading.probes.values())
        if not json:
            summary.add(reading)
        if trends is not None:
            trends.add(reading)

    if not count:
        raise InputError(f"{file} holds under a second of light: check its time unit or --rate")
    title = case.id if case else file.name
    if trends is not None:
        trends.save(title)
    notes = _notes(recording, has_spo2, settings)
    if json:
        tell(notes)
    else:
        console.print(summary.table(title))
        console.print(*notes, sep="\n", end="\n" * bool(notes), soft_wrap=True)


def _written(
    readings: Iterator[tuple[Reading, float]], json: bool, out: Path | None
) -> Iterator[Reading]:
    """Each reading, once it has been written out and counted on the progress bar."""
    with ExitStack() as stack:
        sinks = [sys.stdout.buffer] if json else []
        if out is not None:
            sinks.append(stack.enter_context(out.open("wb")))
        progress = progress_bar()
        if not (json and console.is_terminal):
            stack.enter_context(progress)
        task = progress.add_task("Analysing", total=1.0)
        for reading, done in readings:
            for sink in sinks:
                sink.write(msgspec.json.encode(reading) + b"\n")
                sink.flush()  # a live stream's reader is waiting for it
            progress.update(task, completed=done)
            yield reading


def _notes(recording: Recording | None, has_spo2: bool, config: Config) -> list[str]:
    if recording is None:
        return []
    is_foreign_curve = has_spo2 and config.methods.spo2_curve_file is None
    return recording.notes + [foreign_curve_note(config.methods.spo2)] * is_foreign_curve


def _of_recording(recording: Recording, config: Config) -> Iterator[tuple[Reading, float]]:
    """Each reading, and the share of the work that is done."""
    return ((reading, recording.progress) for reading in analyze(recording, config))


def _of_case(case: StoredCase, config: Config | None) -> Iterator[tuple[Reading, float]]:
    """The same, and then it says how they compare with those that the box made."""
    overview, equal, first_other = case.overview(), 0, None
    for reading, stored in reanalyze(case, config):
        equal += reading == stored
        if first_other is None and stored not in (None, reading):
            first_other = reading
        yield reading, reading.elapsed_s / max(overview.duration_s, 1)
    tell_damage(case)
    where = f" The first that differs is at {first_other.elapsed_s:g} s." if first_other else ""
    total = max(overview.readings, equal)  # it may have grown meanwhile
    notices.print(f"{equal} of the {total} stored readings are reproduced exactly.{where}")
    if first_other and (meta := case.meta()) and meta.software != f"tissox {__version__}":
        notices.print(
            f"The box ran {meta.software}, and these are the values of tissox {__version__}. "
            "`tissox export --what readings` gives those that the box showed."
        )
