"""The kinds of compiled function.

- `entry` is for functions that Python calls. They take structs, arrays and numbers, and cannot allocate.
- `inner` is for functions that only compiled code calls, and `primitive` for those written in LLVM.
- `routine` compiles a function that others reach through a pointer, so that it is not compiled again into each caller.

Importing numba takes longer than a small search. So entries and routines are cached as object files, which LLVM alone
loads, and the rest is handed to numba only when one of them is missing.
"""

import ctypes
import functools
import importlib
import threading
from collections.abc import Callable
from types import ModuleType
from typing import Any, TypeVar, cast, get_args

from llvmlite import binding

from pumper.kernels import cache
from pumper.kernels.arrays import array_kind, unpack
from pumper.kernels.fingerprint import Callee

Function = TypeVar("Function", bound=Callable[..., Any])

_SCALARS: dict[Any, Any] = {bool: ctypes.c_int8, int: ctypes.c_int64, float: ctypes.c_double}
_loading = threading.Lock()
_loaded: list[Any] = []  # machine code lives as long as its loader


def _codegen(name: str) -> ModuleType:
    return importlib.import_module(f"pumper.kernels.codegen.{name}")


class _Deferred(Callee):
    """Stands for a function until numba, compiling a caller, asks for its type."""

    def __init__(self, origin: Any, make: Callable[[], Any]) -> None:
        self.origin, self._make = origin, functools.cache(make)

    @functools.cached_property
    def _numba_type_(self) -> Any:
        return _codegen("pipeline").type_of(self._make())


def generated(module: str, name: str, *arguments: Any) -> Any:
    """The function of this name in a module of `codegen`. With `arguments`, what that function makes of them."""

    def make() -> Any:
        found = getattr(_codegen(module), name)
        return found(*arguments) if arguments else found

    return _Deferred((module, name, arguments), make)


def inner(function: Function) -> Function:
    return cast(Function, _Deferred(function, lambda: _codegen("pipeline").link_only(function)))


def primitive(function: Function) -> Function:
    """The code is in the module and under the name that match the function's."""
    return cast(Function, generated(function.__module__.rpartition(".")[2], function.__name__))


def _signature(function: Callable[..., Any]) -> tuple[list[Any], Any]:
    *arguments, result = function.__annotations__.values()
    return arguments, result


def _compile(function: Callable[..., Any]) -> bytes:
    symbol, code = _codegen("pipeline").machine_code(function, *_signature(function))
    return bytes(symbol.encode() + b"\0" + code)


@functools.cache
def routine(function: Callable[..., Any]) -> int:
    """Compile or load an annotated function, and return its address."""
    with _loading:
        symbol, _, code = cache.code_of(function, lambda: _compile(function)).partition(b"\0")
        binding.initialize_native_target()
        binding.initialize_native_asmprinter()
        machine = binding.Target.from_triple(binding.get_process_triple()).create_target_machine(jit=True)
        loader = binding.create_mcjit_compiler(binding.parse_assembly(""), machine)
        loader.add_object_file(binding.ObjectFileRef.from_data(code))
        loader.finalize_object()
        _loaded.append(loader)
        return int(loader.get_function_address(symbol.decode()))


def entry(function: Function) -> Function:
    """Every argument must be annotated. The result is nothing, a number, or a tuple of numbers of one type."""
    arguments, result = _signature(function)
    results = get_args(result) or (result or int,)
    arrays = [array_kind(kind) for kind in arguments]
    # numba's convention: where to put the result, where to put an exception, and then the arguments.
    words: list[Any] = [ctypes.c_void_p, ctypes.c_void_p]
    for kind, array in zip(arguments, arrays, strict=True):
        words += [ctypes.c_int64] * (5 + 2 * array[1]) if array else [_SCALARS.get(kind, ctypes.c_void_p)]
    prototype = ctypes.CFUNCTYPE(ctypes.c_int32, *words)
    result_type, compiled = _SCALARS[results[0]] * len(results), functools.cache(lambda: prototype(routine(function)))

    @functools.wraps(function)
    def call(*values: Any) -> Any:
        returned, exception = result_type(), ctypes.c_void_p()
        plain: list[Any] = []
        for value, array in zip(values, arrays, strict=True):
            plain += unpack(value, *array) if array else [getattr(value, "address", value)]
        if compiled()(returned, ctypes.byref(exception), *plain) > 0:
            if cache.CHECK_BOUNDS:
                raise IndexError(f"Out of bounds in {function.__module__}.{function.__name__} or a function it calls.")
            raise RuntimeError(f"{function.__module__}.{function.__name__} raised an exception.")
        return None if result is None else tuple(returned) if len(results) > 1 else returned[0]

    return cast(Function, call)
