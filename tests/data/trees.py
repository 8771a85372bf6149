"""Random trees of every shape, and a plain view of their branches to test against."""

import dendropy
import numpy as np

from pumper.data.newick import format_newick
from pumper.data.tree import Tree


def random_tree(num_tips, seed, *, widths=(2,)):
    """Join random groups of subtrees, of the given widths: 1 gives single-child nodes, 3 or more polytomies."""
    random = np.random.default_rng(seed)
    parent, free = [-1] * num_tips, list(range(num_tips))
    while len(free) > 1:
        for _ in range(min(len(free), random.choice(widths))):
            parent[free.pop(random.integers(len(free)))] = len(parent)
        free.append(len(parent))
        parent.append(-1)
    length = np.append(random.integers(1, 1 << 20, len(parent) - 1) / (1 << 20), np.nan)
    return Tree.from_parents([f"t{tip}" for tip in range(num_tips)], parent, length)


def with_swapped_tips(tree, num_swaps, seed):
    random, names = np.random.default_rng(seed), list(tree.names)
    for first, second in random.integers(len(names), size=(num_swaps, 2)):
        names[first], names[second] = names[second], names[first]
    return Tree(tuple(names), tree.parent, tree.length)


def clades(tree):
    """Return the set of names below each node."""
    below = [frozenset([name]) for name in tree.names] + [frozenset()] * (tree.num_nodes - tree.num_tips)
    for node, parent in enumerate(tree.parent[:-1]):
        below[parent] |= below[node]
    return below


def sides(tree, among=None):
    """Return, for each node, the side of its branch that lacks the first name."""
    among = frozenset(tree.names if among is None else among)
    return [among - clade if min(among) in clade else among & clade for clade in clades(tree)]


def branches(tree, among=None):
    """Return the unrooted tree on some names, as the total length of each split."""
    lengths = {}
    for side, length in zip(sides(tree, among), tree.length, strict=True):
        if side:
            lengths[side] = lengths.get(side, 0) + length
    return lengths


def in_dendropy(*trees):
    text = "".join(map(format_newick, trees))
    return dendropy.TreeList.get(
        data=text,
        schema="newick",
        rooting="force-unrooted",
        preserve_underscores=True,
        case_sensitive_taxon_labels=True,
        taxon_namespace=dendropy.TaxonNamespace(is_case_sensitive=True),
    )
