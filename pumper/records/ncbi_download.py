"""Fetches the summaries and the records that a project lacks. Each batch is committed, so a broken download resumes."""

import warnings
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

from sqlalchemy import Engine

from pumper.config.records import RecordsConfig
from pumper.errors import PumperError, PumperWarning
from pumper.genbank import download
from pumper.genbank.batches import LEFT_OUT, Triage
from pumper.genbank.download import LARGE
from pumper.genbank.eutils import Client
from pumper.genbank.flatfile import Entry
from pumper.progress import Progress
from pumper.records.cost import cost_of
from pumper.records.ncbi_search import gene_names
from pumper.records.source import new_record
from pumper.store import memos, records, summaries

FAILING_SHARE, FEW_REFUSED, FEW_LEFT_OUT = 0.1, 50, 5
"""If a larger share of the records fails, and more than a few, it is NCBI that is at fault."""
MOST_NEW_FAILURES = 200
"""Each costs several requests, so a run stops at so many, and the next goes on from there."""
SLICES_OF = " sliced for "
"""In a stamp, what stands before the marks of the genes that were fetched from a large record."""


@dataclass
class Download:
    """`run` leaves each listed accession either in `held`, with its record's id, or in `failures`, with the cause.

    Attributes:
        summaries: The stamp and the length of those records whose summary still counts.
        failures: At first, the records that have failed and are not due for another try.
    """

    client: Client
    engine: Engine
    config: RecordsConfig
    progress: Progress
    listed: Sequence[str]
    summaries: dict[str, tuple[str, int]]
    failures: dict[str, str]
    failed_before: Collection[str] = ()
    held: dict[str, int] = field(default_factory=dict)

    def run(self) -> None:
        unknown = [name for name in self.listed if name not in self.summaries and name not in self.failures]
        self._summarise(unknown)
        self._find_held()
        if wanted := {name: self.summaries[name][1] for name in self.listed if self._is_wanted(name)}:
            self._fetch(wanted)

    def _is_wanted(self, accession: str) -> bool:
        return accession not in self.held and accession not in self.failures

    def _summarise(self, accessions: list[str]) -> None:
        done = 0
        for batch in download.summaries(self.client, accessions, self._triage("gives no summary of it")):
            with self.engine.begin() as connection:
                summaries.save_summaries(connection, batch)
            self.summaries |= batch
            done += len(batch)
            self.progress("Checking records for changes", done, len(accessions))

    def _gene_marks(self) -> list[str]:
        return sorted(memos.fingerprint(names.terms)[:8] for names in gene_names(self.config))

    def _find_held(self) -> None:
        marks = set(self._gene_marks())
        with self.engine.connect() as connection:
            for (accession, stamp), id_ in records.fetched(connection).items():
                stamp, _, genes = stamp.partition(SLICES_OF)
                summary = self.summaries.get(accession)
                if summary and summary[0] == stamp and (not genes or marks.issubset(genes.split())):
                    self.held[accession] = id_

    def _fetch(self, wanted: dict[str, int]) -> None:
        from pumper.genbank.slices import fetch_slices

        cost = cost_of(self.config, wanted.values())
        if cost.is_large:
            warnings.warn(f"A large download begins. {cost}", PumperWarning, stacklevel=2)
        with self.engine.connect() as connection:
            writer = records.RecordWriter(connection)
        before = len(self.held)

        def store(entries: Mapping[str, Entry], note: str = "") -> None:
            rows = [
                new_record(entry, with_body=True, stamp=self.summaries[name][0] + note)
                for name, entry in entries.items()
            ]
            with self.engine.begin() as connection:
                self.held.update(zip(entries, writer.add(connection, rows), strict=True))
            self.progress("Fetching records", len(self.held) - before, len(wanted))

        large = {name: length for name, length in wanted.items() if length > LARGE and name not in self.failed_before}
        note = SLICES_OF + " ".join(self._gene_marks())
        for accession, entry in fetch_slices(self.client, large, gene_names(self.config)):
            store({accession: entry}, note)
        whole = {name: length for name, length in wanted.items() if name not in self.held}
        for entries in download.fetch_records(self.client, whole, self._triage("does not deliver it")):
            store(entries)

    def _triage(self, fault: str) -> Triage:
        def set_aside(accession: str, cause: str) -> None:
            self.failures[accession] = f"NCBI lists it but {fault}: {cause}. Later runs ask for it again"
            self._check_failures(cause)
            with self.engine.begin() as connection:
                summaries.save_failure(connection, accession, self.failures[accession])

        sound = [name for name in self.listed[:: len(self.listed) // 20 + 1] if name not in self.failed_before]
        return Triage(set_aside, sound[:: len(sound) // 3 + 1], self.failed_before)

    def _check_failures(self, cause: str) -> None:
        silent = cause == LEFT_OUT
        alike = [name for name, failure in self.failures.items() if (LEFT_OUT in failure) == silent]
        is_outage = len(alike) > max(FAILING_SHARE * len(self.listed), FEW_LEFT_OUT if silent else FEW_REFUSED)
        if is_outage:
            with self.engine.begin() as connection:
                summaries.forget_summaries(connection, alike)
        if is_outage or sum(name not in self.failed_before for name in alike) > MOST_NEW_FAILURES:
            raise PumperError(
                f"NCBI lists {len(self.listed):,} records but does not deliver {len(alike):,} of them or more; of the "
                f"last, {cause}. Run again later: the download resumes where it stopped."
            )
