"""From a tree with lengths to the objective, and to ages from which it can be minimised."""

import math
from dataclasses import replace

import numpy as np

from pumper.data.tree import Tree, sum_below
from pumper.dating.newton import ROUGH, fit
from pumper.dating.objective import Bounds, Estimate, Objective
from pumper.kernels.struct import Doubles

FEWEST_SUBSTITUTIONS = 0.5
"""A branch on which nothing happened still took time."""
LEAST_SHARE = 0.05
"""Of the room between its bounds, a first age leaves this on either side. So does the root, of its branch."""


def make_objective(tree: Tree, sites: int, bounds: Bounds) -> Objective:
    substitutions = np.maximum(tree.length * sites, FEWEST_SUBSTITUTIONS)
    substitutions[-1] = 0.0
    return Objective(tree.parent, substitutions, bounds)


def with_root_placed(tree: Tree) -> Tree:
    """Slide a root that lies halfway along its branch, or at one end, to where both sides are equally deep.

    Sequences tell only the sum of the root's two branches, and programs that root a tree divide it in those ways.
    """
    pair = np.flatnonzero(tree.parent == tree.root)
    whole, shorter = tree.length[pair].sum(), tree.length[pair].min()
    if shorter > 0 and not math.isclose(shorter, whole / 2, rel_tol=1e-4):
        return tree
    first, second = _mean_depths(tree, tree.length)[pair]
    length = tree.length.copy()
    part = np.clip((whole + second - first) / 2, LEAST_SHARE * whole, (1 - LEAST_SHARE) * whole)
    length[pair] = part, whole - part
    return replace(tree, length=length)


def first_estimate(tree: Tree, objective: Objective, known: Doubles | None = None) -> Estimate:
    """Take the `known` ages that are not NaN and fit the bounds, and the others in proportion to the tree's depths."""
    bounds, parent = objective.bounds, tree.parent.tolist()
    floor, maximum = bounds.floor.tolist(), bounds.maximum.tolist()
    depth = _mean_depths(tree, objective.substitutions).tolist()
    ages = [math.nan] * tree.num_nodes if known is None else known.tolist()
    levels = [0] * tree.num_nodes  # the longest line of nodes, from each downwards, that must fit above one floor
    for node, above in enumerate(parent):
        levels[node] += 1
        if above >= 0 and floor[node] == floor[above]:
            levels[above] = max(levels[above], levels[node])
    for node in reversed(range(tree.num_nodes)):
        low, above = floor[node], parent[node]
        high = maximum[node] if above < 0 else min(maximum[node], ages[above])
        if low == maximum[node]:
            ages[node] = low
        elif not low < ages[node] < high:
            guess = _root_guess(bounds, depth) if above < 0 else ages[above] * depth[node] / depth[above]
            ages[node] = _within(guess, low, high, levels[node])
    rate = objective.substitutions.sum() / objective.durations(np.array(ages))[:-1].sum()
    return fit(objective, Estimate(np.array(ages), np.full(tree.num_nodes, math.log(rate))), ROUGH, hold_ages=True)


def _within(guess: float, low: float, high: float, levels: int) -> float:
    """Bring a guess between its bounds, leaving room for so many levels of nodes, however many those are."""
    if high == math.inf:
        return max(guess, (1 + LEAST_SHARE) * low)
    room = high - low
    if low > 0 and guess < low + LEAST_SHARE * room:
        return high - room / (levels + 1)
    return min(guess, high - LEAST_SHARE * room / levels)


def _root_guess(bounds: Bounds, depth: list[float]) -> float:
    """The geometric mean of the root's ages that the bounds would give under a clock."""
    scales = [
        math.log(age / depth[node])
        for ages in (bounds.minimum, bounds.maximum)
        for node, age in enumerate(ages.tolist())
        if 0 < age < math.inf
    ]
    return depth[-1] * math.exp(sum(scales) / len(scales))


def _mean_depths(tree: Tree, length: Doubles) -> Doubles:
    """The mean distance from each node to the tips below it."""
    sizes, lengths, total = sum_below(tree, [1] * tree.num_tips), length.tolist(), [0.0] * tree.num_nodes
    for node, above in enumerate(tree.parent[:-1].tolist()):
        total[above] += total[node] + sizes[node] * lengths[node]
    return np.array(total) / sizes
