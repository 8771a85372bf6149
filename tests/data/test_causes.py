"""A refusal names the true cause, and every place that has it."""

import pytest

from pumper.data.alignment_io import read_alignment
from pumper.data.newick import parse_newick
from pumper.errors import InputError, PumperWarning

pytestmark = pytest.mark.filterwarnings("error")

NEXUS = "#NEXUS\nbegin data;\ndimensions ntax=4 nchar=8;\nformat datatype=dna{}\nmatrix\n{}\nend;\n"
ROWS = {"a": "ACGTACGT", "b": "ACGTACGA", "c": "ACGAACGT", "d": "TCGTACGT"}
LINES = "\n".join(f"{name} {row}" for name, row in ROWS.items())
TWICE = "a ACGTACGT\nb ACGTACGT\nb ACGTACGT\nc ACGTACGT\nc ACGTACGT"
SPACED = "Emys alba ACGT\nEmys nigra ACGT\nChelus ACGT\nTestudo sp. 2 ACGT"


@pytest.fixture
def read(tmp_path):
    def read_text(text):
        (tmp_path / "rows").write_text(text)
        return read_alignment(tmp_path / "rows").sequences()

    return read_text


@pytest.mark.parametrize(
    "text",
    [
        NEXUS.format(";", LINES),
        NEXUS.format(";", LINES + ";").replace("nchar=8;", "nchar=8").replace("data;", "data"),
        NEXUS.format(' equate="Z=A q={T}";', LINES.replace("d TCGTA", "d QCGTz") + ";"),
    ],
)
def test_nexus_that_can_mean_only_one_thing(read, text):
    assert read(text) == ROWS


@pytest.mark.parametrize("after", ["1\n((a,b),c,d);", "\n4 2\n((a,b),\nc,d);\n(a,b,(c,d));", "(a,b,c,d)", "//\nBy me"])
@pytest.mark.parametrize("rows", [LINES, "a ACGT\nb ACGT\nc ACGA\nd TCGT\n\nACGT\nACGA\nACGT\nACGT"])
def test_what_follows_phylip_rows_is_named(read, rows, after):
    with pytest.warns(PumperWarning, match="follows? the rows.* not used"):
        assert read(f"4 8\n{rows}\n{after}") == ROWS


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (NEXUS.format("", LINES + ";"), "line 4: the command FORMAT lacks its ';'"),
        (NEXUS.format("", LINES + ";").replace("\nmatrix\n", " matrix "), "line 4: the command FORMAT lacks its ';'"),
        (NEXUS.format(";", LINES + ";").replace("begin data;", ""), "line 5: this MATRIX is in no block"),
        (NEXUS.format(";", LINES.replace("\n", ";\n")), "remove the ';' that ends it after line 6"),
        (NEXUS.format(";", SPACED + ";").replace("=8", "=4"), "line 6: .*needs quotes.* 'Emys nigra', 'Testudo sp. 2'"),
        (NEXUS.format(" interleave;", f"{SPACED}\n\n{SPACED};"), "line 6: the name 'Emys alba' has a space"),
        (NEXUS.format(" interleave;", TWICE + ";").replace("=4", "=5"), "2 names have such a fault: 'b', 'c'"),
        (f"5 8\n{TWICE}", "line 4: the name 'b' is also on line 3.* 2 names have such a fault: 'b', 'c'"),
        (f"CLUSTAL\n{TWICE}\n\n{TWICE}", "2 names have such a fault: 'b', 'c'"),
        ("".join(f">t{index % 12}\nAC\n" for index in range(30)), "12 names have .* 't9' and 2 more"),
        (">a\nAC\n>b\nA\n>c\nAC\n>d\nACG\n>e\nAC", "2 names have such a fault: 'b', 'd'"),
        (">a\nA!\n>b\nAC\n>c\n5C", "2 names have such a fault: 'a', 'c'"),
        (">a\nAC\n>b\nAC\n>c\nAC\n(a,b,c);", "a tree follows the sequence of 'c'"),
        (">a\nAC>b\nAC", "Begin each title on a new line"),
        (f"a {'ACGT' * 10}\n>b\n{'ACGT' * 10}", "line 1: .* does not begin FASTA"),
        (f"4 8\n{LINES}\n4 8\n{LINES}", "line 6: a second alignment begins here"),
        (f"4 8 G\nG 2 4 4\n{LINES}", "line 1: the option G is not read"),
    ],
)
def test_alignments(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize("text", ["((1,2):3,4,5);", "((1,2):1,(3,4):1,5);", "((1:2,2:1):1,3:4,4:1);", "((1:1,2),3,4);"])
def test_numbers_may_name_tips(text):
    assert parse_newick(text).names[:2] == ("1", "2")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("(a:0,5,b:0,5,c:0,5);", "decimal commas"),
        ("(1:0,5,2:0,25,3:1,0e-06);", "decimal commas"),
        ("((a:0,5,b:1,5)0,98:0,1,c:0,2):0,0;", "decimal commas"),
        ("((a,b):0,5,c,d);", "decimal commas"),
        ("(a,b,a,c,b);", "column 6: two tips are named 'a'.* 2 names have such a fault: 'a', 'b'"),
        ("#nexus\nbegin trees;\ntranslate 1 a, 2 a, 3 b;\ntree t = (1,2,3);", "line 4: two tips are named 'a'"),
    ],
)
def test_trees(text, message):
    with pytest.raises(InputError, match=message):
        parse_newick(text)


def test_a_nexus_tree_may_lack_its_semicolon():
    tree = parse_newick("#nexus\nbegin trees;\ntranslate 1 a, 2 b, 3 c\ntree t = (1,2,3)\nend;")
    assert (tree.names, tree.labels) == (("a", "b", "c"), None)
