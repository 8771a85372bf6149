"""Every kind of change in GenBank or the config, from each kind of source."""

import datetime
import sqlite3
from contextlib import closing
from unittest import mock

import pytest

from pumper.errors import InputError, PumperError
from tests.records.world import ALBA, NIGRA, cds, dna, mutated

with_taxonomy = pytest.mark.parametrize("world", ["dump", "ncbi"], indirect=True)


def dump(world, *skipped):
    with closing(sqlite3.connect(world.project.database)) as database:
        return {line for line in database.iterdump() if not any(f'INTO "{table}"' in line for table in skipped)}


def learnt(world):
    """The tables in which even a failed sync keeps what NCBI has told it."""
    return ("records", "record_bodies", "summaries", "memos") if world.server else ()


def test_the_first_sync_picks_each_species_of_the_clade(world):
    first = world.sync()
    assert len(first.taxa) == 12
    assert first.picks()["Nigra_prima"] == ("ZZ000107.1", world.gene(107)[:360])
    taxon = first.taxa["Nigra_prima"]
    assert (taxon.taxid, taxon.species) == (107, "Nigra prima")
    assert [name for _, name in taxon.lineage][-3:] == ["Simulata", "Nigra", "Nigra prima"]
    assert world.server or first.verdict("ZZ000113.1") == "excluded: outside the clade Simulata"


def test_a_sync_with_nothing_new_reads_and_scores_nothing(world):
    first = world.sync()
    before = dump(world)
    with (
        mock.patch("pumper.records.source_files.read_entries", side_effect=AssertionError),
        mock.patch("pumper.records.source_files.read_dump", side_effect=AssertionError),
        mock.patch("pumper.records.gene_search.GeneSearch", side_effect=AssertionError),
        mock.patch("pumper.genbank.download.split_entries", side_effect=AssertionError),
    ):
        assert world.sync(publish=False).selection == first.selection
    assert dump(world) == before


def test_a_better_sequence_replaces_the_pick_and_an_equal_one_does_not(world):
    world.sync()
    world.add("AA000001.1", 101, date="2011-01-01")
    world.add("AA000002.1", 102, world.gene(102)[60:], date="2011-01-01")
    after = world.sync()
    assert after.picks()["Alba_prima"] == ("AA000001.1", world.gene(101))
    assert after.verdict("ZZ000101.1") == "passed_over: AA000001.1 is longer: 420 bases against 360"
    assert after.accession("Alba_secunda") == "ZZ000102.1"
    assert not world.server or world.server.fetched() == ["AA000001.1", "AA000002.1"]


def test_a_new_version_replaces_the_old_even_if_shorter(world):
    world.sync()
    if world.server:
        del world.records["ZZ000101.1"]
    world.add("ZZ000101.2", 101, world.gene(101)[:300], date="2012-01-01")
    after = world.sync()
    assert after.picks()["Alba_prima"] == ("ZZ000101.2", world.gene(101)[:300])
    assert after.verdict("ZZ000101.1") == "withdrawn: replaced by ZZ000101.2"


def test_a_withdrawn_record_leaves_and_returns_as_the_same_taxon(world):
    first = world.sync()
    record = world.records.pop("ZZ000103.1")
    for _ in range(2):
        gone = world.sync()
        assert set(first.taxa) - set(gone.taxa) == {"Alba_tertia"}
        assert gone.verdict("ZZ000103.1") == "withdrawn: the source no longer offers it"
    world.records["ZZ000103.1"] = record
    assert world.sync().selection == first.selection
    assert not world.server or not world.server.fetched()


def test_a_changed_organism_is_noticed_under_the_same_version_and_date(world):
    world.add("AA000001.1", 101, world.gene(108))
    first = world.sync()
    world.change("AA000001.1", taxid=108)
    world.change("ZZ000102.1", taxid=113)
    after = world.sync()
    assert (after.accession("Alba_prima"), after.accession("Nigra_secunda")) == ("ZZ000101.1", "AA000001.1")
    assert "Alba_secunda" not in after.taxa
    assert after.taxa["Nigra_secunda"].id == first.taxa["Nigra_secunda"].id


@with_taxonomy
def test_species_whose_taxids_merge_become_one(world):
    first = world.sync()
    del world.nodes[102]
    world.merged[102] = 101
    after = world.sync()
    assert set(first.taxa) - set(after.taxa) == {"Alba_secunda"}
    assert after.taxa["Alba_prima"] == first.taxa["Alba_prima"]
    assert after.verdict("ZZ000102.1").startswith("passed_over: ZZ000101.1")


