"""What an estimator maximises in each row, as a function of the linear predictor η.

A loss takes flat arrays of values and predictors. It returns the objective l, and for each row
the residual weight e = ∂l/∂η and the curvature weight w = -∂²l/∂η².
"""

from typing import NamedTuple, TypeAlias

import numpy as np

from netsim.estimation.responses import Response
from netsim.kernels.regression import poisson_terms

Weights: TypeAlias = tuple[float, np.ndarray, np.ndarray]


class Poisson(NamedTuple):
    """l = Σ (Y log g(η) - g(η)), the Poisson likelihood without its constant."""

    response: Response = Response()

    def __call__(self, y: np.ndarray, eta: np.ndarray) -> Weights:
        if self.response.name == "softplus":
            return self._softplus(y, eta)
        mean = self.response(eta)
        if self.response.name == "exp":
            return float(y @ eta - mean.sum()), y - mean, mean
        residual, curvature = np.empty_like(y), np.empty_like(y)
        objective = poisson_terms(y, mean, residual, curvature)
        if self.response.name == "relu":
            residual *= eta > 0
        return objective, residual, curvature

    def _softplus(self, y: np.ndarray, eta: np.ndarray) -> Weights:
        softness = self.response.softness
        # Far to the left g underflows, and log g goes on as a straight line.
        floored = np.maximum(eta, -200 * softness)
        mean, slope = self.response(floored), self.response.slope(floored)
        ratio, bend = slope / mean, (1 - slope) / softness
        objective = y @ (np.log(mean) + (eta - floored) / softness) - mean.sum()
        curvature = y * ratio * np.maximum(ratio - bend, 0) + slope * bend
        return float(objective), y * ratio - slope, curvature


class Squares(NamedTuple):
    """l = -½ Σ (Y - g(η))², with the Gauss-Newton curvature g′²."""

    response: Response = Response()

    def __call__(self, y: np.ndarray, eta: np.ndarray) -> Weights:
        error, slope = y - self.response(eta), self.response.slope(eta)
        if self.response.name == "identity":
            return -0.5 * float(error @ error), error, slope
        return -0.5 * float(error @ error), error * slope, slope * slope


Loss: TypeAlias = Poisson | Squares
