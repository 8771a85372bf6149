"""From the trees that users give to the arrays that searches start from."""

import warnings
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from pumper.data.names import match_names
from pumper.data.tree import Tree, order_tips, prune, rename, sum_below, unroot
from pumper.engine.patterns import Gene
from pumper.engine.topology import empty_topology, from_tree
from pumper.errors import InputError, PumperWarning
from pumper.search.fitch import Fitch, make_fitch, refresh
from pumper.search.parsimony import Progress, grow


def restrict(tree: Tree, names: Sequence[str], what: str) -> Tree:
    """The unrooted tree on those of its taxa that the alignment has, under the alignment's names."""
    matches = match_names(tree.names, names)
    if not matches:
        raise InputError(
            f"No taxon of the {what} is in the alignment: it has {tree.names[0]!r} where the alignment has names "
            f"like {names[0]!r}. Check that both files use the same names."
        )
    return unroot(order_tips(rename(prune(tree, matches), matches), names))


def constraint_splits(constraint: Tree, names: Sequence[str]) -> NDArray[np.uint8]:
    """(taxa, splits): 1 for a taxon below the split's branch, 2 for one above it, and 0 for a free one."""
    tips, row = constraint.num_tips, {name: index for index, name in enumerate(names)}
    sizes, first = sum_below(constraint, [1] * tips), [0] * constraint.num_nodes
    taken = [0] * constraint.num_nodes
    for node, parent in reversed(list(enumerate(constraint.parent[:-1].tolist()))):
        first[node] = first[parent] + taken[parent]
        taken[parent] += sizes[node]
    rank, low = np.array(first[:tips], np.int32), np.array(first[tips:-1], np.int32)
    high = low + np.array(sizes[tips:-1], np.int32)
    splits = np.zeros((len(names), len(low)), np.uint8)
    for name, place in zip(constraint.names, rank, strict=True):
        splits[row[name]] = 2 - ((low <= place) & (place < high))
    return splits


def build_start(
    genes: Sequence[Gene],
    names: Sequence[str],
    *,
    start: Tree | None,
    constraint: Tree | None,
    seed: int,
    progress: Progress,
) -> tuple[Fitch, int]:
    """Return a complete binary tree that obeys the constraint, with its Fitch vectors, and its parsimony score."""
    splits = None if constraint is None else constraint_splits(restrict(constraint, names, "constraint"), names)
    start = start and restrict(start, names, "start tree")
    tree = from_tree(start, names) if start and start.num_tips > 1 else empty_topology(len(names))
    fitch = make_fitch(genes, tree, seed, splits)
    score = grow(fitch, progress)
    if splits is not None and refresh(fitch)[1] > splits.shape[1]:
        warnings.warn("The start tree breaks the constraint, so a new one is built.", PumperWarning, 1)
        return build_start(genes, names, start=None, constraint=constraint, seed=seed, progress=progress)
    return fitch, score
