"""Gives the kept trees their support and their root, and tests them against each other."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pumper.data.alignment_io import read_alignment
from pumper.data.names import match_names, name_key
from pumper.data.newick import parse_newick, read_tree, write_trees
from pumper.data.partitions import read_partitions
from pumper.data.rooting import root_tree
from pumper.data.splits import split_hashes, topology_key
from pumper.data.tree import Tree
from pumper.engine.analysis import Analysis, Lengths
from pumper.engine.likelihood import Resources
from pumper.iteration.build import Build
from pumper.iteration.starts import MATRIX, PARTITIONS, bootstrap_names, gene_tree_names
from pumper.progress import Progress
from pumper.records.selection import Taxon, write_table
from pumper.store.files import read_json
from pumper.support.bootstrap import felsenstein_support, transfer_support
from pumper.support.concordance import gene_concordance
from pumper.support.consensus import majority_consensus
from pumper.support.evaluate import Evaluation, compare_fitted, evaluate
from pumper.support.labels import with_support

COMPARISON = ("start", "kind", "rank", "log_likelihood", "delta", "p_kh", "p_sh", "p_au", "robinson_foulds")


@dataclass(frozen=True, eq=False)
class Assessment:
    """The rooted best tree, each kind of support by node, and the rows of comparison.tsv."""

    tree: Tree
    supports: dict[str, NDArray[np.float64]]
    outgroup: list[str]
    comparison: list[dict[str, Any]]


def assess(build: Build, taxa: list[Taxon], resources: Resources, progress: Progress) -> Assessment:
    """Write the iteration's trees and comparison.tsv."""
    folder, fits = build.iteration, read_json(build.iteration.fits)
    analysis = _analysis(build, resources, progress)
    kept, evaluations = [], {}
    for fit in fits:
        searched = parse_newick(fit["newick"])
        evaluations[fit["start"]] = rated = evaluate(analysis, searched, previous=fit["result"], support=True)
        kept.append(_with_labels_of(searched, rated.result.tree))
    outgroup = outgroup_labels(build.plan.settings.get("outgroup", []), taxa, build.plan.sampled_outgroup)
    tree = root_tree(kept[0], outgroup)
    write_trees(kept, folder.kept_trees)
    write_trees([tree], folder.best_tree)
    write_trees([majority_consensus(kept)], folder.path / "consensus.tree")
    optional = _bootstrap(build, tree) | _gene_concordance(build, tree)
    for kind, values in optional.items():
        write_trees([with_support(tree, values)], folder.path / "support" / f"{kind}.tree")
    alrt = np.array([float(label or "nan") for label in tree.labels or [""] * tree.num_nodes])
    comparison = _compare(build, analysis, evaluations, fits[0]["result"])
    write_table(folder.path / "comparison.tsv", COMPARISON, (row.values() for row in comparison))
    members = [label for label in outgroup if label in tree.names]
    return Assessment(tree, {"alrt": alrt, **optional}, members if len(members) < len(taxa) else [], comparison)


def outgroup_labels(names: list[str], taxa: list[Taxon], sampled_names: list[str]) -> list[str]:
    """Each name may be a tip or a higher taxon. One that is neither stays as it is, for rooting to warn of."""
    members: dict[str, list[str]] = {}
    for taxon in taxa if names else []:
        above = (name for _, name in taxon.lineage)
        for name in {str(taxon.taxid), taxon.species, taxon.label, taxon.label.partition("_")[0], *above}:
            members.setdefault(name_key(name).casefold(), []).append(taxon.label)
    # The sync knows synonyms and the taxids of higher taxa, and has marked what it added for them.
    for name in sampled_names:
        members.setdefault(name_key(name).casefold(), [taxon.label for taxon in taxa if taxon.outgroup])
    found = [members.get(name_key(name).casefold()) or [name] for name in names]
    labels = list(dict.fromkeys(label for each in found for label in each))
    known = match_names(labels, (taxon.label for taxon in taxa))
    return [known.get(label, label) for label in labels]


def _analysis(build: Build, resources: Resources, progress: Progress) -> Analysis:
    settings, matrix = build.plan.settings["search"], read_alignment(build.folder / MATRIX)
    partitions = read_partitions(build.folder / PARTITIONS, matrix.num_sites)
    lengths = Lengths(settings["branch_lengths"])
    return Analysis(matrix, partitions, settings["model"], lengths, settings["seed"], resources, progress)


def _with_labels_of(tree: Tree, rated: Tree) -> Tree:
    """The tree keeps the lengths of its search, to which its published score belongs."""
    labels = dict(zip(split_hashes(rated), rated.labels or (), strict=False)) | {0: ""}
    return replace(tree, labels=tuple(labels.get(split, "") for split in split_hashes(tree)))


def _result(build: Build, task: str) -> Tree:
    return read_tree(build.folder / "tasks" / f"{task}.tree")


def _bootstrap(build: Build, tree: Tree) -> dict[str, NDArray[np.float64]]:
    replicates = [_result(build, task) for task in bootstrap_names(build.plan)]
    if not replicates:
        return {}
    write_trees(replicates, build.iteration.path / "support" / "bootstrap.trees")
    return {"fbp": felsenstein_support(tree, replicates), "tbe": transfer_support(tree, replicates)}


def _gene_concordance(build: Build, tree: Tree) -> dict[str, NDArray[np.float64]]:
    trees = {gene: _result(build, task) for task, gene in gene_tree_names(build.plan).items()}
    for gene, gene_tree in trees.items():
        write_trees([gene_tree], build.iteration.path / "genes" / f"{gene}.tree")
    return {"gcf": gene_concordance(tree, trees.values()).percent} if trees else {}


def _compare(
    build: Build, analysis: Analysis, kept: dict[str, Evaluation], best: dict[str, Any]
) -> list[dict[str, Any]]:
    """Test the kept trees, and the best of the updated and of the fresh ones. Equal topologies are tested once."""
    ranking, searches = read_json(build.ranking), {start.name: start.search for start in build.plan.starts}
    leaders = {row["kind"]: row for row in reversed(ranking)}
    rows = [row for row in ranking if row["rank"] or row is leaders[row["kind"]]]
    trees = [_result(build, searches[row["start"]]) for row in rows]
    keys = [topology_key(tree) for tree in trees]
    distinct = {key: keys.index(key) for key in keys}
    tests: list[dict[str, Any]] = [{"delta": 0.0, "p_kh": 1.0, "p_sh": 1.0, "p_au": 1.0}]
    distances = [0]
    if len(distinct) > 1:
        chosen = {rows[at]["start"]: trees[at] for at in distinct.values()}
        fitted = [kept.get(start) or evaluate(analysis, tree, previous=best) for start, tree in chosen.items()]
        result = compare_fitted(analysis, list(chosen.values()), [one.site_scores for one in fitted])
        tests, distances = result["trees"], result["robinson_foulds"][0]
    tested = {key: test | {"robinson_foulds": far} for key, test, far in zip(distinct, tests, distances, strict=True)}
    compared = []
    for row, key in zip(rows, keys, strict=True):
        delta = round(ranking[0]["log_likelihood"] - row["log_likelihood"], 4)
        whole = tested[key] | row | {"delta": delta}
        compared.append({column: whole[column] for column in COMPARISON})
    return compared
