"""Renders a job's script from its scheduler's template, or from the user's own."""

import math
import os
import re
import shlex
from collections.abc import Sequence
from dataclasses import replace
from pathlib import PurePosixPath
from typing import NamedTuple

import jinja2

from pumper.cluster.jobs import Job, checksum_file
from pumper.cluster.schedulers import SCHEDULERS
from pumper.cluster.submission import Array, Submission, array_folder
from pumper.cluster.tasks import Task
from pumper.config.cluster import ClusterSettings, seconds
from pumper.data.text import read_text
from pumper.engine.memory import parse_size
from pumper.errors import InputError
from pumper.resources import ROOT

LONGEST_WARNING_SECONDS = 300
LONGEST_ARRAY = 1000  # what SLURM allows unless a site says otherwise
MEMORY_REQUESTS = ("mem", "mem-per-cpu", "none")
_RUN = "@ the task runs here @"
SHARED_SETTINGS = {"queue", "account", "options", "parallel_environment", "memory_resource"}


class Site(NamedTuple):
    """The run's folder and the `pumper` command, with their absolute paths on the cluster, and the run's tag."""

    folder: str
    pumper: list[str]
    tag: str


class Wanted(NamedTuple):
    """A job to be submitted. `parents` are those whose outputs it must find on the cluster when it starts."""

    job: Job
    task: Task
    parents: list[Job]


class Scripts:
    """`memory` is what a job needs, in bytes, unless the settings say otherwise. `lag` is the shared disk's."""

    def __init__(self, settings: ClusterSettings, site: Site, memory: int, lag: int) -> None:
        self._settings, self._site, self._lag = settings, site, lag
        self._memory = parse_size(settings.memory) if settings.memory else memory
        self._templates = jinja2.Environment(
            loader=jinja2.FileSystemLoader(ROOT / "templates"),
            undefined=jinja2.StrictUndefined,
            trim_blocks=True,
            keep_trailing_newline=True,
        )
        self._templates.filters["quote"] = lambda value: shlex.quote(str(value))

    def submissions(self, wanted: Sequence[Wanted], memory_request: str) -> list[Submission | Array]:
        """Tasks of one kind share an array if the template gives them the same directives."""
        singles: list[Submission | Array] = []
        alike: dict[tuple[str, str], list[Submission]] = {}
        for job, task, parents in wanted:
            frame, run = self._frame(task, memory_request), self._run(job, task, parents)
            if task.in_array and not parents:
                alike.setdefault((task.name.partition("-")[0], frame), []).append(Submission(job, run, []))
            else:
                singles.append(Submission(job, frame.replace(_RUN, run), parents))
        chunks = (
            self._array(kind, frame, elements[first : first + LONGEST_ARRAY])
            for (kind, frame), elements in alike.items()
            for first in range(0, len(elements), LONGEST_ARRAY)
        )
        return [*singles, *chunks]

    def _array(self, kind: str, frame: str, elements: list[Submission]) -> Submission | Array:
        if len(elements) == 1:
            return elements[0]._replace(script=frame.replace(_RUN, elements[0].script))
        name, index = (
            f"pumper-{kind}s-{self._site.tag}{os.urandom(4).hex()}",
            SCHEDULERS[self._settings.scheduler].index,
        )
        run = f'. {shlex.quote(f"{self._site.folder}/{array_folder(name)}")}/"${index}"/job.sh\n'
        return Array(name, frame.replace(_RUN, run), elements)

    def _run(self, job: Job, task: Task, parents: list[Job]) -> str:
        return self._templates.get_template("run.sh.j2").render(
            setup=self._settings.setup,
            folder=self._site.folder,
            command=[*self._site.pumper, *task.command],
            launcher=f"{self._settings.mpiexec} -n {task.nodes} " if task.nodes > 1 else "",
            programs=PurePosixPath(self._site.pumper[0]).parent,
            inputs=task.inputs,
            lag=self._lag,
            outputs=task.outputs,
            status=f"{job.folder}/status",
            successor=replace(job, attempt=job.attempt + 1).folder,
            checksums=checksum_file(job.task),
            awaited=[checksum_file(parent.task) for parent in parents],
        )

    def _frame(self, task: Task, memory_request: str) -> str:
        """The script, with a mark where the task is to run."""
        if any(re.search(r"(^|\s)--mem(-per-cpu|-per-gpu)?[= ]", option) for option in self._settings.options):
            memory_request = "none"  # SLURM takes only one of these
        wall = seconds(self._settings.wall_time)
        warning = min(math.ceil(wall / 10), LONGEST_WARNING_SECONDS)
        values = self._settings.model_dump(include=SHARED_SETTINGS) | {
            "run": _RUN,
            "task": task.name,
            "nodes": task.nodes,
            "threads": task.threads,
            "memory_mb": math.ceil(self._memory / 2**20),
            "memory_request": memory_request,
            "wall_time": _clock(wall),
            "warning_seconds": warning,
            "warning_time": _clock(max(1, wall - warning)),
        }
        own = self._settings.template
        if own is None:
            return self._templates.get_template(f"{self._settings.scheduler}.sh.j2").render(values)
        try:
            script = self._templates.from_string(read_text(own, what="job template")).render(values)
        except (jinja2.TemplateError, ArithmeticError, TypeError, ValueError) as error:
            line = f", line {error.lineno}" if isinstance(error, jinja2.TemplateSyntaxError) else ""
            raise InputError(f"{own}{line}: {error}. A job template may use {', '.join(sorted(values))}.") from None
        if _RUN not in script:
            raise InputError(f"{own} never runs the task. End it with a line that holds {{{{ run }}}}.")
        return script


def _clock(total: int) -> str:
    return f"{total // 3600:02d}:{total // 60 % 60:02d}:{total % 60:02d}"
