"""LLVM code for structs and pointers. `pumper.kernels.pointers` says what each function does."""

import functools
from typing import Any, get_args, get_origin

from llvmlite import ir
from numba import from_dtype, types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import intrinsic, lower_getattr_generic, lower_setattr_generic, models, register_model

from pumper.kernels.arrays import array_kind
from pumper.kernels.codegen.bounds import address, bare, bounded, moved, pointer_type
from pumper.kernels.struct import ELEMENTS

_POINTER = ir.IntType(8).as_pointer()
_SCALARS = {None: types.void, bool: types.boolean, int: types.int64, float: types.float64}


class StructType(types.Type):
    def __init__(self, name: str, fields: dict[str, Any]) -> None:
        self.fields = fields
        super().__init__(name)

    @property
    def key(self) -> Any:
        return self.name, tuple(self.fields)


@functools.cache
def numba_type(annotation: Any) -> Any:
    """How compiled code sees an argument, a result or a struct's field."""
    if annotation in _SCALARS:
        return _SCALARS[annotation]
    if annotation in ELEMENTS:
        return pointer_type(from_dtype(ELEMENTS[annotation]))
    if array := array_kind(annotation):
        return types.Array(from_dtype(array[0]), array[1], "C")
    if get_origin(annotation) is list:
        return pointer_type(numba_type(get_args(annotation)[0]))
    if get_origin(annotation) is tuple:
        return types.Tuple([numba_type(item) for item in get_args(annotation)])
    fields = {name: numba_type(kind) for name, kind in annotation.__annotations__.items()}
    return StructType(f"{annotation.__module__}.{annotation.__name__}", fields)


@register_model(StructType)
class _StructModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: StructType) -> None:
        super().__init__(manager, kind, _POINTER)


@infer_getattr
class _StructAttributes(AttributeTemplate):
    key = StructType

    def generic_resolve(self, kind: StructType, name: str) -> Any:
        return kind.fields.get(name)


def _word(builder: Any, struct: Any, index: int, kind: Any) -> Any:
    return builder.bitcast(builder.gep(struct, [ir.IntType(64)(8 * index)]), kind.as_pointer())


@lower_getattr_generic(StructType)
def _get_field(context: Any, builder: Any, kind: StructType, struct: Any, name: str) -> Any:
    field, index = kind.fields[name], list(kind.fields).index(name)
    is_array = isinstance(field, types.CPointer)
    stored = context.get_value_type(types.CPointer(field.dtype) if is_array else field)
    value = builder.load(_word(builder, struct, index, stored))
    if not isinstance(field, types.Number):  # only Python sets pointers, so loops need not reload them
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
    if is_array:
        return bounded(builder, value, builder.load(_word(builder, struct, len(kind.fields) + index, ir.IntType(64))))
    return value


@lower_setattr_generic(StructType)
def _set_field(context: Any, builder: Any, signature: Any, args: Any, name: str) -> None:
    kind = signature.args[0]
    value = context.cast(builder, args[1], signature.args[1], kind.fields[name])
    builder.store(value, _word(builder, args[0], list(kind.fields).index(name), value.type))


@intrinsic
def at(_: Any, pointer: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return moved(builder, args[0], builder.gep(bare(builder, args[0]), [args[1]]))

    return pointer(pointer, types.intp), emit


@intrinsic
def pointer_to(_: Any, array: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        parts = context.make_array(array)(context, builder, args[0])
        return bounded(builder, parts.data, builder.mul(parts.nitems, parts.itemsize))

    return (pointer_type(array.dtype)(array), emit) if array.layout == "C" else None


@intrinsic
def view(_: Any, pointer: Any, dtype: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        kind = context.get_value_type(types.CPointer(dtype.instance_type))
        return moved(builder, args[0], builder.bitcast(bare(builder, args[0]), kind))

    return pointer_type(dtype.instance_type)(pointer, dtype), emit


@intrinsic
def call(_: Any, routine: Any, struct: Any, first: Any, second: Any, number: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, args: Any) -> None:
        kind = context.call_conv.get_function_type(types.void, kinds)
        function = builder.inttoptr(args[0], kind.as_pointer())
        context.call_conv.call_function(builder, function, types.void, kinds, args[1:])

    kinds = (struct, types.int64, types.int64, types.float64)
    return types.void(types.int64, *kinds), emit


def _bytes_at(context: Any, builder: Any, pointer: Any, count: Any) -> Any:
    as_bytes = moved(builder, pointer, builder.bitcast(bare(builder, pointer), _POINTER))
    return address(context, builder, as_bytes, count.type(0), count)


def libc(name: str, count: int) -> Any:
    word = ir.IntType(64)

    @intrinsic
    def function(_: Any, arguments: Any) -> Any:
        def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
            values = cgutils.unpack_tuple(builder, args[0], count)
            words = [
                builder.ptrtoint(_bytes_at(context, builder, value, values[place + 1]), word)
                if value.type != word
                else value
                for place, value in enumerate(values)
            ]
            declared = cgutils.get_or_insert_function(builder.module, ir.FunctionType(word, [word] * count), name)
            return builder.call(declared, words)

        return types.int64(arguments), emit

    return function


@intrinsic
def acquire(_: Any, pointer: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return builder.load_atomic(address(context, builder, *args[:2]), "acquire", 8)

    return types.int64(pointer, types.intp), emit


@intrinsic
def publish(_: Any, pointer: Any, index: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, args: Any) -> None:
        builder.store_atomic(args[2], address(context, builder, *args[:2]), "release", 8)

    return types.void(pointer, types.intp, types.int64), emit


@intrinsic
def advance(_: Any, pointer: Any, index: Any, expected: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        following = builder.add(args[2], args[2].type(1))
        swapped = builder.cmpxchg(address(context, builder, *args[:2]), args[2], following, "acq_rel", "acquire")
        return builder.extract_value(swapped, 1)

    return types.boolean(pointer, types.intp, types.int64), emit
