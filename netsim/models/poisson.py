"""The noise of PNAR and NGNAR: Poisson or negative binomial counts, perhaps joined by a copula."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from netsim import _checks
from netsim.errors import InputError
from netsim.graphs.graph import Graph
from netsim.kernels.copulas import CopulaCounts
from netsim.kernels.noise import PoissonCounts
from netsim.models.base import Model
from netsim.models.copulas import Copula
from netsim.models.counts import check_non_negative
from netsim.models.simulation import Simulation

if TYPE_CHECKING:
    from netsim.models.fit import Fit


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PoissonModel(Model):
    """Counts of mean λ and variance λ + dispersion λ²."""

    copula: Copula | None = None
    dispersion: float = 0.0

    counts: ClassVar[bool] = True

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set(dispersion=_checks.number("dispersion", self.dispersion, 0, 1e3))
        if not isinstance(self.copula, Copula | None):
            raise InputError(
                f"copula must be a GaussianCopula, StudentCopula or ClaytonCopula, "
                f"not {self.copula!r}"
            )
        if self._non_negative:
            check_non_negative(self, "use PNAR with link='log', or NGNAR with softplus")

    def _law(self, simulation: Simulation) -> PoissonCounts | CopulaCounts:
        dispersion = self.dispersion if self.dispersion > 1e-100 else 0.0
        if self.copula is None:
            return PoissonCounts(dispersion)
        return CopulaCounts(self.copula._compiled(simulation.graph), dispersion)

    def _variance(self, fit: "Fit") -> np.ndarray:
        return fit._means

    def _log_mass(
        self, graph: Graph, past: np.ndarray, values: np.ndarray, means: np.ndarray
    ) -> np.ndarray:
        from scipy.special import gammaln, xlogy

        kernel = xlogy(values, means) - gammaln(values + 1)
        if self.dispersion < 1e-9:
            return kernel - means
        size = 1 / self.dispersion
        rising = gammaln(values + size) - gammaln(size) - values * np.log(size)
        return kernel + rising - (values + size) * np.log1p(means / size)
