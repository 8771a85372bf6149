"""Quality rules, the user's controls and the user's own sequences."""

from unittest import mock

import pytest

from pumper.config import load_config
from pumper.errors import InputError
from pumper.genbank.record import Organism
from pumper.genbank.species import tip_of
from pumper.genbank.taxonomy import Taxonomy
from pumper.records.selection import Selection
from tests.records.world import ALBA, GENE, cds, dna, mutated, other_strand

DOUBTFUL = {
    "sp": ("Alba sp. X-1", {}, "not identified to species"),
    "cf": ("Alba cf. prima", {}, "(cf.)"),
    "aff": ("Alba aff. prima", {}, "(aff.)"),
    "hybrid": ("Alba prima x Alba secunda", {}, "a hybrid"),
    "environmental": ("Alba aquatica", {"source": {"environmental_sample": True}}, "an environmental sample"),
    "unverified": ("Alba dubia", {"title": "UNVERIFIED: cytochrome b-like gene."}, "UNVERIFIED"),
    "pseudogene": ("Alba mortua", {"features": [cds("1..420", pseudo=True)]}, "a pseudogene"),
}


def test_each_doubt_excludes_by_default_and_can_be_allowed(world):
    accessions = {doubt: f"AA{number:06}.1" for number, doubt in enumerate(DOUBTFUL)}
    for taxid, (doubt, (name, changes, _)) in enumerate(DOUBTFUL.items(), 200):
        world.nodes[taxid] = (ALBA, "species", name)
        world.add(accessions[doubt], taxid, **changes)
    strict = world.sync()
    assert len(strict.taxa) == 12
    for doubt, (name, _, reason) in DOUBTFUL.items():
        assert strict.verdict(accessions[doubt]).startswith("excluded") and reason in strict.verdict(accessions[doubt])
        world.configure(filters={"allow": [doubt]})
        assert [t.species for label, t in world.sync(publish=False).taxa.items() if label not in strict.taxa] == [name]


@pytest.mark.parametrize(
    ("name", "tip", "doubt"),
    [
        ("Chlidonias hybrida", "Chlidonias hybrida", None),
        ("Emys orbicularis galloitalica", "Emys orbicularis", None),
        ("Lilium brownii var. viridulum", "Lilium brownii", None),
        ("Fusarium oxysporum f. sp. cubense", "Fusarium oxysporum", None),
        ("Trachemys scripta cf. elegans", "Trachemys scripta", None),
        ("Carex affinis", "Carex affinis", None),
        ("Musa x paradisiaca", None, "hybrid"),
        ("x Bolboschoenoplectus mariqueter", None, "hybrid"),
        ("Testudinidae gen. sp.", None, "sp"),
        ("Anopheles gambiae complex", None, "sp"),
        ("Emys", None, "sp"),
        ("Aus nr. bus", None, "aff"),
        ("uncultured fungus", None, "environmental"),
    ],
)
def test_names(name, tip, doubt):
    found = tip_of(Taxonomy().place(Organism(name, 1, "Eukaryota")), "species")
    assert (found.name, found.doubt) == (tip or name, doubt)


def test_short_and_ambiguous_sequences_and_phlawds_limits(files):
    (files.folder / "cytb.fasta").write_text(f">exemplar\n{GENE}\n")
    files.configure(genes={"cytb": {"exemplars": "cytb.fasta"}})
    files.change("ZZ000101.1", sequence=GENE[:90])
    files.change("ZZ000102.1", sequence=GENE[:100] + "N" * 100 + GENE[200:])
    files.change("ZZ000103.1", sequence=GENE[:150])
    files.change("ZZ000104.1", sequence=GENE + dna(420, 1))
    usual = files.sync()
    assert usual.verdict("ZZ000101.1") == "excluded: too short: 90 bases, fewer than 100"
    assert usual.verdict("ZZ000102.1") == "excluded: too ambiguous: 23.8% of its bases, more than 15.0%"
    files.configure(filters={"min_length": 80, "max_ambiguous": 0.3})
    assert len(files.sync().taxa) == 12 == len(usual.taxa) + 2
    files.configure(filters={"identity": 0.4, "coverage": 0.6})
    limited = files.sync()
    assert limited.verdict("ZZ000103.1") == f"excluded: low identity: {150 / 420:.2f}, below 0.4"
    assert limited.verdict("ZZ000104.1") == "excluded: low coverage: 0.50, below 0.6"
    files.configure(genes={"cytb": {"exemplars": "cytb.fasta", "identity": 0, "coverage": 0, "min_length": 80}})
    assert len(files.sync().taxa) == 11


