"""Measures how a simulated project of three genes grows on disk in many small updates.

    python benchmarks/disk.py [--species 1000] [--updates 100] [--new 2] [--keep FOLDER]

The project has the `retain` setting that the manual recommends. Each update is a whole `pumper run` that adds a few
species. Sizes are allocated blocks, with logs and database, and without the simulated records, which lie elsewhere.
The searches are few and fast, which changes the size of no file but the logs. Three trees are kept, as by default.
"""

import argparse
import dataclasses
import datetime
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from pumper import open_project
from pumper.config.create import create_config
from pumper.simulate.clade import simulate_clade
from pumper.simulate.flatfile import format_record, write_clade

RETAIN = {"last": 3, "every": "year", "decisions": "changed"}
SEARCH = {"effort": "fast", "initial_starts": 3, "starts_per_tree": 1}
LIMIT = 3


def create_project(folder, options):
    """Write the project, and return the records of each update."""
    clade = simulate_clade(options.species + options.updates * options.new)
    late = np.random.default_rng(1).choice(clade.tree.names, (options.updates, options.new), replace=False)
    later = set(late.flat)
    first = [record for record in clade.records if record.species.label not in later]
    write_clade(dataclasses.replace(clade, records=first), folder / "source")
    settings = {
        "clade": clade.name,
        "genes": {gene: {"exemplars": f"../source/exemplars/{gene}.fasta"} for gene in clade.genes},
        "source": {"records": ["../source/*.gb*"]},
        "search": SEARCH,
        "retain": RETAIN,
    }
    (folder / "project").mkdir()
    create_config(folder / "project" / "config.yaml", settings)
    today = datetime.date(2021, 1, 1)
    return [
        [record._replace(date=today) for record in clade.records if record.species.label in labels]
        for labels in late.tolist()
    ]


def megabytes(path):
    return sum(each.lstat().st_blocks for each in (path, *path.rglob("*"))) * 512 / 1e6


def pumper(*arguments):
    subprocess.run([sys.executable, "-m", "pumper", *map(str, arguments)], check=True)


def measure(folder, options):
    project, updates = folder / "project", create_project(folder, options)
    pumper("run", project, "--quiet", "--cores", options.cores)
    first = megabytes(project)
    print(f"first size {first:.1f} MB", flush=True)
    for number, records in enumerate(updates, 1):
        started = time.monotonic()
        (folder / "source" / f"update-{number:03}.gb").write_text("".join(map(format_record, records)))
        pumper("run", project, "--quiet", "--cores", options.cores, "--force")
        assert open_project(project).latest.number == number
        growth = megabytes(project) - first
        sizes = {part.name: megabytes(part) for part in project.iterdir() if not part.is_symlink()}
        parts = ", ".join(f"{name} {size:.1f}" for name, size in sorted(sizes.items()) if size > 0.05)
        seconds = time.monotonic() - started
        print(f"{number:>4}: +{growth:.1f} MB, {growth / first:.2f} times ({parts}), {seconds:.0f} s", flush=True)
    pumper("verify", project)
    return (megabytes(project) - first) / first


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--species", type=int, default=1000)
    parser.add_argument("--updates", type=int, default=100)
    parser.add_argument("--new", type=int, default=2, help="Species added by each update")
    parser.add_argument("--cores", type=int, default=1)
    parser.add_argument("--keep", type=Path, help="Work in this new folder, and leave it")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        ratio = measure(options.keep or Path(name), options)
    print(f"The project grew by {ratio:.2f} times its first size. The limit is {LIMIT}.")
    sys.exit(ratio > LIMIT)


if __name__ == "__main__":
    main()
