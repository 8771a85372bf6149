"""Compares the support that successive updates carry along with a full recomputation on the last tree.

    python -m benchmarks.support [--taxa 600] [--sites 1500] [--updates 20] [--new 3] [--seed 1] [--alignment FILE]

The alignment is simulated, with three genes and a fifth of them missing, unless one is given.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np

import pumper
from pumper.data.alignment_io import write_phylip
from pumper.data.partitions import write_partitions
from pumper.data.splits import split_hashes
from pumper.simulate.sequences import simulate_supermatrix
from pumper.simulate.trees import birth_death_tree
from pumper.store.layout import Project
from tests.projects import configure, tick


def by_split(tree):
    return {split: int(label) for split, label in zip(split_hashes(tree), tree.labels, strict=True) if split}


def differences(project):
    """How far each branch's published support is from that of a full fit and test of the same tree."""
    latest = pumper.open_project(project.folder).latest
    full = by_split(pumper.score_tree(latest.alignment, latest.tree, partitions=latest.partitions, support=True).tree)
    return np.array([abs(full[split] - value) for split, value in by_split(latest.tree).items()])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    for name, default in {"taxa": 600, "sites": 1500, "updates": 20, "new": 3, "seed": 1}.items():
        parser.add_argument(f"--{name}", type=int, default=default)
    parser.add_argument("--alignment", type=Path)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        project = Project(Path(name))
        configure(project.folder, alignment="matrix.phy", search={"initial_starts": 1, "starts_per_tree": 1})
        if options.alignment:
            matrix = pumper.read_alignment(options.alignment)
        else:
            tree = birth_death_tree(options.taxa, seed=options.seed)
            matrix, partitions = simulate_supermatrix(tree, [options.sites // 3] * 3, seed=options.seed, missing=0.2)
            write_partitions(partitions, project.folder / "matrix.part")
            configure(project.folder, partitions="matrix.part")
        names = np.random.default_rng(options.seed).permutation(matrix.names).tolist()
        for update in range(options.updates + 1):
            present = names[: len(names) - options.new * (options.updates - update)]
            write_phylip(matrix.take(present), project.folder / "matrix.phy")
            tick(project)
            if update in (0, options.updates):
                off = differences(project)
                print(
                    f"after {update:>2} updates: mean {off.mean():.2f}, over 10 on {(off > 10).mean():.2%} of branches"
                )


if __name__ == "__main__":
    main()
