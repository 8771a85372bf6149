"""Refuses a project that a newer release has written, before anything in it is touched."""

import sqlite3
from contextlib import closing, suppress
from pathlib import Path

from pumper.errors import InputError, PumperError
from pumper.store.files import read_json
from pumper.store.layout import Project
from pumper.version import RELEASE

REVISIONS = ("0001", "0002")
"""The database's alembic revisions, oldest first. Listing them here spares every tick the import of alembic."""

FOLDER_FORMAT = 2
"""The version of an iteration folder's layout, which its summary.json records."""


def refuse_newer(project: Project) -> None:
    """Damage is not this check's business: whoever reads the damaged file reports it."""
    if project.database.is_file():
        with suppress(sqlite3.Error), closing(sqlite3.connect(project.database, timeout=1)) as connection:
            for (revision,) in connection.execute("SELECT version_num FROM alembic_version").fetchall():
                check_revision(project.database, revision)
    for number in project.published()[-1:]:
        with suppress(OSError, ValueError, KeyError, TypeError):
            version = read_json(project.iteration(number) / "summary.json")["format"]
            if version > FOLDER_FORMAT:
                raise _too_new(project.iteration(number), version)


def check_revision(database: Path, revision: str) -> None:
    if revision not in REVISIONS:
        raise _too_new(database, revision)


def _too_new(path: Path, version: object) -> PumperError:
    return InputError(
        f"{path} is in format {version}, which is newer than PUmPER {RELEASE} can read. "
        "Install the newer PUmPER that wrote it: update your checkout, and run `pip install .` there."
    )
