"""Each probe's calibrations by its serial number: numbered files that are never rewritten.

The service and the commands share it. The newest sound file is the one in force.
"""

import fcntl
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote

import msgspec

from tissox.coefficients import Coefficients
from tissox.errors import InputError
from tissox_proto.config.model import Config
from tissox_proto.messages.calibration import Check, Result
from tissox_services.calibration.revision import (
    Action,
    Revision,
    digest,
    implausibility,
    seal,
    unseal,
)
from tissox_services.storage.files import write_atomically

_ID_LENGTH = 12


@dataclass(frozen=True)
class CalibrationState:
    """What is in force for a probe."""

    revision: Revision | None = None
    damaged: tuple[str, ...] = ()  # newer files that had to be passed over

    @property
    def id(self) -> str | None:
        return self.revision.id if self.revision else None

    @property
    def coefficients(self) -> Coefficients:
        return self.revision.coefficients if self.revision else Coefficients()

    @property
    def origins(self) -> dict[str, Result]:
        return self.revision.origins if self.revision else {}

    def expiries(self, valid_days: float) -> dict[str, datetime]:
        """When the measurement of each procedure expires."""
        return {
            procedure: datetime.fromisoformat(origin.time) + timedelta(days=valid_days)
            for procedure, origin in self.origins.items()
        }


class CalibrationStore:
    """Simulated calibrations have a store of their own, and neither takes the other's files."""

    def __init__(self, config: Config, simulated: bool) -> None:
        self.simulated = simulated
        self.folder = config.state_of("calibration") / ("simulated" if simulated else "probes")

    def serials(self) -> list[str]:
        return sorted({unquote(path.parent.name) for path in self.folder.glob("*/[0-9]*.json")})

    def files(self, serial: str) -> list[Path]:
        """Newest first."""
        paths = (p for p in self._folder_of(serial).glob("*.json") if p.stem.isdecimal())
        return sorted(paths, key=lambda path: -int(path.stem))

    def read(self, serial: str, path: Path) -> Revision | None:
        """None if the file is damaged, or belongs elsewhere."""
        try:
            revision = unseal(path.read_bytes(), str(path))
        except (InputError, OSError):
            return None
        place = revision.serial, revision.simulated, revision.number
        return revision if place == (serial, self.simulated, int(path.stem)) else None

    def standing(self, serial: str) -> CalibrationState:
        damaged: list[str] = []
        for path in self.files(serial):
            if revision := self.read(serial, path):
                return CalibrationState(revision, tuple(damaged))
            damaged.append(path.name)
        return CalibrationState(None, tuple(damaged))

    def settle(self, result: Result, changes: Mapping[str, Any]) -> Result:
        """Puts a procedure's changes in force, if it passed and they are plausible.

        Returns the result with that verdict, and with the id of what is then in force.
        """
        if result.passed:
            try:
                result = self._add(result, changes) if changes else self._note(result)
            except OSError as error:
                cure = "Free some space, and check the folder's permissions."
                result = _with(result, Check("not_saved", False, str(error), cure))
        return msgspec.structs.replace(result, calibration=self.standing(result.serial).id)

    def roll_back(self, serial: str, operator: str, number: int | None = None) -> Revision:
        """Returns to a revision, or to none with 0. By default it undoes the last change.

        If the newest is damaged, the default undoes that one, and so keeps the last good one.
        """
        with self._locked():
            sound = [r for path in self.files(serial) if (r := self.read(serial, path))]
            if number is None and sound and self.standing(serial).damaged:
                number = sound[0].number
            elif number is None and sound:
                made = min(r.number for r in sound if r.id == sound[0].id)
                number = next((r.number for r in sound if r.number < made and sound[0].id), None)
            target = next((r for r in sound if r.number == number), None)
            if target is None and not (number == 0 and self.files(serial)):
                raise InputError(
                    f"{serial} has no such revision to go back to: see tissox calibrate history, "
                    "and choose one with --to, or --to 0 for no calibration"
                )
            back = CalibrationState(target)
            return self._append(serial, "rollback", operator, back.coefficients, back.origins)

    def adopt(self, revision: Revision, operator: str) -> Revision:
        """Put an exported calibration in force. It keeps its id and its expiry."""
        with self._locked():
            return self._append(
                revision.serial, "import", operator, revision.coefficients, revision.origins
            )

    def _add(self, result: Result, changes: Mapping[str, Any]) -> Result:
        with self._locked():
            before = self.standing(result.serial)
            coefficients = replace(before.coefficients, **changes)
            if doubt := implausibility(coefficients):
                cure = "Check the probe, the phantom and the values that were given."
                return _with(result, Check("implausible", False, doubt, cure))
            result = _with(result, Check("implausible", True, "every coefficient is in range"))
            origins = before.origins | {result.procedure: result}
            self._append(result.serial, "calibrate", result.operator, coefficients, origins)
            return result

    def _note(self, result: Result) -> Result:
        with self._locked():
            now = self.standing(result.serial)
            if not now.damaged:  # a newer file would hide the damage
                self._append(
                    result.serial, "inspect", result.operator, now.coefficients, now.origins, result
                )
        return result

    def _append(
        self,
        serial: str,
        action: Action,
        operator: str,
        coefficients: Coefficients,
        origins: dict[str, Result],
        inspection: Result | None = None,
    ) -> Revision:
        if not all(each.passed and each.simulated == self.simulated for each in origins.values()):
            raise InputError(f"{serial}: a failed or a simulated result has no place in this store")
        content = msgspec.to_builtins([serial, coefficients, origins])
        prefix = "simulated-" if self.simulated else ""
        revision = Revision(
            serial=serial,
            simulated=self.simulated,
            number=max((int(path.stem) for path in self.files(serial)), default=0) + 1,
            id=prefix + digest(content)[:_ID_LENGTH] if origins else None,
            action=action,
            operator=operator,
            time=datetime.now(UTC).replace(microsecond=0),
            coefficients=coefficients,
            origins=origins,
            inspection=inspection,
        )
        write_atomically(self._folder_of(serial) / f"{revision.number:06}.json", seal(revision))
        return revision

    def _folder_of(self, serial: str) -> Path:
        name = quote(serial, safe="").replace(".", "%2E")
        if not 0 < len(name) <= 255:
            raise InputError(f"{serial[:40]!r} is no serial number: give a short one")
        return self.folder / name

    @contextmanager
    def _locked(self) -> Iterator[None]:
        self.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        with (self.folder / ".lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            yield


def _with(result: Result, check: Check) -> Result:
    return msgspec.structs.replace(result, passed=check.passed, checks=(*result.checks, check))
