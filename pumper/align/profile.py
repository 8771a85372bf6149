"""Profiles: weighted residue counts per column, and how two of them are aligned and joined.

Gaps before a row's first residue and after its last are missing data, not deletions. A fragment therefore says
nothing about the columns that it does not reach.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pumper.align.band import find_band
from pumper.align.gene import GAP, LEFT, RIGHT, Rows, Steps
from pumper.align.overlap import CLOSES, LANES, OCCUPANCY, OPENS, Side, best_overlap
from pumper.align.scoring import Scoring
from pumper.kernels.arrays import Array1, Array2
from pumper.kernels.compile import entry
from pumper.kernels.pointers import pointer_to
from pumper.kernels.struct import padded
from pumper.kernels.vector import load, maximum, minimum, store

RESIDUES, COVERAGE = -2, -1

# Columns with a smaller share of residues are insertions in a few rows. Leaving them out of the dynamic programming
# keeps its cost near the square of the gene's length, however wide the alignment grows.
SPARSE = 0.12


class Profile(NamedTuple):
    """A summary of `size` aligned rows.

    Attributes:
        counts: (columns, fields). The weight of each state, zeros that fill whole vectors, the weight of all rows with
            a residue (RESIDUES), and that of all rows that span the column (COVERAGE). The rows' weights sum to 1.
    """

    counts: NDArray[np.float32]
    size: int


def profile_of(rows: Rows, scoring: Scoring, weights: NDArray[np.float64] | None = None) -> Profile:
    """Count aligned rows. By default they get Henikoff's position-based weights, so that near copies count once."""
    states = len(scoring.excess)
    if weights is None:
        weights = np.ones(len(rows))
        if len(rows) > 1:
            _weigh_by_position(rows, scoring.codes, np.zeros((rows.shape[1], states)), weights)
    counts = np.zeros((rows.shape[1], padded(states + 2, LANES)), dtype=np.float32)
    _count(rows, weights / weights.sum(), scoring.codes, scoring.shares, counts)
    return Profile(counts, len(rows))


def join_profiles(left: Profile, right: Profile, path: Steps) -> Profile:
    """Return the profile of a merge. A side weighs as the root of its size, since its rows are not independent."""
    share = 1 / (1 + math.sqrt(right.size / left.size))
    counts = np.zeros((len(path), left.counts.shape[1]), dtype=np.float32)
    _add_side(counts, left.counts, path, LEFT, share)
    _add_side(counts, right.counts, path, RIGHT, 1 - share)
    return Profile(counts, left.size + right.size)


def align_profiles(left: Profile, right: Profile, scoring: Scoring) -> Steps:
    """Return the best path with free end gaps. Profiles that overlap no better than by chance lie end to end."""
    one = _dense_columns(left, scoring.excess)
    other = _dense_columns(right, np.eye(len(scoring.excess), dtype=np.float32))
    band = find_band(one.consensus, other.consensus, scoring)
    pairs, score = best_overlap(one.side, other.side, scoring.gap_open, scoring.gap_extend, scoring.offset, band)
    shorter, longer = sorted((len(one.consensus), len(other.consensus)))
    # The best chance score grows with the log of the table. Very short sequences could never reach that.
    if score < min(0.75 * math.log(shorter * longer), 0.1 * shorter):
        return np.repeat(np.array([LEFT, RIGHT], dtype=np.uint8), [len(left.counts), len(right.counts)])
    path = np.empty(len(left.counts) + len(right.counts), dtype=np.uint8)
    return path[: _add_sparse_columns(pairs, one.chosen, other.chosen, path)].copy()


class _DenseColumns(NamedTuple):
    chosen: NDArray[np.bool_]
    side: Side
    consensus: NDArray[np.int8]


def _dense_columns(profile: Profile, transform: NDArray[np.float32]) -> _DenseColumns:
    chosen = profile.counts[:, RESIDUES] / profile.counts[:, COVERAGE] >= SPARSE
    count = np.count_nonzero(chosen)
    dense = _DenseColumns(chosen, np.zeros((len(transform) + 3, count), np.float32), np.empty(count, np.int8))
    _describe(profile.counts, transform, np.empty((len(transform), count), np.float32), *dense)
    return dense


