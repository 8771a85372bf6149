"""Times a simulated taxonomy dump of NCBI's size, from the stand-in server: at first, and again with a new organism.

python -m benchmarks.taxonomy [--taxa 2700000] [--organisms 50000]
"""

import argparse
import os
import random
import tempfile
import time
from pathlib import Path

from pumper.config.records import Ncbi
from pumper.genbank.taxdump_download import cached_dump
from pumper.genbank.taxdump_index import read_dump
from tests.ncbi_server import StandIn

NODE_TAIL = "\t|\tXX\t|\t1\t|\t1\t|\t1\t|\t1\t|\t5\t|\t1\t|\t1\t|\t0\t|\tcode compliant\t|\n"


def write_dump(folder, num_taxa):
    """Every taxon has a scientific name, and every second one an authority as well."""
    chance = random.Random(1)
    with (folder / "nodes.dmp").open("w") as nodes, (folder / "names.dmp").open("w") as names:
        for taxid in range(1, num_taxa + 1):
            name = f"G{chance.getrandbits(36):x} s{chance.getrandbits(52):x}"
            nodes.write(f"{taxid}\t|\t{max(taxid // 8, 1)}\t|\tspecies{NODE_TAIL}")
            names.write(f"{taxid}\t|\t{name}\t|\t\t|\tscientific name\t|\n")
            if taxid % 2:
                names.write(f"{taxid}\t|\t{name} (Author, 1900)\t|\t\t|\tauthority\t|\n")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--taxa", type=int, default=2_700_000)
    parser.add_argument("--organisms", type=int, default=50_000)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name, StandIn() as server:
        folder = Path(name)
        os.environ["PUMPER_CACHE"] = name
        write_dump(folder, options.taxa)
        server.serve_dump(folder)
        for extra, title in enumerate(["first", "a new organism"]):
            organisms = dict.fromkeys(range(options.taxa - options.organisms - extra, options.taxa), "")
            started = time.process_time()
            with cached_dump(Ncbi(base_url=server.url), lambda *_: None) as (copy, _):
                found = len(read_dump(copy, organisms, ["Clade"]).nodes)
            print(f"{title:<15} {found:>8,} taxa {time.process_time() - started:6.1f} CPU s", flush=True)
        size = sum(index.stat().st_size for index in (folder / "taxonomy").iterdir())
    print(f"index {size / 1e6:.0f} MB")


if __name__ == "__main__":
    main()
