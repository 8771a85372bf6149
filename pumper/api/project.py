"""Reads a project's published iterations. Their files never change, so this needs no lock and is safe during a tick."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from pumper.data.alignment import Alignment, Partition
from pumper.data.alignment_io import read_alignment
from pumper.data.newick import read_tree, read_trees
from pumper.data.partitions import read_partitions
from pumper.data.text import FilePath
from pumper.data.tree import Tree
from pumper.errors import InputError
from pumper.store import layout
from pumper.store.format import refuse_newer
from pumper.store.iteration_folder import IterationFolder


@dataclass(frozen=True)
class Iteration:
    """One published iteration. Each file is read when it is first asked for.

    One that `pumper prune` has thinned has only its summary and its tree: asking for more raises InputError.
    """

    number: int
    folder: Path

    @property
    def thinned(self) -> bool:
        """Whether it has been pruned."""
        return IterationFolder(self.folder).is_thinned

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The content of `summary.json`."""
        return IterationFolder(self.folder).read_summary()

    @cached_property
    def tree(self) -> Tree:
        """The best tree, rooted, and labelled with SH-like support."""
        return read_tree(IterationFolder(self.folder).best_tree)

    @cached_property
    def kept_trees(self) -> list[Tree]:
        """The best distinct topologies, unrooted, best first."""
        return read_trees(self._whole().kept_trees)

    @cached_property
    def alignment(self) -> Alignment:
        """The supermatrix."""
        return read_alignment(self._whole().supermatrix)

    @cached_property
    def partitions(self) -> list[Partition]:
        """Where each gene lies in the supermatrix."""
        return read_partitions(self._whole().partitions, self.summary["num_sites"])

    def _whole(self) -> IterationFolder:
        if self.thinned:
            raise InputError(
                f"Iteration {self.number} has been thinned to its summary, tree and decisions. "
                f"Use a later one, or restore {self.folder} from a backup."
            )
        return IterationFolder(self.folder)


@dataclass(frozen=True)
class Project:
    """A project as it stood when it was opened.

    Attributes:
        iterations: By number, ascending.
        latest: The current iteration, which after a rollback is not the last.
    """

    folder: Path
    iterations: dict[int, Iteration]
    latest: Iteration


def open_project(folder: FilePath) -> Project:
    """Open a project that has at least one iteration. Nothing in it is changed."""
    project = layout.Project.find(Path(folder))
    refuse_newer(project)
    iterations = {number: Iteration(number, project.iteration(number)) for number in project.published()}
    if not iterations:
        raise InputError(f"{project.folder} has no iteration yet. Build the first with `pumper run`.")
    current = project.latest if project.latest.exists() else project.iteration(max(iterations))
    number = IterationFolder(current).read_summary()["iteration"]
    return Project(project.folder, iterations, iterations.get(number, iterations[max(iterations)]))
