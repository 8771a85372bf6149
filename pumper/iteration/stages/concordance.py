"""Publishes the gene trees, and gives the best tree's branches their gene concordance."""

from pumper.data.newick import read_tree, write_trees
from pumper.iteration.work import Work
from pumper.support.concordance import gene_concordance
from pumper.support.labels import with_support


def run(work: Work) -> None:
    folder = work.build.iteration.path
    parts = work.plan.gene_searches[: len(work.plan.gene_trees)]
    trees = [read_tree(work.build.result(f"gene-{part}", "tree")) for part in parts]
    for gene, tree in zip(work.plan.gene_trees, trees, strict=True):
        write_trees([tree], folder / "genes" / f"{gene}.tree")
    percent = gene_concordance(work.best_tree, trees).percent
    write_trees([with_support(work.best_tree, percent)], folder / "support" / "gcf.tree")
