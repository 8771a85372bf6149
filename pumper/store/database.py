"""Opens a project's SQLite database, creating or upgrading its schema on the way."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from sqlalchemy import Engine, NullPool, create_engine, event, inspect, text
from sqlalchemy.exc import DatabaseError

from pumper.errors import InputError, PumperError
from pumper.store.format import REVISIONS, check_revision

BUSY_SECONDS = 60


@contextmanager
def open_store(path: Path, *, create: bool = False) -> Iterator[Engine]:
    """Yield the database's engine: `engine.begin()` is a transaction, and `engine.connect()` is for reading.

    An older database is upgraded and a newer one refused. Failures of the file or its disk become our own errors.
    """
    if not create and not path.exists():
        raise InputError(f"{path.parent} has no database yet. Start it with `pumper run`.")
    engine = _engine(path)
    try:
        _make_current(engine, path)
        yield engine
    except DatabaseError as error:
        remedy = _REMEDIES.get(getattr(error.orig, "sqlite_errorcode", 0) & 0xFF)
        if remedy is None:
            raise
        raise PumperError(f"Cannot use {path}: {error.orig}. {remedy}") from error
    finally:
        engine.dispose()


_DAMAGED = "Restore it from a backup, or move it away: the next run rebuilds it from the iterations."
_REMEDIES = {
    sqlite3.SQLITE_FULL: "Free some space and run again; nothing is lost.",
    sqlite3.SQLITE_IOERR: "Check that the disk works and has room, and run again.",
    sqlite3.SQLITE_BUSY: "Another program is writing to it; try again when that has ended.",
    sqlite3.SQLITE_READONLY: "Check the permissions of the file and its folder.",
    sqlite3.SQLITE_CANTOPEN: "Check the permissions of the file and its folder, and that the disk has room.",
    sqlite3.SQLITE_CORRUPT: _DAMAGED,
    sqlite3.SQLITE_NOTADB: _DAMAGED,
}


def _engine(path: Path) -> Engine:
    def connect() -> sqlite3.Connection:
        # The driver's own transactions leave schema changes out, so a killed migration would stay half done.
        connection = sqlite3.connect(path, timeout=BUSY_SECONDS, isolation_level=None)
        connection.execute("PRAGMA foreign_keys = ON")
        return connection

    engine = create_engine("sqlite://", creator=connect, poolclass=NullPool)
    event.listen(engine, "begin", lambda connection: connection.exec_driver_sql("BEGIN"))
    return engine


def _make_current(engine: Engine, path: Path) -> None:
    with engine.begin() as connection:
        revision = None
        if inspect(connection).has_table("alembic_version"):
            revision = connection.scalar(text("SELECT version_num FROM alembic_version"))
            check_revision(path, revision)
        if revision == REVISIONS[-1]:
            return
        from pumper.store.migrations import upgrade

        upgrade(connection)
    compact(path, 0)


def compact(path: Path, share: float) -> None:
    """Give the unused pages back to the disk, if they are more than this share of the file.

    If that fails, as on a full disk, later rows will fill them.
    """
    with suppress(sqlite3.OperationalError), closing(sqlite3.connect(path, isolation_level=None)) as connection:
        [(unused, pages)] = connection.execute("SELECT * FROM pragma_freelist_count, pragma_page_count")
        if unused > share * pages:
            connection.execute("VACUUM")
