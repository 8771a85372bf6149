import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from types import ModuleType

import numpy as np
import pytest
from numpy import float32

from pumper.data.alignment_io import write_fasta
from pumper.kernels import cache
from pumper.kernels.arrays import Array2
from pumper.kernels.compile import entry
from pumper.kernels.functions import expm1, log_double, log_single
from pumper.kernels.struct import Doubles, Struct
from pumper.kernels.vector import convert, load, store
from pumper.simulate.sequences import simulate_alignment
from pumper.simulate.trees import birth_death_tree


class Numbers(Struct):
    count: int
    given: Doubles
    results: Doubles


@entry
def apply_functions(numbers: Numbers) -> None:
    for index in range(0, numbers.count, 8):
        given = load(numbers.given, index, 8)
        store(numbers.results, index, expm1(given * -1.0))
        store(numbers.results, numbers.count + index, log_double(given))
        store(numbers.results, 2 * numbers.count + index, log_single(convert(given, float32)))


def test_vector_functions_equal_numpys():
    given = np.concatenate([np.geomspace(1e-30, 1e4, 4000), np.linspace(0.5, 2, 4000)])
    numbers = Numbers(count=len(given), given=given, results=np.zeros(3 * len(given)))
    apply_functions(numbers)
    changes, doubles, singles = numbers.results.reshape(3, -1)
    np.testing.assert_allclose(changes, np.expm1(-given), rtol=2e-15)
    np.testing.assert_allclose(doubles, np.log(given), rtol=2e-15)
    np.testing.assert_allclose(singles, np.log(given), atol=2e-7)


def test_a_struct_refuses_an_array_that_compiled_code_would_misread():
    for wrong in (np.zeros(4, np.float32), np.zeros(8)[::2]):
        with pytest.raises(TypeError, match="contiguous array of float64"):
            Numbers(given=wrong)


@entry
def last_of(table: Array2[np.float32]) -> float:
    return table[-1, -1]


def test_an_entry_refuses_an_array_that_compiled_code_would_misread():
    table = np.arange(6, dtype=np.float32).reshape(2, 3)
    assert last_of(table) == 5
    for wrong in (table.T, table[0], table.astype(float)):
        with pytest.raises(TypeError, match="contiguous array of float32 with 2 dimensions"):
            last_of(wrong)


MODULES = {
    "settings": "FACTOR = 2\ndef unrelated(): return 'a'",
    "callee": """
from pumper.kernels.compile import inner
from pumper.kernels.struct import Struct
from settings import FACTOR

class Pair(Struct):
    first: int
    second: int

@inner
def scale(number):
    return FACTOR * number
""",
    "caller": """
from pumper.kernels.compile import entry
from callee import Pair, scale

@entry
def scale_first(pair: Pair) -> int:
    return scale(pair.first)
""",
}


@pytest.fixture
def run_afresh(tmp_path, monkeypatch):
    """Return a function that imports MODULES anew, after an edit. It gives the result, and whether that compiled."""
    sources, events = dict(MODULES), []
    monkeypatch.setenv("PUMPER_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(cache, "cache_roots", cache.cache_roots.__wrapped__)
    monkeypatch.setattr(cache, "on_compile", [lambda: events.append("compiled")])

    def run(old="", new=""):
        events.clear()
        for name, source in sources.items():
            sources[name] = source.replace(old, new)
            monkeypatch.setitem(sys.modules, name, module := ModuleType(name))
            exec(sources[name], vars(module))
        return module.scale_first(module.Pair(first=21, second=5)), bool(events)

    return run


def test_code_is_compiled_again_exactly_when_something_that_it_uses_changes(run_afresh):
    assert [run_afresh(), run_afresh()] == [(42, True), (42, False)]
    assert run_afresh("return 'a'", "return 'b'") == (42, False)
    assert run_afresh("\n@inner", "\n# a comment\n@inner") == (42, False)
    assert run_afresh("FACTOR = 2", "FACTOR = 3") == (63, True)
    assert run_afresh("FACTOR * number", "FACTOR + number") == (24, True)
    assert run_afresh("first: int\n    second: int", "second: int\n    first: int") == (24, True)


def test_damaged_code_is_compiled_again(run_afresh, tmp_path):
    run_afresh()
    (stored,) = (path for path in tmp_path.glob("cache/*/scale_first-*") if path.suffix != ".lock")
    stored.write_bytes(stored.read_bytes()[:-1] + b"?")
    assert [run_afresh(), run_afresh()] == [(42, True), (42, False)]


def test_an_install_that_was_compiled_and_made_read_only_is_not_compiled_again(run_afresh, tmp_path, monkeypatch):
    monkeypatch.delenv("PUMPER_CACHE")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    monkeypatch.setattr(cache, "_IN_INSTALL", tmp_path / "install")
    assert run_afresh() == (42, True)
    monkeypatch.setattr("os.access", lambda path, _: path != tmp_path / "install")  # no mode would keep root out
    assert run_afresh() == (42, False)
    assert run_afresh("FACTOR = 2", "FACTOR = 3") == (63, True)
    assert any(tmp_path.glob("home/pumper/*/scale_first-*"))


def test_two_who_need_the_same_code_compile_it_once(tmp_path):
    started, makers = threading.Event(), []

    def make(name):
        makers.append(name)
        started.set()
        time.sleep(0.2)
        return name

    with ThreadPoolExecutor() as pool:
        first = pool.submit(cache.fetch, tmp_path / "folder/code", lambda: make(b"first"))
        started.wait()
        assert cache.fetch(tmp_path / "folder/code", lambda: make(b"second")) == first.result() == b"first"
    assert makers == [b"first"]


def test_a_compiled_engine_runs_without_numba(tmp_path):
    """Threads too, which the toy alignment of `pumper compile` is too small for."""
    write_fasta(simulate_alignment(birth_death_tree(12, seed=1), 3000, seed=1), tmp_path / "a.fasta")
    subprocess.run([sys.executable, "-m", "pumper", "compile"], check=True)
    script = "import sys; from pumper.cli.main import dispatch; dispatch(sys.argv[1:]); print('numba' in sys.modules)"
    for action in (["search"], ["evaluate", "--support", "--tree", tmp_path / "a.tree"]):
        arguments = [*action, tmp_path / "a.fasta", "--out", tmp_path / "a", "--threads", "2"]
        assert subprocess.check_output([sys.executable, "-c", script, *arguments], text=True).endswith("False\n")


def test_the_cache_falls_back_to_the_users_folder_and_then_a_private_one(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.delenv("PUMPER_CACHE", raising=False)
    monkeypatch.setattr(cache, "_IN_INSTALL", tmp_path / "file/compiled")
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    assert cache.cache_roots.__wrapped__()[0] == tmp_path / "home/pumper"
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "file"))
    private = cache.cache_roots.__wrapped__()[0]
    assert private.parent == tmp_path
    private.chmod(0o777)
    assert cache.cache_roots.__wrapped__()[0] is None
