"""Fitting model parameters.

Each partition climbs by a quasi-Newton method. Differences of per-pattern scores give not only the gradient but, by
their outer product, the Fisher information, so even the first step has about the right size and direction (the BHHH
method). All partitions take their steps together, and share each traversal of the tree.
"""

import math
from collections.abc import Callable, Generator
from dataclasses import replace

import numpy as np

from pumper.engine.likelihood import DOUBLE, Likelihood
from pumper.engine.models import Floats, Model

BRANCH_SHARE = 1 / 30  # of a fit's tolerance, for each branch
_MAX_STEPS = 40
_MEASURE_EVERY = 6  # steps between fresh measurements of the curvature
_LARGE_SCORE = 50_000
_LONGEST_STEP = 1.5  # in the logarithm of any parameter


def _newton_step(information: Floats, gradient: Floats, values: Floats, low: Floats, high: Floats) -> Floats:
    free = ~((values <= low) & (gradient < 0) | (values >= high) & (gradient > 0))
    step = np.zeros(len(values))
    # Levenberg's damping, which keeps a parameter that the data say little about from taking over the step.
    damping = np.diag(1e-6 + np.abs(gradient[free]) / (2 * _LONGEST_STEP))
    step[free] = np.linalg.solve(information[np.ix_(free, free)] + damping, gradient[free])
    return step / max(1.0, np.abs(step).max() / _LONGEST_STEP)


def _bfgs(curvature: Floats, step: Floats, fall: Floats) -> Floats:
    """Correct the curvature by how much the gradient fell over a step, with Powell's damping."""
    expected = curvature @ step
    if step @ fall < 0.2 * (step @ expected):
        share = 0.8 * (step @ expected) / (step @ expected - step @ fall)
        fall = share * fall + (1 - share) * expected
    return curvature + np.outer(fall, fall) / (step @ fall) - np.outer(expected, expected) / (step @ expected)


def _first_curvature(slopes: Floats, bends: Floats, weights: Floats) -> Floats:
    """The Fisher information, rescaled to the measured diagonal: no model fits well enough for it to be exact."""
    information = (slopes * weights) @ slopes.T + 1e-9 * np.eye(len(bends))
    scale = np.sqrt(np.where(bends > 0, bends / np.diag(information), 1.0).clip(0.01, 100))
    return information * scale * scale[:, None]


def _climb(
    model: Model, weights: Floats, with_rate: bool, nudge: float, tolerance: float
) -> Generator[Floats, Floats, Model]:
    """Yield (models, parameters) to be scored, receive (models, patterns) of scores, and return the best model."""
    values, low, high = model.parameters(with_rate=with_rate)
    if not len(values):
        return model
    shifts, scores = nudge * np.eye(len(values)), np.zeros(len(weights))
    for count in range(_MAX_STEPS):
        if count % _MEASURE_EVERY == 0:
            measured = yield np.concatenate([values[None], values + shifts, values - shifts])
            scores = measured[0]
            ahead, behind = (measured[1:] - scores).reshape(2, len(values), -1) / nudge
            bends = -(ahead + behind) @ weights / nudge
            gradient = ahead @ weights + nudge / 2 * bends  # a forward difference is half a nudge ahead
            curvature, last_values, last_gradient = _first_curvature(ahead, bends, weights), values, gradient
        else:
            gradient = ((yield values + shifts) - scores) @ weights / nudge + nudge / 2 * bends
            curvature = _bfgs(curvature, values - last_values, last_gradient - gradient)
        last_values, last_gradient = values, gradient
        step, gain = _newton_step(curvature, gradient, values, low, high), 0.0
        while gain <= 0 and gradient @ step > tolerance / 8:
            trial = (values + step).clip(low, high)
            (trial_scores,) = yield trial[None]
            gain, step = float((trial_scores - scores) @ weights), step / 3
            if gain > 0:
                values, scores = trial, trial_scores
        if gain < tolerance:
            break
    return model.at(values)


