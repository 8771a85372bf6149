"""From gene trees to a species tree with support and lengths."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pumper.coalescent import FEW_LOCI
from pumper.coalescent.branches import coalescent_lengths, local_posteriors
from pumper.coalescent.climb import Divisions
from pumper.coalescent.quartets import GeneTrees, members, resolved_quartets
from pumper.coalescent.search import EXACT_UP_TO, best_species_tree
from pumper.data.names import name_key, some_names
from pumper.data.rooting import root_tree
from pumper.data.splits import split_hashes
from pumper.data.tree import Tree, canonical, children, contract, prune, rename, spanning_tips, sum_below, unroot
from pumper.engine.result import Result
from pumper.errors import InputError, PumperWarning
from pumper.progress import Progress


def run_species_tree(
    trees: Sequence[Tree],
    *,
    start: Tree | None = None,
    min_support: float | None = None,
    outgroup: Sequence[str] = (),
    seed: int,
    progress: Progress,
) -> Result:
    """Each tree counts as one independent locus, and as unrooted. `start` must have all their taxa.

    The result is rooted on the outgroup, or else like `start`, or else not at all. Its inner branches have local
    posteriors as labels, and lengths in coalescent units. The tips' branches have none: gene trees do not tell them.
    """
    used, names = _informative(_spelt_alike(trees if min_support is None else _contracted(trees, min_support)))
    genes = GeneTrees(used, names)
    divisions, score = best_species_tree(genes, _divisions_of(start, names) if start else None, seed, progress)
    tree = canonical(_tree_of(divisions, names))
    votes, inner = _votes(tree, genes), slice(tree.num_tips, tree.root)
    posteriors, lengths = local_posteriors(votes).tolist(), np.full(tree.num_nodes, np.nan)
    lengths[inner] = coalescent_lengths(votes)
    rows = zip(split_hashes(tree)[inner], posteriors, lengths[inner].tolist(), votes.round(4).tolist(), strict=True)
    by_split = {split: {"posterior": value, "length": length, "votes": row} for split, value, length, row in rows}
    labels = (*[""] * tree.num_tips, *(f"{round(value, 3):g}" for value in posteriors), "")
    tree = replace(tree, length=lengths, labels=labels)
    tree = root_tree(tree, outgroup) if outgroup else _rooted_like(tree, start) if start else tree
    branches, total = zip(spanning_tips(tree), split_hashes(tree), strict=True), sum(map(resolved_quartets, used))
    details = {
        "quartet_score": round(score),
        "num_quartets": total,
        "normalised_quartet_score": score / total,
        "exact": len(names) <= EXACT_UP_TO,
        "num_taxa": len(names),
        "num_gene_trees": len(used),
        "seed": seed,
        "branches": [{"tips": tips, **by_split[split]} for tips, split in branches if split],
    }
    return Result(tree, details)


def _contracted(trees: Sequence[Tree], least: float) -> list[Tree]:
    """Contract the branches whose label, or its last number if it has several, is below `least`."""
    supports = [
        np.array([_support(label) for label in tree.labels or [""] * tree.num_nodes]) for tree in map(unroot, trees)
    ]
    if all(np.isnan(values).all() for values in supports):
        raise InputError("The gene trees have no support values as labels, so there is no least support to ask for.")
    return [contract(tree, values < least) for tree, values in zip(map(unroot, trees), supports, strict=True)]


def _support(label: str) -> float:
    try:
        return float(label.rpartition("/")[2])
    except ValueError:
        return math.nan


def _spelt_alike(trees: Sequence[Tree]) -> list[Tree]:
    """Programs differ in whether they write a space or an underscore. The first spelling stands."""
    first: dict[str, str] = {}
    spelt = {name: first.setdefault(name_key(name), name) for name in dict.fromkeys(n for t in trees for n in t.names)}
    return [rename(tree, spelt) for tree in trees]


def _informative(trees: list[Tree]) -> tuple[list[Tree], list[str]]:
    """Return the trees that resolve a quartet, and their taxa."""
    used = [tree for tree in trees if resolved_quartets(tree)]
    if not used:
        raise InputError(
            "No gene tree resolves a quartet. A species tree needs trees of four taxa or more, with a branch."
        )
    names = sorted({name for tree in used for name in tree.names})
    if len(used) < len(trees):
        message = f"{len(trees) - len(used)} of the {len(trees)} gene trees resolve no quartet, and are left out."
        if lost := sorted({name for tree in trees for name in tree.names}.difference(names)):
            message += f" So are the taxa that only they have: {some_names(lost)}."
        warnings.warn(message, PumperWarning, stacklevel=3)
    if len(used) < FEW_LOCI:
        rests = "only one locus, so it is that locus's tree" if len(used) == 1 else f"only {len(used)} loci"
        message = f"The species tree rests on {rests}. With fewer than {FEW_LOCI}, concatenation is usually better."
        warnings.warn(message, PumperWarning, stacklevel=3)
    return used, names


def _rooted_like(tree: Tree, rooted: Tree) -> Tree:
    """Root on the branch that comes closest to the other tree's root, which need be no branch of this one."""
    rooted = prune(rooted, tree.names)
    side = _clades(rooted, rooted.names)[children(rooted)[-1][0]]
    with warnings.catch_warnings(action="ignore", category=PumperWarning):
        return root_tree(tree, [rooted.names[tip] for tip in members(side)])


def _clades(tree: Tree, names: Sequence[str]) -> list[int]:
    number = {name: index for index, name in enumerate(names)}
    return sum_below(tree, (1 << number[name] for name in tree.names))


def _divisions_of(tree: Tree, names: list[str]) -> Divisions:
    """A polytomy becomes a ladder."""
    tree, divisions = canonical(prune(tree, names)), {}
    clades = _clades(tree, names)
    for below in children(tree)[tree.num_tips :]:
        joined, *others = (clades[child] for child in below if child)
        for other in others:
            divisions[joined | other] = (min(joined, other), max(joined, other))
            joined |= other
    return divisions


def _tree_of(divisions: Divisions, names: list[str]) -> Tree:
    nodes = {clade: len(names) + index for index, clade in enumerate(divisions)}
    parent = [-1] * (len(names) + len(nodes))
    parent[0] = nodes[max(divisions)]
    for clade, parts in divisions.items():
        for part in parts:
            parent[nodes[part] if part in nodes else members(part)[0]] = nodes[clade]
    return Tree.from_parents(names, parent)


def _votes(tree: Tree, genes: GeneTrees) -> np.ndarray:
    """For each inner branch, the genes' votes for it and for its two alternatives."""
    clades, below, votes = _clades(tree, tree.names), children(tree), []
    for node in range(tree.num_tips, tree.root):
        sister = next(clades[other] for other in below[tree.parent[node]] if other != node)
        first, second = (clades[child] for child in below[node])
        votes.append(genes.shares_around_branch(first, second, sister, genes.everyone ^ clades[node] ^ sister))
    return np.array(votes)
