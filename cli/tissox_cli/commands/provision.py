"""Set an installed box's name, broker and Wi-Fi from a file, and erase the file."""

from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from tissox.errors import InputError
from tissox_proto.errors import SetupError
from tissox_services.maintenance.provision.files import Change, erase
from tissox_services.maintenance.provision.network import network_changes
from tissox_services.maintenance.provision.request import Request, read_request
from tissox_services.maintenance.provision.settings import CONFIG, settings_changes
from tissox_services.runtime.settings import load_config


def command(
    file: Annotated[
        Path | None, typer.Argument(metavar="FILE", help="Default: /boot/firmware/tissox.txt")
    ] = None,
    root: Annotated[
        Path, typer.Option(metavar="DIR", help="Where the box's file system is.")
    ] = Path("/"),
) -> None:
    root = root.absolute()
    if file is None:
        # Windows hides extensions, so people add a second one.
        file, doubled = (root / "boot/firmware" / name for name in ("tissox.txt", "tissox.txt.txt"))
        if doubled.exists() and not file.exists():
            file = doubled
    file.stat()  # no note is due where nothing was asked
    try:
        request, changes = _plan(file, root)
    except (InputError, SetupError, OSError) as error:
        _leave_note(
            file,
            "NOT APPLIED. The box keeps its old settings.",
            str(error),
            f"Correct {file.name} and start the box again, or delete it: it may hold passwords.",
        )
        raise
    # After a power cut the file is still there, and the next boot applies it again.
    _leave_note(file, "NOT FINISHED. Start the box again. If this stays, check the card.")
    for change in changes:
        change.make()
    applied = f"Applied: {', '.join(request.values)}."
    _leave_note(file, applied, f"NOT ERASED. Delete {file.name} and any key file, if still here.")
    erase(file)  # before the key, without which the next boot would refuse it
    if key_file := request.values.get("key_file"):
        erase(file.with_name(key_file))
    _leave_note(file, applied, f"{file.name} has been erased, with any key file.")
    print(f"{applied} They take effect at boot.")


def _plan(file: Path, root: Path) -> tuple[Request, list[Change]]:
    request, config = read_request(file), load_config(root / CONFIG)
    changes = network_changes(request, config.device, root)
    return request, changes + settings_changes(request, config, root)


def _leave_note(beside: Path, *lines: str) -> None:
    """Writes with a byte-order mark and CRLF, which any editor can read."""
    text = "\ufeff" + "".join(f"{line}\r\n" for line in lines)
    with suppress(OSError):  # the log still has it
        Change(beside.with_name("tissox-result.txt"), text).make()
