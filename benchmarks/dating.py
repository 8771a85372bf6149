"""Dates simulated trees whose ages are known, and the ferns. Usage: python -m benchmarks.dating [FIRST_SEED] [TREES]"""

import sys
import time

import numpy as np

from pumper import Calibration, date_tree, read_calibrations, read_tree
from pumper.data.tree import prune
from pumper.dating.time_tree import earlier_ages, node_ages
from pumper.report.content import depths
from tests.dating.simulated import CLOCKS, simulate
from tests.needs import SHARED


def simulated(seeds):
    print("clock            sites  median error (worst tree)  coverage  upper / lower")
    for sites in (5000, 1000):
        for clock in CLOCKS:
            rows = []
            for seed in seeds:
                case = simulate(clock, seed, sites=sites)
                nodes = date_tree(case.tree, case.calibrations, sites=sites).details["nodes"]
                age, lower, upper = (np.array([node[key] for node in nodes]) for key in ("age", "lower", "upper"))
                covered = (lower <= case.ages) & (case.ages <= upper)
                rows.append((np.median(abs(age / case.ages - 1)), covered.mean(), np.median(upper / lower)))
            error, coverage, width = np.array(rows).T
            spread = f"{np.median(error):.1%} ({error.max():.1%})"
            print(f"{clock:16} {sites:5}  {spread:25}  {coverage.mean():8.1%}  {np.median(width):.2f}", flush=True)


def ferns():
    stem = SHARED / "data/peers/ferns/ftol_sanger_ml"
    tree, fossils = read_tree(f"{stem}.tre.gz"), read_calibrations(f"{stem}_fossils.csv")
    tree = prune(tree, set(tree.names) - {"Zygnema_circumcarinatum"})
    calibrations = [*fossils, Calibration(taxon="root", minimum_age=475, maximum_age=475)]
    ages = []
    for seed in (1, 2):
        began = time.process_time()
        result = date_tree(tree, calibrations, sites=13_384, seed=seed)
        print(
            f"ferns, seed {seed}: {time.process_time() - began:.1f} CPU s, smoothing {result.details['smoothing']:.3g}"
        )
        ages.append(node_ages(result.tree)[tree.num_tips :])
    published = earlier_ages(result.tree, read_tree(f"{stem}_dated.tre.gz"))[tree.num_tips :]
    met = sum(row["age"] >= row["minimum_age"] for row in result.details["calibrations"][:-1])
    print(f"{met} of {len(fossils)} fossils met; the seeds differ by at most {abs(ages[0] - ages[1]).max():g} Ma")
    print(f"the tips' depths differ by {np.ptp(depths(result.tree)[: tree.num_tips]) / 475:.1g} of the height")
    correlation, ratio = np.corrcoef(ages[0], published)[0, 1], np.median(ages[0] / published)
    print(f"against the published ages: correlation {correlation:.3f}, median ratio {ratio:.2f}")


if __name__ == "__main__":
    first, count = (int(word) for word in [*sys.argv[1:], *["1000", "20"][len(sys.argv) - 1 :]])
    simulated(range(first, first + count))
    ferns()
