"""The noise of NAR and GNAR: independent normal or Student numbers added to the mean."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd

from netsim import _checks
from netsim.errors import InputError
from netsim.graphs.graph import Graph
from netsim.kernels.noise import AdditiveNoise
from netsim.models.base import Model
from netsim.models.coefficients import coefficient, on_nodes
from netsim.models.simulation import Simulation

if TYPE_CHECKING:
    from netsim.models.fit import Fit


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class AdditiveModel(Model):
    """Y = η + noise of standard deviation ``sigma``."""

    intercept: Any = 0.0
    sigma: Any = 1.0
    dof: float | None = None

    counts: ClassVar[bool] = False

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set(sigma=coefficient("sigma", self.sigma))
        if np.min(self.sigma) < 0:
            raise InputError("sigma must be at least 0")
        if self.dof is not None:
            self._set(dof=_checks.number("dof, for a finite variance,", self.dof, 2, strict=True))

    def _scale(self, graph: Graph) -> np.ndarray:
        shrink = 1.0 if self.dof is None else math.sqrt(1 - 2 / self.dof)
        return shrink * on_nodes("sigma", self.sigma, graph.labels)

    def _law(self, simulation: Simulation) -> AdditiveNoise:
        return AdditiveNoise(self._scale(simulation.graph), self.dof or math.inf)

    def _variance(self, fit: "Fit") -> np.ndarray:
        return self._scale(fit.graph) ** 2

    @classmethod
    def _noise_fields(cls, fit: "Fit") -> dict[str, Any]:
        if not fit.method.startswith("egls"):
            return {"sigma": fit.sigma}
        by_node = pd.DataFrame(fit._errors**2, columns=fit.graph.labels).mean() ** 0.5
        return {"sigma": by_node.fillna(fit.sigma)}
