"""`pumper verify`, `pumper rollback` and `pumper prune`."""

from pathlib import Path
from typing import Annotated

import typer

from pumper.cli.arguments import Folder, FolderOption
from pumper.cli.console import progress
from pumper.config import load_config
from pumper.config.retain import RetainSettings
from pumper.errors import PumperError
from pumper.iteration import prune as pruning
from pumper.iteration.verify import verify_project
from pumper.store.database import open_store
from pumper.store.format import refuse_newer
from pumper.store.journal import write_log
from pumper.store.layout import Project, spans
from pumper.store.reconcile import roll_back
from pumper.tick.lock import lead

UNLESS_CONFIGURED = RetainSettings(last=30, every="month")


def verify(folder: Folder = Path()) -> None:
    """Check the database, the iterations' files and their hashes against each other."""
    project = Project.find(folder)
    with progress() as report:
        findings = verify_project(project, report)
    for note in findings.notes:
        print(f"{note}; the next run puts that right.")
    if findings.problems:
        remedy = "Restore what is damaged from a backup. A database that is moved away is rebuilt by the next run."
        raise PumperError("\n  ".join(["The project is damaged:", *findings.problems]) + f"\n{remedy}")
    print(f"The database and all {len(project.published())} iterations are sound.")
    if findings.deleted:
        print(f"Deleted, and so not checked: {spans(findings.deleted)}.")


def rollback(
    number: Annotated[int, typer.Argument(metavar="N", min=0, help="The iteration to return to.")],
    folder: FolderOption = Path(),
) -> None:
    """Make an earlier iteration current again. Nothing is deleted, and the next update builds on it."""
    project = Project.find(folder)
    refuse_newer(project)
    with open_store(project.database) as engine, lead(project):
        roll_back(project, engine, number)
        write_log(project, f"Rolled back to iteration {number}.")
    print(f"Iteration {number} is current. The next run adds whatever it lacks, so exclude any unwanted records first.")


def prune(
    folder: Folder = Path(),
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Say what would go, and change nothing.")] = False,
) -> None:
    """Thin the iterations that `retain` does not keep whole down to their summary, tree and decisions."""
    project = Project.find(folder)
    refuse_newer(project)
    retain = load_config(project.config).retain
    if not project.published():
        print("There is no iteration yet, so there is nothing to prune.")
        return
    if not retain.prunes:
        retain = UNLESS_CONFIGURED
        print(f"`retain` is not set, so the last {retain.last} iterations and one a {retain.every} stay whole.")
    if dry_run:
        print(f"Would prune {pruning.plan_pruning(project, retain).describe()}.")
        return
    with lead(project):
        print(f"Pruned {pruning.prune(project, retain).describe()}.")
