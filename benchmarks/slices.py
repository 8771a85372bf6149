"""Follows the monocots' four plastid genes through the stand-in server, by slices and by whole records.

python -m benchmarks.slices
"""

import tempfile
import warnings
from pathlib import Path
from unittest import mock

from pumper.config import load_config
from pumper.records.cost import estimate_cost
from tests.ncbi_server import StandIn
from tests.projects import configure
from tests.records.world import sync_folder

MONOCOTS = Path(__file__).resolve().parents[2] / "shared/data/genbank/monocots"


def follow(server, title):
    server.requests.clear()
    server.bytes_sent = 0
    with tempfile.TemporaryDirectory() as name, warnings.catch_warnings(action="ignore"):
        ncbi = {"base_url": server.url, "requests_per_second": 1000}
        configure(Path(name), clade="Liliopsida", genes=["rbcL", "matK", "ndhF", "atpB"], ncbi=ncbi)
        picks = sync_folder(Path(name)).selection.picks
        sent, disk = server.bytes_sent, (Path(name) / "pumper.sqlite").stat().st_size
        print(
            f"{title}: {sent / 1e6:.2f} MB in {len(server.requests)} requests, {disk / 1e6:.1f} MB of disk", flush=True
        )
        return (
            sent,
            {(gene, *pick) for gene, each in picks.items() for pick in each.values()},
            load_config(Path(name) / "config.yaml"),
        )


if __name__ == "__main__":
    with StandIn() as server:
        server.serve(MONOCOTS / "records.gb.gz")
        server.serve_taxonomy(MONOCOTS / "taxonomy")
        few, sliced, config = follow(server, "slices")
        with mock.patch("pumper.records.ncbi_download.LARGE", 10**9):
            many, whole, _ = follow(server, "whole records")
        print(f"{few / many:.1%} of the bytes; {len(sliced & whole)} of {len(whole)} sequences are the same")
        print("Differences:", [(gene, accession, len(bases)) for gene, accession, bases in sorted(sliced ^ whole)])
        print("The estimate:", estimate_cost(config))
