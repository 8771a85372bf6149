"""Quartets, listed one by one."""

from collections import Counter
from functools import cache
from itertools import combinations, product

from pumper.data.tree import Tree


def quartets(tree):
    """Every quartet that the tree resolves, as a set of two pairs of names."""
    below = [{name} for name in tree.names] + [set() for _ in range(tree.num_nodes - tree.num_tips)]
    for node in range(tree.root):
        below[tree.parent[node]] |= below[node]
    return set().union(*(_across(frozenset(clade), frozenset(below[-1] - clade)) for clade in below))


@cache
def _across(left, right):
    return {frozenset(map(frozenset, pairs)) for pairs in product(combinations(left, 2), combinations(right, 2))}


def tally(gene_trees):
    return Counter(quartet for tree in gene_trees for quartet in quartets(tree))


def score(tree, counts):
    return sum(counts[quartet] for quartet in quartets(tree))


def all_trees(names):
    """Every unrooted binary tree, by adding each taxon to each branch."""
    shapes = [{0: len(names), 1: len(names), 2: len(names), len(names): -1}]
    for taxon in range(3, len(names)):
        fork = len(names) + taxon - 2
        shapes = [old | {node: fork, taxon: fork, fork: old[node]} for old in shapes for node in old if old[node] >= 0]
    return [Tree.from_parents(names, [shape[node] for node in range(len(shape))]) for shape in shapes]
