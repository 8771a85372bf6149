"""Gene concordance factors, as IQ-TREE defines them, from gene trees that may lack taxa."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pumper.data.splits import split_hashes, splits
from pumper.data.tree import Tree, sum_below, unroot


class Concordance(NamedTuple):
    """Numbers of genes for the branch above each node.

    A gene is decisive if it has taxa in two subtrees at each end of the branch, and concordant if it is decisive and
    its tree has the branch.
    """

    concordant: NDArray[np.int64]
    decisive: NDArray[np.int64]

    @property
    def percent(self) -> NDArray[np.float64]:
        """The concordance factor, and NaN where no gene is decisive."""
        return np.where(self.decisive > 0, 100 * self.concordant / self.decisive.clip(1), np.nan)


def gene_concordance(tree: Tree, gene_trees: Iterable[Tree]) -> Concordance:
    """Count the genes that can speak for each branch, and those that do. Taxa that the tree lacks are ignored."""
    unrooted = unroot(tree)
    parent = unrooted.parent[:-1]
    concordant, decisive = np.zeros((2, unrooted.num_nodes), np.int64)
    for gene_tree in gene_trees:
        shared = set(gene_tree.names).intersection(tree.names)
        below = np.array(sum_below(unrooted, (name in shared for name in unrooted.names)))
        # Once the branch itself has taxa on both sides, each end needs three directions with taxa.
        directions = np.bincount(parent, below[:-1] > 0, unrooted.num_nodes) + (below < len(shared))
        can_speak = (directions >= 3) & (directions[unrooted.parent] >= 3) & (below > 0) & (below < len(shared))
        present = splits(gene_tree, shared)
        decisive += can_speak
        concordant += can_speak & [split in present for split in split_hashes(unrooted, shared)]
    same_branch = {split: node for node, split in enumerate(split_hashes(unrooted))} | {0: unrooted.root}
    nodes = [same_branch[split] for split in split_hashes(tree)]
    return Concordance(concordant[nodes], decisive[nodes])