@with_taxonomy
@pytest.mark.parametrize("record_follows", [False, True])
def test_a_taxid_merged_into_a_new_one_keeps_its_taxon(world, record_follows):
    first = world.sync()
    del world.nodes[102]
    world.nodes[200], world.merged[102] = (NIGRA, "species", "Nigra nova"), 200
    if record_follows:
        world.change("ZZ000102.1", taxid=200)
    taxon = world.sync().taxa["Nigra_nova"]
    assert (taxon.id, taxon.taxid) == (first.taxa["Alba_secunda"].id, 200)


def test_a_renamed_species_keeps_its_id_though_old_records_keep_the_old_name(world):
    first = world.sync()
    world.nodes[101] = (NIGRA, "species", "Nigra translata")
    if world.kind == "lineage":
        world.add("AA000001.1", 101, world.records["ZZ000101.1"].sequence[:200], date="2015-01-01")
    after = world.sync()
    assert set(after.taxa) ^ set(first.taxa) == {"Alba_prima", "Nigra_translata"}
    assert after.taxa["Nigra_translata"].id == first.taxa["Alba_prima"].id
    assert after.selection.picks == first.selection.picks


def test_two_species_that_swap_names_keep_their_ids(files):
    first = files.sync()
    files.nodes[101], files.nodes[102] = files.nodes[102], files.nodes[101]
    assert files.sync().taxa["Alba_secunda"].id == first.taxa["Alba_prima"].id


@with_taxonomy
def test_a_record_newer_than_the_taxonomy_is_placed_by_its_lineage_lines(world):
    world.sync()
    sequence = mutated(world.gene(101), 0.03, 1)
    world.add("AA000001.1", 300, sequence, organism="Alba recens", lineage="Eukaryota; Metazoa; Ficta; Simulata; Alba")
    world.add("AA000002.1", 301, sequence, organism="Alba herba", lineage="Eukaryota; Plantae; Herbae; Florae; Alba")
    early = world.sync()
    assert early.taxa["Alba_recens"].lineage[-2:] == (("genus", "Alba"), ("species", "Alba recens"))
    assert "Alba_herba" not in early.taxa
    world.nodes[300] = (ALBA, "species", "Alba recens")
    assert world.sync().selection.taxa == early.selection.taxa


def test_a_merged_taxid_goes_by_name_where_the_dump_lacks_merged_dmp(files):
    files.add("AA000001.1", 999, files.gene(101), organism="Alba prima")
    files.publish()
    (files.folder / "taxdump" / "merged.dmp").unlink()
    outcome = files.sync(publish=False)
    assert (outcome.accession("Alba_prima"), outcome.taxa["Alba_prima"].taxid) == ("AA000001.1", 101)


def test_an_edited_config_takes_effect_without_any_new_record(world):
    first = world.sync()
    world.configure(clade="Alba")
    assert {label[:4] for label in world.sync(publish=False).taxa} == {"Alba"}
    world.configure(clade="Ficta")
    wide = world.sync(publish=False)
    assert wide.picks() == first.picks() | {"Aliena_remota": ("ZZ000113.1", world.gene(113)[:360])}
    assert wide.taxa["Nigra_prima"].id == first.taxa["Nigra_prima"].id


def test_genes_can_be_added_and_removed(world):
    other = mutated("ACGGTCATTCAGC" * 5 + "GATTACA" * 20, 0.5, 1)
    world.add("AA000001.1", 101, other, features=[("CDS", "1..205", {"gene": "Zic1"})], title="Zic1 gene.")
    world.sync()
    world.configure(genes={"cytb": {}, "ZIC1": {}})
    assert world.sync(publish=False).picks("ZIC1") == {"Alba_prima": ("AA000001.1", other)}
    world.configure(genes={"ZIC1": {}})
    last = world.sync(publish=False)
    assert list(last.taxa) == ["Alba_prima"]
    assert "cytb" not in {decision.gene for decision in last.selection.decisions}


def test_a_mass_loss_stops_the_sync_until_it_is_forced(world):
    world.sync()
    before = dump(world, *learnt(world))
    del world.records["ZZ000101.1"], world.records["ZZ000102.1"]
    with pytest.raises(PumperError, match=r"2 of the project's 12 records \(17%\) have vanished.*ZZ000101.*--force"):
        world.sync()
    assert dump(world, *learnt(world)) == before
    assert len(world.sync(force=True).taxa) == len(world.sync().taxa) == 10


def test_as_of_hides_later_records_and_their_versions(world):
    world.change("ZZ000101.1", date="2014-01-01")
    world.add("AA000001.1", 102, date="2013-12-31")
    assert len(world.sync().taxa) == 12
    early = world.sync(as_of=datetime.date(2013, 12, 31))
    assert early.verdict("ZZ000101.1") == "withdrawn: dated after --as-of"
    assert early.accession("Alba_secunda") == "AA000001.1"


