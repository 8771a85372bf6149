"""Paths, and the functions that work out a tick's jobs once it is known whether an iteration is due."""

import sys

from pumper.cli.console import show_error
from pumper.iteration.build import Build
from pumper.errors import EXPECTED, explain
from pumper.iteration.manifest import read_manifest
from pumper.tick.workflow import SnakemakeTick
from pumper.tick.lock import BusyError

IS_MAIN = workflow.modifier.is_main_snakefile()
SESSION = SnakemakeTick(config, main=IS_MAIN)
TICK = SESSION.tick
PROJECT = TICK.project
BUILD = Build(PROJECT.work / "{build}")
ENVIRONMENT = "../envs/pumper.yaml"
MANIFESTS = {}


wildcard_constraints:
    build=r"\d+",
    gene=r"[\w.-]+",


def step(name):
    """The start of a rule's command. It names the running interpreter, since cron has no environment on its PATH."""
    return lambda wildcards: [sys.executable, "-P", "-m", "pumper", "step", name, str(TICK.folder)]


def settled(*paths):
    """A step's output exists only when it is whole and never goes stale, so timestamps must rerun nothing."""
    return [ancient(str(path)) for path in paths]


def enter_tick(wildcards):
    try:
        SESSION.enter(executing=workflow.execution_settings is not None and not workflow.dryrun)
    except EXPECTED as error:
        if isinstance(error, BusyError) and IS_MAIN:
            sys.exit(0)
        show_error(explain(error))
        sys.exit(explain(error).exit_status)
    return settled(PROJECT.config)


def verdict():
    checkpoints.plan_iteration.get()
    return TICK.verdict()


def due_build():
    verdict()
    return TICK.build()


def current_tree(wildcards):
    """The best tree as it stands after this tick."""
    enter_tick(wildcards)
    if due_build() and verdict().on_cluster:
        checkpoints.offload_tasks.get()
    if TICK.publishes():
        return str(TICK.best_tree)
    current = verdict().current
    return [] if current is None else str(PROJECT.iteration(current) / "best.tree")


def offloaded_inputs(wildcards):
    return settled(due_build().matrix_size)


def build_of(wildcards):
    return Build(PROJECT.work / wildcards.build)


def aligned_genes(wildcards):
    build = build_of(wildcards)
    return settled(*map(build.aligned, build.plan.aligned))


def all_cores(wildcards):
    return workflow.cores


def gene_threads(wildcards):
    return max(1, workflow.cores // len(build_of(wildcards).plan.aligned))


def tasks_of(wildcards):
    if wildcards.build not in MANIFESTS:
        MANIFESTS[wildcards.build] = read_manifest(build_of(wildcards).folder)
    return MANIFESTS[wildcards.build]


def task_inputs(wildcards):
    build, tasks = build_of(wildcards), tasks_of(wildcards)
    return settled(build.matrix_size, *(build.folder / tasks[name].marker for name in tasks[wildcards.task].after))


def task_threads(wildcards):
    return tasks_of(wildcards)[wildcards.task].threads


def finished_tasks(wildcards):
    return settled(*(build_of(wildcards).folder / task.marker for task in tasks_of(wildcards).values()))


def finished_build(wildcards):
    """What must be there before an iteration is published. A step that adds a file to it is listed here."""
    build = due_build()
    return settled(build.findings)
