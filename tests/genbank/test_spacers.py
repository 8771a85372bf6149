"""Spacers, cut between their flanking genes."""

import pytest

from pumper.genbank.finder import GeneFinder
from pumper.genbank.flatfile import split_entries
from pumper.genbank.markers import GeneNames
from tests.records.world import Record, dna, other_strand

SPACER, LEFT, RIGHT = dna(300, "spacer"), dna(5000, "left"), dna(5000, "right")
WHOLE = LEFT + SPACER + RIGHT


def trna(location, **qualifiers):
    return "tRNA", location, qualifiers


CASES = {
    "after an intron, among other copies": (
        WHOLE,
        [
            trna("101..180", gene="trnL-CAA"),
            trna("join(4401..4435,4951..5000)", gene="trnL-UAA"),
            trna("5301..5373", gene="trnF-GAA"),
            trna("9901..9980", gene="trnL-UAG"),
        ],
    ),
    "minus strand, named by product": (
        other_strand(WHOLE),
        [trna("complement(4928..5000)", product="tRNA-Phe"), trna("complement(5301..5350)", product="tRNA-Leu")],
    ),
    "across the origin": (
        WHOLE[5100:] + WHOLE[:5100],
        [trna("201..273", gene="trnF"), trna("10151..10200", gene="trnL_UAA")],
    ),
    "from the origin": (
        WHOLE[5000:] + WHOLE[:5000],
        [trna("301..373", gene="trnF"), trna("10251..10300", gene="trnL")],
    ),
    "a flank across the origin": (
        WHOLE[4980:] + WHOLE[:4980],
        [trna("321..393", gene="trnF"), trna("join(10271..10300,1..20)", gene="trnL(UAA)")],
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_a_spacer_is_cut_even_if_unlike_the_exemplars(case):
    sequence, features = CASES[case]
    record = Record("AA000001.1", "Alba prima", 1, sequence, features=features, topology="circular")
    (entry,) = split_entries(record.text().splitlines())
    finder = GeneFinder(GeneNames("trnL-F"), [dna(300, "another")], 0.3)
    (hit,) = finder.find([("", entry.body())], lambda _: None)
    assert (hit.sequence, hit.method) == (SPACER, "its flanking genes")


def test_two_plastid_genes_name_a_spacer():
    names = {"trnH-psbA": ("psbA", "trnH"), "rpl32-trnL_UAG": ("rpl32", "trnL"), "c-mos": (), "RAG-1": ()}
    assert {name: GeneNames(name).flanks for name in names} == names


def test_a_numbered_namesake_is_no_mention():
    assert not GeneNames("cytb").mentioned_in("cytochrome b-245 beta chain")
    assert GeneNames("ITS1").mentioned_in("ITS1-5.8S")
