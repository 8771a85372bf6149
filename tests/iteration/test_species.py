"""Species trees in a project."""

import re
from dataclasses import replace

import numpy as np
import pytest

from pumper.data.alignment import Alignment, Partition
from pumper.data.alignment_io import write_phylip
from pumper.data.newick import parse_newick, read_tree, read_trees
from pumper.data.partitions import write_partitions
from pumper.data.splits import robinson_foulds
from pumper.simulate.clade import GENES, simulate_clade
from pumper.simulate.sequences import simulate_alignment
from pumper.store.files import read_json
from pumper.store.layout import Project
from tests.projects import SMALL_SEARCH, clade_project, configure, pumper, ready_project, tick

SPECIES = parse_newick("((((a:1,b:1):1,c:2):1,(d:1,e:1):2):1,((f:1,g:1):1,(h:1,i:1):1):2);")
CAPTURED = replace(SPECIES, names=tuple("acbdefghi"))
ORGANELLE = ["cytb_pos1", "cytb_pos2", "ND4", "COI", "12S"]
NUCLEAR = ["RAG1_1st", "RAG1_2nd", "exon1", "exon2", "exon3", "exon4", "exon5", "exon6", "exon7"]


def write_matrix(folder, taxa):
    """Long mitochondrial genes, in which c has captured b's place, outweigh short nuclear ones."""
    genes = dict.fromkeys(ORGANELLE, (CAPTURED, 900)) | dict.fromkeys(NUCLEAR, (SPECIES, 200))
    blocks = [
        simulate_alignment(replace(tree, length=0.04 * tree.length), sites, seed=seed).take(taxa).rows
        for seed, (tree, sites) in enumerate(genes.values())
    ]
    ends = np.cumsum([0, *(block.shape[1] for block in blocks)])
    write_phylip(Alignment(tuple(taxa), np.hstack(blocks)), folder / "matrix.phy")
    parts = [Partition(gene, np.arange(ends[index], ends[index + 1])) for index, gene in enumerate(genes)]
    write_partitions(parts, folder / "matrix.part")


@pytest.fixture(scope="module")
def captured(tmp_path_factory):
    folder = tmp_path_factory.mktemp("captured")
    configure(folder, alignment="matrix.phy", partitions="matrix.part", search=SMALL_SEARCH)
    configure(folder, support={"species_tree": True, "loci": {"linked": ["exon6", "exon7"]}})
    for taxa in ("abcdefgh", "abcdefgi"):
        write_matrix(folder, taxa)
        ended = pumper("run", folder)
        assert ended.status == 0 and "rests on only 8 loci" in ended.err
    return Project.find(folder)


def test_an_organelle_is_one_locus_and_so_is_outvoted(captured):
    loci = {locus["name"]: locus["genes"] for locus in read_json(captured.latest / "species.json")["loci"]}
    assert (loci["mitochondrion"], loci["RAG1"], loci["linked"]) == (ORGANELLE, NUCLEAR[:2], NUCLEAR[-2:])
    assert len(read_trees(captured.latest / "loci.trees")) == len(loci) == 8
    assert robinson_foulds(read_tree(captured.latest / "best.tree"), CAPTURED) == 0
    assert robinson_foulds(read_tree(captured.latest / "species.tree"), SPECIES) == 0
    assert pumper("verify", captured.folder).status == 0


def test_the_report_names_the_one_conflict(captured):
    table = (captured.latest / "report.html").read_text().partition('"The disagreements"')[2].partition("</table>")[0]
    assert re.findall(r"<i>(\w)</i>", table) == ["a", "b", "c"] and "SH-like support 100" in table


def test_the_loci_start_from_their_last_trees(captured):
    for number, kind in enumerate(["fresh", "update"]):
        fits = read_json(captured.iteration(number) / "state/gene_fits.json.gz")
        assert {fit["result"]["search"] for fit in fits.values()} == {kind}
    assert all(set(tree.names) == set("abcdefgi") for tree in read_trees(captured.latest / "loci.trees"))


def test_the_records_say_which_genes_are_of_an_organelle(tmp_path):
    clade = simulate_clade(6, genes=tuple(gene._replace(length=300) for gene in GENES[:2]))
    project = clade_project(tmp_path, clade, support={"species_tree": True, "gene_trees": True})
    genes = {f"marker{index}": {"exemplars": f"exemplars/{gene}.fasta"} for index, gene in enumerate(clade.genes)}
    configure(tmp_path, genes=genes)
    tick(project)
    assert [locus["genes"] for locus in read_json(project.latest / "species.json")["loci"]] == [list(genes)]
    assert (project.latest / "support/gcf.tree").exists()


@pytest.mark.parametrize(
    ("support", "message"),
    [
        ({"species_tree": True, "loci": {"one": ["gene9"]}}, "names gene9, which is no gene"),
        ({"species_tree": True, "loci": {"one": ["gene1"], "two": ["gene1"]}}, "gene1 twice"),
        ({"loci": {"one": ["gene1"]}}, "serves only the species tree"),
    ],
)
def test_faulty_loci_are_refused(tmp_path, support, message):
    ended = pumper("run", ready_project(tmp_path, support=support).folder)
    assert ended.status == 2 and message in ended.err
