from typing import Annotated

from msgspec import Meta

from tissox_proto.config.hosts import LOOPBACK_HOSTS, HostName
from tissox_proto.config.section import Section


class ConsoleConfig(Section, frozen=True):
    """The page on the phone."""

    host: Annotated[
        HostName,
        Meta(
            description="The address to listen on: 0.0.0.0 for every network. On any but "
            "127.0.0.1, ::1 or localhost, a browser needs the secret from `tissox pair`."
        ),
    ] = "127.0.0.1"
    port: Annotated[int, Meta(ge=1, le=65535, description="The port to listen on.")] = 8470
    names: Annotated[
        tuple[HostName, ...],
        Meta(
            description="Names that a browser may call the box by, besides its addresses, "
            "its host name and its device name, each with or without .local."
        ),
    ] = ()
    presets: Annotated[
        tuple[Annotated[str, Meta(min_length=1, max_length=40)], ...],
        Meta(max_length=16, description="The notes that can be marked with one tap."),
    ] = ("Adrenaline", "Amiodarone", "Shock", "Airway", "Oxygen", "Arrival")

    @property
    def is_local(self) -> bool:
        return self.host in LOOPBACK_HOSTS
