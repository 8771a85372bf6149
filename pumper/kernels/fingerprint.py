"""What a compiled function's machine code depends on, found by following the names that it uses.

That is its bytecode, the compiled functions that it calls, the constants that they read and the fields of their
structs, in whichever modules these live. Editing anything else costs no compile.
"""

import functools
import hashlib
from collections.abc import Callable, Iterator
from types import CodeType, ModuleType
from typing import Any, get_args, get_origin

import numpy as np

from pumper.kernels.struct import Struct


def digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:20]


class Callee:
    """A function that compiled code can call. `origin` is its Python source, or else what names it in `codegen`."""

    origin: Any


@functools.cache
def fingerprint(function: Callable[..., Any]) -> str:
    names = dict.fromkeys(_names(function.__code__))
    modules = [value for value in map(function.__globals__.get, names) if isinstance(value, ModuleType)]
    scopes = [function.__globals__, *(vars(module) for module in modules if module.__name__.startswith("pumper."))]
    used = (
        function.__code__,
        function.__defaults__,
        tuple(function.__annotations__.values()),
        tuple(cell.cell_contents for cell in function.__closure__ or ()),
        tuple((name, scope[name]) for scope in scopes for name in names if name in scope),
    )
    return digest(function.__module__, function.__qualname__, _describe(used))


def _names(code: CodeType) -> Iterator[str]:
    """The globals that code reads. Its attributes are among them, which at worst costs a needless compile."""
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _describe(value: Any) -> object:
    """Something whose `repr` is the same in every process, and changes when compiled code would see a change."""
    if value is None or isinstance(value, int | float | str | bytes | np.generic | np.dtype):
        return value
    if isinstance(value, tuple):
        return getattr(value, "_fields", None), [_describe(item) for item in value]
    if isinstance(value, Callee):
        return fingerprint(value.origin) if callable(value.origin) else value.origin
    if isinstance(value, CodeType):
        return value.co_code, value.co_names, value.co_argcount, _describe(value.co_consts)
    if isinstance(value, np.ndarray):
        return value.dtype, value.shape, value.tobytes()
    if get_origin(value):
        return _describe((get_origin(value), *get_args(value)))
    if isinstance(value, type):
        return _describe_class(value)
    return getattr(value, "__name__", type(value).__name__)  # a library's, or nothing that compiled code could use


@functools.cache
def _describe_class(kind: type) -> str:
    fields = tuple(kind.__annotations__.items()) if issubclass(kind, Struct) else getattr(kind, "_fields", None)
    return digest(kind.__module__, kind.__qualname__, _describe(fields))
