"""Pointers, and the checks that PUMPER_CHECK_BOUNDS adds to them.

A checked pointer carries the start and the size of the array that it came from. An access outside that array ends the
process with a message, since an exception in one thread would leave the others waiting for ever.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model

from pumper.kernels.cache import CHECK_BOUNDS

_WORD, _INT, _TEXT = ir.IntType(64), ir.IntType(32), ir.IntType(8).as_pointer()
_STANDARD_ERROR = 2


class CheckedPointer(types.CPointer):
    def __init__(self, dtype: Any) -> None:
        super().__init__(dtype)
        self.name = f"checked {dtype}*"


@register_model(CheckedPointer)
class _CheckedModel(models.StructModel):
    def __init__(self, manager: Any, kind: CheckedPointer) -> None:
        members = [("data", types.CPointer(kind.dtype)), ("start", types.int64), ("bytes", types.int64)]
        super().__init__(manager, kind, members)


pointer_type = CheckedPointer if CHECK_BOUNDS else types.CPointer


def bare(builder: Any, pointer: Any) -> Any:
    """The address alone."""
    return builder.extract_value(pointer, 0) if CHECK_BOUNDS else pointer


def bounded(builder: Any, data: Any, size: Any) -> Any:
    """A pointer to the start of `size` bytes."""
    return cgutils.make_anonymous_struct(builder, [data, builder.ptrtoint(data, _WORD), size]) if CHECK_BOUNDS else data


def moved(builder: Any, pointer: Any, data: Any) -> Any:
    """A pointer to `data`, which is meant to lie in the same array as `pointer`."""
    if not CHECK_BOUNDS:
        return data
    return cgutils.make_anonymous_struct(builder, [data, *(builder.extract_value(pointer, part) for part in (1, 2))])


def address(context: Any, builder: Any, pointer: Any, index: Any, count: Any = 1) -> Any:
    """The address of element `index`, from which `count` elements are about to be read or written."""
    target = builder.gep(bare(builder, pointer), [index])
    if CHECK_BOUNDS:
        count = _WORD(count) if isinstance(count, int) else count
        element = _WORD(context.get_abi_sizeof(target.type.pointee))
        offset = builder.sub(builder.ptrtoint(target, _WORD), builder.extract_value(pointer, 1))
        _require(context, builder, offset, builder.mul(count, element), builder.extract_value(pointer, 2), element)
    return target


def _require(context: Any, builder: Any, offset: Any, needed: Any, size: Any, element: Any) -> None:
    before = builder.icmp_signed("<", offset, _WORD(0))
    beyond = builder.icmp_signed(">", builder.add(offset, needed), size)
    with builder.if_then(builder.or_(before, beyond), likely=False):
        function = f"{context.fndesc.modname}.{context.fndesc.qualname}"
        message = f"Out of bounds in {function}: %ld element(s) at index %ld of an array of %ld.\n"
        text = context.insert_const_string(builder.module, message)
        numbers = [builder.sdiv(value, element) for value in (needed, offset, size)]
        report = ir.FunctionType(_INT, [_INT, _TEXT], var_arg=True)
        builder.call(
            cgutils.get_or_insert_function(builder.module, report, "dprintf"), [_INT(_STANDARD_ERROR), text, *numbers]
        )
        builder.call(cgutils.get_or_insert_function(builder.module, ir.FunctionType(ir.VoidType(), []), "abort"), [])


@lower_builtin(operator.getitem, CheckedPointer, types.Integer)
def _get_item(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    index = context.cast(builder, args[1], signature.args[1], types.int64)
    return builder.load(address(context, builder, args[0], index))


@lower_builtin(operator.setitem, CheckedPointer, types.Integer, types.Any)
def _set_item(context: Any, builder: Any, signature: Any, args: Any) -> None:
    index = context.cast(builder, args[1], signature.args[1], types.int64)
    builder.store(args[2], address(context, builder, args[0], index))
