"""Keeps each gene's exemplars, and what each record holds of the gene."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from sqlalchemy import Connection, delete, insert, select

from pumper.store.record_tables import exemplars, hits


class StoredHit(NamedTuple):
    """A row of `hits` without its sequence."""

    record_id: int
    method: str | None
    place: str
    bases: int
    ambiguous: int
    similarity: float
    identity: float
    coverage: float
    pseudogene: bool
    incomplete: bool
    genetic_code: int | None
    frame: int | None
    checksum: int
    start: int
    coding: bool
    breaks: int
    organelle: str
    kind: str
    voucher: str
    submitter: str

    @property
    def end(self) -> int:
        return self.start + self.bases + self.ambiguous


BATCH = 500


def load_exemplars(connection: Connection, gene: str, basis: str | None = None) -> list[tuple[str, str]]:
    """Return the accession and sequence of each exemplar; none if a basis is given and they have another."""
    rows = connection.execute(select(exemplars).where(exemplars.c.gene == gene).order_by(exemplars.c.position))
    return [(row.accession, row.sequence) for row in rows if basis in (None, row.basis)]


def save_exemplars(connection: Connection, gene: str, basis: str, chosen: Sequence[tuple[str, str]]) -> None:
    connection.execute(delete(exemplars).where(exemplars.c.gene == gene))
    for position, (accession, sequence) in enumerate(chosen):
        row = {"gene": gene, "position": position, "basis": basis, "accession": accession, "sequence": sequence}
        connection.execute(insert(exemplars), row)


def searched(connection: Connection, gene: str) -> dict[int, bool]:
    """Return the records that were searched for a gene, and whether each lacked parts that lie in other records."""
    rows = connection.execute(select(hits.c.record_id, hits.c.incomplete).where(hits.c.gene == gene))
    return dict(rows.tuples().all())


def save_hits(connection: Connection, gene: str, found: Mapping[int, Mapping[str, Any]]) -> None:
    """Store the columns of a hit for each record id."""
    if found:
        rows = [{"gene": gene, "record_id": id_, **columns} for id_, columns in found.items()]
        connection.execute(insert(hits).prefix_with("OR REPLACE"), rows)


def forget_hits(connection: Connection, gene: str) -> None:
    connection.execute(delete(hits).where(hits.c.gene == gene))


def load_hits(connection: Connection, gene: str) -> list[StoredHit]:
    """Return the hits of the records that hold the gene, or that could not be searched for it."""
    query = select(*(hits.c[name] for name in StoredHit._fields)).where(hits.c.gene == gene, hits.c.place != "")
    return [StoredHit._make(row) for row in connection.execute(query).all()]


def load_sequences(connection: Connection, gene: str, record_ids: Sequence[int]) -> list[str]:
    """Return what each of the records holds of the gene."""
    # Asked once or twice for each species, where building the statement would take longer than answering it.
    found: dict[int, str] = {}
    for start in range(0, len(record_ids), BATCH):
        batch = record_ids[start : start + BATCH]
        query = f"SELECT record_id, sequence FROM hits WHERE gene = ? AND record_id IN ({','.join('?' * len(batch))})"
        found.update(connection.exec_driver_sql(query, (gene, *batch)).tuples().all())
    return [found[id_] for id_ in record_ids]
