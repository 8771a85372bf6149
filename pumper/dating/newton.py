"""Minimises the objective by Newton's method. The Hessian has the tree's shape, so a step takes linear time."""

import math

import numpy as np

from pumper.dating.objective import Derivatives, Estimate, Objective
from pumper.kernels.arrays import Array1, Array2
from pumper.kernels.compile import entry
from pumper.kernels.struct import Bytes, Doubles

MOST_STEPS = 500
PRECISE, ROUGH = 1e-9, 1e-3
"""A fit ends when a whole step promises less than this, in log-likelihood units."""
ROUNDING = 1e-12  # of the objective
LONGEST_STRIDE = 2.0  # of a log rate, or of the log odds of an age within its room
RESCALE_EVERY, BISECTIONS = 10, 24
SHORTEST_STEP = 1e-10
SUFFICIENT = 0.1  # the share of the promised gain that a step must bring
MARGIN = 1e-9  # an age keeps this share of its room from either end, so that rounding never closes a branch

# The columns of a node's block of the Hessian, and later of that block's inverse.
_AGE_AGE, _AGE_RATE, _RATE_RATE = range(3)


def fit(objective: Objective, start: Estimate, tolerance: float = PRECISE, *, hold_ages: bool = False) -> Estimate:
    """Descend from a start within the bounds, and stay within them."""
    is_fixed = np.ones_like(objective.bounds.is_fixed) if hold_ages else objective.bounds.is_fixed
    can_rescale = not start.ages[is_fixed > 0].any()
    estimate, value = start, objective.value(start)
    for count in range(MOST_STEPS):
        least_gain = max(tolerance, ROUNDING * value)
        stepped = _descend(objective, estimate, value, is_fixed, least_gain)
        estimate, value = stepped or (estimate, value)
        if can_rescale and (not stepped or count % RESCALE_EVERY == RESCALE_EVERY - 1):
            rescaled = _rescaled(objective, estimate)
            if (reached := objective.value(rescaled)) < value - least_gain:
                estimate, value = rescaled, reached
                continue
        if not stepped:
            break
    return estimate


def _descend(
    objective: Objective, estimate: Estimate, value: float, is_fixed: Bytes, least_gain: float
) -> tuple[Estimate, float] | None:
    """Take as much of a Newton step as brings a fair part of what it promises, if it promises enough."""
    derivatives = objective.derivatives(estimate)
    step = newton_step(objective, derivatives, is_fixed)
    promise = -float(step.ages @ derivatives.by_age + step.log_rates @ derivatives.by_log_rate)
    share = 1.0
    while promise > 2 * least_gain and share > SHORTEST_STEP:
        tried = _moved(objective, estimate, step, share)
        with np.errstate(all="ignore"):
            reached = objective.value(tried)
        if math.isfinite(reached) and reached < value - SUFFICIENT * share * promise:
            return tried, reached
        share /= 2
    return None


def _rescaled(objective: Objective, estimate: Estimate) -> Estimate:
    """Multiply all ages, and divide all rates, by the factor that suits the barriers best. Nothing else changes.

    Beside long alignments the barriers are so weak that Newton's steps would only crawl along this valley.
    """
    nodes, (lower, upper) = objective.bounds.calibrated, objective.barriers
    least, most = (
        bound[nodes] / estimate.ages[nodes] for bound in (objective.bounds.minimum, objective.bounds.maximum)
    )
    low, high = least.max(), most.min()
    for _ in range(BISECTIONS):
        factor = (low + high) / 2
        slope = (upper * factor / (most - factor) - lower * least / (factor - least)).sum()
        low, high = (low, factor) if slope > 0 else (factor, high)
        if high - low < MARGIN * factor:
            break
    return Estimate(estimate.ages * factor, estimate.log_rates - math.log(factor))


def newton_step(objective: Objective, derivatives: Derivatives, is_fixed: Bytes) -> Estimate:
    """Use the true Hessian where it is positive definite, as it is near the optimum.

    A branch's term is convex only while it has as many substitutions as expected. Elsewhere it is taken to have them.
    """
    by_age, by_log_rate, bound_curvature, duration, expected, observed = derivatives
    for counts in (observed, np.maximum(observed, expected)):
        step, blocks = Estimate(-by_age, -by_log_rate), np.zeros((len(duration), 3))
        blocks[:, _AGE_AGE] = bound_curvature
        if _solve(objective.parent, is_fixed, duration, expected, counts, objective.smoothing, blocks, *step):
            return step
    return Estimate(np.zeros(len(duration)), np.zeros(len(duration)))


