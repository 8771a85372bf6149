"""Splits as 128-bit hashes, so that trees are compared in linear time.

A set of tips hashes to the sum of its names' hashes, and a split to the lesser of its two sides. Hashes therefore
agree between any trees with the same taxa, however these are numbered or rooted.
"""

import functools
import hashlib
from collections.abc import Container

from pumper.data.tree import Tree, sum_below

HASH_BYTES = 16


@functools.lru_cache(maxsize=2**18)
def name_hash(name: str) -> int:
    return int.from_bytes(hashlib.blake2b(name.encode(), digest_size=HASH_BYTES).digest())


def split_hashes(tree: Tree, among: Container[str] | None = None, *, fewest: int = 2) -> list[int]:
    """Return the split of the branch above each node, and 0 where a side has fewer than `fewest` tips.

    With `among`, only the tips with those names count.
    """
    counted = [among is None or name in among for name in tree.names]
    sums = sum_below(tree, (name_hash(name) if counts else 0 for name, counts in zip(tree.names, counted, strict=True)))
    sizes = sum_below(tree, counted)
    total, largest = sums[-1], sizes[-1] - fewest
    return [min(side, total - side) if fewest <= size <= largest else 0 for side, size in zip(sums, sizes, strict=True)]


def splits(tree: Tree, among: Container[str] | None = None) -> set[int]:
    """Return the tree's splits with two tips or more on each side, counting only those `among` some names if given."""
    return set(split_hashes(tree, among)) - {0}


def robinson_foulds(first: Tree, second: Tree, *, relative: bool = False) -> float:
    """Count the splits that only one of two unrooted trees has, on the taxa that they share.

    With `relative`, divide by the most that two binary trees can differ, 2 (taxa - 3).
    """
    shared = set(first.names) & set(second.names)
    if len(shared) < 4:
        return 0
    one, other = splits(first, shared), splits(second, shared)
    return len(one ^ other) / (2 * (len(shared) - 3)) if relative else len(one ^ other)


def topology_key(tree: Tree) -> str:
    """Return text that two trees share exactly when they have the same taxa and the same unrooted topology."""
    parts = [sum(map(name_hash, tree.names)), *sorted(splits(tree))]
    return hashlib.sha256(b"".join(part.to_bytes(2 * HASH_BYTES) for part in parts)).hexdigest()[:32]
