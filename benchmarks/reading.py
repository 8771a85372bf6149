"""Measures how reading scales, how it compares with Biopython and DendroPy, and how soon limits refuse a file.

Every reading runs in a process of its own. Times are CPU seconds, the best of three when scaling. Memory is the
peak of what the reader allocates when scaling, and the process's peak resident size at a limit.

    python benchmarks/reading.py [scaling] [peers] [limits]
"""

import gzip
import json
import resource
import subprocess
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np

from pumper.data import limits
from pumper.data.alignment_io import read_alignment
from pumper.data.newick import format_newick, read_tree
from pumper.data.partitions import read_partitions
from pumper.data.text import iter_lines, read_names
from pumper.errors import InputError
from pumper.simulate.trees import birth_death_tree, ladder_tree

NUM_SITES = 4200
SMALL, LARGE = 2000, 20_000
REPEATS = 3


def reader(name, size):
    if name == "biopython":
        from Bio import AlignIO

        return lambda path: AlignIO.read(path, "phylip-relaxed")
    if name == "dendropy":
        import dendropy

        return lambda path: dendropy.Tree.get(path=path, schema="newick")
    return {
        "alignment": read_alignment,
        "tree": read_tree,
        "partitions": lambda path: read_partitions(path, 100 * size),
        "names": read_names,
        "lines": lambda path: sum(map(len, iter_lines(path))),
    }[name]


def peak_megabytes():
    """The kernel's own figure for this program: `ru_maxrss` would include the parent's peak from before the fork."""
    status = Path("/proc/self/status")
    if status.exists():
        return next(int(line.split()[1]) for line in status.read_text().splitlines() if "VmHWM" in line) / 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / limits.MEGABYTE


def read_once(name, path, size, mode):
    read, refusal = reader(name, int(size)), None
    if mode == "traced":
        tracemalloc.start()
    start = time.process_time()
    try:
        read(path)
    except InputError as error:
        refusal = str(error)
    seconds, peak = time.process_time() - start, peak_megabytes()
    allocated = tracemalloc.get_traced_memory()[1] / limits.MEGABYTE
    print(json.dumps({"seconds": seconds, "peak": peak, "allocated": allocated, "refusal": refusal}))


def measure(name, path, size=LARGE, repeats=1, mode="timed"):
    command = [sys.executable, __file__, "--read", name, path, str(size), mode]
    runs = [json.loads(subprocess.check_output(command)) for _ in range(repeats)]
    return min(runs, key=lambda run: run["seconds"])


def write(path, pieces):
    with path.open("w") as file:
        file.writelines(pieces)
    return path


def rows(count, width=NUM_SITES):
    random, bases = np.random.default_rng(1), np.frombuffer(b"ACGT-", np.uint8)
    pool = random.choice(bases, NUM_SITES + count).tobytes().decode()
    return (f"t{taxon} {pool[taxon : taxon + width]}\n" for taxon in range(count))


