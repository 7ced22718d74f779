"""Poisson or negative binomial counts, perhaps joined by a copula."""

from dataclasses import dataclass

import numpy as np

from netsim import _checks
from netsim.errors import InputError
from netsim.estimation.mean import Family
from netsim.estimation.rows import Inputs, Rows
from netsim.graphs.graph import Graph
from netsim.kernels.copulas import CopulaCounts
from netsim.kernels.inversion import Inverted, deviate_table
from netsim.kernels.neighbours import Stages
from netsim.kernels.noise import PoissonCounts
from netsim.kernels.race import Race
from netsim.kernels.rounds import Gaussian
from netsim.models.families.copulas import Copula

_UNFELT = 1e-20  # a dispersion that adds 1e-8 to the variance at the largest mean


@dataclass(frozen=True, eq=False)
class Counts(Family):
    """Counts of mean λ and variance λ + dispersion λ²."""

    dispersion: float = 0.0
    copula: Copula | None = None

    def __post_init__(self) -> None:
        _checks.number("dispersion", self.dispersion, 0, 1e3)
        if not isinstance(self.copula, Copula | None):
            raise InputError(
                f"copula must be a GaussianCopula, StudentCopula or ClaytonCopula, "
                f"not {self.copula!r}"
            )

    @property
    def waits(self) -> bool:
        """Whether each event costs a draw."""
        return self.copula is not None and self.copula.coupling == "waiting"

    def compiled(
        self, graph: Graph, stages: Stages, start: np.ndarray, stream: int
    ) -> PoissonCounts | CopulaCounts | Race | Inverted:
        dispersion = float(self.dispersion) if self.dispersion > 1e-100 else 0.0
        if self.copula is None:
            return PoissonCounts(dispersion)
        felt = dispersion if dispersion > _UNFELT else 0.0
        if not self.waits:
            return Inverted(self.copula._compiled(graph), felt, deviate_table(felt))
        if stream > 1 and (rounds := self.copula._in_lanes(graph)) is not None:
            # Each type is compiled anew, so only the commonest law gets a lighter one.
            return Race(rounds, None if not felt and isinstance(rounds, Gaussian) else felt)
        return CopulaCounts(self.copula._compiled(graph), dispersion)

    def variance(self, rows: Rows, means: np.ndarray) -> np.ndarray:
        return means + self.dispersion * means**2 if self.dispersion else means

    def log_mass(
        self, inputs: Inputs, past: np.ndarray, values: np.ndarray, means: np.ndarray
    ) -> np.ndarray:
        from scipy.special import gammaln, xlogy

        kernel = xlogy(values, means) - gammaln(values + 1)
        if self.dispersion < 1e-9:
            return kernel - means
        size = 1 / self.dispersion
        rising = gammaln(values + size) - gammaln(size) - values * np.log(size)
        return kernel + rising - (values + size) * np.log1p(means / size)
