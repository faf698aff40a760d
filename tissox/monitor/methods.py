"""The choice of methods."""

from dataclasses import dataclass

from tissox.cerebral.icp import IcpModel


@dataclass(frozen=True, kw_only=True)
class Methods:
    """Which published method gives each quantity. The defaults measure best."""

    saturation: str = "population"
    flow: str = "fluctuation"
    spo2: str = "computed"
    spo2_curve: tuple[tuple[float, float], ...] = ()  # a user's own; a probe's calibration wins
    icp_model: IcpModel | None = None  # a researcher's own; without one there is no `icp`
    cox: bool = False
