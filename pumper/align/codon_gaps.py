"""Moves the gaps of a coding gene's alignment to the boundaries of its codons.

The bases are aligned first, which finds a frameshift exactly, where a translation would hide it. Then each codon goes
whole to the codon of the alignment that holds its middle base.
"""

import numpy as np
from numpy.typing import NDArray

from pumper.align.codons import codon_positions, open_frames
from pumper.align.gene import GAP, Rows

MOST_LOST = 6
"""A stretch that would lose more matches than this by moving into frame is a real frameshift."""


def keep_frame(rows: Rows) -> Rows:
    """Return the rows with whole codons in every gap. They stay as they are if they share no reading frame.

    A row with a frameshift keeps its place, and an extra base of its own gets a codon's three columns.
    """
    present = rows != GAP
    width = rows.shape[1]
    spans = width - present[:, ::-1].argmax(axis=1) - present.argmax(axis=1)
    if (spans == present.sum(axis=1)).all() or (positions := codon_positions(rows, np.arange(width))) is None:
        return rows
    codon = np.cumsum(np.diff(positions, prepend=positions[0]) <= 0)
    places = 3 * codon + positions  # of each column, with a codon to spare at either end
    consensus = np.zeros(3 * codon[-1] + 6, np.uint8)
    consensus[places] = _consensus(rows)
    framed = np.full((len(rows), len(consensus)), GAP, np.uint8)
    for row, given, filled in zip(framed, rows, present, strict=True):
        bases = given[filled]
        row[_in_frame(bases, places[filled], consensus)] = bases
    used = (framed != GAP).any(axis=0)
    kept = used.reshape(-1, 3).any(axis=1).repeat(3)
    kept[: used.argmax()] = kept[len(used) - used[::-1].argmax() :] = False
    return framed[:, kept]


def _consensus(rows: Rows) -> Rows:
    sample, letters = rows[:: len(rows) // 500 + 1], np.frombuffer(b"ACGT", np.uint8)
    return letters[np.argmax([(sample == letter).sum(axis=0) for letter in letters], axis=0)]


def _in_frame(bases: Rows, places: NDArray[np.intp], consensus: Rows) -> NDArray[np.intp]:
    """Return new places for a row's bases."""
    if places[-1] - places[0] == len(places) - 1:
        return places
    index = np.arange(len(bases))
    frame = int(np.bincount((index - places) % 3).argmax())
    position = (index - frame) % 3
    middle = np.clip(index - position + 1, 0, len(bases) - 1)
    codons = places[middle] // 3
    # A lone base of a codon, at either end, has no middle base to go by.
    codons[0] = min(codons[0], codons[1] - (position[0] == 2))
    codons[-1] = max(codons[-1], codons[-2] + (position[-1] == 0))
    moved = 3 * codons + position
    shifted = np.flatnonzero(moved != places)
    if not len(shifted) or frame not in open_frames(bases):
        return places
    lost = (consensus[places[shifted]] == bases[shifted]).astype(int) - (consensus[moved[shifted]] == bases[shifted])
    stretches = np.cumsum(np.diff(shifted, prepend=shifted[0]) > 1)
    return places if np.bincount(stretches, lost).max() > MOST_LOST else moved
