"""Splitting a gene's sequences into groups that are small, overlapping and not saturated, and ordering them.

The saturation test is PHLAWD's (Smith, Beaulieu and Donoghue 2009).
"""

from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np

from pumper.align.distances import Indices, Sites, Table
from pumper.align.gene import Merge
from pumper.align.order import merge_order
from pumper.data.tree import Tree

LARGEST_GROUP = 200
# Pairs that share fewer sites, or less than half of the shorter row, say little about saturation or homology.
LEAST_OVERLAP = 100


def tree_lineages(tree: Tree) -> dict[str, tuple[str, ...]]:
    """Describe a guide tree as a taxonomy: for each tip, the inner nodes above it, root first."""
    lineages: dict[int, tuple[str, ...]] = {-1: ()}
    for node in reversed(range(len(tree.names), len(tree.parent))):
        lineages[node] = (*lineages[int(tree.parent[node])], str(node))
    return {name: lineages[int(tree.parent[tip])] for tip, name in enumerate(tree.names)}


def saturation(different: Table, shared: Table, states: int) -> float:
    """Return 1.4826 times the median absolute deviation of the pairs' Jukes-Cantor minus uncorrected distances."""
    if not len(shared):
        return 0.0
    ceiling = 1 - 1 / states
    observed = different / shared
    corrected = -ceiling * np.log(np.maximum(1 - observed / ceiling, 1e-3))
    excess = corrected - observed
    return float(1.4826 * np.median(np.abs(excess - np.median(excess))))


def split_groups(sites: Sites, lineages: Sequence[Sequence[str]], mad: float) -> list[Indices]:
    """Split the rows of a draft alignment down their lineages until each group passes.

    Where the lineages end or are absent, splitting goes on down a tree of the rows' distances.
    """
    groups = []
    pending = [(np.arange(len(lineages)), 0)]
    while pending:
        members, depth = pending.pop()
        if _passes(sites, members, mad):
            groups.append(members)
            continue
        children, depth = _child_taxa(members, lineages, depth)
        if len(children) == 1:
            groups += _split_by_distance(sites, members, mad)
        else:
            pending += [(child, depth) for child in children]
    return sorted(groups, key=lambda members: members[0])


def order_groups(sites: Sites, groups: Sequence[Indices], lineages: Sequence[Sequence[str]]) -> list[Merge]:
    """Order the merges by the taxonomy, and where that is silent by the distance between consensus sequences.

    Groups that barely overlap wait for others, however close their taxa. A group without a lineage borrows that of
    its nearest neighbour.
    """
    consensuses = Sites(np.array([sites.consensus(members) for members in groups]), sites.states)
    taxa = [tuple(lineages[members[0]]) for members in groups]
    classified = np.flatnonzero([bool(lineage) for lineage in taxa])
    for index, lineage in enumerate(taxa):
        if len(classified) and not lineage:
            taxa[index] = taxa[classified[consensuses.measure(np.array([index]), classified)[0].argmin()]]
    shared_depth = _shared_depths(taxa)

    def measure(first: Indices, second: Indices) -> tuple[Table, Table]:
        # Distances are at most 1, so one more shared taxon outweighs any of them.
        distances, overlap = consensuses.measure(first, second)
        depths = np.array([shared_depth(index)[second] for index in first])
        return distances - depths * (overlap > LEAST_OVERLAP), overlap

    return merge_order(np.arange(len(groups)), measure)


def _shared_depths(lineages: Sequence[tuple[str, ...]]) -> Callable[[int], Indices]:
    """Return a function that gives the number of taxa which one lineage shares with each lineage.

    In sorted order, two lineages share as many taxa as the least alike neighbours between them.
    """
    order = sorted(range(len(lineages)), key=lineages.__getitem__)
    rank = np.argsort(order)
    neighbours = np.array([_common_start(lineages[a], lineages[b]) for a, b in pairwise(order)], dtype=np.intp)

    def shared_depth(index: int) -> Indices:
        before = np.minimum.accumulate(neighbours[: rank[index]][::-1])[::-1]
        after = np.minimum.accumulate(neighbours[rank[index] :])
        return np.concatenate([before, [len(lineages[index])], after])[rank]

    return shared_depth


def _common_start(one: Sequence[str], other: Sequence[str]) -> int:
    differing = (depth for depth, (a, b) in enumerate(zip(one, other, strict=False)) if a != b)
    return next(differing, min(len(one), len(other)))


def _passes(sites: Sites, members: Indices, mad: float) -> bool:
    if len(members) == 1 or len(members) > LARGEST_GROUP:
        return len(members) == 1
    different, shared = sites.compare(members, members)
    lengths = shared.diagonal()
    overlapping = (shared > 0) & (shared >= np.minimum(LEAST_OVERLAP, np.minimum.outer(lengths, lengths) / 2))
    pairs = np.triu(overlapping, 1)
    return _connected(overlapping) and saturation(different[pairs], shared[pairs], sites.states) <= mad


def _connected(linked: np.ndarray) -> bool:
    reached, count = linked[0], 0
    while reached.sum() > count:
        reached, count = linked[reached].any(axis=0), reached.sum()
    return bool(reached.all())


def _child_taxa(members: Indices, lineages: Sequence[Sequence[str]], depth: int) -> tuple[list[Indices], int]:
    """Divide members at the first depth where their lineages differ. Those that end there stay together."""
    while True:
        children: dict[str | None, list[int]] = {}
        for member in members.tolist():
            lineage = lineages[member]
            children.setdefault(lineage[depth] if depth < len(lineage) else None, []).append(member)
        depth += 1
        if len(children) > 1 or None in children:
            return [np.array(child) for child in children.values()], depth


def _split_by_distance(sites: Sites, members: Indices, mad: float) -> list[Indices]:
    merges = merge_order(members, sites.measure)
    below = list(members[:, None])
    for merge in merges:
        below.append(np.concatenate([below[merge.left], below[merge.right]]))
    groups, pending = [], [len(below) - 1]
    while pending:
        node = pending.pop()
        if _passes(sites, below[node], mad):
            groups.append(np.sort(below[node]))
        else:
            merge = merges[node - len(members)]
            pending += [merge.left, merge.right]
    return groups
