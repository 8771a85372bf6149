"""Roots a tree on an outgroup or at its midpoint. Lengths and support labels stay on their branches."""

import warnings
from collections.abc import Iterable

import numpy as np

from pumper.data.names import match_names, some_names, written_form
from pumper.data.tree import Tree, reroot, sum_below, tip_ranges, unroot
from pumper.errors import PumperWarning


def root_tree(tree: Tree, outgroup: Iterable[str] = ()) -> Tree:
    """Root on the outgroup, or else at the midpoint."""
    found = root_on_outgroup(tree, outgroup, otherwise="on its midpoint")
    return found[0] if found else root_at_midpoint(tree)


def root_on_outgroup(tree: Tree, outgroup: Iterable[str], *, otherwise: str) -> tuple[Tree, bool] | None:
    """Root on the branch between the outgroup and the rest, if there are both, and tell whether it parts them cleanly.

    Names that the tree lacks give a warning. So does an outgroup that is no clade: the root then goes on the branch
    that leaves the fewest taxa on the wrong side. `otherwise` words what the caller does without an outgroup.
    """
    wanted = list({written_form(name): name for name in outgroup}.values())
    found = match_names(wanted, tree.names)
    if absent := [name for name in wanted if name not in found]:
        outcome = "on the rest of the outgroup" if found else otherwise
        _warn(f"The tree lacks the outgroup {_some(absent)}, and is rooted {outcome}. Check the spelling.")
    members = set(found.values())
    if len(members) == tree.num_tips:
        _warn(f"Every taxon is in the outgroup, so the tree is rooted {otherwise}. Name fewer.")
    if not 0 < len(members) < tree.num_tips:
        return None
    tree = unroot(tree)
    is_member = np.array([name in members for name in tree.names])
    start, end = tip_ranges(tree)
    wrong_below = len(members) + (end - start) - 2 * np.array(sum_below(tree, is_member.tolist()))
    node = int(np.minimum(wrong_below, tree.num_tips - wrong_below)[:-1].argmin())
    is_below = (start[node] <= start[: tree.num_tips]) & (start[: tree.num_tips] < end[node])
    misplaced = (is_below != is_member) ^ (2 * wrong_below[node] > tree.num_tips)
    if misplaced.any():
        _warn(
            "The outgroup is not monophyletic. The tree is rooted on the branch that fits it best, which leaves "
            f"{_some([tree.names[tip] for tip in np.flatnonzero(misplaced)])} on the wrong side. "
            "Check these taxa, or choose another outgroup."
        )
    return reroot(tree, node), not misplaced.any()


def root_at_midpoint(tree: Tree) -> Tree:
    """Root halfway along the longest path between two tips.

    Negative and absent lengths count as 0. If no branch is longer than that, each counts as 1.
    """
    tree = unroot(tree)
    if tree.num_tips < 2:
        return tree
    known = np.nan_to_num(tree.length).clip(0)
    parent, length = tree.parent.tolist(), known.tolist() if known.any() else [1.0] * tree.num_nodes
    height, farthest = [0.0] * tree.num_nodes, [-1] * tree.num_nodes
    longest, node = -1.0, 0
    for child in range(tree.root):
        above, reach = parent[child], height[child] + length[child]
        tip, other_reach = child if child < tree.num_tips else farthest[child], height[above]
        is_first = farthest[above] < 0
        if is_first or reach > other_reach:
            height[above], farthest[above] = reach, tip
        if not is_first and reach + other_reach > longest:
            longest, node = reach + other_reach, farthest[above]
    left = longest / 2
    while left > length[node] and parent[node] != tree.root:
        left, node = left - length[node], parent[node]
    return reroot(tree, node, min(left, length[node]) if known[node] else None)


def _some(names: list[str]) -> str:
    return some_names([repr(name) for name in names])


def _warn(message: str) -> None:
    warnings.warn(message, PumperWarning, stacklevel=3)
