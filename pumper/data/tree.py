"""A phylogenetic tree as parallel arrays."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Tree:
    """A tree of any shape, stored with a root even when it is unrooted.

    Tips are nodes `0 .. len(names) - 1`. Every node's parent has a higher number than the node, so counting up is a
    postorder and the root is the last node.

    Attributes:
        names: One name per tip.
        parent: Each node's parent, and -1 for the root.
        length: The branch above each node in substitutions per site, and NaN where there is none.
        labels: One label per node (support values, on inner nodes), or None when no node has one.
    """

    names: tuple[str, ...]
    parent: NDArray[np.int32]
    length: NDArray[np.float64]
    labels: tuple[str, ...] | None = None
