"""Follows a large simulated clade through the stand-in server, and counts requests, CPU seconds and memory.

    python -m benchmarks.ncbi_scale [--records 300000] [--bases 1000] [--mutations 4] [--keep DIR]

There are six records of one gene for each species. Each tick runs in a process of its own, from the start
of `pumper run` to its verdict, and no tree is built. The server's work is not counted.
"""

import argparse
import datetime
import functools
import json
import os
import random
import resource
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path
from unittest import mock

RECORDS_PER_SPECIES, SPECIES_PER_GENUS = 6, 10
CLADE, GENERA, SPECIES = 2, 1_000, 1_000_000
LETTERS = str.maketrans("0123456789", "abcdefghij")
CODONS = {a + b + c for a in "acgt" for b in "acgt" for c in "acgt"} - {"taa", "tag", "aga", "agg"}
NEIGHBOURS = {one: sorted(other for other in CODONS if sum(map(str.__ne__, one, other)) == 1) for one in CODONS}
TEXT = """LOCUS       {name}  {length} bp    DNA     linear   VRT {day}
DEFINITION  {title}.
ACCESSION   {name}
VERSION     {name}.1
KEYWORDS    .
SOURCE      mitochondrion {organism}
  ORGANISM  {organism}
            Eukaryota; Metazoa; Simulata.
COMMENT     Simulated data: this organism does not exist.
FEATURES             Location/Qualifiers
     source          1..{length}
                     /organism="{organism}"
                     /organelle="mitochondrion"
                     /mol_type="genomic DNA"
                     /db_xref="taxon:{taxid}"
     gene            <1..>{length}
                     /gene="cytb"
     CDS             <1..>{length}
                     /gene="cytb"
                     /product="cytochrome b"
                     /codon_start=1
                     /transl_table=2
ORIGIN
{bases}//
"""


def names_of(species):
    """Return the names of a species' genus and of itself."""
    genus, epithet = (f"{number:06}".translate(LETTERS) for number in (species // SPECIES_PER_GENUS, species))
    return f"G{genus}", f"G{genus} s{epithet}"


def mutated(codons, count, seed):
    chance, codons = random.Random(seed), list(codons)
    for place in chance.choices(range(len(codons)), k=count):
        codons[place] = chance.choice(NEIGHBOURS[codons[place]])
    return codons


@functools.lru_cache(maxsize=100)
def gene_of(species, bases):
    root = random.Random(0).choices(sorted(NEIGHBOURS), k=bases // 3)
    return mutated(mutated(root, bases // 10, -1 - species // SPECIES_PER_GENUS), bases // 25, species)


class Simulated:
    """A record for the stand-in, whose text is made when it is asked for. Every third is partial."""

    lineage, title = ("Simulata",), "cytochrome b (cytb) gene, partial cds; mitochondrial"
    fields = dict.fromkeys(["title", "all fields", "gene name", "filter"], " cytochrome b cytb mitochondrion ")

    def __init__(self, number, species, day, options):
        self.number, self.species, self.date, self.options = number, species, day, options
        self.accession, self.taxid = f"ZZ{number:06}.1", SPECIES + species
        self.length = 3 * (options.bases // (5 if number % 3 == 0 else 3))

    @property
    def text(self):
        gene = gene_of(self.species, self.options.bases)
        gene = mutated(gene, self.options.mutations, self.number + SPECIES) if self.options.mutations else gene
        bases = "".join(gene)[: self.length]
        rows = "".join(f"{start + 1:>9} {bases[start : start + 60]}\n" for start in range(0, len(bases), 60))
        day, organism = f"{self.date:%d-%b-%Y}".upper(), names_of(self.species)[1]
        return TEXT.format(
            name=self.accession[:-2], day=day, organism=organism, bases=rows, title=self.title, **vars(self)
        )


def add_records(server, numbers, num_species, day, options):
    for number in numbers:
        species = number // RECORDS_PER_SPECIES % num_species
        record = Simulated(number, species, day, options)
        server.records[record.accession] = record
        if record.taxid not in server.nodes:
            genus, name = names_of(species)
            server.nodes[GENERA + species // SPECIES_PER_GENUS] = CLADE, "genus", genus
            server.nodes[record.taxid] = GENERA + species // SPECIES_PER_GENUS, "species", name
    server.listed = set(server.records)


def serve_dump(server, folder):
    (folder / "nodes.dmp").write_text("".join(f"{t}\t|\t{n[0]}\t|\t{n[1]}\t|\n" for t, n in server.nodes.items()))
    (folder / "names.dmp").write_text(
        "".join(f"{t}\t|\t{n[2]}\t|\t\t|\tscientific name\t|\n" for t, n in server.nodes.items())
    )
    server.serve_dump(folder)


def measure(folder):
    """Run a tick up to its verdict."""
    from pumper.cli.main import main

    with mock.patch("pumper.tick.prologue._choose_build", return_value=None):
        try:
            main(["run", folder, "--quiet"])
        except SystemExit as stop:
            print(json.dumps([time.process_time(), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024]))
            sys.exit(stop.code)


def tick(server, title, folder):
    server.requests.clear()
    server.bytes_sent = 0
    command = [
        sys.executable,
        *os.environ.get("PROFILE", "").split(),
        "-m",
        "benchmarks.ncbi_scale",
        "--measure",
        str(folder),
    ]
    seconds, megabytes = json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)
    kinds = dict(Counter(request.utility for request in server.requests))
    print(
        f"{title:<12} {len(server.requests):>6,} requests {server.bytes_sent / 1e6:>7.1f} MB sent "
        f"{seconds:>6.1f} CPU s {megabytes:>6,.0f} MB of memory  {kinds}",
        flush=True,
    )


def main(options, folder):
    from tests.ncbi_server import StandIn

    count, os.environ["PUMPER_CACHE"] = options.records, str(folder / "cache")
    with StandIn() as server:
        server.nodes = {1: (1, "no rank", "root"), CLADE: (1, "order", "Simulata")}
        add_records(server, range(count), count // RECORDS_PER_SPECIES, datetime.datetime(2020, 1, 1), options)
        serve_dump(server, folder)
        ncbi = {"base_url": server.url, "requests_per_second": 1000}
        (folder / "config.yaml").write_text(json.dumps({"clade": "Simulata", "genes": ["cytb"], "ncbi": ncbi}))
        print(
            subprocess.run(
                [sys.executable, "-m", "pumper", "run", folder, "--dry-run"], capture_output=True, text=True
            ).stdout
        )
        tick(server, "first", folder)
        print(f"database {(folder / 'pumper.sqlite').stat().st_size / 1e6:,.0f} MB")
        tick(server, "idle", folder)
        add_records(
            server, range(count, count + 500), count // RECORDS_PER_SPECIES + 50, datetime.datetime.now(), options
        )
        tick(server, "500 new", folder)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--records", type=int, default=300_000)
    parser.add_argument("--bases", type=int, default=1_000, help="of the whole gene")
    parser.add_argument("--mutations", type=int, default=4, help="in each record, against its species")
    parser.add_argument("--keep", type=Path, help="a folder in which to leave the project")
    parser.add_argument("--measure", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.measure:
        measure(options.measure)
    with tempfile.TemporaryDirectory() as name:
        (options.keep or Path(name)).mkdir(exist_ok=True)
        main(options, options.keep or Path(name))
