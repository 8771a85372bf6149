"""Finding the codon position of each column of a protein-coding gene."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from pumper.align.gene import GAP, Rows

# The share of all residues that must lie in an open frame and agree with their column.
AGREEMENT = 0.7
_A, _G, _T, _U = b"AGTU"


def codon_positions(rows: Iterable[Rows], columns: NDArray[np.intp]) -> NDArray[np.intp] | None:
    """Return 0, 1 or 2 for each of `columns`, or None when the rows share no reading frame.

    Each row is read in its only frame without a stop, and each column takes its rows' commonest position. Indels,
    trimming and the odd frameshift therefore shift nothing.
    """
    votes = np.zeros((3, len(columns)), dtype=np.int64)
    abstained = 0
    for row in rows:
        present = row != GAP
        frames = open_frames(row[present])
        voting = np.flatnonzero(present[columns])
        if len(frames) == 1:
            votes[(present.cumsum()[columns[voting]] - 1 - frames[0]) % 3, voting] += 1
        elif not frames:
            abstained += len(voting)
    if not votes.any() or votes.max(axis=0).sum() < AGREEMENT * (votes.sum() + abstained):
        return None
    # A column without votes counts on from the last one with some.
    index = np.arange(len(columns))
    anchor = np.maximum.accumulate(np.where(votes.any(axis=0), index, -1))
    anchor[anchor < 0] = votes.any(axis=0).argmax()
    positions = (votes.argmax(axis=0)[anchor] + columns - columns[anchor]) % 3
    return positions if len(np.unique(positions)) == 3 else None


def open_frames(bases: Rows) -> list[int]:
    """Return the frames without TAA or TAG before the last codon. TGA is left out: mitochondria read through it."""
    first, second, third = bases[:-5], bases[1:-4], bases[2:-3]
    stops = ((first == _T) | (first == _U)) & (second == _A) & ((third == _A) | (third == _G))
    return [frame for frame in range(3) if not stops[frame::3].any()]
