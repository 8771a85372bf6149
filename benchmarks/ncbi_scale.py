"""Follows a large simulated clade through the stand-in server, and counts requests, CPU seconds and memory.

    python -m benchmarks.ncbi_scale [--records 300000] [--keep DIR]

The records are those of `benchmarks.sync`, six for each species. Each tick runs in a process of its own, from the start
of `pumper run` to its verdict, and no tree is built. The server's work is not counted.
"""

import argparse
import datetime
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path
from unittest import mock

from benchmarks.sync import SPECIES_PER_GENUS, names_of, simulated_record

RECORDS_PER_SPECIES = 6
CLADE, GENERA, SPECIES = 2, 1_000, 1_000_000


class Simulated:
    """A record for the stand-in, whose text is made when it is asked for."""

    def __init__(self, number, species, day, like):
        self.number, self.species, self.date = number, species, datetime.datetime.combine(day, datetime.time())
        self.accession, self.taxid = f"ZZ{number:06}.1", SPECIES + species
        if like:
            self.fields, self.lineage, self.title, self.length = like.fields, like.lineage, like.title, like.length

    @property
    def text(self):
        return simulated_record(self.number, self.species, self.taxid, self.date.date())


def add_records(server, numbers, num_species, day):
    from tests.ncbi_records import Served

    kinds = {}
    for number in numbers:
        species = number // RECORDS_PER_SPECIES % num_species
        if number % 3 not in kinds:
            kinds[number % 3] = Served(Simulated(number, species, day, None).text)
        record = Simulated(number, species, day, kinds[number % 3])
        server.records[record.accession] = record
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


def main(count, folder):
    from tests.ncbi_server import StandIn

    os.environ["PUMPER_CACHE"] = str(folder / "cache")
    with StandIn() as server:
        server.nodes = {1: (1, "no rank", "root"), CLADE: (1, "order", "Simulata")}
        add_records(server, range(count), count // RECORDS_PER_SPECIES, datetime.date(2020, 1, 1))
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
        add_records(server, range(count, count + 500), count // RECORDS_PER_SPECIES + 50, datetime.date.today())
        tick(server, "500 new", folder)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--records", type=int, default=300_000)
    parser.add_argument("--keep", type=Path, help="a folder in which to leave the project")
    parser.add_argument("--measure", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.measure:
        measure(options.measure)
    with tempfile.TemporaryDirectory() as name:
        (options.keep or Path(name)).mkdir(exist_ok=True)
        main(options.records, options.keep or Path(name))
