"""Fills the compile cache, by running the aligner and the engine on a toy alignment."""

import inspect

from pumper.align.update import update_alignment
from pumper.data.alignment import Alignment
from pumper.engine.analysis import Analysis
from pumper.engine.team import serve
from pumper.kernels.compile import routine
from pumper.search.commands import run_search
from pumper.search.plans import Effort
from pumper.support.evaluate import run_evaluation

_ROWS = {"a": "AACCGGTTA", "b": "AACCGGTAA", "c": "ACCAGTTAC", "d": "ACGAGTCAC", "e": "CCGATTCGC"}


def compile_engine(*, everything: bool = False) -> None:
    """Compile what aligning and a DNA search under gamma need, or every model's kernels too."""
    update_alignment(_ROWS)  # which runs all of its compiled code, also what finding suspects shares
    routine(inspect.unwrap(serve))  # the toy is too small for a second thread
    for model in ["GTR+G", "GTR", "LG+G", "LG"] if everything else ["GTR+G"]:
        rows = {name: row + "EQLF" * model.startswith("LG") for name, row in _ROWS.items()}
        analysis = Analysis(Alignment.from_sequences(rows), model=model)
        result = run_search(analysis, effort=Effort.FAST)
        run_search(analysis, start=result.tree, previous=result.details, effort=Effort.FAST)
        run_evaluation(analysis, result.tree, support=True)
