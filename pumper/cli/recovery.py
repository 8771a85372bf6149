"""`pumper verify` and `pumper rollback`."""

from pathlib import Path
from typing import Annotated

import typer

from pumper.cli.arguments import Folder, FolderOption
from pumper.cli.console import progress
from pumper.errors import PumperError
from pumper.iteration.verify import verify_project
from pumper.store.database import open_store
from pumper.store.format import refuse_newer
from pumper.store.journal import write_log
from pumper.store.layout import Project
from pumper.store.reconcile import roll_back
from pumper.tick.lock import lead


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
