"""Times four ticks on the turtles' GenBank records with the default settings, then one with nothing new.

    python -m benchmarks.turtles

IQ-TREE then scores the last tree beside its own `-fast` one.
"""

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
        times = [
            timed_tick(str(year), project.folder, CORES, f"{number:03d}", "--as-of", f"{year}-12-31")
            for number, year in enumerate((2012, 2013, 2014, 2016))
        ]
        wall, cpu = map(sum, zip(*times, strict=True))
        print(f"four ticks: {wall:.1f} s, {cpu:.1f} CPU s")
        timed_tick("nothing new", project.folder, CORES, None, "--as-of", "2016-12-31")
        ours = iqtree_score(project, project.folder / "ours", "-te", project.latest / "best.tree")
        theirs = iqtree_score(project, project.folder / "theirs", "-fast")
        print(f"our tree: {summary(project)['log_likelihood']:.1f}, and {ours:.1f} by IQ-TREE; its own: {theirs:.1f}")


if __name__ == "__main__":
    main()
