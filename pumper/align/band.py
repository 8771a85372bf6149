"""The part of the table that is worth filling, from stretches that two consensus sequences plainly share.

An anchor is the middle of a window that begins with a k-mer found once in each sequence, and that mostly matches. The
path has to pass close by the longest chain of anchors, and is free between them. So sequences that are too far apart to
have anchors get the whole table.
"""

import numpy as np
from numpy.typing import NDArray

from pumper.align.overlap import Band
from pumper.align.scoring import Scoring
from pumper.kernels.arrays import Array1, Array2
from pumper.kernels.compile import entry, inner

WINDOW, LEAST_MATCHES = 32, 26
MARGIN = 8  # how many rows and columns the path may stay away from an anchor
_ABSENT, _REPEATED = 0, -1
_ROW, _COLUMN, _LENGTH, _PREVIOUS = range(4)  # an anchor's place, and the longest chain that ends in it


def find_band(left: NDArray[np.int8], right: NDArray[np.int8], scoring: Scoring) -> Band:
    """The sequences are given as states, with -1 for an unknown one."""
    states = len(scoring.excess)
    places = np.zeros((2, states**scoring.kmer_length), np.int32)
    anchors, band = np.empty((len(left) // WINDOW, 4), np.int64), np.empty((2, len(left)), np.int64)
    _fill_band(left, right, states, scoring.kmer_length, places, np.empty(len(left), np.int32), anchors, band)
    return band


@entry
def _fill_band(
    left: Array1[np.int8],
    right: Array1[np.int8],
    states: int,
    length: int,
    places: Array2[np.int32],
    partners: Array1[np.int32],
    anchors: Array2[np.int64],
    band: Array2[np.int64],
) -> None:
    _index_kmers(left, states, length, places[0])
    _index_kmers(right, states, length, places[1])
    for row in range(len(left)):
        partners[row] = -1
        band[0, row], band[1, row] = 0, len(right)
    for kmer in range(places.shape[1]):
        if places[0, kmer] > 0 and places[1, kmer] > 0:
            partners[places[0, kmer] - 1] = places[1, kmer] - 1
    anchor, later = _chain(anchors[: _find_anchors(left, right, partners, anchors)]), -1
    while anchor >= 0:
        earlier = anchors[anchor, _PREVIOUS]
        # One that no neighbour bears out may be chance, or a copy of a repeat.
        if _in_line(anchors, anchor, earlier) or _in_line(anchors, anchor, later):
            row, column = anchors[anchor, _ROW], anchors[anchor, _COLUMN]
            band[0, row + MARGIN], band[1, row - MARGIN] = column - MARGIN, column + MARGIN
        anchor, later = earlier, anchor
    for row in range(1, len(left)):
        band[0, row] = max(band[0, row], band[0, row - 1])
        band[1, -1 - row] = min(band[1, -1 - row], band[1, -row])


@inner
def _index_kmers(sequence: NDArray, states: int, length: int, places: NDArray) -> None:
    """Note where each k-mer starts, counted from 1."""
    kmer, run, first_digit = 0, 0, len(places) // states
    for end in range(len(sequence)):
        if sequence[end] < 0:
            kmer = run = 0
            continue
        kmer, run = kmer * states + sequence[end], run + 1
        if run >= length:
            places[kmer] = end - length + 2 if places[kmer] == _ABSENT else _REPEATED
            kmer -= sequence[end - length + 1] * first_digit


@inner
def _find_anchors(left: NDArray, right: NDArray, partners: NDArray, anchors: NDArray) -> int:
    count = row = 0
    while row + WINDOW <= len(left):
        column, matches = partners[row], 0
        if 0 <= column <= len(right) - WINDOW:
            for step in range(WINDOW):
                matches += left[row + step] == right[column + step] and left[row + step] >= 0
        if matches >= LEAST_MATCHES:
            anchors[count, _ROW], anchors[count, _COLUMN] = row + WINDOW // 2, column + WINDOW // 2
            count += 1
        row += WINDOW if matches >= LEAST_MATCHES else 1
    return count


@inner
def _chain(anchors: NDArray) -> int:
    """Link the anchors into chains that advance in both sequences. Return the end of the longest, or -1."""
    best = -1
    for anchor in range(len(anchors)):
        length, previous = 0, -1
        for other in range(anchor):
            if anchors[other, _COLUMN] < anchors[anchor, _COLUMN] and anchors[other, _LENGTH] >= length:
                length, previous = anchors[other, _LENGTH], other
        anchors[anchor, _LENGTH], anchors[anchor, _PREVIOUS] = length + 1, previous
        if best < 0 or length >= anchors[best, _LENGTH]:
            best = anchor
    return best


@inner
def _in_line(anchors: NDArray, anchor: int, other: int) -> bool:
    if other < 0:
        return False
    rows, columns = anchors[anchor, _ROW] - anchors[other, _ROW], anchors[anchor, _COLUMN] - anchors[other, _COLUMN]
    return abs(rows - columns) <= MARGIN
