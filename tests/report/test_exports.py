"""Other programs read the exports back to the same tree, whatever the names."""

import csv
import json
from xml.etree import ElementTree

import dendropy
import pytest
from Bio import Phylo

from pumper.curation.lineages import higher_taxa
from pumper.report import exports
from pumper.report.figure import figure
from pumper.simulate.trees import birth_death_tree, ladder_tree
from tests.report.reports import ODD_NAMES, made_up_report

SVG = "{http://www.w3.org/2000/svg}"


def read(path, schema):
    return dendropy.Tree.get(path=path, schema=schema, preserve_underscores=True)


def clades(tree, names=None, support=lambda node: node.label):
    def below(node):
        return frozenset(names[leaf.taxon.label] if names else leaf.taxon.label for leaf in node.leaf_iter())

    return {below(node): (node.edge.length, support(node)) for node in tree}


def table(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file, delimiter="\t"))


@pytest.fixture(params=["followed", "oddly_named"])
def published(request):
    """The latest iteration's folder, and the clades of its best.tree under the taxa's full names."""
    folder = request.getfixturevalue(request.param).latest
    names = {row["label"]: row["species"].removeprefix("'") for row in table(folder / "taxa.tsv")}
    return folder, clades(read(folder / "best.tree", "newick"), names)


def test_dendropy_reads_newick_and_nexus_back(published):
    folder, best = published
    assert clades(read(folder / "exports/tree.newick", "newick")) == best
    nexus = read(folder / "exports/tree.nexus", "nexus")
    assert nexus.is_rooted and clades(nexus, support=lambda node: node.annotations.get_value("alrt")) == best
    assert sum(support is not None for _, support in best.values()) >= len(max(best, key=len)) - 3


def test_biopython_reads_newick_back(followed):
    ours = Phylo.read(followed.latest / "exports/tree.newick", "newick")
    theirs = {frozenset(tip.name for tip in clade.get_terminals()) for clade in ours.find_clades()}
    assert theirs == clades(read(followed.latest / "exports/tree.newick", "newick")).keys()


def test_auspice_json_holds_the_same_tree(published):
    folder, best = published
    dataset, found, names = json.loads((folder / "exports/auspice.json").read_text()), {}, []

    def visit(node, above):
        names.append(node["name"])
        traits, depth = node["node_attrs"], node["node_attrs"]["div"]
        tips = frozenset().union(*(visit(child, depth) for child in node.get("children", []))) or {node["name"]}
        found[frozenset(tips)] = (depth - above, str(traits["alrt"]["value"]) if "alrt" in traits else None)
        return tips

    visit(dataset["tree"], 0)
    assert found == {tips: (pytest.approx(length or 0), support) for tips, (length, support) in best.items()}
    assert dataset["version"] == "v2" and {"updated", "panels"} <= dataset["meta"].keys()
    assert len(set(names)) == len(names)


def test_the_figure_names_every_tip_as_text(published):
    folder, best = published
    svg = ElementTree.parse(folder / "exports/tree.svg").getroot()
    assert {text.text for text in svg.find(f"{SVG}g[@id='tips']")} == max(best, key=len)
    assert {part.tag.removeprefix(SVG) for part in svg.iter()} <= {"svg", "title", "rect", "g", "path", "text", "tspan"}


def test_no_table_cell_is_a_formula(oddly_named):
    tables = {path.name: table(path) for path in oddly_named.latest.glob("*.tsv")}
    assert "'=HYPERLINK(1)" in [row["species"] for row in tables["suspects.tsv"]]
    assert {row["species"].removeprefix("'") for row in tables["taxa.tsv"]} > set(ODD_NAMES)
    assert not [cell for rows in tables.values() for row in rows for cell in row.values() if cell.startswith("=")]


def test_control_characters_and_names_that_readers_would_confuse(tmp_path):
    report = made_up_report(birth_death_tree(6, seed=1), ["bell\x07 x", "Emys a", "emys_a"], title="\x00<")
    assert "bell  x" in "".join(ElementTree.fromstring(figure(report)).itertext())
    (tmp_path / "tree").write_text(exports.nexus(report))
    assert len(read(tmp_path / "tree", "nexus").taxon_namespace) == 6


def test_a_ladder_is_exported_without_recursion():
    report = made_up_report(ladder_tree(3000))
    assert "".join(exports.auspice(report)).count('"children"') == 2999
    assert exports.nexus(report).count("[&alrt=") == figure(report).split('id="support"')[1].split("</g>")[0].count(
        "<text"
    )


@pytest.mark.parametrize(
    ("name", "lineage", "ranks"),
    [
        ("Emys orbicularis", ["Testudines", "Emydidae", "Emydinae", "Emys"], ["", "family", "subfamily", "genus"]),
        ("Rosa canina", ["Rosales", "Rosaceae", "Rosoideae", "Rosa"], ["order", "family", "subfamily", "genus"]),
        ("Poa annua", ["Commelinidae", "Poaceae", "Poeae", "Poa"], ["", "family", "tribe", "genus"]),
        ("Emys_orbicularis_7", [], ["genus"]),
        ("Species042", [], []),
    ],
)
def test_ranks_are_told_from_names_where_the_source_has_none(name, lineage, ranks):
    assert [rank for rank, _ in higher_taxa(name, [("", taxon) for taxon in lineage])] == ranks
