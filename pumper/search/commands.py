"""Parsimony, search and evaluation, from an alignment to a result."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import Any

import numpy as np

from pumper.data.alignment import Alignment, Partition, row_hashes
from pumper.data.tree import Tree, canonical, sum_below
from pumper.engine.fit import fit_all
from pumper.engine.likelihood import DOUBLE, Likelihood, Resources, plan_slots
from pumper.engine.models import Model
from pumper.engine.patterns import Gene, make_genes
from pumper.engine.topology import MIN_LENGTH, Topology, copy_topology, from_tree, to_tree
from pumper.errors import InputError
from pumper.search.checkpoint import Checkpoints
from pumper.search.driver import Search
from pumper.search.parsimony import Progress
from pumper.search.plans import FINAL_TOLERANCE, Effort, fresh_plan
from pumper.search.result import Result
from pumper.search.start import build_start, restrict

EVALUATION_TOLERANCE = 0.02


class Lengths(StrEnum):
    LINKED = "linked"
    SCALED = "scaled"
    UNLINKED = "unlinked"


def silent(stage: str, done: float, total: float | None) -> None:
    """The progress callback that shows nothing."""


@dataclass(frozen=True, eq=False)
class Analysis:
    """The data and settings that the engine's commands share."""

    alignment: Alignment
    partitions: Sequence[Partition] | None = None
    model: str | None = None
    lengths: Lengths = Lengths.LINKED
    seed: int = 1
    resources: Resources = field(default_factory=Resources)
    progress: Progress = silent

    def genes(self) -> list[Gene]:
        return make_genes(self.alignment, self.partitions, self.model)


def _starting_models(genes: Sequence[Gene], previous: dict[str, Any] | None, lengths: Lengths) -> list[Model]:
    models = [gene.initial_model() for gene in genes]
    try:
        earlier = {entry["name"]: entry for entry in previous["partitions"]} if previous else {}
        return [
            model.starting_from(earlier[gene.name], with_speed=lengths is Lengths.SCALED)
            if gene.name in earlier
            else model
            for gene, model in zip(genes, models, strict=True)
        ]
    except (KeyError, TypeError, ValueError, IndexError, AttributeError, ArithmeticError):
        raise InputError("The earlier result's model is damaged. Give an unedited PREFIX.json, or none.") from None


def mean_tree(genes: Sequence[Gene], trees: Sequence[Topology], names: Sequence[str]) -> Tree:
    """The tree to write. Under unlinked lengths a branch gets the mean, by sites, of the genes that span it."""
    tree, upward = to_tree(trees[0], names)
    if len(trees) == 1 or tree.num_tips < 3:
        return tree
    sums, weights = np.zeros((2, tree.num_nodes))
    for gene, own in zip(genes, trees, strict=True):
        below = np.array(sum_below(tree, np.isin(np.arange(tree.num_tips), gene.taxa).tolist()))
        weight = len(gene.sites) * ((below > 0) & (below < len(gene.taxa)))
        sums, weights = sums + weight * own.length[upward], weights + weight
    length = np.where(weights > 0, np.maximum(sums / np.maximum(weights, 1), MIN_LENGTH), tree.length)
    return replace(tree, length=length)


def _result(analysis: Analysis, tree: Tree, began: float, **details: Any) -> Result:
    alignment, seconds = analysis.alignment, round(time.monotonic() - began, 3)
    common = {"num_taxa": alignment.num_taxa, "num_sites": alignment.num_sites, "seed": analysis.seed}
    return Result(canonical(tree), {**details, **common, "seconds": seconds, "taxa": row_hashes(alignment)})


def _describe(analysis: Analysis, genes: Sequence[Gene], models: Sequence[Model], score: float) -> dict[str, Any]:
    partitions = [
        {"name": gene.name, "sites": len(gene.sites), "patterns": len(gene.weights), **model.describe()}
        for gene, model in zip(genes, models, strict=True)
    ]
    return {"log_likelihood": score, "branch_lengths": str(analysis.lengths), "partitions": partitions}


def run_parsimony(analysis: Analysis, *, start: Tree | None = None, constraint: Tree | None = None) -> Result:
    began, names = time.monotonic(), analysis.alignment.names
    fitch, score = build_start(
        analysis.genes(), names, start=start, constraint=constraint, seed=analysis.seed, progress=analysis.progress
    )
    return _result(analysis, to_tree(fitch.tree, names)[0], began, parsimony_score=score)


def run_search(
    analysis: Analysis,
    *,
    start: Tree | None = None,
    previous: dict[str, Any] | None = None,
    constraint: Tree | None = None,
    effort: Effort = Effort.DEFAULT,
    checkpoints: Checkpoints | None = None,
) -> Result:
    began, names, genes = time.monotonic(), analysis.alignment.names, analysis.genes()
    plan_slots(genes, DOUBLE, analysis.resources)  # a cap that is too small is refused before any work
    models, checkpoints = _starting_models(genes, previous, analysis.lengths), checkpoints or Checkpoints()
    fitch, _ = build_start(
        genes, names, start=start, constraint=constraint, seed=analysis.seed, progress=analysis.progress
    )

    def pause(stage: str, done: float, total: float | None) -> None:
        analysis.progress(stage, done, total)
        checkpoints.consider(search.snapshot)

    unlinked, scaled = analysis.lengths is Lengths.UNLINKED, analysis.lengths is Lengths.SCALED
    search = Search(genes, models, fitch, unlinked=unlinked, scaled=scaled, resources=analysis.resources, pause=pause)
    stages = fresh_plan(effort) if len(names) > 3 else []
    settings = (stages, analysis.lengths, analysis.seed, [model.describe() for model in models])
    if snapshot := checkpoints.resume(
        settings, [fitch.tree.back, fitch.tree.length, *(g.codes for g in genes)], models
    ):
        search.resume(snapshot)
    score = search.run(stages, FINAL_TOLERANCE[effort])
    details = _describe(analysis, genes, search.models, score)
    work = {"effort": str(effort), "subtrees_tried": search.position.tried, "moves": search.position.moves}
    return _result(analysis, mean_tree(genes, search.trees, names), began, **details, **work, resumed=bool(snapshot))


def run_evaluation(analysis: Analysis, tree: Tree, *, previous: dict[str, Any] | None = None) -> Result:
    began, names, genes = time.monotonic(), analysis.alignment.names, analysis.genes()
    tree = restrict(tree, names, "tree")
    if absent := sorted(set(names) - set(tree.names)):
        raise InputError(
            f"The tree lacks {len(absent)} of the alignment's taxa, such as {absent[0]!r}. "
            "Add them first with `pumper parsimony --start`."
        )
    topology = from_tree(tree, names)
    trees = [copy_topology(topology) for _ in (genes if analysis.lengths is Lengths.UNLINKED else genes[:1])]
    models = _starting_models(genes, previous, analysis.lengths)
    with Likelihood(genes, models, trees, resources=analysis.resources) as likelihood:
        scaled = analysis.lengths is Lengths.SCALED
        score = fit_all(
            likelihood, EVALUATION_TOLERANCE, scaled=scaled, pause=lambda: analysis.progress("Fitting", 0, None)
        )
    return _result(
        analysis, mean_tree(genes, trees, names), began, **_describe(analysis, genes, likelihood.models, score)
    )
