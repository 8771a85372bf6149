import dendropy
import pytest
from dendropy.calculate import treescore

from pumper.data.alignment import Alignment
from pumper.data.alignment_io import read_alignment
from pumper.data.newick import format_newick, parse_newick
from pumper.data.splits import robinson_foulds, splits, topology_key
from pumper.data.tree import Tree, prune, reroot
from pumper.engine.analysis import Analysis
from pumper.search import parsimony
from pumper.search.commands import run_parsimony
from tests.data.trees import branches, random_tree
from tests.engine.cases import gappy, mixed
from tests.needs import shared
from tests.reference.likelihood import AMINO_ACIDS, NUCLEOTIDES
from tests.reference.parsimony import parsimony_score


def dendropy_score(tree, alignment):
    sequences = {name: row.replace("U", "T").replace("X", "N") for name, row in alignment.sequences().items()}
    matrix = dendropy.DnaCharacterMatrix.from_dict(sequences)
    options = {"schema": "newick", "taxon_namespace": matrix.taxon_namespace, "preserve_underscores": True}
    rooted = dendropy.Tree.get(data=format_newick(reroot(tree, 0)), **options)
    return treescore.parsimony_score(rooted, matrix, gaps_as_missing=True)


@pytest.mark.parametrize("seed", range(4))
def test_scores_equal_dendropys(seed):
    _, alignment, partitions = gappy(10 + 9 * seed, seed, widths=(700, 300))
    result = run_parsimony(Analysis(alignment, partitions, seed=seed))
    assert result.details["parsimony_score"] == dendropy_score(result.tree, alignment)


@pytest.mark.parametrize("name", ["59", "150", "354", "500"])
def test_scores_of_published_alignments_equal_dendropys(name):
    alignment = read_alignment(shared(f"data/alignments/{name}.phy"))
    result = run_parsimony(Analysis(alignment))
    assert result.details["parsimony_score"] == dendropy_score(result.tree, alignment)


def test_dna_and_protein_in_one_matrix():
    _, alignment, partitions = mixed(20, seed=1)
    result = run_parsimony(Analysis(alignment, partitions))
    scores = [
        parsimony_score(
            result.tree, alignment, states=AMINO_ACIDS if part.model == "WAG" else NUCLEOTIDES, sites=part.sites
        )
        for part in partitions
    ]
    assert result.details["parsimony_score"] == sum(score.sum() for score in scores)


@pytest.mark.parametrize("sampled", [False, True])
def test_it_is_about_as_parsimonious_as_the_true_tree(sampled, monkeypatch):
    if sampled:
        monkeypatch.setattr(parsimony, "_TRIALS", 0)
        monkeypatch.setattr(parsimony, "_FEWEST_TRIALS", 20)
    true, alignment, _ = gappy(300, seed=1, widths=(800,), missing=0)
    assert run_parsimony(Analysis(alignment)).details["parsimony_score"] <= parsimony_score(true, alignment).sum()


def test_seeds_repeat_and_differ():
    _, alignment, _ = gappy(80, seed=2, widths=(100,), missing=0)
    first, again, other = (run_parsimony(Analysis(alignment, seed=seed)).tree for seed in (1, 1, 2))
    assert format_newick(first) == format_newick(again)
    assert topology_key(first) != topology_key(other)


@pytest.mark.parametrize("seed", range(6))
def test_a_start_tree_keeps_its_shape_and_lengths(seed):
    _, alignment, partitions = gappy(30, seed)
    start = random_tree(35, seed)  # unrelated to the data, so that any freedom to move would be used
    start = Tree(tuple(f"t{number}" for number in range(4 * seed + 1, 4 * seed + 36)), start.parent, start.length)
    result, kept = run_parsimony(Analysis(alignment, partitions), start=start), set(start.names) & set(alignment.names)
    assert sorted(result.tree.names) == sorted(alignment.names)
    assert branches(result.tree, kept) == pytest.approx(branches(start, kept), abs=1e-5)


def test_polytomies_are_resolved_by_parsimony():
    true, alignment, _ = gappy(20, seed=3, widths=(3000,), missing=0)
    parent = true.parent.copy()
    for node in reversed(range(true.root)):
        if parent[node] % 3 and parent[node] != true.root:
            parent[node] = parent[parent[node]]
    bushy = Tree.from_parents(true.names, parent, true.length)
    result = run_parsimony(Analysis(alignment), start=bushy)
    assert splits(bushy) < splits(result.tree)
    assert robinson_foulds(result.tree, true) <= 2 < robinson_foulds(bushy, true)


@pytest.mark.parametrize(
    "text", ["((a:-1,(b)):0.1,((c,d)));", "(a,b,c,d,e);", "(a,x);", "(a,b);", "((a,b),(c,(d,e)));"]
)
def test_odd_start_trees_are_completed(text):
    alignment = Alignment.from_sequences({"a": "AACC", "b": "AACG", "c": "GGCC", "d": "GGTT", "e": "GGTT"})
    tree = run_parsimony(Analysis(alignment), start=parse_newick(text)).tree
    assert topology_key(tree) == topology_key(parse_newick("((a,b),c,(d,e));"))
    assert (tree.length[:-1] > 0).all()


def test_new_taxa_go_where_they_belong():
    true, alignment, _ = gappy(40, seed=4, widths=(4000,), missing=0)
    start = prune(true, true.names[8:])
    assert robinson_foulds(run_parsimony(Analysis(alignment), start=start).tree, true) <= 2
