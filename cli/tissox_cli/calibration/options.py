"""The options of every command that runs a procedure."""

import getpass
import math
import os
from typing import Annotated

import typer

from tissox.errors import InputError
from tissox_drivers.phantoms.bench import Defect
from tissox_proto.config.source import Layout
from tissox_proto.messages.calibration import Plan

_LONGEST_NAME = 200


def _name(text: str | None) -> str | None:
    if text is not None and not (0 < len(text.strip()) <= _LONGEST_NAME and text.isprintable()):
        raise typer.BadParameter(f"give one line of up to {_LONGEST_NAME} characters")
    return text


ProbeOptions = Annotated[
    list[str] | None,
    typer.Option("--probe", metavar="NAME", help="Such as cerebral_left. Default: every probe."),
]
OperatorOption = Annotated[
    str | None,
    typer.Option("--operator", metavar="NAME", callback=_name, help="Default: your login name."),
]
PhantomOption = Annotated[
    str | None,
    typer.Option("--phantom", metavar="NAME", callback=_name, help="Default: calibration.kit."),
]
GeneratorFlag = Annotated[
    bool, typer.Option("--generator", help="You drive the film, not the box's spare DAC output.")
]
YesFlag = Annotated[bool, typer.Option("--yes", help="Don't wait for Enter at a prompt.")]
ValueOptions = Annotated[
    list[str] | None,
    typer.Option("--value", metavar="NAME=NUMBER", help="Answer a prompt for a number ahead."),
]
ResumeFlag = Annotated[
    bool, typer.Option("--resume", help="Go on with the last run, as after switching the box off.")
]
SimulateFlag = Annotated[
    bool, typer.Option("--simulate", help="Rehearse on simulated probes and phantoms, unattended.")
]
SeedOption = Annotated[int, typer.Option("--seed", min=0, help="Which simulated probes.")]
LayoutOption = Annotated[
    Layout | None, typer.Option("--layout", help="The simulated cerebral probes.")
]
DefectOption = Annotated[
    Defect | None, typer.Option("--defect", help="Give the simulated bench this defect.")
]


def plan(
    procedures: tuple[str, ...],
    probes: list[str] | None,
    operator: str | None,
    phantom: str | None,
    generator: bool,
    resume: bool,
) -> Plan:
    return Plan(
        procedures=procedures,
        probes=tuple(probes or ()),
        operator=operator_name(operator),
        phantom=phantom,
        generator=generator,
        resume=resume,
    )


def operator_name(given: str | None) -> str:
    try:
        return given or os.environ.get("SUDO_USER") or getpass.getuser()
    except (KeyError, OSError):
        raise InputError("this login has no name: give --operator") from None


def parse_values(options: list[str] | None) -> dict[str, float]:
    values = {}
    for option in options or ():
        name, _, text = option.partition("=")
        if (value := parse_number(text)) is None:
            raise InputError(
                f"--value {option}: write NAME=NUMBER, such as wavelength_cerebral_left_770nm=771.4"
            )
        values[name.strip()] = value
    return values


def parse_number(text: str) -> float | None:
    """Takes a decimal point or a decimal comma. None if it is not a finite number."""
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        return None
    return value if math.isfinite(value) else None
