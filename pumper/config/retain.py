"""The settings of how much of its past a project keeps."""

from typing import Literal

from pydantic import Field

from pumper.config.base import Section


class RetainSettings(Section):
    """Which iterations stay whole. Without `last` or `every`, a tick prunes nothing."""

    last: int | None = Field(default=None, ge=1, description="Keep this many of the newest iterations whole")
    every: Literal["day", "week", "month", "year"] | None = Field(
        default=None, description="Also keep the last iteration of each such period whole"
    )
    decisions: Literal["all", "changed"] = Field(
        default="all", description="Which decisions a new iteration's decisions.tsv lists"
    )

    @property
    def prunes(self) -> bool:
        return self.last is not None or self.every is not None
