"""Structs that Python and compiled code share.

A named tuple of arrays reaches a compiled function as seven arguments an array, which makes calls and compiles slow.
A struct reaches it as one pointer. Python sees NumPy arrays; compiled code sees bare pointers to the same memory,
with no length, no bounds check and no negative indices.
"""

import math
import mmap
from typing import Any, ClassVar, get_args, get_origin

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import (
    NativeValue,
    intrinsic,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
    unbox,
)
from numpy.typing import DTypeLike, NDArray

Bytes = NDArray[np.uint8]
Shorts = NDArray[np.uint16]
Ints = NDArray[np.int32]
Longs = NDArray[np.int64]
Doubles = NDArray[np.float64]

_ELEMENTS = {Bytes: types.uint8, Shorts: types.uint16, Ints: types.int32, Longs: types.int64, Doubles: types.float64}
_POINTER = ir.IntType(8).as_pointer()
_CACHE_LINE = 64


def zeros(size: int, dtype: DTypeLike) -> NDArray[Any]:
    """Zeros aligned to a cache line. Pages of a large array take memory only once they are written."""
    count = size * np.dtype(dtype).itemsize
    if count >= 1 << 16:
        return np.frombuffer(mmap.mmap(-1, count, flags=mmap.MAP_PRIVATE), dtype)
    raw = np.zeros(count + 2 * _CACHE_LINE, np.uint8)
    start = -raw.ctypes.data % _CACHE_LINE
    return raw[start : start + count].view(dtype)


def filled(size: int, value: float, dtype: DTypeLike) -> NDArray[Any]:
    array = zeros(size, dtype)
    array[:] = value
    return array


def padded(size: float, multiple: int) -> int:
    return math.ceil(size / multiple) * multiple


class StructType(types.Type):
    def __init__(self, name: str, fields: dict[str, Any]) -> None:
        self.fields = fields
        super().__init__(name)


def _numba_type(annotation: Any) -> Any:
    if annotation in (int, float):
        return types.int64 if annotation is int else types.float64
    if annotation in _ELEMENTS:
        return types.CPointer(_ELEMENTS[annotation])
    if get_origin(annotation) is list:
        return types.CPointer(get_args(annotation)[0]._numba_type_)
    return annotation._numba_type_


class _Field:
    """Python's view of one field. Numbers are read from the shared memory, since compiled code may change them."""

    def __init__(self, index: int, annotation: Any) -> None:
        self.index, self.annotation = index, annotation

    def __get__(self, struct: "Struct", _: type) -> Any:
        if self.annotation is int:
            return int(struct._words[self.index])
        if self.annotation is float:
            return float(struct._words.view(np.float64)[self.index])
        return struct._held[self.index][0]

    def __set__(self, struct: "Struct", value: Any) -> None:
        if self.annotation in (int, float):
            struct._words.view(np.int64 if self.annotation is int else np.float64)[self.index] = value
        elif isinstance(value, Struct):
            struct._held[self.index], struct._words[self.index] = (value,), value.address
        else:
            array = np.array([item.address for item in value], np.int64) if isinstance(value, list) else value
            element = np.dtype(str(_ELEMENTS.get(self.annotation, "int64")))
            if array.dtype != element or not array.flags.c_contiguous:
                raise TypeError(f"Expected a contiguous array of {element}, not of {array.dtype}.")
            struct._held[self.index], struct._words[self.index] = (value, array), array.ctypes.data


class Struct:
    """Subclasses declare fields by annotation: int, float, an array kind above, a struct, or a list of structs."""

    _numba_type_: ClassVar[StructType]

    def __init_subclass__(cls) -> None:
        for index, (name, annotation) in enumerate(cls.__annotations__.items()):
            setattr(cls, name, _Field(index, annotation))
        fields = {name: _numba_type(annotation) for name, annotation in cls.__annotations__.items()}
        cls._numba_type_ = StructType(cls.__name__, fields)

    def __init__(self, **values: Any) -> None:
        self._words = zeros(padded(len(self._numba_type_.fields), 8), np.int64)
        self._held: dict[int, tuple[Any, ...]] = {}
        self.address = self._words.ctypes.data
        for name, value in values.items():
            if name not in self._numba_type_.fields:
                raise TypeError(f"{type(self).__name__} has no field {name}.")
            setattr(self, name, value)