def fit_parameters(likelihood: Likelihood, tolerance: float, *, with_rate: bool, pause: Callable[[], object]) -> None:
    """Fit every partition's model, and `with_rate` its relative rate, on the lengths as they are."""
    nudge = 1e-4 if likelihood.precision == DOUBLE else 0.02
    climbs = {
        index: _climb(model, partition.weights, with_rate, nudge, tolerance / len(likelihood.partitions))
        for index, (partition, model) in enumerate(zip(likelihood.partitions, likelihood.models, strict=True))
    }
    scores: dict[int, Floats] = {}
    while climbs:
        rows = {}
        for index, climb in list(climbs.items()):
            try:
                rows[index] = likelihood.models[index].rows_at(climb.send(scores[index]) if scores else next(climb))
            except StopIteration as stop:
                likelihood.set_model(index, stop.value)
                del climbs[index]
        scores = likelihood.try_models(rows, pause)


def _set_relative_rates(likelihood: Likelihood, relative_rates: Floats) -> None:
    for index, (model, relative_rate) in enumerate(zip(likelihood.models, relative_rates.tolist(), strict=True)):
        likelihood.set_model(index, replace(model, relative_rate=relative_rate))


def _fit_common_rate(likelihood: Likelihood) -> float:
    """The best factor on all branch lengths, by a parabola through three."""

    def score(log_rate: float) -> float:
        _set_relative_rates(likelihood, np.full(len(likelihood.partitions), np.exp(log_rate)))
        return likelihood.score()

    nudge = 0.05
    slower, faster, present = score(-nudge), score(nudge), score(0.0)
    bend = 2 * present - slower - faster
    step = float(np.clip(nudge * (faster - slower) / (2 * bend), -0.5, 0.5)) if bend > 0 else 0.0
    return float(np.exp(step)) if score(step) > present else 1.0


def fit_models(likelihood: Likelihood, tolerance: float, *, scaled: bool, pause: Callable[[], object] = bool) -> None:
    """Fit every partition's parameters, and with them the overall tree length, which moves with gamma's shape."""
    partitions = likelihood.partitions
    own_rates = scaled or len(likelihood.trees) == len(partitions)
    fit_parameters(likelihood, tolerance, with_rate=own_rates, pause=pause)
    relative_rates = np.array([model.relative_rate for model in likelihood.models])
    if len(likelihood.trees) == len(partitions):
        factors = relative_rates
    elif scaled:
        factors = np.array([np.average(relative_rates, weights=[len(partition.sites) for partition in partitions])])
    else:
        relative_rates = factors = np.array([_fit_common_rate(likelihood)])
    _set_relative_rates(likelihood, np.ones(len(partitions)) * relative_rates / factors)
    for tree, factor in enumerate(factors.tolist()):
        likelihood.scale_lengths(tree, factor)


def scaled_tolerance(tolerance: float, score: float) -> float:
    """On large data a tolerance grows with the score."""
    return tolerance * max(1.0, score / -_LARGE_SCORE)


def fit_all(
    likelihood: Likelihood,
    tolerance: float,
    *,
    scaled: bool,
    smoothed: bool = False,
    pause: Callable[[], object] = bool,
) -> float:
    """Fit lengths and models in turn until a round gains less than `tolerance`, and return the score.

    `smoothed` says that the lengths are nearly right already.
    """
    per_branch = tolerance * BRANCH_SHARE
    if not smoothed:
        likelihood.smooth(max(per_branch, 0.01), 2, pause=pause)
    score = likelihood.score()
    tolerance = scaled_tolerance(tolerance, score)
    gained = math.inf
    for _ in range(_MAX_STEPS):
        fit_models(likelihood, tolerance, scaled=scaled, pause=pause)
        # Lengths that hardly followed the model's last, larger step would not follow this one.
        if gained < tolerance and (present := likelihood.score()) - score < tolerance:
            return present
        gained = likelihood.smooth(per_branch, 4, pause=pause).sum()
        previous, score = score, likelihood.score()
        if score - previous < tolerance:
            break
    return score
