"""The references are themselves held against outside programs."""

import subprocess

import dendropy
import numpy as np
import pytest
from dendropy.calculate import treescore

from pumper.data.alignment_io import write_phylip
from pumper.data.newick import format_newick, write_trees
from pumper.data.tree import unroot
from pumper.simulate.sequences import simulate_alignment
from pumper.simulate.trees import birth_death_tree
from tests.needs import program
from tests.reference.likelihood import AMINO_ACIDS, log_likelihood
from tests.reference.parsimony import parsimony_score

GTR = {"exchangeabilities": [1.5, 4, 0.7, 1.2, 6, 1], "frequencies": [0.1, 0.2, 0.3, 0.4]}
IQTREE_GTR = "GTR{1.5,4,0.7,1.2,6}+F{0.1,0.2,0.3,0.4}"
POISSON = {"exchangeabilities": np.ones(190), "frequencies": np.full(20, 0.05)}


def example(scattered):
    tree = birth_death_tree(12, seed=3)
    alignment = simulate_alignment(tree, 200, seed=3)
    random = np.random.default_rng(3)
    chosen = random.random(alignment.rows.shape) < 0.1
    alignment.rows[chosen] = random.choice(list(scattered.encode()), chosen.sum())
    return tree, alignment


@pytest.mark.parametrize(
    ("name", "kind", "scattered", "model"),
    [
        (IQTREE_GTR, "DNA", "RYMKSWHBVDN?-U", GTR),
        (IQTREE_GTR + "+I{0.2}+G4{0.4}", "DNA", "RYMKSWHBVDN?-U", GTR | {"alpha": 0.4, "invariant": 0.2}),
        ("Poisson+G4{0.8}", "AA", AMINO_ACIDS + "BZJX-", POISSON | {"alpha": 0.8}),
    ],
)
def test_site_likelihoods_are_those_of_iqtree(tmp_path, name, kind, scattered, model):
    tree, alignment = example(scattered)
    write_phylip(alignment, tmp_path / "a.phy")
    write_trees([unroot(tree)], tmp_path / "a.tree")
    command = [program("iqtree2"), "-s", "a.phy", "-st", kind, "-te", "a.tree", "-m", name, "-blfix", "-wsl", "-quiet"]
    subprocess.run(command, cwd=tmp_path, check=True)
    expected = np.array((tmp_path / "a.phy.sitelh").read_text().split()[3:], float)
    assert log_likelihood(tree, alignment, **model) == pytest.approx(expected, rel=2e-5)


def test_site_rates_act_like_a_scale_on_their_sites():
    tree, alignment = example("N")
    mixed = log_likelihood(tree, alignment, sites=np.arange(4), site_rates=[2, 0.5, 2, 0.5], **GTR)
    assert mixed[::2] == pytest.approx(log_likelihood(tree, alignment, sites=np.array([0, 2]), scale=2, **GTR))
    assert mixed[1::2] == pytest.approx(log_likelihood(tree, alignment, sites=np.array([1, 3]), scale=0.5, **GTR))


def test_parsimony_score_is_that_of_dendropy():
    tree, alignment = example("RYMKN-")
    outside = dendropy.Tree.get(data=format_newick(tree), schema="newick")
    matrix = dendropy.DnaCharacterMatrix.from_dict(alignment.sequences(), taxon_namespace=outside.taxon_namespace)
    expected = treescore.parsimony_score(outside, matrix, gaps_as_missing=True)
    assert parsimony_score(tree, alignment).sum() == expected
