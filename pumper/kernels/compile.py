"""numba's options, in one place.

- `jit` is for ordinary compiled functions on NumPy arrays.
- `entry` is for engine functions that Python calls. They take structs and numbers, and cannot allocate.
- `inner` is for engine functions that only compiled code calls.
- `routine` compiles a function that others reach through a pointer, so that it is not compiled again into each caller.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import types
from numba.core import ccallback, codegen, compiler, registry

from pumper.kernels.cache import DiskCache

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"nopython": True, "error_model": "numpy", "no_cfunc_wrapper": True}


class _LinkOnlyLibrary(codegen.JITCodeLibrary):
    """Code that is only ever linked into its callers, where it is optimised and turned into machine code."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True


class _LinkOnlyCompiler(compiler.Compiler):
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        self.state.flags.no_compile = True
        self.state.library = _LinkOnlyLibrary(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


class _Inner(registry.CPUDispatcher):
    """Compiles once for all integer types and constants, where numba would compile once for each."""

    def get_call_template(self, args: tuple[Any, ...], kws: dict[str, Any]) -> Any:
        widened = [types.int64 if isinstance(kind, types.Integer) else types.unliteral(kind) for kind in args]
        return super().get_call_template(widened, kws)

    def add_overload(self, result: Any) -> None:
        result = result._replace(entry_point=object())  # numba finds a callee by this, and needs no machine code for it
        self.targetctx.insert_user_function(result.entry_point, result.fndesc, [result.library])
        self.overloads[tuple(result.signature.args)] = result


def _cached(function: Function, *, allocates: bool) -> Function:
    dispatcher = registry.CPUDispatcher(function, targetoptions={**_OPTIONS, "nogil": True, "_nrt": allocates})
    dispatcher._cache = DiskCache(function, allocates=allocates)
    return cast(Function, dispatcher)


def jit(function: Function) -> Function:
    return _cached(function, allocates=True)


def entry(function: Function) -> Function:
    return _cached(function, allocates=False)


def inner(function: Function) -> Function:
    options = {**_OPTIONS, "_nrt": False, "no_cpython_wrapper": True}
    return cast(Function, _Inner(function, targetoptions=options, pipeline_class=_LinkOnlyCompiler))


_routines: dict[str, Any] = {}


def routine(function: Callable[..., None], *arguments: Any) -> int:
    """Compile or load a function of the given numba argument types, and return its address."""
    name = f"{function.__module__}.{function.__qualname__}"
    if name not in _routines:
        compiled: Any = ccallback.CFunc(function, (arguments, types.void), {}, {"error_model": "numpy", "_nrt": False})
        compiled._cache = DiskCache(function, allocates=False)
        compiled.compile()
        _routines[name] = compiled
    return int(_routines[name].address)
