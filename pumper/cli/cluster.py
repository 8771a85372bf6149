"""`pumper cluster`: readies and tries the project's cluster."""

from pathlib import Path

import typer

from pumper.cli.arguments import Folder
from pumper.cli.console import progress
from pumper.cluster.check import check_cluster
from pumper.config import load_config
from pumper.config.cluster import ClusterSettings
from pumper.errors import InputError
from pumper.iteration.offload import withdraw
from pumper.store.format import refuse_newer
from pumper.store.layout import Project
from pumper.tick.lock import lead

app = typer.Typer(help="Set up and check the cluster that runs the searches.")


@app.command()
def check(folder: Folder = Path()) -> None:
    """Try the login, the scheduler, the folder, the version and a tiny job, and say what to fix."""
    _check(Project.find(folder), set_up=False)


@app.command()
def setup(folder: Folder = Path()) -> None:
    """Install this same version on the cluster, compile it there, and check it."""
    _check(Project.find(folder), set_up=True)


@app.command()
def cancel(folder: Folder = Path()) -> None:
    """Cancel the project's jobs and remove its remote files. Results that were collected stay."""
    project = Project.find(folder)
    refuse_newer(project)
    settings = _settings(project)
    with lead(project):
        print(f"Jobs cancelled: {withdraw(project, settings)}.")


def _check(project: Project, *, set_up: bool) -> None:
    settings = _settings(project)
    with progress() as report:
        for name, finding in check_cluster(settings, report, set_up=set_up):
            print(f"{name:<11}ok: {finding}", flush=True)
    print(f"{settings.machine} is ready.")


def _settings(project: Project) -> ClusterSettings:
    settings = load_config(project.config).cluster
    if settings is None:
        raise InputError(f"{project.config} has no `cluster` section. Add one, with at least `scheduler`.")
    return settings
