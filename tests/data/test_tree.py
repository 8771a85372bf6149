from dataclasses import replace

import numpy as np
import pytest
from dendropy.calculate.treecompare import symmetric_difference

from pumper.data.newick import format_newick, parse_newick
from pumper.data.rooting import root_at_midpoint, root_tree
from pumper.data.splits import robinson_foulds, splits, topology_key
from pumper.data.tree import Tree, canonical, children, order_tips, prune, rename, reroot, tip_ranges, unroot
from pumper.errors import InputError, PumperWarning
from pumper.simulate.trees import ladder_tree
from tests.data.trees import branches, clades, in_dendropy, random_tree, sides, with_swapped_tips

SHAPES = [random_tree(2 + seed % 14, seed, widths=(1, 2, 2, 2, 4)) for seed in range(60)]
EXAMPLE = "((a:1,b:2)90:3,(c:1,(d:1,e:1)80:2)90:1);"


def text(tree):
    return format_newick(tree, digits=6)


def test_inner_nodes_may_be_numbered_in_any_order():
    tree = Tree.from_parents("abc", [5, 3, 5, -1, 3, 3], [1, 2, 3, np.nan, 9, 4], ["", "", "", "", "dead", "x"])
    assert text(tree) == "((a:1,c:3)x:4,b:2);"
    assert tree.parent.tolist() == [3, 4, 3, 4, -1]


@pytest.mark.parametrize("parent", [[-1, -1], [2, 3, 3, 2], [2, 3, -1, 4, 3], [1, -1]])
def test_parents_that_are_no_tree_are_refused(parent):
    with pytest.raises(ValueError, match="parents"):
        Tree.from_parents("ab", parent)


def test_pruning_keeps_the_distances_between_the_rest():
    for seed, tree in enumerate(SHAPES):
        keep = np.random.default_rng(seed).permutation(tree.names)[: 2 + seed % 5].tolist()
        pruned = prune(tree, [*keep, "stranger"])
        assert pruned.names == tuple(name for name in tree.names if name in keep)
        assert branches(pruned) == branches(tree, keep)
        assert all(len(below) != 1 for below in children(pruned))
        assert (pruned.parent[:-1] > np.arange(pruned.root)).all()


def test_pruning_to_one_tip_and_to_none():
    assert text(prune(parse_newick(EXAMPLE), "d")) == "d;"
    with pytest.raises(InputError, match="None of the wanted taxa"):
        prune(parse_newick(EXAMPLE), "z")


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        (EXAMPLE, "((a:1,b:2)90:4,c:1,(d:1,e:1)80:2);"),
        ("((((a:1):1,b)7,(c:-1,d):2)):5;", "((a:2,b)7:2,c:-1,d);"),
        ("(a:1,(b:1,c:1)90:2);", "(a:3,b:1,c:1);"),
        ("((a:1,b:2));", "(a:1,b:2);"),
    ],
)
def test_unrooting(given, expected):
    assert text(unroot(parse_newick(given))) == expected


def test_rerooting_anywhere_keeps_lengths_labels_and_the_canonical_form():
    for seed, shape in enumerate(SHAPES[:30]):
        names = ["+".join(sorted(side)) if 1 < len(side) < shape.num_tips - 1 else "" for side in sides(shape)]
        tree = replace(shape, labels=tuple(names))
        for node in range(tree.root):
            if len(clades(tree)[node]) == tree.num_tips:
                continue
            turned = reroot(tree, node)
            assert branches(turned) == branches(tree)
            assert clades(tree)[node] in [clades(turned)[child] for child in children(turned)[-1]]
            shuffled = order_tips(turned, np.random.default_rng(seed).permutation(tree.names))
            if tree.num_tips > 2:
                assert text(canonical(shuffled)) == text(canonical(tree))
                assert canonical(shuffled).parent.tolist() == canonical(tree).parent.tolist()
            assert topology_key(shuffled) == topology_key(tree)
            for side, label in zip(sides(turned), turned.labels or (), strict=False):
                assert label == ("+".join(sorted(side)) if 1 < len(side) < tree.num_tips - 1 else "")


