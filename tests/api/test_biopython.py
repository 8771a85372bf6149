import io

import numpy as np
import pytest
from Bio import Align, AlignIO, Phylo

import pumper

FASTA = ">one\nac-gt\n>two\nACRG?\n>three\n-CAGT\n"
NEWICK = "(('Emys orbicularis':0.1,b:2e-05)95:0.3,(c,d:0.5,e:0.25)Alba:0.125,f:1.0);"


def read_newick(text):
    return Phylo.read(io.StringIO(text), "newick")


@pytest.mark.parametrize("reader", [AlignIO, Align])
def test_an_alignment_makes_the_round_trip(reader):
    alignment = pumper.alignment_from_biopython(reader.read(io.StringIO(FASTA), "fasta"))
    assert alignment.sequences() == {"one": "AC-GT", "two": "ACRG?", "three": "-CAGT"}
    assert format(pumper.alignment_to_biopython(alignment), "fasta") == FASTA.replace("ac-gt", "AC-GT")


def test_a_tree_comes_in_as_our_own_parser_reads_it():
    assert pumper.format_newick(pumper.tree_from_biopython(read_newick(NEWICK))) == NEWICK
    assert pumper.tree_from_biopython(read_newick(NEWICK).find_any("Alba")).names == ("c", "d", "e")


def test_a_tree_goes_out_with_its_lengths_support_and_names():
    tree = pumper.tree_to_biopython(pumper.parse_newick(NEWICK))
    assert tree.distance("Emys orbicularis", "d") == pytest.approx(0.1 + 0.3 + 0.125 + 0.5)
    assert tree.common_ancestor("Emys orbicularis", "b").confidence == 95
    assert tree.common_ancestor("c", "e").name == "Alba" and tree.find_any("c").branch_length is None
    assert not tree.rooted and pumper.tree_to_biopython(pumper.parse_newick("((a,b),(c,d));")).rooted


def test_a_ladder_deeper_than_the_recursion_limit_makes_the_round_trip():
    ladder = pumper.parse_newick("(" * 5000 + "t0" + "".join(f",t{tip})" for tip in range(1, 5001)) + ";")
    back = pumper.tree_from_biopython(pumper.tree_to_biopython(ladder))
    assert sorted(back.names) == sorted(ladder.names)
    assert np.array_equal(
        back.parent[[back.names.index(name) for name in ladder.names[::500]]], ladder.parent[:5001:500]
    )


def test_missing_and_repeated_names_are_refused():
    with pytest.raises(pumper.InputError, match="tip at position 2 has no name"):
        pumper.tree_from_biopython(read_newick("(a,:1,c);"))
    with pytest.raises(pumper.InputError, match="2 sequences are named 'one'"):
        pumper.alignment_from_biopython(AlignIO.read(io.StringIO(FASTA.replace("two", "one")), "fasta"))
