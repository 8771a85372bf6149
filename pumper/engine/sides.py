"""The tree that a partition's taxa induce, and which of its vectors are stale.

A side with the partition's taxa in both halves has a vector of its own. Any other side only passes on its *source*, the
nearest side behind it that has a vector, at a distance of `offset`. These links are the induced tree. A change marks
the sides that contain it, and they are worked out again when next needed.
"""

from pumper.engine.slots import release
from pumper.engine.state import Engine, LinkedSet, Piece
from pumper.engine.topology import following, is_tip, preceding
from pumper.kernels.compile import inner

EMPTY = -1  # the source of a side on which no taxon has the partition
UNKNOWN, SHAPED, KNOWN = range(3)  # a side's topology has changed; only its branch lengths have; neither


@inner
def _work_out(piece: Piece, start: int) -> None:
    tree, stack, top = piece.linked.tree, piece.stack, 1
    stack[0] = start
    while top:
        side = stack[top - 1]
        a, b = tree.back[following(side)], tree.back[preceding(side)]
        if piece.state[a] != KNOWN or piece.state[b] != KNOWN:
            stack[top] = a if piece.state[a] != KNOWN else b
            top += 1
            continue
        top -= 1
        piece.state[side], piece.size[side] = KNOWN, piece.size[a] + piece.size[b]
        if piece.size[a] and piece.size[b]:
            piece.source[side], piece.offset[side] = side, 0.0
        elif piece.size[a]:
            piece.source[side], piece.offset[side] = piece.source[a], piece.offset[a] + tree.length[following(side)]
        else:
            piece.source[side], piece.offset[side] = piece.source[b], piece.offset[b] + tree.length[preceding(side)]


@inner
def resolve(piece: Piece, side: int) -> int:
    """Bring a side's source, size and offset up to date, and return the source."""
    if piece.state[side] != KNOWN:
        _work_out(piece, side)
    return piece.source[side]


@inner
def induced_length(piece: Piece, side: int) -> float:
    """The length of the whole induced branch that a side's branch is part of."""
    tree = piece.linked.tree
    resolve(piece, side)
    resolve(piece, tree.back[side])
    return piece.offset[side] + piece.offset[tree.back[side]] + tree.length[side]


@inner
def forget(piece: Piece, side: int, state: int) -> None:
    piece.state[side] = state
    release(piece, side, state == SHAPED)


@inner
def _mark_beyond(piece: Piece, start: int, state: int) -> None:
    """Mark the sides that contain `start` and its branch. Those beyond a marked side are marked already."""
    tree, stack, top = piece.linked.tree, piece.stack, 1
    stack[0] = start
    while top:
        top -= 1
        across = tree.back[stack[top]]
        if is_tip(tree, across):
            continue
        for side in (following(across), preceding(across)):
            if piece.state[side] > state:
                forget(piece, side, state)
                stack[top] = side
                top += 1


@inner
def branch_changed(engine: Engine, linked: LinkedSet, side: int, state: int) -> None:
    """Note that a branch is new (UNKNOWN) or has another length (SHAPED)."""
    for index in range(linked.begin, linked.end):
        piece = engine.pieces[index]
        for end in (side, linked.tree.back[side] + 0):
            if state == UNKNOWN or piece.size[end] or piece.state[end] == UNKNOWN:
                _mark_beyond(piece, end, state)


@inner
def define(engine: Engine, linked: LinkedSet, side: int, a: int, to_a: float, b: int, to_b: float) -> None:
    """Make a virtual side the join of two others. Virtual sides that were built on it must be defined again."""
    tree = linked.tree
    tree.back[side + 1], tree.length[side + 1], tree.back[side + 2], tree.length[side + 2] = a, to_a, b, to_b
    for index in range(linked.begin, linked.end):
        forget(engine.pieces[index], side, UNKNOWN)
