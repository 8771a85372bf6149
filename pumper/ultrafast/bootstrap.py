"""The ultrafast bootstrap of a search's result."""

from typing import NamedTuple

import numpy as np

from pumper.data.tree import Tree
from pumper.engine.analysis import Analysis
from pumper.engine.given_tree import open_result
from pumper.engine.result import Result
from pumper.engine.topology import Topology, copy_topology
from pumper.search.constraint import constraint_splits
from pumper.search.fitch import make_fitch, refresh
from pumper.support.clades import Clades
from pumper.ultrafast.explore import Explorer
from pumper.ultrafast.patches import Patches, branch_hashes
from pumper.ultrafast.state import State, carry_over

FEWEST_TAXA, MOST_REPLICATES = 4, 10_000


class Replicates(NamedTuple):
    """`explored` is the share of the tree's inner nodes that were explored from."""

    trees: Clades
    state: State
    explored: float


def ultrafast_bootstrap(
    analysis: Analysis,
    result: Result,
    replicates: int,
    *,
    constraint: Tree | None = None,
    earlier: State | None = None,
) -> Replicates:
    """Give the replicates' trees for a tree of four taxa or more. With `earlier`, explore only near what has changed.

    As large a share of the nodes as the new taxa have is then explored anew in any case, in a random stretch, so
    that slow drift does not add up.
    """
    names = analysis.alignment.names
    splits = None if constraint is None else constraint_splits(analysis.restrict(constraint, "constraint"), names)
    with open_result(analysis, result, for_moves=True) as likelihood:
        tree = likelihood.trees[0]
        fitch = make_fitch(analysis.compressed, copy_topology(tree), analysis.seed, splits)
        refresh(fitch)
        explorer = Explorer(likelihood, fitch, replicates, analysis.seed)
        nodes, lengths, carried = explorer.nodes(), tree.length[: tree.virtual].copy(), None
        if earlier and earlier.replicates == replicates:
            carried, due, then = carry_over(earlier, tree, names, analysis.alignment.num_sites)
            first = np.random.default_rng([analysis.seed, len(names)]).integers(len(nodes))
            due[np.roll(nodes, first)[: len(set(names) - set(earlier.names))]] = True
            nodes, lengths = nodes[due[nodes]], np.where(due.repeat(4), lengths, then)
        for done, node in enumerate(nodes.tolist(), 1):
            explorer.explore(node)
            analysis.progress("Ultrafast bootstrap", done, len(nodes))
    patches = explorer.patches.joined()
    if carried:
        patches += _not_found_again(carried, explorer, tree)
    state = State(replicates, names, tree.back[: tree.virtual], lengths, patches.chosen(tree))
    return Replicates(state.patches.trees(tree, names, replicates), state, len(nodes) / (tree.tips - 2))


def _not_found_again(carried: Patches, explorer: Explorer, tree: Topology) -> Patches:
    """A patch that stood twice would have two chances in each replicate."""
    hashes, keep = branch_hashes(tree), np.ones(len(carried.starts) - 1, bool)
    for index in np.flatnonzero(carried.with_any(explorer.visited)).tolist():
        keep[index] = carried[index].splits(tree.back, hashes) not in explorer.seen
    return carried.only(keep)
