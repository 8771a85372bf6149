"""Simulated trees whose ages are known."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pumper.data.tree import Tree, order_tips, spanning_tips
from pumper.dating.calibrations import Calibration
from pumper.dating.time_tree import node_ages
from pumper.simulate.trees import birth_death_tree

HEIGHT, RATE = 100.0, 0.003
CLOCKS = ("strict", "autocorrelated", "stepwise", "uncorrelated")


class Case(NamedTuple):
    tree: Tree
    calibrations: list[Calibration]
    sites: int
    ages: np.ndarray


def simulate(clock, seed, *, taxa=200, sites=5000, calibrations=5, slack=0.1):
    """The root and random nodes older than a tenth of it get ranges of twice `slack`, anywhere around their true age.

    Log rates are Brownian in time (0.5 from root to tip), or step by 0.15 at each branch, or scatter by 0.4.
    """
    random = np.random.default_rng([seed, CLOCKS.index(clock)])
    timed = birth_death_tree(taxa, seed=seed, height=HEIGHT, rate_spread=0)
    timed = order_tips(timed, sorted(timed.names))
    ages, durations = node_ages(timed), np.nan_to_num(timed.length)
    noise = random.normal(size=timed.num_nodes)
    steps = {"autocorrelated": 0.5 * np.sqrt(durations / HEIGHT) * noise, "stepwise": 0.15 * noise}.get(
        clock, 0 * noise
    )
    log_rates = np.zeros(timed.num_nodes)
    for node in reversed(range(timed.root)):
        log_rates[node] = log_rates[timed.parent[node]] + steps[node]
    if clock == "autocorrelated":
        log_rates -= steps / 2  # a branch has the mean of the rates at its ends
    if clock == "uncorrelated":
        log_rates = 0.4 * noise
    lengths = random.poisson(RATE * np.exp(log_rates) * durations * sites) / sites
    old = np.flatnonzero(ages[:-1] > HEIGHT / 10)
    pairs, chosen = spanning_tips(timed), []
    for node in [timed.root, *random.choice(old, calibrations - 1, replace=False)]:
        low = ages[node] * (1 - 2 * slack * random.random())
        chosen.append(Calibration(tips=tuple(pairs[node]), minimum_age=low, maximum_age=low + 2 * slack * ages[node]))
    return Case(replace(timed, length=lengths), chosen, sites, ages[taxa:])
