"""Times `pumper species-tree`, beside ASTRAL if its class path is given.

Usage: python -m benchmarks.species_tree [CLASS_PATH]
"""

import gzip
import json
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

from pumper.coalescent.quartets import GeneTrees
from pumper.data.newick import read_tree, write_trees
from pumper.data.splits import robinson_foulds, split_hashes
from pumper.data.tree import children, sum_below
from tests.coalescent.simulated import simulate
from tests.needs import SHARED
from tests.projects import command


def cpu_seconds(words):
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    subprocess.run(words, check=True, capture_output=True)
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def ours(genes, out):
    seconds = cpu_seconds(command("species-tree", "--trees", genes, "--out", out))
    return seconds, json.loads(Path(f"{out}.json").read_text())["quartet_score"], read_tree(f"{out}.tree")


def posteriors(tree):
    return {
        split: float(label) for split, label in zip(split_hashes(tree), tree.labels, strict=True) if split and label
    }


def mammals(folder, class_path):
    source, genes = SHARED / "data/peers/mammals", folder / "mammals.trees"
    genes.write_bytes(gzip.decompress((source / "song_mammals.424.gene.tre.gz").read_bytes()))
    ours(genes, folder / "compiled")
    seconds, score, tree = ours(genes, folder / "mammals")
    own, theirs = posteriors(tree), posteriors(read_tree(source / "astral.tree"))
    apart = max(abs(own[split] - theirs[split]) for split in theirs)
    print(f"mammals: score {score:,} in {seconds:.1f} CPU s; posteriors within {apart:.3f} of ASTRAL's")
    if class_path:
        astral = cpu_seconds(["java", "-cp", class_path, "phylonet.coalescent.CommandLine", "-i", genes, "-f", genes])
        print(f"ASTRAL: {astral:.1f} CPU s, {astral / seconds:.1f} times ours")


def large(folder, seed=1000):
    species, genes = simulate(1000, 100, seed, height=10, missing=0.5)
    write_trees(genes, folder / "large.trees")
    seconds, score, tree = ours(folder / "large.trees", folder / "large")
    counter, clades = GeneTrees(genes, species.names), sum_below(species, (1 << tip for tip in range(1000)))
    forks = ([clades[child] for child in below] for below in children(species)[1000:])
    true = round(sum(counter.at_node(left, right, counter.everyone ^ left ^ right) for left, right in forks))
    wrong = robinson_foulds(tree, species, relative=True)
    print(f"1,000 taxa: score {score:,} in {seconds:.0f} CPU s; the true tree's {true:,}; {wrong:.0%} of splits differ")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        mammals(Path(temporary), sys.argv[1] if sys.argv[1:] else None)
        large(Path(temporary))
