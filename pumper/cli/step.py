"""`pumper step`: the commands that the workflow's rules call. Each imports only what its step needs."""

import contextlib
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from pumper.cli.console import progress, relaying_progress, show_notice, show_warning
from pumper.errors import EXPECTED, PumperError, PumperWarning, explain
from pumper.iteration.build import Build
from pumper.store.layout import Project
from pumper.tick.folder import Activity, Tick
from pumper.tick.workflow import member_of

app = typer.Typer(help="Run one step of a tick. Only the workflow calls these.")

Folder = Annotated[Path, typer.Argument(help="The tick's folder.")]
Log = Annotated[Path, typer.Argument(help="Where the rule sends this step's output.")]


@app.command()
def sync(folder: Folder, log: Log) -> None:
    from pumper.config import load_config
    from pumper.tick.prologue import sync_step

    with _step(folder, log) as tick, progress() as report:
        sync_step(tick, load_config(tick.project.config), report)


@app.command()
def plan(folder: Folder, log: Log) -> None:
    from pumper.config import load_config
    from pumper.tick.prologue import plan_step

    with _step(folder, log) as tick, progress() as report:
        print(plan_step(tick, load_config(tick.project.config), report).message)


@app.command()
def align(folder: Folder, log: Log, gene: str, threads: int = 1) -> None:
    from pumper.iteration.stages.align import align_gene

    with _step(folder, log) as tick, progress() as report:
        align_gene(_build(tick), gene, threads=threads, progress=report)


@app.command()
def concatenate(folder: Folder, log: Log) -> None:
    from pumper.iteration.stages.concatenate import build_supermatrix

    with _step(folder, log) as tick:
        build_supermatrix(_build(tick))


@app.command()
def task(folder: Folder, log: Log, name: str) -> None:
    from pumper.cli.main import dispatch
    from pumper.iteration.manifest import read_manifest

    with _step(folder, log) as tick, contextlib.chdir(build := _build(tick).folder):
        chosen = read_manifest(build)[name]
        (build / chosen.marker).parent.mkdir(exist_ok=True)
        dispatch(chosen.command)
        chosen.mark_done(build)


@app.command()
def offload(folder: Folder, log: Log) -> None:
    from pumper.cluster.errors import UnavailableError
    from pumper.config import load_config
    from pumper.iteration.stages.offload import offload

    with _step(folder, log) as tick, progress() as report:
        config, wait = load_config(tick.project.config), tick.options.wait
        try:
            if not offload(tick.project, _build(tick), config, wait=wait, progress=report, notice=show_notice):
                tick.waiting.touch()
        except UnavailableError:
            tick.waiting.touch()
            raise
        tick.offloaded.touch()


@app.command()
def keep(folder: Folder, log: Log) -> None:
    from pumper.iteration.stages.keep import keep_best

    with _step(folder, log) as tick:
        keep_best(_build(tick))


@app.command()
def report(folder: Folder, log: Log, threads: int = 1) -> None:
    from pumper.config import load_config
    from pumper.iteration.stages.report import report_iteration

    with _step(folder, log) as tick, progress() as show:
        report_iteration(tick.project, _build(tick), load_config(tick.project.config), threads, show)


@app.command()
def publish(folder: Folder, log: Log) -> None:
    from pumper.data.text import write_text
    from pumper.iteration.stages import publish

    with _step(folder, log) as tick:
        write_text(tick.best_tree, publish.publish(tick.project, _build(tick)).best_tree.read_text())


@contextlib.contextmanager
def _step(folder: Path, log: Path) -> Iterator[Tick]:
    """Join the tick, and pass this step's progress, warnings and failure to its leader."""
    tick = Tick(Project(folder.absolute().parents[1].resolve()), folder.name)
    activity = Activity(log.stem, str(log.absolute()))

    def warn(message: Warning | str, category: type[Warning], *_: object, **__: object) -> None:
        show_warning(str(message))
        if issubclass(category, PumperWarning):
            tick.note_warning(str(message))

    def relay(stage: str, done: float, total: float | None) -> None:
        tick.note_activity(activity._replace(stage=stage, done=done, total=total))

    with member_of(tick), relaying_progress(relay), warnings.catch_warnings():
        warnings.showwarning = warn
        tick.note_activity(activity)
        try:
            yield tick
        except EXPECTED as error:
            tick.note_failure(explain(error))
            raise
        except Exception as error:
            tick.note_failure(PumperError(f"{explain(error)}. This is a bug; {activity.log} has the details."))
            raise
        tick.end_activity(activity.name)


def _build(tick: Tick) -> Build:
    build = tick.build()
    if build is None:
        raise PumperError("No iteration is due in this tick, so this step has nothing to work on.")
    return build
