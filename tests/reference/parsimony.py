"""Parsimony by Sankoff's dynamic programme with unit costs, which shares no idea with bit-parallel Fitch."""

import numpy as np

from tests.reference.likelihood import NUCLEOTIDES, possible_states


def parsimony_score(tree, alignment, *, states=NUCLEOTIDES, sites=None):
    """Return the fewest changes at each site, on a tree of any shape. Gaps are unknown states."""
    row_of = dict(zip(alignment.names, alignment.rows, strict=True))
    costs = {}
    for node, parent in enumerate(tree.parent):
        if node < len(tree.names):
            row = row_of[tree.names[node]][... if sites is None else sites]
            below = np.where(possible_states(row, states), 0, np.inf)
        else:
            below = costs.pop(node)
        if parent < 0:
            return below.min(axis=1).astype(int)
        costs[parent] = costs.get(parent, 0) + np.minimum(below, below.min(axis=1, keepdims=True) + 1)
