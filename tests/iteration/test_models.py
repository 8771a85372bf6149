"""Projects that select their models and run the ultrafast bootstrap."""

import json
import shutil

import numpy as np
import pytest
import yaml

from pumper.data.alignment_io import write_phylip
from pumper.data.newick import read_tree
from pumper.data.partitions import read_partitions
from pumper.data.splits import splits
from tests.engine.cases import as_protein
from tests.projects import MATRIX, SMALL_SEARCH, configure, pumper, ready_project, tick, write_rows
from tests.reference.models import MATRIX_FILES

AUTO = SMALL_SEARCH | {"model": "auto", "merge": True, "branch_lengths": "scaled"}


def test_the_choice_is_kept_until_the_data_have_grown_and_the_report_says_so(tmp_path):
    project = ready_project(tmp_path, 12, search=AUTO, support={"ufboot": 200, "bootstrap": 1, "gene_trees": True})
    first = tick(project)
    assert [part["members"] for part in first["models"]] == [["gene1", "gene2"]]
    (chosen,) = read_partitions(project.latest / "models.part", first["num_sites"])
    model = first["models"][0]["model"]
    assert chosen.model == model.upper() and np.array_equal(chosen.sites, np.arange(240))
    page = (project.latest / "report.html").read_text()
    assert f"scored under {model}" in page and "2 partitions were merged" in page and "200 replicates" in page
    nexus = (project.latest / "exports/tree.nexus").read_text()
    assert "ufboot=" in nexus and f"{model} for gene1 and gene2" in nexus

    write_rows(tmp_path, 13)
    second = tick(project)
    assert second["selection"] == first["selection"] and second["models"][0]["model"] == model
    assert "kept from iteration 0" in (project.latest / "report.html").read_text()
    tree = read_tree(project.latest / "support/ufboot.tree")
    assert splits(tree) == splits(read_tree(project.latest / "best.tree"))
    rogues = {rogue["taxon"] for rogue in second["ufboot"]["rogues"]}
    assert set(read_tree(project.latest / "without_rogues.tree").names) == set(tree.names) - rogues
    assert len((project.latest / "rogues.tsv").read_text().splitlines()) == 1 + len(rogues)

    assert tick(project, "--force")["ufboot"]["explored"] < 1

    write_rows(tmp_path, 16)
    assert tick(project)["selection"]["iteration"] == 3
    assert "since the data had grown by 3" in (project.latest / "report.html").read_text()
    configure(tmp_path, search=AUTO | {"merge": False})
    assert len(tick(project)["models"]) == 2
    assert pumper("verify", tmp_path).status == 0


def test_a_config_without_the_keys_selects_nothing(tmp_path):
    project = ready_project(tmp_path)
    summary = tick(project)
    assert {part["model"] for part in summary["models"]} == {"GTR+G"} and not {"selection", "ufboot"} & summary.keys()
    assert not [*project.latest.glob("models.*"), *project.latest.glob("*rogues*")]
    configure(tmp_path, search={"merge": True})
    assert "go with `model: auto`" in pumper("run", tmp_path).err


@pytest.mark.parametrize("model", ["own.dat+G", "auto"])
def test_a_protein_matrix_comes_from_a_file_beside_the_config_or_is_selected(model, tmp_path):
    project = ready_project(tmp_path, search=SMALL_SEARCH | {"model": model}, partitions=None)
    write_phylip(as_protein(MATRIX.take(MATRIX.names[:6])), tmp_path / "matrix.phy")
    shutil.copy(MATRIX_FILES / "cpREV.dat", tmp_path / "own.dat")
    summary = tick(project)
    if model == "auto":
        assert len((project.latest / "models.tsv").read_text().splitlines()) > 54
        return
    assert summary["models"][0]["model"] == "GTR20{...}+F{...}+G" and str(tmp_path) not in json.dumps(summary)
    shutil.copy(MATRIX_FILES / "LG.dat", tmp_path / "own.dat")
    assert tick(project)["reason"] == "changed model"


def test_a_new_project_selects_merges_and_bootstraps(tmp_path):
    genes = [word for gene in ("cytb", "12S", "ITS", "trnL-trnF", "POMC") for word in ("--gene", gene)]
    assert pumper("init", tmp_path, "--clade", "Aves", *genes).status == 0
    config = yaml.safe_load((tmp_path / "config.yaml").read_text())
    assert config["search"] == {"model": "auto", "merge": True, "branch_lengths": "scaled"}
    assert config["support"] == {"ufboot": 1000}
    assert {name: gene["codons"] for name, gene in config["genes"].items() if gene} == {"cytb": True, "POMC": "auto"}
