"""Measures how reading scales, how it compares with Biopython and DendroPy, and how soon limits refuse a file.

Every reading runs in a process of its own. Scaling is in CPU seconds, the best of three, and in the peak of what the
reader allocates. A refusal is in seconds by the clock, with the file in the page cache, and in the process's peak
resident size. `largest` writes files of 8 GB, one at a time.

    python benchmarks/reading.py [scaling] [peers] [limits] [largest]
"""

import gzip
import itertools
import json
import resource
import subprocess
import sys
import tempfile
import time
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np

from pumper.config import document, load
from pumper.data import limits
from pumper.data.alignment_io import read_alignment
from pumper.data.name_lists import read_names
from pumper.data.newick import format_newick, read_tree
from pumper.data.partitions import read_partitions
from pumper.errors import InputError
from pumper.genbank import flatfile, location, taxdump_index
from pumper.simulate.clade import simulate_clade
from pumper.simulate.flatfile import format_record
from pumper.simulate.trees import birth_death_tree, ladder_tree

NUM_SITES = 4200
SMALL, LARGE = 2000, 20_000
REPEATS = 3


def read_genbank(path):
    """Parse every record and location. What a sync would set aside is raised here."""
    for entry in flatfile.read_entries(path):
        if entry.header.problem:
            raise InputError(entry.header.problem)
        body = entry.body()
        for feature in body.features:
            location.extract(location.parse_location(feature.location), body.sequence, lambda _: None)


def read_taxonomy(path):
    """The one file serves as both tables: its rows fit either."""
    with tempfile.TemporaryDirectory() as folder:
        for stem in "nodes", "names":
            Path(folder, f"{stem}.dmp").symlink_to(path)
        return taxdump_index.read_dump(Path(folder), {2: "two"}, [])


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
        "config": load.load_config,
        "genbank": read_genbank,
        "taxonomy": read_taxonomy,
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
    start, clock = time.process_time(), time.perf_counter()
    try:
        read(Path(path))
    except InputError as error:
        refusal = str(error)
    seconds, wall, peak = time.process_time() - start, time.perf_counter() - clock, peak_megabytes()
    allocated = tracemalloc.get_traced_memory()[1] / limits.MEGABYTE
    print(json.dumps({"seconds": seconds, "wall": wall, "peak": peak, "allocated": allocated, "refusal": refusal}))


def measure(name, path, size=LARGE, repeats=1, mode="timed"):
    command = [sys.executable, __file__, "--read", name, path, str(size), mode]
    runs = [json.loads(subprocess.check_output(command)) for _ in range(repeats)]
    return min(runs, key=lambda run: run["seconds"])


def write(path, pieces, *, packed=False):
    with gzip.open(path, "wt", compresslevel=1) if packed else path.open("w") as file:
        file.writelines(pieces)
    return path


def rows(count, width=NUM_SITES, form="t{} {}\n"):
    """Rows are far apart in a pool of random states, so that gzip finds no repeats and is slow to unpack them."""
    random, bases = np.random.default_rng(1), np.frombuffer(b"ACGT-", np.uint8)
    pool = random.choice(bases, 10**6 + width).tobytes().decode()
    starts = random.integers(10**6, size=count).tolist()
    return (form.format(taxon, pool[start : start + width]) for taxon, start in enumerate(starts))


