"""Independent normal or Student numbers added to the mean."""

import math
from dataclasses import dataclass

import numpy as np

from netsim._types import Coefficient
from netsim.estimation.mean import Family
from netsim.estimation.rows import Rows
from netsim.graphs.graph import Graph
from netsim.kernels.neighbours import Stages
from netsim.kernels.noise import AdditiveNoise
from netsim.models.coefficients import on_nodes


@dataclass(frozen=True, eq=False)
class Additive(Family):
    """Noise of standard deviation ``sigma``."""

    sigma: Coefficient
    dof: float | None = None

    counts = False

    def compiled(
        self, graph: Graph, stages: Stages, start: np.ndarray, stream: int
    ) -> AdditiveNoise:
        return AdditiveNoise(self._scale(graph), self.dof or math.inf)

    def variance(self, rows: Rows, means: np.ndarray) -> np.ndarray:
        return self._scale(rows.inputs.graph) ** 2

    def _scale(self, graph: Graph) -> np.ndarray:
        shrink = 1.0 if self.dof is None else math.sqrt(1 - 2 / self.dof)
        return np.full(graph.n_nodes, shrink) * on_nodes("sigma", self.sigma, graph.labels)