def test_of_copies_in_several_files_the_latest_by_the_date_counts(files):
    files.publish()
    files.change("ZZ000101.1", taxid=113, date="2015-01-01")
    (files.folder / "a_later_copy.gb").write_text(files.records["ZZ000101.1"].text())
    assert "Alba_prima" in files.sync(publish=False, as_of=datetime.date(2014, 1, 1)).taxa
    assert "Alba_prima" not in files.sync(publish=False).taxa


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"clade": "Simulatta"}, "Simulatta.* no records"),
        ({"genes": {"cytb": {}, "matK": {}}}, "gene matK has no hits: none of the 13 usable records of Simulata names"),
        ({"filters": {"min_length": 500}}, r"cytb has no hits: all 13 .* \(mostly: too short\)"),
        ({"filters": {"exclude_taxa": ["Simulata"]}}, "every record of the clade is left out.*exclude_taxa"),
        ({"genes": {"cytb": {"exemplars": ["XY123456"]}}}, "exemplar XY123456 of cytb is not among"),
    ],
)
def test_a_failed_sync_names_the_cause_and_changes_nothing(world, settings, message):
    world.sync()
    before = dump(world, *learnt(world))
    world.add("AA000001.1", 101)
    world.configure(**settings)
    with pytest.raises(InputError, match=message):
        world.sync()
    assert dump(world, *learnt(world)) == before


def test_a_clade_without_records_is_named(world):
    world.nodes[50] = (4, "order", "Vacua")
    world.configure(clade="Vacua")
    with pytest.raises(InputError, match="The clade Vacua has no records"):
        world.sync()


def test_a_missing_file_is_named(files):
    files.configure(source={"records": ["*.gb", "more/*.gb.gz"]})
    with pytest.raises(InputError, match=r"There is no file .*more/\*\.gb\.gz"):
        files.sync()


@with_taxonomy
def test_a_name_with_several_meanings_is_an_error_that_lists_them(world):
    world.nodes |= {60: (2, "kingdom", "Plantae"), 61: (60, "genus", "Alba")}
    world.configure(clade="alba")
    with pytest.raises(InputError, match=r"(?s)means 2 taxa.*20: Alba, genus in Metazoa.*61: Alba, genus in Plantae"):
        world.sync()
    world.configure(clade=ALBA)
    assert len(world.sync().taxa) == 6


@pytest.mark.parametrize("world", ["lineage"], indirect=True)
def test_lineage_lines_cannot_settle_a_homonym_or_a_taxid(world):
    world.add("AA000001.1", 301, world.gene(101), organism="Alba herba", lineage="Eukaryota; Plantae; Herbae; Alba")
    for clade, message in (("Alba", "means taxa in Eukaryota; Metazoa and in Eukaryota; Plantae"), (20, "only names")):
        world.configure(clade=clade)
        with pytest.raises(InputError, match=message):
            world.sync()


def with_a_rare_gene(world):
    world.add("AA000001.1", 101, dna(300, "rare"), features=[cds("1..300", "ND4")], title="ND4 gene.")
    world.configure(genes={"cytb": {}, "ND4": {}})
    assert list(world.sync().picks("ND4")) == ["Alba_prima"]


def test_a_gene_that_loses_its_last_record_rests_until_it_has_one_again(world):
    with_a_rare_gene(world)
    record = world.records.pop("AA000001.1")
    assert list(world.sync().selection.picks) == ["cytb"] and "ND4" in world.warnings[0]
    assert world.sync().verdict("AA000001.1").startswith("withdrawn") and not world.warnings
    world.records["AA000001.1"] = record
    assert list(world.sync().picks("ND4")) == ["Alba_prima"]


def test_a_gene_that_an_edit_of_the_config_empties_is_still_an_error(files):
    with_a_rare_gene(files)
    files.configure(genes={"cytb": {}, "ND4": {"min_length": 400}})
    with pytest.raises(InputError, match="ND4 has no hits"):
        files.sync()


def test_a_sequence_that_is_too_long_to_align_is_passed_by(files, monkeypatch):
    monkeypatch.setattr("pumper.records.candidates.LONGEST_SEQUENCE", 400)
    files.add("AA000001.1", 101)
    outcome = files.sync()
    assert outcome.accession("Alba_prima") == "ZZ000101.1" and "too long" in outcome.verdict("AA000001.1")


def test_an_unreadable_new_version_is_accounted_for(files):
    files.add("ZZ000101.2", 101, files.gene(101)[:-1] + "!")
    for _ in range(2):
        outcome = files.sync()
        assert outcome.accession("Alba_prima") == "ZZ000101.1"
        assert outcome.verdict("ZZ000101.2").startswith("excluded: set aside")
