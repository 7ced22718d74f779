"""What an estimator maximises: a loss of each value and its mean g(η)."""

import math
from typing import Any, NamedTuple, TypeAlias

from netsim.estimation.responses import CODES, Response
from netsim.kernels import losses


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


Loss: TypeAlias = Poisson | Squares
