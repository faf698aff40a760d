from typing import Annotated

from msgspec import Meta

from tissox_proto.config.section import Section


class RecorderConfig(Section, frozen=True):
    """The case record."""

    warn_below_mb: Annotated[
        int, Meta(ge=0, description="`disk_filling` is raised under this much free space.")
    ] = 1000
    keep_free_mb: Annotated[
        int, Meta(ge=0, description="The oldest raw light is dropped to keep this much free.")
    ] = 300

    def __post_init__(self) -> None:
        if self.warn_below_mb < self.keep_free_mb:
            raise ValueError("warn_below_mb must be at least keep_free_mb")
