"""Which of a species' records is picked: by agreement, stretch, frame, genome and voucher."""

import random
import sqlite3
from contextlib import closing
from unittest import mock

import pytest

from pumper.records import disputes
from tests.records.world import ALBA, GENE, NIGRA, cds, dna, mutated, open_world

MITO = {"organelle": "mitochondrion"}
SECOND = mutated(dna(450, "second"), 0, 0)


def with_stops(sequence, *codons):
    for codon in codons:
        sequence = sequence[: 3 * codon] + "TAAATAAATAAA" + sequence[3 * codon + 12 :]
    return sequence


def add_second_gene(world, accession, taxid, voucher, length=450):
    sequence = mutated(SECOND, 0.05, taxid)[:length]
    fields = {"features": [cds(f"1..{length}", "ND4")], "title": "ND4 gene."}
    world.add(accession, taxid, sequence, source=MITO | {"specimen_voucher": voucher}, **fields)


def test_independent_submissions_outvote_a_longer_record(world):
    world.add("AA000001.1", 101, world.gene(102), authors="Wrong")
    world.add("AA000002.1", 101, world.gene(101)[:330], authors="Right")
    outcome = world.sync()
    assert outcome.accession("Alba_prima") == "ZZ000101.1" and outcome.taxa["Alba_prima"].confirmed == ("cytb",)
    assert "contradicted by 2 independent submissions" in outcome.verdict("AA000001.1")
    assert outcome.verdict("AA000001.1").endswith("nearly the same as Alba secunda")
    assert outcome.verdict("ZZ000103.1").endswith("no other record can confirm it")


def test_copies_and_one_laboratorys_series_count_once(files):
    for number in range(5):
        files.add(f"AA00000{number}.1", 101, files.gene(107), authors="Wrong")
    files.add("NC_000001.1", 101, files.gene(107))
    files.add("AB000001.1", 101, files.gene(101)[:330], authors="Right")
    assert files.sync().accession("Alba_prima") == "ZZ000101.1"


@pytest.mark.parametrize("source", ["another genus", "a congener", "far outside", "many errors"])
def test_relatives_decide_between_two(files, source):
    wrong = {
        "another genus": files.gene(108),
        "a congener": files.gene(103),
        "far outside": mutated(GENE, 0.2, 1),
        "many errors": mutated(files.gene(101), 0.07, 1),
    }
    files.add("AA000001.1", 101, wrong[source])
    files.change("ZZ000104.1", sequence=wrong[source][:360] if source != "a congener" else files.gene(105)[:360])
    files.add("AA000002.1", 104)
    outcome = files.sync()
    assert outcome.accession("Alba_quarta") == "AA000002.1"
    del files.records["ZZ000104.1"]
    assert files.sync().verdict("AA000001.1").startswith("passed_over: the taxon's relatives side with ZZ000101.1")


def test_a_rarer_form_is_kept_if_the_commoner_is_far_shorter(files):
    files.add("AA000001.1", 101, mutated(files.gene(101), 0.016, 5))
    for accession in "ZZ000101.1", "AA000002.1":
        files.add(accession, 101, files.gene(101)[:360])
    assert "a rarer form" in files.sync().verdict("AA000001.1")
    for accession in "ZZ000101.1", "AA000002.1":
        files.add(accession, 101, files.gene(101)[:240])
    assert files.sync().accession("Alba_prima") == "AA000001.1"


def test_the_stretch_that_others_have_beats_a_longer_one(files):
    tail = mutated(dna(600, "tail"), 0, 0)
    (files.folder / "cytb.fasta").write_text(f">whole\n{GENE}{tail}\n")
    files.configure(genes={"cytb": {"exemplars": "cytb.fasta"}})
    files.add("AA000001.1", 101, files.gene(101)[300:] + tail)
    verdict = files.sync().verdict("AA000001.1")
    assert verdict == "passed_over: ZZ000101.1 covers more of the stretch that the other taxa have"


