"""Publishes a finished build as the next iteration."""

import os
import shutil
from pathlib import Path

from pumper.iteration.build import Build
from pumper.iteration.summary import summarise
from pumper.store.database import open_store
from pumper.store.files import commit_folder, discard_folder, files_under, read_json, write_json
from pumper.store.iteration_folder import IterationFolder
from pumper.store.layout import Project
from pumper.store.reconcile import reconcile


def publish(project: Project, build: Build) -> IterationFolder:
    """The rename of the folder is the commit point. What follows it, the next tick would do as well."""
    target = project.iteration(build.plan.number)
    # Staged beside its target, because `iterations` may be a link to another file system.
    staging = IterationFolder(target.with_name(f".{target.name}.partial"))
    discard_folder(staging.path)
    for name in files_under(build.iteration.path):
        _link_or_copy(build.iteration.path / name, staging.path / name)
    write_json(staging.summary, summarise(build) | read_json(build.findings))
    staging.write_checksums()
    commit_folder(staging.path, target)
    with open_store(project.database, create=True) as engine:
        reconcile(project, engine)
    return IterationFolder(target)


def _link_or_copy(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        os.link(source, target)
    except OSError:
        shutil.copyfile(source, target)
