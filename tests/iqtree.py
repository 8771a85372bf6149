"""Runs IQ-TREE as an outside check."""

import re
import subprocess

from tests.needs import program


def iqtree(folder, alignment, *options):
    """Return the text of IQ-TREE's report. Its other files are at folder/iqtree.*."""
    arguments = ["-s", alignment, "-pre", folder / "iqtree", "-nt", 1, "-seed", 1, "-keep-ident", "-redo", *options]
    subprocess.run([program("iqtree2"), *map(str, arguments)], check=True, capture_output=True)
    return (folder / "iqtree.iqtree").read_text()


def iqtree_score(folder, alignment, *options):
    return float(re.search(r"Log-likelihood of the tree: (\S+)", iqtree(folder, alignment, *options))[1])
