"""The likelihood of a given tree: fitted anew, or as a search left it."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

from pumper.data.formats.entries import some
from pumper.data.newick import parse_newick
from pumper.data.tree import Tree, canonical
from pumper.engine.analysis import Analysis
from pumper.engine.fit import fit_all
from pumper.engine.likelihood import DOUBLE, SINGLE, Likelihood
from pumper.engine.models import Model
from pumper.engine.result import Result
from pumper.engine.topology import ABSENT, from_tree, ladders, to_tree
from pumper.errors import InputError

TOLERANCE = 0.02


@contextmanager
def fit_tree(
    analysis: Analysis, tree: Tree, models: Sequence[Model], tolerance: float = TOLERANCE
) -> Iterator[tuple[Likelihood, float]]:
    """Fit everything on a tree. A polytomy stays one: the branches that resolve it keep the shortest length."""
    names = analysis.alignment.names
    tree = analysis.restrict(tree, "tree")
    if absent := sorted(set(names) - set(tree.names)):
        raise InputError(
            f"The tree lacks {len(absent)} of the alignment's taxa, such as {some(absent)}. "
            "Spell the names alike in both files, or add these first with `pumper parsimony --start`."
        )
    topology, ladder = from_tree(tree, names), ladders(tree, len(names)).repeat(4)
    trees = analysis.length_sets(topology)
    with Likelihood(analysis.compressed, models, trees, resources=analysis.resources) as likelihood:
        likelihood.rigid[:] = (ladder != ABSENT) & (ladder == ladder[topology.back[: len(ladder)]])
        score = fit_all(
            likelihood, tolerance, scaled=analysis.scaled, pause=lambda: analysis.progress("Fitting", 0, None)
        )
        yield likelihood, score


def open_result(analysis: Analysis, result: Result, *, for_moves: bool = False) -> Likelihood:
    """The result of a search of this same analysis, with the models and the lengths that it ended on."""
    own = [canonical(parse_newick(newick)) for newick in result.details.get("partition_trees", [])]
    trees = [from_tree(tree, analysis.alignment.names) for tree in own or [result.tree]]
    return Likelihood(
        analysis.compressed,
        analysis.starting_models(result.details),
        trees,
        precision=SINGLE if for_moves else DOUBLE,
        resources=analysis.resources.for_moves() if for_moves else analysis.resources,
    )


def labelled_tree(analysis: Analysis, likelihood: Likelihood, labels: Mapping[int, str]) -> Tree:
    """The fitted tree with its polytomies restored. A branch's label is given under its half-edge in `preorder`."""
    fitted, upward = analysis.mean_tree(likelihood.trees), to_tree(likelihood.trees[0], analysis.alignment.names)[1]
    parent, rigid = fitted.parent.copy(), likelihood.rigid[upward] & (upward != ABSENT)
    for node in reversed(range(fitted.root)):
        if rigid[parent[node]]:
            parent[node] = parent[parent[node]]
    return Tree.from_parents(fitted.names, parent, fitted.length, [labels.get(side, "") for side in upward.tolist()])
