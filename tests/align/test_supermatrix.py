import itertools
import random

import pytest

from pumper.align.supermatrix import GeneBlock, concatenate
from pumper.data.alignment import Alignment
from pumper.errors import InputError, PumperWarning


def block(name, rows, **settings):
    return GeneBlock(name, Alignment.from_sequences(rows), **settings)


def layout(partitions):
    return [(partition.name, partition.sites.tolist(), partition.model) for partition in partitions]


def test_dna_and_protein_share_a_matrix():
    genes = [block("cytb", {"b": "AC-T", "a": "ACGT"}), block("rag", {"c": "MN", "a": "MK"}, protein=True)]
    alignment, partitions = concatenate(genes)
    assert list(alignment.sequences().items()) == [("a", "ACGTMK"), ("b", "AC-T--"), ("c", "----MN")]
    assert layout(partitions) == [("cytb", [0, 1, 2, 3], "DNA"), ("rag", [4, 5], "LG")]


@pytest.mark.parametrize(("limit", "kept"), [(1, "ACGTN"), (0.9, "ACGT"), (0.89, "ACG"), (0.5, "AC"), (0, "A")])
def test_columns_beyond_the_limit_are_dropped(limit, kept):
    rows = ["ACGTN"] + ["ACGN-"] + ["AC---"] * 3 + ["A-?--"] * 5
    alignment, _ = concatenate([block("g", {f"t{index}": row for index, row in enumerate(rows)}, max_missing=limit)])
    assert alignment.sequences()["t0"] == kept


def test_trimming_leaves_no_taxon_without_data():
    rows = {f"t{index}": "ACG---" for index in range(20)} | {"t0": "ACG--A", "alone": "---TT-"}
    with pytest.warns(PumperWarning, match="overlap no other.*: alone. "):
        assert concatenate([block("g", rows)])[0].sequences()["alone"] == "---TT"


def test_codon_positions_survive_fragments_indels_and_a_frameshift():
    generator = random.Random(0)
    codons = ["".join(codon) for codon in itertools.product("ACGT", repeat=3) if codon[:2] != ("T", "A")]
    coding = "".join(generator.choices(codons, k=300))[1:]
    rows = {f"t{index}": coding[:500] + "-" + coding[500:] for index in range(12)}
    rows["shifted"] = coding[:500] + "C" + coding[500:]
    rows["fragment"] = "-" * 100 + rows["t0"][100:]
    rows["deletion"] = rows["t0"][:20] + "---" + rows["t0"][23:]
    _, partitions = concatenate([block("first", {"t0": "AC"}), block("g", rows, codons=True)])
    assert layout(partitions)[1:] == [
        (f"g_pos{position}", list(range(start, 901, 3)), "DNA") for position, start in ((1, 4), (2, 2), (3, 3))
    ]


def test_a_gene_without_a_frame_stays_whole():
    row = "".join(random.Random(0).choices("ACGT", k=900))
    with pytest.warns(PumperWarning, match="12S has no reading frame"):
        _, partitions = concatenate([block("12S", {"a": row, "b": row}, codons=True)])
    assert [partition.name for partition in partitions] == ["12S"]


@pytest.mark.parametrize(
    ("genes", "message"),
    [
        ([], "no genes"),
        ([block("g", {"a": "NN"})], "only unknown"),
    ],
)
def test_bad_input_names_its_cause(genes, message):
    with pytest.raises(InputError, match=message):
        concatenate(genes)
