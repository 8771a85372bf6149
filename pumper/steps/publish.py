"""Publishes a finished build as the next iteration."""

import os
import platform
import shutil
from importlib.metadata import version
from pathlib import Path
from typing import Any

from pumper import __version__
from pumper.steps.build import Build
from pumper.store.database import open_store
from pumper.store.files import commit_folder, discard_folder, file_digest, files_under, read_json, write_json
from pumper.store.format import FOLDER_FORMAT
from pumper.store.iteration_folder import IterationFolder
from pumper.store.journal import timestamp
from pumper.store.layout import Project
from pumper.store.reconcile import reconcile

LIBRARIES = ("biopython", "numba", "numpy", "scipy", "snakemake")


def publish(project: Project, build: Build) -> IterationFolder:
    """The rename of the folder is the commit point. What follows it, the next tick would do as well."""
    target = project.iteration(build.plan.number)
    # Staged beside its target, because `iterations` may be a link to another file system.
    staging = IterationFolder(target.with_name(f".{target.name}.partial"))
    discard_folder(staging.path)
    for name in files_under(build.iteration.path):
        _link_or_copy(build.iteration.path / name, staging.path / name)
    write_json(staging.summary, summarise(build))
    staging.write_checksums()
    commit_folder(staging.path, target)
    with open_store(project.database, create=True) as engine:
        reconcile(project, engine)
    return IterationFolder(target)


def summarise(build: Build) -> dict[str, Any]:
    """Return what goes into summary.json. It is known as soon as the best trees are kept."""
    plan, ranking = build.plan, read_json(build.ranking)
    best = {row["kind"]: row["log_likelihood"] for row in reversed(ranking)}
    files = {name: file_digest(build.iteration.path / name) for name in ("supermatrix.phy", "partitions.txt")}
    return {
        "format": FOLDER_FORMAT,
        "iteration": plan.number,
        "parent": plan.parent,
        "created": timestamp(),
        "as_of": plan.as_of,
        "reason": plan.reason,
        "log_likelihood": ranking[0]["log_likelihood"],
        **read_json(build.matrix_size),
        "added": plan.changes.added,
        "removed": plan.changes.removed,
        "changed": plan.changes.changed,
        "renamed": plan.changes.renamed,
        "sequences": plan.changes.cells,
        "alignment": {gene: _alignment_status(build, gene) for gene in plan.genes},
        "winner": ranking[0]["kind"],
        "best_by_kind": best,
        "seeds": [start.seed for start in plan.starts],
        "starts": sorted(ranking, key=lambda row: (len(row["start"]), row["start"])),
        "settings": plan.settings,
        "input_hashes": {"taxa": plan.inputs["taxa"], "sequences": plan.inputs["sequences"], **files},
        "versions": {"pumper": __version__, "python": platform.python_version()} | {n: version(n) for n in LIBRARIES},
    }


def _alignment_status(build: Build, gene: str) -> str:
    if gene in build.plan.aligned:
        return read_json(build.aligned(gene))["status"]
    same = build.plan.parent is not None and not {"matrix", "sites"} & set(build.plan.changes.settings)
    return "unchanged" if same else "rebuilt"


def _link_or_copy(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        os.link(source, target)
    except OSError:
        shutil.copyfile(source, target)
