"""The entry point: turns bad input into one message and exit code 2."""

import os
import sys
from pathlib import Path

from tissox.errors import DISK_FULL_ERRNOS, InputError
from tissox_proto.errors import SetupError

# The extra of pyproject.toml that brings each optional module.
_EXTRAS = dict.fromkeys(("matplotlib", "numba"), "optics") | dict.fromkeys(
    ("alembic", "prometheus_client", "psycopg", "sqlalchemy"), "station"
)


def _run(arguments: list[str]) -> None:
    match arguments:
        # As systemd and the supervisor start it. Without typer, each process is 10 MB smaller.
        case ["service", name, "--config", file] if not name.startswith("-"):
            from tissox_services.runtime.loop import run_service
            from tissox_services.runtime.settings import load_config

            run_service(name, load_config(Path(file)))
        case ["run", "--config", file]:  # likewise
            from tissox_cli.program import this_program
            from tissox_services.runtime.settings import load_config
            from tissox_services.runtime.supervisor import run_box

            sys.exit(run_box(load_config(Path(file)), this_program()))
        case ["dark", "--config", file]:  # likewise, and the LEDs go out in half the time
            from tissox_services.runtime.leds_off import darken
            from tissox_services.runtime.settings import load_config

            darken(load_config(Path(file)))
        case _:
            from tissox_cli.app import app

            app(arguments, prog_name="tissox")


def main() -> None:
    # The arrays are small: BLAS threads would only spin and take memory.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        _run(sys.argv[1:])
    except (InputError, SetupError) as error:
        print(f"tissox: {error}", file=sys.stderr)
        sys.exit(2)
    except ModuleNotFoundError as error:
        if (extra := _EXTRAS.get(error.name or "")) is None:
            raise
        cure = f'run pip install ".[{extra}]" in the Tissox folder'
        print(f"tissox: this needs {error.name}: {cure}", file=sys.stderr)
        sys.exit(2)
    except OSError as error:
        full = error.errno in DISK_FULL_ERRNOS
        if error.filename is None and not full:
            raise
        cure = "make room on the disk" if full else "check the path and its permissions"
        place = error.filename or "the output"
        print(f"tissox: {place}: {error.strerror}: {cure}", file=sys.stderr)
        sys.exit(2)
