"""What a residue means and what a match or a gap is worth. Scores are log odds, in nats."""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pumper.data.alphabet import DNA, PROTEIN, Alphabet


class Scoring(NamedTuple):
    """The scoring of one kind of sequence.

    Attributes:
        shares: (256, states), how each ASCII letter divides among the states. All zero for an unknown residue.
        codes: (256,), the state of each unambiguous letter, and -1 for the others.
        excess: (states, states), the odds of a pair in homologous columns against chance, minus 1.
        offset: Added to the score of each pair, so that saturated stretches stay aligned.
        kmer_length: The length of the k-mers that estimate distances and anchor alignments.
    """

    shares: NDArray[np.float32]
    codes: NDArray[np.int8]
    excess: NDArray[np.float32]
    gap_open: float
    gap_extend: float
    offset: float
    kmer_length: int


@cache
def scoring_for(protein: bool) -> Scoring:
    return _protein_scoring() if protein else _dna_scoring()


def _dna_scoring() -> Scoring:
    same, transition, transversion = 0.74, 0.14, 0.06
    chances = np.full((4, 4), transversion)
    chances[range(4), range(4)] = same
    chances[range(4), [2, 3, 0, 1]] = transition
    return Scoring(
        *_tables(DNA), (4 * chances - 1).astype(np.float32), gap_open=6.0, gap_extend=0.2, offset=0.1, kmer_length=7
    )


def _protein_scoring() -> Scoring:
    from Bio.Align import substitution_matrices

    states = PROTEIN.states
    half_bits = substitution_matrices.load("BLOSUM62")
    odds = 2 ** (np.array([[half_bits[a][b] for b in states] for a in states]) / 2)
    # One gene within a clade is less diverged than the families behind BLOSUM62, so identity counts for more.
    odds = 0.7 * odds + 0.3 * len(states) * np.eye(len(states))
    return Scoring(
        *_tables(PROTEIN), (odds - 1).astype(np.float32), gap_open=5.0, gap_extend=0.15, offset=0.1, kmer_length=3
    )


def _tables(alphabet: Alphabet) -> tuple[NDArray[np.float32], NDArray[np.int8]]:
    masks = np.where(alphabet.masks == alphabet.unknown, 0, alphabet.masks)
    allowed = (masks[:, None] >> np.arange(len(alphabet.states))) & 1
    count = allowed.sum(axis=1)
    shares = allowed / np.maximum(count, 1)[:, None]
    return shares.astype(np.float32), np.where(count == 1, allowed.argmax(axis=1), -1).astype(np.int8)
