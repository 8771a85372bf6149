"""Puts a model, given as one row of numbers (`Model.row`), into the forms that a piece's kernels read."""

import math

from numpy import float32, float64

from pumper.engine.eigen import diagonalise
from pumper.engine.gamma import gamma_rates
from pumper.engine.models import ALPHA, FREQUENCIES, ODDS, RELATIVE_RATE
from pumper.engine.slots import CLASSES
from pumper.engine.state import Piece
from pumper.kernels.compile import inner
from pumper.kernels.pointers import at, view
from pumper.kernels.struct import Bytes, Doubles

_UNSCALED = 0xFFFF


@inner
def _put(piece: Piece, numbers: Bytes, index: int, value: float) -> None:
    if piece.precision == 4:
        view(numbers, float32)[index] = value
    else:
        view(numbers, float64)[index] = value


@inner
def _load_matrix(piece: Piece, frequencies: Doubles) -> None:
    buffers, states, rates = piece.buffers, piece.states, piece.rates
    matrix, vectors = piece.eigen_work, at(piece.eigen_work, states * states)
    zero = diagonalise(states, at(frequencies, states), frequencies, matrix, vectors)
    for vector in range(states):
        found = (zero + vector) % states
        piece.eigenvalues[vector] = min(matrix[found * (states + 1)], 0.0) if vector else 0.0
        for state in range(states):
            entry, root = vectors[found * states + state], math.sqrt(frequencies[state])
            buffers.left[vector * states + state] = entry * root
            for rate in range(rates):
                buffers.right[(vector * states + state) * rates + rate] = entry / root
                _put(piece, buffers.to_eigen, (state * states + vector) * rates + rate, entry * root)
    for index in range(states * rates):
        _put(piece, buffers.frequencies, index, frequencies[index // rates])


@inner
def _load_invariant(piece: Piece, frequencies: Doubles, odds: float) -> None:
    buffers = piece.buffers
    buffers.log_share = -math.log((1 + odds) * piece.categories)
    for pattern in range(buffers.patterns):
        chance = 0.0
        for state in range(piece.states):
            chance += frequencies[state] * (piece.constant_states[pattern] >> state & 1)
        _put(piece, buffers.constant, pattern, chance * odds * piece.categories)
        buffers.ceiling[pattern] = 0 if chance > 0 else _UNSCALED


@inner
def _load_categories(piece: Piece, row: Doubles) -> None:
    count, free, weights = piece.categories, at(row, piece.free_rates), piece.buffers.rate_weights
    if piece.free_rates < piece.trials.width:
        for category in range(count):
            piece.category_rates[category], weights[category] = free[category], free[count + category] * count
    else:
        gamma_rates(row[ALPHA], count, piece.category_rates)
        for category in range(count):
            weights[category] = 1.0


@inner
def _load_decay(piece: Piece, relative_rate: float) -> None:
    """The places that only fill the last group repeat the last rate, and so are scaled as it is."""
    for group in range(piece.buffers.groups):
        for vector in range(piece.states):
            decay = at(piece.buffers.decay, (group * piece.states + vector) * piece.rates)
            for rate in range(piece.rates):
                category = min(group * piece.rates + rate, piece.categories - 1)
                decay[rate] = piece.eigenvalues[vector] * piece.category_rates[category] * relative_rate


@inner
def load_model(piece: Piece, row: Doubles) -> None:
    """Work out what the new row changes, and mark every vector as stale if it changes anything."""
    loaded, frequencies, changed = piece.loaded, at(row, FREQUENCIES), 0
    for column in range(piece.trials.width):
        kind = min(column, FREQUENCIES) if column < piece.free_rates else ALPHA
        changed |= int(row[column] != loaded[column]) << kind
        loaded[column] = row[column]
    if not changed:
        return
    if changed & 1 << FREQUENCIES:
        _load_matrix(piece, frequencies)
    if changed & 1 << ALPHA:
        _load_categories(piece, row)
    if changed & 1 << ODDS or (changed & 1 << FREQUENCIES and row[ODDS] > 0):
        _load_invariant(piece, frequencies, row[ODDS])
    # With invariant sites the others are faster, so that the mean stays the same.
    _load_decay(piece, row[RELATIVE_RATE] * (1 + row[ODDS]))
    for slot in range(piece.buffers.slots):
        piece.content[slot] = min(piece.content[slot], CLASSES)
    if piece.spill_file >= 0:
        for side in range(piece.linked.tree.virtual):
            piece.spilled[side] = 0
