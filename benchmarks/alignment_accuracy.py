"""Recall and precision of true residue pairs, against MAFFT FFT-NS-2, on sequences simulated by INDELible.

Run from the checkout, with `indelible` and `mafft` installed:
    python -m benchmarks.alignment_accuracy [--sequences 500] [--seeds 1]
"""

import argparse
import math
import resource
import time

from pumper.align.update import update_alignment
from tests.align.truth import accuracy, mafft, simulate, ungapped

# Heights are in substitutions per site from root to tip, and indel rates are relative to substitutions.
SETS = {
    "shallow DNA": {"length": 1200, "height": 0.1, "indel_rate": 0.05},
    "moderate DNA": {"length": 1200, "height": 0.25, "indel_rate": 0.03},
    "saturated DNA": {"length": 1200, "height": 0.8, "indel_rate": 0.03},
    "protein": {"length": 400, "height": 0.6, "indel_rate": 0.03, "protein": True},
}


def cpu_seconds():
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def methods(sequences, lineages, protein):
    """Yield each method's name, CPU seconds and rows. Every one ends with all of the sequences."""

    def timed(name, previous=None, **options):
        start = cpu_seconds()
        alignment, outcome = update_alignment(sequences, previous, lineages=lineages, protein=protein, **options)
        assert outcome == ("extended" if previous else "rebuilt")
        return name, cpu_seconds() - start, alignment.rows().sequences()

    start = cpu_seconds()
    rows = mafft(sequences)
    yield "MAFFT", cpu_seconds() - start, rows
    yield timed("build")
    for percent in (10, 19):
        earlier = dict(list(sequences.items())[: math.ceil(len(sequences) / (1 + percent / 100))])
        yield timed(f"+{percent}%", update_alignment(earlier, lineages=lineages, protein=protein)[0])
    yield timed("no MAD split", mad=math.inf)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sequences", type=int, default=500)
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--sets", nargs="+", choices=SETS, default=list(SETS))
    arguments = parser.parse_args()
    update_alignment({"a": "ACGTACGT", "b": "ACGTACG"})  # compiling is not timed
    print(f"{'set':15}{'seed':>5}  {'method':14}{'recall':>8}{'precision':>11}{'CPU s':>8}")
    for name in arguments.sets:
        for seed in range(1, arguments.seeds + 1):
            truth, lineages = simulate(arguments.sequences, seed=seed, **SETS[name])
            for method, seconds, rows in methods(ungapped(truth), lineages, SETS[name].get("protein", False)):
                recall, precision = accuracy(rows, truth)
                print(f"{name:15}{seed:5}  {method:14}{recall:8.4f}{precision:11.4f}{seconds:8.1f}", flush=True)


if __name__ == "__main__":
    main()
