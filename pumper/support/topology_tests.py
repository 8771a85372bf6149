"""The KH, SH and AU tests between trees, by resampling their sites' log-likelihoods (RELL).

Kishino and Hasegawa (1989), Shimodaira and Hasegawa (1999), and Shimodaira (2002).
"""

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

SCALES = np.linspace(0.5, 1.4, 10)  # the AU test's sample sizes, as shares of the alignment's length
_WHOLE = 5  # the index of scale 1
_REPLICATES, _FEWEST_REPLICATES, _DRAWS = 10_000, 1_000, 30_000_000
_TIE = 1e-3  # log-likelihood units
_NORMAL = NormalDist()


class PValues(NamedTuple):
    """One value per tree. A small one rejects the tree."""

    kh: Floats
    sh: Floats
    au: Floats


def _resample(site_scores: Floats, sizes: NDArray[np.int64], seed: int) -> Floats:
    """(trees, replicates, scales) of summed scores. The smaller samples are the beginnings of the largest."""
    trees, sites = site_scores.shape
    replicates = int(np.clip(_DRAWS // sites, _FEWEST_REPLICATES, _REPLICATES))
    random, sums = np.random.default_rng(seed), np.empty((trees, replicates, len(sizes)))
    # Small blocks of draws stay in the cache. Sizes can repeat on a very short alignment.
    step, (distinct, scale) = max(1, 50_000 // sites), np.unique(sizes, return_inverse=True)
    for begin in range(0, replicates, step):
        draws = random.integers(sites, size=(min(step, replicates - begin), sizes[-1]))
        for tree, scores in enumerate(site_scores):
            stretches = np.add.reduceat(scores.take(draws, mode="wrap"), [0, *distinct[:-1]], axis=1)
            sums[tree, begin : begin + step] = stretches.cumsum(axis=1)[:, scale]
    return sums


def _approximately_unbiased(wins: Floats, scales: Floats, replicates: int) -> float:
    """Fit the signed distance d and curvature c in z = d sqrt(r) + c / sqrt(r), by weighted least squares."""
    usable = (wins > 0) & (wins < 1)
    if len(np.unique(scales[usable])) < 3:
        return float(wins[_WHOLE])
    z = np.array([-_NORMAL.inv_cdf(share) for share in wins[usable]])
    weights = np.exp(-z * z / 2) / np.sqrt(2 * math.pi * wins[usable] * (1 - wins[usable]) / replicates)
    design = np.stack([scales[usable] ** 0.5, scales[usable] ** -0.5], axis=1)
    distance, curvature = np.linalg.lstsq(design * weights[:, None], z * weights, rcond=None)[0]
    return 1 - _NORMAL.cdf(distance - curvature)


def topology_tests(site_scores: Floats, seed: int) -> PValues:
    """Test each row of (trees, sites). KH is one-sided, against the best of the other trees."""
    if len(site_scores) == 1:
        return PValues(np.ones(1), np.ones(1), np.ones(1))
    site_scores = site_scores - site_scores.mean(axis=0)
    totals, sites = site_scores.sum(axis=1), site_scores.shape[1]
    sizes = np.maximum(1, np.round(SCALES * sites)).astype(np.int64)
    sums = _resample(site_scores, sizes, seed)
    centred = sums[:, :, _WHOLE] - totals[:, None]
    best, second = np.argsort(-totals, kind="stable")[:2]
    rival = np.where(np.arange(len(totals)) == best, second, best)
    deficit = (totals[rival] - totals)[:, None] - _TIE
    wins = (sums >= sums.max(axis=0) - _TIE).mean(axis=1)
    return PValues(
        kh=(centred[rival] - centred > deficit).mean(axis=1),
        sh=(centred.max(axis=0) - centred > deficit).mean(axis=1),
        au=np.array([_approximately_unbiased(shares, sizes / sites, sums.shape[1]) for shares in wins]),
    )
