"""Paths, and the functions that work out a tick's jobs once it is known whether an iteration is due."""

import functools
import sys

from snakemake.settings.types import SharedFSUsage

from pumper.cli.console import show_error
from pumper.errors import EXPECTED, InputError, explain
from pumper.iteration.batches import OFFLOAD
from pumper.iteration.stages import STAGES
from pumper.tick.lock import BusyError
from pumper.tick.workflow import TICK_VARIABLE, SnakemakeTick

IS_MAIN = workflow.modifier.is_main_snakefile()
SESSION = SnakemakeTick(config, main=IS_MAIN, remote=workflow.remote_exec)
TICK = SESSION.tick
PROJECT = TICK.project
ENVIRONMENT = "../envs/pumper.yaml"


envvars:
    TICK_VARIABLE,


wildcard_constraints:
    build=r"\d+",


def step(wildcards):
    """The start of a rule's command. It names the running interpreter, since cron has no environment on its PATH."""
    return [sys.executable, "-P", "-m", "pumper", "step", str(TICK.folder)]


def settled(*paths):
    """A step's output exists only when it is whole and never goes stale, so timestamps must rerun nothing."""
    return [ancient(str(path)) for path in paths]


def enter_tick(wildcards):
    try:
        executing = workflow.execution_settings is not None and not workflow.dryrun
        spread = executing and workflow.non_local_exec
        if spread and SharedFSUsage.INPUT_OUTPUT not in workflow.storage_settings.shared_fs_usage:
            raise InputError("Jobs work in the project's folder. Mount it on every machine, and drop --shared-fs-usage.")
        SESSION.enter(executing=executing, spread=spread)
    except EXPECTED as error:
        if isinstance(error, BusyError) and IS_MAIN:
            sys.exit(0)
        show_error(explain(error))
        sys.exit(explain(error).exit_status)
    return settled(PROJECT.config)


@functools.cache
def verdict():
    """Until the plan is made this raises, and Snakemake asks again afterwards."""
    if not workflow.remote_exec:
        checkpoints.plan_iteration.get()
    elif TICK.verdict() is None:
        sys.exit("The tick that submitted this job is over. The next run carries on.")
    return TICK.verdict()


def current_tree(wildcards):
    """The best tree as it stands after this tick."""
    enter_tick(wildcards)
    if any(batch.name == OFFLOAD for batch in verdict().batches):
        checkpoints.offload_tasks.get(build=verdict().build)
    if TICK.publishes():
        return str(TICK.best_tree)
    current = verdict().current
    return [] if current is None else str(PROJECT.iteration(current) / "best.tree")


def batches_before(name):
    return settled(*(TICK.receipt(verdict().build, earlier) for earlier in verdict().batch(name).after))


def earlier_batches(wildcards):
    return batches_before(wildcards.batch)


def cores():
    """An executor gives each job the threads that it asks for."""
    return verdict().threads if TICK.options.spread else workflow.cores


def batch_threads(wildcards):
    return verdict().threads_of(wildcards.batch, cores())


def batch_neighbours(wildcards):
    return verdict().neighbours_of(wildcards.batch, cores())


def batch_megabytes(wildcards):
    verdict()
    return TICK.megabytes
