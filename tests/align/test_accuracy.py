"""Against INDELible's true alignments and MAFFT. benchmarks/alignment_accuracy.py is the full form."""

import gzip
import math
import re

import numpy as np
import pytest
from Bio import SeqIO

from pumper.align.supermatrix import GeneBlock, concatenate
from pumper.align.update import update_alignment
from pumper.data.alignment import Alignment
from tests.align.truth import accuracy, mafft, simulate, ungapped
from tests.needs import program, shared


def test_accuracy_counts_residue_pairs():
    truth = {"a": "ACG", "b": "ACG", "c": "A-G"}
    assert accuracy({"a": "ACG-", "b": "AC-G", "c": "AG--"}, truth) == (4 / 7, 4 / 6)


@pytest.mark.parametrize(("length", "height", "protein"), [(600, 0.25, False), (250, 0.5, True)])
def test_builds_and_extensions_are_as_accurate_as_mafft(length, height, protein):
    program("indelible"), program("mafft")
    truth, lineages = simulate(80, length, height=height, seed=1, protein=protein)
    sequences = ungapped(truth)
    floor = np.array(accuracy(mafft(sequences), truth)) - 0.005
    for growth in (0, 0.1, 0.19):
        earlier = dict(list(sequences.items())[: math.ceil(len(sequences) / (1 + growth))])
        alignment, _ = update_alignment(earlier, lineages=lineages, protein=protein)
        alignment, outcome = update_alignment(sequences, alignment, protein=protein)
        assert outcome == ("extended" if growth else "unchanged")
        assert (accuracy(alignment.rows().sequences(), truth) >= floor).all()


def test_splitting_a_saturated_set_does_no_harm():
    program("indelible")
    gains = []
    for seed in range(4):
        truth, lineages = simulate(60, 500, height=0.8, seed=seed)
        split, _ = update_alignment(ungapped(truth), lineages=lineages)
        whole, _ = update_alignment(ungapped(truth), mad=math.inf)
        assert len(split.groups) > 10 > len(whole.groups)
        gains.append(np.subtract(accuracy(split.rows().sequences(), truth), accuracy(whole.rows().sequences(), truth)))
    assert (np.mean(gains, axis=0) >= 0).all()


def test_real_cytochrome_b_stays_in_frame():
    sequences = {}
    with gzip.open(shared("data/genbank/turtles/records.gb.gz"), "rt") as records:
        for record in SeqIO.parse(records, "genbank"):
            for feature in record.features:
                if feature.qualifiers.get("product") == ["cytochrome b"]:
                    sequences.setdefault(record.annotations["organism"], str(feature.extract(record.seq)))
    assert len(sequences) > 100
    first, _ = update_alignment(dict(list(sequences.items())[:-15]))
    rows = update_alignment(sequences, first)[0].rows().sequences()
    # The gene's ends vary in length and hardly align, so only its body is held to whole codons.
    gaps = [gap for row in rows.values() for gap in re.findall("-+", row[50:1100].strip("-"))]
    assert sum(len(gap) % 3 > 0 for gap in gaps) == 0
    assert len(concatenate([GeneBlock("cytb", Alignment.from_sequences(rows), codons=True)])[1]) == 3
