"""Dynamic programming for two profiles: affine gaps, free end gaps.

A pair of columns scores the log of the mean odds of their residues, times the chance that both have one. Gaps cost
what they would on average between one row of each profile: half of the opening cost falls due wherever a gap starts
or ends in one row and not in the other. What every path pays for the profiles' own gaps is left out.

The table has a row for each column of the left profile, and is filled in float32, LANES cells at a time.
"""

from typing import Any

import numpy as np
from numpy import float32, int32, uint8
from numpy.typing import NDArray

from pumper.align.gene import BOTH, LEFT, RIGHT, Steps
from pumper.kernels.arrays import Array1, Array2
from pumper.kernels.compile import entry, inner
from pumper.kernels.pointers import at, pointer_to
from pumper.kernels.vector import convert, load, maximum, running_maximum, splat, sqrt, store, where

LANES = 8
IMPOSSIBLE = float32(-1e30)
ONE, TWO = float32(1), float32(2)

# A side describes the columns of one profile, as (states + 3, columns). The dot product of the states of a left and a
# right column is their mean odds, minus 1. The last three rows are shares of the profile's rows: those with a residue,
# those whose gap starts at this column, and those whose gap ended at the column before.
Side = NDArray[np.float32]
OCCUPANCY, OPENS, CLOSES = -3, -2, -1

# (2, left columns): for each row of the table, the first column to fill and the one after the last. Neither falls.
Band = NDArray[np.int64]


def best_overlap(
    left: Side, right: Side, gap_open: float, gap_extend: float, offset: float, band: Band | None = None
) -> tuple[Steps, float]:
    """Return the best path within the band, and its score. Needs one byte for each cell of the band."""
    height, width = left.shape[1], right.shape[1]
    if band is None:
        band = np.array([[0], [width]]).repeat(height, axis=1)
    band = np.array([band[0], band[1] + LANES - 1]) // LANES * LANES  # whole vectors
    padded = np.zeros((len(right), width + -width % LANES), float32)
    padded[:, :width] = right
    trace, path = np.empty((band[1] - band[0]).sum(), uint8), np.empty(height + width, uint8)
    work = np.full((9, padded.shape[1] + 1), IMPOSSIBLE)
    start, score = _fill_table(left, padded, width, band, gap_open, gap_extend, offset, work, trace, path)
    return path[int(start) :], score


@entry
def _fill_table(
    left: Array2[float32],
    right: Array2[float32],
    width: int,
    band: Array2[np.int64],
    gap_open: float,
    gap_extend: float,
    offset: float,
    work: Array2[float32],
    trace: Array1[uint8],
    path: Array1[uint8],
) -> tuple[float, float]:
    """Return where the best path starts in `path`, and its score."""
    height, half, extend = left.shape[1], float32(gap_open / 2), float32(gap_extend)
    # `before` and `now` hold the best scores that end in each kind of step. Entry j follows j columns of the right.
    before, now, paid = work[:4], work[4:8], work[8]
    paid[0] = 0
    for column in range(right.shape[1]):
        paid[column + 1] = paid[column] + extend * right[OCCUPANCY, column]
    best, last_row, last_column, filled = IMPOSSIBLE, 0, 0, 0
    for row in range(height):
        low, high = band[0, row], band[1, row]
        origins = at(pointer_to(trace), filled - low)
        filled += high - low
        # A path may start with any pair in the first row or the first column, but not with a gap.
        for column in range(low, high if row == 0 else 1):
            before[BOTH, column] = 0
        now[BOTH, low] = now[LEFT, low] = now[RIGHT, low] = IMPOSSIBLE
        _step_both(left, right, row, low, high, half, float32(offset), before, now, origins)
        for column in range(low, high if row == 0 else 1):
            before[BOTH, column] = IMPOSSIBLE
        _step_left(left, right, row, low, high, half, extend, before, now, origins)
        _step_right(left, right, row, low, high, half, pointer_to(paid), now, origins)
        for column in range(low if row == height - 1 else width - 1, min(high, width)):
            if now[BOTH, column + 1] > best:
                best, last_row, last_column = now[BOTH, column + 1], row, column
        before, now = now, before
    return float(_trace_back(trace, band, width, last_row, last_column, path)), float(best)


@inner
def _columns(table: Any, row: int, column: int) -> Any:
    return load(pointer_to(table[row]), column, LANES)


