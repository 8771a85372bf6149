"""The first schema."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "blobs",
        sa.Column("digest", sa.Text(), nullable=False),
        sa.Column("packed", sa.LargeBinary(), nullable=False),
        sa.PrimaryKeyConstraint("digest", name=op.f("pk_blobs")),
    )
    op.create_table(
        "cluster_runs",
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("host", sa.Text(), nullable=False),
        sa.Column("scheduler", sa.Text(), nullable=False),
        sa.Column("folder", sa.Text(), nullable=False),
        sa.Column("cleared", sa.Boolean(), nullable=False),
        sa.PrimaryKeyConstraint("name", name=op.f("pk_cluster_runs")),
    )
    op.create_table(
        "decisions",
        sa.Column("accession", sa.Text(), nullable=False),
        sa.Column("gene", sa.Text(), nullable=False),
        sa.Column("decision", sa.Text(), nullable=False),
        sa.Column("reason", sa.Text(), nullable=False),
        sa.Column("species", sa.Text(), nullable=False),
        sa.Column("iteration", sa.Integer(), nullable=False),
        sa.PrimaryKeyConstraint("accession", "gene", "iteration", name=op.f("pk_decisions")),
    )
    op.create_table(
        "exemplars",
        sa.Column("gene", sa.Text(), nullable=False),
        sa.Column("position", sa.Integer(), nullable=False),
        sa.Column("basis", sa.Text(), nullable=False),
        sa.Column("accession", sa.Text(), nullable=False),
        sa.Column("sequence", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("gene", "position", name=op.f("pk_exemplars")),
    )
    op.create_table(
        "memos",
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("question", sa.Text(), nullable=False),
        sa.Column("answer", sa.JSON(), nullable=False),
        sa.PrimaryKeyConstraint("name", name=op.f("pk_memos")),
    )
    op.create_table(
        "organisms",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("taxid", sa.Integer(), nullable=True),
        sa.Column("lineage", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_organisms")),
    )
    op.create_table(
        "origins",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("stamp", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_origins")),
        sa.UniqueConstraint("stamp", name=op.f("uq_origins_stamp")),
    )
    op.create_table(
        "standing_decisions",
        sa.Column("accession", sa.Text(), nullable=False),
        sa.Column("gene", sa.Text(), nullable=False),
        sa.Column("decision", sa.Text(), nullable=False),
        sa.Column("reason", sa.Text(), nullable=False),
        sa.Column("species", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("accession", "gene", name=op.f("pk_standing_decisions")),
    )
    op.create_table(
        "taxa",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("taxid", sa.Integer(), nullable=True),
        sa.Column("member_taxids", sa.JSON(), nullable=False),
        sa.Column("former_names", sa.JSON(), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_taxa")),
    )
    op.create_table(
        "cluster_jobs",
        sa.Column("run", sa.Text(), nullable=False),
        sa.Column("task", sa.Text(), nullable=False),
        sa.Column("attempt", sa.Integer(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("created", sa.Text(), nullable=False),
        sa.Column("state", sa.Text(), nullable=False),
        sa.Column("job_id", sa.Text(), nullable=True),
        sa.Column("detail", sa.Text(), nullable=False),
        sa.Column("checkpoint", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(["run"], ["cluster_runs.name"], name=op.f("fk_cluster_jobs_run")),
        sa.PrimaryKeyConstraint("run", "task", "attempt", name=op.f("pk_cluster_jobs")),
    )
    op.create_table(
        "iterations",
        sa.Column("number", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("parent", sa.Integer(), nullable=True),
        sa.Column("created", sa.Text(), nullable=False),
        sa.Column("as_of", sa.Text(), nullable=True),
        sa.Column("num_taxa", sa.Integer(), nullable=False),
        sa.Column("log_likelihood", sa.Float(), nullable=False),
        sa.Column("contents", sa.Text(), nullable=False),
        sa.Column("checksums", sa.JSON(), nullable=False),
        sa.ForeignKeyConstraint(["contents"], ["blobs.digest"], name=op.f("fk_iterations_contents")),
        sa.PrimaryKeyConstraint("number", name=op.f("pk_iterations")),
    )
    op.create_table(
        "records",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("digest", sa.Text(), nullable=False),
        sa.Column("accession", sa.Text(), nullable=False),
        sa.Column("date", sa.Text(), nullable=False),
        sa.Column("organism_id", sa.Integer(), nullable=False),
        sa.Column("title", sa.Text(), nullable=False),
        sa.Column("doubts", sa.Text(), nullable=False),
        sa.Column("problem", sa.Text(), nullable=True),
        sa.Column("stamp", sa.Text(), nullable=True),
        sa.ForeignKeyConstraint(["organism_id"], ["organisms.id"], name=op.f("fk_records_organism_id")),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_records")),
        sa.UniqueConstraint("digest", name=op.f("uq_records_digest")),
    )
    op.create_index(op.f("ix_records_accession"), "records", ["accession"], unique=False)
    op.create_table(
        "alignments",
        sa.Column("iteration", sa.Integer(), nullable=False),
        sa.Column("gene", sa.Text(), nullable=False),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("merges", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(
            ["iteration"], ["iterations.number"], name=op.f("fk_alignments_iteration"), ondelete="CASCADE"
        ),
        sa.ForeignKeyConstraint(["merges"], ["blobs.digest"], name=op.f("fk_alignments_merges")),
        sa.PrimaryKeyConstraint("iteration", "gene", name=op.f("pk_alignments")),
    )
    op.create_table(
        "hits",
        sa.Column("gene", sa.Text(), nullable=False),
        sa.Column("record_id", sa.Integer(), nullable=False),
        sa.Column("method", sa.Text(), nullable=True),
        sa.Column("place", sa.Text(), nullable=False),
        sa.Column("bases", sa.Integer(), nullable=False),
        sa.Column("ambiguous", sa.Integer(), nullable=False),
        sa.Column("similarity", sa.Float(), nullable=False),
        sa.Column("identity", sa.Float(), nullable=False),
        sa.Column("coverage", sa.Float(), nullable=False),
        sa.Column("pseudogene", sa.Boolean(), nullable=False),
        sa.Column("incomplete", sa.Boolean(), nullable=False),
        sa.Column("genetic_code", sa.Integer(), nullable=True),
        sa.Column("frame", sa.Integer(), nullable=True),
        sa.Column("sequence", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(["record_id"], ["records.id"], name=op.f("fk_hits_record_id")),
        sa.PrimaryKeyConstraint("gene", "record_id", name=op.f("pk_hits")),
    )
    op.create_table(
        "holdings",
        sa.Column("origin_id", sa.Integer(), nullable=False),
        sa.Column("record_id", sa.Integer(), nullable=False),
        sa.ForeignKeyConstraint(["origin_id"], ["origins.id"], name=op.f("fk_holdings_origin_id")),
        sa.ForeignKeyConstraint(["record_id"], ["records.id"], name=op.f("fk_holdings_record_id")),
        sa.PrimaryKeyConstraint("origin_id", "record_id", name=op.f("pk_holdings")),
    )
    op.create_table(
        "record_bodies",
        sa.Column("record_id", sa.Integer(), nullable=False),
        sa.Column("body", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(["record_id"], ["records.id"], name=op.f("fk_record_bodies_record_id")),
        sa.PrimaryKeyConstraint("record_id", name=op.f("pk_record_bodies")),
    )
    op.create_table(
        "rollbacks",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("created", sa.Text(), nullable=False),
        sa.Column("target", sa.Integer(), nullable=False),
        sa.Column("newest", sa.Integer(), nullable=False),
        sa.ForeignKeyConstraint(
            ["newest"], ["iterations.number"], name=op.f("fk_rollbacks_newest"), ondelete="CASCADE"
        ),
        sa.ForeignKeyConstraint(
            ["target"], ["iterations.number"], name=op.f("fk_rollbacks_target"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_rollbacks")),
    )
    op.create_table(
        "sub_alignments",
        sa.Column("iteration", sa.Integer(), nullable=False),
        sa.Column("gene", sa.Text(), nullable=False),
        sa.Column("position", sa.Integer(), nullable=False),
        sa.Column("rows", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(
            ["iteration"], ["iterations.number"], name=op.f("fk_sub_alignments_iteration"), ondelete="CASCADE"
        ),
        sa.ForeignKeyConstraint(["rows"], ["blobs.digest"], name=op.f("fk_sub_alignments_rows")),
        sa.PrimaryKeyConstraint("iteration", "gene", "position", name=op.f("pk_sub_alignments")),
    )
    op.create_table(
        "trees",
        sa.Column("iteration", sa.Integer(), nullable=False),
        sa.Column("rank", sa.Integer(), nullable=False),
        sa.Column("start", sa.Text(), nullable=False),
        sa.Column("log_likelihood", sa.Float(), nullable=False),
        sa.Column("fit", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(["fit"], ["blobs.digest"], name=op.f("fk_trees_fit")),
        sa.ForeignKeyConstraint(
            ["iteration"], ["iterations.number"], name=op.f("fk_trees_iteration"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("iteration", "rank", name=op.f("pk_trees")),
    )
