from ipaddress import ip_network
from pathlib import Path
from typing import Annotated

from msgspec import Meta

from tissox_proto.config.hosts import LOOPBACK_HOSTS, HostName
from tissox_proto.config.section import Section


class ChartConfig(Section, frozen=True):
    """Where the station sends each patient's values and alarms."""

    fhir: Annotated[str | None, Meta(description="A FHIR R4 base: https://HOST/PATH.")] = None
    hl7: Annotated[str | None, Meta(description="mllps://HOST:PORT or mllp://HOST:PORT.")] = None
    interval_s: Annotated[
        int, Meta(ge=1, le=3600, description="Send one reading in so many seconds.")
    ] = 1
    token_file: Annotated[Path | None, Meta(description="Holds the FHIR bearer token.")] = None
    ca_file: Annotated[
        Path | None, Meta(description="The receivers' CA. Default: the system's.")
    ] = None
    allow_plain: Annotated[
        bool, Meta(description="Allow http:// and mllp:// beyond this machine.")
    ] = False
    record_system: Annotated[
        str, Meta(description="The URI of the record numbers' system, for FHIR.")
    ] = ""
    record_authority: Annotated[
        str, Meta(description="Their assigning authority, for HL7's PID-3.")
    ] = ""


class StationConfig(Section, frozen=True):
    """The hospital's side: `tissox station`. It reaches the broker as [mqtt] says."""

    host: Annotated[
        HostName,
        Meta(
            description="The address to listen on: 0.0.0.0 for every network. On any but "
            "127.0.0.1, ::1 or localhost, it needs `certificate_file` and a login."
        ),
    ] = "127.0.0.1"
    port: Annotated[int, Meta(ge=1, le=65535, description="The port to listen on.")] = 8480
    names: Annotated[
        tuple[HostName, ...],
        Meta(description="Names that a browser may call it by. With any, it needs a login."),
    ] = ()
    certificate_file: Annotated[
        Path | None, Meta(description="The station's certificate chain, for HTTPS.")
    ] = None
    key_file: Annotated[
        Path | None, Meta(description="Its key. Default: the systemd credential https-key.")
    ] = None
    proxies: Annotated[
        tuple[str, ...],
        Meta(description="The addresses of reverse proxies whose word on the user is believed."),
    ] = ()
    proxy_user_header: Annotated[
        str, Meta(description="The header in which a proxy names the user.")
    ] = "X-Forwarded-User"
    proxy_groups_header: Annotated[
        str, Meta(description="The header in which it lists the user's groups, with commas.")
    ] = "X-Forwarded-Groups"
    clinician_group: Annotated[
        str, Meta(description="Users of a proxy in this group may link and export. Others view.")
    ] = "tissox-clinicians"
    database: Annotated[
        str | None,
        Meta(
            description="postgresql://USER@HOST/NAME, with any password in the file that "
            "PGPASSFILE names. Default: SQLite in the state folder."
        ),
    ] = None
    workers: Annotated[
        int,
        Meta(
            ge=0,
            le=64,
            description="Processes that share the storing of readings. They need PostgreSQL "
            "and MQTT 5. With 0 the station stores them itself.",
        ),
    ] = 0
    retention_days: Annotated[
        Annotated[float, Meta(gt=0)] | None,
        Meta(description="Delete a case so long after its last data came. Default: never."),
    ] = None
    chart: ChartConfig = ChartConfig()

    def __post_init__(self) -> None:
        for proxy in self.proxies:
            try:
                ip_network(proxy)
            except ValueError:
                raise ValueError("`proxies` takes addresses or networks, as in 10.0.0.5") from None
        if self.key_file is not None and self.certificate_file is None:
            raise ValueError("`key_file` needs `certificate_file`")

    @property
    def is_local(self) -> bool:
        return self.host in LOOPBACK_HOSTS

    @property
    def needs_login(self) -> bool:
        """A name or a proxy means that other machines can reach it, even on loopback."""
        return not self.is_local or bool(self.names or self.proxies)
