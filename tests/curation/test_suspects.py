import csv
import gzip
import shlex
from dataclasses import replace

import numpy as np
import pytest
import yaml

from pumper.curation.lineages import Tip
from pumper.curation.placement import Placement
from pumper.curation.suspects import Suspect, find_suspects
from pumper.data.alignment import Alignment
from pumper.data.alignment_io import read_alignment, write_fasta
from pumper.data.newick import parse_newick
from pumper.data.tree import reroot, unroot
from pumper.simulate.flatfile import format_record
from pumper.simulate.sequences import simulate_alignment
from pumper.simulate.trees import birth_death_tree
from tests.curation.swaps import Corpus
from tests.projects import SMALL_SEARCH, configure, copy_project, pumper, summary, tick
from tests.report.reports import made_up_report

REPORT = made_up_report(birth_death_tree(90, seed=5))
GENES = {gene: simulate_alignment(REPORT.tree, 900, seed=seed) for seed, gene in enumerate("abc")}
TIPS = [tip._replace(accessions=dict.fromkeys(GENES, ""), public=frozenset()) for tip in REPORT.tips]


def suspects_of(project):
    with (project.latest / "suspects.tsv").open(newline="") as file:
        return list(csv.DictReader(file, delimiter="\t"))


def with_row(gene, tip, row):
    rows = GENES[gene].rows.copy()
    rows[tip] = row
    return GENES | {gene: Alignment(GENES[gene].names, rows)}


def farthest_from(tip):
    return int((GENES["a"].rows != GENES["a"].rows[tip]).sum(axis=1).argmax())


def cells(suspects):
    return [(suspect.label, gene) for suspect in suspects for gene in suspect.genes]


@pytest.mark.parametrize("name", ["turtles", "birds"])
def test_sequences_swapped_between_real_families_are_flagged(name, tmp_path):
    corpus = Corpus.load(tmp_path, name)
    found, strong, others, strong_others = np.mean([corpus.trial(seed) for seed in range(3)], axis=0)
    assert found >= 9 and strong >= 4 and others <= 0.03 * len(corpus.tips) and strong_others < 1


def test_lone_members_of_families_with_slow_genes_are_not_accused(tmp_path):
    """Nothing is strong, so `suspects.remove` takes nothing."""
    suspects = Corpus.load(tmp_path, "monocots").judge()[1]
    assert len(suspects) <= 3 and all(suspect.grade == "weak" for suspect in suspects)


def test_clean_data_have_no_suspects_even_as_fragments():
    assert not find_suspects(REPORT.tree, TIPS, GENES)
    rows = GENES["a"].rows.copy()
    rows[::3, 200:] = rows[1::3, :600] = ord("-")
    assert not find_suspects(REPORT.tree, TIPS, GENES | {"a": Alignment(GENES["a"].names, rows)})


@pytest.mark.parametrize("tip", [0, 31, 77])
def test_a_copy_of_a_stranger_is_blamed_and_the_stranger_is_not(tip):
    stranger = farthest_from(tip)
    found = find_suspects(REPORT.tree, TIPS, with_row("b", tip, GENES["b"].rows[stranger]))
    (suspect,) = found
    assert suspect[:5] == (TIPS[tip].label, "", ["b"], "strong", "mislabel")
    assert f"Far from its relatives. It differs by 0.0% from {TIPS[stranger].name}" in suspect.evidence


def test_a_stranger_in_another_batch_is_not_blamed_either(monkeypatch):
    genes = with_row("b", 31, GENES["b"].rows[farthest_from(31)])
    monkeypatch.setattr("pumper.curation.evidence.BATCH", 20)
    assert cells(find_suspects(REPORT.tree, TIPS, genes)) == [(TIPS[31].label, "b")]


def test_a_record_is_one_suspect_with_all_its_genes():
    tips = [tip._replace(accessions={"a": "X1.1", "b": "X1.1", "c": "X2.1"}, public=frozenset(GENES)) for tip in TIPS]
    found = find_suspects(REPORT.tree, tips, with_row("b", 31, GENES["b"].rows[farthest_from(31)]))
    assert [(one.accession, one.genes, one.evidence[:5]) for one in found] == [("X1.1", ["a", "b"], "In b:")]


def test_without_a_taxonomy_the_other_genes_tell():
    tips = [Tip(tip.label, tip.name, (), tip.accessions) for tip in TIPS]
    found = find_suspects(REPORT.tree, tips, with_row("b", 31, GENES["b"].rows[farthest_from(31)]))
    assert cells(found) == [(TIPS[31].label, "b")] and "In conflict" in found[0].evidence and found[0].grade == "weak"


