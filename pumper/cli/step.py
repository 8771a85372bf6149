"""`pumper step`: what each of the workflow's rules calls."""

import os
import traceback
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from pathlib import Path
from typing import Annotated

import typer

from pumper.cli.console import announce_compiling, progress, relaying_progress, show_error, show_notice, show_warning
from pumper.errors import EXPECTED, PumperError, PumperWarning, explain
from pumper.progress import Progress
from pumper.store.layout import Project
from pumper.tick.folder import Activity, Tick
from pumper.tick.usage import measured
from pumper.tick.workflow import member_of

# The stages' matrices are small, and idle BLAS threads would only spin. NumPy reads this when it is first imported.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def step(
    folder: Annotated[Path, typer.Argument(help="The tick's folder.")],
    name: Annotated[str, typer.Argument(help="sync, plan, or one of the batches that the plan has made.")],
    threads: int = 1,
    neighbours: Annotated[int, typer.Option(help="How many such processes may run at once.")] = 1,
) -> None:
    """Run a part of a tick. Only the workflow calls this."""
    from pumper.tick.steps import run_job

    tick = Tick(Project(folder.absolute().parents[1].resolve()), folder.name)
    attendant = _Attendant(tick)
    announce_compiling()
    with member_of(tick), relaying_progress(attendant.relay), progress() as attendant.progress:
        run_job(tick, name, attendant, threads=threads, neighbours=neighbours)


class _Attendant:
    """Sends each step's output to its log, and its progress, warnings and failure to the tick's leader."""

    progress: Progress

    def __init__(self, tick: Tick) -> None:
        self.tick, self.activity, self.notice = tick, Activity("", ""), show_notice

    def relay(self, stage: str, done: float, total: float | None) -> None:
        self.tick.note_activity(self.activity._replace(stage=stage, done=done, total=total))

    @contextmanager
    def step(self, log: Path) -> Iterator[list[str]]:
        self.activity, warned = Activity(log.stem, str(log)), []

        def warn(message: Warning | str, category: type[Warning], *_: object, **__: object) -> None:
            show_warning(str(message))
            if issubclass(category, PumperWarning):
                warned.append(str(message))
                self.tick.note_warning(str(message))

        with _logged(self.tick, log), warnings.catch_warnings(), measured(log.with_suffix(".tsv")):
            warnings.showwarning = warn
            self.tick.note_activity(self.activity)
            yield warned
        self.tick.end_activity(self.activity.name)


@contextmanager
def _logged(tick: Tick, log: Path) -> Iterator[None]:
    try:
        log.parent.mkdir(parents=True, exist_ok=True)
        with log.open("a", 1, "utf-8", "backslashreplace") as file, redirect_stdout(file), redirect_stderr(file):
            try:
                yield
            except EXPECTED as error:
                show_error(explain(error))
                raise
            except Exception:
                traceback.print_exc()
                raise
    except EXPECTED as error:
        tick.note_failure(explain(error))
        raise
    except Exception as error:
        tick.note_failure(PumperError(f"{explain(error)}. This is a bug; {log} has the details."))
        raise
