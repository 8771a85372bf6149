"""The work folder in which one iteration is built, and the plan that it follows."""

from dataclasses import asdict, dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, Literal, NamedTuple

from pumper.iteration.contents import Changes
from pumper.store.files import read_json, write_json
from pumper.store.iteration_folder import IterationFolder
from pumper.store.layout import Project


class Options(NamedTuple):
    """The options of `pumper run`. `as_of` is an ISO date."""

    as_of: str | None = None
    force: bool = False
    scratch: bool = False
    wait: bool = True


class Verdict(NamedTuple):
    """What the sync led to. `build` names the work folder of the iteration that is due, if one is."""

    message: str
    current: int | None
    build: str | None = None
    on_cluster: bool = False


@dataclass(frozen=True)
class Start:
    """One search. An `update` extends the parent iteration's kept tree of rank `tree`, and a `fresh` one has none."""

    number: int
    kind: Literal["fresh", "update"]
    seed: int
    tree: int | None = None

    @property
    def name(self) -> str:
        return f"start-{self.number:02d}"

    @property
    def search(self) -> str:
        return f"search-{self.number:02d}"


@dataclass(frozen=True)
class Plan:
    """What is fixed when a build begins. Later steps read this and not the config, which may be edited meanwhile.

    Attributes:
        reason: Why the iteration is due.
        aligned: The genes to align; none for a ready alignment.
        settings: The config's sections that later steps need, as JSON.
        inputs: Hashes of what the iteration is made from.
        version: The release that made the plan.
        gene_trees: The genes that get a tree of their own.
        sampled_outgroup: The names for which the sync has marked taxa as the outgroup.
    """

    number: int
    parent: int | None
    reason: str
    as_of: str | None
    scratch: bool
    genes: list[str]
    aligned: list[str]
    starts: list[Start]
    changes: Changes
    settings: dict[str, Any]
    inputs: dict[str, Any]
    version: str
    gene_trees: list[str] = field(default_factory=list)
    sampled_outgroup: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Build:
    """`.pumper/NNN`. It appears whole by one rename, and outlives a killed tick so that the next can carry on."""

    folder: Path

    @classmethod
    def unfinished(cls, project: Project) -> list["Build"]:
        return [cls(plan.parent) for plan in sorted(project.work.glob("[0-9]*/plan.json"))]

    @cached_property
    def plan(self) -> Plan:
        saved = read_json(self.folder / "plan.json")
        starts = [Start(**start) for start in saved["starts"]]
        return Plan(**saved | {"starts": starts, "changes": Changes(**saved["changes"])})

    def write_plan(self, plan: Plan) -> None:
        write_json(self.folder / "plan.json", asdict(plan))

    @property
    def iteration(self) -> IterationFolder:
        """The files that will be published."""
        return IterationFolder(self.folder / "iteration")

    @property
    def inventory(self) -> Path:
        """Lists the files with which the build began."""
        return self.folder / "inventory.json"

    @property
    def selection(self) -> Path:
        return self.folder / "selection.json"

    @property
    def parent_fits(self) -> Path:
        """The parent's `fits`, as in `IterationFolder.fits`, and its `labels` by key."""
        return self.folder / "parent-fits.json.gz"

    @property
    def matrix_size(self) -> Path:
        """Written once the supermatrix and everything else that the tasks read are in place."""
        return self.folder / "supermatrix.json"

    @property
    def ranking(self) -> Path:
        """A row for each search, best first. Written once the best trees are kept."""
        return self.folder / "ranking.json"

    @property
    def constraint(self) -> Path:
        """The constraint on the iteration's taxa, if there is one."""
        return self.iteration.path / "constraint.tree"

    @property
    def findings(self) -> Path:
        """The report's part of summary.json. Written once every other file of the iteration is."""
        return self.folder / "findings.json"

    @property
    def failed(self) -> Path:
        """Exists once a tick has failed in this build."""
        return self.folder / "failed"

    @property
    def cluster_run(self) -> Path:
        """Says where on a cluster this build's jobs are."""
        return self.folder / "cluster-run.json"

    @property
    def cluster_jobs(self) -> Path:
        """The jobs that were queued or running when last seen."""
        return self.folder / "cluster-jobs.json"

    def gene_job(self, gene: str) -> Path:
        """A gene's sequences, its earlier alignment and the settings for aligning it."""
        return self.folder / "genes" / f"{gene}.json.gz"

    def aligned(self, gene: str) -> Path:
        """Says whether the gene's alignment was extended, rebuilt or unchanged."""
        return self.folder / "aligned" / f"{gene}.json"
