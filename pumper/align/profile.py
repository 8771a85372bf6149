"""Profiles: weighted residue counts per column, and how two of them are aligned and joined.

Gaps before a row's first residue and after its last are missing data, not deletions. A fragment therefore says
nothing about the columns that it does not reach.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pumper.align.gene import GAP, LEFT, RIGHT, Rows, Steps
from pumper.align.overlap import Side, best_overlap
from pumper.align.scoring import Scoring
from pumper.kernels.compile import jit

RESIDUES, COVERAGE = -2, -1

# Columns with a smaller share of residues are insertions in a few rows. Leaving them out of the dynamic programming
# keeps its cost near the square of the gene's length, however wide the alignment grows.
SPARSE = 0.12


class Profile(NamedTuple):
    """A summary of `size` aligned rows.

    Attributes:
        counts: (columns, states + 2). The weight of each state, then of all rows with a residue (RESIDUES), then of
            all rows that span the column (COVERAGE). The rows' weights sum to 1.
    """

    counts: NDArray[np.float32]
    size: int

    def occupancy(self) -> NDArray[np.float32]:
        """Return each column's share of residues among the rows that span it."""
        return self.counts[:, RESIDUES] / self.counts[:, COVERAGE]


def profile_of(rows: Rows, scoring: Scoring, weights: NDArray[np.float64] | None = None) -> Profile:
    """Count aligned rows. By default they get Henikoff's position-based weights, so that near copies count once."""
    if weights is None:
        weights = _position_weights(rows, scoring.codes, len(scoring.excess))
    return Profile(_count(rows, weights / weights.sum(), scoring.shares), len(rows))


def join_profiles(left: Profile, right: Profile, path: Steps) -> Profile:
    """Return the profile of a merge. A side weighs as the root of its size, since its rows are not independent."""
    share = 1 / (1 + math.sqrt(right.size / left.size))
    counts = np.zeros((len(path), left.counts.shape[1]), dtype=np.float32)
    _add_side(counts, left.counts, path != RIGHT, share)
    _add_side(counts, right.counts, path != LEFT, 1 - share)
    return Profile(counts, left.size + right.size)


def align_profiles(left: Profile, right: Profile, scoring: Scoring) -> Steps:
    """Return the best path with free end gaps. Profiles that overlap no better than by chance lie end to end."""
    left_dense, right_dense = left.occupancy() >= SPARSE, right.occupancy() >= SPARSE
    pairs, score = best_overlap(
        _side(left, left_dense, scoring.excess),
        _side(right, right_dense, np.eye(len(scoring.excess), dtype=np.float32)),
        scoring.gap_open,
        scoring.gap_extend,
        scoring.offset,
    )
    shorter, longer = sorted((int(left_dense.sum()), int(right_dense.sum())))
    # The best chance score grows with the log of the table. Very short sequences could never reach that.
    if score < min(0.75 * math.log(shorter * longer), 0.1 * shorter):
        return np.repeat(np.array([LEFT, RIGHT], dtype=np.uint8), [len(left.counts), len(right.counts)])
    return _with_sparse_columns(pairs, left_dense, right_dense)


def _side(profile: Profile, dense: NDArray[np.bool_], transform: NDArray[np.float32]) -> Side:
    columns = np.flatnonzero(dense)
    occupancy = profile.occupancy()[columns]
    change = occupancy - np.concatenate([occupancy[:1], occupancy[:-1]])
    return Side(
        _frequencies(profile.counts, columns, transform), occupancy, np.maximum(-change, 0), np.maximum(change, 0)
    )


@jit
def _frequencies(counts: NDArray, columns: NDArray, transform: NDArray) -> NDArray:
    """Return (states, columns) of `transform` times the frequencies. No BLAS, whose rounding may vary with threads."""
    result = np.zeros((len(transform), len(columns)), dtype=np.float32)
    for index, column in enumerate(columns):
        for state in range(len(transform)):
            if counts[column, state] > 0:
                frequency = counts[column, state] / counts[column, RESIDUES]
                for other in range(len(transform)):
                    result[other, index] += frequency * transform[state, other]
    return result


@jit
def _with_sparse_columns(path: NDArray, left_dense: NDArray, right_dense: NDArray) -> NDArray:
    """Widen a path over the dense columns to all columns. Sparse columns at the same place share columns."""
    full = np.empty(len(left_dense) + len(right_dense), dtype=np.uint8)
    size = left = right = done = 0
    while left < len(left_dense) or right < len(right_dense):
        step = 0
        if left < len(left_dense) and not left_dense[left]:
            step |= LEFT
        if right < len(right_dense) and not right_dense[right]:
            step |= RIGHT
        if step == 0:
            step = path[done]
            done += 1
        full[size] = step
        size += 1
        left += step != RIGHT
        right += step != LEFT
    return full[:size]


@jit
def _add_side(counts: NDArray, side: NDArray, present: NDArray, share: float) -> None:
    source = 0
    for column in range(len(counts)):
        if present[column]:
            for field in range(side.shape[1]):
                if side[source, field] > 0:
                    # The floor keeps a residue at the foot of a long ladder of merges from underflowing to nothing.
                    counts[column, field] += max(share * side[source, field], 1e-30)
            source += 1
        elif 0 < source < len(side):
            counts[column, COVERAGE] += share * min(side[source - 1, COVERAGE], side[source, COVERAGE])


@jit
def _count(rows: NDArray, weights: NDArray, shares: NDArray) -> NDArray:
    counts = np.zeros((rows.shape[1], shares.shape[1] + 2), dtype=np.float32)
    for index in range(len(rows)):
        row, weight = rows[index], np.float32(weights[index])
        first, last = 0, len(row) - 1
        while row[first] == GAP:
            first += 1
        while row[last] == GAP:
            last -= 1
        for column in range(first, last + 1):
            counts[column, COVERAGE] += weight
            if row[column] != GAP:
                counts[column, RESIDUES] += weight
                for state in range(shares.shape[1]):
                    counts[column, state] += weight * shares[row[column], state]
    return counts


@jit
def _position_weights(rows: NDArray, codes: NDArray, states: int) -> NDArray:
    """Weigh each row by the mean rarity of its residues in their columns."""
    counts = np.zeros((rows.shape[1], states), dtype=np.int64)
    kinds = np.zeros(rows.shape[1], dtype=np.int64)
    depth = np.zeros(rows.shape[1], dtype=np.int64)
    for row in range(len(rows)):
        for column in range(rows.shape[1]):
            state = codes[rows[row, column]]
            if state >= 0:
                kinds[column] += counts[column, state] == 0
                counts[column, state] += 1
                depth[column] += 1
    weights = np.empty(len(rows))
    for row in range(len(rows)):
        total = known = 1.0
        for column in range(rows.shape[1]):
            state = codes[rows[row, column]]
            if state >= 0:
                total += depth[column] / (kinds[column] * counts[column, state])
                known += 1
        weights[row] = total / known
    return weights
