"""Keeps every copy of a record that was ever seen, and which of them each origin offers now."""

from collections.abc import Collection, Iterable, Sequence
from typing import Any, NamedTuple

from sqlalchemy import Connection, Select, delete, func, insert, or_, select, update

from pumper.store.record_tables import hits, holdings, organisms, origins, record_bodies, records

EDITION = 2
"""Raise this when bodies hold more than before. One of an earlier edition serves until it has been read again."""

OrganismKey = tuple[str, int | None, str]
"""Name, taxid and lineage, as a record gives them."""


class NewRecord(NamedTuple):
    digest: str
    accession: str
    date: str
    organism: OrganismKey
    title: str
    doubts: str
    problem: str | None
    body: bytes | None
    stamp: str | None = None
    replaces: str = ""


class OfferedRecord(NamedTuple):
    """A copy of a record that an origin offers."""

    id: int
    accession: str
    date: str
    organism_id: int
    doubts: str
    problem: str | None
    has_body: bool
    replaces: str
    origin: str


def load_organisms(connection: Connection) -> dict[int, OrganismKey]:
    return {id_: (name, taxid, lineage) for id_, name, taxid, lineage in connection.execute(select(organisms)).all()}


def record_ids(connection: Connection, digests: Collection[str]) -> dict[str, int]:
    """Return the ids of those among a batch of digests that are known."""
    rows = connection.execute(select(records.c.digest, records.c.id).where(records.c.digest.in_(digests)))
    return dict(rows.tuples().all())


class RecordWriter:
    """Adds batches of records. It remembers organisms, so it must not outlive a rollback."""

    def __init__(self, connection: Connection) -> None:
        self._organisms = {key: id_ for id_, key in load_organisms(connection).items()}

    def add(self, connection: Connection, batch: Sequence[NewRecord]) -> list[int]:
        """Return each record's id. A copy that is already known only gains its body, stamp and `replaces`."""
        ids = record_ids(connection, [record.digest for record in batch])
        for record in batch:
            if record.digest in ids and (record.stamp or record.replaces):
                gains = {"replaces": record.replaces} | ({"stamp": record.stamp} if record.stamp else {})
                connection.execute(update(records).where(records.c.digest == record.digest).values(gains))
        if fresh := {record.digest: record for record in batch if record.digest not in ids}:
            self._add_organisms(connection, [record.organism for record in fresh.values()])
            connection.execute(insert(records), [self._row(record) for record in fresh.values()])
            ids |= record_ids(connection, fresh)
        if bodies := [{"record_id": ids[record.digest], "body": record.body} for record in batch if record.body]:
            _drop_outdated(connection, [body["record_id"] for body in bodies])
            connection.execute(insert(record_bodies).values(edition=EDITION).prefix_with("OR IGNORE"), bodies)
        return [ids[record.digest] for record in batch]

    def _add_organisms(self, connection: Connection, keys: Iterable[OrganismKey]) -> None:
        if new := dict.fromkeys(key for key in keys if key not in self._organisms):
            last = connection.scalar(select(func.max(organisms.c.id))) or 0
            self._organisms |= {key: id_ for id_, key in enumerate(new, last + 1)}
            rows = [{"id": self._organisms[key], "name": key[0], "taxid": key[1], "lineage": key[2]} for key in new]
            connection.execute(insert(organisms), rows)

    def _row(self, record: NewRecord) -> dict[str, Any]:
        row = record._asdict()
        del row["body"]
        row["organism_id"] = self._organisms[row.pop("organism")]
        return row


def _drop_outdated(connection: Connection, ids: Collection[object]) -> None:
    """Drop the bodies of an earlier edition among a batch of records, and what was found in them."""
    column = record_bodies.c
    query = select(column.record_id).where(column.record_id.in_(ids), column.edition < EDITION)
    if outdated := connection.scalars(query).all():
        for table in (hits, record_bodies):
            connection.execute(delete(table).where(table.c.record_id.in_(outdated)))


def known_origins(connection: Connection) -> set[str]:
    return set(connection.scalars(select(origins.c.stamp)))


def set_holdings(connection: Connection, stamp: str, ids: Iterable[int]) -> None:
    """Record what an origin offers."""
    origin = connection.scalar(select(origins.c.id).where(origins.c.stamp == stamp))
    if origin is None:
        origin = connection.execute(insert(origins).values(stamp=stamp)).lastrowid
    own = holdings.c.origin_id == origin
    before, after = set(connection.scalars(select(holdings.c.record_id).where(own))), set(ids)
    for gone in before - after:
        connection.execute(delete(holdings).where(own, holdings.c.record_id == gone))
    if after - before:
        connection.execute(
            insert(holdings), [{"origin_id": origin, "record_id": id_} for id_ in sorted(after - before)]
        )


