import subprocess

import numpy as np
import pytest

from pumper.data.newick import format_newick, parse_newick, read_tree, write_trees
from pumper.data.tree import prune, reroot, unroot
from pumper.errors import InputError
from pumper.support.bootstrap import felsenstein_support, transfer_support
from pumper.support.concordance import gene_concordance
from pumper.support.consensus import majority_consensus
from pumper.support.labels import with_support
from tests.data.trees import branches, clades, in_dendropy, random_tree, sides, with_swapped_tips
from tests.needs import program


def tree_and_neighbours(seed, count, widths=(2, 2, 2, 3)):
    tree = random_tree(25, seed, widths=widths)
    return tree, [reroot(with_swapped_tips(tree, index % 4, seed + index), index) for index in range(count)]


@pytest.mark.parametrize("seed", range(8))
def test_consensus_is_that_of_dendropy(seed):
    _, trees = tree_and_neighbours(seed, 3 + seed)
    expected = parse_newick(in_dendropy(*trees).consensus(min_freq=0.5001).as_string("newick"))
    consensus = majority_consensus(trees)
    assert branches(consensus).keys() == branches(expected).keys()
    for node, side in enumerate(sides(consensus)[:-1]):
        lengths = [branches(tree)[side] for tree in trees if side in sides(tree)]
        assert consensus.length[node] == pytest.approx(np.mean(lengths))
        if node >= consensus.num_tips:
            assert int(consensus.labels[node]) == round(100 * len(lengths) / len(trees))


@pytest.mark.parametrize(
    ("trees", "expected"),
    [
        (["((a,b),c,d);", "((a,c),b,d);"], "(a,b,c,d);"),
        (["((a,b),(c,d),x);", "(y,(a,b),(d,c));"], "(a,b,(c,d)100);"),
        (["(a,b);"], "(a,b);"),
        (["(a,b);", "(a,c);"], "a;"),
    ],
)
def test_consensus_of_ties_and_of_different_taxa(trees, expected):
    assert format_newick(majority_consensus([parse_newick(tree) for tree in trees])) == expected


@pytest.mark.parametrize("seed", range(8))
def test_bootstrap_support_follows_its_definition(seed):
    tree, replicates = tree_and_neighbours(seed, 6)
    replicates.append(random_tree(25, seed + 100))
    felsenstein, transfer = felsenstein_support(tree, iter(replicates)), transfer_support(tree, iter(replicates))
    for node, side in enumerate(sides(tree)):
        smaller = min(len(side), 25 - len(side))
        if smaller < 2:
            assert np.isnan(felsenstein[node]) and np.isnan(transfer[node])
            continue
        moves = [min(min(len(side ^ c), 25 - len(side ^ c)) for c in clades(one)) for one in replicates]
        assert felsenstein[node] == pytest.approx(100 * moves.count(0) / 7)
        assert transfer[node] == pytest.approx(100 * (1 - np.mean(moves) / (smaller - 1)))


@pytest.mark.parametrize("support", [felsenstein_support, transfer_support])
def test_replicates_may_have_more_taxa_but_not_fewer(support):
    tree = parse_newick("((a,b),c,d);")
    assert support(tree, [parse_newick("((a,(b,x)),c,d);")])[4] == 100
    with pytest.raises(InputError, match="tree 1 lacks 'd'"):
        support(tree, [parse_newick("(a,b,c);")])
    with pytest.raises(InputError, match="no bootstrap trees"):
        support(tree, [])


def test_concordance_is_that_of_iqtree(tmp_path):
    tree, genes = tree_and_neighbours(1, 12, widths=(2,))
    random = np.random.default_rng(1)
    genes = [unroot(prune(gene, random.permutation(gene.names)[: random.integers(12, 25)])) for gene in genes]
    write_trees([unroot(tree)], tmp_path / "species")
    write_trees(genes, tmp_path / "genes")
    subprocess.run([program("iqtree2"), "-t", "species", "--gcf", "genes", "-quiet"], cwd=tmp_path, check=True)
    theirs = read_tree(tmp_path / "species.cf.tree")
    expected = {side: float(label) for side, label in zip(sides(theirs), theirs.labels, strict=True) if label}
    percent = gene_concordance(tree, genes).percent
    ours = {side: value for side, value in zip(sides(tree), percent, strict=True) if not np.isnan(value)}
    assert len(ours) == 22 and ours == pytest.approx(expected, abs=0.06)


def test_concordance_counts_only_genes_that_can_speak():
    tree = parse_newick("((a,b),(c,(d,e)));")
    genes = map(parse_newick, ["((a,b),(c,d),x);", "((a,c),(b,e));", "((a,b),(d,e));", "(a,b);"])
    concordance = gene_concordance(tree, genes)
    assert concordance.decisive.tolist() == [0, 0, 0, 0, 0, 2, 0, 2, 0]
    assert format_newick(with_support(tree, concordance.percent)) == "((a,b)50,(c,(d,e))50);"
    assert format_newick(with_support(tree, np.full(9, 99.6), concordance.percent)).startswith(
        "((a,b)100/50,(c,(d,e)100/)"
    )
