"""Records from flat files, and their taxonomy from a dump. Files that have not changed are not read again."""

import glob
from collections.abc import Collection, Iterator
from pathlib import Path

from sqlalchemy import Connection, Engine

from pumper.config.records import RecordsConfig, Source
from pumper.errors import InputError
from pumper.genbank.flatfile import Entry, read_entries
from pumper.genbank.taxdump import dump_files
from pumper.genbank.taxdump_index import read_dump
from pumper.genbank.taxonomy import Taxonomy
from pumper.progress import Progress
from pumper.records.source import new_record
from pumper.store import memos, records

BATCH_ENTRIES = 500
BATCH_LINES = 100_000


class FileSource:
    def __init__(self, config: RecordsConfig, source: Source, progress: Progress) -> None:
        self.config = config
        self.source = source
        self.progress = progress
        self.files: dict[str, Path] = {}

    def prepare(self, engine: Engine) -> None:
        self.files = {_stamp(path): path for pattern in self.source.records for path in matching_files(pattern)}

    def offer(self, connection: Connection) -> list[str]:
        known = records.known_origins(connection)
        for stamp, path in self.files.items():
            if stamp not in known:
                records.set_holdings(connection, stamp, self._read(connection, path))
        return list(self.files)

    def taxonomy(self, connection: Connection) -> Taxonomy:
        if self.source.taxonomy is None:
            return Taxonomy()
        sampling = self.config.sampling
        names = [self.config.clade or "", *sampling.outgroup, *sampling.taxa, *self.config.filters.exclude_taxa]
        organisms = {taxid: name for name, taxid, _ in records.load_organisms(connection).values() if taxid}
        question = [[_stamp(path) for path in dump_files(self.source.taxonomy).values()], names, sorted(organisms)]
        if (answer := memos.recall(connection, "taxonomy dump", question)) is not None:
            return Taxonomy.from_data(answer)
        self.progress("Reading the taxonomy", 0, None)
        taxonomy = read_dump(self.source.taxonomy, organisms, names)
        memos.remember(connection, "taxonomy dump", question, taxonomy.to_data())
        return taxonomy

    def complete(self, connection: Connection, wanted: Collection[records.OfferedRecord]) -> None:
        ids = {record.id for record in wanted}
        writer = records.RecordWriter(connection)
        for path in [self.files[stamp] for stamp in dict.fromkeys(record.origin for record in wanted)]:
            for entries in self._batches(path):
                known = records.record_ids(connection, [entry.digest for entry in entries])
                missing = [entry for entry in entries if known.get(entry.digest) in ids]
                writer.add(connection, [new_record(entry, with_body=True) for entry in missing])
        if any(_stamp(path) != stamp for stamp, path in self.files.items()):
            raise InputError("A file in `source.records` changed while it was read. Run again when it is complete.")

    def comparable(self, earlier_origins: Collection[str]) -> bool:
        return True

    def _read(self, connection: Connection, path: Path) -> list[int]:
        writer = records.RecordWriter(connection)
        ids: list[int] = []
        offered = records.offered_ids(connection)
        for entries in self._batches(path):
            known = records.record_ids(connection, [entry.digest for entry in entries])
            # A record that comes back may have lost its body to `pumper prune`.
            fresh = [entry for entry in entries if known.get(entry.digest) not in offered]
            ids += known.values()
            ids += writer.add(connection, [new_record(entry, with_body=self._likely_used(entry)) for entry in fresh])
        return ids

    def _likely_used(self, entry: Entry) -> bool:
        """Guess, so that a whole GenBank division is not copied into the project. `complete` mends a wrong no."""
        organism = entry.header.organism
        return (self.config.clade or "").lower() in f"{organism.lineage}; {organism.name}".lower()

    def _batches(self, path: Path) -> Iterator[list[Entry]]:
        batch: list[Entry] = []
        lines = 0
        for count, entry in enumerate(read_entries(path), 1):
            batch.append(entry)
            lines += len(entry.lines)
            if len(batch) == BATCH_ENTRIES or lines > BATCH_LINES:
                yield batch
                self.progress(f"Reading {path.name}", count, None)
                batch, lines = [], 0
        yield batch


def matching_files(pattern: Path) -> list[Path]:
    """Expand wildcards, but not in folders that exist under those very names, nor into hidden files."""
    if pattern.is_file():
        return [pattern]
    root = next(folder for folder in (pattern, *pattern.parents) if folder.is_dir())
    wildcard = "*" if root == pattern else str(pattern.relative_to(root))
    found = [root / name for name in sorted(glob.glob(wildcard, root_dir=root, recursive=True))]  # noqa: PTH207
    if files := [path for path in found if path.is_file()]:
        return files
    raise InputError(f"There is no file {pattern}. Check `source.records` in the config.")


def _stamp(path: Path) -> str:
    status = path.stat()
    return f"{path.name!a} {status.st_size} {status.st_mtime_ns} {status.st_ctime_ns} {status.st_ino}"
