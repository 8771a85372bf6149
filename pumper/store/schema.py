"""The catalogue that every table joins. Tables are declared in the modules named *_tables.py."""

from sqlalchemy import MetaData

# SQLite alters a table by copying it, and a migration can only carry over constraints that have names.
metadata = MetaData(
    naming_convention={
        "ix": "ix_%(table_name)s_%(column_0_N_name)s",
        "uq": "uq_%(table_name)s_%(column_0_N_name)s",
        "fk": "fk_%(table_name)s_%(column_0_N_name)s",
        "pk": "pk_%(table_name)s",
    }
)
