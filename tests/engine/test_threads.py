"""More threads than this machine may have cores, so that they are also interrupted in the middle of jobs."""

import threading

import pytest

from pumper.data.newick import format_newick
from pumper.engine.analysis import Analysis, Lengths
from pumper.engine.fit import fit_all
from pumper.engine.likelihood import DOUBLE, SINGLE, Likelihood, Resources, buffer_range
from pumper.search.commands import run_search
from pumper.search.plans import Effort
from pumper.support.evaluate import run_evaluation
from tests.engine.cases import copies, gappy, prepare

WORKERS = [3, 4, 8]


@pytest.fixture
def teams(monkeypatch):
    """Pretend to have eight cores, and collect how many threads each likelihood has at work."""
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(8), raising=False)
    sizes, others = set(), set(threading.enumerate())

    def enter(likelihood):
        sizes.add(1 + len(set(threading.enumerate()) - others))
        return likelihood

    monkeypatch.setattr(Likelihood, "__enter__", enter)
    return sizes


@pytest.fixture(scope="module")
def data():
    return gappy(16, seed=6, widths=(1500, 500, 90), missing=0.3, height=0.8)


@pytest.mark.parametrize(("precision", "mode", "capped"), [(SINGLE, "linked", False), (DOUBLE, "unlinked", True)])
def test_fitting_gives_the_same_bits(data, teams, precision, mode, capped, tmp_path):
    partitions, models, trees = prepare(*data, mode=mode)
    results = set()
    for threads in [1, *WORKERS]:
        resources = Resources(threads, buffer_range(partitions, threads)[0], tmp_path) if capped else Resources(threads)
        with Likelihood(partitions, models, copies(trees), precision=precision, resources=resources) as likelihood:
            score = fit_all(likelihood, 1.0, scaled=False)
            results.add((score, likelihood.site_scores().tobytes(), likelihood.trees[0].length.tobytes()))
    assert teams == {1, *WORKERS}
    assert len(results) == 1


def test_a_search_and_its_support_give_the_same_tree(data, teams):
    results = set()
    for threads in [1, *WORKERS]:
        analysis = Analysis(*data[1:], lengths=Lengths.SCALED, resources=Resources(threads))
        found = run_search(analysis, effort=Effort.FAST)
        results.add((found.log_likelihood, format_newick(run_evaluation(analysis, found.tree, support=True).tree)))
    assert teams == {1, *WORKERS}
    assert len(results) == 1
