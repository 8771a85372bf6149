"""An LLVM vector type for numba. `pumper.kernels.vector` says what each function does."""

import operator
from collections.abc import Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, models, register_model

from pumper.kernels.codegen.bounds import address
from pumper.kernels.struct import VECTOR_BYTES

_sized = intrinsic(prefer_literal=True)  # for functions whose lane counts are compile-time constants


class Vector(types.Type):
    def __init__(self, dtype: Any, lanes: int) -> None:
        self.dtype, self.lanes = dtype, lanes
        super().__init__(f"Vector({dtype}, {lanes})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        super().__init__(manager, vector, ir.VectorType(manager.lookup(vector.dtype).get_value_type(), vector.lanes))


def _shuffle(builder: Any, first: Any, lanes: Sequence[int], second: Any = None) -> Any:
    mask = ir.Constant(ir.VectorType(ir.IntType(32), len(lanes)), list(lanes))
    return builder.shuffle_vector(first, first if second is None else second, mask)


def _spread(context: Any, builder: Any, value: Any, kind: Any, vector: Vector) -> Any:
    """Return a vector as it is, and a number in every lane."""
    if isinstance(kind, Vector):
        return value
    empty = ir.Constant(context.get_value_type(vector), ir.Undefined)
    first = builder.insert_element(empty, context.cast(builder, value, kind, vector.dtype), ir.IntType(32)(0))
    return _shuffle(builder, first, [0] * vector.lanes)


def _operands(context: Any, builder: Any, kinds: Sequence[Any], values: Sequence[Any], vector: Vector) -> list[Any]:
    return [_spread(context, builder, value, kind, vector) for kind, value in zip(kinds, values, strict=True)]


def _llvm(builder: Any, name: str, vector: Vector, operands: Sequence[Any]) -> Any:
    element = "f" if isinstance(vector.dtype, types.Float) else "i"
    kind = ir.FunctionType(operands[0].type, [operand.type for operand in operands])
    full_name = f"llvm.{name}.v{vector.lanes}{element}{vector.dtype.bitwidth}"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, full_name), operands)


def _less(builder: Any, vector: Vector, left: Any, right: Any) -> Any:
    return (builder.fcmp_ordered if isinstance(vector.dtype, types.Float) else builder.icmp_signed)("<", left, right)


def _define_operator(symbol: Any, on_floats: str, on_integers: str) -> None:
    @infer_global(symbol)
    class Template(AbstractTemplate):
        def generic(self, args: Any, _: Any) -> Any:
            if len(args) != 2 or not isinstance(args[0], Vector):
                return None
            if args[1] != args[0] and not isinstance(args[1], types.Number):
                return None
            return (Vector(types.boolean, args[0].lanes) if symbol is operator.lt else args[0])(*args)

    @lower_builtin(symbol, Vector, Vector)
    @lower_builtin(symbol, Vector, types.Number)
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = signature.args[0]
        operands = _operands(context, builder, signature.args, args, vector)
        if symbol is operator.lt:
            return _less(builder, vector, *operands)
        return getattr(builder, on_floats if isinstance(vector.dtype, types.Float) else on_integers)(*operands)


_define_operator(operator.add, "fadd", "add")
_define_operator(operator.sub, "fsub", "sub")
_define_operator(operator.mul, "fmul", "mul")
_define_operator(operator.truediv, "fdiv", "")
_define_operator(operator.and_, "", "and_")
_define_operator(operator.or_, "", "or_")
_define_operator(operator.xor, "", "xor")
_define_operator(operator.lshift, "", "shl")
_define_operator(operator.rshift, "", "ashr")
_define_operator(operator.lt, "", "")


def _load(context: Any, builder: Any, pointer: Any, index: Any, kind: Any) -> Any:
    source = address(context, builder, pointer, index, kind.count)
    return builder.load(builder.bitcast(source, kind.as_pointer()), align=1)


def _store(context: Any, builder: Any, pointer: Any, index: Any, value: Any) -> None:
    target = address(context, builder, pointer, index, value.type.count)
    builder.store(value, builder.bitcast(target, value.type.as_pointer()), align=1)


@_sized
def load(_: Any, pointer: Any, index: Any, lanes: Any) -> Any:
    vector = Vector(pointer.dtype, lanes.literal_value)
    return vector(pointer, types.intp, lanes), lambda c, b, _, args: _load(
        c, b, args[0], args[1], c.get_value_type(vector)
    )


@intrinsic
def store(_: Any, pointer: Any, index: Any, vector: Any) -> Any:
    if vector.dtype != pointer.dtype:
        return None
    return types.void(pointer, types.intp, vector), lambda c, builder, _, args: _store(c, builder, *args)


@_sized
def splat(_: Any, value: Any, dtype: Any, lanes: Any) -> Any:
    vector = Vector(dtype.instance_type, lanes.literal_value)
    return vector(value, dtype, lanes), lambda c, builder, _, args: _spread(c, builder, args[0], value, vector)


@_sized
def tile(_: Any, vector: Any, times: Any) -> Any:
    lanes = list(range(vector.lanes)) * times.literal_value
    return Vector(vector.dtype, len(lanes))(vector, times), lambda _, b, __, args: _shuffle(b, args[0], lanes)