def test_excluded_and_forced_accessions(world):
    world.add("AA000001.1", 101)
    world.add("AA000002.3", 102, world.gene(102)[:90], title="UNVERIFIED: a scrap.")
    (world.folder / "exclude.txt").write_text("Dropped in May 2024\naa000001  # contaminated\nZZ000103.2\n")
    world.configure(filters={"exclude_accessions": "exclude.txt", "force_accessions": ["AA000002", "ZZ000113.1"]})
    outcome = world.sync()
    assert outcome.verdict("AA000001.1") == "excluded: listed in filters.exclude_accessions"
    assert outcome.verdict("ZZ000102.1") == "passed_over: AA000002.3 is listed in filters.force_accessions"
    labels = ("Alba_prima", "Alba_secunda", "Alba_tertia", "Aliena_remota")
    assert [outcome.accession(label) for label in labels] == ["ZZ000101.1", "AA000002.3", "ZZ000103.1", "ZZ000113.1"]


def test_taxon_lists_and_outgroups(world):
    world.sync()  # NCBI is not asked for what the lists leave out, so only records seen before get a decision.
    sampling = {"taxa": ["Alba", "nigra_prima", 108, "Nigra ignota"], "outgroup": ["Externa"]}
    world.configure(sampling=sampling, filters={"exclude_taxa": ["Alba prima", 102]})
    outcome = world.sync()
    assert sorted(taxon.taxid for taxon in outcome.taxa.values()) == [103, 104, 105, 106, 107, 108, 113]
    assert [label for label, taxon in outcome.taxa.items() if taxon.outgroup] == ["Aliena_remota"]
    assert outcome.verdict("ZZ000101.1") == "excluded: Alba prima is listed in filters.exclude_taxa"
    assert outcome.verdict("ZZ000110.1") == "excluded: not listed in sampling.taxa"
    assert world.warnings == ["No record matches these entries of the config: Nigra ignota."]


@pytest.mark.parametrize(
    ("section", "key", "names"),
    [("sampling", "taxa", "Alba"), ("sampling", "outgroup", "Externa"), ("filters", "exclude_taxa", "Nigra")],
)
def test_a_first_line_that_is_no_taxon_is_a_title_and_is_reported(world, section, key, names):
    world.configure(**{section: {key: "list.txt"}})
    (world.folder / "list.txt").write_text(f"\nChosen by Anna (2024)\n{names}\n")
    titled = world.sync().selection
    (warning,) = world.warnings
    assert "Chosen by Anna (2024) (line 2 of list.txt, taken for a title" in warning
    (world.folder / "list.txt").write_text(names)
    assert world.sync().selection == titled and not world.warnings


def test_only_a_lists_first_line_may_be_a_title(files):
    files.configure(sampling={"outgroup": "list.txt"})
    (files.folder / "list.txt").write_text("Externa\nNigra")
    assert "Aliena_remota" in files.sync().taxa and not files.warnings
    for text in "Externa\nNigro", "Nigro":
        (files.folder / "list.txt").write_text(text)
        with pytest.raises(InputError, match="no taxon Nigro"):
            files.sync()


def test_the_rank_to_sample(world):
    world.nodes[200] = (101, "subspecies", "Alba prima montana")
    world.add("AA000001.1", 200, mutated(world.gene(101), 0.01, 1))
    species = world.sync()
    assert (len(species.taxa), species.accession("Alba_prima"), species.taxa["Alba_prima"].taxid) == (
        12,
        "AA000001.1",
        101,
    )
    world.configure(sampling={"rank": "subspecies"})
    subspecies = world.sync()
    assert (subspecies.accession("Alba_prima"), subspecies.accession("Alba_prima_montana")) == (
        "ZZ000101.1",
        "AA000001.1",
    )
    assert subspecies.taxa["Alba_prima"].id == species.taxa["Alba_prima"].id
    world.configure(sampling={"rank": "genus"})
    assert {label: pick.accession for label, pick in world.sync().picks().items()} == {
        "Alba": "AA000001.1",
        "Nigra": "ZZ000107.1",
    }


