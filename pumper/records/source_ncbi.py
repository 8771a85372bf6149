"""Records and taxonomy from NCBI. Only what is new or has changed is asked for.

Comparing accession lists shows additions and removals, and a search by modification date shows changes. A change of
organism may leave the date as it was, so each tick also checks a share of the other records.
"""

import warnings
from collections.abc import Collection, Sequence
from contextlib import closing
from datetime import date, timedelta

from sqlalchemy import Connection, Engine

from pumper.config.records import RecordsConfig
from pumper.errors import PumperWarning
from pumper.genbank import ncbi
from pumper.genbank.batches import batches
from pumper.genbank.eutils import Client
from pumper.genbank.markers import GeneNames
from pumper.genbank.query import Query, accession_query, name_term
from pumper.genbank.record import unversioned
from pumper.genbank.taxonomy import Taxonomy
from pumper.progress import Progress
from pumper.records import ncbi_taxa
from pumper.records.ncbi_download import Download
from pumper.records.ncbi_search import Reach, find_reach
from pumper.records.rota import take_turn
from pumper.records.source import named_accessions
from pumper.store import memos, records, summaries

OVERLAP = timedelta(days=3)
"""A record can reach NCBI's index some time after the day that it bears, and NCBI's days are not ours."""
LEAST_RECHECKED, LEAST_RETRIED = 5_000, 50
"""How many unchanged records, and records that failed, each tick asks about again."""

_CHECKED = "day of the last search for changes"


class NcbiSource:
    def __init__(self, config: RecordsConfig, progress: Progress) -> None:
        self.config = config
        self.progress = progress
        self.known = Taxonomy()
        self.reach = Reach(0, [], [])
        self.origin = ""
        self.offered: dict[str, int] = {}
        self.failures: dict[str, str] = {}

    def prepare(self, engine: Engine) -> None:
        with engine.begin() as connection:
            self.known = ncbi_taxa.load_known(connection)
            ncbi_taxa.forget_unknown_names(connection, self.known, self.config.ncbi.recheck_days)
        try:
            with closing(Client(self.config.ncbi)) as client:
                self.reach = find_reach(client, self.config, self.known, self.progress)
                download = self._survey(client, engine)
                download.run()
                self.offered, self.failures = download.held, download.failures
                with engine.connect() as connection:
                    taxids = records.organism_taxids(connection)
                ncbi_taxa.refresh_taxa(client, engine, self.known, taxids, self.progress)
        finally:
            with engine.begin() as connection:
                ncbi_taxa.save_known(connection, self.known)

    def offer(self, connection: Connection) -> list[str]:
        ids = set(self.offered.values())
        gone = records.load_copies(connection, records.offered_ids(connection) - ids)
        failing = set(map(unversioned, self.failures))
        listed = set(map(unversioned, self.offered)) if gone else set()
        stand_ins = dict(self.failures)
        for id_, accession, taxid in gone:
            # A record that NCBI lists but fails to serve has not been withdrawn, so its earlier copy stays in use.
            # Nor has one that is no longer asked for, which stays for the config to refuse, with that reason.
            name = unversioned(accession)
            if name in failing or (name not in listed and self.reach.passes_over(self.known, taxid)):
                ids.add(id_)
                stand_ins.pop(accession, None)
        if stand_ins:
            ids.update(
                records.RecordWriter(connection).add(connection, [_stand_in(*each) for each in stand_ins.items()])
            )
        records.set_holdings(connection, self.origin, ids)
        return [self.origin]

    def taxonomy(self, connection: Connection) -> Taxonomy:
        return self.known

    def complete(self, connection: Connection, wanted: Collection[records.OfferedRecord]) -> None:
        """Every download is stored with its body."""

    def comparable(self, earlier_origins: Collection[str]) -> bool:
        return self.origin in earlier_origins

    def _survey(self, client: Client, engine: Engine) -> Download:
        """List the records, and forget the summaries of those that are gone, have changed or are due for a check."""
        today, days = date.today(), self.config.ncbi.recheck_days
        listed, queries = self._list(client, engine)
        with engine.connect() as connection:
            known, failures = summaries.load_summaries(connection), summaries.load_failures(connection)
            checked = memos.recall(connection, _CHECKED, None)
        stale = (known.keys() | failures.keys()) - listed
        if known and checked:
            since = _first_day(date.fromisoformat(checked), max(stamp for stamp, _ in known.values()))
            stale.update(*(ncbi.search(client, query, since).ids for query in queries))
        with engine.begin() as connection:
            stale.update(take_turn(connection, "failures", listed & failures.keys(), LEAST_RETRIED, days))
            # What an interrupted sync has just learnt of new records is not yet in use, and so is kept.
            stale.update(take_turn(connection, "records", records.accessions_in_use(connection), LEAST_RECHECKED, days))
            summaries.forget_summaries(connection, stale)
            memos.remember(connection, _CHECKED, None, today.isoformat())
        for accession in stale:
            known.pop(accession, None)
        waiting = {accession: cause for accession, cause in failures.items() if accession not in stale}
        return Download(client, engine, self.config, self.progress, sorted(listed), known, waiting, failures.keys())

    def _list(self, client: Client, engine: Engine) -> tuple[set[str], list[Query]]:
        """Return the accessions on offer, and the searches that found them, as NCBI understands those."""
        by_gene = self.reach.queries(self.config)
        self.origin = f"NCBI {memos.fingerprint(sorted(sorted(query.terms()) for query in by_gene))}"
        named = sorted(set(map(unversioned, named_accessions(self.config))))
        queries = [*by_gene, *map(accession_query, batches(named, 100))]
        found = []
        for done, query in enumerate(queries):
            self.progress("Searching NCBI", done, len(queries))
            found.append(ncbi.search(client, query))
        with engine.begin() as connection:
            self._warn_of_unknown_names(connection, found[: len(by_gene)])
        return set().union(*(each.ids for each in found)), [each.query for each in found]

    def _warn_of_unknown_names(self, connection: Connection, found: Sequence[ncbi.Found]) -> None:
        """Of the usual spellings some are always unknown, so only the user's own are worth a word."""
        used = set().union(*(each.query.terms() for each in found))
        written = [gene for gene in self.config.genes if GeneNames(gene).terms == (gene,)]
        written += [name for gene in self.config.genes.values() for name in gene.names]
        unknown = [name for name in written if name_term(name) not in used]
        if memos.is_news(connection, "warning: unknown phrases", unknown) and unknown:
            message = (
                f"NCBI's index has no phrase {', '.join(map(repr, unknown))} (PhraseNotFound), so the search goes "
                "without. Check the spelling under `genes`."
            )
            warnings.warn(message, PumperWarning, stacklevel=2)


def _first_day(last_search: date, latest_stamp: str) -> date:
    """Return the day from which to look for changes. One after every known date is safe whatever the clock says."""
    try:
        latest = date.fromisoformat(latest_stamp[:10].replace("/", "-"))
    except ValueError:
        return last_search - OVERLAP
    return min(last_search - OVERLAP - timedelta(days=1), latest) + timedelta(days=1)


def _stand_in(accession: str, cause: str) -> records.NewRecord:
    return records.NewRecord(f"undelivered {accession} {cause}", accession, "", ("", None, ""), "", "", cause, None)
