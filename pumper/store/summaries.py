"""Keeps what NCBI said of each record that it lists, so that it need not be asked again."""

from collections.abc import Collection, Mapping

from sqlalchemy import Connection, bindparam, delete, insert, select

from pumper.store.record_tables import summaries


def load_summaries(connection: Connection) -> dict[str, tuple[str, int]]:
    """Return the stamp and the length of each record that has not failed."""
    query = select(summaries.c.accession, summaries.c.stamp, summaries.c.length).where(summaries.c.failure.is_(None))
    return {accession: (stamp, length) for accession, stamp, length in connection.execute(query).all()}


def load_failures(connection: Connection) -> dict[str, str]:
    query = select(summaries.c.accession, summaries.c.failure).where(summaries.c.failure.is_not(None))
    return dict(connection.execute(query).tuples().all())


def save_summaries(connection: Connection, found: Mapping[str, tuple[str, int]]) -> None:
    rows = [{"accession": accession, "stamp": stamp, "length": length} for accession, (stamp, length) in found.items()]
    connection.execute(insert(summaries).prefix_with("OR REPLACE"), rows)


def save_failure(connection: Connection, accession: str, failure: str) -> None:
    row = {"accession": accession, "stamp": "", "length": 0, "failure": failure}
    connection.execute(insert(summaries).prefix_with("OR REPLACE"), row)


def forget_summaries(connection: Connection, accessions: Collection[str]) -> None:
    if accessions:
        matching = summaries.c.accession == bindparam("name")
        connection.execute(delete(summaries).where(matching), [{"name": name} for name in sorted(accessions)])