@entry
def _solve(
    parent: Array1[np.int32],
    is_fixed: Array1[np.uint8],
    duration: Array1[np.float64],
    expected: Array1[np.float64],
    counts: Array1[np.float64],
    smoothing: float,
    blocks: Array2[np.float64],
    ages: Array1[np.float64],
    rates: Array1[np.float64],
) -> bool:
    """Turn the negated gradient in `ages` and `rates` into the step, unless the Hessian is not positive definite.

    This is Gaussian elimination of each node's 2 x 2 block into its parent's, and then substitution from the root.
    """
    for node in range(len(parent)):
        above = parent[node]
        spring = smoothing if above >= 0 else 0.0
        mixed, curved = expected[node] / duration[node], counts[node] / duration[node] ** 2
        age_age = blocks[node, _AGE_AGE] + curved
        age_rate = blocks[node, _AGE_RATE] - mixed
        rate_rate = blocks[node, _RATE_RATE] + expected[node] + spring
        determinant = rate_rate if is_fixed[node] else age_age * rate_rate - age_rate**2
        if not (rate_rate > 0 and determinant > 0):
            return False
        if is_fixed[node]:
            age_age, age_rate, rate_rate = 0.0, 0.0, 1 / rate_rate
        else:
            age_age, age_rate, rate_rate = rate_rate / determinant, -age_rate / determinant, age_age / determinant
        blocks[node, _AGE_AGE], blocks[node, _AGE_RATE], blocks[node, _RATE_RATE] = age_age, age_rate, rate_rate
        age, rate = age_age * ages[node] + age_rate * rates[node], age_rate * ages[node] + rate_rate * rates[node]
        ages[node], rates[node] = age, rate
        if above >= 0:
            # How the node's best age and rate follow its parent's age.
            age_follows, rate_follows = age_age * curved - age_rate * mixed, age_rate * curved - rate_rate * mixed
            blocks[above, _AGE_AGE] += curved - curved * age_follows + mixed * rate_follows
            blocks[above, _AGE_RATE] -= spring * rate_follows
            blocks[above, _RATE_RATE] += spring - spring * spring * rate_rate
            ages[above] += curved * age - mixed * rate
            rates[above] += spring * rate
    for node in range(len(parent) - 2, -1, -1):
        above = parent[node]
        on_age = counts[node] / duration[node] ** 2 * ages[above]
        on_rate = smoothing * rates[above] - expected[node] / duration[node] * ages[above]
        ages[node] += blocks[node, _AGE_AGE] * on_age + blocks[node, _AGE_RATE] * on_rate
        rates[node] += blocks[node, _AGE_RATE] * on_age + blocks[node, _RATE_RATE] * on_rate
    return True


def _moved(objective: Objective, estimate: Estimate, step: Estimate, share: float) -> Estimate:
    ages: Doubles = estimate.ages.copy()
    if step.ages.any():
        bounds = objective.bounds
        _move_ages(objective.parent, bounds.floor, bounds.maximum, estimate.ages, share * step.ages, ages)
    return Estimate(ages, estimate.log_rates + (share * step.log_rates).clip(-LONGEST_STRIDE, LONGEST_STRIDE))


@entry
def _move_ages(
    parent: Array1[np.int32],
    floor: Array1[np.float64],
    maximum: Array1[np.float64],
    old: Array1[np.float64],
    step: Array1[np.float64],
    new: Array1[np.float64],
) -> None:
    """Follow a curve that sets out along the step, but on which each age stays between its floor and its ceiling.

    On a straight line, the first of thousands of short branches to close would end the step for all.
    """
    for node in range(len(parent) - 1, -1, -1):
        if floor[node] == maximum[node]:
            continue
        above, ceiling, new_ceiling, ceiling_step = parent[node], maximum[node], maximum[node], 0.0
        if above >= 0:
            new_ceiling = min(ceiling, new[above])
            if old[above] < ceiling:
                ceiling, ceiling_step = old[above], step[above]
        below, over = old[node] - floor[node], ceiling - old[node]
        stride = step[node] / below - (ceiling_step - step[node]) / over
        grown = below * math.exp(min(max(stride, -LONGEST_STRIDE), LONGEST_STRIDE))
        if ceiling == math.inf:
            new[node] = floor[node] + grown
        else:
            place = min(max(grown / (grown + over), MARGIN), 1 - MARGIN)
            new[node] = floor[node] + place * (new_ceiling - floor[node])