def keep_origins(connection: Connection, stamps: Collection[str]) -> None:
    """Forget every other origin. Its records stay, since they may come back."""
    for origin, stamp in connection.execute(select(origins)).all():
        if stamp not in stamps:
            connection.execute(delete(holdings).where(holdings.c.origin_id == origin))
            connection.execute(delete(origins).where(origins.c.id == origin))


def offered_ids(connection: Connection) -> set[int]:
    return set(connection.scalars(select(holdings.c.record_id)).all())


def accessions_in_use(connection: Connection) -> Sequence[str]:
    """Return the accession of each copy that is on offer and has its body stored."""
    return connection.scalars(select(records.c.accession).join(holdings).join(record_bodies)).all()


def count_unneeded(connection: Connection) -> int:
    return connection.execute(select(func.count()).select_from(_unneeded().subquery())).scalar_one()


def free_unneeded(connection: Connection) -> None:
    """Drop the bodies and hits of copies that no origin offers. Their titles stay, for `pumper why`."""
    for table in (hits, record_bodies):
        connection.execute(delete(table).where(table.c.record_id.in_(_unneeded())))


def _unneeded() -> Select[tuple[int]]:
    # A download that is newer than everything on offer belongs to a sync that has yet to finish.
    settled = or_(records.c.stamp.is_(None), records.c.id < select(func.max(holdings.c.record_id)).scalar_subquery())
    with_body = records.c.id.in_(select(record_bodies.c.record_id).correlate(None))
    return select(records.c.id).where(records.c.id.not_in(select(holdings.c.record_id)), with_body, settled)


def load_offered(connection: Connection) -> list[OfferedRecord]:
    column = records.c
    stamps = dict(connection.execute(select(origins)).tuples().all())
    has_body = func.coalesce(record_bodies.c.edition, 0) == EDITION
    query = select(
        column.id, column.accession, column.date, column.organism_id, column.doubts, column.problem, has_body
    )
    rows = connection.execute(
        query.add_columns(column.replaces, holdings.c.origin_id).select_from(
            holdings.join(records).outerjoin(record_bodies)
        )
    )
    return [OfferedRecord._make((*row[:-1], stamps[row[-1]])) for row in rows.all()]


def fetched(connection: Connection) -> dict[tuple[str, str], int]:
    """Return the id of each downloaded record by its accession and stamp, unless its body is freed or outdated."""
    current = select(record_bodies.c.record_id).where(record_bodies.c.edition == EDITION)
    complete = or_(records.c.id.in_(current), records.c.problem.is_not(None))
    query = select(records.c.accession, records.c.stamp, records.c.id).where(records.c.stamp.is_not(None), complete)
    return {(accession, stamp): id_ for accession, stamp, id_ in connection.execute(query.order_by(records.c.id))}


def load_bodies(connection: Connection, ids: Collection[int]) -> list[tuple[int, str, bytes]]:
    """Return the id, title and packed body of those among a batch of records that have a body."""
    query = select(records.c.id, records.c.title, record_bodies.c.body).join(record_bodies).where(records.c.id.in_(ids))
    return list(connection.execute(query.order_by(records.c.id)).tuples())


def bodies_by_accession(connection: Connection, accessions: Collection[str]) -> Sequence[bytes]:
    query = select(record_bodies.c.body).join(records).where(records.c.accession.in_(accessions))
    return connection.scalars(query.order_by(records.c.id)).all()


def copies(connection: Connection, accession: str) -> list[tuple[str, str, str, str]]:
    """Return the accession.version, date, organism and title of every copy of an unversioned accession."""
    column = records.c
    versions = (column.accession == accession) | column.accession.between(f"{accession}.", f"{accession}/")
    query = select(column.accession, column.date, organisms.c.name, column.title).join(organisms).where(versions)
    return list(dict.fromkeys(connection.execute(query.order_by(column.date, column.id)).tuples()))


def accessions_by_organism(connection: Connection, ids: Collection[int]) -> set[str]:
    return set(connection.scalars(select(records.c.accession).where(records.c.organism_id.in_(ids))))


def load_copies(connection: Connection, ids: Collection[int]) -> list[tuple[int, str, int | None]]:
    """Return the id, accession and taxid of the readable ones among these records."""
    query = select(records.c.id, records.c.accession, organisms.c.taxid).join(organisms)
    query, ordered = query.where(records.c.problem.is_(None)), sorted(ids)
    batches = (records.c.id.in_(ordered[start : start + 500]) for start in range(0, len(ordered), 500))
    return [row for batch in batches for row in connection.execute(query.where(batch)).tuples()]


def organism_taxids(connection: Connection) -> set[int]:
    return set(connection.scalars(select(organisms.c.taxid).where(organisms.c.taxid.is_not(None))).all())
