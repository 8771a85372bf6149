"""Finds the sequences whose neighbours are not those of their tip's other genes."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pumper.curation.divergence import Pairs, Table
from pumper.curation.lineages import Tip

CONFLICT = 0.55
"""Two genes conflict when each puts its own two neighbours this much closer than the other's."""
ADRIFT = 2.5
"""A gene also conflicts when it is this many times as far as the others are from their two neighbours."""


class Conflict(NamedTuple):
    """`ratio` is below 1, and the lower the clearer. The tip's other genes are nearest to `expected`."""

    ratio: float
    expected: Tip
    nearest: Tip
    evidence: str


def find_conflicts(own: Pairs, rest: Pairs, tips: Sequence[Tip]) -> Iterator[tuple[int, Conflict]]:
    """Set a gene against the others pooled, by row. Two neighbours are used, so that a misplaced one accuses nobody."""
    both = (own.shared > 0) & (rest.shared > 0)
    if not both.any():
        return
    own, rest = (Pairs(side.different, side.expected * both, side.shared) for side in (own, rest))
    near_own, near_rest = _two_nearest(own), _two_nearest(rest)
    elsewhere = np.maximum(_contrast(own, near_own, near_rest), _contrast(rest, near_rest, near_own)) / CONFLICT
    adrift = (_at(rest, near_rest, 1) / _at(own, near_rest, -1)).max(axis=1) * ADRIFT
    ratio = np.minimum(elsewhere, adrift)
    for row in np.flatnonzero((ratio < 1) & (both.sum(axis=1) >= 4)).tolist():
        here, there, gene, others = near_own[row, 0], near_rest[row, 0], own.row(row), rest.row(row)
        evidence = (
            f"In conflict with its other genes, which differ by {others.percent(there)} from {tips[there].name}. "
            f"It differs by {gene.percent(there)}"
        )
        evidence += "." if here == there else f", and by {gene.percent(here)} from its closest, {tips[here].name}."
        yield row, Conflict(float(ratio[row]), tips[there], tips[here], evidence)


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
