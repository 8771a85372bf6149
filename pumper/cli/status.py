"""`pumper status`: where a project stands."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from pumper.cli.arguments import Folder
from pumper.store.layout import Project
from pumper.tick.status import project_status


def status(
    folder: Folder = Path(),
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, for scripts.")] = False,
) -> None:
    """Show the current tree, the last tick, the running jobs and the last failure."""
    facts = project_status(Project.find(folder))
    if as_json:
        print(json.dumps(facts, indent=2))
        return
    for heading, text in _lines(facts):
        print(f"{heading:<14}" + text.replace("\n", "\n" + " " * 14))


def _lines(facts: dict[str, Any]) -> Iterator[tuple[str, str]]:
    yield "Project", facts["project"]
    if facts["iteration"] is None:
        yield "Iteration", "none yet"
    else:
        newest = facts["iterations"][-1]
        rolled_back = f" (rolled back from {newest})" if facts["iteration"] != newest else ""
        size = f"{facts['num_taxa']} taxa, log-likelihood {facts['log_likelihood']:.2f}"
        yield "Iteration", f"{facts['iteration']}{rolled_back}: {size}, made {facts['created']}"
        yield "Tree", facts["tree"]
    if tick := facts["last_tick"]:
        detail = f". {tick['message']}" if tick["outcome"] == "nothing to do" else ""
        yield "Last tick", f"{tick['started']}, {tick['outcome']}{detail}"
    else:
        yield "Last tick", "none; start one with `pumper run`"
    if work := facts["unfinished"]:
        yield "Unfinished", f"iteration {work['iteration']}, {work['tasks_done']} of {work['tasks']} engine tasks done"
    for job in facts["jobs"]:
        share = f" {job['done'] / job['total']:.0%}" if job["total"] else ""
        yield "Cluster job" if "job_id" in job else "Running", f"{job['name']} {job['stage']}{share}".strip()
    failure = facts["last_failure"]
    yield "Last failure", f"{failure['time']}: {failure['message']}" if failure else "none"
    if facts["findings"]:
        yield "Findings", facts["findings"]
