"""Every release must open the projects that earlier ones stored. Never replace an archive to make this pass."""

import sqlite3
import tarfile
from contextlib import closing
from pathlib import Path

import pytest

from pumper import open_project, read_tree
from pumper.data.splits import robinson_foulds
from pumper.store.layout import Project
from tests.projects import configure, pumper, snapshot, summary, tick
from tests.stored.make import CURRENT


def test_the_current_format_has_a_stored_project():
    assert CURRENT.exists(), "The format is new: run `python -m tests.stored.make`."


@pytest.mark.parametrize("archive", sorted(Path(__file__).parent.glob("*.tar.xz")), ids=lambda path: path.name)
def test_a_stored_project_opens_verifies_and_takes_an_update(archive, tmp_path):
    with tarfile.open(archive) as stored:
        stored.extractall(tmp_path, filter="data")
    project = Project(tmp_path / "project")
    before, latest = snapshot(project.iterations), open_project(project.folder).latest
    assert latest.number == 1 and set(latest.tree.names) == set(latest.alignment.names)
    assert pumper("verify", project.folder).status == 0
    assert "iteration 000" in pumper("why", "ZZ000001", "--project", project.folder).out
    assert tick(project, "--as-of", latest.summary["as_of"])["iteration"] == 1

    update = tick(project)
    assert (update["iteration"], update["parent"], update["num_taxa"]) == (2, 1, 16)
    assert len(update["added"]) == 16 - latest.tree.num_tips and not update["removed"]
    assert set(update["alignment"].values()) == {"extended"}
    assert all(start["parent_tree"].startswith("iterations/001/") for start in update["starts"])
    truth = read_tree(project.folder / "true.tree")
    assert robinson_foulds(open_project(project.folder).latest.tree, truth, relative=True) < 0.4
    assert pumper("verify", project.folder).status == 0
    assert before.items() < snapshot(project.iterations).items()


def test_the_first_schema_loses_its_copies_and_keeps_everything_else(tmp_path):
    with tarfile.open(Path(__file__).with_name("format-1-0001.tar.xz")) as stored:
        stored.extractall(tmp_path, filter="data")
    project = Project(tmp_path / "project")
    kept = [
        "* FROM decisions",
        "* FROM rollbacks",
        "gene, record_id, sequence FROM hits",
        "iteration, gene, status FROM alignments",
    ]
    with closing(sqlite3.connect(project.database)) as database, database:
        database.execute("INSERT INTO rollbacks VALUES (1, '2020-01-01T00:00:00Z', 0, 1)")
        before = [sorted(database.execute(f"SELECT {rows}")) for rows in kept]
    size = project.database.stat().st_size
    assert "current iteration is 000" in pumper("why", "ZZ000001", "--project", project.folder).out
    assert project.database.stat().st_size < size
    with closing(sqlite3.connect(project.database)) as database:
        assert [sorted(database.execute(f"SELECT {rows}")) for rows in kept] == before
    assert pumper("verify", project.folder).status == 0

    project.database.unlink()
    assert tick(project, "--as-of", summary(project, 1)["as_of"])["iteration"] == 1
    with closing(sqlite3.connect(project.database)) as database:
        assert sorted(database.execute("SELECT * FROM decisions")) == before[0]
    configure(project.folder, retain={"last": 1})
    assert "from iteration 0" in pumper("prune", project.folder).out
    assert pumper("verify", project.folder).status == 0
