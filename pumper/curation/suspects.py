"""Finds sequences that may be mislabelled or damaged."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from pumper.curation.divergence import Divergence, Pairs, Table
from pumper.curation.lineages import Tip
from pumper.curation.nearby import neighbours_in
from pumper.curation.relatives import Doubt, Kinship, Relatives
from pumper.data.alignment import Alignment
from pumper.data.tree import Tree, prune, tips_in_order, unroot

BATCH = 800
RELATIVES = 80
BLOCK_CELLS = 1_000_000
CONFLICT = 0.55
"""Two genes conflict when each puts its own two neighbours this much closer than the other's."""
ADRIFT = 2.5
"""A gene also conflicts when it is this many times as far as the others are from their two neighbours."""
LONG_BRANCH = 5
"""A tip's branch is extreme at this many times the length that nine tips in ten stay below."""
SHORTEST_LONG_BRANCH = 0.1


def find_suspects(
    tree: Tree,
    tips: Sequence[Tip],
    alignments: Mapping[str, Alignment],
    *,
    protein: Collection[str] = (),
    outgroup: Collection[str] = (),
    only: Collection[str] | None = None,
) -> dict[tuple[str, str], str]:
    """Return the evidence against sequences, by label and gene: of all tips, or `only` some and the long branches."""
    tips, by_label = sorted(tips, key=lambda tip: (tip.lineage, tip.label)), {tip.label: tip for tip in tips}
    long_branches = dict(_long_branches(tree, outgroup))
    found: dict[tuple[str, str], str] = {}
    ratios: dict[tuple[str, str], float] = {}
    outside_witnesses = {}
    everyone = [tip.label for tip in tips]
    wanted = [label for label in everyone if only is None or label in only or label in long_branches]
    for batch, panel in _batches(tree, everyone, wanted):
        chosen = [tip for tip in tips if tip.label in panel]
        labels = [tip.label for tip in chosen]
        rows = {name: each.take(filter(panel.__contains__, each.names)) for name, each in alignments.items()}
        genes = {name: Divergence(each, labels, protein=name in protein) for name, each in rows.items() if each.names}
        judged = np.flatnonzero([label in batch for label in labels])
        evidence, doubts = _misplaced(genes, Kinship(chosen, prune(tree, panel)), judged)
        for (taxon, name), doubt in doubts.items():
            ratios[labels[taxon], name] = doubt.ratio
            if labels[doubt.witness] not in batch:
                outside_witnesses[labels[taxon], name] = labels[doubt.witness], name
        for taxon in judged.tolist():
            for name in _most_divergent(taxon, genes) if labels[taxon] in long_branches else []:
                evidence.setdefault((taxon, name), []).append(long_branches[labels[taxon]])
        found |= {(labels[taxon], name): " ".join(texts) for (taxon, name), texts in evidence.items()}
    # A batch cannot know that the stranger whom its sequence resembles is the surer suspect of another batch.
    for cell, witness in outside_witnesses.items():
        if ratios.get(witness, np.inf) < ratios[cell]:
            del found[cell]
    for label, name in list(found):
        for other in _in_same_record(by_label[label], name):
            found.setdefault((label, other), f"In the same record as the suspect {name}.")
    return dict(sorted(found.items()))


