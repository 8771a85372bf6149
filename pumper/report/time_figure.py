"""The time tree on a geological scale, and the tables beside it. Its nodes are numbered as the best tree's."""

import math
from collections.abc import Sequence
from typing import Any

from pumper.engine.result import Result
from pumper.report.clades import LETTER, ROWS_ON_PAGE, Name, Namer, Rows
from pumper.report.content import Report
from pumper.report.geology import EPOCHS, PERIODS, Unit
from pumper.report.rendering import render

ROW, TREE_WIDTH = 13, 600
MOST_MOVED = 10
NEAR = 0.02
"""An age within this share of a bound is held by it."""


def time_figure(report: Report, dated: Result) -> str:
    """Every tip, as a file of its own."""
    return render("time.svg.j2", report=report, time=time_view(report, dated, dated.tree.num_tips), standalone=True)


def time_view(report: Report, dated: Result, most_rows: int = ROWS_ON_PAGE) -> dict[str, Any]:
    """What the templates need. With too few rows, the smallest clades that hold no calibration are drawn closed."""
    tree, details, namer = dated.tree, dated.details, Namer(report.tips)
    nodes = dict(enumerate(details["nodes"], tree.num_tips))
    calibrations = [
        _calibration(row, number, details["nodes"]) for number, row in enumerate(details["calibrations"], 1)
    ]
    marks = [mark for row in calibrations for mark in row["marks"]]
    rows = Rows(tree, most_rows, [tree.num_tips + mark["on"] for mark in marks])
    limits = [mark["age"] for mark in marks]
    upper = max(node["upper"] for node in nodes.values())
    oldest = 1.02 * min(max(upper, *limits), 1.5 * upper)

    def left(age: float) -> float:
        return round(TREE_WIDTH * max(1 - age / oldest, 0), 1)

    def sides(node: int) -> list[list[Name]]:
        return [namer.parts(rows.labels(child)) for child in reversed(rows.below[node])]

    def clade_or_sides(node: int) -> list[list[Name]]:
        whole = namer.parts(rows.labels(node))
        return [whole] if len(whole) == 1 else sides(node)

    x = [left(nodes[node]["age"]) if node in nodes else TREE_WIDTH for node in range(tree.num_nodes)]
    y = {node: round(row * ROW, 1) for node, row in rows.row.items()}
    leaves, width = rows.leaf_labels(namer, ROW)
    new = report.new
    for node, leaf in zip(rows.leaves, leaves, strict=True):
        leaf |= {"x": x[node], "is_new": node < tree.num_tips and tree.names[node] in new}
    for mark in marks:
        node = tree.num_tips + mark["on"]
        mark |= {"x": left(mark["age"]), "node_x": x[node], "y": y.get(node), "is_shown": mark["age"] <= oldest}
    for row in calibrations:
        row["sides"] = sides(tree.num_tips + row["marks"][0]["on"]) if row["marks"] else []
    groups = rows.groups(namer, ROW)
    compared = [node for node in nodes if nodes[node].get("earlier_age")]
    moved = sorted(compared, key=lambda node: -abs(nodes[node]["age"] - nodes[node]["earlier_age"]))[:MOST_MOVED]
    shifts = sorted(abs(nodes[node]["age"] / nodes[node]["earlier_age"] - 1) for node in compared)
    return {
        "details": details,
        "root": details["nodes"][-1],
        "tree_width": TREE_WIDTH,
        "width": TREE_WIDTH + width + round(LETTER * max((len(group["name"]) + 3 for group in groups), default=0)),
        "groups": groups,
        "groups_at": TREE_WIDTH + width,
        "height": ROW * (len(leaves) - 1),
        "paths": list(rows.paths(x, ROW).values()),
        "leaves": leaves,
        "bars": [
            nodes[node] | {"from": left(nodes[node]["upper"]), "to": left(nodes[node]["lower"]), "y": y[node]}
            for node in sorted(y.keys() & nodes.keys())
        ],
        "periods": _bands(PERIODS, oldest),
        "epochs": _bands(EPOCHS, oldest),
        "ticks": [(left(age), f"{age:g}") for age in _ticks(oldest)],
        "calibrations": calibrations,
        "moved": [nodes[node] | {"sides": clade_or_sides(node)} for node in moved],
        "num_compared": len(compared),
        "median_shift": shifts[len(shifts) // 2] if shifts else None,
    }


def _calibration(row: dict[str, Any], number: int, nodes: list[dict[str, Any]]) -> dict[str, Any]:
    """Add its bounds as marks, the node that shows its age, and the bound that holds that age, if one does."""
    used = [kind for kind in ("minimum", "maximum") if row[f"{kind}_on"] is not None]
    marks = [{"kind": kind, "on": row[f"{kind}_on"], "age": row[f"{kind}_age"]} for kind in used]
    holding = [mark["kind"] for mark in marks if abs(nodes[mark["on"]]["age"] / mark["age"] - 1) < NEAR]
    held = "" if not holding else "fixed" if row["minimum_age"] == row["maximum_age"] else f"at its {holding[0]}"
    return row | {"number": number, "marks": marks, "estimate": nodes[marks[0]["on"]] if marks else None, "held": held}


def _bands(units: Sequence[Unit], oldest: float) -> list[dict[str, Any]]:
    """Ages that are older than any rock are not in millions of years, and get no scale."""
    bands, end = [], 0.0
    for unit in units if oldest <= 1.5 * PERIODS[-1].start else ():
        if end < oldest:
            x, width = (
                TREE_WIDTH * max(1 - unit.start / oldest, 0),
                TREE_WIDTH * (min(unit.start, oldest) - end) / oldest,
            )
            label = next((text for text in (unit.name, unit.abbreviation) if LETTER * len(text) < width), "")
            is_dark = sum(bytes.fromhex(unit.colour[1:5])) < 250
            bands.append(unit._asdict() | {"x": round(x, 1), "width": round(width, 1), "label": label, "dark": is_dark})
        end = unit.start
    return bands


def _ticks(oldest: float) -> list[float]:
    power = 10.0 ** math.floor(math.log10(oldest / 10))
    step = next(power * factor for factor in (1, 2, 5, 10) if oldest / (power * factor) <= 12)
    return [index * step for index in range(int(oldest / step) + 1)]
