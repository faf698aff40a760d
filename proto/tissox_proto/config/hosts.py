"""Host names, as the settings of the console and of the station take them."""

from typing import Annotated

from msgspec import Meta

HostName = Annotated[str, Meta(pattern=r"^[A-Za-z0-9.:-]{1,253}\Z")]

LOOPBACK_HOSTS = ("127.0.0.1", "::1", "localhost")
