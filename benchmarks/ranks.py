"""One search by the number of MPI ranks: its time, the memory of a rank's vectors, and whether the tree is the same.

    python -m benchmarks.ranks [--alignment 128] [--ranks 1 2] [--repeats 3] [--effort default]

Times need an idle core for each rank, and include starting up. The memory is what the slots may take.
"""

import argparse
import statistics
import subprocess
import tempfile
import time
from pathlib import Path

from pumper.data.alignment_io import read_alignment
from pumper.engine.likelihood import buffer_range
from pumper.engine.patterns import compress_partitions
from tests.needs import shared
from tests.projects import command, mpiexec


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--alignment", default="128")
    parser.add_argument("--ranks", type=int, nargs="+", default=[1, 2])
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--effort", default="default")
    arguments = parser.parse_args()
    alignment = shared(f"data/alignments/{arguments.alignment}.phy")
    partitions = compress_partitions(read_alignment(alignment))
    with tempfile.TemporaryDirectory() as folder:
        search, tree = (
            command("search", alignment, "--effort", arguments.effort, "--out", f"{folder}/a"),
            Path(folder, "a.tree"),
        )
        subprocess.run(search, check=True)  # which also compiles
        expected, seconds = tree.read_bytes(), {count: [] for count in arguments.ranks}
        for count in arguments.ranks * arguments.repeats:
            tree.unlink()
            began = time.perf_counter()
            subprocess.run([*mpiexec(count), *search, "--mpi"], check=True, stdout=subprocess.DEVNULL)
            seconds[count].append(time.perf_counter() - began)
            assert tree.read_bytes() == expected, f"{count} ranks gave another tree"
    baseline = statistics.median(seconds[arguments.ranks[0]])
    for count, times in seconds.items():
        median, share = statistics.median(times), buffer_range(partitions, 1, count)[1] / buffer_range(partitions)[1]
        print(f"{count}: same tree, {median:.1f} s, {baseline / median:.2f} times as fast, {share:.2f} of the vectors")


if __name__ == "__main__":
    main()
