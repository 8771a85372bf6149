"""The majority-rule consensus, in time linear in the trees' total size."""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from pumper.data.splits import name_hash
from pumper.data.tree import Tree, canonical, prune, sum_below
from pumper.errors import InputError
from pumper.support.labels import with_support


def majority_consensus(trees: Sequence[Tree]) -> Tree:
    """Return the unrooted tree of the splits in more than half of the trees, on the taxa that all of them have.

    Labels are the percent of trees with the split, and lengths the mean over those trees.
    """
    shared = set(trees[0].names).intersection(*(tree.names for tree in trees)) if trees else set()
    if not shared:
        raise InputError("A consensus needs trees with taxa in common. Check that they use the same names.")
    # Rooted beside one and the same tip, trees have a split in common exactly when they have a clade in common.
    trees = [canonical(prune(tree, shared)) for tree in trees]
    tip_hashes = [name_hash(name) for name in trees[0].names]
    clades = [sum_below(tree, tip_hashes) for tree in trees]
    lengths: dict[int, list[float]] = defaultdict(list)
    for tree, hashes in zip(trees, clades, strict=True):
        for clade, length in zip(hashes, tree.length.tolist(), strict=True):
            lengths[clade].append(length)
    majority = [clade for clade, seen in lengths.items() if 2 * len(seen) > len(trees)]
    parents = _parents(trees, clades, set(majority))
    number = {clade: index for index, clade in enumerate(majority)}
    consensus = Tree.from_parents(
        trees[0].names,
        [number[parents[clade]] if clade in parents else -1 for clade in majority],
        [_mean(lengths[clade]) for clade in majority],
    )
    percent = [100 * len(lengths[clade]) / len(trees) for clade in sum_below(consensus, tip_hashes)[:-1]]
    return with_support(consensus, np.array([*percent, np.nan]))


def _parents(trees: Sequence[Tree], clades: list[list[int]], majority: set[int]) -> dict[int, int]:
    """Find the smallest majority clade around each other one. Any two of them meet in at least one tree."""
    smallest: dict[int, tuple[int, int]] = {}
    for tree, hashes in zip(trees, clades, strict=True):
        sizes, around = sum_below(tree, [1] * tree.num_tips), tree.parent.tolist()
        for node in reversed(range(tree.root)):
            if hashes[around[node]] not in majority:
                around[node] = around[around[node]]
            if hashes[node] in majority:
                candidate = (sizes[around[node]], hashes[around[node]])
                smallest[hashes[node]] = min(candidate, smallest.get(hashes[node], candidate))
    return {clade: parent for clade, (_, parent) in smallest.items()}


def _mean(lengths: list[float]) -> float:
    known = [length for length in lengths if not math.isnan(length)]
    return math.fsum(known) / len(known) if known else math.nan
