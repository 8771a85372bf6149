"""An update works only near what has changed, and still gives what a full recomputation would."""

import numpy as np
import pytest

from pumper import open_project, score_tree
from pumper.curation.lineages import Tip
from pumper.curation.nearby import tips_near_changes
from pumper.data.alignment_io import write_phylip
from pumper.data.splits import split_hashes
from pumper.data.tree import prune, tips_in_order
from pumper.engine import given_tree
from pumper.simulate.sequences import simulate_supermatrix
from pumper.simulate.trees import birth_death_tree
from pumper.store.files import read_json
from pumper.store.iteration_folder import IterationFolder
from pumper.store.layout import Project
from pumper.support import incremental
from tests.projects import SMALL_SEARCH, configure, ready_project, tick

TRUTH = birth_death_tree(200, seed=11)
MATRIX, _ = simulate_supermatrix(TRUTH, [1000], seed=11, missing=0)
NAMES = np.random.default_rng(11).permutation(MATRIX.names).tolist()
ONE_TREE = {"initial_starts": 1, "starts_per_tree": 1, "keep": 1}


def by_split(tree):
    return {split: int(label) for split, label in zip(split_hashes(tree), tree.labels, strict=True) if split}


def errors(project, **options):
    latest = open_project(project.folder).latest
    full = score_tree(latest.alignment, latest.tree, partitions=latest.partitions, support=True, **options)
    anew = by_split(full.tree)
    assert latest.summary["log_likelihood"] == pytest.approx(full.log_likelihood, abs=0.5)
    return np.array([abs(anew[split] - value) for split, value in by_split(latest.tree).items()])


@pytest.fixture
def tested(monkeypatch):
    """How many branches each call has tested."""
    counts, test = [], incremental.sh_like_support

    def counting(likelihood, sides, *rest):
        counts.append(len(sides))
        return test(likelihood, sides, *rest)

    monkeypatch.setattr(incremental, "sh_like_support", counting)
    return counts


def test_support_is_tested_near_the_changes_and_in_full_under_scratch(tmp_path, tested, monkeypatch):
    project = Project(tmp_path)
    configure(tmp_path, alignment="matrix.phy", search=ONE_TREE)
    with monkeypatch.context() as patch:
        patch.setattr(given_tree, "fit_all", None)  # no tree is fitted again after its search
        for names in (NAMES[:194], NAMES[:196], NAMES[:198], NAMES[2:198], NAMES[2:]):
            write_phylip(MATRIX.take(names), tmp_path / "matrix.phy")
            tick(project)
    assert tested[0] == 194 - 3 and len(tested) == 5 and max(tested[1:]) < 70
    assert (off := errors(project)).mean() < 1 and off.max() <= 15
    tick(project, "--scratch")
    assert tested[-1] == 198 - 3


def test_the_model_is_fitted_again_once_slight_changes_add_up(tmp_path):
    project, shapes = Project(tmp_path), []
    configure(tmp_path, alignment="matrix.phy", search=ONE_TREE)
    for count in (194, 196, 198):
        write_phylip(MATRIX.take(NAMES[:count]), tmp_path / "matrix.phy")
        tick(project)
        shapes.append(read_json(IterationFolder(project.latest).fits)[0]["result"]["partitions"][0]["alpha"])
        errors(project)  # which holds the score against that of a full fit
    assert shapes[1] == pytest.approx(shapes[0], rel=1e-12) and shapes[2] != pytest.approx(shapes[0], rel=1e-6)


def test_a_changed_sequence_is_tested_again_though_the_tree_is_the_same(tmp_path):
    project, matrix = Project(tmp_path), MATRIX.take(NAMES[:100])
    configure(tmp_path, alignment="matrix.phy", search=ONE_TREE)
    for _ in range(2):
        write_phylip(matrix, tmp_path / "matrix.phy")
        tick(project)
        matrix.rows[:2, 500:] = ord("-")
    assert errors(project).max() <= 15


def test_unlinked_lengths_reach_the_support_as_the_search_left_them(tmp_path):
    project = ready_project(tmp_path, 16, search=SMALL_SEARCH | {"branch_lengths": "unlinked", "keep": 1})
    tick(project)
    assert errors(project, branch_lengths="unlinked").max() <= 5


def test_suspects_are_sought_beside_new_and_lost_tips_only():
    row = tips_in_order(TRUTH)
    before, after = (prune(TRUTH, set(row) - {lacking}) for lacking in (row[50], row[150]))
    tips = [Tip(label, label, (("genus", f"G{row.index(label):03d}"),), {}) for label in after.names]
    near = tips_near_changes(before, after, tips, {row[50]})
    assert {row[49], row[50], row[51], row[149], row[151]} <= near and row[150] not in near and len(near) < 80
