"""Times four ticks on the turtles' GenBank records with the default settings, then one with nothing new.

    python -m benchmarks.turtles

IQ-TREE then scores the last tree beside its own `-fast` one.
"""

import sys
import tempfile
from pathlib import Path

from benchmarks.tick import timed_tick
from tests.projects import pumper_process, summary
from tests.workflow.turtles import iqtree_score, turtle_project

CORES = 2


def main():
    assert pumper_process("compile").status == 0
    with tempfile.TemporaryDirectory() as name:
        project = turtle_project(Path(name))
        for year in (2012, 2013, 2014, 2016, 2016):
            timed_tick(sys.executable, project.folder, CORES, "--as-of", f"{year}-12-31")
        ours = iqtree_score(project, project.folder / "ours", "-te", project.latest / "best.tree")
        theirs = iqtree_score(project, project.folder / "theirs", "-fast")
        print(f"our tree: {summary(project)['log_likelihood']:.1f}, and {ours:.1f} by IQ-TREE; its own: {theirs:.1f}")


if __name__ == "__main__":
    main()
