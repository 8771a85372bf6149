"""The whole config: records, then what is done with them."""

from typing import Literal, Self

from pydantic import Field, model_validator

from pumper.config.base import ExistingFile, Section
from pumper.config.records import RecordsConfig


class UpdateSettings(Section):
    """When an iteration is due."""

    min_new: int = Field(
        1, ge=1, description="Species-gene cells added, replaced or removed before an iteration is due"
    )


class SearchSettings(Section):
    """How trees are searched and how many are kept."""

    initial_starts: int = Field(10, ge=1, le=1000, description="Parsimony starts of the first iteration")
    starts_per_tree: int = Field(2, ge=1, le=1000, description="Starts made from each kept tree in an update")
    keep: int = Field(3, ge=1, le=1000, description="Distinct topologies kept from an iteration")
    seed: int = Field(1, ge=0, description="The seed from which each start's seed is derived")
    scratch_every: int | None = Field(None, ge=1, description="Add fresh starts to every Nth update")
    effort: Literal["fast", "default", "thorough"] = Field("default", description="How hard each search tries")
    model: str | None = Field(None, description="The substitution model, as for `pumper search --model`")
    branch_lengths: Literal["linked", "scaled", "unlinked"] = Field("linked", description="How genes share lengths")
    threads: int = Field(1, ge=1, description="Threads of one search")
    memory: str | None = Field(
        None, pattern=r"(?i)^\d+(\.\d+)?\s*([KMGT]i?)?B?$", description="Cap on one search's buffers, such as 500M"
    )


class Config(RecordsConfig):
    """A PUmPER project's config.yaml."""

    alignment: ExistingFile | None = Field(None, description="A ready alignment, instead of clade and genes")
    partitions: ExistingFile | None = Field(None, description="The ready alignment's partition file")
    update: UpdateSettings = UpdateSettings()
    search: SearchSettings = SearchSettings()

    @model_validator(mode="after")
    def _one_kind_of_input(self) -> Self:
        if self.alignment and (self.genes or self.clade):
            raise ValueError("give either `alignment` or `clade` and `genes`, not both")
        if not self.alignment and not self.genes:
            raise ValueError("name at least one gene under `genes`, or give a ready `alignment`")
        if self.partitions and not self.alignment:
            raise ValueError("`partitions` belongs with `alignment`; genes are partitioned by themselves")
        return self
