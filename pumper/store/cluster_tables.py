"""The tables of cluster jobs. A job is entered before it is submitted."""

from sqlalchemy import Boolean, Column, ForeignKey, Integer, Table, Text

from pumper.store.schema import metadata

# One build's work in one folder of one cluster. It is `cleared` once neither jobs nor files are left there.
cluster_runs = Table(
    "cluster_runs",
    metadata,
    Column("name", Text, primary_key=True),
    Column("host", Text, nullable=False),
    Column("scheduler", Text, nullable=False),
    Column("folder", Text, nullable=False),
    Column("cleared", Boolean, nullable=False),
)

cluster_jobs = Table(
    "cluster_jobs",
    metadata,
    Column("run", ForeignKey("cluster_runs.name"), primary_key=True),
    Column("task", Text, primary_key=True),
    Column("attempt", Integer, primary_key=True),
    Column("name", Text, nullable=False),
    Column("created", Text, nullable=False),
    Column("state", Text, nullable=False),
    Column("job_id", Text),
    Column("detail", Text, nullable=False),
    Column("checkpoint", Text, nullable=False),
)
