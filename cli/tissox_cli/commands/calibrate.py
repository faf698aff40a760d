"""Calibrate probes on phantoms, step by step, and manage their stored calibrations."""

from collections.abc import Callable
from contextlib import closing

import typer

from tissox.errors import InputError
from tissox_cli.box_options import ConfigOption, StateDirOption, box_config
from tissox_cli.calibration import options, records
from tissox_cli.calibration.running import FAILED, Bench
from tissox_cli.calibration.spo2_files import fit_spo2
from tissox_cli.output import JsonFlag, console, print_json
from tissox_proto.bus.node import Bus
from tissox_proto.messages.calibration import BenchRequest
from tissox_proto.topics import BENCH
from tissox_services.calibration.procedures.catalogue import PROCEDURES, WHOLE

app = typer.Typer(add_completion=False, help=f"{__doc__} With no command, it runs `all`.")


def _running(procedures: tuple[str, ...]) -> Callable[..., None]:
    def command(
        context: typer.Context,
        probe: options.ProbeOptions = None,
        operator: options.OperatorOption = None,
        phantom: options.PhantomOption = None,
        generator: options.GeneratorFlag = False,
        yes: options.YesFlag = False,
        value: options.ValueOptions = None,
        resume: options.ResumeFlag = False,
        simulate: options.SimulateFlag = False,
        seed: options.SeedOption = 0,
        layout: options.LayoutOption = None,
        defect: options.DefectOption = None,
        config: ConfigOption = None,
        state_dir: StateDirOption = None,
        json: JsonFlag = False,
    ) -> None:
        if (name := context.invoked_subcommand) is not None:
            # A --simulate that went unheard would start a real run.
            if any(context.params.values()):
                raise InputError(f"put the options after the command: tissox calibrate {name} …")
            return
        settings, values = box_config(config, state_dir), options.parse_values(value)
        plan = options.plan(procedures, probe, operator, phantom, generator, resume)
        bench = Bench(settings, simulate, seed, layout, defect, yes, values, json)
        with bench.run(plan) as results:
            passed = all(result.passed for result in results)
            if json:
                simulated = any(result.simulated for result in results)
                print_json({"passed": passed, "simulated": simulated, "results": results})
            else:
                failures = [f"{r.procedure} on {r.probe}" for r in results if not r.passed]
                console.print(
                    f"FAILED: {', '.join(failures)}" if failures else "Everything passed."
                )
        raise typer.Exit(0 if passed else FAILED)

    return command


def release(config: ConfigOption = None, state_dir: StateDirOption = None) -> None:
    """Tell the box that no probe is on a phantom."""
    with closing(Bus(box_config(config, state_dir).sockets, "calibrate")) as bus:
        if refusal := bus.call(BENCH, BenchRequest("release")).refusal:
            raise InputError(refusal)


app.callback(invoke_without_command=True)(_running(WHOLE))
app.command("all", help=f"In turn: {', '.join(WHOLE)}.")(_running(WHOLE))
for _name, _procedure in PROCEDURES.items():
    if _name != "verify":
        app.command(_name, help=_procedure.summary)(_running((_name,)))
app.command("fit-spo2")(fit_spo2)
app.command()(release)
app.command()(records.history)
app.command()(records.rollback)
app.command()(records.export)
app.command("import")(records.import_)
