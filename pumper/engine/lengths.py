"""Fitting branch lengths by Newton-Raphson."""

import math

from pumper.engine.sides import EMPTY, SHAPED, branch_changed, induced_length, resolve
from pumper.engine.state import SLOPE, TABLE, Engine, LinkedSet, Piece
from pumper.engine.team import run
from pumper.engine.topology import MAX_LENGTH, MIN_LENGTH, bounded, following, link, preceding
from pumper.kernels.compile import entry, inner
from pumper.kernels.pointers import at
from pumper.kernels.struct import Bytes, Doubles, Ints, Struct

_MAX_STEPS = 30


@inner
def _propose(length: float, slope: float, curve: float) -> float:
    """The top of k log t - c t with these derivatives. That is nearer a branch's true curve than a parabola is."""
    bend = -curve * length
    if not bend > 0:
        return length * 4 + 0.001 if slope > 0 else length / 8
    if slope < 0.75 * bend:
        return length * bend / (bend - slope)
    return max(length * 4, length - slope / curve)


@inner
def _step(linked: LinkedSet, tolerance: float, stay: bool) -> bool:
    """Take one step, and say whether another is due. With `stay`, the last and unscored step is not taken."""
    length, slope = linked.length, linked.slope
    if not math.isfinite(slope + linked.curve):  # some pattern is all but impossible on a branch this short
        slope, linked.curve = 1 / length, 0.0
    if slope > 0:
        linked.low = length
    else:
        linked.high = length
    proposal = bounded(_propose(length, slope, linked.curve))
    if not linked.low <= proposal <= linked.high:
        proposal = math.sqrt(linked.low * linked.high)
    gain = slope * (proposal - length) / 2
    if gain > tolerance or not stay:
        linked.length = proposal
        linked.gain += gain
    return gain > tolerance


@inner
def maximise(engine: Engine, tolerance: float, with_score: bool) -> None:
    """Fit `length` between the sides `first` and `second` of each active linked set. `with_score` also sets `score`."""
    for index in range(engine.num_sets):
        linked = engine.linked_sets[index]
        linked.busy, linked.low, linked.high, linked.gain = linked.active, MIN_LENGTH, MAX_LENGTH, 0.0
    engine.with_score = with_score
    for step in range(_MAX_STEPS):
        run(engine, SLOPE if step else TABLE)
        busy = 0
        for index in range(engine.num_sets):
            linked = engine.linked_sets[index]
            if not step:
                linked.bystander_score_before = linked.bystander_score
            if linked.busy:
                linked.busy = _step(linked, tolerance if step + 1 < _MAX_STEPS else math.inf, with_score)
                busy += linked.busy
        if not busy:
            break


@inner
def _onward(piece: Piece, side: int) -> int:
    """The next branch of an induced branch, towards a side's source, or EMPTY at its end."""
    if piece.source[side] == side:
        return EMPTY
    back = piece.linked.tree.back
    return back[following(side)] if piece.size[back[following(side)]] else back[preceding(side)]


@inner
def set_length(engine: Engine, linked: LinkedSet, side: int, length: float) -> None:
    """Set a branch's length. Under unlinked lengths, spread it evenly over the induced branch that it is part of."""
    tree, piece, parts = linked.tree, engine.pieces[linked.begin], 1
    path = tree.stack
    path[0] = side
    if engine.unlinked:
        for end in (side, tree.back[side] + 0):
            resolve(piece, end)
            onward = _onward(piece, end)
            while onward != EMPTY:
                path[parts] = onward
                parts += 1
                onward = _onward(piece, onward)
    for part in range(parts):
        link(tree, path[part], tree.back[path[part]], length / parts)
        branch_changed(engine, linked, path[part], SHAPED)


@inner
def aim_at_branch(engine: Engine, linked: LinkedSet, side: int) -> None:
    """Make a branch the subject of the next job. Under unlinked lengths that is the whole induced branch."""
    linked.first, linked.second, linked.length = side, linked.tree.back[side], linked.tree.length[side]
    linked.active = True
    if engine.unlinked:
        piece = engine.pieces[linked.begin]
        linked.length = bounded(induced_length(piece, side))
        linked.first, linked.second = piece.source[linked.first], piece.source[linked.second]
        linked.active = linked.first != EMPTY and linked.second != EMPTY


@inner
def _fit_aimed(engine: Engine, side: int, tolerance: float) -> float:
    maximise(engine, tolerance, False)
    gain = 0.0
    for index in range(engine.num_sets):
        linked = engine.linked_sets[index]
        if linked.active and linked.gain > tolerance / 64:  # a smaller change is not worth the vectors that it spoils
            set_length(engine, linked, side, linked.length)
            gain += linked.gain
    return gain


@inner
def fit_branch(engine: Engine, side: int, tolerance: float) -> float:
    """Fit one branch and return the expected gain."""
    for index in range(engine.num_sets):
        aim_at_branch(engine, engine.linked_sets[index], side)
    return _fit_aimed(engine, side, tolerance)


class Smoothing(Struct):
    sides: Ints
    nodes: int
    due: Bytes  # (linked sets, nodes): a branch at the node has changed since its other branches were fitted
    gains: Doubles  # by node: the expected gain from the branches above it
    tolerance: float


@inner
def _aim_if_due(engine: Engine, linked: LinkedSet, side: int, due: Bytes) -> int:
    """An induced branch is fitted once, at its source."""
    aim_at_branch(engine, linked, side)
    linked.active = linked.active and linked.first == side
    if linked.active:
        linked.active = due[side >> 2] | due[linked.tree.back[side] >> 2] | due[linked.second >> 2]
    return linked.active


@entry
def fit_branches(engine: Engine, smoothing: Smoothing, begin: int, end: int) -> None:
    """Fit those of `sides[begin:end]` that touch a due node. `due` holds 1 for this pass and 2 for the next."""
    for place in range(begin, end):
        side, wanted = smoothing.sides[place], 0
        for index in range(engine.num_sets):
            wanted |= _aim_if_due(engine, engine.linked_sets[index], side, at(smoothing.due, index * smoothing.nodes))
        if not wanted:
            continue
        smoothing.gains[side >> 2] += _fit_aimed(engine, side, smoothing.tolerance)
        for index in range(engine.num_sets):
            linked, due = engine.linked_sets[index], at(smoothing.due, index * smoothing.nodes)
            if linked.active and linked.gain > smoothing.tolerance / 8:
                due[side >> 2] = due[linked.second >> 2] = 2
