"""Records and taxonomy from NCBI. Whole lists are compared, and only what is new or changed is fetched."""

from collections.abc import Collection
from contextlib import closing

from sqlalchemy import Connection, Engine

from pumper.config.records import RecordsConfig
from pumper.errors import InputError, PumperError
from pumper.genbank import ncbi
from pumper.genbank.eutils import Client
from pumper.genbank.markers import GeneNames
from pumper.genbank.record import unversioned
from pumper.genbank.taxonomy import Taxonomy
from pumper.progress import Progress
from pumper.records.source import named_accessions, new_record
from pumper.store import memos, records

UNDELIVERED = 0.1
"""If NCBI lists a larger share of the records without delivering them, it is NCBI that is at fault."""


class NcbiSource:
    def __init__(self, config: RecordsConfig, progress: Progress) -> None:
        self.config = config
        self.progress = progress
        self.known = Taxonomy()
        self.origin = ""
        self.offered: dict[str, int | None] = {}

    def prepare(self, engine: Engine) -> None:
        with engine.connect() as connection:
            if (earlier := memos.recall(connection, "NCBI taxonomy", None)) is not None:
                self.known = Taxonomy.from_data(earlier)
        with closing(Client(self.config.ncbi)) as client:
            roots = self._roots(client)
            self._download(client, engine, self._search(client, roots))
            with engine.connect() as connection:
                taxids = {taxid for _, taxid, _ in records.load_organisms(connection).values() if taxid}
            self.progress("Fetching the taxonomy", 0, None)
            ncbi.fetch_taxonomy(client, taxids, self.known)

    def offer(self, connection: Connection) -> list[str]:
        ids = [id_ for id_ in self.offered.values() if id_]
        if missing := [accession for accession, id_ in self.offered.items() if not id_]:
            # A record that is listed but not delivered has not been withdrawn, so an earlier copy stays in use.
            earlier = {unversioned(copy.accession): copy.id for copy in records.load_offered(connection)}
            unseen = [_undelivered(accession) for accession in missing if unversioned(accession) not in earlier]
            ids += [earlier[unversioned(accession)] for accession in missing if unversioned(accession) in earlier]
            ids += records.RecordWriter(connection).add(connection, unseen)
        records.set_holdings(connection, self.origin, ids)
        return [self.origin]

    def taxonomy(self, connection: Connection) -> Taxonomy:
        if memos.is_news(connection, "state of NCBI taxonomy", data := self.known.to_data()):
            memos.remember(connection, "NCBI taxonomy", None, data)
        return self.known

    def complete(self, connection: Connection, wanted: Collection[records.OfferedRecord]) -> None:
        """Every download is stored with its body."""

    def comparable(self, earlier_origins: Collection[str]) -> bool:
        return self.origin in earlier_origins

    def _roots(self, client: Client) -> list[int]:
        """Return the taxids of the clade and the outgroup. A name keeps the meaning that it had when first used."""
        keys = {self.config.clade or "": "clade"} | dict.fromkeys(self.config.sampling.outgroup, "sampling.outgroup")
        meanings = self.known.meanings
        for name in keys:
            if not name.isdecimal() and name.lower() not in meanings:
                meanings[name.lower()] = ncbi.taxids_named(client, name)
        candidates = [taxid for name in keys for taxid in ([int(name)] if name.isdecimal() else meanings[name.lower()])]
        ncbi.fetch_taxonomy(client, set(candidates), self.known)
        roots = []
        for name, key in keys.items():
            taxid = self.known.resolve(name, key)
            if taxid is None and self.config.may_be_a_title(name):
                continue
            if taxid is None:
                raise InputError(f"NCBI Taxonomy has no taxon {name}, so it has no records. Check `{key}`.")
            meanings[name.lower()] = [taxid]
            roots.append(taxid)
        return roots

    def _search(self, client: Client, roots: list[int]) -> list[str]:
        config = self.config
        names = [GeneNames(name, gene.names) for name, gene in config.genes.items()]
        queries = [ncbi.gene_query(roots, each, config.ncbi.max_length) for each in names]
        self.origin = f"NCBI {memos.fingerprint(sorted(queries))}"
        queries += ncbi.accession_queries(sorted(set(map(unversioned, named_accessions(config)))))
        accessions: set[str] = set()
        for done, query in enumerate(queries):
            self.progress("Searching NCBI", done, len(queries))
            accessions.update(ncbi.search(client, query))
        return sorted(accessions)

    def _download(self, client: Client, engine: Engine, accessions: list[str]) -> None:
        """Commit each batch as it arrives, so that a broken download resumes."""
        summaries: dict[str, ncbi.Summary] = {}
        for batch in ncbi.summaries(client, accessions):
            summaries |= batch
            self.progress("Checking records for changes", len(summaries), len(accessions))
        with engine.connect() as connection:
            fetched = records.fetched(connection)
            writer = records.RecordWriter(connection)
        summaries = {accession: summaries.get(accession, ncbi.Summary("no summary", 0)) for accession in accessions}
        self.offered = {accession: fetched.get((accession, summaries[accession].stamp)) for accession in accessions}
        wanted = {accession: summaries[accession].length for accession, id_ in self.offered.items() if id_ is None}
        done = 0
        for entries in ncbi.fetch_records(client, wanted):
            rows = [new_record(entry, with_body=True, stamp=summaries[name].stamp) for name, entry in entries.items()]
            with engine.begin() as connection:
                self.offered.update(zip(entries, writer.add(connection, rows), strict=True))
            done += len(entries)
            self.progress("Fetching records", done, len(wanted))
        if len(wanted) - done > max(UNDELIVERED * len(accessions), 2):
            raise PumperError(
                f"NCBI lists {len(accessions):,} records but does not deliver {len(wanted) - done:,} of them. "
                "Run again later: the download resumes where it stopped."
            )


def _undelivered(accession: str) -> records.NewRecord:
    problem = "NCBI lists it but does not deliver it; it is asked for again at every run"
    return records.NewRecord(f"undelivered {accession}", accession, "", ("", None, ""), "", "", problem, None)
