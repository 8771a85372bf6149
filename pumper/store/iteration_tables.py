"""The index of iterations, their alignments and their trees. The content is in the iterations' folders."""

from sqlalchemy import JSON, Boolean, Column, Float, ForeignKey, Integer, Table, Text

from pumper.store.schema import metadata


def _iteration() -> Column[int]:
    return Column("iteration", ForeignKey("iterations.number", ondelete="CASCADE"), primary_key=True)


# An iteration is `whole` until its folder is thinned or deleted. Only a whole one has alignments and trees.
iterations = Table(
    "iterations",
    metadata,
    Column("number", Integer, primary_key=True, autoincrement=False),
    Column("parent", Integer),
    Column("created", Text, nullable=False),
    Column("as_of", Text),
    Column("num_taxa", Integer, nullable=False),
    Column("log_likelihood", Float, nullable=False),
    Column("checksums", JSON, nullable=False),
    Column("whole", Boolean, nullable=False),
)

# `checksum` is that of the alignment's file in state/.
alignments = Table(
    "alignments",
    metadata,
    _iteration(),
    Column("gene", Text, primary_key=True),
    Column("status", Text, nullable=False),
    Column("checksum", Text, nullable=False),
)

# The kept trees, best first.
trees = Table(
    "trees",
    metadata,
    _iteration(),
    Column("rank", Integer, primary_key=True),
    Column("start", Text, nullable=False),
    Column("log_likelihood", Float, nullable=False),
)

# A rollback makes `target` current for as long as `newest` stays the newest iteration.
rollbacks = Table(
    "rollbacks",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("created", Text, nullable=False),
    Column("target", ForeignKey("iterations.number", ondelete="CASCADE"), nullable=False),
    Column("newest", ForeignKey("iterations.number", ondelete="CASCADE"), nullable=False),
)
