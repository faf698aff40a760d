"""The calibration of each connected probe, and what is wrong with it."""

from dataclasses import replace
from datetime import UTC, datetime

import msgspec

from tissox.channels import Channel, is_cerebral
from tissox.errors import InputError
from tissox_drivers.simulator.factory import probe_coefficients
from tissox_proto.config.model import Config
from tissox_proto.messages.calibration import Calibration
from tissox_proto.messages.driver import Probes
from tissox_services.calibration.store import CalibrationState, CalibrationStore


class ActiveCalibrations:
    def __init__(self, config: Config, probes: Probes) -> None:
        self.store = CalibrationStore(config, simulated=probes.source == "simulator")
        self.calibrations: dict[str, Calibration] = {}
        self._valid_days = config.calibration.valid_days
        self._probes = {Channel.parse(p.channels[0]).probe: p for p in probes.probes}
        self._on_hardware = probes.source == "hardware"
        self._seen: dict[str, list[tuple[str, int]]] = {}
        self._standings: dict[str, CalibrationState] = {}
        self.refresh()

    def refresh(self) -> None:
        """Take up whatever a procedure, a rollback or an import has added."""
        for probe, info in self._probes.items():
            serial = info.serial
            try:
                newest = [(p.name, p.stat().st_mtime_ns) for p in self.store.files(serial)[:1]]
            except (InputError, OSError):  # it has no serial number, or the file has just gone
                continue
            if newest != self._seen.get(probe):
                self._seen[probe], self._standings[probe] = newest, self.store.standing(serial)
                self._apply(probe, serial)

    def expiries(self) -> dict[str, str]:
        """When the first part of each calibrated probe's calibration expires."""
        return {
            probe: min(expiries.values()).isoformat()
            for probe, standing in self._standings.items()
            if (expiries := standing.expiries(self._valid_days))
        }

    def problems(self, unix_s: float) -> dict[str, str]:
        now = datetime.fromtimestamp(unix_s, UTC)
        due, damaged = [], []
        for probe, standing in self._standings.items():
            expiries = standing.expiries(self._valid_days)
            # By name, as a whole calibration renews neither `ratio` nor `spo2`.
            if expired := [procedure for procedure, expiry in expiries.items() if expiry <= now]:
                due.append(
                    f"{probe} since {min(expiries.values()):%Y-%m-%d} ({', '.join(expired)})"
                )
            if standing.damaged:
                instead = f"the earlier {standing.id}" if standing.id else "no calibration"
                damaged.append(f"{probe} runs on {instead}")
        problems, findings = {}, []
        if unsure := [p for p in self._probes if self._on_hardware and self._is_unsure(p)]:
            findings.append(
                f"Calibration is missing or unfinished for {', '.join(unsure)}, so StO2 there is "
                "less certain, most of all in hypoxia."
            )
        if due:
            findings.append(f"Calibration is overdue for {', '.join(due)}.")
        if findings:
            problems["calibration_due"] = " ".join([*findings, "Run tissox calibrate."])
        if damaged:
            problems["calibration_damaged"] = (
                f"A stored calibration is damaged, so {', '.join(damaged)}. "
                "Import a copy, or calibrate again."
            )
        return problems

    def _is_unsure(self, probe: str) -> bool:
        """True if it gives an StO2 that rests on nominal gains or wavelengths."""
        standing = self._standings.get(probe, CalibrationState())
        keys = {Channel.parse(name).key for name in self._probes[probe].channels}
        nominal = not keys <= standing.coefficients.wavelengths_nm.keys()
        if is_cerebral(probe):
            return nominal or "gains" not in standing.origins
        return nominal and "reflectance" in standing.origins

    def _apply(self, probe: str, serial: str) -> None:
        standing = self._standings[probe]
        name, coefficients = standing.id, standing.coefficients
        built_in = probe_coefficients(serial) if self.store.simulated else None
        if built_in and not coefficients.reflectance_per_light:
            name = name or "simulated"
            coefficients = replace(
                coefficients,
                reflectance_per_light=built_in.reflectance_per_light,
                distance_mm=built_in.distance_mm,
            )
        if name is None:
            self.calibrations.pop(probe, None)
        else:
            self.calibrations[probe] = Calibration(name, serial, msgspec.to_builtins(coefficients))
