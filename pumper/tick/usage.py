"""A step's time and memory, in the table that Snakemake's benchmarks write for a whole job."""

import resource
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from pathlib import Path

COLUMNS = ("s", "h:m:s", "max_rss", "max_vms", "max_uss", "max_pss", "io_in", "io_out", "mean_load", "cpu_time")
MEGABYTE = 2**20 if sys.platform == "darwin" else 2**10  # in the unit of `ru_maxrss`


@contextmanager
def measured(table: Path) -> Iterator[None]:
    """`max_rss` is the peak of the process so far, in MB. What is not measured is `NA`."""
    began, cpu_before = time.monotonic(), time.process_time()
    yield
    seconds, cpu = time.monotonic() - began, time.process_time() - cpu_before
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / MEGABYTE
    figures = {"s": seconds, "max_rss": peak, "mean_load": 100 * cpu / max(seconds, 1e-6), "cpu_time": cpu}
    row = {name: f"{value:.2f}" for name, value in figures.items()} | {"h:m:s": str(timedelta(seconds=int(seconds)))}
    table.write_text("\t".join(COLUMNS) + "\n" + "\t".join(row.get(name, "NA") for name in COLUMNS) + "\n")
