"""Model selection and the ultrafast bootstrap on published alignments, beside IQ-TREE's. Its runs take over an hour."""

import argparse
import json
import re
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.programs import Data, measure
from pumper.data.newick import read_tree
from pumper.data.splits import split_hashes


def ours(command, data, prefix, *options):
    return measure(sys.executable, "-m", "pumper", command, data.alignment, "--out", prefix, *options).cpu


def theirs(data, prefix, *options):
    """Return the CPU seconds, and the report."""
    usage = measure(
        "iqtree2", "-s", data.alignment, "-pre", prefix, "-T", 1, "-seed", 1, "-keep-ident", "-redo", *options
    )
    return usage.cpu, Path(f"{prefix}.iqtree").read_text()


def models(data, folder, merge):
    cpu = ours("models", data, folder / "ours", *(["--partitions", data.partitions, "--merge"] if merge else []))
    peer, report = theirs(
        data, folder / "theirs", *(["-p", data.partitions, "-m", "MF+MERGE"] if merge else ["-m", "MF"])
    )
    names = [json.loads((folder / "ours.json").read_text())["partitions"][0]["model"]]
    names.append(re.search(r"Best-fit model according to BIC: (\S+)", report)[1])
    files = [folder / "ours.part", folder / "theirs.best_scheme.nex"]
    for who, seconds, name, file in zip(("PUmPER", "IQ-TREE"), (cpu, peer), names, files, strict=True):
        scored = theirs(
            data, folder / "scored", "-te", folder / "ours.tree", *(["-p", file] if merge else ["-m", name])
        )[1]
        bic = re.search(r"\(BIC\) score: (\S+)", scored)[1]
        print(f"  {who}: {'merged' if merge else name}, BIC {bic} on our tree, {seconds:.1f} CPU s")


def support(data, folder):
    cpu = ours("search", data, folder / "ours", "--ufboot", 1000)
    peer = theirs(data, folder / "theirs", "-m", "GTR+F+G4", "-B", 1000)[0]
    trees = read_tree(folder / "ours.tree"), read_tree(folder / "theirs.treefile")
    one, other = (
        {s: float(v) for s, v in zip(split_hashes(tree), tree.labels, strict=True) if s and v} for tree in trees
    )
    pairs = np.array([(one[split], other[split]) for split in one.keys() & other.keys()]).T
    print(f"  ultrafast: {cpu:.1f} CPU s for {peer:.1f}, and r = {np.corrcoef(pairs)[0, 1]:.2f}")
    print("  of {} shared splits, {} for {} reach 95".format(pairs.shape[1], *(pairs >= 95).sum(axis=1)))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sets", nargs="*", default=["59", "354", "150", "140"])
    for name in parser.parse_args().sets:
        data = Data.published(name)
        print(name, flush=True)
        with tempfile.TemporaryDirectory() as folder:
            for merge in (False, True) if data.partitions else (False,):
                models(data, Path(folder), merge)
            if not data.protein:
                support(data, Path(folder))


if __name__ == "__main__":
    main()
