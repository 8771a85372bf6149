"""Aligning a gene from scratch."""

from collections.abc import Mapping, Sequence

import numpy as np

from pumper.align.distances import Indices, Kmers, Sites
from pumper.align.gene import GAP, Merge, flatten, place_columns
from pumper.align.grouping import order_groups, split_groups
from pumper.align.order import merge_order
from pumper.align.progressive import Workers, align_merges
from pumper.align.scoring import Scoring
from pumper.data.alignment import Alignment


def build(
    sequences: Mapping[str, str], lineages: Mapping[str, Sequence[str]], mad: float, scoring: Scoring, workers: Workers
) -> tuple[list[Alignment], list[Merge]]:
    """Draft an alignment, take the groups and the merge order from its distances, and align again in that order."""
    singles = [Alignment.from_sequences({name: sequence}) for name, sequence in sequences.items()]
    workers.expect(2 * (len(singles) - 1))
    draft = _draft(singles, scoring, workers)
    taxa = [lineages.get(name, ()) for name in sequences]
    memberships = split_groups(draft, taxa, mad)

    def align_group(members: Indices) -> Alignment:
        leaves = [singles[member] for member in members]
        return flatten(leaves, align_merges(leaves, merge_order(members, draft.measure), scoring, Workers()))

    groups = []
    for group in workers.map(align_group, memberships):
        groups.append(group)
        workers.advance(len(group.names) - 1)
    return groups, align_merges(groups, order_groups(draft, memberships, taxa), scoring, workers)


def _draft(singles: Sequence[Alignment], scoring: Scoring, workers: Workers) -> Sites:
    """Align in the order of shared k-mers. Keep the fullest columns, up to three times the longest sequence."""
    kmers = Kmers([single.rows for single in singles], scoring)
    merges = align_merges(singles, merge_order(np.arange(len(singles)), kmers.measure), scoring, workers)
    places, width = place_columns(len(singles), merges, singles[0].rows.shape[1])
    depth = np.zeros(width, dtype=np.int64)
    for columns in places:
        depth[columns] += 1
    kept = np.argsort(-depth, kind="stable")[: 3 * max(map(len, places))]
    codes = np.empty((len(singles), len(kept)), dtype=np.int8)
    for index, (single, columns) in enumerate(zip(singles, places, strict=True)):
        row = np.full(width, GAP, dtype=np.uint8)
        row[columns] = single.rows[0]
        codes[index] = scoring.codes[row[kept]]
    return Sites(codes, len(scoring.excess))
