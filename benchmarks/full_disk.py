"""Runs an update on a really full disk, with a little more room each time, until it succeeds. Needs root.

    unshare --mount python -m benchmarks.full_disk [--step KILOBYTES]

Each failure must be a short message. In the end `pumper verify` must pass, and best.tree equal the undisturbed one.
"""

import argparse
import itertools
import shutil
import subprocess
import tempfile
from pathlib import Path

from pumper.simulate.clade import GENES, simulate_clade
from tests.projects import clade_project, copy_project, pumper_process, snapshot
from tests.workflow.kills import check_recovery


def fill_until_it_fits(project, disk, step):
    published = snapshot(project.iterations)
    for attempt in itertools.count():
        (disk / "filler").write_bytes(b"")
        (disk / "filler").write_bytes(bytes(max(0, shutil.disk_usage(disk).free - attempt * step * 1024)))
        ended = pumper_process("run", project.folder)
        print(f"{attempt * step:>4} KB free: exit {ended.status} {ended.err.strip()}", flush=True)
        assert published.items() <= snapshot(project.iterations).items()
        if ended.status == 0:
            break
        assert ended.status == 1 and "space" in ended.err and "Traceback" not in ended.err
    (disk / "filler").unlink()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--step", type=int, default=8)
    step = parser.parse_args().step
    clade = simulate_clade(20, genes=GENES[:1])
    with tempfile.TemporaryDirectory() as name:
        undisturbed, disk = clade_project(Path(name) / "undisturbed", clade), Path(name) / "disk"
        assert pumper_process("run", undisturbed.folder, "--as-of", clade.dates[1]).status == 0
        disk.mkdir()
        subprocess.run(["mount", "-t", "tmpfs", "-o", "size=8m", "none", disk], check=True)
        try:
            project = copy_project(undisturbed, disk / "project")
            assert pumper_process("run", undisturbed.folder).status == 0
            fill_until_it_fits(project, disk, step)
            check_recovery(project, undisturbed, {})
        finally:
            subprocess.run(["umount", disk], check=True)
    print("Nothing was lost.")


if __name__ == "__main__":
    main()
