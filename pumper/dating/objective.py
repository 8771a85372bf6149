"""The penalised likelihood of ages and rates on a rooted tree, with its first and second derivatives.

A branch's substitutions are Poisson, with mean rate x duration. The penalty is on the change of the log of the rate
from each branch to the next, so the smoothing does not depend on the unit of time. The root has a rate too, which ties
its children's together. Every array has an entry for each node, which stands also for the branch above it.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pumper.kernels.struct import Bytes, Doubles, Ints, Longs

LEAST_DISPERSION = 0.01


@dataclass(frozen=True, eq=False)
class Bounds:
    """What the calibrations allow.

    Attributes:
        minimum: The node's own, or 0.
        maximum: The node's own, or infinity. That of a tip is 0.
        floor: The highest minimum at or below the node.
    """

    minimum: Doubles
    maximum: Doubles
    floor: Doubles

    @cached_property
    def is_fixed(self) -> Bytes:
        return (self.minimum == self.maximum).astype(np.uint8)

    @cached_property
    def calibrated(self) -> Longs:
        """The nodes that have a bound, and are not fixed."""
        return np.flatnonzero((self.minimum < self.maximum) & ((self.minimum > 0) | (self.maximum < np.inf)))


class Estimate(NamedTuple):
    """Rates are in substitutions, of the whole alignment, for each unit of time."""

    ages: Doubles
    log_rates: Doubles


class Derivatives(NamedTuple):
    """The gradient, and the parts of the Hessian, which links a node only to its parent.

    Attributes:
        bound_curvature: Of the calibrations' terms, by the node's age.
        expected: The branch's expected substitutions, which is also its term's curvature by its log rate.
        observed: Its substitutions. Both are 0 for a branch that is left out.
    """

    by_age: Doubles
    by_log_rate: Doubles
    bound_curvature: Doubles
    duration: Doubles
    expected: Doubles
    observed: Doubles


@dataclass(frozen=True, eq=False)
class Objective:
    """What is minimised: half the Poisson deviance, plus the penalty, plus a barrier at each calibration's bounds.

    The barriers, -log(1 - minimum / age) and -log(1 - age / maximum), keep an age within its bounds. They also settle
    what the sequences cannot: where a range of scales fits equally well, they choose its middle.

    Attributes:
        substitutions: Above 0, or exactly 0 for the root and for a branch that is left out.
        drift: The change of log rate that costs nothing.
        barriers: The weights of the barriers at the minimum and the maximum of each of `bounds.calibrated`.
    """

    parent: Ints
    substitutions: Doubles
    bounds: Bounds
    smoothing: float = 1.0
    drift: Doubles | float = 0.0
    barriers: tuple[Doubles | float, Doubles | float] = (1.0, 1.0)

    def durations(self, ages: Doubles) -> Doubles:
        """The root gets 1, which keeps logarithms and quotients finite."""
        duration = ages.take(self.parent) - ages
        duration[-1] = 1.0
        return duration

    def expected(self, estimate: Estimate) -> Doubles:
        return np.exp(estimate.log_rates) * self.durations(estimate.ages)

    def misfit(self, estimate: Estimate) -> float:
        """Half the deviance, plus the penalty."""
        seen = self.substitutions > 0
        change = self._rate_changes(estimate)
        penalty = self.smoothing * (change @ change)
        return float(deviance(self.substitutions[seen], self.expected(estimate)[seen]) + penalty) / 2

    def dispersion(self, estimate: Estimate) -> float:
        """How much more the branches scatter than Poisson counts and the smoothing explain: 1 if the model is right."""
        freedom = len(self.parent) - 1 - int((self.bounds.is_fixed == 0).sum())
        return max(2 * self.misfit(estimate) / freedom, LEAST_DISPERSION)

    def value(self, estimate: Estimate) -> float:
        nodes, (lower, upper) = self.bounds.calibrated, self.barriers
        age, minimum, maximum = estimate.ages[nodes], self.bounds.minimum[nodes], self.bounds.maximum[nodes]
        return self.misfit(estimate) - float(
            np.sum(lower * np.log1p(-minimum / age) + upper * np.log1p(-age / maximum))
        )

    def derivatives(self, estimate: Estimate) -> Derivatives:
        duration, observed = self.durations(estimate.ages), self.substitutions
        expected = np.exp(estimate.log_rates) * duration * (observed > 0)
        by_duration = (expected - observed) / duration
        tension = self.smoothing * self._rate_changes(estimate)
        by_age = self._sum_of_children(by_duration) - by_duration
        by_log_rate = expected - observed + tension - self._sum_of_children(tension)

        nodes, (lower, upper) = self.bounds.calibrated, self.barriers
        age, curvature = estimate.ages[nodes], np.zeros(len(duration))
        above, below = age - self.bounds.minimum[nodes], self.bounds.maximum[nodes] - age
        by_age[nodes] += lower * (1 / age - 1 / above) + upper / below
        curvature[nodes] = lower * (1 / above**2 - 1 / age**2) + upper / below**2
        return Derivatives(by_age, by_log_rate, curvature, duration, expected, observed)

    def _rate_changes(self, estimate: Estimate) -> Doubles:
        change = estimate.log_rates - estimate.log_rates.take(self.parent) - self.drift
        change[-1] = 0.0
        return change

    def _sum_of_children(self, values: Doubles) -> Doubles:
        return np.bincount(self.parent[:-1], values[:-1], len(values)).astype(np.float64, copy=False)


def deviance(observed: Doubles, expected: Doubles) -> float:
    return 2 * float((expected - observed).sum() + observed @ np.log(observed / expected))
