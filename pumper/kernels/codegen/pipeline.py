"""numba's options, in one place."""

from collections.abc import Callable, Sequence
from typing import Any

from numba import types
from numba.core import codegen, compiler, registry

from pumper.kernels import cache
from pumper.kernels.codegen.pointers import numba_type

_OPTIONS = {
    "nopython": True,
    "error_model": "numpy",
    "boundscheck": cache.CHECK_BOUNDS,
    # With these three, the code needs nothing of numba's or Python's when it runs.
    "_nrt": False,
    "no_cfunc_wrapper": True,
    "no_cpython_wrapper": True,
}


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


def link_only(function: Callable[..., Any]) -> Any:
    return _Inner(function, targetoptions=_OPTIONS, pipeline_class=_LinkOnlyCompiler)


def type_of(value: Any) -> Any:
    registry.cpu_target.typing_context.refresh()
    return registry.cpu_target.typing_context.resolve_value_type(value)


def machine_code(function: Callable[..., Any], arguments: Sequence[Any], result: Any) -> tuple[str, bytes]:
    """Compile a function with these annotations. Return its symbol and its object file."""
    dispatcher = registry.CPUDispatcher(function, targetoptions=_OPTIONS)
    dispatcher.compile(numba_type(result)(*map(numba_type, arguments)))
    (compiled,) = dispatcher.overloads.values()
    assert not compiled.library.has_dynamic_globals, "an address in this process would be cached"
    return compiled.fndesc.llvm_func_name, compiled.library._get_compiled_object()
