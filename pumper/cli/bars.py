"""Progress bars. Imported only on a terminal, because rich is slow to load."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, SpinnerColumn, TaskID, TaskProgressColumn, TextColumn, TimeElapsedColumn

Stages = Mapping[str, tuple[float, float | None]]
"""The stages under way, each with its work done and its total."""


@contextmanager
def bars() -> Iterator[Callable[[Stages], None]]:
    """Yield a function that shows one bar for each stage that it is given, and drops the bars of the others."""
    columns = (TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn(), TimeElapsedColumn())
    shown: dict[str, TaskID] = {}

    def draw(stages: Stages) -> None:
        for stage in shown.keys() - stages.keys():
            display.remove_task(shown.pop(stage))
        for stage, (done, total) in stages.items():
            if stage not in shown:
                shown[stage] = display.add_task(stage, total=total)
            display.update(shown[stage], completed=done, total=total)

    with Progress(
        SpinnerColumn(), *columns, console=Console(stderr=True), transient=True, refresh_per_second=5
    ) as display:
        yield draw
