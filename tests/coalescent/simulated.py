"""Gene trees simulated under the multispecies coalescent."""

import math

import numpy as np

from pumper.data.tree import Tree, children
from pumper.simulate.trees import birth_death_tree


def simulate(taxa, genes, seed, *, height=10.0, missing=0.0):
    """Return a species tree, `height` coalescent units high, and gene trees that each lack a share of the taxa."""
    species, random = birth_death_tree(taxa, seed=seed, height=height, rate_spread=0), np.random.default_rng(seed)
    kept = max(4, round(taxa * (1 - missing)))
    return species, [gene_tree(species, random.choice(taxa, kept, replace=False), random) for _ in range(genes)]


def gene_tree(species, tips, random):
    parent, lineages = [-1] * len(tips), {tip: [index] for index, tip in enumerate(tips.tolist())}
    for node, below in enumerate(children(species)):
        here = lineages.setdefault(node, [each for child in below for each in lineages[child]])
        left = math.inf if node == species.root else species.length[node]
        while len(here) > 1 and (left := left - random.exponential(1 / math.comb(len(here), 2))) > 0:
            for _ in range(2):
                parent[here.pop(random.integers(len(here)))] = len(parent)
            here.append(len(parent))
            parent.append(-1)
    return Tree.from_parents([species.names[tip] for tip in tips], parent)