def blocks(count, named):
    for block in range(NUM_SITES // 600):
        yield from (row if named or not block else row.split(" ")[1] for row in rows(count, 600))


def each(form, count):
    return (form.format(number) for number in range(count))


def records(count):
    return itertools.islice(itertools.cycle(map(format_record, simulate_clade(20).records)), count)


def config(count):
    return ["clade: Aves\ngenes: [cytb]\nsampling:\n  taxa:\n", *each("  - Genus species{}\n", count)]


FORMS = {
    "PHYLIP": ("alignment", lambda n: [f"{n} {NUM_SITES}\n", *rows(n)]),
    "PHYLIP, interleaved": ("alignment", lambda n: [f"{n} {NUM_SITES}\n", *blocks(n, named=False)]),
    "FASTA": ("alignment", lambda n: rows(n, form=">t{}\n{}\n")),
    "NEXUS": ("alignment", lambda n: [f"begin data; dimensions ntax={n} nchar={NUM_SITES}; matrix\n", *rows(n), ";"]),
    "Clustal": ("alignment", lambda n: ["CLUSTAL\n", *blocks(n, named=True)]),
    "Newick": ("tree", lambda n: format_newick(birth_death_tree(n, seed=1))),
    "Newick, ladder": ("tree", lambda n: format_newick(ladder_tree(n))),
    "partitions": ("partitions", lambda n: (f"DNA, p{i} = {100 * i + 1}-{100 * i + 100}\n" for i in range(n))),
    "names": ("names", lambda n: each("Genus species{}\n", n)),
    "config": ("config", config),
    "GenBank": ("genbank", lambda n: records(n // 4)),
    "taxonomy": ("taxonomy", lambda n: each("{}\t|\t1\t|\tspecies\t|\tscientific name\t|\n", 10 * n)),
}


def scaling(path):
    print(f"{SMALL:,} and {LARGE:,} taxa (or partitions, names; a quarter as many records), {NUM_SITES:,} sites")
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


def repeated_gzip(path, start, piece, size):
    path.write_bytes(gzip.compress(start) + gzip.compress(piece) * (size // len(piece) + 1))


def with_location(text, bases=10):
    head = f"LOCUS       ZZ1 {bases} bp DNA\n  ORGANISM  Alba prima\nFEATURES\n     CDS             {text}\nORIGIN\n"
    return [head, *itertools.repeat("        1" + " acgtacgtac" * 6 + "\n", bases // 60), "a" * (bases % 60), "\n//\n"]


def past_limits(path):
    """Yield each case's name and reader once its file is at `path`."""
    past, full = limits.TAXA + 1, limits.SMALL_FILE_BYTES - 100
    for case, name, pieces in [
        ("taxa, FASTA", "alignment", each(">t{}\nACGT\n", past)),
        ("taxa, Clustal", "alignment", ["CLUSTAL\n", *each("t{} ACGT\n", past)]),
        ("taxa, NEXUS", "alignment", ["begin data; matrix\n", *each("t{} ACGT\n", past)]),
        ("taxa, Newick", "tree", ["(a", *each(",t{}:0.1", past), ");"]),
        ("declared dimensions", "alignment", ["900000 90000000\na ACGT"]),
        ("sites, one line", "alignment", [">a\n", "A" * (limits.SITES + 1)]),
        ("sites, wrapped", "alignment", [">a\n", ("A" * 60 + "\n") * (limits.SITES // 60 + 1)]),
        ("name length", "alignment", [">", "ab " * 10**7, "\nA"]),
        ("name length, Newick", "tree", ["(", "ab " * 10**7, ");"]),
        ("tree nesting", "tree", ["(" * 10**9]),
        ("comment nesting", "tree", ["(a,b)", "[" * 10**7]),
        ("partitions", "partitions", ["p = 1\n" * (full // 6)]),
        ("partitions, NEXUS", "partitions", ["begin sets; charpartition p = ", "a:1," * (full // 4)]),
        ("ranges", "partitions", ["p =", " 12" * (full // 3)]),
        ("config values", "config", ["clade: [", "a," * (load.LARGEST_BYTES // 2 - 10), "]"]),
        ("config aliases", "config", ["clade: [&a [", "a," * 1000, "]", ",*a" * (document.MOST_VALUES // 1000), "]"]),
        ("config nesting", "config", ["clade: ", "[" * (load.LARGEST_BYTES - 10)]),
        ("GenBank preamble, lines", "genbank", ["a\n" * 10**8]),
        ("GenBank preamble, size", "genbank", ["A" * 10**6 + "\n"] * 1000),
        ("GenBank line", "genbank", ["A" * 2 * limits.STREAMED_LINE_BYTES]),
        ("GenBank record", "genbank", with_location("1..9", bases=200_000_000)),
        ("GenBank location, nesting", "genbank", with_location("join(" * 10**7)),
        ("GenBank location, bases", "genbank", with_location(f"join({'1..9999,' * 10**4}1)", bases=10**4)),
        ("taxonomy line", "taxonomy", ["A" * 2 * limits.STREAMED_LINE_BYTES]),
    ]:
        write(path, pieces)
        yield case, name
    for name, size in (
        ("alignment", limits.ALIGNMENT_BYTES),
        ("tree", limits.TREE_BYTES),
        ("partitions", limits.SMALL_FILE_BYTES),
        ("names", limits.SMALL_FILE_BYTES),
        ("config", load.LARGEST_BYTES),
    ):
        sparse(path, size + 1)
        yield f"file size, {name}", name
    for name, start, piece in ("alignment", b"", b"A"), ("tree", b"", b"A"), ("genbank", b"LOCUS       ZZ1\n", b"a\n"):
        repeated_gzip(path, start, piece * 10**7, 10**11)
        yield f"gzip bomb of 100 GB, {name}", name


def largest_past_limits(path):
    """Like `past_limits`, with rows as long as the limits on a file's size allow."""
    past = limits.TAXA + 1
    for packing, size in ("plain", limits.ALIGNMENT_BYTES), ("gzip", limits.UNPACKED_BYTES):
        width = size // past - 12
        for case, head, form in [
            ("FASTA", "", ">t{}\n{}\n"),
            ("Clustal", "CLUSTAL\n", "t{} {}\n"),
            ("NEXUS", f"begin data; dimensions nchar={width}; matrix\n", "t{} {}\n"),
        ]:
            write(path, itertools.chain([head], rows(past, width, form)), packed=packing == "gzip")
            yield f"taxa, {size >> 30} GB of {packing} {case}", "alignment"
    write(path, itertools.chain(["(a"], rows(past, limits.TREE_BYTES // past - 12, ",t{}[{}]")))
    yield "taxa, 1 GB of Newick", "tree"
    repeated_gzip(path, b"", "".join(rows(1000, form=">t{}\n{}\n")).encode(), limits.UNPACKED_BYTES)
    yield "unpacked size", "alignment"


def refusals(cases, path):
    print("Past a limit")
    for case, name in cases(path):
        run = measure(name, path)
        assert "limit" in (run["refusal"] or ""), (case, run)
        print(f"  {case:<32} refused in {run['wall']:4.2f} s and {run['peak']:4.0f} MB", flush=True)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--read"]:
        read_once(*sys.argv[2:])
    else:
        parts = {"scaling": scaling, "peers": peers, "limits": partial(refusals, past_limits)}
        parts["largest"] = partial(refusals, largest_past_limits)
        with tempfile.TemporaryDirectory() as folder:
            for part in sys.argv[1:] or parts:
                parts[part](Path(folder) / "input")
