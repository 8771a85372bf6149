from dataclasses import replace

import numpy as np
import pytest

from pumper.data.newick import parse_newick
from pumper.data.splits import splits
from pumper.data.tree import prune, unroot
from pumper.engine.analysis import Analysis, Lengths
from pumper.errors import InputError
from pumper.search.commands import run_search
from pumper.support.evaluate import run_comparison, run_evaluation
from pumper.support.topology_tests import topology_tests
from tests.data.trees import random_tree, with_swapped_tips
from tests.engine.cases import gappy
from tests.reference.likelihood import log_likelihood


def test_the_written_tree_and_model_give_the_reported_score():
    tree, alignment, partitions = gappy(15, seed=1)
    result = run_evaluation(Analysis(alignment, partitions, "GTR+I+G", Lengths.SCALED), tree)
    keys = {"exchangeabilities", "frequencies", "alpha", "invariant"}
    total = sum(
        log_likelihood(
            result.tree, alignment, sites=part.sites, scale=fit["speed"], **{key: fit[key] for key in keys}
        ).sum()
        for part, fit in zip(partitions, result.details["partitions"], strict=True)
    )
    assert result.log_likelihood == pytest.approx(total, rel=1e-10)


def test_freer_branch_lengths_never_score_worse():
    tree, alignment, partitions = gappy(15, seed=2)
    scores = [run_evaluation(Analysis(alignment, partitions, lengths=mode), tree).log_likelihood for mode in Lengths]
    assert scores[0] < scores[1] + 0.05 < scores[2]


def test_a_polytomy_is_kept():
    _, alignment, _ = gappy(12, seed=3, missing=0)
    bushy = random_tree(12, seed=1, widths=(2, 4))
    bushy = unroot(replace(bushy, names=alignment.names))
    result = run_evaluation(Analysis(alignment), bushy, support=True)
    assert splits(result.tree) == splits(bushy)
    assert result.tree.num_nodes == bushy.num_nodes < 22


def test_a_tree_that_lacks_taxa_or_shares_none_is_refused():
    tree, alignment, _ = gappy(8, seed=4, missing=0)
    with pytest.raises(InputError, match="lacks 2 of the alignment's taxa"):
        run_evaluation(Analysis(alignment), prune(tree, tree.names[2:]))
    with pytest.raises(InputError, match="No taxon of the tree"):
        run_evaluation(Analysis(alignment), parse_newick("(x,y,z);"))


@pytest.mark.parametrize("lengths", list(Lengths))
def test_true_long_branches_have_support_and_false_ones_none(lengths):
    true, alignment, partitions = gappy(14, seed=5, widths=(1500, 1500), missing=0.3)
    analysis = Analysis(alignment, partitions, lengths=lengths)

    def supports(tree):
        labels = run_evaluation(analysis, tree, support=True).tree.labels
        return sorted(int(label) for label in labels if label)

    best = supports(run_search(analysis).tree)
    assert len(best) == 11
    assert np.median(best) > 90
    assert supports(with_swapped_tips(true, 6, seed=1))[0] == 0


def test_comparison_rejects_a_wrong_tree_and_not_a_copy_of_the_best():
    true, alignment, _ = gappy(12, seed=6, missing=0)
    comparison = run_comparison(Analysis(alignment), [with_swapped_tips(true, 5, seed=2), true, true])
    wrong, *right = comparison["trees"]
    assert max(wrong["p_kh"], wrong["p_sh"], wrong["p_au"]) < 0.01 < 10 < wrong["delta"]
    assert all(min(row["p_kh"], row["p_sh"], row["p_au"]) > 0.05 for row in right)
    assert comparison["robinson_foulds"][1][2] == 0 < comparison["robinson_foulds"][0][1]


def test_between_two_trees_all_tests_give_the_normal_tail():
    differences = np.random.default_rng(1).normal(size=2000)
    differences += 2000**-0.5 * differences.std() - differences.mean()  # a lead of one standard deviation
    tests = topology_tests(np.stack([differences, np.zeros(2000)]), seed=1)
    assert [tests.kh[1], tests.sh[1], tests.au[1]] == pytest.approx([0.1587] * 3, abs=0.02)
