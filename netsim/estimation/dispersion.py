"""The overdispersion of counts about their fitted means."""

import math

import numpy as np


def estimate_dispersion(means: np.ndarray, counts: np.ndarray) -> float:
    """The maximum likelihood d of negative binomial counts with variance λ + d λ², λ known."""
    from scipy import optimize, special

    mean, count = means[means > 0], counts[means > 0]
    if ((count - mean) ** 2 - count).sum() <= 0:  # the score at 0
        return 0.0

    values, often = np.unique(count, return_counts=True)

    def deviance(log_dispersion: float) -> float:
        size = math.exp(-log_dispersion)
        rising = -special.betaln(size, values + 1) - np.log1p(values / size) - math.log(size)
        tail = np.sum((count + size) * np.log1p(mean / size))
        return float(tail - often @ (rising + values * log_dispersion))

    bounds = (math.log(1e-4 / max(mean.mean(), 1)), math.log(1e3))
    return float(f"{math.exp(optimize.minimize_scalar(deviance, bounds=bounds).x):.4g}")
