"""Thins old iterations down to their summary, tree and decisions, and frees the database's rows."""

import warnings
from datetime import datetime
from typing import NamedTuple

from pumper.config import load_config
from pumper.config.retain import RetainSettings
from pumper.errors import EXPECTED, PumperError, PumperWarning, explain
from pumper.store.database import compact, open_store
from pumper.store.iteration_folder import IterationFolder
from pumper.store.iterations import current_iteration
from pumper.store.journal import write_log
from pumper.store.layout import Project, spans
from pumper.store.reconcile import reconcile
from pumper.store.records import count_unneeded, free_unneeded

PERIODS = {"day": "%Y-%m-%d", "week": "%G-%V", "month": "%Y-%m", "year": "%Y"}
"""The date format that two times share if they lie in the same period."""
WORTH_COMPACTING = 0.1
"""The share of the database that must be unused before the whole file is rewritten."""


class Pruning(NamedTuple):
    """The iterations to thin, the bytes of the files that go, and the copies of records whose sequences go."""

    iterations: list[int]
    size: int
    records: int

    def describe(self) -> str:
        parts = []
        if self.iterations:
            plural = "s" * (len(self.iterations) > 1)
            parts.append(f"{self.size / 1e6:,.1f} MB from iteration{plural} {spans(self.iterations)}")
        if self.records:
            parts.append(f"the sequences of {self.records:,} withdrawn or replaced record{'s' * (self.records > 1)}")
        return ", and ".join(parts) or "nothing"


def prune_as_configured(project: Project) -> None:
    """Prune if the config asks for it. The tick has published its tree, so a failure here is only a warning."""
    try:
        if (retain := load_config(project.config).retain).prunes:
            prune(project, retain)
    except EXPECTED as error:
        warnings.warn(f"Pruning has stopped: {explain(error)}", PumperWarning, stacklevel=2)


def prune(project: Project, retain: RetainSettings) -> Pruning:
    """The caller holds the lock. After a kill at any point the project is sound, and a second call finishes the job."""
    with open_store(project.database, create=True) as engine:
        reconcile(project, engine)
        pruning = plan_pruning(project, retain)
        for number in pruning.iterations:
            IterationFolder(project.iteration(number)).thin()
        reconcile(project, engine)
        with engine.begin() as connection:
            free_unneeded(connection)
    compact(project.database, WORTH_COMPACTING)
    if pruning.iterations or pruning.records:
        write_log(project, f"Pruned {pruning.describe()}.")
    return pruning


def plan_pruning(project: Project, retain: RetainSettings) -> Pruning:
    """Say what `prune` would remove, without changing anything."""
    current, records = None, 0
    if project.database.exists():
        with open_store(project.database) as engine, engine.connect() as connection:
            current, records = current_iteration(connection), count_unneeded(connection)
    created, surplus = {}, {}
    for number in project.published():
        folder = IterationFolder(project.iteration(number))
        try:
            # A link leads to the user's archive, which is not ours to thin.
            if not folder.path.is_symlink() and (names := folder.surplus()):
                surplus[number] = [folder.path / name for name in names]
            if not folder.is_thinned:
                created[number] = datetime.fromisoformat(folder.read_summary()["created"])
        except (PumperError, FileNotFoundError, ValueError, TypeError):
            surplus.pop(number, None)
            message = f"{folder.path} is damaged, and is not pruned. See `pumper verify`."
            warnings.warn(message, PumperWarning, stacklevel=2)
    doomed = sorted(surplus.keys() - retained(created, retain) - {current})
    size = sum(file.stat().st_size for number in doomed for file in surplus[number] if file.is_file())
    return Pruning(doomed, size, records)


def retained(created: dict[int, datetime], retain: RetainSettings) -> set[int]:
    """Choose among whole iterations, given when each was published. The newest is always among those chosen."""
    numbers = sorted(created)
    last_of_period = {created[number].strftime(PERIODS[retain.every]): number for number in numbers if retain.every}
    return {*numbers[-(retain.last or 1) :], *last_of_period.values()}
