"""An OpenCL device against one CPU thread, by the number of patterns, on simulated data in float64.

    python -m benchmarks.device [--taxa 32] [--patterns 1000 8000 64000] [--protein] [--cpu-time]

The work is ten whole traversals under changing models, and one pass that fits every branch. `--cpu-time` counts the
CPU seconds of all threads, which suits a device that is itself the CPU.
"""

import argparse
import time
from dataclasses import replace

from pumper.engine.likelihood import Likelihood, Resources
from tests.engine.cases import as_protein, copies, gappy, opencl, prepare


def measure(partitions, models, trees, resources, clock):
    with Likelihood(partitions, models, copies(trees), resources=resources) as likelihood:
        score = likelihood.score()
        likelihood.smooth(1e9, 1)  # every kernel is now built
        began = clock()
        for step in range(10):
            likelihood.set_model(0, replace(models[0], relative_rate=1.1 + step / 100))
            likelihood.score()
        traversed = clock()
        likelihood.smooth(0.01, 1)
        return score, (traversed - began) / 10, clock() - traversed


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--taxa", type=int, default=32)
    parser.add_argument("--patterns", type=int, nargs="+", default=[1000, 8000, 64000])
    parser.add_argument("--protein", action="store_true")
    parser.add_argument("--cpu-time", action="store_true")
    arguments = parser.parse_args()
    clock = time.process_time if arguments.cpu_time else time.perf_counter
    print(
        f"{opencl().device.name}\npatterns\ttraversal, ms: CPU, device\tbranches, ms: CPU, device\trelative difference"
    )
    for count in arguments.patterns:
        tree, alignment, _ = gappy(arguments.taxa, 1, widths=(count * (1 + arguments.protein),), missing=0, height=1.5)
        setup = prepare(tree, as_protein(alignment) if arguments.protein else alignment, None)
        cpu, device = (measure(*setup, resources, clock) for resources in (Resources(), opencl()))
        times = "\t".join(f"{1000 * cpu[column]:.1f}, {1000 * device[column]:.1f}" for column in (1, 2))
        print(f"{len(setup[0][0].weights)}\t{times}\t{abs(device[0] / cpu[0] - 1):.0e}", flush=True)


if __name__ == "__main__":
    main()
