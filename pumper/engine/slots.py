"""Which vectors are in memory.

Of the three sides at a node, one has at most half of the taxa. These *small* sides have few distinct rows and rarely go
stale, so each keeps a slot, of which only the pages in use take memory. Large and virtual sides share a pool. Under a
memory cap there is only the pool.

A full pool evicts by GreedyDual: a vector's priority is the cost of rebuilding it, on top of a clock that rises with
each eviction. Cheap vectors go first, and dear ones once they have been unused for long.
"""

from pumper.engine.state import Piece
from pumper.kernels.buffers import ROW_EXTRA, exponents_of, values_of
from pumper.kernels.compile import inner
from pumper.kernels.pointers import at, call, libc

NOBODY = -1
NOTHING, CLASSES, FRESH = range(3)  # what a slot holds of its owner
_CANDIDATES = 32  # slots compared for one eviction
_LARGE_COST = 16  # a large side is one join from a neighbour that is usually at hand

_read, _write = libc("pread", 4), libc("pwrite", 4)


@inner
def run_pending(piece: Piece) -> None:
    if piece.pending:
        call(piece.backend.join, piece.buffers, piece.pending, 0, 0.0)
        piece.joins += piece.pending
        piece.pending = 0


@inner
def held_slot(piece: Piece, side: int) -> int:
    slot = piece.slot_of[side]
    return slot if piece.owner[slot] == side else NOBODY


@inner
def release(piece: Piece, side: int, keep_classes: bool) -> None:
    """Note that a side's vector is stale. Its classes stay right for as long as its topology does."""
    piece.spilled[side] = 0
    slot = held_slot(piece, side)
    if slot == NOBODY:
        return
    if keep_classes and slot < piece.small_slots:
        piece.content[slot] = min(piece.content[slot], CLASSES)
        return
    piece.owner[slot] = NOBODY
    if slot >= piece.small_slots:
        piece.free[piece.num_free] = slot
        piece.num_free += 1


@inner
def is_small(piece: Piece, side: int) -> bool:
    return side < piece.linked.tree.virtual and 2 * piece.size[side] <= piece.taxa


@inner
def pin(piece: Piece, side: int, slot: int) -> None:
    piece.pins[slot] += 1
    piece.priority[slot] = piece.clock + (piece.size[side] if is_small(piece, side) else _LARGE_COST)


@inner
def _transfer(piece: Piece, side: int, slot: int, rows: int, writing: bool) -> bool:
    """Copy a slot to or from its side's place in the spill file, and say whether all of it went."""
    buffers, file = piece.buffers, piece.spill_file
    start = piece.spill_start + side * buffers.groups * buffers.capacity * (buffers.row_bytes + ROW_EXTRA)
    span = (buffers.groups - 1) * buffers.capacity + rows  # to the last row in use of the last group
    values = (file, values_of(buffers, slot, 0), span * buffers.row_bytes, start)
    exponents = (file, exponents_of(buffers, slot, 0), span * 8, start + values[2])
    class_bytes = 0 if rows == buffers.patterns else 6 * buffers.capacity
    classes = (file, at(buffers.classes, slot * 3 * buffers.capacity), class_bytes, exponents[3] + exponents[2])
    if writing:
        moved = _write(values) + _write(exponents) + _write(classes)
    else:
        moved = _read(values) + _read(exponents) + _read(classes)
    return moved == values[2] + exponents[2] + classes[2]


@inner
def _spill(piece: Piece, slot: int) -> None:
    side = piece.owner[slot]
    if piece.content[slot] == FRESH and not piece.spilled[side] and is_small(piece, side) and piece.size[side] > 2:
        run_pending(piece)
        if _transfer(piece, side, slot, piece.buffers.rows[slot], True):
            piece.spilled[side] = piece.buffers.rows[slot]
        else:
            piece.spill_failed = 1


@inner
def restore(piece: Piece, side: int, slot: int) -> None:
    run_pending(piece)
    piece.buffers.rows[slot] = piece.spilled[side]
    if not _transfer(piece, side, slot, piece.spilled[side], False):
        piece.spill_failed = 1
    piece.content[slot] = FRESH


@inner
def _evict(piece: Piece) -> int:
    pool, victim, seen = piece.buffers.slots - piece.small_slots, NOBODY, 0
    while victim == NOBODY or seen < min(pool, _CANDIDATES):
        piece.hand = piece.hand + 1 if piece.hand + 1 < pool else 0
        slot = piece.small_slots + piece.hand
        seen += 1
        if not piece.pins[slot] and (victim == NOBODY or piece.priority[slot] < piece.priority[victim]):
            victim = slot
    piece.clock = max(piece.clock, piece.priority[victim])
    if piece.spill_file >= 0:
        _spill(piece, victim)
    return victim


@inner
def _small_slot(piece: Piece, node: int) -> int:
    """A node returns to the slot that it had, whose pages in use are about as many as it needs."""
    if piece.home[node] != NOBODY and piece.owner[piece.home[node]] == NOBODY:
        return piece.home[node]
    for _ in range(piece.small_slots):
        piece.small_hand = piece.small_hand + 1 if piece.small_hand + 1 < piece.small_slots else 0
        if piece.owner[piece.small_hand] == NOBODY:
            piece.home[node] = piece.small_hand
            return piece.small_hand
    return NOBODY


@inner
def claim(piece: Piece, side: int) -> int:
    """Return the slot that a side has, or give it one."""
    slot = held_slot(piece, side)
    if slot != NOBODY:
        return slot
    if is_small(piece, side):
        slot = _small_slot(piece, side >> 2)
    if slot == NOBODY and piece.num_free:
        piece.num_free -= 1
        slot = piece.free[piece.num_free]
    if slot == NOBODY:
        slot = _evict(piece)
    piece.owner[slot], piece.content[slot], piece.slot_of[side] = side, NOTHING, slot
    return slot