def test_an_extreme_branch_is_laid_to_its_gene_unless_it_is_the_outgroup():
    tips = [Tip(tip.label, tip.name, (), tip.accessions) for tip in TIPS]
    genes, length = with_row("c", 8, GENES["c"].rows[8][::-1]), REPORT.tree.length.copy()
    length[8] = 2
    tree = replace(REPORT.tree, length=length)
    found = find_suspects(tree, tips, genes)
    assert (
        cells(found) == [(TIPS[8].label, "c")] and "extreme branch" in found[0].evidence and found[0].cause == "damage"
    )
    assert "extreme" not in str(find_suspects(tree, tips, genes, outgroup=[TIPS[8].label]))


def misnamed(number, like):
    """The tips, with one under the genus of another and with its own sequences."""
    return [tip._replace(lineage=TIPS[like].lineage) if at == number else tip for at, tip in enumerate(TIPS)]


def farthest_confamilial(tip):
    family = [at for at, other in enumerate(TIPS) if other.taxon_at("family") == TIPS[tip].taxon_at("family")]
    return max(family, key=lambda other: (GENES["a"].rows[other] != GENES["a"].rows[tip]).sum())


def test_a_species_under_the_wrong_genus_is_not_called_a_mislabel():
    trials = (misnamed(tip, farthest_confamilial(tip)) for tip in range(0, 90, 6))
    found = [one for tips in trials for one in find_suspects(REPORT.tree, tips, GENES)]
    assert len(found) >= 10 and {one.grade for one in found} == {"weak"}
    assert sum(one.cause == "outdated genus" for one in found) >= 0.8 * len(found)


def test_an_independent_record_keeps_a_suspect_from_being_strong():
    tips = misnamed(31, farthest_from(31))
    assert {one[3:5] for one in find_suspects(REPORT.tree, tips, GENES)} == {("strong", "mislabel")}
    tips[31] = tips[31]._replace(confirmed=frozenset(GENES))
    found = find_suspects(REPORT.tree, tips, GENES)
    assert {one.grade for one in found} == {"weak"} and "independent record" in found[0].evidence


def test_a_tip_is_as_far_astray_wherever_the_root_is():
    tree = unroot(parse_newick("(a1,(b1,b2)90,((c1,c2)90,((d1,d2)90,(d3,a2)95)99)97);"))
    tips = [Tip(name, name, (("genus", name[0]),), {}) for name in tree.names]
    found = {Placement(reroot(tree, node), tips).astray("a1", ("genus", "a")).support for node in range(tree.root)}
    assert min(found) >= 95


def test_a_fast_relative_accuses_nobody():
    """One of two sister species evolves so fast that strangers are nearer to the other than it is."""
    tree = REPORT.tree
    fast = next(tip for tip in range(90) if sum(one.lineage == TIPS[tip].lineage for one in TIPS) == 2)
    length = tree.length.copy()
    length[fast] += 0.3
    genes = {gene: simulate_alignment(replace(tree, length=length), 900, seed=seed) for seed, gene in enumerate("abc")}
    found = find_suspects(replace(tree, length=length), TIPS, genes)
    assert {(one.label, one.grade) for one in found} <= {(TIPS[fast].label, "weak")}


@pytest.mark.parametrize("seed", range(5))
def test_examining_some_tips_gives_what_a_full_examination_says_of_them(seed):
    random, genes = np.random.default_rng(seed), dict(GENES)
    for gene, alignment in GENES.items():
        pair, rows = random.choice(90, 2, replace=False), alignment.rows.copy()
        rows[pair] = rows[pair[::-1]]
        genes[gene] = Alignment(alignment.names, rows)
    everyone = find_suspects(REPORT.tree, TIPS, genes)
    some = {TIPS[tip].label for tip in random.choice(90, 45, replace=False)}
    assert len(everyone) >= 4
    assert find_suspects(REPORT.tree, TIPS, genes, only=some) == [one for one in everyone if one.label in some]


@pytest.fixture(scope="module")
def mislabelled(followed, clade, tmp_path_factory):
    """The followed project after a record has taken the bases of another family's, and that record's accession."""
    project = copy_project(followed, tmp_path_factory.mktemp("mislabelled") / "project")
    picked = {line.split("\t")[3] for line in (project.latest / "taxa.tsv").read_text().splitlines()}
    records = [record for record in clade.records if record.accession in picked]
    alike = [record for record in records if record.features == records[0].features]
    victim = alike[0]
    donor = max(alike, key=lambda record: sum(a != b for a, b in zip(record.sequence, victim.sequence, strict=True)))
    with gzip.open(project.folder / "records.gb.gz", "wt") as file:
        file.writelines(format_record(r._replace(sequence=donor.sequence) if r is victim else r) for r in clade.records)
    tick(project)
    return project, victim.accession


