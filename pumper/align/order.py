"""The order in which to merge: average linkage (UPGMA), with each distance weighted by its evidence."""

import numpy as np

from pumper.align.distances import Indices, Measure, Table
from pumper.align.gene import Merge

MOST_AT_ONCE = 1000


def merge_order(items: Indices, measure: Measure) -> list[Merge]:
    """Return merges over the leaves 0 .. len(items) - 1, in postorder.

    Beyond MOST_AT_ONCE items, a spread of them serves as seeds, and each other item first joins its nearest seed.
    """
    joins: list[tuple[int, int]] = []
    _cluster(np.arange(len(items)), lambda first, second: measure(items[first], items[second]), joins, len(items))
    return _in_postorder(joins)


def _cluster(members: Indices, measure: Measure, joins: list[tuple[int, int]], leaves: int) -> int:
    """Append the joins of `members` and return their root."""
    if len(members) == 1:
        return int(members[0])
    if len(members) <= MOST_AT_ONCE:
        return _link(members.tolist(), *measure(members, members), joins, leaves)
    chosen = np.arange(MOST_AT_ONCE) * len(members) // MOST_AT_ONCE
    seeds = members[chosen]
    blocks = np.array_split(members, len(members) // MOST_AT_ONCE)
    nearest = np.concatenate([_nearest(measure(block, seeds)[0]) for block in blocks])
    nearest[chosen] = np.arange(MOST_AT_ONCE)
    roots = [_cluster(members[nearest == seed], measure, joins, leaves) for seed in range(MOST_AT_ONCE)]
    return _link(roots, *measure(seeds, seeds), joins, leaves)


def _nearest(distances: Table) -> Indices:
    """Deal ties out in turn, so that thousands of identical sequences do not all go to one seed."""
    tied = distances == distances.min(axis=1, keepdims=True)
    turn = np.arange(len(tied)) % tied.sum(axis=1)
    return (tied.cumsum(axis=1) > turn[:, None]).argmax(axis=1)


def _link(nodes: list[int], distances: Table, weights: Table, joins: list[tuple[int, int]], leaves: int) -> int:
    """Join `nodes` by the nearest-neighbour chain and return their root. Overwrites its arguments."""
    np.fill_diagonal(distances, np.inf)
    chain = [0]
    kept = 0
    for _ in range(len(nodes) - 1):
        while True:
            row = distances[chain[-1]]
            nearest = int(row.argmin())
            if len(chain) > 1 and row[chain[-2]] <= row[nearest]:
                break
            chain.append(nearest)
        kept, gone = sorted((chain.pop(), chain.pop()))
        total = weights[kept] + weights[gone]
        distances[kept] = distances[:, kept] = (
            distances[kept] * weights[kept] + distances[gone] * weights[gone]
        ) / total
        weights[kept] = weights[:, kept] = total
        distances[:, gone] = np.inf
        joins.append((nodes[kept], nodes[gone]))
        nodes[kept] = leaves + len(joins) - 1
        chain = [item for item in chain if item not in (kept, gone)] or [kept]
    return nodes[kept]


def _in_postorder(joins: list[tuple[int, int]]) -> list[Merge]:
    """Renumber the joins so that each subtree's are consecutive, and few profiles are alive at a time."""
    leaves = len(joins) + 1
    visited, stack = [], [2 * leaves - 2]
    while stack:
        node = stack.pop()
        if node >= leaves:
            visited.append(node)
            stack += joins[node - leaves]
    number = {node: leaves + index for index, node in enumerate(reversed(visited))}
    pairs = (joins[node - leaves] for node in number)
    return [Merge(number.get(left, left), number.get(right, right)) for left, right in pairs]
