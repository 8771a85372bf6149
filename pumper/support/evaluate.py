"""Scoring given trees, with branch support or tests between them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pumper.data.splits import splits
from pumper.data.tree import Tree
from pumper.engine.analysis import Analysis
from pumper.engine.given_tree import fit_tree, labelled_tree
from pumper.engine.models import Floats
from pumper.engine.result import Result
from pumper.engine.topology import preorder
from pumper.support.alrt import sh_like_support
from pumper.support.topology_tests import topology_tests


def run_evaluation(
    analysis: Analysis, tree: Tree, *, previous: dict[str, Any] | None = None, support: bool = False
) -> Result:
    """Fit the model and the lengths. With `support`, inner nodes are labelled with SH-like support from 0 to 100."""
    labels = {}
    with fit_tree(analysis, tree, analysis.starting_models(previous)) as (likelihood, score):
        if support:
            sides = preorder(likelihood.trees[0])[1:]
            sides = sides[(sides >= 4 * likelihood.trees[0].tips) & ~likelihood.rigid[sides]]
            values = sh_like_support(likelihood, sides, analysis.seed, analysis.progress)
            labels = {side: f"{value:.0f}" for side, value in zip(sides.tolist(), values.tolist(), strict=True)}
    return analysis.result(labelled_tree(analysis, likelihood, labels), analysis.describe(likelihood.models, score))


def run_comparison(
    analysis: Analysis, trees: Sequence[Tree], *, previous: dict[str, Any] | None = None
) -> dict[str, Any]:
    """Fit each tree, beginning with the model of the one before, and compare them."""
    models, site_scores = analysis.starting_models(previous), []
    for tree in trees:
        with fit_tree(analysis, tree, models) as (likelihood, _):
            site_scores.append(likelihood.site_scores())
        models = likelihood.models
    return compare_fitted([analysis.restrict(tree, "tree") for tree in trees], site_scores, analysis.seed)


def compare_fitted(trees: Sequence[Tree], site_scores: Sequence[Floats], seed: int) -> dict[str, Any]:
    """Return the scores, p-values and Robinson-Foulds distances of trees on the same taxa, as plain data."""
    scores, tests = np.sum(site_scores, axis=1).tolist(), topology_tests(np.array(site_scores), seed)
    rows = [
        {"log_likelihood": score, "delta": max(scores) - score, "p_kh": kh, "p_sh": sh, "p_au": au}
        for score, kh, sh, au in zip(scores, *(values.round(4).tolist() for values in tests), strict=True)
    ]
    sets = [splits(tree) for tree in trees]
    return {"trees": rows, "robinson_foulds": [[len(one ^ other) for other in sets] for one in sets], "seed": seed}


def comparison_table(comparison: dict[str, Any]) -> str:
    """The result of `run_comparison` as tab-separated text, with trees counted from 1."""
    rows = comparison["trees"]
    best = min(range(len(rows)), key=lambda index: rows[index]["delta"])
    lines = ["\t".join(["tree", *rows[0], "distance_to_best"])]
    for number, (row, distances) in enumerate(zip(rows, comparison["robinson_foulds"], strict=True), 1):
        lines.append("\t".join([str(number), *(f"{value:.4f}" for value in row.values()), str(distances[best])]))
    return "\n".join(lines) + "\n"
