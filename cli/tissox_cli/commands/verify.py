"""Verify the probes on phantoms, and write a certificate."""

import os
from pathlib import Path
from typing import Annotated

import msgspec
import typer
from rich.table import Table
from rich.text import Text

from tissox.errors import InputError
from tissox_cli.box_options import ConfigOption, StateDirOption, box_config
from tissox_cli.calibration import options
from tissox_cli.calibration.running import FAILED, Bench, show_checks, verdict
from tissox_cli.output import JsonFlag, console, notices, print_json
from tissox_drivers.phantoms.bench import conditions
from tissox_services.reports import certificate_page
from tissox_services.reports.certificate import Certificate, certify
from tissox_services.storage.files import write_atomically


def command(
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE.html", help="A copy of the certificate. Its JSON goes beside it."
        ),
    ] = None,
    probe: options.ProbeOptions = None,
    operator: options.OperatorOption = None,
    phantom: options.PhantomOption = None,
    generator: options.GeneratorFlag = False,
    yes: options.YesFlag = False,
    resume: options.ResumeFlag = False,
    simulate: options.SimulateFlag = False,
    seed: options.SeedOption = 0,
    layout: options.LayoutOption = None,
    defect: options.DefectOption = None,
    config: ConfigOption = None,
    state_dir: StateDirOption = None,
    json: JsonFlag = False,
) -> None:
    if out is not None:
        _check_place(out)
    settings = box_config(config, state_dir)
    plan = options.plan(("verify",), probe, operator, phantom, generator, resume)
    with Bench(settings, simulate, seed, layout, defect, yes, {}, json).run(plan) as results:
        certificate = certify(results, conditions() if simulate else None)
        if json:
            print_json(certificate)
        else:
            _summarise(certificate)
        stamp = results[-1].time.replace(":", "") + ("-simulated" if certificate.simulated else "")
        kept = settings.state_of("calibration") / f"certificates/{stamp}.html"
        for path in (kept, out) if out else (kept,):
            _write(certificate, path)
        notices.print(f"The certificate is {out or kept}, and its JSON is beside it.")
    raise typer.Exit(0 if certificate.passed else FAILED)


def _check_place(out: Path) -> None:
    """Refuses a bad path now, and not after an hour at the bench."""
    if not (os.access(out.parent, os.W_OK | os.X_OK) and out.parent.is_dir()):
        raise InputError(f"{out}: its folder is missing or cannot be written: try /var/tmp")
    if out.suffix != ".html" or out.is_dir():
        raise InputError(f"{out}: name a file that ends in .html")


def _write(certificate: Certificate, path: Path) -> None:
    write_atomically(path, certificate_page.render(certificate).encode())
    write_atomically(
        path.with_suffix(".json"), msgspec.json.format(msgspec.json.encode(certificate))
    )


def _summarise(certificate: Certificate) -> None:
    table = Table("", "worst", "limit", "Tarasov's real prototype", box=None)
    for row in certificate_page.headlines(certificate):
        table.add_row(*row)
    console.print(table)
    show_checks(certificate.agreement)
    if certificate.simulator:
        stated = ", ".join(f"{name} {value:g}" for name, value in certificate.simulator.items())
        console.print(f"Simulated, with {stated}.", soft_wrap=True)
    console.print(
        Text.assemble(verdict(certificate.passed), *(f" {name}" for name in certificate.failed))
    )
