"""Dates a rooted tree."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pumper.data.splits import name_hash
from pumper.data.tree import Tree, order_tips, prune, spanning_tips, sum_below
from pumper.dating.calibrations import Calibration, check_scale
from pumper.dating.intervals import LEVEL, REPLICATES, age_intervals
from pumper.dating.newton import fit
from pumper.dating.placement import Lineages, NodeFinder, Placed, bounds_of, note_broken_clades, place_calibrations
from pumper.dating.smoothing import POWERS, choose_smoothing
from pumper.dating.start import first_estimate, make_objective, with_root_placed
from pumper.engine.result import Result
from pumper.errors import InputError, PumperWarning
from pumper.kernels.struct import Doubles
from pumper.progress import Progress

FEWEST_TIPS = 3
INTERVAL = (
    "The intervals cover the sampling error of the branch lengths, the variation of rates and the room within the "
    "calibrations. They take the topology, its root, the substitution model and the calibrations as right."
)


def run_dating(
    tree: Tree,
    calibrations: Sequence[Calibration],
    sites: int,
    *,
    lineages: Lineages,
    earlier: Result | None = None,
    lenient: bool = False,
    seed: int,
    progress: Progress,
) -> Result:
    """Return the tree with durations as its lengths and its tips in the order of their names, and the details.

    An `earlier` result gives the ages and the smoothing to start from. If `lenient`, a calibration that this tree
    cannot take is left out with a warning. The seed affects only the intervals.
    """
    tree = with_root_placed(_checked(tree))
    check_scale(calibrations)
    finder = NodeFinder(tree, lineages)
    placed = place_calibrations(finder, calibrations, lenient=lenient)
    if earlier:
        placed = note_broken_clades(finder, NodeFinder(earlier.tree, lineages), placed)
    check_scale([_as_used(each) for each in placed if each.minimum_on or each.maximum_on])
    objective = make_objective(tree, sites, bounds_of(tree, placed))
    smoothing = earlier.details["smoothing"] if earlier else None
    known = earlier_ages(tree, earlier.tree) if earlier else None
    start = first_estimate(tree, replace(objective, smoothing=smoothing or 10.0 ** POWERS[0]), known)
    choice = choose_smoothing(tree, objective, start, smoothing, progress)
    objective = replace(objective, smoothing=choice.smoothing)
    # Branches that scatter more than Poisson counts are worth less, and so the calibrations weigh more against them.
    dispersion = objective.dispersion(choice.estimate)
    ages, log_rates = estimate = fit(replace(objective, barriers=(dispersion, dispersion)), choice.estimate)
    lower, upper = age_intervals(objective, estimate, dispersion, seed, progress)
    durations = objective.durations(ages)
    durations[-1] = np.nan
    pairs, rates = spanning_tips(tree), np.exp(log_rates) / sites
    columns = {"age": ages, "lower": lower, "upper": upper, "rate": rates}
    columns |= {} if known is None else {"earlier_age": known}
    details = {
        "num_taxa": tree.num_tips,
        "num_sites": sites,
        "seed": seed,
        "root_age": float(ages[-1]),
        "smoothing": choice.smoothing,
        "dispersion": dispersion,
        "cross_validation": [{"smoothing": 10.0**power, "deviance": error} for power, error in choice.errors.items()],
        "started_from_earlier": earlier is not None,
        "root_moved": earlier is not None and _root_moved(tree, earlier.tree),
        "interval": {"level": LEVEL, "replicates": REPLICATES, "meaning": INTERVAL},
        "calibrations": [_describe(each, tree.num_tips, ages) for each in placed],
        "nodes": [
            {"tips": pairs[node], **{key: _rounded(values[node]) for key, values in columns.items()}}
            for node in range(tree.num_tips, tree.num_nodes)
        ],
    }
    return Result(replace(tree, length=durations), details)


def node_ages(tree: Tree) -> Doubles:
    """Of a time tree."""
    ages, lengths = [0.0] * tree.num_nodes, tree.length.tolist()
    for node, above in enumerate(tree.parent[:-1].tolist()):
        ages[above] = ages[node] + lengths[node]
    return np.array(ages)


def shared_clades(tree: Tree, other: Tree) -> dict[int, int]:
    """Map nodes of a tree to those of another where just the same of the taxa that both have part."""
    shared = set(tree.names).intersection(other.names)

    def forks(each: Tree) -> dict[int, int]:
        sums = sum_below(each, (name_hash(name) if name in shared else 0 for name in each.names))
        lowest = {total: node for node, total in reversed(list(enumerate(sums))) if total}
        return {total: node for total, node in lowest.items() if node >= each.num_tips}

    theirs = forks(other)
    return {node: theirs[total] for total, node in forks(tree).items() if total in theirs}


def earlier_ages(tree: Tree, earlier: Tree) -> Doubles:
    """Each node's age in an earlier time tree, or NaN if that lacks the node."""
    ages, same = np.full(tree.num_nodes, np.nan), shared_clades(tree, earlier)
    ages[list(same)] = node_ages(earlier)[list(same.values())]
    return ages


def _root_moved(tree: Tree, earlier: Tree) -> bool:
    """Whether the taxa that both trees have part differently at their base."""
    shared = set(tree.names).intersection(earlier.names)
    if len(shared) < FEWEST_TIPS:
        return False
    now, before = prune(tree, shared), prune(earlier, shared)
    same = shared_clades(now, before)
    sides = [node for node in np.flatnonzero(now.parent == now.root).tolist() if node >= now.num_tips]
    return any(node not in same or before.parent[same[node]] != before.root for node in sides)


def _checked(tree: Tree) -> Tree:
    """The result must not depend on the order in which a file has the tips."""
    tree = order_tips(prune(tree, tree.names), sorted(tree.names))
    if tree.num_tips < FEWEST_TIPS:
        raise InputError(f"Dating needs at least {FEWEST_TIPS} taxa, and the tree has {tree.num_tips}.")
    if (ways := int((tree.parent == tree.root).sum())) > 2:
        raise InputError(f"The tree is unrooted: its base parts {ways} ways. Root it, or name an outgroup.")
    lengths = tree.length[:-1]
    if not np.isfinite(lengths).all() or not (lengths > 0).any():
        raise InputError(
            "The tree lacks branch lengths. Dating needs one on every branch, in substitutions per site, "
            "such as `pumper evaluate` fits."
        )
    if negative := int((lengths < 0).sum()):
        warnings.warn(f"Negative branch lengths count as 0. The tree has {negative}.", PumperWarning, stacklevel=3)
    return replace(tree, length=tree.length.clip(0))


def _rounded(value: float) -> float | None:
    return None if math.isnan(value) else float(f"{value:.10g}")


def _as_used(placed: Placed) -> Calibration:
    given = placed.calibration
    minimum, maximum = (
        given.minimum_age if placed.minimum_on else None,
        given.maximum_age if placed.maximum_on else None,
    )
    return replace(given, minimum_age=minimum, maximum_age=maximum)


def _describe(placed: Placed, num_tips: int, ages: Doubles) -> dict[str, Any]:
    """`minimum_on` and `maximum_on` count among the inner nodes."""
    calibration, low, high, note = placed
    node = low or high
    return {
        "node": calibration.node,
        "name": calibration.name,
        "minimum_age": calibration.minimum_age,
        "maximum_age": calibration.maximum_age,
        "age": node and float(ages[node]),
        "minimum_on": low and low - num_tips,
        "maximum_on": high and high - num_tips,
        "note": note,
    }
