"""What each of the engine's techniques gains or costs, against the same engine without it.

python -m benchmarks.techniques [induced repeats threads memory backbone per_site support]
"""

import sys
import tempfile
import time
from pathlib import Path

from benchmarks.programs import Data, compile_engine, iqtree, pumper
from pumper.data.alignment_io import read_alignment
from pumper.data.partitions import read_partitions
from pumper.engine.analysis import Analysis, Lengths
from pumper.engine.fit import fit_all, fit_models
from pumper.engine.likelihood import SINGLE, Likelihood, Resources
from pumper.engine.patterns import make_genes
from pumper.engine.pieces import cut_genes, demand_of
from pumper.engine.topology import preorder
from pumper.search.plans import USUAL
from pumper.search.spr import make_sweep, sweep_nodes
from pumper.search.start import build_start


def analysis_of(name, **settings):
    data = Data.published(name)
    alignment = read_alignment(data.alignment)
    return Analysis(alignment, data.partitions and read_partitions(data.partitions, alignment.num_sites), **settings)


def timed(function, *arguments, **options):
    began = time.process_time()
    function(*arguments, **options)
    return time.process_time() - began


def induced(_):
    """Without induced trees every gene has every taxon, and its own length for every branch of the whole tree."""
    analysis, rows = analysis_of("404", lengths=Lengths.UNLINKED), {}
    for on in (True, False):
        fitch = build_start(analysis, None, None)[0]
        genes, trees = make_genes(analysis.alignment, analysis.partitions, induced=on), analysis.length_sets(fitch.tree)
        models = [gene.initial_model() for gene in genes]
        with Likelihood(genes, models, analysis.length_sets(fitch.tree)) as exact:
            score, close_fit = exact.score(), timed(fit_all, exact, 1, scaled=False)
        with Likelihood(genes, models, trees, precision=SINGLE) as likelihood:
            fit = timed(fit_all, likelihood, 10, scaled=False)
            sweep, nodes = make_sweep(fitch), preorder(trees[0]) // 4
            for name, value in vars(USUAL).items():
                setattr(sweep, name, value)
            sweep.order, sweep.due[:], sweep.least_gain = nodes[nodes >= trees[0].tips], True, 0.02
            moves = timed(sweep_nodes, likelihood.engine, sweep, 0, len(sweep.order), len(sweep.due))
        demands = [demand_of(genes[cut.gene], cut, SINGLE) for cut in cut_genes(genes, 1)]
        rows[on] = (close_fit, fit, moves, sum(demand.taxa * demand.slot for demand in demands) / 2**20)
        print(f"404 unlinked, induced trees {'on' if on else 'off'}: the start tree scores {score:.6f}")
    measures = ("fit in float64, s", "loose fit in float32, s", "SPR round, s", "vectors, MB")
    for measure, with_them, without in zip(measures, rows[True], rows[False], strict=True):
        print(f"  {measure}: {with_them:.2f} against {without:.2f}, {without / with_them:.1f} times")


def repeats(_):
    analysis, seconds = analysis_of("1288"), {}
    for on in (True, False):
        trees, models = analysis.length_sets(build_start(analysis, None, None)[0].tree), analysis.starting_models(None)
        with Likelihood(analysis.genes, models, trees, resources=Resources(repeats=on)) as likelihood:
            seconds[on] = timed(fit_all, likelihood, 1, scaled=False), timed(fit_models, likelihood, 0.01, scaled=False)
    for index, what in enumerate(("model and lengths", "model alone")):
        with_them, without = seconds[True][index], seconds[False][index]
        print(
            f"1288, fitting {what}: {with_them:.2f} s with repeats, {without:.2f} s without, {without / with_them:.1f}"
        )


def against_first(name, variants, folder, clock="cpu"):
    """Search once with each set of options, and compare each run with the first."""
    first = None
    for label, options in variants.items():
        usage, result = pumper("search", Data.published(name), folder / "run", *options)
        run = (getattr(usage, clock), result["log_likelihood"], (folder / "run.tree").read_bytes())
        first = first or run
        print(
            f"{name}, {label}: {run[0]:.1f} {clock} s ({run[0] / first[0]:.2f}), {usage.megabytes:.0f} MB, "
            f"{run[1]:.1f} ({run[1] - first[1]:+.1f}), {'the same' if run[2] == first[2] else 'another'} tree",
            flush=True,
        )


def threads(folder):
    against_first("128", {"one thread": [], "two threads": ["--threads", 2]}, folder, "wall")


def memory(folder):
    """A share is of one vector per inner node, in the precision that the search spends its time in."""
    genes = analysis_of("1288").genes
    (demand,) = (demand_of(genes[0], cut, SINGLE) for cut in cut_genes(genes, 1))
    caps = {share: ["--memory", int(demand.fixed + share * demand.taxa * demand.slot)] for share in (0.5, 0.1)}
    variants = {"no cap": [], **{f"{share} of the vectors ({cap[1] >> 20} MB)": cap for share, cap in caps.items()}}
    against_first("1288", {**variants, "0.1 with --spill": [*caps[0.1], "--spill", folder]}, folder)


def backbone(folder):
    against_first("2554", {"whole": [], "backbone 0.25": ["--backbone", 0.25]}, folder)


def per_site(folder):
    for name in ("150", "500", "1288"):
        against_first(name, {"GTR+G": [], "GTR+PSR": ["--model", "GTR+PSR"]}, folder)


def support(folder):
    for name in ("150", "354"):
        data, tree = Data.published(name), folder / "best.tree"
        pumper("search", data, folder / "best")
        ours = pumper("evaluate", data, folder / "ours", "--tree", tree, "--support")[0]
        theirs = iqtree(data, folder / "theirs", "-te", tree, "-alrt", 1000, "-keep-ident")[0]
        print(f"{name}, SH-like support: {ours.cpu:.1f} CPU s, IQ-TREE {theirs.cpu:.1f} ({ours.cpu / theirs.cpu:.2f})")


if __name__ == "__main__":
    benchmarks = {each.__name__: each for each in (induced, repeats, threads, memory, backbone, per_site, support)}
    compile_engine()
    for chosen in sys.argv[1:] or benchmarks:
        with tempfile.TemporaryDirectory() as scratch:
            benchmarks[chosen](Path(scratch))
