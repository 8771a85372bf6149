"""Searching, extending and scoring trees, with the engine commands' options as keywords."""

from collections.abc import Sequence
from enum import StrEnum
from numbers import Integral
from typing import Literal, TypeVar

import numpy as np

from pumper.data.alignment import Alignment, Partition
from pumper.data.given_trees import GivenTrees
from pumper.data.tree import Tree
from pumper.engine.analysis import Analysis, Lengths, silent
from pumper.engine.likelihood import Resources
from pumper.engine.memory import parse_size
from pumper.engine.result import Result
from pumper.errors import InputError
from pumper.progress import Progress
from pumper.search.commands import run_search
from pumper.search.plans import Effort
from pumper.support.evaluate import run_evaluation

EffortName = Literal["fast", "default", "thorough"]
LengthsName = Literal["linked", "scaled", "unlinked"]
Choice = TypeVar("Choice", bound=StrEnum)


def search_tree(
    alignment: Alignment,
    *,
    constraint: Tree | None = None,
    effort: EffortName = "default",
    partitions: Sequence[Partition] | None = None,
    model: str | None = None,
    branch_lengths: LengthsName = "linked",
    seed: int = 1,
    threads: int = 1,
    memory: str | int | None = None,
    progress: Progress | None = None,
) -> Result:
    """Search for the maximum-likelihood tree from a randomised parsimony start, as `pumper search` does."""
    analysis = _analysis(alignment, partitions, model, branch_lengths, seed, threads, memory, progress)
    constraint = None if constraint is None else _tree("constraint", constraint)
    return run_search(analysis, constraint=constraint, effort=_choice("effort", effort, Effort))


def extend_tree(
    alignment: Alignment,
    earlier: Result | Tree,
    *,
    constraint: Tree | None = None,
    effort: EffortName = "default",
    partitions: Sequence[Partition] | None = None,
    model: str | None = None,
    branch_lengths: LengthsName = "linked",
    seed: int = 1,
    threads: int = 1,
    memory: str | int | None = None,
    progress: Progress | None = None,
) -> Result:
    """Add by parsimony the taxa that an earlier tree lacks, drop those that the alignment lacks, and search from there.

    A `Result` also gives its model, and tells which sequences have changed, so that the search can begin near those.
    """
    analysis = _analysis(alignment, partitions, model, branch_lengths, seed, threads, memory, progress)
    return run_search(
        analysis,
        start=_tree("earlier", earlier),
        previous=earlier.details if isinstance(earlier, Result) else None,
        constraint=None if constraint is None else _tree("constraint", constraint),
        effort=_choice("effort", effort, Effort),
    )


def score_tree(
    alignment: Alignment,
    tree: Result | Tree,
    *,
    support: bool = False,
    partitions: Sequence[Partition] | None = None,
    model: str | None = None,
    branch_lengths: LengthsName = "linked",
    seed: int = 1,
    threads: int = 1,
    memory: str | int | None = None,
    progress: Progress | None = None,
) -> Result:
    """Fit the model and the branch lengths of a topology. `support` labels its branches with SH-like support."""
    analysis = _analysis(alignment, partitions, model, branch_lengths, seed, threads, memory, progress)
    previous = tree.details if isinstance(tree, Result) else None
    return run_evaluation(analysis, _tree("tree", tree), previous=previous, support=support)


def _analysis(
    alignment: Alignment,
    partitions: Sequence[Partition] | None,
    model: str | None,
    branch_lengths: str,
    seed: int,
    threads: int,
    memory: str | int | None,
    progress: Progress | None,
) -> Analysis:
    """Check what the command line's parser and the file readers would have checked."""
    if not isinstance(alignment, Alignment):
        raise _wrong_type("alignment", alignment, "read_alignment or alignment_from_biopython")
    if not alignment.rows.size:
        raise InputError(f"The alignment has {alignment.num_taxa} taxa and {alignment.num_sites} sites, so no data.")
    if partitions is not None:
        _check_partitions(partitions, alignment.num_sites)
    resources = Resources(_count("threads", threads, 1), None if memory is None else parse_size(str(memory)))
    lengths = _choice("branch_lengths", branch_lengths, Lengths)
    seed, given = _count("seed", seed, 0), GivenTrees(alignment.names)
    return Analysis(alignment, partitions, model, lengths, seed, resources, progress or silent, given=given)


def _check_partitions(partitions: Sequence[Partition], num_sites: int) -> None:
    if not isinstance(partitions, Sequence) or not all(isinstance(part, Partition) for part in partitions):
        raise _wrong_type("partitions", partitions, "read_partitions")
    sites = np.sort(np.concatenate([[], *(part.sites for part in partitions)]))
    if not np.array_equal(sites, np.arange(num_sites)) or not all(len(part.sites) for part in partitions):
        raise InputError(
            f"The partitions must hold each of the alignment's {num_sites} sites once, counted from 0, and none may be "
            f"empty. These hold {len(sites)}. Check that they belong to this alignment."
        )


def _tree(argument: str, value: Result | Tree) -> Tree:
    if not isinstance(value, Result | Tree):
        raise _wrong_type(argument, value, "read_tree, parse_newick or tree_from_biopython")
    return value.tree if isinstance(value, Result) else value


def _choice(argument: str, value: str, choices: type[Choice]) -> Choice:
    try:
        return choices(str(value).lower())
    except ValueError:
        raise InputError(f"`{argument}` must be one of {', '.join(choices)}, not {value!r}.") from None


def _count(argument: str, value: int, least: int) -> int:
    if not isinstance(value, Integral) or value < least:
        raise InputError(f"`{argument}` must be a whole number of {least} or more, not {value!r}.")
    return int(value)


def _wrong_type(argument: str, value: object, makers: str) -> TypeError:
    return TypeError(f"`{argument}` cannot be a {type(value).__module__}.{type(value).__name__}. Use {makers}.")