def test_renaming():
    assert text(rename(parse_newick("(a,b,c);"), {"a": "b", "b": "x y"})) == "(b,'x y',c);"
    with pytest.raises(InputError, match="named 'b'"):
        rename(parse_newick("(a,b,c);"), {"a": "b"})


def test_tip_ranges_hold_the_clades():
    for tree in SHAPES:
        start, end = tip_ranges(tree)
        row = np.array(tree.names)[np.argsort(start[: tree.num_tips])]
        assert [set(row[first:last]) for first, last in zip(start, end, strict=True)] == clades(tree)


@pytest.mark.parametrize("seed", range(10))
def test_distance_is_that_of_dendropy_on_shared_taxa(seed):
    first = random_tree(30, seed, widths=(2, 2, 3))
    second = prune(with_swapped_tips(first, seed, seed), first.names[seed % 3 :])
    expected = symmetric_difference(*in_dendropy(prune(first, second.names), second))
    assert robinson_foulds(first, second) == expected
    assert (topology_key(first) == topology_key(second)) == (seed == 0)


def test_relative_distance():
    first, second = parse_newick("((a,b),c,(d,e));"), parse_newick("((a,c),b,(d,e),x);")
    assert robinson_foulds(first, second, relative=True) == 0.5
    assert robinson_foulds(first, parse_newick("(a,b,x);"), relative=True) == 0


def test_a_deep_ladder_needs_no_recursion():
    ladder = ladder_tree(5000)
    turned = root_at_midpoint(canonical(parse_newick(format_newick(ladder))))
    assert splits(turned) == splits(ladder) and len(splits(ladder)) == 4997
    assert branches(prune(turned, ["t1", "t5000"])) == {frozenset(["t5000"]): pytest.approx(250)}


def test_the_midpoint_is_equally_far_from_the_farthest_tips_on_both_sides():
    for tree in SHAPES:
        rooted = root_at_midpoint(tree)
        height = np.zeros(rooted.num_nodes)
        for node, parent in enumerate(rooted.parent[:-1]):
            height[parent] = max(height[parent], height[node] + rooted.length[node])
        left, right = children(rooted)[-1]
        assert height[left] + rooted.length[left] == pytest.approx(height[right] + rooted.length[right])
        assert branches(rooted) == pytest.approx(branches(tree)) and (rooted.length[:-1] >= 0).all()


@pytest.mark.parametrize(
    ("given", "expected"),
    [("(a,b,(c,(d,(e,f))));", "(((a,b),c),(d,(e,f)));"), ("a;", "a;"), ("(a:0,b:0);", "(a:0,b:0);")],
)
def test_midpoint_without_lengths(given, expected):
    assert text(root_tree(parse_newick(given))) == expected


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("outgroup", [["d", "E"], ["a", "b", "c"]])
def test_rooting_on_an_outgroup(outgroup):
    assert text(root_tree(parse_newick(EXAMPLE), outgroup)) == "(((a:1,b:2)90:4,c:1)80:1,(d:1,e:1)80:1);"


@pytest.mark.parametrize(
    ("outgroup", "warning", "side"),
    [
        (["x"], "lacks the outgroup 'x'.*midpoint", "ab"),
        (["x", "c"], "lacks the outgroup 'x'.*rest of the outgroup", "c"),
        ("abcde", "Every taxon", "ab"),
        ("dex", "lacks", "de"),
    ],
)
def test_a_wrong_outgroup_warns_and_still_roots(outgroup, warning, side):
    with pytest.warns(PumperWarning, match=warning):
        rooted = root_tree(parse_newick(EXAMPLE), outgroup)
    assert set(side) in [clades(rooted)[child] for child in children(rooted)[-1]]


def test_an_outgroup_that_is_no_clade_names_the_stray_taxon():
    with pytest.warns(PumperWarning, match="not monophyletic.*leaves 'a' on the wrong side"):
        rooted = root_tree(parse_newick("((a,b),(c,d),(e,(f,(g,(x,(y,z))))));"), "axyz")
    assert text(rooted) == "((((((a,b),(c,d)),e),f),g),(x,(y,z)));"
