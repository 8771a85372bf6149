"""From the trees that users give to the arrays that searches start from."""

import warnings
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from pumper.data.tree import Tree, sum_below
from pumper.engine.analysis import Analysis
from pumper.engine.topology import empty_topology, from_tree, ladders
from pumper.errors import PumperWarning
from pumper.search.fitch import Fitch, make_fitch, refresh
from pumper.search.parsimony import grow, resolve_polytomies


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


def build_start(analysis: Analysis, start: Tree | None, constraint: Tree | None) -> tuple[Fitch, int]:
    """Return a complete binary tree that obeys the constraint, with its Fitch vectors, and its parsimony score."""
    genes, names, seed = analysis.genes, analysis.alignment.names, analysis.seed
    splits = None if constraint is None else constraint_splits(analysis.restrict(constraint, "constraint"), names)
    start = start and analysis.restrict(start, "start tree")
    if start and start.num_tips > 1:
        fitch = make_fitch(genes, from_tree(start, names), seed, splits)
        resolve_polytomies(fitch, ladders(start, len(names)))
    else:
        fitch = make_fitch(genes, empty_topology(len(names)), seed, splits)
    score = grow(fitch, analysis.progress)
    if start and splits is not None and refresh(fitch)[1] > splits.shape[1]:
        warnings.warn("The start tree breaks the constraint, so a new one is built.", PumperWarning, 1)
        return build_start(analysis, None, constraint)
    return fitch, score
