"""Response functions g, which turn the linear predictor η into a mean."""

from typing import NamedTuple

import numpy as np

from netsim.kernels.means import linear

CODES = {
    "softplus": linear.SOFTPLUS,
    "relu": linear.RELU,
    "identity": linear.IDENTITY,
    "exp": linear.EXP,
}


class Response(NamedTuple):
    """One of `CODES`. Softplus is c log(1 + exp(η / c)), where c is ``softness``."""

    name: str = "identity"
    softness: float = 1.0

    def __call__(self, eta: np.ndarray) -> np.ndarray:
        """g(η)"""
        if self.name == "softplus":
            return self.softness * np.logaddexp(0, eta / self.softness)
        if self.name == "exp":
            return np.exp(np.minimum(eta, 300))
        return np.maximum(eta, 0) if self.name == "relu" else eta
