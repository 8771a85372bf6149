"""Runs `discover` on the shared corpora, with and without annotation and titles, and on phylotaR's night monkeys.

python -m benchmarks.discover [CORPUS ...]
"""

import csv
import gzip
import re
import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path

from pumper.config.records import RecordsConfig
from pumper.genbank.record import Body
from pumper.records.discover import discover
from pumper.records.loci import Surveyed, choose, find_loci

DATA = Path(__file__).resolve().parents[2] / "shared/data"
CORPORA = {
    "turtles": ("Testudines", ["cytb", "ND4", "12S", "COI"]),
    "birds": ("Aves", ["12S"]),
    "monocots": ("Liliopsida", ["rbcL", "matK", "ndhF", "atpB", "ITS"]),
    "boletes": ("Boletaceae", ["RPB1"]),
    "iguaninae": ("Iguaninae", ["ND4", "cytb"]),
    "fish": ("Actinopterygii", ["12S"]),
}


def quiet(*_):
    pass


def stripped(text):
    """Leave of each record's title nothing, and of its features only the source, without its organelle."""
    text = re.sub(r"(?m)^DEFINITION .*\n(?: {12}.*\n)*", "DEFINITION  .\n", text)
    text = re.sub(r"(?m)^ {5}(?!source)(?!\d+ )\S+ +\S.*\n(?: {21}.*\n)*", "", text)
    return re.sub(r"(?m)^ {21}/organelle=.*\n", "", text)


def survey(corpus, records):
    taxonomy = DATA / "genbank" / corpus / "taxonomy"
    source = {"records": [records]} | ({"taxonomy": taxonomy} if taxonomy.exists() else {})
    return discover(RecordsConfig(clade=CORPORA[corpus][0], source=source), quiet).loci


def both_ways(corpus):
    """Return the loci with annotation, and without."""
    records = DATA / "genbank" / corpus / "records.gb.gz"
    with tempfile.TemporaryDirectory() as folder:
        (bare := Path(folder) / "bare.gb").write_text(stripped(gzip.decompress(records.read_bytes()).decode()))
        return survey(corpus, records), survey(corpus, bare)


def night_monkeys():
    """Return our clusters and phylotaR's genus-wide ones, of the sequences that those hold."""
    with gzip.open(DATA / "peers/aotus/clusters.tsv.gz", "rt") as file:
        theirs = defaultdict(set)
        for row in csv.DictReader(file, delimiter="\t"):
            if row["node_taxid"] == "9504" and row["kind"] == "subtree":
                theirs[row["cluster"]].add(row["sequence"])
    text = gzip.decompress((DATA / "peers/aotus/sequences.fasta.gz").read_bytes()).decode()
    records = [
        Surveyed(name, taxid, "", Body("".join(bases.split()).upper(), [], False, "", ""))
        for name, taxid, bases in re.findall(r">(\S+) taxid=(\d+).*\n([^>]*)", text)
    ]
    held = set().union(*theirs.values())
    ours = {frozenset(locus.accessions) & held for locus in find_loci(records, quiet)} - {frozenset()}
    return ours, set(map(frozenset, theirs.values()))


def main(names):
    for name in names:
        started = time.process_time()
        if name == "aotus":
            ours, theirs = night_monkeys()
            print(f"aotus: {len(ours)} clusters, {len(ours & theirs)} identical to one of phylotaR's {len(theirs)}")
        else:
            annotated, bare = both_ways(name)
            for title, loci in (("annotated", annotated), ("bare", bare)):
                print(f"{name}, {title}:", ", ".join(f"{each.name} {len(each.species)}" for each in loci[:12]))
                print("  chosen:", ", ".join(locus.name for locus in choose(loci)))
            for gene in CORPORA[name][1]:
                first, again = (
                    {each.name: each.species for each in loci}.get(gene, set()) for loci in (annotated, bare)
                )
                print(f"  {gene}: {len(first & again)} of its {len(first)} species are found without annotation")
        print(f"  {time.process_time() - started:.1f} CPU s", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:] or [*CORPORA, "aotus"])
