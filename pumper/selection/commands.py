"""Model selection, from an analysis to a result."""

import math
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

from pumper.data.alignment import Partition
from pumper.data.alphabet import DNA
from pumper.data.names import safe_labels
from pumper.data.tree import Tree
from pumper.engine.analysis import Analysis, Lengths
from pumper.engine.given_tree import fit_tree
from pumper.engine.models import Model, parameter_count
from pumper.engine.patterns import DATA_TYPES, CompressedPartition, is_whole_model
from pumper.engine.protein import MATRICES
from pumper.engine.spec import Spec
from pumper.engine.topology import Topology
from pumper.errors import PumperWarning
from pumper.search.commands import run_search
from pumper.search.plans import Effort
from pumper.selection.candidates import Criterion, Depth, Fitter
from pumper.selection.merging import MergedPartition, merge_groups
from pumper.selection.ranking import rank_models, under_gamma
from pumper.selection.result import ModelSelection

_FIRST_TOLERANCE = 0.5
_NAMED_MEMBERS = 3


def rank_all(analysis: Analysis, tree: Tree | None, *, merge: bool, criterion: Criterion) -> ModelSelection:
    """Choose a model for every partition. One that it has already tells only what kind of data it holds."""
    if named := [part.name for part in analysis.partitions or () if part.model and is_whole_model(part.model)]:
        message = f"The models that the partitions name, as for {named[0]!r}, are set aside: all are chosen anew."
        warnings.warn(message, PumperWarning, 1)
    if merge and len(analysis.compressed) == 1:
        warnings.warn(
            "There is one partition, so nothing to merge. Give the genes or codon positions as partitions.",
            PumperWarning,
            1,
        )
    bare = [Partition(part.name, part.sites, "DNA" if part.states == 4 else "PROT") for part in analysis.compressed]
    return run_selection(analysis.with_partitions(bare), tree=tree, merge=merge, criterion=criterion)


def run_selection(
    analysis: Analysis,
    *,
    tree: Tree | None = None,
    merge: bool = False,
    criterion: Criterion = Criterion.BIC,
    start: Tree | None = None,
    previous: dict[str, Any] | None = None,
    constraint: Tree | None = None,
) -> ModelSelection:
    """Choose a model for each partition that has none of its own, on `tree` or else on that of a fast search."""
    if tree is None:
        quick = run_search(analysis, start=start, previous=previous, constraint=constraint, effort=Effort.FAST)
        tree, previous = quick.tree, quick.details
    with fit_tree(analysis, tree, analysis.starting_models(previous), _FIRST_TOLERANCE) as (likelihood, _):
        trees, tree = [likelihood.trees[index] for index in likelihood.tree_of], analysis.mean_tree(likelihood.trees)
    groups = sorted(_choose(analysis, likelihood.models, trees, merge, criterion), key=lambda group: group.members)
    given = analysis.all_partitions
    members = [[given[index].name for index in group.members] for group in groups]
    chosen = [
        Partition(name, group.fitter.partition.sites, model_name(group.ranked[0].model.spec))
        for name, group in zip(safe_labels(map(_joint_name, members)), groups, strict=True)
    ]
    final = analysis.with_partitions(chosen)
    fits = [{"name": part.name, **group.ranked[0].model.describe()} for part, group in zip(chosen, groups, strict=True)]
    with fit_tree(final, tree, final.starting_models({"partitions": fits})) as (likelihood, score):
        details = final.describe(likelihood.models, score) | _criteria(final, score, criterion)
    details["selection"] = {
        "criterion": str(criterion),
        "merge": merge,
        "residues": analysis.residues,
        "given": {part.name: part.model for part in given},
        "groups": [
            {"name": part.name, "members": names, "model": part.model, "candidates": len(group.ranked)}
            for part, names, group in zip(chosen, members, groups, strict=True)
        ],
    }
    result = final.result(final.mean_tree(likelihood.trees), details)
    rows = [row for part, group in zip(chosen, groups, strict=True) for row in _rows(part.name, group)]
    return ModelSelection(result.tree, result.details, chosen, rows)


