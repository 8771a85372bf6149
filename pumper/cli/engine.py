"""The engine's own commands, which need no project."""

import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from typer import Argument, Option

from pumper.cli.console import progress

if TYPE_CHECKING:
    from pumper.data.tree import Tree
    from pumper.search.commands import Analysis

AlignmentFile = Annotated[Path, Argument(metavar="ALIGNMENT", help="FASTA, PHYLIP, NEXUS or Clustal.")]
Prefix = Annotated[str, Option("--out", metavar="PREFIX", help="Write PREFIX.tree and PREFIX.json.")]
Partitions = Annotated[Path | None, Option(metavar="FILE", help="Partitions in RAxML or NEXUS form.")]
ModelName = Annotated[str | None, Option(help="Such as HKY+I+G or WAG+F+G. [default: GTR+G, or LG+G for protein]")]
BranchLengths = Annotated[
    Literal["linked", "scaled", "unlinked"], Option(case_sensitive=False, help="How partitions share branch lengths.")
]
Seed = Annotated[int, Option(min=0, help="The same seed gives the same result.")]
Threads = Annotated[int, Option(min=1, help="Threads for one search. They never change its result.")]
Memory = Annotated[str | None, Option(metavar="SIZE", help="A cap on the likelihood buffers, such as 500M.")]
Spill = Annotated[
    Path | None, Option(metavar="DIR", help="Keep vectors beyond the cap here, and do not recompute them.")
]
Start = Annotated[Path | None, Option(metavar="TREE", help="A tree to start from. It may lack taxa or hold others.")]
Constraint = Annotated[Path | None, Option(metavar="TREE", help="A tree whose splits the result must have.")]
Previous = Annotated[Path | None, Option(metavar="JSON", help="The JSON of the earlier search.")]


def _announce_compiling() -> None:
    from pumper.kernels import cache

    def announce() -> None:
        cache.on_compile.clear()
        print("Compiling the engine for this CPU. This happens once, and takes about a minute.", file=sys.stderr)

    cache.on_compile[:] = [announce]


@contextmanager
def open_analysis(
    alignment: Path,
    out: str,
    partitions: Path | None,
    model: str | None,
    branch_lengths: str,
    seed: int,
    threads: int,
    memory: str | None,
    spill: Path | None,
) -> Iterator["Analysis"]:
    """Read the inputs that all engine commands share, and show progress while the block runs."""
    from pumper.data.alignment_io import read_alignment
    from pumper.data.partitions import read_partitions
    from pumper.engine.memory import parse_size
    from pumper.search.commands import Analysis, Lengths, Resources
    from pumper.search.result import check_prefix

    check_prefix(out)
    resources = Resources(threads, None if memory is None else parse_size(memory), spill)
    rows = read_alignment(alignment)
    parts = read_partitions(partitions, rows.num_sites) if partitions else None
    _announce_compiling()
    with progress() as report:
        yield Analysis(rows, parts, model, Lengths(branch_lengths.lower()), seed, resources, report)


def _read(path: Path | None) -> "Tree | None":
    from pumper.data.newick import read_tree

    return read_tree(path) if path else None


def parsimony(
    alignment: AlignmentFile,
    out: Prefix,
    start: Start = None,
    constraint: Constraint = None,
    partitions: Partitions = None,
    model: ModelName = None,
    branch_lengths: BranchLengths = "linked",
    seed: Seed = 1,
    threads: Threads = 1,
    memory: Memory = None,
) -> None:
    """Build a tree by randomised stepwise addition and SPR, or add to a start tree the taxa that it lacks."""
    from pumper.search.commands import run_parsimony

    with open_analysis(alignment, out, partitions, model, branch_lengths, seed, threads, memory, None) as analysis:
        result = run_parsimony(analysis, start=_read(start), constraint=_read(constraint))
    result.write(out)
    print(f"Parsimony score {result.details['parsimony_score']}, in {out}.tree")


def search(
    alignment: AlignmentFile,
    out: Prefix,
    start: Start = None,
    previous: Previous = None,
    constraint: Constraint = None,
    effort: Annotated[Literal["fast", "default", "thorough"], Option(case_sensitive=False)] = "default",
    checkpoint: Annotated[Path | None, Option(metavar="FILE", help="Save the search here, and resume from it.")] = None,
    checkpoint_every: Annotated[float, Option(min=0, metavar="SECONDS", help="How often to save it.")] = 60,
    partitions: Partitions = None,
    model: ModelName = None,
    branch_lengths: BranchLengths = "linked",
    seed: Seed = 1,
    threads: Threads = 1,
    memory: Memory = None,
    spill: Spill = None,
) -> None:
    """Search for the maximum-likelihood tree. With --checkpoint, TERM, USR1 and USR2 save the search and stop it."""
    from pumper.search.checkpoint import Checkpoints
    from pumper.search.commands import run_search
    from pumper.search.plans import Effort
    from pumper.search.result import read_details

    checkpoints = Checkpoints(checkpoint, checkpoint_every)
    for number in (signal.SIGTERM, signal.SIGUSR1, signal.SIGUSR2) if checkpoint else ():
        signal.signal(number, lambda *_: setattr(checkpoints, "stop", True))
    with open_analysis(alignment, out, partitions, model, branch_lengths, seed, threads, memory, spill) as analysis:
        result = run_search(
            analysis,
            start=_read(start),
            previous=read_details(previous) if previous else None,
            constraint=_read(constraint),
            effort=Effort(effort.lower()),
            checkpoints=checkpoints,
        )
    result.write(out)
    checkpoints.discard()
    print(f"Log-likelihood {result.log_likelihood:.3f}, in {out}.tree")


def evaluate(
    alignment: AlignmentFile,
    out: Prefix,
    tree: Annotated[Path, Option("--tree", metavar="TREE", help="The tree to score.")],
    previous: Previous = None,
    partitions: Partitions = None,
    model: ModelName = None,
    branch_lengths: BranchLengths = "linked",
    seed: Seed = 1,
    threads: Threads = 1,
    memory: Memory = None,
    spill: Spill = None,
) -> None:
    """Fit the model and the branch lengths of a tree, and score it."""
    from pumper.data.newick import read_tree
    from pumper.search.commands import run_evaluation
    from pumper.search.result import read_details

    with open_analysis(alignment, out, partitions, model, branch_lengths, seed, threads, memory, spill) as analysis:
        result = run_evaluation(analysis, read_tree(tree), previous=read_details(previous) if previous else None)
    result.write(out)
    print(f"Log-likelihood {result.log_likelihood:.3f}, in {out}.tree")


def compile(
    everything: Annotated[bool, Option("--all", help="Also the kernels for protein and for one rate a site.")] = False,
) -> None:
    """Compile the engine ahead of its first use."""
    from pumper.search.warm import compile_engine

    _announce_compiling()
    compile_engine(everything=everything)