def test_work_is_bounded_and_not_repeated_and_ends_as_a_fresh_project(files, tmp_path):
    chance = random.Random(1)
    for number in range(300):
        sequence = mutated(files.gene(101), 0.003, number)[: chance.randrange(100, 130) * 3]
        files.add(f"AA{number:06}.1", 101, sequence, authors=f"Lab{number % 50}")
    files.add("AB000001.1", 107, files.gene(102))
    with mock.patch.object(disputes, "find_dispute", wraps=disputes.find_dispute) as heard:
        files.sync()
        assert 0 < sum(len(call.args[1]) for call in heard.call_args_list) < 200
        heard.reset_mock()
        files.sync()
        assert not heard.called
        files.add("AB000002.1", 109, files.gene(103))
        updated = files.sync()
        assert {call.args[0].sequence for call in heard.call_args_list} == {files.gene(103), files.gene(109)[:360]}
    files.project.database.unlink()
    assert files.sync().picks() == updated.picks()


def test_a_broken_frame_loses_and_a_much_broken_one_is_left_out(files):
    files.add("AA000001.1", 101, files.gene(101)[:200] + files.gene(101)[201:], features=[])
    files.change("ZZ000102.1", sequence=with_stops(files.gene(102), 20, 50, 80, 110), features=[])
    files.change("ZZ000103.1", sequence=files.gene(103)[:200] + files.gene(103)[201:])
    edited = [cds("1..420", exception="RNA editing")]
    files.change("ZZ000104.1", sequence=with_stops(files.gene(104), 20, 50, 80, 110), features=edited)
    files.add(
        "AA000002.1", 105, features=[("misc_feature", "1..420", {"note": "numt; similar to a mitochondrial gene"})]
    )
    outcome = files.sync()
    assert outcome.verdict("AA000001.1") == "passed_over: its reading frame is broken, and that of ZZ000101.1 is not"
    assert outcome.verdict("ZZ000102.1").startswith("excluded: a likely pseudogene")
    assert outcome.verdict("ZZ000103.1").startswith("picked") and "frame is broken" in outcome.verdict("ZZ000103.1")
    assert outcome.verdict("ZZ000104.1").startswith("picked")
    assert outcome.verdict("AA000002.1") == "excluded: a pseudogene"
    files.configure(filters={"allow": ["pseudogene"]})
    assert "Alba_secunda" in files.sync().taxa


BY_PRODUCTS = {
    "scaffold": "unplaced genomic scaffold 12, whole genome shotgun sequence.",
    "predicted": "PREDICTED: cytochrome b-like, mRNA.",
    "transcriptome": "TSA: contig 7 transcribed RNA sequence.",
}


@pytest.mark.parametrize("kind", BY_PRODUCTS)
def test_an_organelles_gene_comes_from_the_organelle(files, kind):
    copy = dna(3000, 1) + files.gene(101) + dna(3000, 2)
    files.add("AA000001.1", 101, copy, features=[], source={}, title=BY_PRODUCTS[kind])
    files.add("AA000002.1", 102, source={"organelle": "plastid:chloroplast"})
    files.add("AA000003.1", 103, title="isolate TSA 1 mitochondrion, whole genome shotgun sequence.")
    outcome = files.sync()
    assert f"excluded: not known to be from the mitochondrion: a {kind} record" in outcome.verdict("AA000001.1")
    assert outcome.verdict("AA000002.1") == "excluded: a copy in the plastid: the gene belongs to the mitochondrion"
    assert outcome.accession("Alba_tertia") == "AA000003.1"
    files.configure(filters={"allow": [kind]})
    assert files.sync().accession("Alba_prima") == "AA000001.1"


def test_a_nuclear_gene_may_come_from_a_genome_project(files):
    for accession in files.records:
        files.change(accession, source={}, features=[cds("1..360", "RAG1")], title=BY_PRODUCTS["predicted"])
    files.configure(genes={"RAG1": {}})
    assert len(files.sync().taxa) == 12


@pytest.mark.parametrize(("with_introns", "codons", "kept"), [(9, False, True), (9, True, False), (3, False, False)])
def test_a_gene_has_one_rule_for_introns(files, with_introns, codons, kept):
    def split(taxid):
        return files.gene(taxid)[:200] + "GT" + mutated(dna(60, "intron"), 0.2, taxid) + "AG" + files.gene(taxid)[200:]

    for taxid in range(101, 101 + with_introns):
        files.change(f"ZZ{taxid:06}.1", sequence=split(taxid), features=[cds("join(1..200,265..484)")])
    files.change("ZZ000112.1", sequence=split(112), features=[])
    files.configure(genes={"cytb": {"codons": codons}})
    picks = {pick.accession: pick.sequence for pick in files.sync().picks().values()}
    for taxid in (*range(101, 101 + with_introns), 112):
        assert picks[f"ZZ{taxid:06}.1"][:360] == (split if kept else files.gene)(taxid)[:360]


