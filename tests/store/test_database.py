import importlib
import pkgutil

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import insert, inspect, select

from pumper import store
from pumper.errors import PumperError
from pumper.store import migrations
from pumper.store.database import open_store
from pumper.store.format import REVISIONS
from pumper.store.record_tables import origins
from pumper.store.schema import metadata


def test_the_revisions_build_the_tables_that_the_code_declares(tmp_path):
    for module in pkgutil.iter_modules(store.__path__):
        importlib.import_module(f"pumper.store.{module.name}")
    with open_store(tmp_path / "a 50%?.sqlite", create=True) as engine, engine.connect() as connection:
        assert compare_metadata(MigrationContext.configure(connection), metadata) == []
        assert connection.exec_driver_sql("PRAGMA journal_mode").scalar() == "delete"
    scripts = ScriptDirectory.from_config(migrations.alembic_config()).walk_revisions()
    assert [script.revision for script in scripts] == list(reversed(REVISIONS))


def test_an_interrupted_migration_leaves_nothing_half_made(tmp_path, monkeypatch):
    def interrupted(connection):
        connection.exec_driver_sql("CREATE TABLE half (made)")
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(migrations, "upgrade", interrupted)
        with open_store(tmp_path / "db", create=True):
            pass
    with open_store(tmp_path / "db") as engine:
        assert not inspect(engine).has_table("half") and inspect(engine).has_table("iterations")


def test_a_full_database_is_explained_and_keeps_what_it_had(tmp_path):
    with pytest.raises(PumperError, match="Free some space"), open_store(tmp_path / "db", create=True) as engine:
        with engine.begin() as connection:
            connection.execute(insert(origins).values(stamp="kept"))
        with engine.begin() as connection:
            connection.exec_driver_sql("PRAGMA max_page_count = 1")
            connection.execute(insert(origins).values(stamp="lost" * 10**6))
    with open_store(tmp_path / "db") as engine, engine.connect() as connection:
        assert connection.scalars(select(origins.c.stamp)).all() == ["kept"]
