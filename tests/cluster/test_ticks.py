"""Whole ticks with the real engine, on the mock cluster."""

import json
import re
import shlex
import sys

import pytest

from pumper.store.files import discard_folder, read_json
from tests.cluster.real import job_rows
from tests.projects import SMALL_SEARCH, configure, pumper, ready_project, tick, write_rows

ONE_START = SMALL_SEARCH | {"initial_starts": 1}


@pytest.fixture
def project(mock, tmp_path):
    engine = mock.engine(f'exec {shlex.quote(sys.executable)} -m pumper "$@"')
    return ready_project(tmp_path / "project", search=ONE_START, cluster=mock.settings(pumper=engine))


def queue_jobs(mock, project):
    mock.set("hold")
    ended = pumper("run", project.folder, "--no-wait")
    assert ended.status == 0, ended.err


def status(project):
    return json.loads(pumper("status", project.folder, "--json").out)


def test_a_tick_that_does_not_wait_is_finished_by_a_later_one(mock, project, tmp_path):
    queue_jobs(mock, project)
    assert not project.published() and status(project)["last_tick"]["outcome"] == "waiting"
    assert {job["name"]: job["job_id"] for job in status(project)["jobs"]} == {"start-01": "1", "search-01": "2"}
    assert "search-01 queued (Priority) as slurm job 2 on mock.invalid" in pumper("status", project.folder).out
    mock.run_queue()
    moved = type(project)(project.folder.rename(tmp_path / "moved"))
    tick(moved, "--no-wait")
    local = ready_project(tmp_path / "local", search=ONE_START)
    tick(local)
    assert (moved.latest / "best.tree").read_bytes() == (local.latest / "best.tree").read_bytes()
    assert len(mock.submitted()) == 2 and not status(moved)["jobs"] and not any((mock.home / "pumper").iterdir())
    assert "Log-likelihood" in (moved.logs / "000/search-01.log").read_text()
    assert pumper("verify", moved.folder).status == 0


def test_the_trees_of_loci_are_updated_as_jobs_just_as_here(mock, project, tmp_path):
    local = ready_project(tmp_path / "local", search=ONE_START)
    for each in (local, project):
        configure(each.folder, support={"species_tree": True, "loci": {"both": ["gene1", "gene2"]}})
        tick(each)
        write_rows(each.folder, 9)
        tick(each)
    for name in ("loci.trees", "species.tree"):
        assert (project.latest / name).read_bytes() == (local.latest / name).read_bytes()
    assert read_json(project.latest / "state/gene_fits.json.gz")["gene1 gene2"]["result"]["search"] == "update"
    assert [row["task"] for row in job_rows(project)].count("gene-01") == 2


def test_a_search_on_several_nodes_asks_for_them(mock, project):
    configure(project.folder, cluster=mock.settings(pumper=str(mock.home / "engine"), nodes=3, threads=2))
    queue_jobs(mock, project)
    start, search = (path.read_text() for path in sorted(mock.home.glob("pumper/*/jobs/*/1/job.sh"), reverse=True))
    assert {"--nodes=3", "--ntasks=3", "--cpus-per-task=2"} <= set(re.findall("#SBATCH (.*)", search))
    assert re.search("exec mpiexec -n 3 .* search .* --mpi", search) and "--nodes=1" in start and "mpiexec" not in start


def test_a_matrix_too_large_for_a_node_says_so(mock, project):
    configure(project.folder, cluster=mock.settings(pumper=str(mock.home / "engine"), memory="10K"))
    ended = pumper("run", project.folder)
    assert ended.status == 2 and "too large for a node" in ended.err and "`cluster.nodes`" in ended.err


def test_ssh_settings_without_a_host_are_refused(project):
    configure(project.folder, cluster={"scheduler": "slurm", "user": "me"})
    ended = pumper("run", project.folder)
    assert ended.status == 2 and "`user` is for ssh, so add `host`" in ended.err


def test_selected_models_reach_the_jobs(mock, project, tmp_path):
    settings = {"search": ONE_START | {"model": "auto", "merge": True}, "support": {"ufboot": 100}}
    configure(project.folder, **settings)
    queue_jobs(mock, project)
    mock.run_queue()
    tick(project, "--no-wait")
    tick(local := ready_project(tmp_path / "local", **settings))
    for name in ("best.tree", "models.part", "support/ufboot.tree"):
        assert (project.latest / name).read_bytes() == (local.latest / name).read_bytes()


