"""Publishes a finished build as the next iteration."""

import os
import shutil
from pathlib import Path

from pumper.iteration.stages import steps_of
from pumper.iteration.work import Work
from pumper.store.database import open_store
from pumper.store.files import commit_folder, discard_folder, read_json
from pumper.store.iteration_folder import IterationFolder
from pumper.store.reconcile import reconcile


def run(work: Work) -> None:
    """The rename of the folder is the commit point. What follows it, the next tick would do as well."""
    build, project = work.build, work.build.project
    target = project.iteration(build.plan.number)
    # Staged beside its target, because `iterations` may be a link to another file system.
    staging = IterationFolder(target.with_name(f".{target.name}.partial"))
    discard_folder(staging.path)
    steps = steps_of(build.plan).values()
    for name in [
        *read_json(build.inventory),
        *(name for step in steps for name in step.writes),
        *(name for step in steps for name in step.stage.may_write if (build.folder / name).exists()),
    ]:
        if name.startswith("iteration/"):
            _link_or_copy(build.folder / name, staging.path / name.removeprefix("iteration/"))
    staging.write_checksums()
    commit_folder(staging.path, target)
    with open_store(project.database, create=True) as engine:
        reconcile(project, engine)


def _link_or_copy(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        os.link(source, target)
    except OSError:
        shutil.copyfile(source, target)
