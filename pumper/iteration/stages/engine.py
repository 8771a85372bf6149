"""Runs an engine command here, as `pumper parsimony` or `pumper search` would on a cluster."""

import signal

from pumper.data.newick import read_tree
from pumper.data.partitions import read_partitions
from pumper.engine.result import read_details
from pumper.iteration.tasks import EngineTask
from pumper.iteration.work import Work
from pumper.search.checkpoint import Checkpoints
from pumper.search.commands import run_parsimony, run_search
from pumper.search.plans import Effort


def run(work: Work, task: EngineTask) -> str:
    """Return a line for the log."""
    folder, analysis = work.build.folder, work.analysis.with_seed(task.seed)
    start, constraint = (read_tree(folder / name) if name else None for name in (task.start, task.constraint))
    if task.command == "parsimony":
        result = run_parsimony(analysis, start=start, constraint=constraint)
        result.write(folder / task.out)
        return f"Parsimony score {result.details['parsimony_score']}"
    if task.only_partition:
        genes = read_partitions(folder / task.partitions, analysis.alignment.num_sites)
        analysis = analysis.only(task.only_partition, among=genes)
    checkpoints = Checkpoints(folder / task.checkpoint if task.checkpoint else None)
    with checkpoints.stopped_by_signals():
        result = run_search(
            analysis.resampled() if task.bootstrap else analysis,
            start=start,
            previous=read_details(folder / task.previous) if task.previous else None,
            constraint=constraint,
            effort=Effort(task.effort or Effort.DEFAULT),
            checkpoints=checkpoints,
        )
    if checkpoints.stop:  # too late to stop the search, but the process has further steps
        signal.raise_signal(signal.SIGTERM)
    result.write(folder / task.out)
    checkpoints.discard()
    return f"Log-likelihood {result.log_likelihood:.3f}"
