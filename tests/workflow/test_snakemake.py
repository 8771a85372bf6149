"""Ticks as users run them, with Snakemake and a process for each step."""

import contextlib
import json
import os
import pty
import re
import subprocess
import sys
import time

import psutil
import pytest

from pumper.resources import ROOT
from pumper.simulate.clade import GENES, simulate_clade
from pumper.tick.lock import lead
from tests.projects import (
    SMALL_SEARCH,
    clade_project,
    command,
    configure,
    copy_project,
    pumper,
    snapshot,
    summary,
    tick,
)
from tests.workflow.kills import check_recovery, finished_tasks, kill_tick

CLADE = simulate_clade(12, genes=GENES[:1])
HOST = """
from pumper.resources import SNAKEFILE

module pumper:
    snakefile: SNAKEFILE
    config: {"project": "my clade"}

use rule * from pumper as pumper_*

rule copy_tree:
    default_target: True
    input: rules.pumper_all.input
    output: "copy.tree"
    shell: "cp {input:q} {output}"
"""


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    """A project with one iteration and an update waiting."""
    search = SMALL_SEARCH | {"keep": 1, "starts_per_tree": 2}
    project = clade_project(tmp_path_factory.mktemp("first"), CLADE, search=search)
    tick(project, "--as-of", CLADE.dates[1])
    return project


@pytest.fixture(scope="module")
def undisturbed(first, tmp_path_factory):
    project = copy_project(first, tmp_path_factory.mktemp("undisturbed") / "project")
    tick(project)
    return project


@pytest.fixture
def project(first, tmp_path):
    return copy_project(first, tmp_path / '1 it\'s "50%" $(x); {y}')


def snakemake(*arguments, cwd=ROOT):
    words = [sys.executable, "-m", "snakemake", "--cores", "2", *arguments]
    return subprocess.run(words, cwd=cwd, capture_output=True, text=True, timeout=600)


def until(project, pattern):
    def wait(process):
        while process.poll() is None and not any(project.work.glob(pattern)):
            time.sleep(0.01)

    return wait


def test_plain_snakemake_runs_the_same_tick_even_after_a_kill(project, undisturbed):
    assert kill_tick(project, until(project, "001/aligned/*.json"), parent_only=False)
    ended = snakemake("--directory", project.folder)
    assert ended.returncode == 0, ended.stderr
    assert (project.latest / "best.tree").read_bytes() == (undisturbed.latest / "best.tree").read_bytes()
    assert json.loads(pumper("status", project.folder, "--json").out)["last_tick"]["outcome"] == "published"


def test_plain_snakemake_minds_the_lock_and_checks_the_config_first(project):
    with lead(project):
        assert snakemake("--directory", project.folder).returncode == 0
    configure(project.folder, serch={})
    ended = snakemake("--directory", project.folder)
    assert ended.returncode == 2 and "Did you mean `search`?" in ended.stderr and "Traceback" not in ended.stderr
    assert project.published() == [0]


def test_another_snakefile_can_use_ours_as_a_module(first, undisturbed, tmp_path):
    project = copy_project(first, tmp_path / "my clade")
    (tmp_path / "Snakefile").write_text(HOST)
    ended = snakemake(cwd=tmp_path)
    assert ended.returncode == 0, ended.stderr
    assert (tmp_path / "copy.tree").read_bytes() == (undisturbed.latest / "best.tree").read_bytes()
    assert summary(project)["iteration"] == 1


def test_the_next_run_recovers_from_kills_without_repeating_a_task(project, undisturbed):
    assert kill_tick(project, until(project, "*/plan.json"), parent_only=False)
    assert kill_tick(project, until(project, "001/done/search-*.done"), parent_only=False)
    finished = finished_tasks(project)
    assert (
        finished and json.loads(pumper("status", project.folder, "--json").out)["last_tick"]["outcome"] == "interrupted"
    )
    assert kill_tick(project, until(project, "tick-*/steps/*.json"), parent_only=True)
    check_recovery(project, undisturbed, finished)


def test_a_terminal_shows_progress_and_sigterm_ends_the_whole_tick(project):
    before = snapshot(project.iterations)
    configure(project.folder, search=SMALL_SEARCH | {"initial_starts": 300, "effort": "thorough", "scratch_every": 1})
    screen, terminal = pty.openpty()
    environment = os.environ | {"TERM": "xterm"}
    with subprocess.Popen(command("run", project.folder), stderr=terminal, env=environment) as process:
        os.close(terminal)
        shown = b""
        while not re.search(rb"(start|search)-\d", shown):
            shown += os.read(screen, 4096)
        status = json.loads(pumper("status", project.folder, "--json").out)
        family = psutil.Process(process.pid).children(recursive=True)
        process.terminate()
        with contextlib.suppress(OSError):
            while os.read(screen, 4096):
                pass
    os.close(screen)
    assert b"Iteration 1" in shown and status["running"] and status["unfinished"]["iteration"] == 1
    assert process.returncode == 130 and snapshot(project.iterations) == before
    assert family and not any(one.is_running() and one.status() != psutil.STATUS_ZOMBIE for one in family)


def test_a_failed_step_speaks_through_the_command(project):
    configure(project.folder, search=SMALL_SEARCH | {"keep": 1, "memory": "0.001K"})
    ended = subprocess.run(
        command("run", project.folder),
        capture_output=True,
        text=True,
        env={"PATH": os.defpath}
        | {name: os.environ[name] for name in os.environ.keys() & {"HOME", "XDG_CACHE_HOME", "PUMPER_CACHE"}},
    )
    assert ended.returncode == 2 and ended.stderr.startswith("error: ") and "memory" in ended.stderr
    assert len(ended.stderr.splitlines()) == 1 and project.published() == [0]
