"""Compares `taxonomy.names` with the Fern Tree of Life's published resolution of NCBI's fern names.

    python -m benchmarks.checklist

Each name is given to a project's placement as NCBI's taxonomy would give it: once with its authors, and once without.
"""

import csv
import gzip
import itertools
import tempfile
import time
import warnings
from collections import Counter
from pathlib import Path

from pumper.data.taxon_names import parse_name
from pumper.genbank.species import tip_of
from pumper.genbank.taxonomy import Ancestor, Taxonomy
from pumper.records.other_names import OtherNames
from pumper.store.database import open_store
from pumper.store.names import load_mappings

FERNS = Path(__file__).resolve().parents[2] / "shared/data/peers/ferns"


def agreement(folder, rank, with_authors):
    """Return the count of each outcome, and the names that get another answer than FTOL's."""
    with gzip.open(FERNS / "ftol_match_results.csv.gz", "rt") as file:
        rows = [row for row in csv.DictReader(file) if "ambiguous" not in row["matched_status"]]
    lineages, taxonomy = [], Taxonomy()
    for taxid, row in enumerate(rows, 2):
        name = parse_name(row["query"])
        below = [Ancestor(-taxid, "varietas", str(name))] if name.below else []
        lineages.append((Ancestor(None, "genus", name.genus), Ancestor(taxid, "species", name.species), *below))
        taxonomy.authorities[lineages[-1][-1].taxid] = [row["query"]] * with_authors
    with open_store(folder / f"{with_authors}.sqlite", create=True) as engine, engine.begin() as connection:
        names = OtherNames(connection, FERNS / "pteridocat.tsv.gz", rank, taxonomy)
        renamed = names.rename(lineages)
        with warnings.catch_warnings(action="ignore"):
            names.report(lineages)
        statuses = {row[0]: row[1] for row in load_mappings(connection)}
    counts, others = Counter(), []
    for row, lineage in zip(rows, lineages, strict=True):
        ours = tip_of(renamed.get(lineage, lineage), rank).name
        # Only the words of FTOL's answer are compared, so that our parser is no judge of itself.
        words, answer = ours.split(), row["resolved_name"].replace("\u00d7", " ").split()
        words, answer = ([word for word in each if word != "x"] for each in (words, answer))
        has_rank = rank == "subspecies" and any(word in ("var.", "subsp.") for word in answer)
        same = words[:2] == answer[:2] and (words[-1] in answer[2:] if len(words) > 2 else not has_rank)
        counts["same" if same else statuses.get(lineage[-1].name, "with its species")] += 1
        others += [] if same else [(row["query"], ours, row["resolved_name"])]
    return counts, others


if __name__ == "__main__":
    for rank, authors in itertools.product(("species", "subspecies"), (True, False)):
        with tempfile.TemporaryDirectory() as name:
            started = time.process_time()
            found, _ = agreement(Path(name), rank, authors)
        print(
            f"{rank}, {'with' if authors else 'without'} authors: {found['same']:,} of {found.total():,} "
            f"({found['same'] / found.total():.1%}), {dict(found)}, {time.process_time() - started:.1f} CPU s"
        )
