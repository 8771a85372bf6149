"""Local posteriors and coalescent lengths, from the genes' votes for the three ways to resolve a branch.

On a branch of length t, a gene has the species tree's topology with probability 1 - 2/3 exp(-t), and each of the other
two with half of the rest. A Yule prior of rate 0.5 makes that probability uniform between 1/3 and 1.
"""

import math

import numpy as np

from pumper.kernels.struct import Doubles


def local_posteriors(votes: Doubles) -> Doubles:
    """Return the posterior of the first topology, for each row of three numbers of votes."""
    # The integrand's peak narrows with the root of the number of genes.
    points, weights = np.polynomial.legendre.leggauss(64 + 8 * math.isqrt(int(votes.sum(axis=1).max(initial=0))))
    agreeing = (2 + points) / 3
    posteriors = np.empty(len(votes))
    for branch, row in enumerate(votes):
        logs = np.outer(row, np.log(agreeing)) + np.outer(row.sum() - row, np.log((1 - agreeing) / 2))
        integrals = np.exp(logs - logs.max()) @ weights
        posteriors[branch] = integrals[0] / integrals.sum()
    return posteriors


def coalescent_lengths(votes: Doubles) -> Doubles:
    """The most probable length of the branch with the first topology."""
    return np.maximum(-np.log(1.5 * (1 - votes[:, 0] / (votes.sum(axis=1) + 1))), 0.0)
