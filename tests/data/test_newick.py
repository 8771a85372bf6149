import pytest

from pumper.data.newick import format_newick, parse_newick, read_tree, read_trees, write_trees
from pumper.data.tree import rename
from pumper.errors import InputError
from tests.data.trees import branches, in_dendropy, random_tree

PLAIN = "((a:0.1,b:0.002)95:1,c:30,d:0);"


@pytest.mark.parametrize(
    "text",
    [
        "((a:.1,b:2E-3)95:1.,c:+3e+1,d:0)",
        "[&R] ( ( 'a' : 0.1 ,\n \"b\":0.002\n) '95' :1,\u2018c\u2019:30,d:0 ) ;\n",
        "((a[&x={1,2}]:[&rate=2]0.1,b:0.002[a [nested; (]\ncomment])95[&y]:1,c:30,d:0);",
        "((a:0.1,b:0.002):1[95],c:30,d:0);",
        "Turtles (best tree)\n" + PLAIN,
        "[A note\n(see below)\n]" + PLAIN,
        "#NEXUS\nbegin trees;\ntranslate 1 a, 2 'b',\n3 c;\ntree * 'x=1' [&L=3] = ((1:0.1,2:0.002)95:1,3:30,d:0);",
        "#nexus\nbegin taxa; taxlabels a b c d; end;\nbegin trees; tree t=((1:0.1,2:0.002)95:1,3:30,4:0); end;",
    ],
)
def test_every_spelling_gives_the_same_tree(text):
    assert format_newick(parse_newick(text), digits=6) == PLAIN


@pytest.mark.parametrize("text", ["(((a)),b:-0.5,(c,d,e)80.5/97)root:1.0;", "a;", "(a,b);", "(1,2,(3,4)5);"])
def test_odd_shapes_are_kept(text):
    assert format_newick(parse_newick(text)) == text


def test_unquoted_names_may_hold_spaces_and_apostrophes():
    assert parse_newick("(Emys  orbicularis :1,O'Neil_x,gb|1|é);").names == ("Emys orbicularis", "O'Neil_x", "gb|1|é")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no Newick or NEXUS tree"),
        (">a\nACGT", "no Newick or NEXUS tree"),
        ("((a,b),\nc", "line 2, column 1: the tree ends with 1 '.' still open"),
        ("(a,b));", "column 6: .* parentheses match"),
        ("(a,,b);", "column 4: a tip has no name"),
        ("(a,:1);", "a tip has no name"),
        ("(a b,\n\na_b);", "line 3, column 3: two tips are named 'a_b'"),
        ("(a:1x,b);", "'1x' is not a branch length"),
        ("(a:1e999,b);", "'1e999' is not a branch length"),
        ("(a:1:2,b);", "two lengths"),
        ("(a:0,1,b:0,2);", "line 1.*decimal comma"),
        ("(Emys (L.),b);", "quote the name"),
        ("(a\nb,c);", "line 2, column 1: 'b' is out of place"),
        ("('a,b);", "never closed"),
        ("\n(a[,b);", "line 2: a comment .* never closed"),
        ("(a],b);", "closes no comment"),
        ("(a,b);(a,b);", "holds 2 trees"),
        ("(a,b);\nthanks", "line 2.*'thanks' is not a tree"),
        ("#NEXUS\nbegin trees;\ntranslate 1 a b, 2 c;", "line 3: TRANSLATE needs pairs"),
        ("#NEXUS\nbegin trees;\n\ntree t = (a,\n,b);", "line 5"),
    ],
)
def test_faults_are_reported_with_their_place(text, message):
    with pytest.raises(InputError, match=message):
        parse_newick(text)


def test_trees_survive_a_trip_through_dendropy(tmp_path):
    odd = {"t0": "a b", "t1": "it's", "t2": "x[1](2):3;4,", "t3": 'É|="', "t4": "<script>{"}
    trees = [rename(random_tree(12, seed, widths=(2, 3)), odd) for seed in range(3)]
    write_trees(trees, tmp_path / "ours")
    outside = in_dendropy(*trees)
    outside.write(path=tmp_path / "nexus", schema="nexus", translate_tree_taxa=True, preserve_spaces=True)
    outside.write(path=tmp_path / "newick", schema="newick", preserve_spaces=True)
    for name in "ours", "nexus", "newick":
        assert [branches(tree) for tree in read_trees(tmp_path / name)] == [branches(tree) for tree in trees]
    with pytest.raises(InputError, match="ours holds 3 trees"):
        read_tree(tmp_path / "ours")