def test_a_suspect_is_only_flagged_until_its_config_line_is_used(mislabelled, tmp_path):
    project, accession = copy_project(mislabelled[0], tmp_path / "copy"), mislabelled[1]
    (row,) = suspects_of(project)
    assert (row["accession"], row["gene"], summary(project)["num_suspects"]) == (accession, "cytb", 1)
    assert tick(project)["iteration"] == 2 and accession in (project.latest / "taxa.tsv").read_text()
    configure(project.folder, **yaml.safe_load(row["config"]))
    tick(project)
    assert accession not in (project.latest / "taxa.tsv").read_text() and not suspects_of(project)


def test_exclude_and_accept_edit_the_config_and_the_closing_line_follows(mislabelled, tmp_path):
    project, accession = copy_project(mislabelled[0], tmp_path / "copy"), mislabelled[1]
    closing = pumper("status", project.folder).out.splitlines()[-1]
    assert "1 suspect (1 strong); 0 records excluded" in closing and "rooted by the taxonomy" in closing
    assert pumper(*shlex.split(suspects_of(project)[0]["command"])[1:], "--project", project.folder).status == 0
    assert pumper("run", project.folder).out.splitlines()[-1].startswith("No suspects; 1 record excluded")
    assert accession not in (project.latest / "taxa.tsv").read_text()
    assert "Took" in pumper("accept", accession.partition(".")[0], "--project", project.folder).out
    assert pumper("run", project.folder).out.splitlines()[-1].startswith("No suspects; 0 records excluded")
    assert accession in (project.latest / "taxa.tsv").read_text()


def test_a_removal_causes_no_other(mislabelled, tmp_path, monkeypatch):
    project = copy_project(mislabelled[0], tmp_path / "copy")
    configure(project.folder, suspects={"remove": True})

    def accuse_the_first(tree, tips, *_, **__):
        gene, accession = next(iter(tips[0].accessions.items()))
        return [Suspect(tips[0].label, accession, [gene], "strong", "mislabel", "Odd.")]

    monkeypatch.setattr("pumper.iteration.stages.suspects.find_suspects", accuse_the_first)
    assert tick(project)["iteration"] == tick(project)["iteration"] == 3
    assert tick(project, "--force")["iteration"] == tick(project)["iteration"] == 4
    assert (summary(project)["num_strong_suspects"], summary(project)["num_removed_suspects"]) == (1, 1)


def test_removal_on_request_lasts_has_a_reason_and_can_be_undone(mislabelled, tmp_path):
    project, accession = copy_project(mislabelled[0], tmp_path / "copy"), mislabelled[1]
    configure(project.folder, suspects={"remove": True})
    assert tick(project)["iteration"] == tick(project)["iteration"] == 3
    assert accession not in (project.latest / "taxa.tsv").read_text()
    assert "removed as a suspect of iteration 2" in pumper("why", accession, "--project", project.folder).out
    configure(project.folder, suspects={"remove": True, "accept": [accession.partition(".")[0]]})
    assert tick(project)["iteration"] == tick(project)["iteration"] == 4
    assert accession in (project.latest / "taxa.tsv").read_text() and not suspects_of(project)


@pytest.mark.parametrize("way", ["config", "command"])
def test_a_row_of_a_ready_alignment_can_be_left_out_too(oddly_named, tmp_path, way):
    project = copy_project(oddly_named, tmp_path / "copy")
    row = next(row for row in suspects_of(project) if row["species"] == "'=HYPERLINK(1)")
    if way == "config":
        configure(project.folder, **yaml.safe_load(row["config"]))
    else:
        assert pumper(*shlex.split(row["command"])[1:], "--project", project.folder).status == 0
    tick(project)
    assert "HYPERLINK_1" not in read_alignment(project.latest / "genes" / f"{row['gene']}.fasta").names
    assert "listed in suspects.exclude" in (project.latest / "decisions.tsv").read_text()


def test_own_sequences_can_be_left_out_and_groups_without_a_shared_gene_are_warned_of(tmp_path):
    names = GENES["a"].names
    write_fasta(GENES["a"].take(names[:5]), tmp_path / "a.fasta")
    write_fasta(GENES["b"].take(names[4:9]), tmp_path / "b.fasta")
    genes = {gene: {"sequences": f"{gene}.fasta"} for gene in "ab"}
    configure(tmp_path, genes=genes, search=SMALL_SEARCH, suspects={"exclude": {"c": [names[4]]}})
    assert "names the gene c" in pumper("run", tmp_path).err
    configure(tmp_path, suspects={"exclude": {"b": [names[4]]}})
    ended = pumper("run", tmp_path)
    assert ended.status == 0 and "2 groups of taxa have no gene in common" in ended.err
    assert "no gene in common" in (tmp_path / "latest/report.html").read_text()
