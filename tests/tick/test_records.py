"""Whole ticks on GenBank records, simulated and real. Steps run in this process."""

import csv
import re

import pytest

from pumper.data.alignment_io import read_alignment, read_sequences
from pumper.data.newick import read_tree
from pumper.data.splits import robinson_foulds
from pumper.data.tree import rename
from pumper.simulate.clade import GENES, simulate_clade
from pumper.simulate.flatfile import format_record, write_clade
from pumper.store.files import read_json
from tests.ncbi_server import StandIn
from tests.needs import shared
from tests.projects import SMALL_SEARCH, clade_project, configure, copy_project, pumper, snapshot, summary, tick
from tests.workflow.turtles import iqtree_score, turtle_project

CLADE = simulate_clade(14, genes=GENES[:2])


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    project = clade_project(tmp_path_factory.mktemp("first"), CLADE)
    tick(project)
    return project


@pytest.fixture
def project(first, tmp_path):
    return copy_project(first, tmp_path / "copy")


def test_the_demo_follows_its_clade_towards_the_true_tree(tmp_path):
    ended = pumper("demo", tmp_path, "--species", 16)
    assert ended.status == 0, ended.err
    rows = [line.split() for line in ended.out.splitlines() if re.match(r"\s+\d", line)]
    assert [(row[0], row[2]) for row in rows] == [("0", "8"), ("1", "13"), ("2", "16")]
    best, true = read_tree(tmp_path / "latest" / "best.tree"), read_tree(tmp_path / "simulated" / "true.tree")
    assert float(rows[-1][5]) == pytest.approx(robinson_foulds(best, true, relative=True), abs=1e-3)
    assert float(rows[-1][5]) < 0.2


def test_a_renamed_species_keeps_its_place_and_realigns_nothing(project):
    old = next(record.species for record in CLADE.records if record.species.label in CLADE.species())
    new = old._replace(name=old.name.split()[0] + " renominatus")
    records = [record._replace(species=new) if record.species == old else record for record in CLADE.records]
    write_clade(type(CLADE)(**vars(CLADE) | {"records": records}), project.folder)
    given = {}

    def before(step):
        if step == "keep":
            kept = project.work / "001" / "kept"
            given.update(tree=read_tree(kept / "1.tree"), changed=read_json(kept / "1.json")["changed"])

    made = tick(project, before=before)
    assert (made["renamed"], made["added"], made["removed"]) == ({old.label: new.label}, [], [])
    assert set(made["alignment"].values()) == {"unchanged"}
    before = rename(read_tree(project.iteration(0) / "best.tree"), {old.label: new.label})
    assert set(given["tree"].names) == set(before.names) and not given["changed"]
    assert robinson_foulds(given["tree"], before) == 0


def test_alignment_settings_reach_the_matrix(project):
    genes = {"cytb": {"exemplars": "exemplars/cytb.fasta", "codons": True}, "COI": {"protein": True}}
    configure(project.folder, genes=genes, search=SMALL_SEARCH | {"model": "WAG+G", "keep": 1})
    assert tick(project)["alignment"] == {"cytb": "unchanged", "COI": "rebuilt"}
    names = re.findall(r"(?m)^(\w+), (\w+) =", (project.latest / "partitions.txt").read_text())
    assert names == [("DNA", "cytb_pos1"), ("DNA", "cytb_pos2"), ("DNA", "cytb_pos3"), ("WAG", "COI")]


def test_a_guide_tree_rebuilds_the_alignments(project):
    configure(project.folder, align={"guide_tree": "true.tree"})
    made = tick(project)
    assert (made["reason"], set(made["alignment"].values())) == ("changed guide_tree", {"rebuilt"})


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"source": {"records": ["gone.gb"]}}, "gone.gb"),
        ({"clade": "Nusquamia"}, "Nusquamia"),
        ({"genes": {"cytb": {}, "rbcL": {}}}, "rbcL"),
    ],
)
def test_bad_input_is_named_and_leaves_the_project_as_it_was(project, settings, cause):
    configure(project.folder, **settings)
    before = snapshot(project.folder)
    ended = pumper("run", project.folder)
    assert ended.status == 2 and cause in ended.err
    changed = {name for name, _ in snapshot(project.folder).items() ^ before.items()}
    assert changed == {"logs/status.json", "logs/pumper.log"}


