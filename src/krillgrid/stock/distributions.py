"""Define the three distributions of recruitment, each with mean 1 and a given coefficient of variation.

`ratio` is μ, the recruits over all older krill at mean recruitment. Only the inverse beta depends on it.
"""

from typing import Any

import numpy as np

from krillgrid.arrays import Floats

DISTRIBUTIONS = ("inverse_beta", "lognormal", "gamma")


def recruit_ratio(mortality: Any, hazard: Floats) -> Any:
    """Return μ, the recruits over all older krill at mean recruitment."""
    return 1 / np.exp(-np.multiply.outer(mortality, hazard[1:])).sum(axis=-1)


def _beta_shapes(ratio: Any, cv: Any) -> tuple[Any, Any]:
    return ratio + (1 + ratio) / cv**2, 2 + (1 + 1 / ratio) / cv**2


def draw(random: np.random.Generator, distribution: str, ratio: float, cv: float, size: int) -> Floats:
    """Draw recruitments. A longer draw begins with the shorter one."""
    if cv == 0:
        return np.ones(size)
    if distribution == "lognormal":
        variance = np.log1p(cv**2)
        return random.lognormal(-variance / 2, np.sqrt(variance), size)
    if distribution == "gamma":
        return random.gamma(1 / cv**2, cv**2, size)
    # The complement of the beta variate, which keeps its digits when the ratio is large.
    rest = random.beta(*_beta_shapes(ratio, cv)[::-1], size)
    return (1 - rest) / (rest * ratio)


def log_quantile(distribution: str, ratio: Any, cv: Any, score: Any) -> Any:
    """Return log recruitment at the quantile that a standard normal `score` has."""
    from scipy import special

    if distribution == "lognormal":
        variance = np.log1p(cv**2)
        return np.sqrt(variance) * score - variance / 2
    if distribution == "gamma":
        shape = 1 / cv**2
        # The series' first term serves where the quantile itself would underflow.
        tiny = (special.log_ndtr(score) + special.gammaln(shape + 1)) / shape
        quantile = np.maximum(special.gammaincinv(shape, special.ndtr(score)), 1e-300)
        return np.where(tiny < -50, tiny, np.log(quantile)) - np.log(shape)
    alpha, beta = _beta_shapes(ratio, cv)
    # Of the variate and its complement, the smaller keeps its digits.
    sign = np.where(alpha < beta, 1, -1)
    smaller = special.betaincinv(np.minimum(alpha, beta), np.maximum(alpha, beta), special.ndtr(sign * score))
    return sign * special.logit(np.maximum(smaller, 1e-300)) - np.log(ratio)
