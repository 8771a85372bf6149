"""The disk cache of compiled code.

numba's own cache misses edits to a callee in another file, and its shared index can be torn by two writers. Here each
function is one file, written by rename, in a folder named after the sources, the versions and the CPU. Cluster nodes
of different kinds can therefore share the cache.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba.core import caching, compiler, registry, serialize

_PACKAGE = Path(__file__).resolve().parents[1]
# The packages whose compiled code a package's own can call.
_CALLS = {"kernels": (), "engine": ("kernels",), "search": ("kernels", "engine"), "support": ("kernels", "engine")}

# Called just before a function is compiled rather than loaded, so that a command can say why it is slow.
on_compile: list[Callable[[], None]] = []


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


@functools.cache
def _source_digest(package: str) -> str:
    sources = (path.read_bytes() for path in sorted((_PACKAGE / package).glob("*.py")))
    compiled = [text for text in sources if package == "kernels" or b"pumper.kernels" in text]
    return hashlib.sha256(b"".join(compiled)).hexdigest()


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return False
    return os.access(folder, os.W_OK)


@functools.cache
def cache_root() -> Path | None:
    """The first writable of $PUMPER_CACHE, the install, the user's cache folder and a private temporary folder."""
    user_cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))  # noqa: PTH111 (never raises)
    chosen = [Path(os.environ["PUMPER_CACHE"])] if os.environ.get("PUMPER_CACHE") else []
    for folder in [*chosen, _PACKAGE / "kernels" / "__pycache__" / "compiled", user_cache / "pumper"]:
        if _is_writable(folder):
            return folder
    folder = Path(tempfile.gettempdir()) / f"pumper-{os.getuid()}"
    with contextlib.suppress(OSError):
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
        # Cached code is run, so it must come from a folder that nobody else can write to.
        if status.st_uid == os.getuid() and not status.st_mode & 0o077:
            return folder
    return None


@functools.cache
def cache_folder(package: str) -> Path | None:
    """Where the compiled functions of one of our packages are kept, for this CPU."""
    root = cache_root()
    sources = [_source_digest(name) for name in (*_CALLS.get(package, ("kernels",)), package)]
    cpu = registry.cpu_target.target_context.codegen().magic_tuple()
    versions = (sys.version, numba.__version__, llvmlite.__version__)
    return root and root / f"{package}-{_digest(sources, cpu, versions)}"


class DiskCache(caching.NullCache):
    """Stands in for numba's cache on one function."""

    def __init__(self, function: Callable[..., Any], *, allocates: bool) -> None:
        self._function = function
        self._allocates = allocates

    def _path(self, signature: Any) -> Path | None:
        module = self._function.__module__
        folder = cache_folder(module.split(".")[1]) if module.startswith("pumper.") else None
        return (
            folder and folder / f"{self._function.__name__}-{_digest(module, self._function.__qualname__, signature)}"
        )

    def load_overload(self, signature: Any, context: Any) -> Any:
        if self._allocates:
            context.refresh()  # starts numba's allocator; it takes a quarter of a second, which the engine is spared
        path = self._path(signature)
        if path:
            with contextlib.suppress(OSError, EOFError, pickle.UnpicklingError):
                stored = path.read_bytes()
                if hashlib.sha256(stored[32:]).digest() == stored[:32]:
                    return compiler.CompileResult._rebuild(context, *pickle.loads(stored[32:]))
        for announce in on_compile:
            announce()
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        path = self._path(signature)
        if path is None or result.library.has_dynamic_globals:
            return
        body = serialize.dumps(result._reduce())
        draft = path.with_name(f"{path.name}.{os.urandom(6).hex()}")
        try:
            path.parent.mkdir(exist_ok=True)
            draft.write_bytes(hashlib.sha256(body).digest() + body)
            draft.replace(path)
        except OSError:  # a full disk costs the next run a compile, and nothing else
            with contextlib.suppress(OSError):
                draft.unlink()