@inner
def _pair_scores(left: Side, right: Side, row: int, column: int, offset: float32) -> Any:
    odds = splat(1, float32, LANES)
    for state in range(len(left) + OCCUPANCY):
        odds = odds + _columns(right, state, column) * left[state, row]
    # Close to the logarithm over the range of the odds, and unlike it quick and the same on every machine.
    root = sqrt(maximum(odds, 0))
    return ((root - 1) * 4 / (root + 1) + offset) * left[OCCUPANCY, row] * _columns(right, OCCUPANCY, column)


@inner
def _best_of(from_both: Any, from_left: Any, from_right: Any) -> tuple[Any, Any]:
    best, origin = maximum(from_left, from_both), where(from_both < from_left, splat(LEFT, int32, LANES), BOTH)
    return maximum(from_right, best), where(best < from_right, splat(RIGHT, int32, LANES), origin)


@inner
def _note(origins: Any, column: int, step: int, origin: Any) -> None:
    """A cell's byte has two bits for each kind of step, which say what step came before it."""
    store(origins, column, load(origins, column, LANES) | convert(origin << 2 * step, uint8))


@inner
def _step_both(
    left: Side, right: Side, row: int, low: int, high: int, half: Any, offset: Any, before: Any, now: Any, origins: Any
) -> None:
    here, opened, closed = left[OCCUPANCY, row], left[OPENS, row], left[CLOSES, row]
    for column in range(low, high, LANES):
        closes = _columns(right, CLOSES, column)
        best, origin = _best_of(
            _columns(before, BOTH, column) + (_columns(right, OPENS, column) * opened + closes * closed) * (half * TWO),
            _columns(before, LEFT, column) - _columns(right, OCCUPANCY, column) * half * (ONE - TWO * closed),
            _columns(before, RIGHT, column) - (closes * -2 + 1) * (half * here),
        )
        store(pointer_to(now[BOTH]), column + 1, best + _pair_scores(left, right, row, column, offset))
        store(origins, column, convert(origin << 2 * BOTH, uint8))


@inner
def _step_left(
    left: Side, right: Side, row: int, low: int, high: int, half: Any, extend: Any, before: Any, now: Any, origins: Any
) -> None:
    here, opened = left[OCCUPANCY, row], left[OPENS, row]
    for column in range(low, high, LANES):
        opening = _columns(right, OCCUPANCY, column) * half * (ONE - TWO * opened)
        best, origin = _best_of(
            _columns(before, BOTH, column + 1) - opening,
            _columns(before, LEFT, column + 1),
            _columns(before, RIGHT, column + 1) - opening - half * here,
        )
        store(pointer_to(now[LEFT]), column + 1, best - extend * here)
        _note(origins, column, LEFT, origin)


@inner
def _step_right(
    left: Side, right: Side, row: int, low: int, high: int, half: Any, paid: Any, now: Any, origins: Any
) -> None:
    """These steps depend on their neighbour. With the extension costs summed in `paid`, that is a running maximum."""
    here, best = left[OCCUPANCY, row], splat(float(IMPOSSIBLE), float32, LANES)
    for column in range(low, high, LANES):
        from_both = _columns(now, BOTH, column)
        from_left = _columns(now, LEFT, column) - _columns(right, OCCUPANCY, column) * half
        opening = (_columns(right, OPENS, column) * -2 + 1) * (half * here)
        starts = maximum(from_left, from_both) - opening + load(paid, column, LANES)
        best = running_maximum(starts, best)
        origin = where(from_both < from_left, splat(LEFT, int32, LANES), BOTH)
        store(pointer_to(now[RIGHT]), column + 1, best - load(paid, column + 1, LANES))
        _note(origins, column, RIGHT, where(starts < best, splat(RIGHT, int32, LANES), origin))


@inner
def _trace_back(trace: NDArray, band: Band, width: int, row: int, column: int, path: Steps) -> int:
    """Follow the origins back from a pair of columns, and add the free steps at both ends. `path` fills backwards."""
    height, start = band.shape[1], len(path)
    for index in range(height - 1 - row + width - 1 - column):
        start -= 1
        path[start] = LEFT if index < height - 1 - row else RIGHT
    step, row_end = BOTH, 0
    for earlier in range(row + 1):
        row_end += band[1, earlier] - band[0, earlier]
    while row >= 0 or column >= 0:
        step = RIGHT if row < 0 else LEFT if column < 0 else step
        start -= 1
        path[start] = step
        origin = (trace[row_end - band[1, row] + column] >> (2 * step)) & 3 if row >= 0 and column >= 0 else step
        if step != RIGHT:
            row_end -= band[1, row] - band[0, row]
            row -= 1
        column -= step != LEFT
        step = origin
    return start