@entry
def _describe(
    counts: Array2[np.float32],
    transform: Array2[np.float32],
    frequencies: Array2[np.float32],
    chosen: Array1[np.bool_],
    side: Array2[np.float32],
    consensus: Array1[np.int8],
) -> None:
    """The side's states are `transform` times the frequencies. No BLAS, whose rounding may vary with threads."""
    index = 0
    for column in range(len(counts)):
        if not chosen[column]:
            continue
        commonest, most, residues = -1, np.float32(0), counts[column, RESIDUES]
        for state in range(len(transform)):
            weight = counts[column, state]
            commonest, most = state if weight > most else commonest, max(weight, most)
            frequencies[state, index] = weight / residues
        consensus[index] = commonest
        side[OCCUPANCY, index] = residues / counts[column, COVERAGE]
        change = side[OCCUPANCY, index] - side[OCCUPANCY, max(index - 1, 0)]
        side[OPENS, index], side[CLOSES, index] = max(-change, 0), max(change, 0)
        index += 1
    for state in range(len(transform)):
        for other in range(len(transform)):
            factor, given, sums = transform[state, other], frequencies[state], side[other]
            for column in range(len(sums) if factor else 0):
                sums[column] += given[column] * factor


@entry
def _add_sparse_columns(
    pairs: Array1[np.uint8], left_dense: Array1[np.bool_], right_dense: Array1[np.bool_], path: Array1[np.uint8]
) -> int:
    """Widen a path over the dense columns, and return its length. Sparse columns at the same place share columns."""
    size = left = right = done = 0
    while left < len(left_dense) or right < len(right_dense):
        step = 0
        if left < len(left_dense) and not left_dense[left]:
            step |= LEFT
        if right < len(right_dense) and not right_dense[right]:
            step |= RIGHT
        if step == 0:
            step = pairs[done]
            done += 1
        path[size] = step
        size += 1
        left += step != RIGHT
        right += step != LEFT
    return size


@entry
def _add_side(
    counts: Array2[np.float32], side: Array2[np.float32], path: Array1[np.uint8], which: int, share: float
) -> None:
    source = 0
    for column in range(len(counts)):
        if path[column] & which:
            given, sums = pointer_to(side[source]), pointer_to(counts[column])
            for field in range(0, side.shape[1], LANES):
                weights = load(given, field, LANES)
                # The floor keeps a residue at the foot of a long ladder of merges from underflowing to nothing.
                store(sums, field, load(sums, field, LANES) + maximum(weights * share, minimum(weights, 1e-30)))
            source += 1
        elif 0 < source < len(side):
            counts[column, COVERAGE] += share * min(side[source - 1, COVERAGE], side[source, COVERAGE])


@entry
def _count(
    rows: Array2[np.uint8],
    weights: Array1[np.float64],
    codes: Array1[np.int8],
    shares: Array2[np.float32],
    counts: Array2[np.float32],
) -> None:
    for index in range(len(rows)):
        row, weight = rows[index], np.float32(weights[index])
        first, last = 0, len(row) - 1
        while row[first] == GAP:
            first += 1
        while row[last] == GAP:
            last -= 1
        for column in range(first, last + 1):
            letter = row[column]
            counts[column, COVERAGE] += weight
            if letter != GAP:
                counts[column, RESIDUES] += weight
                if codes[letter] >= 0:
                    counts[column, codes[letter]] += weight
                else:
                    for state in range(shares.shape[1]):
                        counts[column, state] += weight * shares[letter, state]


@entry
def _weigh_by_position(
    rows: Array2[np.uint8], codes: Array1[np.int8], rarity: Array2[np.float64], weights: Array1[np.float64]
) -> None:
    """Weigh each row by the mean rarity of its residues in their columns. `rarity` starts as zeros."""
    for row in range(len(rows)):
        for column in range(rows.shape[1]):
            if codes[rows[row, column]] >= 0:
                rarity[column, codes[rows[row, column]]] += 1
    for counts in rarity:
        depth = kinds = 0.0
        for count in counts:
            depth, kinds = depth + count, kinds + (count > 0)
        for state in range(len(counts)):
            counts[state] = depth / (kinds * counts[state])  # infinite for an absent state, which nobody asks for
    for row in range(len(rows)):
        total = known = 1.0
        for column in range(rows.shape[1]):
            if codes[rows[row, column]] >= 0:
                total += rarity[column, codes[rows[row, column]]]
                known += 1
        weights[row] = total / known
