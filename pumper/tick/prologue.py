"""The part of a tick that always runs: the sync, and the verdict on whether to go on."""

import sqlite3
import tempfile
from collections.abc import Callable
from contextlib import closing
from datetime import date
from pathlib import Path

from sqlalchemy import Engine

from pumper.config import Config, load_config
from pumper.data.text import write_text
from pumper.errors import InputError, PumperError
from pumper.iteration.build import Options, Verdict
from pumper.iteration.inputs import Inputs, from_ready, from_records
from pumper.iteration.models import check_models, protein_matrix
from pumper.iteration.plan import describe_proposal, plan_iteration, propose
from pumper.progress import Progress
from pumper.records.exclusions import load_exclusions
from pumper.records.ready import read_ready
from pumper.records.selection import Selection
from pumper.store.database import open_store
from pumper.store.decisions import load_last_sync, save_last_sync
from pumper.store.files import write_json
from pumper.store.format import refuse_newer
from pumper.store.layout import Project
from pumper.store.reconcile import enter_folders, reconcile
from pumper.tick.folder import Tick


def sync_step(tick: Tick, config: Config, progress: Progress) -> None:
    """Reconcile the project, then sync the records and pick from them, which is one transaction."""
    database = tick.project.database
    holds_nothing = not (database.exists() or tick.project.published() or config.follows_ncbi)
    try:
        with open_store(database, create=True) as engine:
            reconcile(tick.project, engine)
            if not config.alignment:
                _sync(tick.project, config, engine, tick.options, progress).save(tick.selection)
    except InputError:
        if holds_nothing:
            database.unlink(missing_ok=True)
        raise
    write_text(tick.synced, "")


def plan_step(tick: Tick, config: Config, progress: Progress) -> Verdict:
    inputs = _inputs(tick.project, config, lambda: Selection.load(tick.selection), progress)
    with open_store(tick.project.database) as engine, engine.begin() as connection:
        proposal = propose(tick.project, config, connection, inputs, tick.options)
        verdict = plan_iteration(tick.project, config, connection, proposal)
        if inputs.ready:
            save_last_sync(connection, load_last_sync(connection), inputs.selection.entries())
    verdict = verdict._replace(on_cluster=config.cluster is not None)
    write_json(tick.verdict_file, verdict._asdict())
    return verdict


def preview(project: Project, options: Options, progress: Progress) -> str:
    """Say what a tick would do, by syncing a throw-away copy of the database."""
    refuse_newer(project)
    config = load_config(project.config)
    check_models(config)
    if config.follows_ncbi:
        return (
            f"The config is valid. A tick would ask NCBI for {', '.join(config.genes)} of {config.clade}, "
            "and update the tree if enough is new."
        )
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder) / project.database.name
        if project.database.exists():
            _copy_database(project.database, copy)
        with open_store(copy, create=True) as engine:
            enter_folders(project, engine)
            inputs = _inputs(project, config, lambda: _sync(project, config, engine, options, progress), progress)
            with engine.connect() as connection:
                return describe_proposal(propose(project, config, connection, inputs, options).plan, config)


def _sync(project: Project, config: Config, engine: Engine, options: Options, progress: Progress) -> Selection:
    from pumper.records.sync import sync

    as_of = date.fromisoformat(options.as_of) if options.as_of else None
    exclusions = load_exclusions(project, config)
    return sync(config, engine, as_of=as_of, force=options.force, exclusions=exclusions, progress=progress)


def _inputs(project: Project, config: Config, selection: Callable[[], Selection], progress: Progress) -> Inputs:
    if not config.alignment:
        return from_records(config, selection())
    progress("reading the alignment", 0, None)
    exclusions = load_exclusions(project, config)
    return from_ready(config, read_ready(config.alignment, config.partitions, protein_matrix(config), exclusions))


def _copy_database(source: Path, target: Path) -> None:
    try:
        with closing(sqlite3.connect(source)) as original, closing(sqlite3.connect(target)) as copy:
            original.backup(copy)
    except sqlite3.Error as error:
        raise PumperError(f"Cannot copy {source} for a dry run: {error}. Try `pumper verify`.") from error
