"""Random and extreme trees, with tips named t1, t2 and so on."""

import numpy as np
from numpy.typing import NDArray

from pumper.data.tree import Tree


def birth_death_tree(
    num_tips: int, *, seed: int, height: float = 0.3, extinction: float = 0.3, rate_spread: float = 0.3
) -> Tree:
    """Draw a rooted binary tree of surviving species, with tips in random order.

    Such a tree is a coalescent point process: the times at which neighbouring tips part are independent.

    Args:
        height: From the root to the tips, in substitutions per site.
        extinction: The death rate over the birth rate, below 1.
        rate_spread: The standard deviation of the log of each branch's rate; 0 gives a clock.
    """
    random = np.random.default_rng(seed)
    growth = 1 - extinction
    survival = 1 - random.random(num_tips - 1) * (1 - 1 / num_tips)
    ages = np.log1p(growth * (1 / survival - 1)) / growth
    parent = _join_neighbours(ages)
    age = np.concatenate([np.zeros(num_tips), ages * height / ages.max(initial=1e-300)])
    length = (age[parent] - age) * random.lognormal(-(rate_spread**2) / 2, rate_spread, len(age))
    length[parent < 0] = np.nan
    order = np.concatenate([random.permutation(num_tips), np.arange(num_tips, len(age))])
    return Tree.from_parents(_tip_names(num_tips), parent[order], length[order])


def ladder_tree(num_tips: int, *, length: float = 0.05) -> Tree:
    """Return the deepest rooted binary tree, (((t1,t2),t3),t4), with every branch of one length."""
    tips = num_tips + np.maximum(np.arange(num_tips) - 1, 0)
    parent = np.concatenate([tips, np.arange(num_tips + 1, 2 * num_tips)]).astype(np.int32)
    lengths = np.full(len(parent), length)
    parent[-1], lengths[-1] = -1, np.nan
    return Tree(_tip_names(num_tips), parent, lengths)


def _tip_names(num_tips: int) -> tuple[str, ...]:
    return tuple(f"t{number}" for number in range(1, num_tips + 1))


def _join_neighbours(ages: NDArray[np.float64]) -> NDArray[np.int64]:
    """Return the parents of a row of tips, where tips i and i + 1 part at `ages[i]`, in inner node i."""
    num_tips = len(ages) + 1
    parent = np.full(2 * num_tips - 1, -1)
    spine: list[int] = []
    for index, age in enumerate(ages):
        node, left = num_tips + index, index
        while spine and ages[spine[-1] - num_tips] < age:
            left = spine.pop()
        parent[left] = parent[index + 1] = node
        parent[node] = spine[-1] if spine else -1
        spine.append(node)
    return parent