def _batches(tree: Tree, labels: list[str], wanted: list[str]) -> Iterator[tuple[set[str], set[str]]]:
    """Yield runs of the wanted labels, which are in taxonomic order, each with the panel that it is compared with.

    The panel is everyone in a small project. In a large one it is the batch, its neighbours in the taxonomy and in the
    tree, and an even sample of the tree, so that time grows linearly.
    """
    row, is_small = tips_in_order(tree), len(labels) < 2 * BATCH
    sample, size = row[:: max(len(row) // BATCH, 1)], len(labels) if is_small else BATCH
    for start in range(0, len(wanted), size):
        batch = set(wanted[start : start + size])
        yield batch, {*sample, *neighbours_in(labels, batch, RELATIVES), *neighbours_in(row, batch)}


def _misplaced(
    genes: Mapping[str, Divergence], kinship: Kinship, judged: NDArray[np.intp]
) -> tuple[dict[tuple[int, str], list[str]], dict[tuple[int, str], Doubt]]:
    """Set some taxa's sequences against the taxonomy and their other genes. Return all evidence, and the taxonomy's."""
    tips, judges = kinship.tips, {name: Relatives(gene, kinship) for name, gene in genes.items()}
    conflicts: dict[int, list[tuple[float, str, str]]] = defaultdict(list)
    step = max(1, BLOCK_CELLS // (len(tips) * len(genes)))
    for block in np.array_split(judged, -(-len(judged) // step)):
        pairs = {name: gene.pairs(block) for name, gene in genes.items()}
        for name, judge in judges.items():
            for row in np.flatnonzero(genes[name].rows[block] >= 0).tolist():
                judge.consider(int(block[row]), pairs[name].row(row))
        for row, conflict in _conflicts(pairs, tips):
            conflicts[int(block[row])].append(conflict)
    doubts = {(taxon, name): one for name, judge in judges.items() for taxon, one in judge.verdicts().items()}
    found = {cell: [doubt.evidence] for cell, doubt in doubts.items()}
    for taxon, entries in conflicts.items():
        for _, name, text in _to_blame(entries, {name for name in genes if (taxon, name) in found}, tips[taxon]):
            found.setdefault((taxon, name), []).append(text)
    return found, doubts


def _in_same_record(tip: Tip, gene: str) -> list[str]:
    """A mislabelled genome is so in every gene, also in those that have too few relatives to show it."""
    return [other for other in tip.public if gene in tip.public and tip.accessions[other] == tip.accessions[gene]]


def _conflicts(pairs: Mapping[str, Pairs], tips: Sequence[Tip]) -> Iterator[tuple[int, tuple[float, str, str]]]:
    """Set each gene against the others pooled. Two neighbours are used, so that one misplaced one accuses nobody."""
    if len(pairs) < 2:
        return
    total = [sum(tables) for tables in zip(*pairs.values(), strict=True)]
    for name, own in pairs.items():
        rest = Pairs(*(whole - part for whole, part in zip(total, own, strict=True)))
        both = (own.shared > 0) & (rest.shared > 0)
        own, rest = (Pairs(side.different, side.expected * both, side.shared) for side in (own, rest))
        near_own, near_rest = _two_nearest(own), _two_nearest(rest)
        elsewhere = np.maximum(_contrast(own, near_own, near_rest), _contrast(rest, near_rest, near_own)) / CONFLICT
        adrift = (_at(rest, near_rest, 1) / _at(own, near_rest, -1)).max(axis=1) * ADRIFT
        strength = np.minimum(elsewhere, adrift)
        for row in np.flatnonzero((strength < 1) & (both.sum(axis=1) >= 4)).tolist():
            here, there, gene, others = near_own[row, 0], near_rest[row, 0], own.row(row), rest.row(row)
            evidence = (
                f"In conflict with its other genes, which differ by {others.percent(there)} from {tips[there].name}. "
                f"It differs by {gene.percent(there)}"
            )
            evidence += "." if here == there else f", and by {gene.percent(here)} from its closest, {tips[here].name}."
            yield row, (float(strength[row]), name, evidence)


def _two_nearest(pairs: Pairs) -> NDArray[np.intp]:
    distance = pairs.relative(1)
    first = distance.argmin(axis=1)
    distance[np.arange(len(first)), first] = np.inf
    return np.column_stack([first, distance.argmin(axis=1)])


def _at(pairs: Pairs, taxa: NDArray[np.intp], errors: int) -> Table:
    """Each row's distances to its own `taxa`, kept finite and positive so that they can be divided."""
    return Pairs(*(np.take_along_axis(table, taxa, axis=1) for table in pairs)).relative(errors).clip(1e-9, 1e9)


def _contrast(pairs: Pairs, near: NDArray[np.intp], far: NDArray[np.intp]) -> Table:
    """The distance to the nearest of `near` over that to the nearest of `far`, each with its error against it."""
    return _at(pairs, near, 1).min(axis=1) / _at(pairs, far, -1).min(axis=1)


def _to_blame(entries: list[tuple[float, str, str]], misplaced: set[str], tip: Tip) -> list[tuple[float, str, str]]:
    """The taxonomy decides where it can. Else it is the gene most at odds, or both if there are only two."""
    if misplaced:
        return [entry for entry in entries if entry[1] in misplaced]
    return entries if len(tip.accessions) == 2 else [min(entries)]


def _long_branches(tree: Tree, outgroup: Collection[str]) -> Iterator[tuple[str, str]]:
    lengths = np.nan_to_num(unroot(tree).length[: tree.num_tips])
    usual = float(np.quantile(lengths, 0.9, method="lower"))
    for tip in np.flatnonzero(lengths > max(LONG_BRANCH * usual, SHORTEST_LONG_BRANCH)):
        if tree.names[tip] not in outgroup:
            length = f"{lengths[tip]:.2g} substitutions per site long"
            yield (
                tree.names[tip],
                f"On an extreme branch. It is {length}, and nine tips in ten stay within {usual:.2g}.",
            )


def _most_divergent(taxon: int, genes: Mapping[str, Divergence]) -> list[str]:
    """The genes that make a tip's branch long: those at least half as far from everything as its farthest."""
    had = {name: gene for name, gene in genes.items() if gene.rows[taxon] >= 0}
    nearest = {name: float(gene.pairs(np.array([taxon])).relative().min()) for name, gene in had.items()}
    known = {name: distance for name, distance in nearest.items() if np.isfinite(distance)}
    return [name for name, distance in known.items() if 2 * distance >= max(known.values())] or list(had)
