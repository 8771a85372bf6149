"""SH-like approximate likelihood-ratio support (Guindon and others 2010, Systematic Biology 59, 307-321).

Each inner branch is set against its two nearest-neighbour interchanges, whose five lengths are fitted. The support is
the share of resamplings of the sites in which chance alone would not give the best arrangement such a lead.
"""

import numpy as np

from pumper.engine.lengths import maximise
from pumper.engine.likelihood import Likelihood
from pumper.engine.models import Floats
from pumper.engine.sides import define, induced_length
from pumper.engine.state import SCORE, Engine, LinkedSet
from pumper.engine.team import run
from pumper.engine.topology import bounded, following, preceding
from pumper.kernels.compile import entry, inner
from pumper.kernels.pointers import at
from pumper.kernels.struct import Doubles, Ints, Longs, Struct
from pumper.progress import Progress
from pumper.support.resampling import resampled_changes

REPLICATES = 1000
_MIDDLE = 4  # after the four outer branches, of which 0 and 1 meet at one node and 2 and 3 at the other
_TOLERANCE = 0.01
_MARGIN = 0.05  # a lead must beat chance by this much, so that exact ties give no support
_CELLS = 4_000_000


class Quartets(Struct):
    sides: Ints
    ends: Ints  # (linked sets, 4)
    lengths: Doubles  # (linked sets, 5)
    starts: Longs  # by piece: its first column in `scores`
    columns: int
    scores: Doubles  # (branches, 2, columns), filled beforehand with the tree's own scores


@inner
def _arrange(engine: Engine, quartets: Quartets, side: int, swap: int) -> None:
    for index in range(engine.num_sets):
        linked = engine.linked_sets[index]
        tree, piece, across = linked.tree, engine.pieces[linked.begin], linked.tree.back[side]
        ends, lengths = at(quartets.ends, 4 * index), at(quartets.lengths, 5 * index)
        near, far = (following(across), preceding(across)) if swap else (preceding(across), following(across))
        lengths[_MIDDLE], linked.active = bounded(tree.length[side]), True
        for end, branch in enumerate((following(side), near, preceding(side), far)):
            ends[end], lengths[end] = tree.back[branch], tree.length[branch]
            if engine.unlinked:  # an interchange changes a partition's tree only if the partition is on all four sides
                lengths[end] = bounded(induced_length(piece, branch))
                linked.active = linked.active and piece.size[ends[end]] > 0
                ends[end] = piece.source[ends[end]]


@inner
def _face(engine: Engine, linked: LinkedSet, ends: Ints, lengths: Doubles, branch: int) -> None:
    """Make one of the five branches the subject of the next job."""
    first, second = linked.tree.virtual, linked.tree.virtual + 4
    far = 0 if branch in (2, 3) else 2
    define(engine, linked, second, ends[far], lengths[far], ends[far + 1], lengths[far + 1])
    if branch == _MIDDLE:
        define(engine, linked, first, ends[0], lengths[0], ends[1], lengths[1])
        linked.first, linked.second = first, second
    else:
        define(engine, linked, first, second, lengths[_MIDDLE], ends[branch ^ 1], lengths[branch ^ 1])
        linked.first, linked.second = first, ends[branch]
    linked.length = lengths[branch]


@inner
def _face_all(engine: Engine, quartets: Quartets, branch: int) -> None:
    for index in range(engine.num_sets):
        linked = engine.linked_sets[index]
        linked.busy = linked.active
        if linked.active:
            _face(engine, linked, at(quartets.ends, 4 * index), at(quartets.lengths, 5 * index), branch)


@inner
def _copy_scores(engine: Engine, quartets: Quartets, row: int) -> None:
    for index in range(engine.linked_sets[engine.num_sets - 1].end):
        piece = engine.pieces[index]
        if piece.linked.active and piece.used:
            scores = at(quartets.scores, row * quartets.columns + quartets.starts[index])
            for pattern in range(piece.buffers.patterns):
                scores[pattern] = piece.buffers.site_scores[pattern]


@entry
def _score_interchanges(engine: Engine, quartets: Quartets, count: int) -> None:
    for row in range(2 * count):
        _arrange(engine, quartets, quartets.sides[row >> 1], row & 1)
        for branch in (_MIDDLE, 0, 1, 2, 3, _MIDDLE):
            _face_all(engine, quartets, branch)
            maximise(engine, _TOLERANCE, False)
            for index in range(engine.num_sets):
                if engine.linked_sets[index].active:
                    quartets.lengths[5 * index + branch] = engine.linked_sets[index].length
        for branch in (0, 2, _MIDDLE):  # a partition on any two of the four sides spans one of these
            _face_all(engine, quartets, branch)
            run(engine, SCORE)
            _copy_scores(engine, quartets, row)


def sh_like_support(likelihood: Likelihood, sides: Ints, seed: int, progress: Progress) -> Floats:
    """Return the support, from 0 to 100, of the inner branch of each side. The tree should be fully fitted."""
    likelihood.score()
    pieces, linked_sets = likelihood.engine.pieces, likelihood.engine.num_sets
    widths = [piece.buffers.patterns for piece in pieces]
    own = np.concatenate([piece.buffers.site_scores for piece in pieces])
    weights = np.concatenate([piece.buffers.weights for piece in pieces])
    changes = resampled_changes(likelihood, seed, REPLICATES)
    quartets = Quartets(
        ends=np.zeros(4 * linked_sets, np.int32),
        lengths=np.zeros(5 * linked_sets),
        starts=np.cumsum([0, *widths]),
        columns=len(own),
    )
    support, step = np.empty(len(sides)), max(1, min(likelihood.steps_per_call(60), _CELLS // len(own)))
    for begin in range(0, len(sides), step):
        quartets.sides = chunk = np.ascontiguousarray(sides[begin : begin + step], np.int32)
        quartets.scores = np.tile(own, 2 * len(chunk))
        _score_interchanges(likelihood.engine, quartets, len(chunk))
        likelihood.check_spill()
        differences = likelihood.away.completed(quartets.scores.reshape(2 * len(chunk), -1)) - own
        lead = -(differences @ weights).reshape(-1, 2).max(axis=1)
        chance = (differences.astype(np.float32) @ changes).reshape(len(chunk), 2, REPLICATES)
        ranked = np.sort(np.concatenate([chance, np.zeros_like(chance[:, :1])], axis=1), axis=1)
        support[begin : begin + step] = 100 * (lead[:, None] > ranked[:, 2] - ranked[:, 1] + _MARGIN).mean(axis=1)
        progress("Support", begin + len(chunk), len(sides))
    return support
