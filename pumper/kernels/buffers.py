"""The memory that likelihood kernels work on, and the classes of repeated sites in it.

A slot holds one vector of partial likelihoods as rows of [state][rate], so that a DNA row in float32 is one cache line
and one register. Patterns that agree within the subtree share a row; `classes` maps each pattern to its row. Each row
has four 16-bit exponents, one per rate, which count how often that rate was scaled up against underflow.

A row has one rate or four. A model with more has several *groups* of four, each with rows of its own and the slot's
classes, so that one set of kernels serves any number of rates.

Slots from `slots` on are the tips. They share the rows of slot `slots`, one per character code.
"""

from typing import Any, NamedTuple

import numpy as np

from pumper.kernels.compile import inner
from pumper.kernels.pointers import at
from pumper.kernels.struct import Bytes, Doubles, Ints, Longs, Shorts, Struct, filled, padded, zeros

LANES = 16  # patterns come in multiples of this
BLOCK = 128  # patterns are summed in blocks of this many, so that sums do not depend on how threads divide them
ROW_GROUP = 4  # kernels may read and write up to this many rows past the last
ROW_EXTRA = 8 + 3 * 2  # the bytes of a row's exponents and classes
MAX_OPERATIONS = 64
KEEP_CLASSES, FIND_CLASSES, NO_CLASSES = range(3)
_PAIRS = 1 << 18  # the most pairs of classes that are told apart; beyond it, few repeats would be left


class Layout(NamedTuple):
    """What a set of kernels is compiled for. `precision` is the size of a number in bytes."""

    states: int
    rates: int
    precision: int

    @property
    def width(self) -> int:
        return self.states * self.rates

    @property
    def dtype(self) -> Any:
        return np.float32 if self.precision == 4 else np.float64


class Buffers(Struct):
    patterns: int
    capacity: int  # rows per slot
    slots: int
    groups: int  # of rates
    row_bytes: int
    repeat_limit: int  # a vector with more classes than this gets one row per pattern instead

    values: Bytes  # (slots + 1, groups, capacity, width)
    exponents: Longs  # (slots + 1, groups, capacity)
    rows: Ints  # rows in use, per slot and tip
    classes: Shorts  # (slots, 3, capacity): the row of each pattern, then each row's row in either child
    tips: Shorts  # (taxa, patterns)
    identity: Shorts
    pairs: Shorts  # all zero between calls

    operations: Ints  # (MAX_OPERATIONS, 4): the target slot, its two children, and what to do about its classes
    lengths: Doubles  # (MAX_OPERATIONS, 2): the branches to the children

    decay: Doubles  # [group][eigenvector][rate]: eigenvalue times rate, with the zero eigenvalue first
    right: Doubles  # [eigenvector][state][rate]
    left: Doubles  # [eigenvector][state]
    unit: Doubles  # the identity matrix, [state][state][rate]
    to_eigen: Bytes  # [state][eigenvector][rate]
    frequencies: Bytes  # [state][rate]
    weights: Doubles  # the sites that each pattern stands for
    constant: Bytes  # each pattern's likelihood as an invariant site, divided by exp(log_share)
    ceiling: Ints  # 0 where `constant` counts, since that is never scaled
    log_share: float  # the log of a rate category's mean weight
    rate_weights: Doubles  # [group][rate]: each category's weight over the mean, and 0 for those that only fill a group

    work: Doubles
    matrices: Bytes
    messages: Bytes  # (2, capacity, width)
    staged: Bytes  # (BLOCK + 2 * LANES, width)
    staged_exponents: Longs
    fewest_scalings: Ints  # by pattern, over all groups
    subtotal: Bytes  # each pattern's likelihood over the groups so far
    table: Bytes  # [group][run of patterns][eigenvector][rate][pattern]: a branch's likelihood by its length
    shift: Doubles  # the log of the scaling in each pattern's table entry
    site_scores: Doubles
    sums: Doubles  # (blocks, 3): log-likelihood, first and second derivative


def _capacity(patterns: int, codes: int) -> int:
    return padded(max(patterns, codes), LANES) + ROW_GROUP


def slot_bytes(layout: Layout, patterns: int, codes: int, groups: int) -> int:
    return groups * _capacity(patterns, codes) * (layout.width * layout.precision + ROW_EXTRA)


def fixed_bytes(layout: Layout, patterns: int, codes: int, groups: int, taxa: int) -> int:
    """What buffers need beside their slots."""
    return 4 * slot_bytes(layout, patterns, codes, groups) + 2 * taxa * patterns + 2 * min(_PAIRS, patterns**2)


