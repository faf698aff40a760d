from pathlib import Path
from typing import Annotated, Literal

from msgspec import Meta
from msgspec.structs import replace

from tissox_proto.config.section import Section
from tissox_proto.errors import SetupError
from tissox_proto.mqtt import Broker


class _RefusedError(SetupError, ValueError):
    """msgspec adds the place in the file to a ValueError; a command prints a SetupError."""


class MqttConfig(Section, frozen=True):
    """The link to the broker. Secrets are never written here, only the files that hold them."""

    broker: Annotated[
        str | None,
        Meta(
            description="mqtt://HOST:PORT or mqtts://HOST:PORT. With none, a box uses port 1883 "
            "on itself if a broker is there, and otherwise works alone."
        ),
    ] = None
    allow_plain: Annotated[
        bool, Meta(description="Allow mqtt://, which is not encrypted, beyond this machine.")
    ] = False
    ca_file: Annotated[
        Path | None,
        Meta(description="The CA that signed the broker's certificate. Default: the system's."),
    ] = None
    certificate_file: Annotated[
        Path | None, Meta(description="The box's own certificate, if the broker asks for one.")
    ] = None
    key_file: Annotated[
        Path | None, Meta(description="Its key. Default: the systemd credential mqtt-key.")
    ] = None
    username: Annotated[str | None, Meta(description="The box's name at the broker.")] = None
    password_file: Annotated[
        Path | None,
        Meta(description="Holds its password. Default: the systemd credential mqtt-password."),
    ] = None
    protocol: Annotated[
        Literal["auto", "3.1.1"],
        Meta(description="auto uses MQTT 5 where the broker has it. 3.1.1 hides denied topics."),
    ] = "auto"
    send_notes: Annotated[
        bool, Meta(description="Publish the notes typed at the box, which may name a patient.")
    ] = False
    low_bandwidth: Annotated[
        bool, Meta(description="For mobile links: no `waveform`, `beat` or `value` topics.")
    ] = False
    backlog_per_s: Annotated[
        Annotated[int, Meta(ge=1)] | None,
        Meta(
            description="The most stored messages to send in a second, beside the live ones. "
            "Default: as many as the link takes.",
        ),
    ] = None

    def __post_init__(self) -> None:
        try:
            broker = self.address
        except SetupError as error:
            raise _RefusedError(str(error)) from None
        if not (broker.tls or broker.loopback or self.allow_plain):
            raise _RefusedError(
                f"{broker} would carry readings unencrypted beyond this machine: "
                "use mqtts://, or set `allow_plain = true` under [mqtt] in the config"
            )
        if self.password_file is not None and self.username is None:
            raise _RefusedError("`password_file` needs `username`")
        if self.key_file is not None and self.certificate_file is None:
            raise _RefusedError("`key_file` needs `certificate_file`")

    @property
    def address(self) -> Broker:
        return Broker.parse("mqtt://127.0.0.1" if self.broker is None else self.broker)

    @property
    def is_set(self) -> bool:
        """True if a broker was chosen. A box without one works alone, and that is no fault."""
        return self.broker is not None

    def at(self, broker: Broker | str | None) -> "MqttConfig":
        """The same settings for another broker, if one is given, under the same rules."""
        return self if broker is None else replace(self, broker=str(broker))
