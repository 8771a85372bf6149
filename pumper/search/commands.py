"""Parsimony and the likelihood search, from an analysis to a result."""

from typing import Any

import numpy as np

from pumper.data.names import match_names
from pumper.data.newick import format_newick
from pumper.data.tree import Tree
from pumper.engine.analysis import Analysis
from pumper.engine.likelihood import DOUBLE, plan_slots
from pumper.engine.result import LENGTH_DIGITS, Result
from pumper.engine.topology import to_tree
from pumper.errors import InputError
from pumper.kernels.struct import Ints
from pumper.search.checkpoint import Checkpoints
from pumper.search.driver import Search
from pumper.search.plans import FINAL_TOLERANCE, Effort, Fit, Stage, fresh_plan, update_plan, with_backbone
from pumper.search.start import build_start

_UPDATE_LIMIT = 0.25  # with a larger share of new taxa, all of the tree is disturbed
_SLIGHT = 0.02  # with a smaller one, the model and most lengths stay as they are


def run_parsimony(analysis: Analysis, *, start: Tree | None = None, constraint: Tree | None = None) -> Result:
    fitch, score, _ = build_start(analysis, start, constraint)
    return analysis.result(to_tree(fitch.tree, analysis.alignment.names)[0], {"parsimony_score": score})


def unchanged_taxa(analysis: Analysis, previous: dict[str, Any]) -> dict[str, str]:
    """Today's name of each of an earlier result's taxa whose sequence is the same."""
    matches = match_names(list(previous["taxa"]), analysis.alignment.names)
    return {old: name for old, name in matches.items() if previous["taxa"][old] == analysis.hashes[name]}


def _new_taxa(analysis: Analysis, placed: set[str], previous: dict[str, Any]) -> Ints:
    """The rows that the start tree did not place, that the earlier result lacks, or whose sequence has changed."""
    names = analysis.alignment.names
    if "changed" in previous:
        placed = placed - set(match_names(map(str, previous["changed"]), names).values())
    else:
        placed = placed.intersection(unchanged_taxa(analysis, previous).values())
    new = [name not in placed for name in names]
    return np.flatnonzero(new).astype(np.int32)


def _is_slight(previous: dict[str, Any], taxa: int, constraint: Tree | None) -> bool:
    """Whether all that has changed since everything was last fitted lies at a few known taxa.

    Hashes cannot tell that, since the start tree may have been edited, and a constraint may have moved any taxon.
    """
    return previous.get("changed_since_fit", taxa) <= _SLIGHT * taxa and constraint is None


def _update_stages(analysis: Analysis, previous: dict[str, Any], effort: Effort) -> list[Stage]:
    models = [(partition.name, str(partition.spec)) for partition in analysis.compressed]
    same_partitions = [(entry["name"], entry.get("model")) for entry in previous["partitions"]] == models
    # A tree file holds one set of lengths, so unlinked ones have to be found again.
    reusable = same_partitions and previous.get("branch_lengths") == analysis.lengths != "unlinked"
    return update_plan(effort) if reusable else [Fit(3), *update_plan(effort)]


def run_search(
    analysis: Analysis,
    *,
    start: Tree | None = None,
    previous: dict[str, Any] | None = None,
    constraint: Tree | None = None,
    effort: Effort = Effort.DEFAULT,
    backbone: float | None = None,
    checkpoints: Checkpoints | None = None,
) -> Result:
    """Search from `start`, or from a parsimony tree. With `previous` too, begin where the data have changed."""
    if backbone is not None and not 0 < backbone <= 1:
        raise InputError(f"The backbone is the share of the tips to keep, above 0 and at most 1, not {backbone}.")
    plan_slots(analysis.compressed, DOUBLE, analysis.resources)  # a cap that is too small is refused before any work
    models, checkpoints = analysis.starting_models(previous), checkpoints or Checkpoints()
    fitch, _, kept = build_start(analysis, start, constraint)
    search = Search(analysis, models, fitch, checkpoints.consider)
    stages, kind = fresh_plan(effort), "fresh"
    if start and previous:
        search.new_taxa = _new_taxa(analysis, set(kept), previous)
        if len(search.new_taxa) <= _UPDATE_LIMIT * fitch.tree.tips:
            stages, kind = _update_stages(analysis, previous, effort), "update"
            search.is_slight = _is_slight(previous, fitch.tree.tips, constraint)
    if backbone and backbone < 1 and kind == "fresh":
        stages, search.backbone = with_backbone(stages), backbone
    if fitch.tree.tips < 4:
        stages = []

    settings = (
        stages,
        search.is_slight,
        backbone,
        analysis.lengths,
        analysis.seed,
        [model.describe() for model in models],
    )
    inputs: list[Any] = [fitch.tree.back, fitch.tree.length, search.new_taxa, fitch.vectors[: len(fitch.vectors) // 4]]
    inputs += [
        array for partition in analysis.compressed for array in (partition.taxa, partition.codes, partition.weights)
    ]
    if snapshot := checkpoints.resume(settings, inputs, models):
        search.resume(snapshot)
    score = search.run(stages, FINAL_TOLERANCE[effort])

    work = {"subtrees_tried": search.position.tried, "moves": search.position.moves, "resumed": bool(snapshot)}
    details = {**analysis.describe(search.models, score), "search": kind, "effort": str(effort), **work}
    if previous and not search.unsettled.all():
        details["changed_since_fit"] = previous["changed_since_fit"]
    if len(search.trees) > 1:
        trees = (to_tree(own, analysis.alignment.names)[0] for own in search.trees)
        details["partition_trees"] = [format_newick(tree, digits=LENGTH_DIGITS) for tree in trees]
    return analysis.result(analysis.mean_tree(search.trees), details)
