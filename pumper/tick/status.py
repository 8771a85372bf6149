"""Gathers a project's state from its plain files, so that it answers at once and while a tick writes."""

from contextlib import suppress
from typing import Any

from pumper.errors import PumperError
from pumper.iteration.build import Build
from pumper.iteration.stages import steps_of
from pumper.report.findings import closing_line
from pumper.store.files import read_json
from pumper.store.format import refuse_newer
from pumper.store.iteration_folder import IterationFolder
from pumper.store.journal import read_status
from pumper.store.layout import Project
from pumper.tick.folder import Activity, Tick
from pumper.tick.lock import is_busy


def project_status(project: Project) -> dict[str, Any]:
    refuse_newer(project)
    running, journal, published = is_busy(project), read_status(project), project.published()
    last_tick = journal.get("last_tick")
    if last_tick and last_tick["outcome"] == "running" and not running:
        last_tick["outcome"] = "interrupted"
    steps = [step for tick in Tick.found_in(project) for step in tick.activities()] if running else []
    return {
        "project": str(project.folder),
        "iterations": published,
        **_current(project, published),
        "running": running,
        "jobs": [step._asdict() for step in steps] + _cluster_jobs(project, published),
        "unfinished": _unfinished(project, published),
        "last_tick": last_tick,
        "last_failure": journal.get("last_failure"),
        "findings": current_findings(project),
    }


def current_findings(project: Project) -> str | None:
    """Return a line on the current iteration's suspects, exclusions and root."""
    with suppress(PumperError):
        return closing_line(IterationFolder(project.latest).read_summary())
    return None


def _current(project: Project, published: list[int]) -> dict[str, Any]:
    keys = ("iteration", "num_taxa", "log_likelihood", "created")
    if not published:
        return dict.fromkeys((*keys, "tree"))
    summary = IterationFolder(
        project.latest if project.latest.exists() else project.iteration(published[-1])
    ).read_summary()
    return {key: summary[key] for key in keys} | {"tree": str(project.iteration(summary["iteration"]) / "best.tree")}


def _cluster_jobs(project: Project, published: list[int]) -> list[dict[str, Any]]:
    """Return them as the last tick saw them, in the form of a step and with their ids."""
    jobs: list[dict[str, Any]] = []
    for build in Build.unfinished(project):
        with suppress(FileNotFoundError):
            jobs += read_json(build.cluster_jobs) if int(build.folder.name) not in published else []
    return [
        Activity(job["task"], job["log"], _describe_job(job))._asdict() | {key: job[key] for key in ("job_id", "state")}
        for job in jobs
    ]


def _describe_job(job: dict[str, Any]) -> str:
    if job["job_id"] is None:
        return f"about to be submitted to {job['host']}"
    reason = f" ({job['detail']})" if job["detail"] not in ("", "None") else ""
    return f"{job['state']}{reason} as {job['scheduler']} job {job['job_id']} on {job['host']}"


def _unfinished(project: Project, published: list[int]) -> dict[str, int] | None:
    for build in Build.unfinished(project):
        # A running tick may remove the folder at any moment, and another release's plan is begun anew.
        with suppress(FileNotFoundError, TypeError):
            if (number := int(build.folder.name)) not in published:
                done = [step.is_done(build) for step in steps_of(build.plan).values() if step.stage.engine]
                return {"iteration": number, "tasks": len(done), "tasks_done": sum(done)}
    return None
