"""Compares a whole tick that adds a few species with the project's first tick, on a simulated clade of three genes.

    python benchmarks/tick.py [--species 5000] [--new 25] [--effort default] [--cores 2]

CPU seconds are those of all the tick's processes. The seconds by step are wall-clock, summed over its jobs.
"""

import argparse
import csv
import dataclasses
import datetime
import json
import resource
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import numpy as np

from pumper.config.create import create_config
from pumper.simulate.clade import simulate_clade
from pumper.simulate.flatfile import write_clade


def cpu_of_children():
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def create_project(folder, options):
    """Write the project without the new species, and return the clade of those alone."""
    clade = simulate_clade(options.species + options.new)
    new = set(np.random.default_rng(1).choice(clade.tree.names, options.new, replace=False))
    old = [record for record in clade.records if record.species.label not in new]
    write_clade(dataclasses.replace(clade, records=old), folder / "old")
    settings = {
        "clade": clade.name,
        "genes": {gene: {"exemplars": f"old/exemplars/{gene}.fasta"} for gene in clade.genes},
        "source": {"records": ["*/records.gb.gz"]},
        "search": {"effort": options.effort},
    }
    create_config(folder / "config.yaml", settings)
    today = datetime.date(2021, 1, 1)
    late = [record._replace(date=today) for record in clade.records if record.species.label in new]
    return dataclasses.replace(clade, records=late)


def timed_tick(title, folder, cores, logs=None, *options):
    wall, cpu = time.perf_counter(), cpu_of_children()
    subprocess.run(
        [sys.executable, "-m", "pumper", "run", folder, "--quiet", "--cores", str(cores), *options], check=True
    )
    wall, cpu = time.perf_counter() - wall, cpu_of_children() - cpu
    taxa = json.loads((folder / "latest" / "summary.json").read_text())["num_taxa"]
    print(f"{title:<12} {taxa:>6} taxa {wall:>8.1f} s {cpu:>8.1f} CPU s", flush=True)
    if logs:
        steps = Counter()
        for table in (*sorted((folder / "logs" / logs).glob("*.tsv")), folder / "logs" / "publish.tsv"):
            row = next(csv.DictReader(table.read_text().splitlines(), delimiter="\t"))
            steps[table.stem.partition("-")[0]] += float(row["s"])
        print(" " * 13 + ", ".join(f"{step} {seconds:.1f}" for step, seconds in steps.items()), flush=True)
    return wall, cpu


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--species", type=int, default=5000)
    parser.add_argument("--new", type=int, default=25)
    parser.add_argument("--effort", default="default")
    parser.add_argument("--cores", type=int, default=2)
    options = parser.parse_args()
    subprocess.run([sys.executable, "-m", "pumper", "compile"], check=True)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        late = create_project(folder, options)
        first = timed_tick("first", folder, options.cores, "000")
        timed_tick("nothing new", folder, options.cores)
        write_clade(late, folder / "new")
        update = timed_tick("update", folder, options.cores, "001")
    print(f"update / first: {update[0] / first[0]:.3f} of the time, {update[1] / first[1]:.3f} of the CPU")
    print(f"largest process: {resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024:.0f} MB")


if __name__ == "__main__":
    main()
