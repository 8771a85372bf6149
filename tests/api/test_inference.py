import json

import numpy as np
import pytest

import pumper
from pumper.data.splits import robinson_foulds, splits
from pumper.data.tree import prune
from tests import projects
from tests.projects import MATRIX, PARTITIONS

OPTIONS = {"partitions": PARTITIONS, "model": "HKY+G", "branch_lengths": "scaled", "seed": 7}


@pytest.fixture(scope="module")
def earlier():
    return pumper.search_tree(MATRIX.take(MATRIX.names[:14]), **OPTIONS)


def test_a_search_gives_what_the_command_gives(earlier, tmp_path):
    projects.ready_project(tmp_path, 14)
    files = [tmp_path / "matrix.phy", "--partitions", tmp_path / "matrix.part", "--out", tmp_path / "command"]
    assert projects.pumper("search", *files, "--model", "HKY+G", "--branch-lengths", "scaled", "--seed", 7).status == 0
    earlier.write(tmp_path / "api")
    assert (tmp_path / "api.tree").read_text() == (tmp_path / "command.tree").read_text()
    assert json.loads((tmp_path / "command.json").read_text())["log_likelihood"] == earlier.log_likelihood


def test_a_result_is_updated_and_a_bare_tree_is_a_start(earlier):
    stages = set()
    updated = pumper.extend_tree(MATRIX, earlier, progress=lambda stage, *_: stages.add(stage), **OPTIONS)
    restarted = pumper.extend_tree(MATRIX, earlier.tree, **OPTIONS)
    assert (updated.details["search"], restarted.details["search"]) == ("update", "fresh")
    assert set(updated.tree.names) == set(MATRIX.names) and stages
    assert updated.log_likelihood == pytest.approx(pumper.search_tree(MATRIX, **OPTIONS).log_likelihood, abs=3)


def test_scoring_keeps_the_topology_and_agrees_with_the_search(earlier):
    scored = pumper.score_tree(MATRIX.take(earlier.tree.names), earlier.tree, support=True, **OPTIONS)
    assert robinson_foulds(scored.tree, earlier.tree) == 0
    assert scored.log_likelihood == pytest.approx(earlier.log_likelihood, abs=0.5)
    assert len([label for label in scored.tree.labels if label and 0 <= int(label) <= 100]) == 14 - 3


def test_a_constraint_overrules_the_data(earlier):
    four = MATRIX.names[:4]
    shapes = ["(({0},{1}),{2},{3});", "(({0},{2}),{1},{3});"]
    for constraint in (pumper.parse_newick(shape.format(*four)) for shape in shapes):
        found = pumper.search_tree(MATRIX, constraint=constraint, effort="fast")
        assert splits(prune(found.tree, four)) == splits(constraint)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"effort": "best"}, "one of fast, default, thorough, not 'best'"),
        ({"branch_lengths": "free"}, "one of linked, scaled, unlinked"),
        ({"seed": -1}, "`seed` must be a whole number of 0 or more"),
        ({"threads": 1.5}, "`threads` must be a whole number of 1 or more"),
        ({"memory": "much"}, "not an amount of memory"),
        ({"model": "GRT"}, "Unknown model"),
        ({"partitions": []}, "These hold 0"),
        ({"partitions": PARTITIONS[:1]}, "These hold 150"),
        ({"partitions": [pumper.Partition("all", np.arange(1, 241))]}, "counted from 0"),
    ],
)
def test_a_bad_option_is_named(options, message):
    with pytest.raises(pumper.InputError, match=message):
        pumper.search_tree(MATRIX, **options)


def test_a_file_name_or_an_empty_alignment_is_refused_with_the_remedy():
    with pytest.raises(TypeError, match="Use read_alignment"):
        pumper.search_tree("matrix.phy")
    with pytest.raises(TypeError, match="Use read_tree"):
        pumper.score_tree(MATRIX, "best.tree")
    with pytest.raises(TypeError, match="Use read_partitions"):
        pumper.search_tree(MATRIX, partitions="matrix.part")
    with pytest.raises(pumper.InputError, match="no data"):
        pumper.search_tree(pumper.Alignment.from_sequences({}))
