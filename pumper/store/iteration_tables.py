"""The tables of iterations, their alignments and their trees. A row belongs to one iteration and never changes."""

from sqlalchemy import JSON, Column, Float, ForeignKey, Integer, LargeBinary, Table, Text

from pumper.store.schema import metadata


def _iteration() -> Column[int]:
    return Column("iteration", ForeignKey("iterations.number", ondelete="CASCADE"), primary_key=True)


# Gzipped JSON under the hash of its text, so that what iterations share is stored once.
blobs = Table(
    "blobs",
    metadata,
    Column("digest", Text, primary_key=True),
    Column("packed", LargeBinary, nullable=False),
)

iterations = Table(
    "iterations",
    metadata,
    Column("number", Integer, primary_key=True, autoincrement=False),
    Column("parent", Integer),
    Column("created", Text, nullable=False),
    Column("as_of", Text),
    Column("num_taxa", Integer, nullable=False),
    Column("log_likelihood", Float, nullable=False),
    Column("contents", ForeignKey("blobs.digest"), nullable=False),
    Column("checksums", JSON, nullable=False),
)

# `merges` is the rest of a gene's alignment: the order and the paths by which its groups are merged.
alignments = Table(
    "alignments",
    metadata,
    _iteration(),
    Column("gene", Text, primary_key=True),
    Column("status", Text, nullable=False),
    Column("merges", ForeignKey("blobs.digest"), nullable=False),
)

sub_alignments = Table(
    "sub_alignments",
    metadata,
    _iteration(),
    Column("gene", Text, primary_key=True),
    Column("position", Integer, primary_key=True),
    Column("rows", ForeignKey("blobs.digest"), nullable=False),
)

# The kept trees, best first. `fit` holds the Newick and the engine's JSON.
trees = Table(
    "trees",
    metadata,
    _iteration(),
    Column("rank", Integer, primary_key=True),
    Column("start", Text, nullable=False),
    Column("log_likelihood", Float, nullable=False),
    Column("fit", ForeignKey("blobs.digest"), nullable=False),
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
