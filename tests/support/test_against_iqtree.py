import re
from dataclasses import replace

import numpy as np
import pytest

from pumper.data.alignment_io import read_alignment, write_phylip
from pumper.data.newick import read_tree, write_trees
from pumper.data.partitions import read_partitions, write_partitions
from pumper.data.splits import split_hashes
from pumper.engine.analysis import Analysis, Lengths
from pumper.search.commands import run_parsimony, run_search
from pumper.search.plans import Effort
from pumper.support.evaluate import run_comparison, run_evaluation
from tests.engine.cases import gappy
from tests.iqtree import iqtree, iqtree_score
from tests.needs import shared


def assert_same_score(analysis, tree, folder, *options):
    write_phylip(analysis.alignment, folder / "a.phy")
    write_trees([tree], folder / "a.tree")
    theirs = iqtree_score(folder, folder / "a.phy", "-te", folder / "a.tree", *options)
    assert run_evaluation(analysis, tree).log_likelihood == pytest.approx(theirs, abs=1, rel=5e-5)


@pytest.mark.parametrize("name", ["59", "150", "354", "500"])
def test_published_alignments_score_as_in_iqtree(name, tmp_path):
    alignment, options, partitions = read_alignment(shared(f"data/alignments/{name}.phy")), [], None
    if name == "59":
        options = ["-q", shared("data/alignments/59.part")]
        partitions = read_partitions(options[1], alignment.num_sites)
    analysis = Analysis(alignment, partitions)
    assert_same_score(analysis, run_search(analysis, effort=Effort.FAST).tree, tmp_path, "-m", "GTR+F+G4", *options)


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [("JC", "JC"), ("K80+G", "K80+G4"), ("HKY+I", "HKY+F+I"), ("TN93+G", "TN+F+G4"), ("GTR+I+G", "GTR+F+I+G4")],
)
def test_dna_models_score_as_in_iqtree(ours, theirs, tmp_path):
    tree, alignment, _ = gappy(12, seed=1, widths=(600,), missing=0)
    assert_same_score(Analysis(alignment, model=ours), tree, tmp_path, "-m", theirs)


@pytest.mark.parametrize(("ours", "theirs"), [("WAG+G", "WAG+G4"), ("LG+F+G", "LG+F+G4"), ("JTT+I", "JTT+I")])
def test_protein_models_score_as_in_iqtree(ours, theirs, tmp_path):
    alignment = read_alignment(shared("data/alignments/140.phy"))
    analysis = Analysis(alignment.take(alignment.names[::16]), model=ours)
    assert_same_score(analysis, run_parsimony(analysis).tree, tmp_path, "-m", theirs)


@pytest.mark.parametrize(
    ("lengths", "flag"), [(Lengths.LINKED, "-q"), (Lengths.SCALED, "-p"), (Lengths.UNLINKED, "-Q")]
)
def test_branch_length_modes_score_as_in_iqtree(lengths, flag, tmp_path):
    tree, alignment, partitions = gappy(16, seed=2, widths=(700, 500, 400), missing=0.3)
    write_partitions(partitions, tmp_path / "a.part")
    analysis = Analysis(alignment, partitions, lengths=lengths)
    assert_same_score(analysis, tree, tmp_path, "-m", "GTR+F+G4", flag, tmp_path / "a.part")


def support_by_split(tree):
    return {
        split: float(label) for split, label in zip(split_hashes(tree), tree.labels, strict=True) if split and label
    }


@pytest.mark.parametrize("name", ["150", "354"])
def test_sh_like_support_follows_iqtrees(name, tmp_path):
    path = shared(f"data/alignments/{name}.phy")
    analysis = Analysis(read_alignment(path))
    ours = run_evaluation(analysis, run_search(analysis, effort=Effort.FAST).tree, support=True).tree
    write_trees([replace(ours, labels=None)], tmp_path / "a.tree")
    iqtree(tmp_path, path, "-te", tmp_path / "a.tree", "-m", "GTR+F+G4", "-alrt", 1000)
    ours, theirs = support_by_split(ours), support_by_split(read_tree(tmp_path / "iqtree.treefile"))
    pairs = np.array([(ours[split], theirs[split]) for split in theirs])
    assert len(pairs) == analysis.alignment.num_taxa - 3
    assert np.corrcoef(pairs.T)[0, 1] >= 0.95
    assert np.abs(pairs[:, 0] - pairs[:, 1]).mean() <= 5


def test_p_values_follow_iqtrees(tmp_path):
    path = shared("data/alignments/150.phy")
    alignment = read_alignment(path)
    trees = [run_search(Analysis(alignment, seed=seed), effort=Effort.FAST).tree for seed in (1, 2, 3)]
    trees += [run_parsimony(Analysis(alignment, seed=seed)).tree for seed in (1, 2)]
    write_trees(trees, tmp_path / "all.trees")
    write_trees(trees[:1], tmp_path / "first.tree")
    options = ["-te", tmp_path / "first.tree", "-z", tmp_path / "all.trees", "-zb", 10_000, "-au", "-m", "GTR+F+G4"]
    report = iqtree(tmp_path, path, *options).split("p-AU")[1]
    rows = [[word for word in line.split() if word not in "+-"] for line in re.findall(r"(?m)^ +\d+ +-\d.*", report)]
    ours = run_comparison(Analysis(alignment), trees)["trees"]
    assert len(rows) == len(ours)
    for row, own in zip(rows, ours, strict=True):
        assert [own["p_kh"], own["p_sh"], own["p_au"]] == pytest.approx([float(row[i]) for i in (4, 5, 7)], abs=0.1)
