"""Every release must open the projects that earlier ones stored. Never replace an archive to make this pass."""

import tarfile
from pathlib import Path

import pytest

from pumper import open_project, read_tree
from pumper.data.splits import robinson_foulds
from pumper.store.layout import Project
from tests.projects import pumper, snapshot, tick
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
