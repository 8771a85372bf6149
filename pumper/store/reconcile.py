"""Brings the database and `latest` into line with the iteration folders, which are the truth."""

import zlib
from pathlib import Path

from sqlalchemy import Engine

from pumper.errors import InputError, PumperError
from pumper.store.files import discard_folder, file_digest, files_under
from pumper.store.iteration_folder import IterationFolder
from pumper.store.iterations import (
    current_iteration,
    drop_iterations,
    iteration_numbers,
    save_iteration,
    save_rollback,
)
from pumper.store.layout import Project


def reconcile(project: Project, engine: Engine) -> None:
    """The caller holds the lock."""
    _point_latest(project, enter_folders(project, engine))


def enter_folders(project: Project, engine: Engine) -> int | None:
    """Enter the folders that the database lacks, and return the current iteration.

    Old folders may be deleted to save space, and their rows stay. Rows beyond the last folder go.
    """
    published = project.published()
    with engine.begin() as connection:
        drop_iterations(connection, published[-1] + 1 if published else 0)
        known = iteration_numbers(connection)
        for number in published:
            if not known or number > known[-1]:
                try:
                    save_iteration(connection, number, IterationFolder(project.iteration(number)))
                except (FileNotFoundError, EOFError, ValueError, zlib.error) as error:
                    raise PumperError(
                        f"{project.iteration(number)} is damaged ({error}). Restore it from a backup, or move it away."
                    ) from error
        return current_iteration(connection)


def roll_back(project: Project, engine: Engine, number: int) -> None:
    """Make an earlier iteration current. The next one takes a new number and builds on it."""
    reconcile(project, engine)
    with engine.begin() as connection:
        choices = sorted(set(project.published()) & set(iteration_numbers(connection)))
        if number not in choices:
            known = f"Choose from {choices[0]} to {choices[-1]}." if choices else "Nothing has been published yet."
            raise InputError(f"There is no iteration {number} in {project.iterations}. {known}")
        save_rollback(connection, number)
    _point_latest(project, number)


def _point_latest(project: Project, number: int | None) -> None:
    latest = project.latest
    target = None if number is None else project.iteration(number).relative_to(project.folder)
    if latest.is_symlink() and latest.readlink() == target:
        return
    if latest.is_dir() and not latest.is_symlink():
        # Some ways of copying a project turn the link into a second copy of the folder.
        if not any(_same_files(latest, project.iteration(one)) for one in reversed(project.published())):
            raise PumperError(f"{latest} should be a link, but is a folder that matches no iteration. Move it away.")
        discard_folder(latest)
    if target is None:
        latest.unlink(missing_ok=True)
        return
    link = project.folder / ".latest.partial"
    link.unlink(missing_ok=True)
    link.symlink_to(target)
    link.replace(latest)


def _same_files(copy: Path, original: Path) -> bool:
    return all(
        (original / name).is_file() and file_digest(copy / name) == file_digest(original / name)
        for name in files_under(copy)
    )
