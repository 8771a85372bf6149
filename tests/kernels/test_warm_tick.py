import os
import subprocess
import sys

from pumper.simulate.clade import GENES, simulate_clade
from tests.projects import SMALL_SEARCH, clade_project

# Every Python process runs this when it starts.
SPY = """
import sys

def note(event, arguments):
    if event == "import":
        with open({log!r}, "a") as log:
            print(arguments[0], file=log)

sys.addaudithook(note)
"""


def test_after_pumper_compile_no_process_of_a_tick_imports_numba(tmp_path):
    clade = simulate_clade(12, genes=GENES[1:])
    project = clade_project(tmp_path / "project", clade, search=SMALL_SEARCH | {"initial_starts": 1, "keep": 1})
    (tmp_path / "sitecustomize.py").write_text(SPY.format(log=str(tmp_path / "imports")))
    pumper = [sys.executable, "-m", "pumper"]
    subprocess.run([*pumper, "compile"], check=True)
    for options in (["--as-of", str(clade.dates[1])], []):
        subprocess.run(
            [*pumper, "run", project.folder, *options], check=True, env=os.environ | {"PYTHONPATH": str(tmp_path)}
        )
    imported = set((tmp_path / "imports").read_text().split())
    assert {"pumper.align.extend", "pumper.align.homology", "pumper.curation.divergence", "llvmlite"} <= imported
    assert "numba" not in imported