@intrinsic
def fma(_: Any, left: Any, right: Any, addend: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _llvm(builder, "fmuladd", left, _operands(context, builder, signature.args, args, left))

    return left(left, right, addend), emit


@intrinsic
def where(_: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return builder.select(args[0], args[1], _spread(context, builder, args[2], otherwise, chosen))

    return chosen(mask, chosen, otherwise), emit


def _extreme(largest: bool) -> Any:
    @intrinsic
    def extreme(_: Any, left: Any, right: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            first, second = _operands(context, builder, signature.args, args, left)
            keep = _less(builder, left, second, first) if largest else _less(builder, left, first, second)
            return builder.select(keep, first, second)

        return left(left, right), emit

    return extreme


maximum, minimum = _extreme(True), _extreme(False)


@intrinsic
def running_maximum(_: Any, vector: Any, earlier: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        def larger(first: Any, second: Any) -> Any:
            return builder.select(_less(builder, vector, second, first), first, second)

        value, lanes = args[0], vector.lanes
        for power in range((lanes - 1).bit_length()):
            value = larger(value, _shuffle(builder, value, [max(lane - 2**power, 0) for lane in range(lanes)]))
        return larger(value, _shuffle(builder, args[1], [lanes - 1] * lanes))

    return vector(vector, vector), emit


@intrinsic
def sqrt(_: Any, vector: Any) -> Any:
    return vector(vector), lambda _, builder, __, args: _llvm(builder, "sqrt", vector, args)


@intrinsic
def bits(_: Any, mask: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return builder.zext(builder.bitcast(args[0], ir.IntType(mask.lanes)), ir.IntType(64))

    return types.int64(mask), emit


@intrinsic
def popcount(_: Any, vector: Any) -> Any:
    return vector(vector), lambda _, builder, __, args: _llvm(builder, "ctpop", vector, args)


@intrinsic
def convert(_: Any, vector: Any, dtype: Any) -> Any:
    source, result = vector.dtype, Vector(dtype.instance_type, vector.lanes)
    wider = result.dtype.bitwidth > source.bitwidth
    if isinstance(source, types.Float):
        method = "fpext" if wider else "fptrunc"
    else:
        method = "sitofp" if isinstance(result.dtype, types.Float) else "sext" if wider else "trunc"
    return result(vector, dtype), lambda c, builder, _, args: getattr(builder, method)(
        args[0], c.get_value_type(result)
    )


@intrinsic
def reinterpret(_: Any, vector: Any, dtype: Any) -> Any:
    result = Vector(dtype.instance_type, vector.lanes)
    return result(vector, dtype), lambda c, builder, _, args: builder.bitcast(args[0], c.get_value_type(result))


def _fold(builder: Any, vector: Vector, value: Any, lanes: int) -> Any:
    add = builder.fadd if isinstance(vector.dtype, types.Float) else builder.add
    size, ways = vector.lanes, vector.lanes // lanes
    while ways % 2 == 0:
        ways //= 2
    while size > lanes:  # the odd factor goes first, so that whole registers are added before their halves
        part = size // (ways if ways > 1 else 2)
        whole, value = value, _shuffle(builder, value, range(part))
        for start in range(part, size, part):
            value = add(value, _shuffle(builder, whole, range(start, start + part)))
        size, ways = part, 1
    return value


@_sized
def fold(_: Any, vector: Any, lanes: Any) -> Any:
    result = Vector(vector.dtype, lanes.literal_value)
    return result(vector, lanes), lambda _, builder, __, args: _fold(builder, vector, args[0], result.lanes)


@intrinsic
def total(_: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return builder.extract_element(_fold(builder, vector, args[0], 1), ir.IntType(32)(0))

    return vector.dtype(vector), emit


@_sized
def transform(_: Any, matrix: Any, row: Any, states: Any) -> Any:
    result = Vector(matrix.dtype, matrix.lanes // states.literal_value)
    rates = result.lanes // states.literal_value

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        product, kind = None, context.get_value_type(Vector(matrix.dtype, rates))
        for state in range(states.literal_value):
            column = _shuffle(builder, args[0], range(state * result.lanes, (state + 1) * result.lanes))
            values = _load(context, builder, args[1], ir.IntType(64)(state * rates), kind)
            values = _shuffle(builder, values, list(range(rates)) * states.literal_value)
            operands = [column, values]
            product = builder.fmul(*operands) if state == 0 else _llvm(builder, "fmuladd", result, [*operands, product])
        return product

    return result(matrix, row, states), emit


@_sized
def transpose(_: Any, source: Any, stride: Any, target: Any, columns: Any) -> Any:
    lanes, count = VECTOR_BYTES * 8 // source.dtype.bitwidth, columns.literal_value
    span = lanes if stride.literal_value == count else count

    def emit(context: Any, builder: Any, _: Any, args: Any) -> None:
        kind, word = context.get_value_type(Vector(source.dtype, span)), ir.IntType(64)
        parts = [
            _load(context, builder, args[0], word(row * stride.literal_value), kind)
            for row in range(0, lanes, span // count)
        ]
        while len(parts) > count:
            both = range(2 * parts[0].type.count)
            parts = [_shuffle(builder, parts[i], both, parts[i + 1]) for i in range(0, len(parts), 2)]
        for _ in range(count.bit_length() - 1):
            halves = (range(0, 2 * lanes, 2), range(1, 2 * lanes, 2))
            parts = [_shuffle(builder, parts[i], half, parts[i + 1]) for half in halves for i in range(0, count, 2)]
        for column, part in enumerate(parts):
            _store(context, builder, args[2], word(column * lanes), part)

    return types.void(source, stride, target, columns), emit