def test_own_sequences_join_or_replace_genbanks(files):
    own = {
        "alba_prima": GENE[:200],
        "=Moth (caf\u00e9) 7": other_strand(GENE),
        "Mine-1": "--" + GENE.replace("T", "u"),
        "Void": "NN-",
    }
    (files.folder / "own.fasta").write_text("".join(f">{name}\n{bases}\n" for name, bases in own.items()), "utf-8")
    files.configure(genes={"cytb": {"sequences": "own.fasta"}})
    outcome = files.sync()
    assert outcome.picks()["Alba_prima"] == ("own:alba_prima", GENE[:200])
    assert outcome.verdict("ZZ000101.1") == "passed_over: your own sequence alba_prima takes its place"
    assert outcome.verdict("own:Void") == "excluded: it is all gaps or unknown"
    assert outcome.sequence("Mine-1") == outcome.sequence("Moth_cafe_7") == GENE
    assert outcome.taxa["Moth_cafe_7"].species == "=Moth (caf\u00e9) 7"
    assert len(files.warnings) == 1 and "as Moth_cafe_7" in files.warnings[0]
    outcome.selection.write_taxa(files.folder / "taxa.tsv")
    assert "\nMoth_cafe_7\t\t'=Moth (caf\u00e9) 7\town:=Moth" in (files.folder / "taxa.tsv").read_text("utf-8")
    outcome.selection.save(files.folder / "selection.json")
    assert Selection.load(files.folder / "selection.json") == outcome.selection
    files.nodes[101] = (ALBA, "species", "Alba renominata")
    assert files.sync().accession("Alba_renominata") == "own:alba_prima"
    assert not files.warnings


def test_own_sequences_need_no_clade(files):
    (files.folder / "a.fasta").write_text(f">one a\n{other_strand(GENE + 'AAA')}\n>two\n{GENE}\n>three\n{GENE[9:]}\n")
    (files.folder / "b.fasta").write_text(f">One_A\n{dna(99, 1)}\n")
    files.configure(clade=None, source=None, genes={"a": {"sequences": "a.fasta"}, "b": {"sequences": "b.fasta"}})
    outcome = files.sync()
    assert (list(outcome.taxa), list(outcome.picks("b"))) == (["one_a", "three", "two"], ["one_a"])
    assert outcome.picks("a")["one_a"].sequence == GENE + "AAA"


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"genes": {"../x": {}}}, "names files"),
        ({"genes": {"COI": {}, "coi": {}}}, "differ only in letter case"),
        ({"genes": {"COI": {"exemplars": "absent.fasta"}}}, "no file .*absent.fasta"),
        ({"genes": {"COI": {"genetic_code": 7}}}, "no translation table 7"),
        ({"clade": None}, "name a `clade` in which to look for cytb"),
        ({"filters": {"exclude_accessions": "absent.txt"}}, "no file .*absent.txt"),
        ({"filters": {"force_accessions": ["x] OR y"]}}, "is not an accession"),
        (
            {"filters": {"force_accessions": ["AB123456"], "exclude_accessions": ["ab123456"]}},
            "both excluded and forced",
        ),
    ],
)
def test_bad_settings_are_refused(files, settings, message):
    files.publish()
    files.configure(**settings)
    with pytest.raises(InputError, match=message):
        load_config(files.project.config)


def test_a_gene_that_only_the_user_has_is_not_sought_again_in_the_same_records(files):
    (files.folder / "own.fasta").write_text(">Alba_prima\nMTNLRKSHPLLKIINHSFIDLP\n")
    files.configure(genes={"cytb": {}, "Zic1": {"protein": True, "sequences": "own.fasta"}})
    first = files.sync()
    assert list(first.picks("Zic1")) == ["Alba_prima"]
    with mock.patch("pumper.records.gene_search.load_bodies", side_effect=AssertionError):
        assert files.sync().selection == first.selection