def _choose(
    analysis: Analysis, models: Sequence[Model], trees: Sequence[Topology], merge: bool, criterion: Criterion
) -> list[MergedPartition]:
    alone = len(models) == 1 or analysis.lengths is Lengths.UNLINKED
    elsewhere = _parameters(analysis) * (len(models) - 1) // len(models)

    def fitter_of(partition: CompressedPartition) -> Fitter:
        return Fitter(analysis, partition, criterion, alone, elsewhere)

    free: list[MergedPartition] = []
    kept: list[MergedPartition] = []
    for index, (given, partition) in enumerate(zip(analysis.all_partitions, analysis.compressed, strict=True)):
        fitter, own = fitter_of(partition), given.model or "DNA"
        is_whole, names_matrix = is_whole_model(own), own.upper() not in DATA_TYPES
        spec = partition.spec if is_whole else under_gamma(partition.spec)
        first = fitter.fit(fitter.start(spec, models[index]), trees[index], Depth.LENGTHS if alone else Depth.MODEL)
        ranked = [first] if is_whole else rank_models(fitter, first, spec if names_matrix else None)
        # Proteins are compared under their best matrix, and DNA under GTR, which all the others are part of.
        plain = (each for each in ranked if each.model.spec.gamma and not each.model.spec.invariant)
        gamma = first if spec.alphabet is DNA else next(plain, first)
        (kept if names_matrix else free).append(MergedPartition((index,), fitter, gamma, ranked))
    return kept + (merge_groups(free, fitter_of) if merge else free)


def model_name(spec: Spec) -> str:
    """A bare protein matrix in a partition file would take its rates from elsewhere, so it is not left bare."""
    name = str(spec)
    return name + "+FU" if "+" not in name and (spec.matrix in MATRICES or spec.file) else name


def _joint_name(members: list[str]) -> str:
    return "_".join(members) if len(members) <= _NAMED_MEMBERS else f"{members[0]}_and_{len(members) - 1}_more"


def _parameters(analysis: Analysis) -> int:
    partitions = analysis.compressed
    in_models = sum(parameter_count(partition.spec) for partition in partitions)
    if analysis.lengths is Lengths.UNLINKED:
        return in_models + sum(2 * len(partition.taxa) - 3 for partition in partitions)
    return in_models + 2 * analysis.alignment.num_taxa - 3 + (len(partitions) - 1) * analysis.scaled


def _criteria(analysis: Analysis, score: float, criterion: Criterion) -> dict[str, Any]:
    parameters, sites = _parameters(analysis), analysis.alignment.num_sites
    if criterion is Criterion.AICC and parameters + 1 >= sites:
        message = f"AICc is not defined for {parameters} parameters on {sites} sites, and favours too simple a model."
        warnings.warn(message + " Use BIC.", PumperWarning, 1)
    return {"parameters": parameters, **{str(each): each.penalty(parameters, sites) - 2 * score for each in Criterion}}


def _rows(name: str, group: MergedPartition) -> Iterator[dict[str, Any]]:
    best = group.ranked[0].score
    total = sum(math.exp((best - candidate.score) / 2) for candidate in group.ranked)
    for candidate in group.ranked:
        fit, parameters = -2 * candidate.log_likelihood, candidate.parameters
        yield {
            "partition": name,
            "model": model_name(candidate.model.spec),
            "log_likelihood": round(candidate.log_likelihood, 2),
            "parameters": parameters,
            **{str(each): round(fit + group.fitter.penalty(parameters, each), 2) for each in Criterion},
            "delta": round(candidate.score - best, 2),
            "weight": round(math.exp((best - candidate.score) / 2) / total, 4),
            "fitted": str(candidate.depth),
        }