def test_one_voucher_is_preferred_where_it_costs_little_and_mixed_tips_are_marked(files):
    for taxid, length in (101, 420), (102, 210):
        files.change(f"ZZ{taxid:06}.1", source=MITO | {"specimen_voucher": f"MVZ:{taxid}"})
        add_second_gene(files, f"AA{taxid:06}.1", taxid, "USNM 1")
        add_second_gene(files, f"AB{taxid:06}.1", taxid, f"MVZ {taxid}", length)
    files.configure(genes={"cytb": {}, "ND4": {}})
    outcome = files.sync()
    assert "AB000101.1 is from the same specimen" in outcome.verdict("AA000101.1")
    outcome.selection.write_taxa(files.folder / "taxa.tsv")
    assert [line.split("\t")[3:] for line in (files.folder / "taxa.tsv").read_text().splitlines()[:5:2]] == [
        ["cytb", "ND4", "voucher", "mixed_vouchers"],
        ["ZZ000104.1", "", "", "no"],
        ["ZZ000102.1", "AA000102.1", "cytb: MVZ:102; ND4: USNM 1", "yes"],
    ]
    assert (outcome.taxa["Alba_prima"].voucher(), outcome.taxa["Alba_prima"].mixed) == ("MVZ:101", False)


def test_several_samples_of_a_species_each_from_one_voucher(files):
    for number in 1, 2, 3:
        sequence = mutated(files.gene(101), 0.004, number)
        files.add(f"AA00000{number}.1", 101, sequence, source=MITO | {"specimen_voucher": f"MVZ:10{number}"})
    files.add("AA000009.1", 101, files.gene(108), source=MITO | {"isolate": "wrong"})
    add_second_gene(files, "AB000001.1", 101, "MVZ 103")
    files.add("NC_000001.1", 102, files.gene(102)[:360])
    files.configure(genes={"cytb": {}, "ND4": {}}, sampling={"per_species": 3})
    outcome = files.sync()
    labels = [label for label, taxon in outcome.taxa.items() if taxon.species in ("Alba prima", "Alba secunda")]
    assert labels == ["Alba_prima_MVZ_101", "Alba_prima_MVZ_102", "Alba_prima_MVZ_103", "Alba_secunda_ZZ000102"]
    assert list(outcome.picks("ND4")) == ["Alba_prima_MVZ_103"] and outcome.accession(labels[2]) == "AA000003.1"
    assert outcome.verdict("ZZ000101.1") == "passed_over: not among the 3 fullest samples of its taxon"
    files.nodes[101] = (ALBA, "species", "Alba nova")
    assert files.sync().taxa["Alba_nova_MVZ_102"].id == outcome.taxa["Alba_prima_MVZ_102"].id


def test_a_genus_with_records_and_no_tip_is_listed_with_the_reason(world):
    world.nodes |= {30: (10, "family", "Raridae"), 31: (30, "genus", "Rara"), 200: (31, "species", "Rara sp. 1")}
    world.nodes[201] = (NIGRA, "species", "Nigra sp. 2")
    world.add("AA000001.1", 200)
    world.add("AA000002.1", 201)
    why = 1, "AA000001.1", "Rara sp. 1 is not identified to species"
    assert world.sync().selection.absent == [("family", "Raridae", *why), ("genus", "Rara", *why)]


@pytest.mark.parametrize("kind", ["dump", "ncbi"])
def test_bodies_of_the_first_edition_are_read_again_once(tmp_path, kind):
    with open_world(tmp_path, kind) as world:
        world.change("ZZ000101.1", source=MITO | {"specimen_voucher": "MVZ 1"})
        with mock.patch("pumper.genbank.flatfile.read_voucher", return_value=""):
            assert not world.sync().taxa["Alba_prima"].vouchers
        with closing(sqlite3.connect(world.project.database)) as database, database:
            database.execute("UPDATE record_bodies SET edition = 1")
        assert world.sync(publish=False).taxa["Alba_prima"].voucher() == "MVZ 1"
        with mock.patch("pumper.genbank.flatfile.read_voucher", side_effect=AssertionError):
            world.sync(publish=False)
