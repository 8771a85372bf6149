"""Support from bootstrap trees, in percent for the branch above each node, and NaN where a side has under two tips."""

from collections import Counter
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from pumper.data.splits import split_hashes, splits
from pumper.data.tree import Tree, order_tips, prune, tip_ranges
from pumper.errors import InputError


def felsenstein_support(tree: Tree, replicates: Iterable[Tree]) -> NDArray[np.float64]:
    """Return the share of the replicates that have each split."""
    counts: Counter[int] = Counter()
    total = 0
    for replicate in _on_same_taxa(tree, replicates):
        counts.update(splits(replicate))
        total += 1
    return np.array([100 * counts[split] / total if split else np.nan for split in split_hashes(tree)])


def transfer_support(tree: Tree, replicates: Iterable[Tree]) -> NDArray[np.float64]:
    """Return the transfer bootstrap expectation (TBE).

    A split's transfer distance is the fewest tips that must change sides to make it a split of the replicate. TBE is
    1 less the mean distance over its largest possible value, which is one less than the split's smaller side.
    """
    hashes = split_hashes(tree)
    start, end = tip_ranges(tree)
    row = np.argsort(start[: tree.num_tips])
    largest = np.minimum(end - start, tree.num_tips - (end - start)) - 1
    distances = np.zeros(tree.num_nodes)
    total = 0
    for replicate in _on_same_taxa(tree, replicates):
        present = splits(replicate)
        absent = np.array([bool(split) and split not in present for split in hashes])
        clades = _Clades(order_tips(replicate, tree.names))
        for node in np.flatnonzero(absent):
            # A split that is absent is at least 1 away.
            distance = 1 if largest[node] == 1 else clades.distance(row[start[node] : end[node]])
            distances[node] += min(distance, largest[node])
        total += 1
    return np.where(largest > 0, 100 * (1 - distances / total / largest.clip(1)), np.nan)


class _Clades:
    """A tree's clades as stretches of a row of tips, so that one running sum counts a set's tips in all of them."""

    def __init__(self, tree: Tree) -> None:
        start, end = tip_ranges(tree)
        self.num_tips = tree.num_tips
        self.place, self.start, self.end = start[: tree.num_tips], start[tree.num_tips :], end[tree.num_tips :]

    def distance(self, tips: NDArray[np.int64]) -> int:
        """Return the fewest tips in which a set differs from a clade or from a clade's complement."""
        steps = np.ones(self.num_tips + 1, np.int32)
        steps[self.place[tips] + 1] = -1
        outsiders_less_members = steps.cumsum(dtype=np.int32)
        differences = outsiders_less_members.take(self.end) - outsiders_less_members.take(self.start)
        return int(min(len(tips) + differences.min(), self.num_tips - len(tips) - differences.max()))


def _on_same_taxa(tree: Tree, replicates: Iterable[Tree]) -> Iterator[Tree]:
    number = 0
    for number, replicate in enumerate(replicates, 1):
        if missing := set(tree.names).difference(replicate.names):
            raise InputError(f"Bootstrap tree {number} lacks {min(missing)!r}. Each must have all the tree's taxa.")
        yield replicate if replicate.num_tips == tree.num_tips else prune(replicate, tree.names)
    if not number:
        raise InputError("There are no bootstrap trees. Support needs at least one.")
