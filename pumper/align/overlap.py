"""Dynamic programming for two profiles: affine gaps, free end gaps.

A pair of columns scores the log of the mean odds of their residues, times the chance that both have one. Gaps cost
what they would on average between one row of each profile: half of the opening cost falls due wherever a gap starts
or ends in one row and not in the other. What every path pays for the profiles' own gaps is left out.

Each row of the table is filled by a few short loops in float32, which LLVM vectorises.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pumper.align.gene import BOTH, LEFT, RIGHT
from pumper.kernels.compile import jit

IMPOSSIBLE = np.float32(-1e30)
ZERO, ONE, TWO, FOUR = np.array([0, 1, 2, 4], dtype=np.float32)


class Side(NamedTuple):
    """The columns of one profile.

    Attributes:
        states: (states, columns). The dot product of a left and a right column is their mean odds, minus 1.
        occupancy: The share of rows with a residue.
        opens: The share of rows whose gap starts at this column.
        closes: The share of rows whose gap ended at the column before.
    """

    states: NDArray[np.float32]
    occupancy: NDArray[np.float32]
    opens: NDArray[np.float32]
    closes: NDArray[np.float32]


@jit
def best_overlap(left: Side, right: Side, gap_open: float, gap_extend: float, offset: float) -> tuple[NDArray, float]:
    """Return the best path and its score. Needs one byte for each pair of columns."""
    height, width = len(left.occupancy), len(right.occupancy)
    half, extend = np.float32(gap_open / 2), np.float32(gap_extend)
    trace = np.empty((height, width), dtype=np.uint8)
    # A row holds the best scores that end in each kind of step; entry j follows j columns of the right side.
    before, now = np.full((4, width + 1), IMPOSSIBLE), np.full((4, width + 1), IMPOSSIBLE)
    scores, paid = np.empty(width, dtype=np.float32), np.zeros(width + 1, dtype=np.float32)
    for column in range(width):
        paid[column + 1] = paid[column] + extend * right.occupancy[column]
    best, last_row, last_column = IMPOSSIBLE, 0, 0
    for row in range(height):
        _score_pairs(left, right, row, np.float32(offset), scores)
        # A path may start with any pair in the first row or the first column, but not with a gap.
        _fill(before[BOTH, : width if row == 0 else 1], ZERO)
        _step_both(left, right, row, half, scores, before, now[BOTH, 1:], trace[row])
        _fill(before[BOTH, : width if row == 0 else 1], IMPOSSIBLE)
        _step_left(left, right, row, half, extend, before, now[LEFT, 1:], trace[row])
        _step_right(left, right, row, half, paid, now, scores, trace[row])
        for column in range(0 if row == height - 1 else width - 1, width):
            if now[BOTH, column + 1] > best:
                best, last_row, last_column = now[BOTH, column + 1], row, column
        before, now = now, before
    return _trace_back(trace, last_row, last_column), float(best)


@jit
def _fill(values: NDArray, value: np.float32) -> None:
    for index in range(len(values)):
        values[index] = value


@jit
def _score_pairs(left: Side, right: Side, row: int, offset: np.float32, scores: NDArray) -> None:
    _fill(scores, ONE)
    for state in range(len(left.states)):
        factor, frequencies = left.states[state, row], right.states[state]
        for column in range(len(scores)):
            scores[column] += factor * frequencies[column]
    here, occupancy = left.occupancy[row], right.occupancy
    for column in range(len(scores)):
        # Close to the logarithm over the range of the odds, and unlike it vectorised and the same on every machine.
        root = np.sqrt(scores[column] if scores[column] > ZERO else ZERO)
        scores[column] = (FOUR * (root - ONE) / (root + ONE) + offset) * here * occupancy[column]


@jit
def _step_both(
    left: Side,
    right: Side,
    row: int,
    half: np.float32,
    scores: NDArray,
    before: NDArray,
    result: NDArray,
    trace: NDArray,
) -> None:
    here, closed = left.occupancy[row], left.closes[row]
    opened = left.opens[row]
    after_both, after_left, after_right = before[BOTH], before[LEFT], before[RIGHT]
    for column in range(len(result)):
        from_both = after_both[column] + half * TWO * (opened * right.opens[column] + closed * right.closes[column])
        from_left = after_left[column] - half * right.occupancy[column] * (ONE - TWO * closed)
        from_right = after_right[column] - half * here * (ONE - TWO * right.closes[column])
        best, origin = _best_of(from_both, from_left, from_right)
        result[column] = best + scores[column]
        trace[column] = origin << (2 * BOTH)


@jit
def _step_left(
    left: Side,
    right: Side,
    row: int,
    half: np.float32,
    extend: np.float32,
    before: NDArray,
    result: NDArray,
    trace: NDArray,
) -> None:
    here, opened = left.occupancy[row], left.opens[row]
    after_both, after_left, after_right = before[BOTH, 1:], before[LEFT, 1:], before[RIGHT, 1:]
    for column in range(len(result)):
        opening = half * right.occupancy[column] * (ONE - TWO * opened)
        best, origin = _best_of(
            after_both[column] - opening, after_left[column], after_right[column] - opening - half * here
        )
        result[column] = best - extend * here
        trace[column] |= origin << (2 * LEFT)


@jit
def _step_right(
    left: Side, right: Side, row: int, half: np.float32, paid: NDArray, now: NDArray, starts: NDArray, trace: NDArray
) -> None:
    """These steps depend on their neighbour. With the extension costs summed in `paid`, that is a running maximum."""
    here = left.occupancy[row]
    after_both, after_left, result = now[BOTH], now[LEFT], now[RIGHT, 1:]
    for column in range(len(result)):
        from_left = after_left[column] - half * right.occupancy[column]
        opening = half * here * (ONE - TWO * right.opens[column])
        starts[column] = (from_left if from_left > after_both[column] else after_both[column]) - opening + paid[column]
    running = IMPOSSIBLE
    for column in range(len(result)):
        running = running if running > starts[column] else starts[column]
        result[column] = running
    paid_after = paid[1:]
    for column in range(len(result)):
        origin = LEFT if after_left[column] - half * right.occupancy[column] > after_both[column] else BOTH
        trace[column] |= (RIGHT if result[column] > starts[column] else origin) << (2 * RIGHT)
        result[column] -= paid_after[column]


@jit
def _best_of(from_both: float, from_left: float, from_right: float) -> tuple[float, int]:
    best, origin = (from_left, LEFT) if from_left > from_both else (from_both, BOTH)
    return (from_right, RIGHT) if from_right > best else (best, origin)


@jit
def _trace_back(trace: NDArray, row: int, column: int) -> NDArray:
    """Follow the origins back from a pair of columns, and add the free steps at both ends."""
    height, width = trace.shape
    path = np.empty(height + width, dtype=np.uint8)
    start = len(path)
    for index in range(height - 1 - row + width - 1 - column):
        start -= 1
        path[start] = LEFT if index < height - 1 - row else RIGHT
    step = BOTH
    while row >= 0 or column >= 0:
        step = RIGHT if row < 0 else LEFT if column < 0 else step
        start -= 1
        path[start] = step
        origin = (trace[row, column] >> (2 * step)) & 3 if row >= 0 and column >= 0 else step
        row -= step != RIGHT
        column -= step != LEFT
        step = origin
    return path[start:]
