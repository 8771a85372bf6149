"""The time tree for other programs. Its nodes are numbered as the best tree's, and described as in time.json."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from pumper.data.names import written_form
from pumper.data.newick import format_newick
from pumper.engine.result import Result
from pumper.report.content import Report
from pumper.report.exports import Export, annotated_nexus, auspice_meta, auspice_pieces, full_names, support_at
from pumper.report.time_figure import time_figure


def time_exports(dated: Result) -> dict[str, Export]:
    return {
        "time.newick": lambda report: _newick(report, dated),
        "time.nexus": lambda report: time_nexus(dated, full_names(report), partial(support_at, report)),
        "time.svg": lambda report: time_figure(report, dated),
        "time.auspice.json": lambda report: _auspice(report, dated),
    }


def _newick(report: Report, dated: Result) -> str:
    """A space would need quotes, which ape keeps as part of the name."""
    return format_newick(replace(dated.tree, names=tuple(map(written_form, full_names(report))))) + "\n"


def time_nexus(dated: Result, names: Sequence[str], more: Callable[[int], dict[str, Any]] = lambda node: {}) -> str:
    """FigTree draws `height_95%_interval` as a node's bar."""

    def notes(node: int) -> dict[str, Any]:
        own = dated.details["nodes"][node - dated.tree.num_tips]
        interval = f"{{{own['lower']:.6g},{own['upper']:.6g}}}"
        return {"height": f"{own['age']:.6g}", "height_95%_interval": interval, "rate": f"{own['rate']:.4g}"} | more(
            node
        )

    return annotated_nexus(dated.tree, names, "time", notes)


def _auspice(report: Report, dated: Result) -> Iterator[str]:
    """Auspice's dates are years of the calendar, so the axis is its other measure: here the time since the root."""
    nodes, root_age, num_tips = dated.details["nodes"], dated.details["nodes"][-1]["age"], dated.tree.num_tips

    def place(node: int) -> dict[str, Any]:
        if node < num_tips:
            return {"div": root_age, "age": {"value": 0}}
        own = nodes[node - num_tips]
        age, lower, upper = (float(f"{own[key]:.4g}") for key in ("age", "lower", "upper"))
        return {"div": root_age - own["age"], "age": {"value": age, "confidence": [lower, upper]}}

    meta = auspice_meta(report)
    meta["title"] += ": time tree, in millions of years since the root"
    meta["colorings"].append({"key": "age", "title": "Age (Ma)", "type": "continuous"})
    return auspice_pieces(report, meta, place)
