"""Similarity to exemplars, against Biopython's Smith-Waterman, and the choice of exemplars."""

import random

import pytest
from Bio.Align import PairwiseAligner

from pumper.align.exemplars import choose_exemplars
from pumper.align.homology import NO_MATCH, OVERHANG, Matcher, reverse_complement
from tests.records.world import dna, mutated, other_strand

REFERENCE = PairwiseAligner(mode="local", match_score=5, mismatch_score=-4, open_gap_score=-12, extend_gap_score=-2)


@pytest.mark.parametrize("seed", range(8))
def test_scores_strands_and_places_equal_biopythons(seed):
    chance = random.Random(seed)
    gene = dna(500, seed)
    copy = mutated(gene[60:200] + gene[206:300] + "ACG" + gene[300:440], 0.15, seed)
    record = dna(chance.choice([0, 70, 5000]), "left") + copy + dna(chance.choice([0, 3000]), "right")
    best = REFERENCE.align(gene, record)[0]
    start, end = best.coordinates[1, [0, -1]]
    forward, backward = Matcher([dna(400, "decoy"), gene]).locate([record, other_strand(record)], 0.3)
    assert (forward.score, forward.exemplar, forward.reverse) == (best.score, 1, False)
    assert forward.identity == best.score / (5 * len(gene))
    assert start - OVERHANG <= forward.start <= start + 10 and end - 10 <= forward.end <= end + OVERHANG
    assert backward == forward._replace(reverse=True, start=len(record) - forward.end, end=len(record) - forward.start)


def test_a_distant_gene_is_found_in_a_genome_and_nothing_is_found_in_noise():
    gene = dna(1200, "gene")
    genome = dna(80_000, 1) + mutated(gene, 0.27, 1) + dna(70_000, 2)
    others = [dna(150_000, 3), "", "N" * 500, "ACG", *(dna(length, length) for length in range(100, 1500, 50))]
    found, *rest = Matcher([gene]).locate([genome, *others], 0.3)
    assert found.start == pytest.approx(80_000, abs=30) and found.end == pytest.approx(81_200, abs=30)
    assert rest == [NO_MATCH] * len(others)


def test_a_result_does_not_depend_on_the_batch():
    gene = dna(300, "gene")
    sequences = [mutated(gene, seed / 100, seed)[seed:] for seed in range(50)]
    matcher = Matcher([gene, mutated(gene, 0.2, "far")])
    assert matcher.locate(sequences, 0.3) == [matcher.locate([sequence], 0.3)[0] for sequence in sequences]


def test_ambiguity_codes_are_complemented():
    assert reverse_complement("ACGTRYKMBDHVSWN") == "NWSBDHVKMRYACGT"


def test_exemplars_cover_every_group_and_no_impostor():
    gene = dna(600, "gene")
    groups = [mutated(gene, 0.12, group) for group in range(4)]
    true = [
        mutated(groups[group], 0.01, f"{group} {copy}")
        for group, size in enumerate((40, 3, 1, 1))
        for copy in range(size)
    ]
    impostors = [dna(640, "other"), other_strand(mutated(gene, 0.1, "turned")), gene + dna(900, "neighbour")]
    chosen = choose_exemplars(true + impostors)
    assert max(chosen) < len(true)
    assert {0 if index < 40 else 1 if index < 43 else index for index in chosen} == {0, 1, 43, 44}
