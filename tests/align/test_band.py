"""The band, against the whole table."""

import numpy as np
import pytest

from pumper.align.band import find_band
from pumper.align.overlap import best_overlap
from pumper.align.scoring import scoring_for


def mutated(random, states, sequence, divergence):
    """Substitutions, unknown residues, indels of up to 60, a tandem duplication, and ends cut off."""
    sequence = np.where(
        random.random(len(sequence)) < divergence, random.integers(states, size=len(sequence)), sequence
    )
    sequence[random.random(len(sequence)) < 0.005] = -1
    for kind in ("insertion", "deletion", "insertion", "deletion", "duplication"):
        place, size = random.integers(len(sequence)), random.choice([1, 3, 10, 60])
        extra = {"insertion": random.integers(states, size=size), "duplication": sequence[place : place + size]}
        rest = sequence[place + size * (kind == "deletion") :]
        sequence = np.concatenate([sequence[:place], extra.get(kind, []), rest]).astype(np.int8)
    return sequence[random.choice([0, 150]) : len(sequence) - random.choice([0, 150])]


def side(sequence, transform):
    states = transform[sequence].T * (sequence >= 0)
    return np.ascontiguousarray(np.vstack([states, np.ones(len(sequence)), np.zeros((2, len(sequence)))]), np.float32)


@pytest.mark.parametrize("protein", [False, True])
@pytest.mark.parametrize(("divergence", "most_cells"), [(0.02, 0.25), (0.1, 0.4), (0.3, 1)])
def test_the_band_is_small_and_holds_the_best_path(protein, divergence, most_cells):
    random, scoring = np.random.default_rng(1), scoring_for(protein)
    states, shares, losses = len(scoring.excess), [], []
    for _ in range(50):
        root = random.integers(states, size=900)
        one, other = (mutated(random, states, root, divergence) for _ in range(2))
        band = find_band(one, other, scoring)
        table = side(one, scoring.excess), side(other, np.eye(states)), scoring.gap_open, scoring.gap_extend, 0.1
        losses.append(1 - best_overlap(*table, band)[1] / best_overlap(*table)[1])
        shares.append((band[1] - band[0]).mean() / len(other))
    assert np.mean(shares) <= most_cells
    assert max(losses) < 0.005
    assert np.count_nonzero(np.abs(losses) > 1e-5) <= 2


@pytest.mark.parametrize("frequencies", [[0.25] * 4, [0.42, 0.08, 0.08, 0.42]])
def test_unrelated_sequences_get_the_whole_table(frequencies):
    random = np.random.default_rng(2)
    for _ in range(50):
        one, other = random.choice(4, (2, 1500), p=frequencies).astype(np.int8)
        assert (find_band(one, other, scoring_for(False)).T == [0, 1500]).all()
