"""Puts support values on a tree."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from pumper.data.tree import Tree


def with_support(tree: Tree, *percents: NDArray[np.float64]) -> Tree:
    """Label the inner nodes with one value per node from each array, as `97` or `97/85`.

    Values are rounded to whole numbers, and NaN leaves its place empty.
    """
    labels = [""] * tree.num_tips
    for values in np.column_stack(percents)[tree.num_tips :].tolist():
        parts = ["" if math.isnan(value) else f"{value:.0f}" for value in values]
        labels.append("/".join(parts) if any(parts) else "")
    return replace(tree, labels=tuple(labels) if any(labels) else None)
