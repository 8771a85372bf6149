"""The time tree and the species tree on the page, when there are too many taxa to draw."""

from dataclasses import replace
from xml.etree import ElementTree

import pytest

from pumper import Calibration, date_tree, species_tree
from pumper.data.tree import order_tips, rename, spanning_tips
from pumper.report.clades import ROWS_ON_PAGE
from pumper.report.page import page
from pumper.report.species import species_view
from pumper.report.time_figure import time_figure, time_view
from pumper.simulate.trees import birth_death_tree
from tests.report.reports import ODD_NAMES, chromium, made_up_report, opened


@pytest.fixture(scope="module")
def report():
    """The gene trees have two tips of one small clade the other way round, and one cherry is calibrated."""
    made = made_up_report(birth_death_tree(150, seed=2), ODD_NAMES)
    tree = order_tips(made.tree, sorted(made.tree.names))
    tips = sorted(made.tips, key=lambda tip: tip.label)
    made = replace(made, tree=replace(tree, labels=("",) * 150 + ("99",) * 148 + ("",)), tips=tips)
    cherry = Calibration(tips=tuple(spanning_tips(tree)[150]), minimum_age=0.01, name=ODD_NAMES[0])
    dated = date_tree(tree, [Calibration(taxon="root", minimum_age=500, maximum_age=600), cherry], sites=900)
    inner = next(
        tip
        for tip in range(150)
        if tree.parent[tree.parent[tip]] in tree.parent[:150] and (tree.parent[:150] == tree.parent[tip]).sum() == 2
    )
    outer = tree.parent[:150].tolist().index(tree.parent[tree.parent[inner]])
    swapped = rename(tree, {tree.names[inner]: tree.names[outer], tree.names[outer]: tree.names[inner]})
    species = species_tree([swapped] * 10, outgroup=tree.names[:1])
    loci = [{"name": ODD_NAMES[1], "genes": ["cytb"], "taxa": 150}]
    return replace(made, dated=dated, species=replace(species, details=species.details | {"loci": loci}))


def test_closed_clades_hold_every_taxon_and_hide_no_calibration(report):
    view = time_view(report, report.dated)
    assert len(view["leaves"]) == ROWS_ON_PAGE and sum(leaf["tips"] for leaf in view["leaves"]) == 150
    assert [mark["y"] is not None for row in view["calibrations"] for mark in row["marks"]] == [True] * 3
    assert sum(band["width"] for band in view["periods"]) == pytest.approx(view["tree_width"], abs=1)
    assert set(ODD_NAMES) <= set(ElementTree.fromstring(time_figure(report, report.dated)).itertext())


def test_a_conflict_needs_support_in_both_trees_and_is_never_hidden(report):
    view = species_view(report, report.species, 80)
    assert (view["num_different"], view["num_conflicts"]) == (1, 1)
    assert [branch["number"] for branch in view["branches"] if branch["kind"] == "conflict"] == ["1"]
    assert species_view(report, report.species, 100)["num_conflicts"] == 0


def test_the_page_fits_a_phone_and_keeps_names_as_text(report, tmp_path):
    (tmp_path / "report.html").write_text(page(report), encoding="utf-8")
    with (
        chromium() as browser,
        opened(browser, tmp_path / "report.html", viewport={"width": 390, "height": 800}) as tab,
    ):
        assert ODD_NAMES[0] in tab.inner_text("#time") and ODD_NAMES[1] in tab.inner_text("#species")
        assert tab.evaluate("document.documentElement.scrollWidth") <= 390
