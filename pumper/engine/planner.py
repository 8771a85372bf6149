"""Turns a request for a side's vector into a list of operations on slots, and performs a piece's share of a job."""

from pumper.engine.loading import load_model
from pumper.engine.sides import EMPTY, resolve
from pumper.engine.slots import CLASSES, FRESH, NOBODY, claim, held_slot, pin, restore, run_pending
from pumper.engine.state import SLOPE, TABLE, TOTAL, TRIALS, Piece
from pumper.engine.topology import following, is_tip, preceding
from pumper.kernels.buffers import FIND_CLASSES, KEEP_CLASSES, MAX_OPERATIONS, NO_CLASSES
from pumper.kernels.compile import inner
from pumper.kernels.pointers import at, call


@inner
def _plan_join(piece: Piece, side: int) -> None:
    """Append the operation that computes a side from its two pinned inputs."""
    tree, buffers = piece.linked.tree, piece.buffers
    slot = claim(piece, side)
    operation, lengths = at(buffers.operations, 4 * piece.pending), at(buffers.lengths, 2 * piece.pending)
    for index, branch in enumerate((following(side), preceding(side))):
        child = piece.slot_of[piece.source[tree.back[branch]]]
        operation[1 + index], lengths[index] = child, tree.length[branch] + piece.offset[tree.back[branch]]
        piece.pins[child] -= 1
    operation[0], operation[3] = slot, FIND_CLASSES
    if piece.content[slot] == CLASSES:
        operation[3] = KEEP_CLASSES
    elif side >= tree.virtual and not piece.classify_virtual:
        operation[3] = NO_CLASSES
    piece.content[slot] = FRESH
    pin(piece, side, slot)
    piece.pending += 1
    if piece.pending == MAX_OPERATIONS:
        run_pending(piece)


@inner
def _is_at_hand(piece: Piece, side: int) -> bool:
    """Pin a side's vector if it is in memory or on disk."""
    slot = held_slot(piece, side)
    if slot == NOBODY or piece.content[slot] != FRESH:
        if not piece.spilled[side]:
            return False
        slot = claim(piece, side)
        restore(piece, side, slot)
    pin(piece, side, slot)
    return True


@inner
def demand(piece: Piece, source: int) -> int:
    """Plan whatever a source's vector needs, and return its slot, pinned.

    The larger input goes first (Sethi and Ullman's order), so that log2(taxa) + 2 slots are always enough.
    """
    tree, plan, top = piece.linked.tree, piece.plan, 1
    plan[0] = 2 * source  # an odd entry is a side whose inputs are ready
    while top:
        top -= 1
        side = plan[top] >> 1
        if plan[top] & 1:
            _plan_join(piece, side)
        elif not _is_at_hand(piece, side):
            a, b = piece.source[tree.back[following(side)]], piece.source[tree.back[preceding(side)]]
            if piece.size[a] > piece.size[b]:
                a, b = b, a
            plan[top], plan[top + 1], plan[top + 2] = 2 * side + 1, 2 * a, 2 * b
            top += 3
    return piece.slot_of[source]


@inner
def _central_side(piece: Piece) -> int:
    """A branch near the middle of the induced tree, from where nearly all sides are small."""
    tree = piece.linked.tree
    side = resolve(piece, tree.back[piece.anchor])
    while not is_tip(tree, side) and 2 * piece.size[side] > piece.taxa:
        a, b = tree.back[following(side)], tree.back[preceding(side)]
        side = piece.source[a if piece.size[a] > piece.size[b] else b]
    return side


@inner
def _do_job(piece: Piece, job: int, with_score: int) -> None:
    linked, buffers, backend = piece.linked, piece.buffers, piece.backend
    if job != SLOPE:
        first, second, length = linked.first, linked.second, linked.length
        if job <= TOTAL:
            first = _central_side(piece)
            second, length = linked.tree.back[first], linked.tree.length[first]
        a, b = resolve(piece, first), resolve(piece, second)
        piece.used = a != EMPTY and b != EMPTY
        if not piece.used or piece.foreign:
            return
        piece.extra = piece.offset[first] + piece.offset[second]
        if piece.size[a] < piece.size[b]:
            a, b = b, a
        slot_a = demand(piece, a)
        slot_b = demand(piece, b)
        run_pending(piece)
        piece.pins[slot_a] -= 1
        piece.pins[slot_b] -= 1
        call(backend.table if job == TABLE else backend.score, buffers, slot_a, slot_b, length + piece.extra)
    if piece.used and job >= TABLE and not piece.foreign:
        call(backend.slope, buffers, with_score, 0, linked.length + piece.extra)


def perform(piece: Piece, job: int, with_score: int, _: float) -> None:
    """The routine behind `Engine.perform`. Results are left in `buffers.sums`, or for TRIALS in `trials.scores`."""
    trials, trying = piece.trials, job == TRIALS
    for row in range(trials.begin if trying else 0, trials.end if trying else 1):
        if (trying or piece.model_is_due) and not piece.foreign:
            load_model(piece, at(trials.rows, row * trials.width) if trying else trials.model)
            piece.model_is_due = trying
        _do_job(piece, job, with_score)
        if trying and not piece.foreign:
            scores = at(trials.scores, row * trials.patterns + piece.first_pattern)
            for pattern in range(min(piece.buffers.patterns, trials.patterns - piece.first_pattern)):
                scores[pattern] = piece.buffers.site_scores[pattern]
