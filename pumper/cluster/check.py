"""Tries each thing that a tick needs of the cluster, in the order in which they build on each other."""

import json
import os
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from pumper import __version__
from pumper.cluster.driver import Driver
from pumper.cluster.errors import UnavailableError
from pumper.cluster.install import find_folder, find_pumper, install, runs_own_copy
from pumper.cluster.jobs import LEAST_JOB_BYTES, Job
from pumper.cluster.remote import Remote
from pumper.cluster.shell import Shell
from pumper.cluster.tasks import Task
from pumper.config.cluster import ClusterSettings
from pumper.progress import Progress

# Somebody is watching, and would rather hear of a fault than wait it out.
IMPATIENT = {"reconnect": "1s", "retries": 0, "max_wait": "15m", "poll": "30s"}
TINY_ALIGNMENT = ">a\nACGTACGTAC\n>b\nACGTACGTAA\n>c\nACGAACTTAA\n>d\nTCGAACTTGA\n>e\nTCGAGCTTGA\n"


def check_cluster(settings: ClusterSettings, progress: Progress, *, set_up: bool = False) -> Iterator[tuple[str, str]]:
    """Yield the name and the finding of each check that passes. The first that fails raises.

    With `set_up`, this version is installed on the way, and compiled by a job rather than on the login node.
    """
    settings = settings.model_copy(update=IMPATIENT)
    with Shell(settings) as shell:
        remote = Remote(shell, settings.scheduler, f"{settings.workdir}/check-{os.urandom(6).hex()}")
        progress("logging in", 0, None)
        yield "Login", shell.require("run a command", 'echo "$(id -un)@$(uname -n)"').text
        remote.queue()
        yield "Scheduler", f"{remote.scheduler.title} answers"
        yield "Folder", find_folder(shell, settings.workdir)
        if set_up and not runs_own_copy(settings):
            progress("installing", 0, None)
            install(shell)
        yield "Version", f"{__version__}, {' '.join(find_pumper(shell))}"
        yield "Job", _run_tiny_search(remote, progress, compile_first=set_up)


def _run_tiny_search(remote: Remote, progress: Progress, *, compile_first: bool) -> str:
    threads, nodes = remote.shell.settings.threads or 1, remote.shell.settings.nodes
    tasks = [Task("compile", ["compile"], [], [], [])] if compile_first else []
    command = ["search", "tiny.fasta", "--out", "tiny", "--effort", "fast", "--threads", str(threads)]
    command += ["--mpi"] * (nodes > 1)
    tasks.append(
        Task("check", command, ["tiny.fasta"], ["tiny.json"], [task.name for task in tasks], threads, nodes=nodes)
    )
    with tempfile.TemporaryDirectory() as name:
        owner = _Scratch(Path(name))
        (owner.folder / "tiny.fasta").write_text(TINY_ALIGNMENT)
        driver = Driver(remote, owner, tasks, [])
        try:
            driver.drive(watch=_watcher(driver, progress))
        finally:
            with suppress(UnavailableError):
                remote.cancel(driver.open_jobs())
                remote.remove()
        result = json.loads((owner.folder / "tiny.json").read_bytes())
    return f"a search of {result['num_taxa']} taxa ran as job {list(driver.jobs.values())[-1].job_id}"


def _watcher(driver: Driver, progress: Progress) -> Callable[[], None]:
    return lambda: progress(", ".join(f"job {job.task} is {job.state}" for job in driver.open_jobs()), 0, None)


@dataclass(frozen=True)
class _Scratch:
    """The owner of jobs that nobody needs to find again."""

    folder: Path

    def memory(self) -> int:
        return LEAST_JOB_BYTES

    def record(self, jobs: Sequence[Job]) -> None: ...

    def finish(self, task: Task) -> None: ...

    def keep_log(self, job: Job, log: str) -> None: ...
