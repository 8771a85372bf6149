"""Yang's discrete gamma distribution of rates."""

import math

from pumper.kernels.compile import inner
from pumper.kernels.struct import Doubles


@inner
def _cumulative(shape: float, log_x: float) -> float:
    """The regularised lower incomplete gamma function, by its series, which is quick up to about the mean."""
    x, term, total, count = math.exp(log_x), 1.0, 1.0, 0
    while term > 1e-17 * total:
        count += 1
        term *= x / (shape + count)
        total += term
    return total * math.exp(shape * log_x - x - math.lgamma(shape + 1))


@inner
def _log_quantile(shape: float, probability: float) -> float:
    """Newton's method on log P against log x. That curve is concave, so steps from below never overshoot."""
    log_x = (math.log(probability) + math.lgamma(shape + 1)) / shape
    if shape > 10:
        log_x = math.log(shape - 2 * math.sqrt(shape))
    for _ in range(100):
        reached = _cumulative(shape, log_x)
        slope = math.exp(shape * log_x - math.exp(log_x) - math.lgamma(shape)) / reached
        step = math.log(probability / reached) / slope
        log_x += step
        if abs(step) < 1e-11:
            break
    return log_x


@inner
def gamma_rates(alpha: float, categories: int, rates: Doubles) -> None:
    """Fill `rates` with the mean of each equally likely slice of a gamma distribution with mean 1."""
    below = 0.0
    for cut in range(1, categories + 1):
        reached = _cumulative(alpha + 1, _log_quantile(alpha, cut / categories)) if cut < categories else 1.0
        rates[cut - 1], below = categories * (reached - below), reached