@register_model(StructType)
class _StructModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: StructType) -> None:
        super().__init__(manager, kind, _POINTER)


@infer_getattr
class _StructAttributes(AttributeTemplate):
    key = StructType

    def generic_resolve(self, kind: StructType, name: str) -> Any:
        return kind.fields.get(name)


def _field_address(context: Any, builder: Any, kind: StructType, struct: Any, name: str) -> Any:
    address = builder.gep(struct, [ir.IntType(64)(8 * list(kind.fields).index(name))])
    return builder.bitcast(address, context.get_value_type(kind.fields[name]).as_pointer())


@lower_getattr_generic(StructType)
def _get_field(context: Any, builder: Any, kind: StructType, struct: Any, name: str) -> Any:
    value = builder.load(_field_address(context, builder, kind, struct, name))
    if not isinstance(kind.fields[name], types.Number):  # only Python sets pointers, so loops need not reload them
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value


@lower_setattr_generic(StructType)
def _set_field(context: Any, builder: Any, signature: Any, args: Any, name: str) -> None:
    kind = signature.args[0]
    value = context.cast(builder, args[1], signature.args[1], kind.fields[name])
    builder.store(value, _field_address(context, builder, kind, args[0], name))


@unbox(StructType)
def _unbox(kind: StructType, struct: Any, c: Any) -> Any:
    address = c.pyapi.object_getattr_string(struct, "address")
    pointer = c.pyapi.long_as_voidptr(address)
    c.pyapi.decref(address)
    return NativeValue(pointer)


@intrinsic
def at(_: Any, pointer: Any, index: Any) -> Any:
    """The pointer to element `index`."""
    return pointer(pointer, types.intp), lambda context, builder, _, args: builder.gep(args[0], [args[1]])


@intrinsic
def view(_: Any, pointer: Any, dtype: Any) -> Any:
    """The same address, as a pointer to `dtype`."""
    result = types.CPointer(dtype.instance_type)
    return result(pointer, dtype), lambda c, builder, _, args: builder.bitcast(args[0], c.get_value_type(result))


@intrinsic
def call(_: Any, address: Any, struct: Any, first: Any, second: Any, number: Any) -> Any:
    """Call a routine through its address. All routines take a struct, two integers and a float."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> None:
        kind = ir.FunctionType(ir.VoidType(), [argument.type for argument in args[1:]])
        builder.call(builder.inttoptr(args[0], kind.as_pointer()), args[1:])

    return types.void(types.int64, struct, types.int64, types.int64, types.float64), emit


def libc(name: str, count: int) -> Any:
    """Make a compiled caller of a C function whose `count` arguments are integers or pointers."""
    word = ir.IntType(64)

    @intrinsic
    def function(_: Any, arguments: Any) -> Any:
        def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
            values = cgutils.unpack_tuple(builder, args[0], count)
            words = [value if value.type == word else builder.ptrtoint(value, word) for value in values]
            declared = cgutils.get_or_insert_function(builder.module, ir.FunctionType(word, [word] * count), name)
            return builder.call(declared, words)

        return types.int64(arguments), emit

    return function


@intrinsic
def acquire(_: Any, pointer: Any, index: Any) -> Any:
    """Read a value that another thread publishes, and with it see all that the thread wrote before."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return builder.load_atomic(builder.gep(args[0], [args[1]]), "acquire", 8)

    return types.int64(pointer, types.intp), emit


@intrinsic
def publish(_: Any, pointer: Any, index: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, args: Any) -> None:
        builder.store_atomic(args[2], builder.gep(args[0], [args[1]]), "release", 8)

    return types.void(pointer, types.intp, types.int64), emit
