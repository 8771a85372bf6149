"""Gaps that keep the frame, and the two measures behind the checks of a record."""

import random
import re

import pytest

from pumper.align.anchors import IndexedSequence, Template, lay_out
from pumper.align.codon_gaps import keep_frame
from pumper.align.update import update_alignment
from pumper.data.alignment import Alignment
from pumper.genbank.frames import count_breaks
from tests.records.world import dna, mutated

CODING = mutated(dna(900, "coding"), 0, 0)


def with_codon_indels(seed):
    chance = random.Random(seed)
    codons = re.findall("...", mutated(CODING, 0.06, seed))
    for _ in range(3):
        at = chance.randrange(20, len(codons) - 20)
        codons[at : at + chance.choice([0, 0, 1, 3])] = re.findall("...", mutated(dna(chance.choice([0, 6]), at), 0, 0))
    return "".join(codons)


def framed(sequences):
    rows = update_alignment(sequences)[0].rows()
    return rows.sequences(), Alignment(rows.names, keep_frame(rows.rows)).sequences()


def splits_a_codon(row, skipped=0):
    gaps = re.finditer(r"(?<=\w)-+(?=\w)", row)
    return any(len(gap[0]) % 3 or (skipped + len(row[: gap.start()].replace("-", ""))) % 3 for gap in gaps)


@pytest.mark.parametrize("seed", range(3))
def test_gaps_hold_whole_codons_and_a_frameshift_stays_where_it_is(seed):
    sequences = {str(number): with_codon_indels(100 * seed + number)[number % 3 :] for number in range(15)}
    sequences["shifted"] = sequences["0"][:400] + "C" + sequences["0"][400:]
    before, after = framed(sequences)
    assert {name: row.replace("-", "") for name, row in after.items()} == sequences
    assert any(splits_a_codon(before[str(number)], number % 3) for number in range(15))
    assert not any(splits_a_codon(after[str(number)], number % 3) for number in range(15))
    assert sum(one != other for one, other in zip(after["0"], after["shifted"], strict=True)) < 30


def test_a_gene_without_a_frame_is_left_alone():
    before, after = framed({str(n): dna(900, "rRNA")[: 300 + n] + dna(900, "rRNA")[305:] for n in range(5)})
    assert before == after


def test_a_frameshift_counts_once_and_the_code_says_what_stops():
    assert count_breaks("C" + CODING + "TAA", 1) == 0
    assert count_breaks(CODING[:400] + CODING[401:], 1) == 1
    edited = CODING[:450] + "TGA" + CODING[450:]
    assert [count_breaks(edited, code) for code in (1, 2, None)] == [1, 0, 0]


@pytest.mark.parametrize("seed", range(5))
def test_anchors_count_the_true_differences_across_an_indel(seed):
    one = dna(800, seed)
    other = "".join(random.Random(at).choice("ACGT") if at % 17 == seed else base for at, base in enumerate(one))
    true = sum(a != b for a, b in zip(one[100:], other[100:], strict=True))
    differences, sites = Template(one).compare(
        IndexedSequence(other[100:400] + "ACCA" + other[400:] + dna(200, "flank"))
    )
    assert true - 3 <= differences <= true + 1 and 660 <= sites <= 705
    assert lay_out([one[:300], other[500:], one[200:600], dna(100, "apart")]) == [0, 500, 200, 800]
