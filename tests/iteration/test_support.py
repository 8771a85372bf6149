"""Support, rooting and constraints, through whole ticks."""

import csv
import re
import subprocess

import dendropy
import pytest

from pumper.data.newick import read_tree, read_trees
from pumper.data.splits import split_hashes, splits
from pumper.data.tree import sum_below
from pumper.iteration.taxa import outgroup_labels
from pumper.records.selection import Taxon
from pumper.simulate.clade import GENES, simulate_clade
from tests.needs import program
from tests.projects import (
    MATRIX,
    SMALL_SEARCH,
    clade_project,
    configure,
    copy_project,
    pumper,
    ready_project,
    summary,
    tick,
)

NAMES = MATRIX.names


@pytest.fixture(scope="module")
def supported(tmp_path_factory):
    support, tree = {"bootstrap": 4, "gene_trees": True}, {"outgroup": [NAMES[2]]}
    project = ready_project(tmp_path_factory.mktemp("supported"), 16, support=support, tree=tree)
    tick(project)
    return project


def by_split(tree):
    return {split: label for split, label in zip(split_hashes(tree), tree.labels, strict=True) if split}


def beside_the_root(tree):
    masks = sum_below(tree, [1 << tip for tip in range(tree.num_tips)])
    top = [mask for mask, parent in zip(masks, tree.parent, strict=True) if parent == tree.root]
    return [{name for tip, name in enumerate(tree.names) if mask >> tip & 1} for mask in top]


def comparison(project):
    with (project.latest / "comparison.tsv").open() as file:
        return list(csv.DictReader(file, delimiter="\t"))


def test_every_published_tree_has_the_support_that_evaluate_gives(supported, tmp_path):
    folder = supported.latest
    best, kept = read_tree(folder / "best.tree"), read_trees(folder / "kept.trees")
    assert by_split(best) == by_split(kept[0]) and {NAMES[2]} in beside_the_root(best)
    assert all(0 <= int(label) <= 100 for tree in kept for label in by_split(tree).values())
    files = [folder / "supermatrix.phy", "--partitions", folder / "partitions.txt", "--tree", folder / "best.tree"]
    assert pumper("evaluate", *files, "--support", "--out", tmp_path / "again").status == 0
    again = by_split(read_tree(tmp_path / "again.tree"))
    assert all(abs(int(again[split]) - int(label)) <= 5 for split, label in by_split(best).items())
    assert splits(read_tree(folder / "consensus.tree")) <= set().union(*map(splits, kept))


def test_bootstrap_and_gene_trees_are_tasks_whose_trees_give_the_support(supported):
    folder, taxa = supported.latest, dendropy.TaxonNamespace()
    options = {"schema": "newick", "taxon_namespace": taxa, "rooting": "force-unrooted"}
    replicates = dendropy.TreeList.get(path=folder / "support/bootstrap.trees", **options)
    tree = dendropy.Tree.get(path=folder / "support/fbp.tree", **options)
    tree.encode_bipartitions()
    rated = [node for node in tree.internal_nodes() if node.label and node.parent_node]
    assert len(replicates) == 4 and len({replicate.length() for replicate in replicates}) == 4 and len(rated) >= 12
    for node in rated:
        assert int(node.label) == 100 * replicates.frequency_of_bipartition(bipartition=node.bipartition)
    fbp, tbe, gcf = (by_split(read_tree(folder / f"support/{kind}.tree")) for kind in ("fbp", "tbe", "gcf"))
    assert all(int(tbe[split]) >= int(fbp[split]) for split in fbp) and {"100"} < set(gcf.values())
    for fasta in (folder / "genes").glob("*.fasta"):
        assert set(read_tree(fasta.with_suffix(".tree")).names) == set(re.findall(">(.*)", fasta.read_text()))
    assert "Lemoine" in (folder / "report.html").read_text()


def test_iqtree_and_raxml_read_the_rooted_and_labelled_tree(supported, tmp_path):
    files = ["-s", supported.latest / "supermatrix.phy", "-q", supported.latest / "partitions.txt"]
    best = supported.latest / "best.tree"
    commands = {
        "iq.treefile": [program("iqtree2"), *files, "-m", "GTR+F+G4", "-te", best, "--prefix", "iq"],
        "RAxML_result.x": [program("raxmlHPC"), *files, "-m", "GTRGAMMA", "-f", "e", "-e", "5", "-t", best, "-n", "x"],
    }
    for result, words in commands.items():
        subprocess.run(words, cwd=tmp_path, check=True, capture_output=True)
        assert splits(read_tree(tmp_path / result)) == splits(read_tree(best))


def test_a_bad_outgroup_is_a_warning_in_the_tick_and_on_the_page(supported, tmp_path):
    project = copy_project(supported, tmp_path / "copy")
    apart = [min(side) for side in beside_the_root(read_tree(project.latest / "best.tree"))]
    cherries = re.findall(r"\((\w+):[^,()]+,\w+:", (project.latest / "best.tree").read_text())
    for outgroup, words in ((["Nemo nusquam"], "lacks the outgroup"), ([*apart, *cherries], "not monophyletic")):
        configure(project.folder, support=None, tree={"outgroup": outgroup})
        ended = pumper("run", project.folder)
        assert ended.status == 0 and words in ended.err and words in (project.latest / "report.html").read_text()