def allocate(
    layout: Layout, tips: Bytes, masks: Any, weights: Doubles, slots: int, *, repeats: bool, groups: int = 1
) -> Buffers:
    """Make buffers for `tips`, (taxa, patterns) of indices into `masks`. Code 0 must stand for every state."""
    taxa, used = tips.shape
    patterns, capacity = padded(used, LANES), _capacity(used, len(masks))
    width, row_bytes = layout.width, layout.width * layout.precision
    buffers = Buffers(
        patterns=patterns,
        capacity=capacity,
        slots=slots,
        groups=groups,
        row_bytes=row_bytes,
        repeat_limit=patterns * 3 // 4 if repeats else 0,
        values=zeros((slots + 1) * groups * capacity * row_bytes, np.uint8),
        exponents=zeros((slots + 1) * groups * capacity, np.int64),
        rows=filled(slots + taxa, len(masks), np.int32),
        classes=zeros(slots * 3 * capacity, np.uint16),
        tips=zeros(taxa * patterns, np.uint16),
        identity=np.arange(patterns, dtype=np.uint16),
        pairs=zeros(_PAIRS, np.uint16),
        operations=zeros(MAX_OPERATIONS * 4, np.int32),
        lengths=zeros(MAX_OPERATIONS * 2, np.float64),
        decay=zeros(groups * width, np.float64),
        right=zeros(layout.states * width, np.float64),
        left=zeros(layout.states**2, np.float64),
        unit=np.eye(layout.states).repeat(layout.rates, axis=1).ravel(),
        to_eigen=zeros(layout.states * row_bytes, np.uint8),
        frequencies=zeros(row_bytes, np.uint8),
        weights=zeros(patterns, np.float64),
        constant=zeros(patterns * layout.precision, np.uint8),
        ceiling=zeros(patterns, np.int32),
        rate_weights=zeros(groups * layout.rates, np.float64),
        work=zeros(layout.states * width, np.float64),
        matrices=zeros(3 * layout.states * row_bytes, np.uint8),
        messages=zeros(2 * capacity * row_bytes, np.uint8),
        staged=zeros((BLOCK + 2 * LANES) * row_bytes, np.uint8),
        staged_exponents=zeros(BLOCK, np.int64),
        fewest_scalings=zeros(patterns, np.int32),
        subtotal=zeros(patterns * layout.precision, np.uint8),
        table=zeros(groups * patterns * row_bytes, np.uint8),
        shift=zeros(patterns, np.float64),
        site_scores=zeros(patterns, np.float64),
        sums=zeros(3 * padded(patterns, BLOCK) // BLOCK, np.float64),
    )
    buffers.tips.reshape(taxa, patterns)[:, :used] = tips
    buffers.weights[:used] = weights
    codes = (masks[:, None] >> np.arange(layout.states) & 1).repeat(layout.rates, axis=1).ravel()
    buffers.values.view(layout.dtype).reshape(slots + 1, groups, -1)[slots, :, : codes.size] = codes
    return buffers


@inner
def values_of(buffers: Buffers, slot: int, group: int) -> Any:
    return at(
        buffers.values, (min(slot, buffers.slots) * buffers.groups + group) * buffers.capacity * buffers.row_bytes
    )


@inner
def exponents_of(buffers: Buffers, slot: int, group: int) -> Any:
    return at(buffers.exponents, (min(slot, buffers.slots) * buffers.groups + group) * buffers.capacity)


@inner
def classes_of(buffers: Buffers, slot: int) -> Any:
    """The row of each pattern."""
    if slot >= buffers.slots:
        return at(buffers.tips, (slot - buffers.slots) * buffers.patterns)
    if buffers.rows[slot] == buffers.patterns:
        return buffers.identity
    return at(buffers.classes, slot * 3 * buffers.capacity)


@inner
def origins_of(buffers: Buffers, slot: int, which: int, child: int) -> Any:
    """For each row of a slot, the row of its first or second child (`which` is 1 or 2) that it is made from."""
    if buffers.rows[slot] == buffers.patterns:
        return classes_of(buffers, child)
    return at(buffers.classes, (slot * 3 + which) * buffers.capacity)


@inner
def classify(buffers: Buffers, slot: int, first: int, second: int) -> None:
    """Give a slot one row for each pair of its children's rows that some pattern has, if that saves enough."""
    buffers.rows[slot] = buffers.patterns
    stride = buffers.rows[second]
    if max(buffers.rows[first], stride) > buffers.repeat_limit or buffers.rows[first] * stride > _PAIRS:
        return
    in_first, in_second, pairs = classes_of(buffers, first), classes_of(buffers, second), buffers.pairs
    classes = at(buffers.classes, slot * 3 * buffers.capacity)
    from_first, from_second = at(classes, buffers.capacity), at(classes, 2 * buffers.capacity)
    count = 0
    for pattern in range(buffers.patterns):  # written without a branch, which would be mispredicted too often
        a, b = in_first[pattern], in_second[pattern]
        seen = pairs[a * stride + b] + 0
        from_first[count], from_second[count] = a, b
        new = int(seen == 0)
        count += new
        seen += new * count
        pairs[a * stride + b] = seen
        classes[pattern] = seen - 1
    for row in range(count):
        pairs[from_first[row] * stride + from_second[row]] = 0
    if count <= buffers.repeat_limit:
        buffers.rows[slot] = count
