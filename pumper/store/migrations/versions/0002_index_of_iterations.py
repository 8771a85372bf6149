"""Iterations are only indexed: their copies go. NCBI's summaries are kept, and hits gain their provenance."""

import json

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

CARRIED_OVER = {
    "iterations": "number, parent, created, as_of, num_taxa, log_likelihood, checksums, 1",
    "alignments": "iteration, gene, status",
    "trees": "iteration, rank, start, log_likelihood",
    "rollbacks": "id, created, target, newest",
}


def upgrade() -> None:
    # Dropping `iterations` deletes every row that refers to it, so all are read first.
    run = op.get_bind().exec_driver_sql
    rows = {
        table: [tuple(row) for row in run(f"SELECT {columns} FROM {table}")] for table, columns in CARRIED_OVER.items()
    }
    checksums = {row[0]: json.loads(row[6]) for row in rows["iterations"]}
    rows["alignments"] = [
        (number, gene, status, checksums[number].get(f"state/alignments/{gene}.json.gz", ""))
        for number, gene, status in rows["alignments"]
    ]
    for table in ("sub_alignments", "alignments", "trees", "iterations", "blobs"):
        op.drop_table(table)
    _create_tables()
    for table, values in rows.items():
        if values:
            run(f"INSERT OR REPLACE INTO {table} VALUES ({', '.join('?' * len(values[0]))})", values)
    _add_provenance()


def _add_provenance() -> None:
    """The next sync reads the bodies again, and then fills in the hits."""
    op.add_column("records", sa.Column("replaces", sa.Text(), nullable=False, server_default=""))
    op.add_column("record_bodies", sa.Column("edition", sa.Integer(), nullable=False, server_default="1"))
    numbers = {"checksum": sa.Integer, "start": sa.Integer, "coding": sa.Boolean, "breaks": sa.Integer}
    for name, kind in (numbers | dict.fromkeys(("organelle", "kind", "voucher", "submitter"), sa.Text)).items():
        op.add_column("hits", sa.Column(name, kind()))


def _create_tables() -> None:
    op.create_table(
        "summaries",
        sa.Column("accession", sa.Text(), nullable=False),
        sa.Column("stamp", sa.Text(), nullable=False),
        sa.Column("length", sa.Integer(), nullable=False),
        sa.Column("failure", sa.Text(), nullable=True),
        sa.PrimaryKeyConstraint("accession", name=op.f("pk_summaries")),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "iterations",
        sa.Column("number", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("parent", sa.Integer(), nullable=True),
        sa.Column("created", sa.Text(), nullable=False),
        sa.Column("as_of", sa.Text(), nullable=True),
        sa.Column("num_taxa", sa.Integer(), nullable=False),
        sa.Column("log_likelihood", sa.Float(), nullable=False),
        sa.Column("checksums", sa.JSON(), nullable=False),
        sa.Column("whole", sa.Boolean(), nullable=False),
        sa.PrimaryKeyConstraint("number", name=op.f("pk_iterations")),
    )
    op.create_table(
        "alignments",
        sa.Column("iteration", sa.Integer(), nullable=False),
        sa.Column("gene", sa.Text(), nullable=False),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("checksum", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(
            ["iteration"], ["iterations.number"], name=op.f("fk_alignments_iteration"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("iteration", "gene", name=op.f("pk_alignments")),
    )
    op.create_table(
        "trees",
        sa.Column("iteration", sa.Integer(), nullable=False),
        sa.Column("rank", sa.Integer(), nullable=False),
        sa.Column("start", sa.Text(), nullable=False),
        sa.Column("log_likelihood", sa.Float(), nullable=False),
        sa.ForeignKeyConstraint(
            ["iteration"], ["iterations.number"], name=op.f("fk_trees_iteration"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("iteration", "rank", name=op.f("pk_trees")),
    )