def test_searches_under_way_finish_before_newer_records_from_ncbi_are_taken_up(tmp_path):
    def interrupt_the_second_search(step):
        if step == "search-02":
            raise KeyboardInterrupt

    def serve(date):
        server.serve("".join(format_record(record) for record in CLADE.records if record.date <= date))

    with StandIn() as server:
        species = {record.species for record in CLADE.records if record.species.label in CLADE.species()}
        server.nodes = {1: (1, "no rank", "root"), 2: (1, "order", CLADE.name)}
        server.nodes |= {one.taxid: (2, "species", one.name) for one in species}
        ncbi = {"base_url": server.url, "requests_per_second": 1000, "backoff": 0}
        project = clade_project(tmp_path, CLADE, source=None, ncbi=ncbi)
        serve(CLADE.dates[1])
        assert pumper("run", project.folder, before=interrupt_the_second_search).status == 130
        serve(CLADE.dates[2])
        sizes = [tick(project)["num_taxa"] for _ in range(2)]
    assert sizes == [len(CLADE.species(date)) for date in CLADE.dates[1:]]


def test_a_rebuilt_database_finds_nothing_new(project):
    project.database.unlink()
    assert tick(project)["iteration"] == 0


@pytest.fixture(scope="module")
def turtles(tmp_path_factory):
    project = turtle_project(tmp_path_factory.mktemp("turtles"), search=SMALL_SEARCH | {"effort": "default"})
    for year in (2012, 2013, 2014, 2016, 2016):
        tick(project, "--as-of", f"{year}-12-31")
    return project


def test_the_turtles_grow_over_four_iterations(turtles):
    made = [summary(turtles, number) for number in turtles.published()]
    assert [one["num_taxa"] for one in made] == pytest.approx([28, 60, 64, 102], abs=2)
    assert [one["alignment"]["cytb"] for one in made] == ["rebuilt", "rebuilt", "extended", "rebuilt"]
    for number, one in enumerate(made[1:]):
        assert all(start["parent_tree"].startswith(f"iterations/00{number}/") for start in one["starts"])
    with (turtles.latest / "taxa.tsv").open() as table:
        taxa = list(csv.DictReader(table, delimiter="\t"))
    with shared("data/genbank/turtles/index.tsv").open() as index:
        inside = {row["accession"] for row in csv.DictReader(index, delimiter="\t") if row["in_clade"] == "1"}
    assert {taxon[gene] for taxon in taxa for gene in made[-1]["alignment"]} - {""} <= inside
    assert [taxon["label"] for taxon in taxa] == list(read_alignment(turtles.latest / "supermatrix.phy").names)
    assert {taxon["label"] for taxon in taxa if taxon["ND4"]} == set(read_sequences(turtles.latest / "genes/ND4.fasta"))


def test_iqtree_reads_the_turtles_files_and_finds_no_better_tree(turtles, tmp_path):
    ours = iqtree_score(turtles, tmp_path / "ours", "-te", turtles.latest / "best.tree")
    assert ours > iqtree_score(turtles, tmp_path / "theirs", "-fast") - 5


def test_ticks_go_on_without_a_gene_whose_records_are_all_withdrawn(project):
    kept = [record for record in CLADE.records if all(part.gene.name != "COI" for part in record.features)]
    write_clade(type(CLADE)(**vars(CLADE) | {"records": kept}), project.folder)
    assert list(tick(project, "--force")["alignment"]) == ["cytb"]
    assert tick(project)["iteration"] == 1
    write_clade(CLADE, project.folder)
    assert list(tick(project)["alignment"]) == ["cytb", "COI"]
    assert pumper("verify", project.folder).status == 0


def test_a_gene_tree_of_codons_has_the_model_of_its_partitions(project):
    genes = {"cytb": {"exemplars": "exemplars/cytb.fasta", "codons": True}, "COI": {"protein": True}}
    search = SMALL_SEARCH | {"model": "WAG+G", "keep": 1}
    configure(project.folder, genes=genes, search=search, support={"gene_trees": True})
    tick(project)
    for gene in genes:
        tips = read_tree(project.latest / f"genes/{gene}.tree").names
        assert sorted(tips) == sorted(read_sequences(project.latest / f"genes/{gene}.fasta"))


def test_rows_of_a_ready_alignment_are_not_taken_for_withdrawn_records(project):
    config = project.config.read_text()
    files = {"alignment": "iterations/000/supermatrix.phy", "partitions": "iterations/000/partitions.txt"}
    configure(project.folder, clade=None, genes=None, source=None, **files)
    tick(project)
    project.config.write_text(config)
    tick(project)
    assert "withdrawn" not in (project.latest / "decisions.tsv").read_text()


def test_damaged_state_and_unreadable_questions_get_a_message(project):
    assert "no accession or species" in pumper("why", "Caf\udce9", "--project", project.folder).err
    (project.logs / "status.json").write_text("[]")
    assert pumper("status", project.folder).status == 0
    configure(project.folder, suspects={"remove": True})
    (project.latest / "state/suspects.json.gz").write_bytes(b"\x1f\x8b")
    assert "suspects.json.gz is damaged" in pumper("run", project.folder).err
