"""Intervals of the ages, from fits to perturbed data."""

from dataclasses import replace

import numpy as np

from pumper.dating.newton import ROUGH, fit
from pumper.dating.objective import Estimate, Objective
from pumper.kernels.struct import Doubles
from pumper.progress import Progress

REPLICATES = 100
LEVEL = 0.95
LEAST_WEIGHT = 0.01  # of a barrier, which must never give way
LEAST_SHARE = 0.01  # of a branch's substitutions, which must never vanish


def age_intervals(
    objective: Objective, estimate: Estimate, dispersion: float, seed: int, progress: Progress
) -> tuple[Doubles, Doubles]:
    """Return the lower and the upper end of each node's interval, which always holds the estimate.

    Each replicate redraws the three things that the objective weighs. The substitutions get their sampling error. The
    rates get a random drift along the tree, of the size that the smoothing allows. The barriers get exponential
    weights, which spreads an age that only its calibration decides over the whole of that calibration's range.
    All three are scaled by the `dispersion`.
    """
    random, counts, bounded = np.random.default_rng(seed), objective.substitutions, len(objective.bounds.calibrated)
    noise = max(dispersion, 1.0)
    spread = np.sqrt(dispersion / objective.smoothing)
    ages = np.empty((REPLICATES, len(counts)), np.float64)
    for replicate in range(REPLICATES):
        progress("Finding intervals", replicate, REPLICATES)
        lower, upper = dispersion * np.maximum(random.exponential(size=(2, bounded)), LEAST_WEIGHT)
        redrawn = np.maximum(random.gamma(counts / noise, noise), LEAST_SHARE * counts)
        drift = random.normal(0, spread, len(counts))
        perturbed = replace(objective, substitutions=redrawn, drift=drift, barriers=(lower, upper))
        ages[replicate] = fit(perturbed, estimate, ROUGH * dispersion).ages
    low, high = np.quantile(ages, [(1 - LEVEL) / 2, (1 + LEVEL) / 2], axis=0, method="weibull")
    return np.minimum(low, estimate.ages), np.maximum(high, estimate.ages)
