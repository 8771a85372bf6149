"""Real records, checked by accession against their index and against the baits cut from them."""

import csv
import datetime

import pytest

from pumper.data.alignment_io import read_sequences
from tests.ncbi_server import StandIn
from tests.needs import shared
from tests.projects import configure
from tests.records.world import other_strand, sync_folder

CORPORA = {
    "turtles": ("Testudines", ["cytb", "ND4", "12S", "COI"]),
    "iguaninae": ("Iguaninae", ["ND4", "cytb"]),
    "birds": ("Aves", ["12S"]),
    "monocots": ("Liliopsida", ["rbcL", "matK", "ndhF", "atpB", "ITS"]),
}


def index_of(corpus):
    with shared(f"data/genbank/{corpus}/index.tsv").open() as table:
        return {row["accession"]: row for row in csv.DictReader(table, delimiter="\t")}


def project(folder, corpus, genes=None, **settings):
    folder.mkdir(exist_ok=True)
    clade, names = CORPORA[corpus]
    configure(folder, clade=clade, genes=genes or {name: {} for name in names}, **settings)
    return folder


def flat_files(corpus, records="records.gb.gz", dump=True):
    data = shared(f"data/genbank/{corpus}")
    return {"records": [str(data / records)]} | ({"taxonomy": str(data / "taxonomy")} if dump else {})


def through(server, corpus):
    server.serve(shared(f"data/genbank/{corpus}/records.gb.gz"))
    server.serve_taxonomy(shared(f"data/genbank/{corpus}/taxonomy"))
    server.stall_seconds = 0.05
    return {"base_url": server.url, "requests_per_second": 1000, "backoff": 0, "batch_size": 50}


def words(sequence):
    return {sequence[start : start + 14] for start in range(len(sequence) - 13)}


def annotated(index, gene):
    """Return the rows of the clade's named species that have the gene."""
    named = [row for row in index.values() if row["in_clade"] == "1" and row["name_flags"] in ("", "infraspecific")]
    return [row for row in named if gene in row["annotated_genes"].replace("(-)", "").split(",")]


def check(outcome, corpus, species_of):
    """At least 97% of the named species that have each gene; none of another clade, locus or strand."""
    index = index_of(corpus)
    for gene in CORPORA[corpus][1]:
        picks = outcome.picks(gene).values()
        wanted = {species_of(row) for row in annotated(index, gene)}
        found = {species_of(index[pick.accession]) for pick in picks}
        assert len(found & wanted) >= 0.97 * len(wanted), (gene, wanted - found)
        assert all(index[pick.accession]["in_clade"] == "1" for pick in picks)
        baits = read_sequences(shared(f"data/genbank/{corpus}/baits/{gene}.fasta")).values()
        forward = set().union(*map(words, baits))
        backward = {other_strand(word) for word in forward if set(word) <= set("ACGT")}
        for accession, sequence in picks:
            assert len(words(sequence) & forward) > 10 + len(words(sequence) & backward), (gene, accession)


def binomial(row):
    return " ".join(row["organism"].split()[:2])


@pytest.mark.parametrize("corpus", CORPORA)
def test_flat_files_need_no_baits_and_no_dump(tmp_path, corpus):
    outcome = sync_folder(project(tmp_path, corpus, source=flat_files(corpus, dump=False)))
    # Without a taxonomy a species can only go by its latest record's name; the index has later names still.
    latest = {row["taxid"]: row for row in sorted(index_of(corpus).values(), key=lambda row: row["locus_date"])}
    check(outcome, corpus, lambda row: binomial(latest[row["taxid"]]))


@pytest.mark.parametrize("corpus", ["iguaninae", "birds"])
def test_live_records_need_no_baits(tmp_path, corpus):
    with StandIn() as server:
        outcome = sync_folder(project(tmp_path, corpus, ncbi=through(server, corpus)))
    check(outcome, corpus, lambda row: row["species_2024"])


def test_turtles_by_year_and_the_same_through_a_failing_server(tmp_path):
    genes = {
        gene: {"exemplars": str(shared(f"data/genbank/turtles/baits/{gene}.fasta"))} for gene in CORPORA["turtles"][1]
    }
    files = project(tmp_path / "files", "turtles", genes, source=flat_files("turtles"))
    years = [sync_folder(files, as_of=datetime.date(year, 12, 31)) for year in (2012, 2013, 2014, 2016)]
    # The index counts 28, 60 and 64 at first: one species then has only UNVERIFIED records.
    assert [len(outcome.taxa) for outcome in years] == [27, 59, 63, 102]
    check(years[-1], "turtles", lambda row: row["species_2024"])
    with StandIn() as server:
        live = project(tmp_path / "live", "turtles", genes, ncbi=through(server, "turtles"))
        server.fail(1 / 3)
        fetched = sync_folder(live)
        assert len({request.fault for request in server.requests}) == 10
        server.requests.clear()
        assert sync_folder(live).selection == fetched.selection and not server.fetched()
    for folder, outcome in ((files, years[-1]), (live, fetched)):
        outcome.selection.write_taxa(folder / "taxa.tsv")
    assert (live / "taxa.tsv").read_text() == (files / "taxa.tsv").read_text()


def test_from_earlier_copies_to_todays_records(tmp_path):
    folder = project(tmp_path, "turtles", {"cytb": {}}, source=flat_files("turtles", "earlier_copies.gb.gz"))
    before = {decision.accession: decision.species for decision in sync_folder(folder).selection.decisions}
    configure(folder, source=flat_files("turtles"))
    after = {decision.accession: decision.species for decision in sync_folder(folder).selection.decisions}
    index = index_of("turtles")
    moved = [accession for accession in before if before[accession] != after[accession]]
    assert len(before) == 115 and moved
    for accession in moved:
        row = index[accession]
        assert after[accession] == row["organism" if "hybrid" in row["name_flags"] else "species_2024"]
