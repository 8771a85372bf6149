"""Time trees in a project."""

import json
from xml.etree import ElementTree

import dendropy
import pytest

from pumper.data.newick import read_tree
from pumper.data.splits import robinson_foulds
from pumper.dating.time_tree import node_ages
from pumper.store.files import read_json
from tests.projects import MATRIX, configure, copy_project, pumper, ready_project, tick, write_rows

FIRST, SECOND, LATE = MATRIX.names[0], MATRIX.names[1], MATRIX.names[9]
HEADER = "name,taxon,tip_1,tip_2,minimum_age,maximum_age\n"
TABLE = f"{HEADER}<b>Oldest</b>,root,,,90,110\n,,{FIRST},{SECOND},1,\n,,{FIRST},{LATE},2,\n"


@pytest.fixture(scope="module")
def dated(tmp_path_factory):
    """Two iterations, of which the first lacks one calibration's tip."""
    project = ready_project(tmp_path_factory.mktemp("dated"), dating={"calibrations": "fossils.csv"})
    (project.folder / "fossils.csv").write_text(TABLE)
    ended = pumper("run", project.folder)
    assert ended.status == 0 and f"the tree lacks '{LATE}'. It is left out" in ended.err
    write_rows(project.folder, 10)
    tick(project)
    return project


def test_each_iteration_is_dated_from_the_last(dated):
    first, second = (read_json(dated.iteration(number) / "time.json") for number in (0, 1))
    assert [bool(row["age"]) for row in first["calibrations"] + second["calibrations"]] == [1, 1, 0, 1, 1, 1]
    assert (first["started_from_earlier"], second["started_from_earlier"]) == (False, True)
    earlier = {round(node["earlier_age"], 5) for node in second["nodes"] if node["earlier_age"]}
    assert earlier and earlier <= {round(node["age"], 5) for node in first["nodes"]}
    tree = read_tree(dated.latest / "time.tree")
    assert robinson_foulds(tree, read_tree(dated.latest / "best.tree")) == 0 and 90 < node_ages(tree)[-1] < 110
    assert pumper("verify", dated.folder).status == 0


def test_the_report_shows_the_scale_the_calibrations_and_the_moves(dated):
    first, second = ((dated.iteration(number) / "report.html").read_text() for number in (0, 1))
    assert "left out: the tree lacks" in first and "Ages that moved most" not in first
    assert all(text in second for text in ("Ages that moved most", ">Paleogene<", "&lt;b&gt;Oldest", "Sanderson 2002"))
    assert ">Jurassic<" not in second and "<b>Oldest" not in second and 'href="exports/time.nexus"' in second


def test_the_exports_agree_on_every_age(dated):
    exports, nodes = dated.latest / "exports", read_json(dated.latest / "time.json")["nodes"]
    expected = pytest.approx(sorted(node["age"] for node in nodes), rel=1e-3)
    for name, schema in (("time.newick", "newick"), ("time.nexus", "nexus")):
        tree = dendropy.Tree.get(path=exports / name, schema=schema)
        assert sorted(tree.internal_node_ages(ultrametricity_precision=1e-6)) == expected
    assert all(
        float(node.annotations.get_value("height")) == pytest.approx(node.age, 1e-4) for node in tree.internal_nodes()
    )
    found, waiting = [], [json.loads((exports / "time.auspice.json").read_text())["tree"]]
    while waiting:
        node = waiting.pop()
        waiting += node.get("children", [])
        found += [nodes[-1]["age"] - node["node_attrs"]["div"]] if "children" in node else []
    assert sorted(found) == expected
    assert set(MATRIX.names[:10]) <= set(ElementTree.parse(exports / "time.svg").getroot().itertext())


def test_only_a_real_edit_of_the_table_is_an_update(dated, tmp_path):
    project = copy_project(dated, tmp_path / "copy")
    (project.folder / "fossils.csv").write_text("My fossils\n\n" + TABLE.replace(",", ";"), encoding="utf-16")
    assert tick(project)["iteration"] == 1
    (project.folder / "fossils.csv").write_text(TABLE.replace("90,110", "200,200"))
    (project.latest / "time.json").write_text("edited")
    assert tick(project)["reason"] == "changed calibrations"
    assert read_json(project.latest / "time.json")["root_age"] == 200


def test_losing_the_only_maximum_costs_the_time_tree_and_not_the_tick(dated, tmp_path):
    project = copy_project(dated, tmp_path / "copy")
    (project.folder / "fossils.csv").write_text(f"{HEADER},Raphus,,,90,110\n,root,,,1,\n")
    ended = pumper("run", project.folder)
    assert ended.status == 0 and "This iteration has no time tree" in ended.err and project.published() == [0, 1, 2]
    assert not list(project.latest.rglob("time.*")) and "no time tree" in (project.latest / "report.html").read_text()
    assert pumper("verify", project.folder).status == 0


def test_a_table_that_no_tree_could_meet_is_refused_before_any_work(tmp_path):
    project = ready_project(tmp_path)
    (tmp_path / "fossils.csv").write_text(f"{HEADER},root,,,90,\n")
    configure(tmp_path, dating={"calibrations": "fossils.csv"})
    ended = pumper("run", tmp_path)
    assert ended.status == 2 and "leaves the scale open" in ended.err and not project.database.exists()
