"""The settings of the time tree."""

from pydantic import Field

from pumper.config.base import ExistingFile, Section


class DatingSettings(Section):
    """How every iteration's tree is dated."""

    calibrations: ExistingFile | None = Field(default=None, description="A table of nodes and their ages, in Ma")
