"""Every kind of change through whole ticks: the next tree, the ledger, `pumper why` and the earlier iterations."""

import csv
import re
import shutil

import pytest

from pumper.data.alignment_io import read_alignment
from pumper.data.newick import read_tree
from pumper.data.splits import robinson_foulds
from pumper.data.tree import prune, rename
from pumper.store.layout import Project
from tests.needs import shared
from tests.projects import SMALL_SEARCH, configure, pumper, snapshot, tick
from tests.records.world import ALBA, NIGRA, mutated, open_world

QUICK = SMALL_SEARCH | {"initial_starts": 1, "keep": 1}


def table(folder, name):
    with (folder / name).open() as file:
        return list(csv.DictReader(file, delimiter="\t"))


def ledger(folder):
    return {row["accession"]: f"{row['decision']}: {row['reason']}" for row in table(folder, "decisions.tsv")}


def cells(folder):
    """Return each tip's accession, after checking that the tree has just these tips."""
    picked = {row["label"]: row["cytb"] for row in table(folder, "taxa.tsv")}
    assert sorted(read_tree(folder / "best.tree").names) == sorted(picked)
    return picked


def why(world, *subject):
    ended = pumper("why", *subject, "--project", world.folder)
    assert ended.status == 0, ended.err
    return ended.out


@pytest.fixture(scope="module", params=["dump", "ncbi"])
def followed(request, tmp_path_factory):
    """A project after four iterations, and the hashes of each iteration's files when it was new."""
    with open_world(tmp_path_factory.mktemp("followed"), request.param) as world, pytest.MonkeyPatch.context() as patch:
        patch.delenv("NCBI_API_KEY", raising=False)
        world.configure(search=QUICK)
        hashes = []

        def advance(*options):
            world.publish()
            tick(world.project, *options)
            hashes.append(snapshot(world.project.iteration(len(hashes))))

        advance()
        # A better sequence, a new version, a withdrawal, a changed organism, and a record newer than the taxonomy.
        world.add("AA000001.1", 101, date="2011-01-01")
        del world.records["ZZ000102.1"]
        world.add("ZZ000102.2", 102, date="2011-01-01")
        withdrawn = world.records.pop("ZZ000103.1")
        world.nodes[114] = (ALBA, "species", "Alba confusa")
        world.change("ZZ000104.1", taxid=114)
        world.add("AA000002.1", 300, mutated(world.gene(107), 0.02, 1), organism="Nigra recens")
        advance()
        # A return, a merged taxid, a renamed species, and an edited config.
        world.records["ZZ000103.1"] = withdrawn
        del world.nodes[109]
        world.merged[109] = 108
        world.nodes[105] = (NIGRA, "species", "Nigra translata")
        world.configure(filters={"exclude_accessions": ["ZZ000112"]}, sampling={"outgroup": ["Aliena remota"]})
        advance()
        del world.records["ZZ000110.1"], world.records["ZZ000111.1"]
        world.publish()
        world.refusal = pumper("run", world.folder), world.project.published()
        advance("--force")
        yield world, hashes


def test_new_better_changed_and_withdrawn_records_reach_the_next_tree(followed):
    world, _ = followed
    before, after = (cells(world.project.iteration(number)) for number in (0, 1))
    assert set(before) - set(after) == {"Alba_tertia", "Alba_quarta"}
    assert dict(after.items() - before.items()) == {
        "Alba_prima": "AA000001.1",
        "Alba_secunda": "ZZ000102.2",
        "Alba_confusa": "ZZ000104.1",
        "Nigra_recens": "AA000002.1",
    }
    reasons = ledger(world.project.iteration(1))
    assert reasons["ZZ000101.1"].startswith("passed_over: AA000001.1 is longer")
    assert reasons["ZZ000102.1"] == "withdrawn: replaced by ZZ000102.2"
    assert reasons["ZZ000103.1"] == "withdrawn: the source no longer offers it"
    assert all(reasons[accession].startswith("picked") for accession in after.values())


def test_returns_merges_renames_and_config_edits_reach_the_next_tree(followed):
    world, _ = followed
    before, after = (cells(world.project.iteration(number)) for number in (1, 2))
    assert set(before) - set(after) == {"Nigra_tertia", "Alba_quinta", "Nigra_sexta"}
    assert set(after) - set(before) == {"Alba_tertia", "Nigra_translata", "Aliena_remota"}
    reasons = ledger(world.project.iteration(2))
    assert reasons["ZZ000103.1"].startswith("picked") and reasons["ZZ000109.1"].startswith("passed_over: ZZ000108.1")
    assert reasons["ZZ000112.1"] == "excluded: listed in filters.exclude_accessions"


