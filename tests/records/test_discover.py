"""Finding a clade's loci, and starting a project from them."""

import csv
import random

import pytest
import yaml

from benchmarks.discover import both_ways, night_monkeys
from pumper.align.likeness import Library
from pumper.records import discover
from tests.needs import shared
from tests.projects import SMALL_SEARCH, configure, pumper, tick
from tests.records.world import cds, dna, mutated, other_strand

QUICK = SMALL_SEARCH | {"initial_starts": 1, "keep": 1}


def add_locus(world, number, taxids, gene=None, length=600):
    """Each locus has accessions of its own: L1..., L2... and so on. Without a gene they say nothing of it."""
    for taxid in taxids:
        bases = mutated(dna(length, number), 0.06, (number, taxid).__repr__())
        bases, place = (other_strand(bases), f"complement(1..{length})") if taxid % 2 else (bases, f"1..{length}")
        features = [cds(place, gene(taxid))] if gene else []
        world.add(f"LL{number}{taxid:05}.1", taxid, bases, features=features, title="a sequence", source={})


def source(world, monkeypatch):
    world.publish()
    if world.server:
        monkeypatch.setenv("PUMPER_NCBI_URL", world.server.url)
        monkeypatch.setattr("pumper.config.records.Ncbi.rate", lambda *_, **__: 1000)
        return []
    return [
        "--records",
        world.folder / "records.gb",
        *["--taxonomy", world.folder / "taxdump"] * (world.kind == "dump"),
    ]


def table(world, monkeypatch):
    ended = pumper("discover", "--clade", "Simulata", *source(world, monkeypatch), "--out", world.folder / "loci.tsv")
    assert ended.status == 0, ended.err
    with (world.folder / "loci.tsv").open() as file:
        return [(row["locus"], int(row["species"]), int(row["adds"])) for row in csv.DictReader(file, delimiter="\t")]


@pytest.mark.parametrize("seed", range(5))
def test_an_overlap_is_the_stretch_that_two_sequences_share(seed):
    chance = random.Random(seed)
    common = dna(length := chance.randrange(300, 900, 3), seed)
    first, second = dna(400, "a") + common, mutated(common, 0.1, seed + 100) + dna(500, "b")
    with Library([dna(1000, "c"), other_strand(second) if seed % 2 else second]).probe(first) as probe:
        assert probe.candidates().tolist() == [1] and probe.overlap(0) == 0
        assert length - 80 < probe.overlap(1) < length + 20


def test_many_spellings_are_one_locus_and_one_name_can_be_two(world, monkeypatch):
    del world.records["ZZ000112.1"]
    add_locus(world, 1, range(101, 110), lambda taxid: ("abc1", "ABC-1", "alpha beta")[taxid % 3])
    add_locus(world, 2, range(107, 113), lambda _: "abc1")
    add_locus(world, 3, range(101, 105))
    world.add("AA000001.1", 105, dna(600, 3)[100:350], features=[], title="a fragment")
    both = world.gene(110) + dna(600, 1)
    world.add("AA000002.1", 110, both, features=[cds("1..420", "cob"), cds("421..1020", "abc1")])
    assert table(world, monkeypatch) == [("cytb", 11, 11), ("abc1", 10, 0), ("abc1_2", 6, 1), ("locus_1", 5, 0)]


def test_a_large_clade_is_sampled_across_its_species(live, monkeypatch):
    for number in range(40):
        live.add(f"AA{number:06}.1", 101)
    monkeypatch.setattr(discover, "MOST_RECORDS", 14)
    assert table(live, monkeypatch) == [("cytb", 12, 12)] and len(live.server.fetched()) == 14
    monkeypatch.setattr(discover, "MOST_LISTED", 20)
    monkeypatch.setattr(discover, "LISTED_AT_ONCE", 5)
    assert "a sample of 14 of the clade's 52 records" in pumper("discover", "--clade", "Simulata").out


@pytest.mark.parametrize("kind", ["files", "live"])
def test_init_chooses_the_genes_and_a_later_tick_suggests_another(kind, request, monkeypatch):
    world = request.getfixturevalue(kind)
    add_locus(world, 1, range(101, 110))
    add_locus(world, 2, range(101, 103), lambda _: "RAG1")
    ended = pumper("init", folder := world.folder / "new", "--clade", "Simulata", *source(world, monkeypatch))
    assert ended.status == 0, ended.err
    unnamed = {} if world.server else {"locus_1": {"exemplars": "exemplars/locus_1.fasta"}}
    assert yaml.safe_load((folder / "config.yaml").read_text())["genes"] == {"cytb": {"codons": True}} | {
        name: own | {"codons": "auto"} for name, own in unnamed.items()
    }
    configure(folder, search=QUICK)
    assert tick(type(world.project)(folder))["num_taxa"] == 12
    assert (folder / "latest/taxa.tsv").read_text().count("LL1") == 9 * len(unnamed)
    for species, is_told in ((109, True), (113, False)):
        add_locus(world, 2, range(101, species), lambda _: "RAG1")
        world.publish()
        said = pumper("run", folder).err
        assert ("worth adding under `genes`: RAG1, with 8 species, 0 of them new to the tree." in said) == is_told
        assert is_told or not said


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--clade", "Simulatta", "--records", "records.gb"], "Did you mean Simulata?"),
        (["--clade", "Simulata", "--records", "records.gb", "absent.gb"], "There is no file absent.gb"),
        (["--clade", "Alba", "prima"], "in quotes"),
        (["--clade", "Simulata", "--taxonomy", "taxdump"], "goes with --records"),
        (["--clade", "Simulata", "--records", "records.gb", "--taxonomy", "absent"], "there is no folder"),
        (["--clade", "Externa", "--records", "records.gb"], "No locus has the 4 species"),
    ],
)
def test_init_refuses_with_the_cause_and_leaves_nothing(files, monkeypatch, arguments, message):
    files.publish()
    monkeypatch.chdir(files.folder)
    ended = pumper("init", "new", *arguments)
    assert ended.status == 2 and message in ended.err and not (files.folder / "new").exists()


def test_the_turtles_genes_are_found_with_and_without_annotation():
    shared("data/genbank/turtles")
    annotated, bare = both_ways("turtles")
    assert annotated[0].name == bare[0].name == "cytb" and len(annotated[0].species) >= 100
    for gene in ("cytb", "ND4", "12S", "COI"):
        (first,), (again,) = ([each.species for each in loci if each.label == gene] for loci in (annotated, bare))
        assert len(first & again) >= 0.95 * len(first) > 9


def test_the_night_monkeys_clusters_agree_with_phylotars_as_well_as_blast_and_mcl():
    shared("data/peers/aotus")
    ours, theirs = night_monkeys()
    assert len(theirs) == 152 and len(ours & theirs) >= 130
