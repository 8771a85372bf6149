"""What a sync needs from a source of records."""

from collections.abc import Collection
from typing import Protocol

from sqlalchemy import Connection, Engine

from pumper.config.records import RecordsConfig
from pumper.genbank.flatfile import Entry
from pumper.genbank.taxonomy import Taxonomy
from pumper.store.records import NewRecord, OfferedRecord


class RecordSource(Protocol):
    """Flat files or NCBI. The methods are called once each, in this order."""

    def prepare(self, engine: Engine) -> None:
        """Do slow work that is worth keeping if the sync fails, such as downloads. Nothing offered changes yet."""

    def offer(self, connection: Connection) -> list[str]:
        """Store what each origin offers now, and return the origins' stamps; a later one wins a tie."""

    def taxonomy(self, connection: Connection) -> Taxonomy:
        """Return the taxonomy of the stored organisms and of the taxa that the config names."""

    def complete(self, connection: Connection, records: Collection[OfferedRecord]) -> None:
        """Store the bodies of these records, which were stored without."""

    def comparable(self, earlier_origins: Collection[str]) -> bool:
        """Say whether a record that those origins offered should still be on offer."""


def new_record(entry: Entry, *, with_body: bool, stamp: str | None = None) -> NewRecord:
    header = entry.header
    body = entry.body().pack() if with_body and header.problem is None else None
    return NewRecord(digest=entry.digest, body=body, stamp=stamp, **header._asdict())


def named_accessions(config: RecordsConfig) -> list[str]:
    """Return the accessions that the config asks for by name."""
    exemplars = [gene.exemplars for gene in config.genes.values() if isinstance(gene.exemplars, tuple)]
    return sorted({*config.filters.force_accessions, *(accession for each in exemplars for accession in each)})
