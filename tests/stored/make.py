"""Stores a small simulated project in the current format, for later releases to open: `python -m tests.stored.make`."""

import shutil
import sqlite3
import tarfile
import tempfile
from contextlib import closing
from pathlib import Path

from pumper.simulate.clade import GENES, simulate_clade
from pumper.store.format import FOLDER_FORMAT, REVISIONS
from tests.projects import clade_project, tick

CURRENT = Path(__file__).with_name(f"format-{FOLDER_FORMAT}-{REVISIONS[-1]}.tar.xz")


def anonymous(member):
    return member.replace(uid=0, gid=0, uname="", gname="", mtime=0, deep=False)


def main():
    clade = simulate_clade(16, genes=(GENES[0]._replace(length=300), GENES[2]._replace(length=240)))
    with tempfile.TemporaryDirectory() as folder:
        # Growth alone must not rebuild, so that an update has to read the stored alignments.
        project = clade_project(Path(folder), clade, align={"rebuild_growth": 10})
        for date in clade.dates[:2]:
            tick(project, "--as-of", date)
        for unwanted in (project.work, project.logs):
            shutil.rmtree(unwanted)
        with closing(sqlite3.connect(project.database)) as database:
            database.execute("VACUUM")
        with tarfile.open(CURRENT, "x:xz") as archive:
            archive.add(folder, "project", filter=anonymous)


if __name__ == "__main__":
    main()
