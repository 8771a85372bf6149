"""Felsenstein's pruning step: a parent's partial likelihoods from its two children's."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

from pumper.kernels.buffers import (
    FIND_CLASSES,
    NO_CLASSES,
    ROW_GROUP,
    Buffers,
    Layout,
    classify,
    exponents_of,
    origins_of,
    values_of,
)
from pumper.kernels.compile import inner
from pumper.kernels.functions import expm1
from pumper.kernels.pointers import at, view
from pumper.kernels.struct import VECTOR_BYTES
from pumper.kernels.vector import (
    bits,
    convert,
    fma,
    fold,
    load,
    maximum,
    splat,
    store,
    tile,
    transform,
    where,
)


def scaling_bits(layout: Layout) -> int:
    """A rate whose likelihoods in a row sum to less than 2 ** -bits is multiplied by 2 ** bits."""
    return 32 if layout.precision == 4 else 256


def variant(layout: Layout) -> Callable[[Any], Any]:
    """Give a function a name of its own for each layout, since compiled code is linked by name."""

    def rename(function: Any) -> Any:
        function.__qualname__ = f"{function.__name__}_{layout.states}_{layout.rates}_{layout.precision}"
        return function

    return rename


class Propagation(NamedTuple):
    transition: Any
    propagate: Any
    message: Any


@functools.cache
def propagation(layout: Layout) -> Propagation:
    """The functions that carry likelihoods along a branch."""
    states, rates, width = layout.states, layout.rates, layout.width
    real = layout.dtype
    span = width if rates == 1 else VECTOR_BYTES // layout.precision
    copies = span // rates
    in_registers = states == 4

    @inner
    @variant(layout)
    def transition(buffers: Buffers, group: int, length: float, matrix: Any) -> None:
        """Fill [child's state][parent's state][rate] with transition probabilities, as I + U expm1(decay t) V."""
        work = buffers.work
        store(work, 0, expm1(load(buffers.decay, group * width, width) * length))
        for vector in range(1, states):
            change = tile(load(work, vector * rates, rates), states)
            store(work, vector * width, load(buffers.right, vector * width, width) * change)
        for state in range(states):
            column = load(buffers.unit, state * width, width)
            for vector in range(1, states):
                column = fma(load(work, vector * width, width), buffers.left[vector * states + state], column)
            store(matrix, state * width, convert(maximum(column, 0.0), real))

    @inner
    @variant(layout)
    def propagate(matrix: Any, source: Any, rows: int, target: Any) -> None:
        """Multiply rows by a matrix. Four rows go at once, so that they share each load of the matrix."""
        for row in range(0, rows, ROW_GROUP):
            values = at(source, row * width)
            for start in range(0, width, span):
                a = b = c = d = splat(0, real, span)
                for state in range(states):
                    column = load(matrix, state * width + start, span)
                    a = fma(column, tile(load(values, state * rates, rates), copies), a)
                    b = fma(column, tile(load(values, width + state * rates, rates), copies), b)
                    c = fma(column, tile(load(values, 2 * width + state * rates, rates), copies), c)
                    d = fma(column, tile(load(values, 3 * width + state * rates, rates), copies), d)
                store(target, row * width + start, a)
                store(target, (row + 1) * width + start, b)
                store(target, (row + 2) * width + start, c)
                store(target, (row + 3) * width + start, d)

    @inner
    @variant(layout)
    def message(buffers: Buffers, slot: int, group: int, matrix: Any, uses: int, which: int) -> tuple[Any, bool]:
        """Return a slot's rows, and whether the caller has yet to multiply them by the matrix.

        They are multiplied here when each is used several times, or the matrix is too large for registers.
        """
        values = view(values_of(buffers, slot, group), real)
        if in_registers and 3 * buffers.rows[slot] > 2 * uses:
            return values, True
        target = at(view(buffers.messages, real), which * buffers.capacity * width)
        propagate(matrix, values, buffers.rows[slot], target)
        return target, False

    return Propagation(transition, propagate, message)


def join_kernel(layout: Layout) -> Callable[[Buffers, int, int, float], None]:
    """Return the routine that runs the first `count` entries of a list of operations."""
    states, rates, width = layout.states, layout.rates, layout.width
    real = layout.dtype
    transition, _, message = propagation(layout)
    in_registers = states == 4
    held, held_states = (states * width, states) if in_registers else (width, 1)
    lift = 2.0 ** scaling_bits(layout)

    @inner
    @variant(layout)
    def rescale(row: Any, exponents: int) -> tuple[Any, int]:
        for _ in range(3):
            faint = fold(row, rates) < 1 / lift
            if not bits(faint):
                break
            row = row * tile(where(faint, splat(lift, real, rates), 1), states)
            exponents += (bits(faint) * 0x0000200040008001) & 0x0001000100010001  # bit r moves to bit 16 r
        return row, exponents

    @inner
    @variant(layout)
    def join(buffers: Buffers, group: int, slot: int, first: int, second: int) -> None:
        matrices, rows = view(buffers.matrices, real), buffers.rows[slot]
        values_a, raw_a = message(buffers, first, group, matrices, rows, 0)
        values_b, raw_b = message(buffers, second, group, at(matrices, states * width), rows, 1)
        matrix_a, matrix_b = load(matrices, 0, held), load(matrices, states * width, held)
        from_a, from_b = origins_of(buffers, slot, 1, first), origins_of(buffers, slot, 2, second)
        exponents_a, exponents_b = exponents_of(buffers, first, group), exponents_of(buffers, second, group)
        values, exponents = view(values_of(buffers, slot, group), real), exponents_of(buffers, slot, group)
        for index in range(rows):
            a, b = from_a[index], from_b[index]
            if in_registers and raw_a:
                row = transform(matrix_a, at(values_a, a * width), held_states)
            else:
                row = load(values_a, a * width, width)
            if in_registers and raw_b:
                row = row * transform(matrix_b, at(values_b, b * width), held_states)
            else:
                row = row * load(values_b, b * width, width)
            exponent = exponents_a[a] + exponents_b[b]
            if bits(fold(row, rates) < 1 / lift):
                row, exponent = rescale(row, exponent)
            store(values, index * width, row)
            exponents[index] = exponent

    @variant(layout)
    def run_operations(buffers: Buffers, count: int, _: int, __: float) -> None:
        for index in range(count):
            operation = at(buffers.operations, 4 * index)
            if operation[3] == FIND_CLASSES:
                classify(buffers, operation[0], operation[1], operation[2])
            elif operation[3] == NO_CLASSES:
                buffers.rows[operation[0]] = buffers.patterns
            for group in range(buffers.groups):
                for child in range(2):
                    matrix = at(view(buffers.matrices, real), child * states * width)
                    transition(buffers, group, buffers.lengths[2 * index + child], matrix)
                join(buffers, group, operation[0], operation[1], operation[2])

    return run_operations
