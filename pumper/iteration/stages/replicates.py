"""Gives the best tree the support of the bootstrap replicates."""

from pumper.data.newick import read_tree, write_trees
from pumper.iteration.work import Work
from pumper.support.bootstrap import felsenstein_support, transfer_support
from pumper.support.labels import with_support


def run(work: Work) -> None:
    tree, folder = work.best_tree, work.build.iteration.path / "support"
    replicates = [read_tree(work.build.result(f"bootstrap-{part}", "tree")) for part in work.plan.replicates]
    write_trees(replicates, folder / "bootstrap.trees")
    write_trees([with_support(tree, felsenstein_support(tree, replicates))], folder / "fbp.tree")
    write_trees([with_support(tree, transfer_support(tree, replicates))], folder / "tbe.tree")
