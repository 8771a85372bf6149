"""The dynamic programming, against Biopython and against the score of every possible path."""

import itertools
import math

import numpy as np
import pytest
from Bio.Align import PairwiseAligner

from pumper.align.gene import BOTH, LEFT, RIGHT
from pumper.align.overlap import CLOSES, OCCUPANCY, OPENS, best_overlap

OPEN, EXTEND, OFFSET = 1.5, 0.2, 0.1


def side(states, occupancy):
    change = np.diff(occupancy, prepend=occupancy[0])
    parts = states, occupancy, np.maximum(-change, 0), np.maximum(change, 0)
    return np.ascontiguousarray(np.vstack(parts), dtype=np.float32)


def pair_score(odds):
    return 4 * (math.sqrt(odds) - 1) / (math.sqrt(odds) + 1) + OFFSET


def path_score(path, left, right):
    """Score from the first pair to the last. Outside them, only one side may have columns at each end."""
    first, last = path.index(BOTH), len(path) - path[::-1].index(BOTH)
    if len(set(path[:first])) > 1 or len(set(path[last:])) > 1:
        return -math.inf

    def gap_ends(profile, column, was_present, is_present):
        """Return the shares of rows that open and close a gap here, and the part that any path would pay."""
        if was_present and is_present:
            ends = np.array([profile[OPENS, column], profile[CLOSES, column]])
        else:
            opens = profile[OCCUPANCY, column - 1] if was_present else 0
            ends = np.array([opens, profile[OCCUPANCY, column] if is_present else 0])
        return ends, ends.sum() if was_present and is_present else 0

    total = 0.0
    for index in range(first, last):
        step = path[index]
        i, j = index - path[:index].count(RIGHT), index - path[:index].count(LEFT)
        if step == BOTH:
            total += (
                pair_score(1 + left[:OCCUPANCY, i] @ right[:OCCUPANCY, j]) * left[OCCUPANCY, i] * right[OCCUPANCY, j]
            )
        else:
            total -= EXTEND * (left[OCCUPANCY, i] if step == LEFT else right[OCCUPANCY, j])
        if index > first:
            a, own_a = gap_ends(left, i, path[index - 1] & LEFT, step & LEFT)
            b, own_b = gap_ends(right, j, path[index - 1] & RIGHT, step & RIGHT)
            total -= OPEN / 2 * ((a * (1 - b) + b * (1 - a)).sum() - own_a - own_b)
    return total


def all_paths(height, width):
    for pairs in range(1, min(height, width) + 1):
        steps = [BOTH] * pairs + [LEFT] * (height - pairs) + [RIGHT] * (width - pairs)
        yield from set(itertools.permutations(steps))


@pytest.mark.parametrize("seed", range(25))
def test_profiles_get_the_best_of_all_paths(seed):
    generator = np.random.default_rng(seed)

    def random_side(length, scale, shift):
        states = generator.dirichlet([0.1] * 4, length).T
        return side(scale * states + shift, generator.choice([0.15, 0.5, 1, 1], length))

    left, right = random_side(4, 12, -0.95), random_side(4, 1, 0)
    path, score = best_overlap(left, right, OPEN, EXTEND, OFFSET)
    assert score == pytest.approx(max(path_score(other, left, right) for other in all_paths(4, 4)), abs=1e-4)
    assert score == pytest.approx(path_score(path.tolist(), left, right), abs=1e-4)


@pytest.mark.parametrize("seed", range(10))
def test_two_sequences_score_as_in_biopython(seed):
    generator = np.random.default_rng(seed)
    one, other = generator.integers(4, size=90), generator.integers(4, size=70)
    other[20:60] = one[35:75]
    left, right = side(2.7 * np.eye(4)[one].T - 0.7, np.ones(90)), side(np.eye(4)[other].T, np.ones(70))
    aligner = PairwiseAligner(match_score=pair_score(3), mismatch_score=pair_score(0.3))
    aligner.open_gap_score, aligner.extend_gap_score, aligner.end_gap_score = -4 - EXTEND, -EXTEND, 0
    expected = aligner.score(*("".join("ACGT"[base] for base in bases) for bases in (one, other)))
    path, score = best_overlap(left, right, 4.0, EXTEND, OFFSET)
    assert score == pytest.approx(expected, abs=1e-3)
    assert ((path != RIGHT).sum(), (path != LEFT).sum()) == (90, 70)
