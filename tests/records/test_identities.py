"""No record is lost, kept or counted twice without a word."""

import datetime

import pytest

from pumper.errors import InputError
from pumper.genbank.dates import read_date
from tests.records.world import open_world


@pytest.fixture
def world(tmp_path):
    with open_world(tmp_path, "lineage") as opened:
        yield opened


def rewrite(world, accession, *pairs):
    text = world.records[accession].text()
    for old, new in pairs:
        assert old in text
        text = text.replace(old, new)
    world.records[accession] = text


def rename(world, number, locus, lines=""):
    own = f"ACCESSION   ZZ000{number}\nVERSION     ZZ000{number}.1\n"
    rewrite(world, f"ZZ000{number}.1", (own, lines), (f"LOCUS       ZZ000{number}", f"LOCUS       {locus}"))


def test_records_that_share_a_name_stay_apart(world):
    rename(world, 101, "gene", "ACCESSION   ZZ000101\nVERSION     gene\n")
    rename(world, 102, "gene", "ACCESSION   ZZ000102\nVERSION     gene\n")
    rename(world, 103, "Untitled")
    rename(world, 104, "Untitled", "ACCESSION   unknown\nVERSION     .\n")
    rename(world, 105, "A.quinta")
    rename(world, 106, "A.sexta")
    outcome = world.sync()
    assert len(outcome.taxa) == 12 and len(outcome.selection.decisions) == 13
    assert [outcome.accession(f"Alba_{name}") for name in ("secunda", "tertia")] == ["ZZ000102", "UNTITLED"]
    (warning,) = world.warnings
    assert "share an identifier" in warning and outcome.accession("Alba_quarta") in warning
    assert world.sync().picks() == outcome.picks() and not world.warnings


def test_copies_of_one_accession(world):
    world.add("ZZ000101.2", 101)
    world.add("again", 103)
    world.change("again", accession="ZZ000102.1")
    assert world.sync().verdict("ZZ000101.1") == "withdrawn: replaced by ZZ000101.2"
    assert "only the last of each is used: ZZ000102.1" in world.warnings[0]


@pytest.mark.parametrize(
    "secondary",
    [
        " ZZ000102 ZZ000103",
        " YY000001\n            ZZ000102-ZZ000103",
        "; ZZ000102-03",
        " ZZ000102.1 ZZ000103 REGION: 1..9",
    ],
)
def test_a_record_replaces_its_secondary_accessions(world, secondary):
    world.change("ZZ000101.1", date="2020-01-01")
    rewrite(world, "ZZ000101.1", ("ACCESSION   ZZ000101", f"ACCESSION   ZZ000101{secondary}"))
    outcome = world.sync()
    assert len(outcome.taxa) == 10
    assert outcome.verdict("ZZ000102.1") == outcome.verdict("ZZ000103.1") == "withdrawn: replaced by ZZ000101.1"
    assert len(world.sync(as_of=datetime.date(2019, 1, 1)).taxa) == 11


def test_of_records_that_list_each_other_the_newest_stays(world):
    world.change("ZZ000101.1", date="2020-01-01")
    rewrite(world, "ZZ000101.1", ("ACCESSION   ZZ000101", "ACCESSION   ZZ000101 ZZ000101-ZZ000102"))
    rewrite(world, "ZZ000102.1", ("ACCESSION   ZZ000102", "ACCESSION   ZZ000102 ZZ000101"))
    assert {"Alba_prima", "Alba_secunda"} & world.sync().taxa.keys() == {"Alba_prima"}


@pytest.mark.parametrize("kind", ["lineage", "dump"])
def test_a_record_without_a_lineage_goes_by_its_genus(tmp_path, kind):
    with open_world(tmp_path, kind) as world:
        world.add("ZZ000201.1", 101, organism="Alba nova", lineage="")
        world.add("ZZ000202.1", 101, organism="Ignota nova", lineage="Unclassified")
        for accession in "ZZ000201.1", "ZZ000202.1":
            rewrite(world, accession, ("taxon:101", "other:1"))
        outcome = world.sync()
    assert outcome.taxa["Alba_nova"].lineage[:-1] == outcome.taxa["Alba_prima"].lineage[:-1]
    assert "it has no lineage" in outcome.verdict("ZZ000202.1")
    (warning,) = world.warnings
    assert "no lineage" in warning and warning.endswith("ZZ000202.1.")


def test_a_subgenus_is_no_part_of_a_species_name(world):
    world.change("ZZ000101.1", organism="Alba (Candida) prima")
    world.change("ZZ000102.1", organism="Alba subg. Candida secunda minor")
    world.change("ZZ000103.1", organism="Alba (Candida) sp. 1")
    world.configure(sampling={"taxa": ["Alba prima", "Alba (Candida) secunda Gray, 1831", "Alba"]})
    outcome = world.sync()
    assert outcome.taxa["Alba_prima"].taxid == 101 and "Alba_secunda" in outcome.taxa and not world.warnings
    assert "not identified to species" in outcome.verdict("ZZ000103.1")


@pytest.mark.parametrize(
    "text",
    [
        "18-JUL-2023",
        "18-jul-23",
        "2023-07-18",
        "2023/7/18",
        "18-juil.-2023",
        "18.07.2023",
        "7/18/2023",
        "July 18, 2023",
    ],
)
def test_dates(text):
    assert read_date(f"LOCUS       MAR12 360 bp    DNA     linear   VRT {text}") == "2023-07-18"


def test_a_date_that_cannot_be_read_is_named_where_it_matters(world):
    for number, date in (101, "05/08/2024"), (102, "31-FEB-2024"), (103, "01-d\u00e9c.-2024"):
        rewrite(world, f"ZZ000{number}.1", ("01-JAN-2010", date))
    assert len(world.sync().taxa) == 12 and not world.warnings
    assert len(world.sync(as_of=datetime.date(2020, 1, 1)).taxa) == 11
    assert world.warnings[0].endswith("cannot hide them, and they are used: ZZ000101.1, ZZ000102.1.")


@pytest.mark.parametrize("twin", [{}, {"protein": True}])
def test_one_gene_under_two_names(world, twin):
    world.configure(genes={"cytb": {}, "cob": twin})
    world.sync()
    assert [warning for warning in world.warnings if "counts twice" in warning and warning.endswith("cytb and cob.")]


def test_entries_that_match_nothing_are_named(world):
    world.configure(filters={"exclude_accessions": ["ZZ000101", "ZZ00102"]})
    world.sync()
    assert world.warnings == ["No record matches these entries of the config: ZZ00102."]
    world.configure(filters={}, sampling={"taxa": ["Alba pirma", "Nigra pirma"]})
    with pytest.raises(InputError, match="No record matches 'Alba pirma', 'Nigra pirma'"):
        world.sync()
