"""The objective, its derivatives and its minimum, each against something slow and independent."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize

from pumper.dating.newton import fit, newton_step
from pumper.dating.objective import Estimate
from pumper.dating.placement import NodeFinder, bounds_of, place_calibrations
from pumper.dating.start import first_estimate, make_objective
from tests.dating.simulated import simulate


@pytest.fixture(params=range(3))
def problem(request):
    """A small objective with all its terms in play, a start, and which of the ages and log rates are free."""
    random, case = np.random.default_rng(request.param), simulate("stepwise", request.param, taxa=9, calibrations=3)
    bounds = bounds_of(case.tree, place_calibrations(NodeFinder(case.tree, {}), case.calibrations, lenient=False))
    objective = make_objective(case.tree, 500, bounds)
    objective.substitutions[0] = 0
    drift, barriers = random.normal(0, 0.1, 17), tuple(random.uniform(0.5, 2, (2, 3)))
    objective = replace(objective, smoothing=20.0, drift=drift, barriers=barriers)
    return objective, first_estimate(case.tree, objective), np.flatnonzero(np.r_[bounds.is_fixed == 0, [True] * 17])


def flat(estimate):
    return np.concatenate(estimate[:2])


def naive_value(objective, point):
    ages, log_rates, total = point[:17], point[17:], 0.0
    for node, parent in enumerate(objective.parent[:-1]):
        mean, count = math.exp(log_rates[node]) * (ages[parent] - ages[node]), objective.substitutions[node]
        total += mean - count + count * math.log(count / mean) if count else 0
        total += objective.smoothing / 2 * (log_rates[node] - log_rates[parent] - objective.drift[node]) ** 2
    for node, lower, upper in zip(objective.bounds.calibrated, *objective.barriers, strict=True):
        total -= lower * math.log(1 - objective.bounds.minimum[node] / ages[node])
        total -= upper * math.log(1 - ages[node] / objective.bounds.maximum[node])
    return total


def differences(function, point, free, step=1e-6):
    nudges = step * np.eye(len(point))[free]
    return np.array([(function(point + nudge) - function(point - nudge)) / (2 * step) for nudge in nudges])


def test_the_gradient_matches_finite_differences(problem):
    objective, start, free = problem
    point = flat(start) + np.r_[np.zeros(17), np.linspace(-0.3, 0.3, 17)]
    assert objective.value(Estimate(*point.reshape(2, -1))) == pytest.approx(naive_value(objective, point))
    expected = differences(lambda at: naive_value(objective, at), point, free)
    assert flat(objective.derivatives(Estimate(*point.reshape(2, -1))))[free] == pytest.approx(expected, abs=1e-5)


def test_the_step_solves_the_hessian_of_finite_differences(problem):
    objective, start, free = problem
    near = fit(objective, start)
    near = near._replace(log_rates=near.log_rates + np.linspace(-1e-3, 1e-3, 17))

    def gradient(point):
        return flat(objective.derivatives(Estimate(*point.reshape(2, -1))))[free]

    expected = np.linalg.solve(differences(gradient, flat(near), free), -gradient(flat(near)))
    step = newton_step(objective, objective.derivatives(near), objective.bounds.is_fixed)
    assert flat(step)[free] == pytest.approx(expected, rel=1e-3, abs=1e-7)


def test_a_general_optimiser_finds_nothing_lower(problem):
    objective, start, free = problem

    def value(values):
        point = flat(start)
        point[free] = values
        try:
            return naive_value(objective, point)
        except (ValueError, OverflowError):
            return 1e9

    theirs = minimize(value, flat(start)[free], method="BFGS").fun
    assert theirs - 0.01 < objective.value(fit(objective, start)) < theirs + 1e-7
