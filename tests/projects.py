"""Tiny simulated projects, and two ways to tick them."""

import contextlib
import hashlib
import io
import json
import shutil
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import yaml

from pumper.cli.main import dispatch, main
from pumper.data.alignment_io import write_phylip
from pumper.data.partitions import write_partitions
from pumper.simulate.flatfile import write_clade
from pumper.simulate.sequences import simulate_supermatrix
from pumper.simulate.trees import birth_death_tree
from pumper.store.layout import Project
from pumper.tick.usage import measured

SMALL_SEARCH = {"initial_starts": 2, "starts_per_tree": 1, "keep": 2, "effort": "fast"}
MATRIX, PARTITIONS = simulate_supermatrix(birth_death_tree(16, seed=3), [150, 90], seed=3, missing=0.1)


class Ended(NamedTuple):
    status: int
    out: str
    err: str


def ready_project(folder, num_taxa=8, **settings):
    folder.mkdir(parents=True, exist_ok=True)
    write_partitions(PARTITIONS, folder / "matrix.part")
    write_rows(folder, num_taxa)
    configure(folder, **{"alignment": "matrix.phy", "partitions": "matrix.part", "search": SMALL_SEARCH, **settings})
    return Project.find(folder)


def clade_project(folder, clade, **settings):
    write_clade(clade, folder)
    genes = {gene: {"exemplars": f"exemplars/{gene}.fasta"} for gene in clade.genes}
    defaults = {"clade": clade.name, "genes": genes, "source": {"records": ["records.gb.gz"]}, "search": SMALL_SEARCH}
    configure(folder, **defaults | settings)
    return Project.find(folder)


def copy_project(project, folder):
    return Project(shutil.copytree(project.folder, folder, symlinks=True))


def write_rows(folder, num_taxa):
    write_phylip(MATRIX.take(MATRIX.names[:num_taxa]), folder / "matrix.phy")


def configure(folder, **settings):
    """Set top-level keys of a project's config."""
    path = folder / "config.yaml"
    before = yaml.safe_load(path.read_text()) if path.exists() else {}
    path.write_text(yaml.safe_dump(before | settings, sort_keys=False))


def pumper(*arguments, before=lambda step: None):
    """Run a command in this process, with a tick's batches run in turn by the real `pumper step`.

    That leaves out Snakemake: its rules, a process for each batch, batches side by side, their threads and their share
    of the memory. tests/workflow covers those. `before` is given the name of each step that is about to run.
    """
    out, err = io.StringIO(), io.StringIO()
    with (
        mock.patch("pumper.cli.run.run_snakemake", lambda tick, *_: _run_batches(tick)),
        mock.patch("pumper.cli.step.measured", _watched(before)),
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
    ):
        try:
            main([str(argument) for argument in arguments])
        except SystemExit as stop:
            return Ended(stop.code, out.getvalue(), err.getvalue())


def tick(project, *options, **keywords):
    """Run a tick that must succeed, and return the current iteration's summary."""
    ended = pumper("run", project.folder, *options, **keywords)
    assert ended.status == 0, ended.err
    return summary(project)


def _run_batches(tick):
    verdict = tick.verdict()
    for batch in verdict.batches:
        if not tick.waiting.exists():
            dispatch(["step", str(tick.folder), batch.name, "--threads", str(verdict.threads)])


def _watched(before):
    def watch(table):
        before(table.stem)
        return measured(table)

    return watch


def command(*arguments):
    """The real thing, for `subprocess`."""
    return [sys.executable, "-m", "pumper", *map(str, arguments)]


def mpiexec(ranks):
    """That of the MPI library in our environment, since another's would start ranks that cannot see each other."""
    return [str(Path(sys.executable).with_name("mpiexec")), "-n", str(ranks)]


def pumper_process(*arguments, **keywords):
    ended = subprocess.run(command(*arguments), capture_output=True, text=True, timeout=600, **keywords)
    return Ended(ended.returncode, ended.stdout, ended.stderr)


def summary(project, number=None):
    folder = project.latest if number is None else project.iteration(number)
    return json.loads((folder / "summary.json").read_text())


def snapshot(folder):
    """Hash every file under a folder, by relative path."""
    files = (path for path in folder.rglob("*") if path.is_file())
    return {str(path.relative_to(folder)): hashlib.sha256(path.read_bytes()).hexdigest() for path in files}
