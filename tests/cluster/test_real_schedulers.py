"""Whole ticks on real SLURM and SGE. benchmarks/cluster.py has the scenarios that take minutes."""

import os
import random

import pytest
from filelock import FileLock

from tests.cluster import real
from tests.cluster.real import best_tree
from tests.projects import SMALL_SEARCH, configure, pumper, pumper_process, ready_project, tick
from tests.workflow.kills import check_recovery, kill_tick

both_schedulers = pytest.mark.parametrize("scheduler", real.SCHEDULERS)
ONE_START = SMALL_SEARCH | {"initial_starts": 1}
AWKWARD = '1 it\'s "a" $(touch hit); 100%j'


@pytest.fixture(scope="module", autouse=True)
def product(tmp_path_factory):
    """Run `pumper cluster setup` once, however many processes run the tests."""
    real.login()
    folder = tmp_path_factory.getbasetemp()
    folder = folder.parent if "PYTEST_XDIST_WORKER" in os.environ else folder
    with FileLock(folder / "setup.lock"):
        if not (folder / "setup.done").exists():
            assert "a search of 5 taxa ran as job" in real.set_up(folder / "setup")
            (folder / "setup.done").touch()


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    project = ready_project(tmp_path_factory.mktemp("local"), search=ONE_START)
    tick(project)
    return project


def on_cluster(folder, scheduler, **changes):
    return ready_project(folder, search=ONE_START, cluster=real.settings(scheduler, **changes))


@both_schedulers
def test_an_iteration_through_a_jump_host_equals_the_local_one(tmp_path, local, scheduler):
    workdir = f"{real.settings()['workdir']}/{AWKWARD}"
    project = on_cluster(tmp_path / AWKWARD, scheduler, proxy_jump=real.jump_host(), workdir=workdir, threads=2)
    ended = pumper_process("run", project.folder)
    assert ended.status == 0, ended.err
    assert best_tree(project) == best_tree(local)
    assert "Log-likelihood" in (project.logs / "000/search-01.log").read_text()
    real.check_each_ran_once(scheduler, project)
    assert real.remote(f"ls -A {workdir.rpartition('/')[0]}/*; ls hit 2>/dev/null; :") == ""


@both_schedulers
def test_a_cancelled_job_is_submitted_again(tmp_path, local, scheduler):
    hold = "--hold" if scheduler == "slurm" else "-h"
    settings = real.settings(scheduler)
    project = ready_project(tmp_path, search=ONE_START, cluster=settings | {"options": [hold]})
    ended = pumper_process("run", project.folder, "--no-wait")
    assert ended.status == 0 and not project.published(), ended.err
    for job in reversed(real.queued_jobs(project).values()):
        real.cancel(scheduler, job["job_id"])
    configure(project.folder, cluster=settings)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("pumper.cluster.driver.DISK_LAG_SECONDS", 0)
        tick(project)
    assert best_tree(project) == best_tree(local)
    assert [row["state"] for row in real.job_rows(project)] == ["failed", "done"] * 2


@both_schedulers
def test_a_job_that_is_cancelled_as_it_runs_is_submitted_again(tmp_path, local, scheduler, monkeypatch):
    mark = real.settings()["workdir"] + ".running"
    stall_once = f'if [ "$SLURM_JOB_ID$JOB_ID" ] && mkdir {mark}; then sleep 100; fi'
    project = on_cluster(tmp_path, scheduler, setup=[stall_once])
    assert pumper_process("run", project.folder, "--no-wait").status == 0
    real.until(lambda: real.remote(f"ls -d {mark} 2>/dev/null; :"))
    real.cancel(scheduler, real.queued_jobs(project)["start-01"]["job_id"])
    monkeypatch.setattr("pumper.cluster.driver.DISK_LAG_SECONDS", 0)
    tick(project)
    assert best_tree(project) == best_tree(local)
    assert [row["state"] for row in real.job_rows(project) if row["task"] == "start-01"] == ["failed", "done"]


@both_schedulers
@pytest.mark.parametrize("changes", [{"queue": "nowhere"}, {"threads": 99}], ids=["queue", "threads"])
def test_a_job_that_cannot_run_is_reported(tmp_path, scheduler, changes):
    project = on_cluster(tmp_path, scheduler, **changes)
    ended = pumper("run", project.folder)
    assert ended.status and ("refused the job" in ended.err or "can never start" in ended.err), ended.err
    assert "`threads`" in ended.err and changes.get("queue", "") in ended.err
    assert pumper("cluster", "cancel", project.folder).status == 0


@pytest.mark.parametrize(("scheduler", "parent_only"), [("slurm", False), ("sge", False), ("slurm", True)])
def test_a_killed_tick_submits_no_job_twice(tmp_path, local, scheduler, parent_only):
    project = on_cluster(tmp_path, scheduler)
    delay = random.Random(f"{scheduler}{parent_only}").uniform(0, 0.3)
    assert kill_tick(project, real.after_first_submission(project, delay), parent_only=parent_only)
    check_recovery(project, local, {})
    real.check_each_ran_once(scheduler, project)


@both_schedulers
def test_bootstrap_replicates_and_gene_trees_equal_the_local_ones(tmp_path, scheduler):
    support = {"bootstrap": 2, "gene_trees": True, "species_tree": True, "loci": {"both": ["gene1", "gene2"]}}
    here = ready_project(tmp_path / "here", search=ONE_START, support=support)
    cluster = real.settings(scheduler, memory="1G")
    there = ready_project(tmp_path / "there", search=ONE_START, support=support, cluster=cluster)
    for project in (here, there):
        tick(project)
    for name in ("support/bootstrap.trees", "support/gcf.tree", "genes/gene1.tree", "genes/gene2.tree", "loci.trees"):
        assert (there.latest / name).read_bytes() == (here.latest / name).read_bytes()
    assert {row["task"] for row in real.job_rows(there)} >= {"bootstrap-001", "bootstrap-002", "gene-01", "gene-02"}
    real.check_each_ran_once(scheduler, there)