@pytest.mark.parametrize(
    "rows",
    [
        ["ACGTACGTAC" * 2] * 4,
        ["MKVLEEPQWF" + "-" * 10, "MKVLEDPQWF" + "-" * 10, "MRVLEDPQYF" + "-" * 10, "MRILEDPQYF" * 2],
    ],
    ids=["identical", "protein with a gene of one taxon"],
)
def test_the_smallest_projects_get_a_whole_report(tmp_path, rows):
    (tmp_path / "rows.fasta").write_text("".join(f">t{number}\n{row}\n" for number, row in enumerate(rows)))
    kind = "DNA" if rows[0].startswith("A") else "LG"
    (tmp_path / "parts").write_text(f"{kind}, one = 1-10\n{kind}, two = 11-20\n")
    support = {"bootstrap": 1, "gene_trees": True}
    configure(tmp_path, alignment="rows.fasta", partitions="parts", search=SMALL_SEARCH, support=support)
    assert pumper("run", tmp_path)[::2] == (0, "")
    assert len(by_split(read_tree(tmp_path / "latest/best.tree"))) == 1
    assert "<dd>4</dd>" in (tmp_path / "latest/report.html").read_text()


def test_an_outgroup_may_be_a_tip_a_higher_taxon_or_what_the_sync_added():
    taxa = [
        Taxon(1, "Emys_a", 11, "Emys a", (("family", "Emydidae"),)),
        Taxon(2, "Emys_b", 12, "Emys b", (("family", "Emydidae"),)),
        Taxon(3, "x_y", None, "x|y"),
    ]
    assert outgroup_labels(["emydidae"], taxa, []) == outgroup_labels(["Emys"], taxa, []) == ["Emys_a", "Emys_b"]
    assert outgroup_labels(["12", "x|y", "Nemo"], taxa, []) == ["Emys_b", "x_y", "Nemo"]
    taxa.append(Taxon(4, "Gator", 5, "Gator", outgroup=True))
    assert outgroup_labels(["8496"], taxa, ["8496"]) == ["Gator"]
    assert outgroup_labels(["Emsy"], taxa, ["8496"]) == ["Emsy"], "a misspelt name must not root on other taxa"


def test_a_partial_constraint_against_the_data_binds_every_tree(supported, tmp_path):
    project = copy_project(supported, tmp_path / "copy")
    constraint = tmp_path / "copy/constraint.nwk"
    constraint.write_text(f"(({','.join(NAMES[0:12:4])}),({','.join(NAMES[1:12:4])}),{NAMES[3]},Not_here);")
    wanted = splits(read_tree(constraint), NAMES)
    among = set(read_tree(constraint).names)
    assert not wanted <= splits(read_tree(project.latest / "best.tree"), among)
    configure(project.folder, support={"bootstrap": 1}, tree={"constraint": "constraint.nwk"})
    assert "constraint" in tick(project, "--scratch")["reason"]
    for name in ("best.tree", "kept.trees", "support/bootstrap.trees"):
        assert all(wanted <= splits(tree, among) for tree in read_trees(project.latest / name))
    rows = comparison(project)
    assert {row["kind"] for row in rows} == {"update", "fresh"} and rows[0]["delta"] == "0.0"
    constraint.write_text("((a,b),c,d);")
    ended = pumper("run", project.folder)
    assert ended.status == 2 and "none of the project's taxa" in ended.err


def test_a_constraint_from_the_taxonomy_and_the_tree_of_a_gene_in_codons(tmp_path):
    clade = simulate_clade(14, genes=GENES[:1])
    project = clade_project(tmp_path, clade, tree={"constraint_rank": "cohort"}, support={"gene_trees": True})
    ended = pumper("run", tmp_path)
    assert ended.status == 2 and "The ranks here are" in ended.err and "genus" in ended.err
    genes = {"cytb": {"exemplars": "exemplars/cytb.fasta", "codons": True}}
    configure(tmp_path, genes=genes, tree={"constraint_rank": "Genus"}, search=SMALL_SEARCH | {"initial_starts": 1})
    tick(project)
    constraint, best = read_tree(project.latest / "constraint.tree"), read_tree(project.latest / "best.tree")
    genera = [name.partition("_")[0] for name in best.names]
    assert len(splits(constraint)) == sum(genera.count(genus) > 1 for genus in set(genera)) > 1
    assert splits(constraint) <= splits(best)
    assert set(read_tree(project.latest / "genes/cytb.tree").names) == set(best.names)


def test_the_comparison_holds_numbers_that_a_program_can_read(supported):
    assert float(comparison(supported)[0]["log_likelihood"]) == summary(supported)["log_likelihood"]


def test_the_report_is_the_same_on_two_threads(supported, tmp_path):
    one, two = (copy_project(supported, tmp_path / name) for name in ("one", "two"))
    tick(one, "--scratch")
    configure(two.folder, search=SMALL_SEARCH | {"threads": 2})
    tick(two, "--scratch")
    for name in ("kept.trees", "comparison.tsv"):
        assert (one.latest / name).read_bytes() == (two.latest / name).read_bytes()
