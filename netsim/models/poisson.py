"""What PNAR and NGNAR share: Poisson or negative binomial counts, perhaps joined by a copula."""

from dataclasses import dataclass
from typing import ClassVar

from netsim.models.autoregression import Autoregression
from netsim.models.families.copulas import Copula
from netsim.models.families.counts import Counts


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PoissonModel(Autoregression):
    """Counts of mean λ and variance λ + dispersion λ²."""

    copula: Copula | None = None
    dispersion: float = 0.0

    counts: ClassVar[bool] = True

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set(dispersion=float(self.dispersion))

    def _family(self, stages: tuple[int, ...]) -> Counts:
        return Counts(self.dispersion, self.copula)
