"""Where the species tree and the best tree disagree, and a drawing of the former."""

import math
from typing import Any, NamedTuple

from pumper.coalescent import FEW_LOCI
from pumper.data.tree import Tree, sum_below
from pumper.engine.result import Result
from pumper.report.clades import ROWS_ON_PAGE, Namer, Rows
from pumper.report.content import Report

SURE = 0.95
"""The local posterior from which a branch counts as well supported."""
ROW, TREE_WIDTH = 13, 600
MOST_CONFLICTS = 50


class Branch(NamedTuple):
    """`clade` has a bit for each taxon on the side away from the base of the best tree."""

    node: int
    clade: int
    support: float


def species_view(report: Report, species: Result, well_supported: float) -> dict[str, Any]:
    """What the template needs. A conflict is a sure branch that one of the best tree's well supported contradicts."""
    tree, namer = species.tree, Namer(report.tips)
    shared = set(tree.names)
    # The tip nearest to the root tells which side of a branch is the clade.
    rows = Rows(report.tree, report.tree.num_tips)
    names = [name for node in rows.leaves if (name := report.tree.names[node]) in shared]
    own, best = _branches(tree, names), _branches(report.tree, names)
    only_own = [branch for clade, branch in own.items() if clade not in best]
    rivals = [branch for clade, branch in best.items() if clade not in own and branch.support >= well_supported]
    votes = dict(zip(_branch_nodes(tree), (row["votes"] for row in species.details["branches"]), strict=True))

    def named(clade: int) -> Any:
        return namer.parts([name for bit, name in enumerate(names) if clade >> bit & 1])

    conflicts = []
    for branch in sorted(only_own, key=lambda branch: -branch.support):
        crossing = (other for other in rivals if other.clade & branch.clade not in (0, other.clade, branch.clade))
        if branch.support >= SURE and (
            rival := min(crossing, key=lambda other: (other.clade ^ branch.clade).bit_count(), default=None)
        ):
            conflicts.append((branch, rival))
    return {
        "details": species.details,
        "sure": SURE,
        "few_loci": FEW_LOCI,
        "num_branches": len(own),
        "num_sure": sum(branch.support >= SURE for branch in own.values()),
        "num_different": len(only_own),
        "num_conflicts": len(conflicts),
        "conflicts": [
            {
                "moving": named(branch.clade & rival.clade),
                "partner": named(branch.clade & ~rival.clade),
                "rival": named(rival.clade & ~branch.clade),
                "posterior": branch.support,
                "votes": votes[branch.node],
                "support": rival.support,
            }
            for branch, rival in conflicts[:MOST_CONFLICTS]
        ],
        **_drawing(tree, namer, [branch.node for branch in only_own], [branch.node for branch, _ in conflicts]),
    }


def _branch_nodes(tree: Tree) -> list[int]:
    """The nodes below the branches that have two taxa or more on each side."""
    sizes = sum_below(tree, [1] * tree.num_tips)
    return [node for node, size in enumerate(sizes) if 2 <= size <= tree.num_tips - 2]


def _branches(tree: Tree, names: list[str]) -> dict[int, Branch]:
    """By clade, on these taxa alone. Of several branches that part them alike, the best supported stands."""
    bits, everyone = {name: 1 << bit for bit, name in enumerate(names)}, (1 << len(names)) - 1
    branches: dict[int, Branch] = {}
    for node, side in enumerate(sum_below(tree, (bits.get(name, 0) for name in tree.names))):
        clade, support = side ^ everyone if side & 1 else side, float((tree.labels and tree.labels[node]) or 0)
        if 2 <= clade.bit_count() <= len(names) - 2 and (clade not in branches or support > branches[clade].support):
            branches[clade] = Branch(node, clade, support)
    return branches


def _drawing(tree: Tree, namer: Namer, different: list[int], conflicting: list[int]) -> dict[str, Any]:
    """A cladogram, since the tips' branches have no length. Clades with a conflict are the last to be closed."""
    rows, levels = Rows(tree, ROWS_ON_PAGE, conflicting[:MOST_CONFLICTS]), [0] * tree.num_nodes
    for node in sorted(rows.forks):
        levels[node] = 1 + max(levels[child] for child in rows.below[node])
    x = [round(TREE_WIDTH * (1 - level / levels[-1]), 1) for level in levels]
    marks = {node: str(number) for number, node in enumerate(conflicting[:MOST_CONFLICTS], 1)}
    kinds = dict.fromkeys(different, "different") | dict.fromkeys(conflicting, "conflict")
    leaves, width = rows.leaf_labels(namer, ROW)
    branches = [
        {"path": path, "kind": kinds.get(node, "same"), "x": x[node], "y": round(rows.row[node] * ROW, 1)}
        | {"posterior": float((tree.labels and tree.labels[node]) or math.inf), "number": marks.get(node)}
        for node, path in rows.paths(x, ROW).items()
    ]
    return {
        "tree_width": TREE_WIDTH,
        "width": TREE_WIDTH + width,
        "height": ROW * (len(leaves) - 1),
        "leaves": leaves,
        "branches": branches,
    }
