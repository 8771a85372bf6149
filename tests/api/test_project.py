import json

import pytest

import pumper
from tests import projects


@pytest.fixture(scope="module")
def ticked(tmp_path_factory):
    project = projects.ready_project(tmp_path_factory.mktemp("project"), 6)
    projects.tick(project)
    projects.write_rows(project.folder, 8)
    projects.tick(project)
    return project


def test_the_iterations_are_read_and_nothing_is_changed(ticked):
    before = projects.snapshot(ticked.folder)
    project = pumper.open_project(str(ticked.folder))
    assert {number: one.tree.num_tips for number, one in project.iterations.items()} == {0: 6, 1: 8}
    latest = project.latest
    scored = pumper.score_tree(latest.alignment, latest.kept_trees[0], partitions=latest.partitions)
    # A fast search fits its model less tightly than scoring does.
    assert 0 <= scored.log_likelihood - latest.summary["log_likelihood"] < 2
    assert latest.number == 1 and projects.snapshot(ticked.folder) == before


def test_the_latest_follows_a_rollback_and_survives_a_lost_link(ticked, tmp_path):
    copy = projects.copy_project(ticked, tmp_path / "copy")
    assert projects.pumper("rollback", 0, "--project", copy.folder).status == 0
    assert pumper.open_project(copy.folder).latest.number == 0
    copy.latest.unlink()
    assert pumper.open_project(copy.folder).latest.number == 1


def test_what_cannot_be_opened_is_explained(ticked, tmp_path):
    with pytest.raises(pumper.InputError, match=r"no config\.yaml"):
        pumper.open_project(tmp_path)
    with pytest.raises(pumper.InputError, match="no iteration yet"):
        pumper.open_project(projects.ready_project(tmp_path / "new").folder)
    copy = projects.copy_project(ticked, tmp_path / "copy")
    (copy.latest / "summary.json").write_text(json.dumps({"format": 999}))
    with pytest.raises(pumper.InputError, match="newer than"):
        pumper.open_project(copy.folder)
