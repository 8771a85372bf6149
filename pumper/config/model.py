"""The whole config: records, then what is done with them."""

import re
from typing import Annotated, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from pumper.config.base import Effort, ExistingFile, ModelName, Section, Size, like
from pumper.config.cluster import ClusterSettings
from pumper.config.dating import DatingSettings
from pumper.config.records import RecordsConfig
from pumper.config.retain import RetainSettings
from pumper.config.review import SupportSettings, SuspectSettings, TreeSettings

Relay = Annotated[str, like(r"[\w.-]+(:\d{1,5})?", "HOST or HOST:PORT")]


class UpdateSettings(Section):
    """When an iteration is due."""

    min_new: int = Field(default=1, ge=1, description="Species-gene cells added, replaced or removed")
    suggest_loci: bool = Field(default=False, description="Say when another locus has become worth adding")


class AlignSettings(Section):
    """How each gene is aligned and trimmed."""

    mad: float = Field(default=0.01, gt=0, description="Saturation above which a group is split before aligning")
    guide_tree: ExistingFile | None = Field(default=None, description="Split along this tree, not the taxonomy")
    rebuild_growth: float = Field(default=0.2, gt=0, description="Growth since the last rebuild that causes another")
    max_missing: float = Field(default=0.9, ge=0, le=1, description="Columns with more gaps than this are trimmed")


class SearchSettings(Section):
    """How trees are searched and how many are kept."""

    initial_starts: int = Field(default=10, ge=1, le=1000, description="Parsimony starts of the first iteration")
    starts_per_tree: int = Field(default=2, ge=1, le=1000, description="Starts made from each kept tree in an update")
    keep: int = Field(default=3, ge=1, le=1000, description="Distinct topologies kept from an iteration")
    seed: int = Field(default=1, ge=0, description="The seed from which each start's seed is derived")
    scratch_every: int | None = Field(default=None, ge=1, description="Add fresh starts to every Nth update")
    effort: Effort = Field(default="default", description="How hard a search tries")
    model: ModelName | None = Field(default=None, description="The substitution model, or auto to have it selected")
    merge: bool = Field(default=False, description="Under auto, join partitions that are better off under one model")
    reselect_growth: float = Field(default=0.25, gt=0, description="Under auto, the growth that causes a new selection")
    branch_lengths: Literal["linked", "scaled", "unlinked"] = Field(
        default="linked", description="How the partitions share branch lengths; scaled if a gene has `codons`"
    )
    threads: int = Field(default=1, ge=1, description="Threads of one search")
    memory: Size | None = Field(default=None, description="Cap on one search's likelihood buffers, such as 500M")

    @property
    def selects_models(self) -> bool:
        return (self.model or "").lower() == "auto"

    @model_validator(mode="after")
    def _only_with_auto(self) -> Self:
        if not self.selects_models and (self.merge or "reselect_growth" in self.model_fields_set):
            raise ValueError("`merge` and `reselect_growth` go with `model: auto`. Set that, or remove them")
        return self


class NotifySettings(Section):
    """Who is told of a new tree or a failure."""

    command: str | None = Field(default=None, description="A shell command, which gets the message on standard input")
    email: list[str] = Field(default=[], description="Addresses to write to")
    smtp: Relay | None = Field(default=None, description="HOST or HOST:PORT of a mail relay; else `sendmail` is used")
    events: list[Literal["tree", "failure"]] = Field(default=["tree", "failure"], description="What to announce")

    @field_validator("email")
    @classmethod
    def _are_addresses(cls, addresses: list[str]) -> list[str]:
        for address in addresses:
            if not re.fullmatch(r"[\w.+'%=][\w.+'%=-]*(@[\w.-]+)?", address):
                raise ValueError(f"{address!r} is not an e-mail address")
        return addresses


class Config(RecordsConfig):
    """A PUmPER project's config.yaml."""

    alignment: ExistingFile | None = Field(default=None, description="A ready alignment, instead of clade and genes")
    partitions: ExistingFile | None = Field(default=None, description="The ready alignment's partition file")
    align: AlignSettings = AlignSettings()
    update: UpdateSettings = UpdateSettings()
    search: SearchSettings = Field(default=SearchSettings(), validate_default=True)
    support: SupportSettings = SupportSettings()
    tree: TreeSettings = TreeSettings()
    dating: DatingSettings = DatingSettings()
    suspects: SuspectSettings = SuspectSettings()
    cluster: ClusterSettings | None = Field(default=None, description="Leave it out to search on this machine")
    notify: NotifySettings = NotifySettings()
    retain: RetainSettings = RetainSettings()

    @property
    def follows_ncbi(self) -> bool:
        return self.clade is not None and self.source is None

    @field_validator("search")
    @classmethod
    def _rates_for_codons(cls, search: SearchSettings, info: ValidationInfo) -> SearchSettings:
        """Codon positions evolve at very different rates, which linked lengths can fit only by growing far too long."""
        codons = any(gene.codons and not gene.protein for gene in info.data.get("genes", {}).values())
        unsaid = "branch_lengths" not in search.model_fields_set
        return search.model_copy(update={"branch_lengths": "scaled"}) if codons and unsaid else search

    @model_validator(mode="after")
    def _one_kind_of_input(self) -> Self:
        if self.alignment and (self.genes or self.clade):
            raise ValueError("give either `alignment`, or `clade` and `genes`, but not both")
        if not self.alignment and not self.genes:
            raise ValueError("name at least one gene under `genes`, or give a ready `alignment`")
        if self.partitions and not self.alignment:
            raise ValueError("`partitions` belongs with `alignment`; each of `genes` is a partition already")
        if self.genes and (unknown := sorted(self.suspects.exclude.keys() - self.genes.keys())):
            raise ValueError(f"`suspects.exclude` names the gene {unknown[0]}, which is not among `genes`")
        return self
