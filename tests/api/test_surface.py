import re
import subprocess
import sys
from pathlib import Path

import pytest

import pumper

MANUAL = Path(__file__).parents[2] / "docs" / "python.md"


@pytest.mark.parametrize("name", pumper.__all__)
def test_each_public_name_exists_and_is_documented(name):
    assert getattr(pumper, name).__name__ == name and getattr(pumper, name).__doc__
    assert f"`{name}" in MANUAL.read_text()


def test_type_checkers_see_the_same_names_and_no_others_exist():
    stub = Path(pumper.__file__).with_suffix(".pyi").read_text()
    typed = {name: module for module, name in re.findall(r"from (\S+) import (\w+) as \2", stub)}
    assert typed == {name: getattr(pumper, name).__module__ for name in pumper.__all__}
    assert not hasattr(pumper, "run_search") and "search_tree" in dir(pumper)


def test_libraries_load_only_when_a_name_needs_them():
    script = "import sys, pumper; print(*sys.modules); pumper.read_tree, pumper.open_project; print(*sys.modules)"
    shown = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    imported, reading = (set(line.split()) for line in shown.splitlines())
    assert "numpy" in reading - imported and not {"numba", "Bio", "sqlalchemy"} & reading