def test_a_species_moved_to_another_genus_stays_with_its_old_relatives(followed):
    world, _ = followed
    before, after = (read_tree(world.project.iteration(number) / "best.tree") for number in (1, 2))
    before = rename(before, {"Alba_quinta": "Nigra_translata"})
    quartet = ["Nigra_translata", "Alba_prima", "Nigra_prima", "Nigra_secunda"]
    assert robinson_foulds(prune(before, quartet), prune(after, quartet)) == 0


def test_a_mass_loss_needs_force(followed):
    world, _ = followed
    ended, published = world.refusal
    assert (ended.status, published) == (1, [0, 1, 2]) and "--force" in ended.err
    assert set(cells(world.project.iteration(2))) - set(cells(world.project.iteration(3))) == {
        "Nigra_quarta",
        "Nigra_quinta",
    }


def test_earlier_iterations_are_untouched_and_a_further_tick_does_nothing(followed):
    world, hashes = followed
    tick(world.project)
    assert [snapshot(world.project.iteration(number)) for number in world.project.published()] == hashes


def test_why_tells_an_accessions_story(followed):
    world, _ = followed
    steps = re.findall(r"iteration (\d+): cytb of ([\w ]+): ([a-z ]+) \(", why(world, "zz000103"))
    assert steps == [
        ("000", "Alba tertia", "picked"),
        ("001", "Alba tertia", "withdrawn"),
        ("002", "Alba tertia", "picked"),
    ]
    assert re.search(
        r"(?s)ZZ000102\.2.*001.*picked.*ZZ000102\.1.*000.*picked.*001.*replaced by", why(world, "ZZ000102.1")
    )
    assert re.search(r"(?s)000: cytb of Alba quarta: picked.*001: cytb of Alba confusa: picked", why(world, "ZZ000104"))


def test_why_knows_a_species_by_any_of_its_names(followed):
    world, _ = followed
    story = why(world, "Alba", "quinta")
    assert story == why(world, "nigra_translata")
    assert story.startswith("Nigra translata, formerly Alba quinta: 1 sequence\n") and "ZZ000105.1" in story
    ended = pumper("why", "Alba primma", "--project", world.folder)
    assert ended.status == 2 and "Did you mean Alba prima?" in ended.err


def test_why_knows_what_the_last_sync_saw_before_any_iteration_holds_it(files):
    files.change("ZZ000101.1", title="cytb \x1b[2J gene")
    files.sync()
    story = why(files, "ZZ000101")
    assert "last sync: cytb of Alba prima: picked" in story and "\x1b" not in story
    assert "excluded (outside the clade Simulata)" in why(files, "Aliena")


def test_a_protein_gene_is_aligned_and_analysed_as_protein(files):
    files.configure(genes={"cytb": {"protein": True}}, search=QUICK)
    files.publish()
    assert tick(files.project)["num_taxa"] == 12
    assert read_alignment(files.project.latest / "supermatrix.phy").num_sites == 120
    assert not (files.project.latest / "partitions.txt").read_text().startswith("DNA")


def test_the_tree_follows_the_turtles_from_earlier_copies_to_todays_records(tmp_path):
    data = shared("data/genbank/turtles")
    shutil.copy(data / "earlier_copies.gb.gz", tmp_path / "records.gb.gz")
    source = {"records": ["records.gb.gz"], "taxonomy": str(data / "taxonomy")}
    configure(tmp_path, clade="Trionychidae", genes={"cytb": {}}, source=source, search=QUICK)
    project = Project.find(tmp_path)
    tick(project)
    first = snapshot(project.iteration(0))
    shutil.copy(data / "records.gb.gz", tmp_path / "records.gb.gz")
    tick(project)
    index = {row["accession"]: row for row in table(data, "index.tsv")}
    before, after = (cells(project.iteration(number)) for number in (0, 1))
    assert set(before) < set(after) and snapshot(project.iteration(0)) == first
    assert all(index[accession]["species_2024"] == label.replace("_", " ") for label, accession in after.items())
    assert "hybrid" not in ledger(project.iteration(0))["FR850616.1"]
    assert ledger(project.iteration(1))["FR850616.1"].endswith("is a hybrid")
