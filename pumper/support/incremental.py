"""SH-like support for a tree that differs little from one that has been tested already.

A branch keeps its support unless the tree has changed near it, or its length has moved. A length follows the same
sites as the support does, so it shows when a change further off has reached the branch.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from pumper.data.splits import split_hashes
from pumper.data.tree import Tree
from pumper.engine.analysis import Analysis
from pumper.engine.likelihood import Likelihood
from pumper.engine.topology import to_tree
from pumper.support.alrt import sh_like_support

REACH = 2  # branches beyond those that touch a changed one
MOVED = 0.03  # in the square root of the substitutions expected on a branch, whose standard error is about 0.5
CERTAIN = 25  # substitutions: with this many, full support survives any slight move of the length


def update_support(
    analysis: Analysis, likelihood: Likelihood, tree: Tree, known: Sequence[Tree], spot_checks: float, seed: int
) -> Tree:
    """Label a binary, unrooted tree with support. Its lengths become those at which each branch was last tested.

    Args:
        likelihood: Open on `tree`.
        known: Earlier results of this function. In them, a taxon whose sequences have changed must have another name.
        spot_checks: The share of the branches to test anew in any case, so that slow drift does not add up.
    """
    labels, lengths = np.full(tree.num_nodes, "", object), tree.length.copy()
    due = np.arange(tree.num_nodes) >= tree.num_tips
    due[tree.root] = False
    checked = np.random.default_rng(seed).random(tree.num_nodes) < spot_checks
    for earlier in known:
        twin = undisturbed_twins(tree, earlier)
        support = np.array(earlier.labels or [""] * earlier.num_nodes, object)[twin]
        now, then = (np.sqrt(length * analysis.alignment.num_sites) for length in (tree.length, earlier.length[twin]))
        steady = (np.abs(now - then) < MOVED) | (support == "100") & (np.minimum(now, then) ** 2 > CERTAIN)
        kept = due & (twin >= 0) & steady & ~checked
        labels[kept], lengths[kept], due[kept] = support[kept], earlier.length[twin[kept]], False
    if due.any():
        same, upward = to_tree(likelihood.trees[0], analysis.alignment.names)
        side_of = dict(zip(split_hashes(same), upward.tolist(), strict=True))
        sides = np.array([side_of[branch] for branch, is_due in zip(split_hashes(tree), due, strict=True) if is_due])
        labels[due] = [f"{value:.0f}" for value in sh_like_support(likelihood, sides, analysis.seed, analysis.progress)]
    return replace(tree, length=lengths, labels=tuple(labels))


def undisturbed_twins(tree: Tree, earlier: Tree) -> NDArray[np.intp]:
    """For each node, that of the earlier tree with the same branch above it, or -1 if the trees differ nearby."""
    shared = set(tree.names).intersection(earlier.names)
    now, then = split_hashes(tree, shared, fewest=1), split_hashes(earlier, shared, fewest=1)
    # A taxon that only one tree has cuts a branch in two, whose halves then have the same hash.
    counts, node_of = Counter(now), {branch: node for node, branch in enumerate(then)}
    single = {branch for branch, count in Counter(then).items() if branch and count == counts[branch] == 1}
    twin = np.array([node_of[branch] if branch in single else -1 for branch in now])
    disturbed, above = twin[:-1] < 0, tree.parent[:-1]
    for _ in range(1 + REACH):
        touched = np.append(disturbed, False)
        touched[above[disturbed]] = True
        disturbed = touched[:-1] | touched[above]
    return np.where(np.append(disturbed, True), -1, twin)
