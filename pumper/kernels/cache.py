"""The disk cache of compiled code.

numba's own cache misses edits to a callee in another file, and its shared index can be torn by two writers. Here each
function is one file, written by rename and named by its fingerprint, in a folder named after the compiler and the CPU.
Cluster nodes of different kinds can therefore share the cache.
"""

import contextlib
import functools
import hashlib
import importlib.util
import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import llvmlite
from llvmlite import binding

from pumper.kernels.fingerprint import digest, fingerprint

CHECK_BOUNDS = os.environ.get("PUMPER_CHECK_BOUNDS", "") not in ("", "0")

_KERNELS = Path(__file__).resolve().parent
_IN_INSTALL = _KERNELS / "__pycache__" / "compiled"
_CPU_SETTINGS = ("NUMBA_CPU_NAME", "NUMBA_CPU_FEATURES", "NUMBA_ENABLE_AVX")
_PATIENCE = 120  # seconds to wait for another process's compile, in case that process is suspended

# Called just before a function is compiled rather than loaded, so that a command can say why it is slow.
on_compile: list[Callable[[], None]] = []


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return False
    return os.access(folder, os.W_OK)


def _private_folder() -> Path | None:
    folder = Path(tempfile.gettempdir()) / f"pumper-{os.getuid()}"
    with contextlib.suppress(OSError):
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
        # Cached code is run, so it must come from a folder that nobody else can write to.
        if status.st_uid == os.getuid() and not status.st_mode & 0o077:
            return folder
    return None


@functools.cache
def cache_roots() -> tuple[Path | None, list[Path]]:
    """The folder for new code, and the read-only ones, which may have been filled before they became so.

    The former is the first writable of $PUMPER_CACHE, the install, the user's cache folder and a private temporary one.
    """
    user_cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))  # noqa: PTH111 (never raises)
    chosen = [Path(os.environ["PUMPER_CACHE"])] if os.environ.get("PUMPER_CACHE") else []
    folders = [*chosen, _IN_INSTALL, user_cache / "pumper"]
    writable = next(filter(_is_writable, folders), None) or _private_folder()
    return writable, [folder for folder in folders if not os.access(folder, os.W_OK)]


@functools.cache
def _compiler_digest() -> str:
    """The CPU, the versions and our code generator. numba's version is read from a file, which spares importing it."""
    numba = importlib.util.find_spec("numba")
    assert numba is not None and numba.origin is not None
    versions = (sys.version, Path(numba.origin).with_name("_version.py").read_bytes(), llvmlite.__version__)
    cpu = [binding.get_process_triple(), binding.get_host_cpu_name(), *map(os.environ.get, _CPU_SETTINGS)]
    with contextlib.suppress(RuntimeError):  # LLVM cannot list every CPU's features
        cpu.append(binding.get_host_cpu_features().flatten())
    generator = [path.read_bytes() for path in sorted([*_KERNELS.glob("*.py"), *_KERNELS.glob("codegen/*.py")])]
    return digest(versions, cpu, generator, CHECK_BOUNDS)


def code_of(function: Callable[..., Any], make: Callable[[], bytes]) -> bytes:
    """A function's code from any of the folders, or else from `make`."""
    name = Path(_compiler_digest(), f"{function.__name__}-{fingerprint(function)}")
    writable, read_only = cache_roots()
    for folder in read_only:
        if stored := read(folder / name):
            return stored
    return fetch(writable and writable / name, make)


def read(path: Path | None) -> bytes | None:
    """What `write` stored, unless it is absent or damaged."""
    try:
        stored = path.read_bytes() if path else b""
    except OSError:
        return None
    return stored[32:] if hashlib.sha256(stored[32:]).digest() == stored[:32] else None


def write(path: Path | None, body: bytes) -> None:
    if path is None:
        return
    draft = path.with_name(f"{path.name}.{os.urandom(6).hex()}")
    try:
        path.parent.mkdir(exist_ok=True)
        draft.write_bytes(hashlib.sha256(body).digest() + body)
        draft.replace(path)
    except OSError:  # a full disk costs the next run a compile, and nothing else
        with contextlib.suppress(OSError):
            draft.unlink()


@contextlib.contextmanager
def _taking_turns(path: Path | None) -> Iterator[None]:
    """Keep others from compiling the same function. That only saves work, so a lock that fails is done without."""
    from filelock import FileLock

    with contextlib.ExitStack() as held:
        if path:
            with contextlib.suppress(OSError, NotImplementedError):  # a timeout is an OSError
                held.enter_context(FileLock(f"{path}.lock", timeout=_PATIENCE))
        yield


def fetch(path: Path | None, make: Callable[[], bytes]) -> bytes:
    """Read a function's code, or else make and store it."""
    if stored := read(path):
        return stored
    for listener in on_compile:
        listener()
    with _taking_turns(path):
        if stored := read(path):
            return stored
        body = make()
        write(path, body)
    return body
