"""A response of one linear predictor, where X_r is the mean over the nodes r edges from i.

η[t, i] = intercept + Σ_j (ar_j Y[t-j, i] + Σ_r network_jr X_r[t-j, i]) + Σ_l effect_l Z_l[t, i]
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from netsim.estimation.constraints import Constraints
from netsim.estimation.mean import Coefficients, Mean
from netsim.estimation.responses import CODES
from netsim.estimation.rows import Block, Inputs, Rows, at
from netsim.estimation.terms import Layout
from netsim.graphs.graph import Graph
from netsim.kernels.means.linear import NO_GATE, Lagged
from netsim.models.means.stationarity import LagMatrices


@dataclass(frozen=True, eq=False, kw_only=True)
class Linear(Mean):
    """With ``stationary``, a fit keeps the absolute lag coefficients' sum at most 1."""

    stationary: bool = False
    largest_lag: float = np.inf

    static = True

    def regressors(self, rows: Rows) -> list[np.ndarray]:
        """For each term, an array that broadcasts to (time, node)."""
        return [rows.regressor(term) for term in self.terms]

    def blocks(self, rows: Rows, coefficients: Coefficients) -> Iterator[Block]:
        regressors = self.regressors(rows)
        return (rows.block(times, [at(z, times) for z in regressors]) for times in rows.spans())

    def constraints(self, layout: Layout) -> Constraints:
        constraints = super().constraints(layout)
        lags = layout.places[[term.lag > 0 for term in layout.terms]]
        constraints.upper[lags] = self.largest_lag
        if not self.stationary:
            return constraints
        by_node = any(term.per_node and term.lag for term in self.terms)
        return constraints._replace(groups=lags.T if by_node else lags.T[:1])

    def of_role(self, coefficients: Iterable[Any], role: str) -> list[Any]:
        """The coefficients of the terms that have a role."""
        return [c for term, c in zip(self.terms, coefficients, strict=True) if term.role == role]

    def lags(self, coefficients: Coefficients, graph: Graph) -> LagMatrices:
        """The linear part, as a vector autoregression."""
        own = np.zeros((len(self.stages), graph.n_nodes))
        network = np.zeros((len(self.stages), max(self.stages)))
        for term, values in zip(self.terms, coefficients, strict=True):
            if term.role == "ar":
                own[term.lag - 1] = values
            elif term.role == "network":
                network[term.lag - 1, term.stage - 1] = values[0]
        return LagMatrices(own, network, graph, self.weights)

    def offsets(self, coefficients: Coefficients, inputs: Inputs) -> np.ndarray:
        """Intercept plus effects. If they vary by time, their mean comes before a row for each."""
        total = sum(self.of_role(coefficients, "intercept"), np.zeros((1, inputs.graph.n_nodes)))
        for term, effect in zip(self.terms, coefficients, strict=True):
            if term.role == "covariate":
                total = total + effect * inputs.covariates[str(term.label)]
        return np.vstack([total.mean(axis=0), total]) if len(total) > 1 else total

    def compiled(self, coefficients: Coefficients, inputs: Inputs) -> Lagged:
        lags, offsets = self.lags(coefficients, inputs.graph), self.offsets(coefficients, inputs)
        code, softness = CODES[self.response.name], self.response.softness
        no_gate = NO_GATE, 0.0, 1, np.empty(0), np.empty((0, 2))
        return Lagged(offsets, lags.own, lags.network, code, softness, *no_gate)

    def is_linear(self, coefficients: Coefficients) -> bool:
        return self.response.name == "identity"

    def resting(self, coefficients: Coefficients, inputs: Inputs) -> np.ndarray:
        offset = self.offsets(coefficients, inputs)[0]
        if self.response.name != "exp" and self.decay(coefficients, inputs.graph) < 1:
            offset = self.lags(coefficients, inputs.graph).fixed_point(offset)
        return self.response(offset)

    def decay(self, coefficients: Coefficients, graph: Graph) -> float:
        if (bound := self.persistence(coefficients) ** (1 / len(self.stages))) < 1 - 1e-9:
            return bound
        # Signs can only cancel, and then the exact test is needed.
        lags = self.lags(coefficients, graph)
        radius = (
            lags.spectral_radius() if min(lags.own.min(), lags.network.min(initial=0)) < 0 else 1.0
        )
        return radius if radius < 1 - 1e-9 else 1.0

    def is_stationary(self, coefficients: Coefficients, graph: Graph) -> bool | None:
        lags = self.lags(coefficients, graph)
        if self.response.name == "exp" and not self.logged:
            return True if max(lags.own.max(), lags.network.max(initial=0)) <= 0 else None
        if self.persistence(coefficients) < 1 - 1e-12:
            return True
        return lags.spectral_radius() < 1 - 1e-9 if self.is_linear(coefficients) else None