@pytest.mark.parametrize("change", ["input", "work folder", "workdir"])
def test_jobs_that_nobody_wants_any_more_are_cancelled(mock, project, change):
    queue_jobs(mock, project)
    (old,) = (mock.home / "pumper").iterdir()
    if change == "input":
        write_rows(project.folder, 9)
    elif change == "work folder":
        discard_folder(project.work)
    else:
        configure(project.folder, cluster=mock.settings(pumper=str(mock.home / "engine"), workdir="elsewhere"))
    queue_jobs(mock, project)
    assert [job.name for job in mock.queued()] == ["3", "4"] and not old.exists()


def test_cancel_leaves_nothing_on_the_cluster(mock, project):
    queue_jobs(mock, project)
    assert pumper("cluster", "cancel", project.folder).out == "Jobs cancelled: 2.\n"
    assert not mock.queued() and not any((mock.home / "pumper").iterdir()) and not status(project)["jobs"]
    assert {row["state"] for row in job_rows(project)} == {"withdrawn"}


def test_an_outage_does_not_count_against_the_build(mock, project):
    configure(project.folder, cluster=mock.settings(pumper=str(mock.home / "engine"), reconnect="1s"))
    queue_jobs(mock, project)
    mock.set("down")
    ended = pumper("run", project.folder)
    assert ended.status == 1 and "the next run collects them" in ended.err
    assert not (project.work / "000/failed").exists()


def test_a_job_asks_for_what_the_config_says(mock, project):
    wishes = {"threads": 3, "memory": "2G", "wall_time": "1-01:30:00", "queue": "long", "options": "--qos=low"}
    configure(project.folder, cluster=mock.settings(pumper=str(mock.home / "engine"), account="lab", **wishes))
    queue_jobs(mock, project)
    script = (mock.home / "last-script").read_text()
    wanted = {"--cpus-per-task=3", "--mem=2048M", "--time=25:30:00", "--partition=long", "--account=lab", "--qos=low"}
    assert wanted <= set(re.findall("#SBATCH (.*)", script))
    assert "--threads 3" in script and "--memory 1448M" in script


@pytest.mark.parametrize(
    ("template", "fault"),
    [
        ('{% extends "slurm.sh.j2" %}{% block directives %}#SBATCH --comment={{ task }}{% endblock %}', None),
        ("#!/bin/bash\n{{ walltime }}\n{{ run }}", "'walltime' is undefined. A job template may use"),
        ("#!/bin/bash\n{% if %}", "line 2"),
        ("#!/bin/bash\n", "never runs the task"),
    ],
)
def test_the_users_own_template(mock, project, template, fault):
    (project.folder / "job.j2").write_text(template)
    configure(project.folder, cluster=mock.settings(pumper=str(mock.home / "engine"), template="job.j2"))
    mock.set("hold")
    ended = pumper("run", project.folder, "--no-wait")
    if fault:
        assert ended.status == 2 and fault in ended.err and not mock.submitted()
    else:
        assert "#SBATCH --comment=search-01" in (mock.home / "last-script").read_text()


@pytest.mark.parametrize(
    ("changes", "passed", "advice"),
    [
        ({"setup": ["exit 3"]}, "Login", "`setup`"),
        ({"setup": ["PATH=/nowhere"]}, "Login", "SLURM's commands are not on the PATH"),
        ({"workdir": "submitted/below"}, "Scheduler", "check `workdir`"),
        ({"pumper": "absent/bin/pumper"}, "Folder", "Run `pumper cluster setup`"),
    ],
)
def test_check_says_what_to_fix(mock, project, changes, passed, advice):
    configure(project.folder, cluster=mock.settings(**changes))
    ended = pumper("cluster", "check", project.folder)
    assert ended.status == 1 and ended.out.splitlines()[-1].startswith(passed) and advice in ended.err


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("host", "-oProxyCommand=x"),
        ("user", "me; id"),
        ("queue", "a b"),
        ("account", "$(id)"),
        ("options", "--qos=a\nid"),
        ("workdir", "a\nb"),
        ("workdir", "/scratch/$USER"),
        ("workdir", "a\\b"),
        ("wall_time", "60"),
        ("wall_time", "10:00"),
        ("memory", "lots"),
    ],
)
def test_bad_settings_are_refused_by_name(mock, project, key, value):
    configure(project.folder, cluster=mock.settings(**{key: value}))
    ended = pumper("run", project.folder)
    assert ended.status == 2 and f"`cluster.{key}`" in ended.err and repr(value) in ended.err
