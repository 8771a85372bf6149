"""Fitting and scoring given trees, with branch support or tests between them."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from pumper.data.splits import robinson_foulds
from pumper.data.tree import Tree
from pumper.engine.analysis import Analysis
from pumper.engine.fit import fit_all
from pumper.engine.likelihood import Likelihood
from pumper.engine.models import Floats, Model
from pumper.engine.result import Result
from pumper.engine.topology import ABSENT, from_tree, ladders, preorder, to_tree
from pumper.errors import InputError
from pumper.support.topology_tests import topology_tests

TOLERANCE = 0.02


class Evaluation(NamedTuple):
    result: Result
    site_scores: Floats


@contextmanager
def _fitted(analysis: Analysis, tree: Tree, models: Sequence[Model]) -> Iterator[tuple[Likelihood, float]]:
    """Fit everything on a tree. A polytomy stays one: the branches that resolve it keep the shortest length."""
    names = analysis.alignment.names
    tree = analysis.restrict(tree, "tree")
    if absent := sorted(set(names) - set(tree.names)):
        raise InputError(
            f"The tree lacks {len(absent)} of the alignment's taxa, such as {absent[0]!r}. "
            "Add them first with `pumper parsimony --start`."
        )
    topology, ladder = from_tree(tree, names), ladders(tree, len(names)).repeat(4)
    with Likelihood(
        analysis.compressed, models, analysis.length_sets(topology), resources=analysis.resources
    ) as likelihood:
        likelihood.rigid[:] = (ladder != ABSENT) & (ladder == ladder[topology.back[: len(ladder)]])
        score = fit_all(
            likelihood, TOLERANCE, scaled=analysis.scaled, pause=lambda: analysis.progress("Fitting", 0, None)
        )
        yield likelihood, score


def _support_by_node(analysis: Analysis, likelihood: Likelihood) -> dict[int, float]:
    from pumper.support.alrt import sh_like_support

    topology = likelihood.trees[0]
    sides = preorder(topology)[1:]
    sides = sides[(sides >= 4 * topology.tips) & ~likelihood.rigid[sides]]
    values = sh_like_support(
        likelihood, sides, analysis.seed, lambda done: analysis.progress("Support", done, len(sides))
    )
    return dict(zip(sides.tolist(), values.tolist(), strict=True))


def evaluate(
    analysis: Analysis, tree: Tree, *, previous: dict[str, Any] | None = None, support: bool = False
) -> Evaluation:
    """Fit the model and the lengths. With `support`, inner nodes are labelled with SH-like support from 0 to 100."""
    with _fitted(analysis, tree, analysis.starting_models(previous)) as (likelihood, score):
        site_scores = likelihood.site_scores()
        by_side = _support_by_node(analysis, likelihood) if support else {}
    fitted, upward = analysis.mean_tree(likelihood.trees), to_tree(likelihood.trees[0], analysis.alignment.names)[1]
    labels = [f"{by_side[side]:.0f}" if side in by_side else "" for side in upward.tolist()]
    parent, rigid = fitted.parent.copy(), likelihood.rigid[upward] & (upward != ABSENT)
    for node in reversed(range(fitted.root)):
        if rigid[parent[node]]:
            parent[node] = parent[parent[node]]
    collapsed = Tree.from_parents(fitted.names, parent, fitted.length, labels)
    return Evaluation(analysis.result(collapsed, analysis.describe(likelihood.models, score)), site_scores)


def run_evaluation(
    analysis: Analysis, tree: Tree, *, previous: dict[str, Any] | None = None, support: bool = False
) -> Result:
    return evaluate(analysis, tree, previous=previous, support=support).result


def run_comparison(
    analysis: Analysis, trees: Sequence[Tree], *, previous: dict[str, Any] | None = None
) -> dict[str, Any]:
    """Fit each tree, beginning with the model of the one before, and compare them."""
    models, site_scores = analysis.starting_models(previous), []
    for tree in trees:
        with _fitted(analysis, tree, models) as (likelihood, _):
            site_scores.append(likelihood.site_scores())
        models = likelihood.models
    return compare_fitted(analysis, trees, site_scores)


def compare_fitted(analysis: Analysis, trees: Sequence[Tree], site_scores: Sequence[Floats]) -> dict[str, Any]:
    """Return the trees' scores, p-values and Robinson-Foulds distances as plain data."""
    scores, tests = np.sum(site_scores, axis=1).tolist(), topology_tests(np.array(site_scores), analysis.seed)
    rows = [
        {"log_likelihood": score, "delta": max(scores) - score, "p_kh": kh, "p_sh": sh, "p_au": au}
        for score, kh, sh, au in zip(scores, *(values.round(4).tolist() for values in tests), strict=True)
    ]
    trees = [analysis.restrict(tree, "tree") for tree in trees]
    distances = np.zeros((len(trees), len(trees)), int)
    for one, other in zip(*np.triu_indices(len(trees), 1), strict=True):
        distances[one, other] = distances[other, one] = robinson_foulds(trees[one], trees[other])
    return {"trees": rows, "robinson_foulds": distances.tolist(), "seed": analysis.seed}


def comparison_table(comparison: dict[str, Any]) -> str:
    """The result of `run_comparison` as tab-separated text, with trees counted from 1."""
    rows = comparison["trees"]
    best = min(range(len(rows)), key=lambda index: rows[index]["delta"])
    lines = ["\t".join(["tree", *rows[0], "distance_to_best"])]
    for number, (row, distances) in enumerate(zip(rows, comparison["robinson_foulds"], strict=True), 1):
        lines.append("\t".join([str(number), *(f"{value:.4f}" for value in row.values()), str(distances[best])]))
    return "\n".join(lines) + "\n"
