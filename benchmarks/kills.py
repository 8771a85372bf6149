"""Kills ticks with SIGKILL at seeded random moments, and checks the next plain run after each.

    python -m benchmarks.kills [--kills 50] [--seed 1]

Half the ticks are a project's first and half an update, and every third kill hits the parent process alone. After
the next run, `pumper verify` must pass, best.tree must equal the undisturbed one, and no finished task may have
run again.
"""

import argparse
import contextlib
import random
import shutil
import subprocess
import tempfile
import time
from pathlib import Path

from pumper.simulate.clade import GENES, simulate_clade
from tests.projects import SMALL_SEARCH, clade_project, copy_project, pumper_process
from tests.workflow.kills import check_recovery, finished_tasks, kill_tick


def undisturbed_tick(before, folder, options):
    """Return a copy of the project after a tick, and the seconds that the tick took."""
    after = copy_project(before, folder)
    started = time.perf_counter()
    ended = pumper_process("run", after.folder, *options)
    assert ended.status == 0, ended.err
    return after, time.perf_counter() - started


def after_seconds(delay):
    def wait(process):
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(delay)

    return wait


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=50)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    moments = random.Random(arguments.seed)
    clade = simulate_clade(20, genes=GENES[:1])
    assert pumper_process("compile").status == 0
    with tempfile.TemporaryDirectory() as name:
        folder, early = Path(name), ("--as-of", clade.dates[1])
        empty = clade_project(folder / "empty", clade, search=SMALL_SEARCH | {"keep": 1, "starts_per_tree": 2})
        first, first_seconds = undisturbed_tick(empty, folder / "first", early)
        second, second_seconds = undisturbed_tick(first, folder / "second", ())
        cases = [("first", empty, first, early, first_seconds), ("update", first, second, (), second_seconds)]
        kills = 0
        while kills < arguments.kills:
            title, before, after, options, seconds = cases[kills % 2]
            project, delay = copy_project(before, folder / "killed"), moments.uniform(0, seconds)
            parent_only = kills % 3 == 2
            if kill_tick(project, after_seconds(delay), parent_only=parent_only, options=options):
                finished = finished_tasks(project)
                check_recovery(project, after, finished, options)
                kills += 1
                victim = "the parent" if parent_only else "all"
                print(f"{kills:>3} {title:<6} killed {victim} at {delay:.2f} s, {len(finished)} tasks done", flush=True)
            shutil.rmtree(project.folder)
    print(f"All {kills} ticks recovered.")


if __name__ == "__main__":
    main()
