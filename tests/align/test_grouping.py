import itertools
import math
import random
import statistics

import numpy as np
import pytest
from scipy.cluster.hierarchy import linkage
from scipy.spatial.distance import pdist, squareform

from pumper.align.distances import Sites
from pumper.align.grouping import saturation, tree_lineages
from pumper.align.order import merge_order
from pumper.align.update import update_alignment
from pumper.data.tree import Tree
from tests.align.test_update import families


def members(alignment):
    return [sorted({name[:2] for name in group.names}) for group in alignment.groups]


@pytest.mark.parametrize("states", [4, 20])
def test_saturation_follows_its_definition(states):
    generator = random.Random(0)
    rows = [
        [generator.randrange(-1, states) if generator.random() < r / 20 else 0 for _ in range(150)] for r in range(9)
    ]
    excess, ceiling = [], 1 - 1 / states
    for one, other in itertools.combinations(rows, 2):
        observed = statistics.mean(a != b for a, b in zip(one, other, strict=True) if min(a, b) >= 0)
        excess.append(abs(-ceiling * math.log(1 - observed / ceiling) - observed))
    expected = 1.4826 * statistics.median(abs(value - statistics.median(excess)) for value in excess)

    different, shared = Sites(np.array(rows, dtype=np.int8), states).compare(np.arange(9), np.arange(9))
    pairs = np.triu_indices(9, 1)
    assert saturation(different[pairs], shared[pairs], states) == pytest.approx(expected)


def test_the_merge_order_is_upgma_when_all_evidence_is_equal():
    def clades(pairs):
        below = [frozenset([leaf]) for leaf in range(40)]
        for left, right, *_ in pairs:
            below.append(below[int(left)] | below[int(right)])
        return set(below)

    condensed = pdist(np.random.default_rng(0).random((40, 3)))
    merges = merge_order(np.arange(40), lambda *_: (squareform(condensed), np.ones((40, 40))))
    assert clades(merges) == clades(linkage(condensed, "average"))


def test_only_a_saturated_set_is_split():
    sequences, lineages = families(1, count=5)
    assert len(update_alignment(sequences, lineages=lineages, mad=0.5)[0].groups) == 1
    assert members(update_alignment(sequences, lineages=lineages, mad=0.005)[0]) == [[f"f{i}"] for i in range(5)]


def test_without_lineages_the_distances_guide_the_split():
    sequences, _ = families(1, count=5)
    assert members(update_alignment(sequences, mad=0.005)[0]) == [[f"f{i}"] for i in range(5)]


def test_a_guide_tree_is_followed_against_the_distances():
    sequences, _ = families(1, count=5, size=2)
    names = tuple(sequences)
    # Each clade pairs members of two families.
    parent = [10 + (tip + 1) // 2 % 5 for tip in range(10)] + [15] * 5 + [-1]
    lineages = tree_lineages(Tree.from_parents(names, parent))
    alignment, _ = update_alignment(sequences, lineages=lineages, mad=0.001)
    assert members(alignment) == [["f0", "f4"], ["f0", "f1"], ["f1", "f2"], ["f2", "f3"], ["f3", "f4"]]


def test_merges_follow_the_taxonomy_and_an_unclassified_group_follows_its_neighbour():
    sequences, _ = families(2, count=5)
    lineages = {name: ["even" if name[1] in "024" else "odd", name[:2]] for name in sequences}
    sequences["f1own"] = sequences["f1s0"]
    alignment, _ = update_alignment(sequences, lineages=lineages, mad=0.005)
    below = [set(names) for names in members(alignment)]
    for merge in alignment.merges:
        below.append(below[merge.left] | below[merge.right])
    assert sorted(sorted(below[side]) for side in alignment.merges[-1][:2]) == [["f0", "f2", "f4"], ["f1", "f3"]]
