"""What an estimator maximises: a loss of each value and its mean g(η)."""

import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from netsim.estimation.responses import CODES, Response
from netsim.kernels import losses
from netsim.kernels.negative_binomial import fill_negative_binomial


class Poisson(NamedTuple):
    """l = Σ (Y log g(η) - g(η)), the Poisson likelihood without its constant."""

    response: Response = Response()

    def compiled(self) -> Any:
        """The named tuple whose variant of the kernels' `row_terms` is this loss."""
        if self.response.name == "softplus":
            return losses.SoftplusPoisson(float(self.response.softness))
        if self.response.name == "exp":
            return losses.LogPoisson()
        return losses.LinearPoisson(0.0 if self.response.name == "relu" else -math.inf)


class Squares(NamedTuple):
    """l = -½ Σ (Y - g(η))²"""

    response: Response = Response()

    def compiled(self) -> Any:
        """As `Poisson.compiled`."""
        if self.response.name == "identity":
            return losses.LinearSquares()
        return losses.CurvedSquares(CODES[self.response.name], float(self.response.softness))


class NegativeBinomial(NamedTuple):
    """The likelihood of counts with variance η + ψ η², without log Y!. ψ is the last parameter."""

    response: Response = Response()

    def rows(self, counts: np.ndarray, means: np.ndarray, dispersion: float) -> np.ndarray:
        """What `fill_negative_binomial` writes, as (quantity, time, node)."""
        out = np.empty((6, *counts.shape))
        fill_negative_binomial(counts.ravel(), means.ravel(), dispersion, out.reshape(6, -1))
        return out


Loss: TypeAlias = Poisson | Squares | NegativeBinomial