def blocks(count, named):
    for block in range(NUM_SITES // 600):
        yield from (row if named or not block else row.split(" ")[1] for row in rows(count, 600))


def each(form, count):
    return (form.format(number) for number in range(count))


FORMS = {
    "PHYLIP": ("alignment", lambda n: [f"{n} {NUM_SITES}\n", *rows(n)]),
    "PHYLIP, interleaved": ("alignment", lambda n: [f"{n} {NUM_SITES}\n", *blocks(n, named=False)]),
    "FASTA": ("alignment", lambda n: (">" + row.replace(" ", "\n") for row in rows(n))),
    "NEXUS": ("alignment", lambda n: [f"begin data; dimensions ntax={n} nchar={NUM_SITES}; matrix\n", *rows(n), ";"]),
    "Clustal": ("alignment", lambda n: ["CLUSTAL\n", *blocks(n, named=True)]),
    "Newick": ("tree", lambda n: format_newick(birth_death_tree(n, seed=1))),
    "Newick, ladder": ("tree", lambda n: format_newick(ladder_tree(n))),
    "partitions": ("partitions", lambda n: (f"DNA, p{i} = {100 * i + 1}-{100 * i + 100}\n" for i in range(n))),
    "names": ("names", lambda n: each("Genus species{}\n", n)),
}


def scaling(path):
    print(f"{SMALL:,} and {LARGE:,} taxa (or partitions), {NUM_SITES:,} sites")
    for form, (name, make) in FORMS.items():
        seconds, memory = [], []
        for size in SMALL, LARGE:
            run = measure(name, write(path, make(size)), size, REPEATS)
            assert not run["refusal"], run["refusal"]
            seconds.append(run["seconds"])
            memory.append(measure(name, path, size, mode="traced")["allocated"])
        print(
            f"  {form:<20} {seconds[1]:5.2f} s ({seconds[1] / seconds[0]:4.1f} times the small file)"
            f" {memory[1]:5.0f} MB ({memory[1] / memory[0]:4.1f} times)"
        )


def peers(path):
    for form, peer in ("PHYLIP", "biopython"), ("Newick", "dendropy"):
        name, make = FORMS[form]
        write(path, make(LARGE))
        ours, theirs = measure(name, path)["seconds"], measure(peer, path)["seconds"]
        print(f"{form}, {LARGE:,} taxa: {ours:.2f} s, {theirs / ours:.1f} times as fast as {peer} ({theirs:.2f} s)")


def sparse(path, size):
    with path.open("wb") as file:
        file.truncate(size)


def repeated_gzip(path, piece, size):
    path.write_bytes(gzip.compress(piece) * (size // len(piece) + 1))


def past_limits(path):
    """Yield each case's name and reader once its file is at `path`."""
    past = limits.TAXA + 1
    for case, name, pieces in [
        ("taxa, FASTA", "alignment", each(">t{}\nACGT\n", past)),
        ("taxa, Clustal", "alignment", ["CLUSTAL\n", *each("t{} ACGT\n", past)]),
        ("taxa, NEXUS", "alignment", ["begin data; matrix\n", *each("t{} ACGT\n", past)]),
        ("taxa, Newick", "tree", ["(a", *each(",t{}:0.1", past), ");"]),
        ("declared dimensions", "alignment", ["900000 90000000\na ACGT"]),
        ("sites", "alignment", [">a\n", "A" * (limits.SITES + 1)]),
        ("name length", "alignment", [">", "a" * 10**7, "\nA"]),
        ("tree nesting", "tree", ["(" * 10**7]),
        ("comment nesting", "tree", ["(a,b)", "[" * 10**7]),
        ("partitions", "partitions", (f"p{site} = {site}\n" for site in range(1, limits.PARTITIONS + 2))),
        ("ranges", "partitions", ["p =", *(f" {site}" for site in range(1, limits.RANGES + 2))]),
        ("line length", "lines", ["A" * 2 * limits.STREAMED_LINE_BYTES]),
    ]:
        write(path, pieces)
        yield case, name
    for name, size in (
        ("alignment", limits.ALIGNMENT_BYTES),
        ("tree", limits.TREE_BYTES),
        ("names", limits.SMALL_FILE_BYTES),
    ):
        sparse(path, size + 1)
        yield f"file size, {name}", name
    repeated_gzip(path, b"A" * 10**7, 10**11)
    yield "gzip bomb of 100 GB", "alignment"
    repeated_gzip(path, "".join(each("t{} " + "ACGT" * 200 + "\n", 10_000)).encode(), limits.UNPACKED_BYTES)
    yield "unpacked size", "alignment"


def refusals(path):
    print("Past a limit")
    for case, name in past_limits(path):
        run = measure(name, path)
        assert "limit" in (run["refusal"] or ""), (case, run)
        print(f"  {case:<24} refused in {run['seconds']:4.2f} s and {run['peak']:4.0f} MB")


if __name__ == "__main__":
    if sys.argv[1:2] == ["--read"]:
        read_once(*sys.argv[2:])
    else:
        parts = {"scaling": scaling, "peers": peers, "limits": refusals}
        with tempfile.TemporaryDirectory() as folder:
            for part in sys.argv[1:] or parts:
                parts[part](Path(folder) / "input")
