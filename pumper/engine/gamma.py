"""Yang's discrete gamma distribution of rates. Importing SciPy for it would add a third to the engine's start-up."""

import functools
import math

CATEGORIES = 4


def _cumulative(shape: float, log_x: float) -> float:
    """The regularised lower incomplete gamma function, by its series, which is quick up to about the mean."""
    x, term, total, count = math.exp(log_x), 1.0, 1.0, 0
    while term > 1e-17 * total:
        count += 1
        term *= x / (shape + count)
        total += term
    return total * math.exp(shape * log_x - x - math.lgamma(shape + 1))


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


@functools.lru_cache(maxsize=4096)
def gamma_rates(alpha: float) -> tuple[float, ...]:
    """The mean rate in each of four equally likely slices of a gamma distribution with mean 1."""
    inside = [_cumulative(alpha + 1, _log_quantile(alpha, cut / CATEGORIES)) for cut in range(1, CATEGORIES)]
    return tuple(CATEGORIES * (high - low) for low, high in zip([0.0, *inside], [*inside, 1.0], strict=True))
