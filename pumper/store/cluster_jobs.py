"""Reads and writes the record of cluster jobs."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from sqlalchemy import Engine, select
from sqlalchemy.dialects.sqlite import insert

from pumper.store.cluster_tables import cluster_jobs, cluster_runs


class Run(NamedTuple):
    """One build's work on a cluster. `folder` is absolute, or relative to the remote home."""

    name: str
    host: str
    scheduler: str
    folder: str


def save_run(engine: Engine, run: Run, *, cleared: bool) -> None:
    entry = insert(cluster_runs).values(**run._asdict(), cleared=cleared)
    with engine.begin() as connection:
        connection.execute(entry.on_conflict_do_update(index_elements=["name"], set_={"cleared": cleared}))


def uncleared_runs(engine: Engine) -> list[Run]:
    with engine.connect() as connection:
        query = select(*(cluster_runs.c[name] for name in Run._fields)).where(~cluster_runs.c.cleared)
        return [Run(*row) for row in connection.execute(query)]


def save_jobs(engine: Engine, run: Run, jobs: Iterable[dict[str, Any]]) -> None:
    if rows := [job | {"run": run.name} for job in jobs]:
        with engine.begin() as connection:
            connection.execute(insert(cluster_jobs).prefix_with("OR REPLACE"), rows)


def load_jobs(engine: Engine, run: Run) -> list[dict[str, Any]]:
    with engine.connect() as connection:
        columns = (column for column in cluster_jobs.c if column.name != "run")
        query = select(*columns).where(cluster_jobs.c.run == run.name).order_by(cluster_jobs.c.task)
        return [row._asdict() for row in connection.execute(query)]
