"""Time and memory to align many simulated sequences, and then to add 100.

Run from the checkout:
    python -m benchmarks.alignment_scale [--sequences 10000] [--threads 2]
"""

import argparse
import json
import resource
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager

from pumper.align.gene import GeneAlignment
from pumper.align.grouping import tree_lineages
from pumper.align.update import update_alignment
from pumper.simulate.sequences import simulate_alignment
from pumper.simulate.trees import birth_death_tree
from tests.align.truth import accuracy, ungapped

ADDED = 100
SCORED = 500


def simulated(size):
    """Return the sequences, their lineages, and the true rows of the last few."""
    tree = birth_death_tree(size, seed=1, height=0.25)
    truth = simulate_alignment(tree, 1500, seed=1, indel_rate=0.02).sequences()
    lineages = {name: nodes[::3][:6] for name, nodes in tree_lineages(tree).items()}
    return ungapped(truth), lineages, dict(list(truth.items())[-SCORED:])


@contextmanager
def timed(name):
    wall, cpu = time.perf_counter(), time.process_time()
    yield
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"{name}: {wall:.1f} s, {cpu:.1f} CPU s, peak so far {peak:.0f} MB", flush=True)


def tick(sequences, stored, lineages, threads):
    """Do all that a tick does for a gene: load the state, update it, merge the rows and store the state."""
    previous = GeneAlignment.from_data(json.loads(stored)) if stored else None
    alignment, _ = update_alignment(sequences, previous, lineages=lineages, threads=threads)
    return json.dumps(alignment.to_data()), alignment.rows().sequences()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sequences", type=int, default=10_000)
    parser.add_argument("--threads", type=int, default=2)
    arguments = parser.parse_args()
    with ProcessPoolExecutor(1) as pool:  # so that the simulation's memory is not counted
        sequences, lineages, truth = pool.submit(simulated, arguments.sequences + ADDED).result()
    update_alignment({"a": "ACGTACGT", "b": "ACGTACG"})  # compiling is not timed

    with timed(f"align {arguments.sequences}"):
        stored = tick(dict(list(sequences.items())[:-ADDED]), None, lineages, arguments.threads)[0]
    with timed(f"add {ADDED}"):
        stored, rows = tick(sequences, stored, lineages, arguments.threads)
    recall, precision = accuracy({name: rows[name] for name in truth}, truth)
    groups, width = len(json.loads(stored)["groups"]), len(next(iter(rows.values())))
    print(f"{groups} groups, {width} columns, {len(stored) / 1e6:.0f} MB of state")
    print(f"among {len(truth)} of the sequences: recall {recall:.4f}, precision {precision:.4f}")


if __name__ == "__main__":
    main()
