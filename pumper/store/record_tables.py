"""The tables of GenBank records, the genes found in them, taxa and decisions."""

from sqlalchemy import JSON, Boolean, Column, Float, ForeignKey, Integer, LargeBinary, Table, Text

from pumper.store.schema import metadata

# An organism as records spell it. Thousands of records share one, so it is placed in the taxonomy only once.
organisms = Table(
    "organisms",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("name", Text, nullable=False),
    Column("taxid", Integer),
    Column("lineage", Text, nullable=False),
)

# Every copy of a record ever seen. An accession.version has several when its annotation or organism changed.
records = Table(
    "records",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("digest", Text, nullable=False, unique=True),
    Column("accession", Text, nullable=False, index=True),
    Column("date", Text, nullable=False),
    Column("organism_id", ForeignKey("organisms.id"), nullable=False),
    Column("title", Text, nullable=False),
    Column("doubts", Text, nullable=False),
    Column("problem", Text),
    Column("stamp", Text),  # NCBI's summary of the record when it was fetched
    Column("replaces", Text, nullable=False, server_default=""),  # its secondary accessions
)

# Features and bases, as compressed JSON; kept only for records that the project may use.
record_bodies = Table(
    "record_bodies",
    metadata,
    Column("record_id", ForeignKey("records.id"), primary_key=True),
    Column("body", LargeBinary, nullable=False),
    Column("edition", Integer, nullable=False, server_default="1"),  # one of an earlier edition is read again
)

# A flat file in one state, or a set of searches at NCBI.
origins = Table(
    "origins",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("stamp", Text, nullable=False, unique=True),
)

# What each origin offered at the last sync.
holdings = Table(
    "holdings",
    metadata,
    Column("origin_id", ForeignKey("origins.id"), primary_key=True),
    Column("record_id", ForeignKey("records.id"), primary_key=True),
)

# What NCBI last said of each record that it lists. A row is deleted to have NCBI asked again.
summaries = Table(
    "summaries",
    metadata,
    Column("accession", Text, primary_key=True),
    Column("stamp", Text, nullable=False),
    Column("length", Integer, nullable=False),
    Column("failure", Text),  # why the summary or the record could not be had
    sqlite_with_rowid=False,
)

# Answers that are slow to get, such as the part of a taxonomy dump in use.
memos = Table(
    "memos",
    metadata,
    Column("name", Text, primary_key=True),
    Column("question", Text, nullable=False),
    Column("answer", JSON, nullable=False),
)

exemplars = Table(
    "exemplars",
    metadata,
    Column("gene", Text, primary_key=True),
    Column("position", Integer, primary_key=True),
    Column("basis", Text, nullable=False),  # the settings under which they were taken from the records
    Column("accession", Text, nullable=False),
    Column("sequence", Text, nullable=False),
)

# A row for each record searched for each gene. `method` is null where the record lacks the gene.
hits = Table(
    "hits",
    metadata,
    Column("gene", Text, primary_key=True),
    Column("record_id", ForeignKey("records.id"), primary_key=True),
    Column("method", Text),
    Column("place", Text, nullable=False),
    Column("bases", Integer, nullable=False),
    Column("ambiguous", Integer, nullable=False),
    Column("similarity", Float, nullable=False),
    Column("identity", Float, nullable=False),
    Column("coverage", Float, nullable=False),
    Column("pseudogene", Boolean, nullable=False),
    Column("incomplete", Boolean, nullable=False),  # parts lie in records that the project lacks
    Column("genetic_code", Integer),
    Column("frame", Integer),
    Column("sequence", Text, nullable=False),
    Column("checksum", Integer),  # of the sequence
    Column("start", Integer),  # on an axis along the exemplars
    Column("coding", Boolean),  # annotated as a CDS
    Column("breaks", Integer),  # stop codons and frameshifts, if it is read as a coding gene
    Column("organelle", Text),
    Column("kind", Text),
    Column("voucher", Text),
    Column("submitter", Text),
)

# A tip's identity, which outlives its name and its taxid.
taxa = Table(
    "taxa",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("name", Text, nullable=False),
    Column("taxid", Integer),
    Column("member_taxids", JSON, nullable=False),
    Column("former_names", JSON, nullable=False),
)


def _decision_columns() -> list[Column]:
    return [
        Column("accession", Text, primary_key=True),
        Column("gene", Text, primary_key=True),
        Column("decision", Text, nullable=False),
        Column("reason", Text, nullable=False),
        Column("species", Text, nullable=False),
    ]


# The decisions of the last sync, whether or not an iteration followed.
standing_decisions = Table("standing_decisions", metadata, *_decision_columns())

# The ledger: a row wherever an iteration's decision differs from that of the iteration numbered before it.
decisions = Table("decisions", metadata, *_decision_columns(), Column("iteration", Integer, primary_key=True))
