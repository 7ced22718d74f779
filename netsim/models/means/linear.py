"""A response of one linear predictor, where X_r is the mean over the nodes r edges from i.

η[t, i] = intercept + Σ_j (ar_j Y[t-j, i] + Σ_r network_jr X_r[t-j, i]) + Σ_l effect_l Z_l[t, i]
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from netsim.estimation.constraints import Constraints
from netsim.estimation.mean import Coefficients, Mean
from netsim.estimation.responses import CODES
from netsim.estimation.rows import Block, Inputs, Rows, at
from netsim.estimation.terms import Layout, Term
from netsim.graphs.changing import ChangingGraph
from netsim.graphs.graph import Graph
from netsim.kernels.means.linear import NO_GATE, Lagged
from netsim.models.means.stationarity import LagMatrices


@dataclass(frozen=True, eq=False, kw_only=True)
class Linear(Mean):
    """With ``stationary``, a fit keeps the absolute lag coefficients' sum at most 1."""

    stationary: bool = False
    largest_lag: float = np.inf
    offset: str | None = None
    """A covariate whose logarithm is added to η."""

    @property
    def static(self) -> bool:  # type: ignore[override]
        return self.offset is None

    @property
    def covariates(self) -> list[str]:
        return super().covariates + ([] if self.offset is None else [self.offset])

    def check(self, inputs: Inputs) -> None:
        super().check(inputs)
        if self.offset is not None:
            self.log_offset(self.offset, inputs)

    def regressors(self, rows: Rows, terms: Iterable[Term] = ()) -> list[np.ndarray]:
        """For each of its terms, or of some, an array that broadcasts to the rows."""
        later = slice(rows.first, None)
        return [
            rows.past(t.lag, t.stage) if t.lag else at(self.regressor(t, rows.inputs), later)
            for t in terms or self.terms
        ]

    def blocks(self, rows: Rows, coefficients: Coefficients) -> Iterator[Block]:
        regressors = self.regressors(rows)
        known = self.offset and at(
            self.log_offset(self.offset, rows.inputs), slice(rows.first, None)
        )
        for times in rows.spans():
            slopes, eta = [at(z, times) for z in regressors], None
            if isinstance(known, np.ndarray):
                eta = sum(map(np.multiply, coefficients, slopes), at(known, times))
            yield rows.block(times, slopes, eta)

    def guess(self, rows: Rows) -> list[float]:
        """The mean count for each unit of the offset."""
        level = np.log(np.nanmean(rows.response) / rows.inputs.covariates[str(self.offset)].mean())
        return [level * (term.role == "intercept") for term in self.terms]

    def constraints(self, layout: Layout) -> Constraints:
        constraints = super().constraints(layout)
        lags = layout.places[[term.lag > 0 for term in layout.terms]]
        constraints.upper[lags] = self.largest_lag
        if not self.stationary:
            return constraints
        by_node = any(term.per_node and term.lag for term in self.terms)
        return constraints._replace(groups=lags.T if by_node else lags.T[:1])

    def lags(self, coefficients: Coefficients, graph: Graph, feedback: bool = True) -> LagMatrices:
        """The linear part, as a vector autoregression. Feedback acts on its mean as a lag does."""
        own = np.zeros((len(self.stages), graph.n_nodes))
        network = np.zeros((len(self.stages), max(self.stages)))
        for term, values in zip(self.terms, coefficients, strict=True):
            if term.lag and (feedback or term.role != "feedback"):
                if term.stage:
                    network[term.lag - 1, term.stage - 1] += values[0]
                else:
                    own[term.lag - 1] += values
        return LagMatrices(own, network, graph, self.weights)

    def offsets(self, coefficients: Coefficients, inputs: Inputs) -> np.ndarray:
        """(row, node): all but the lags. If they vary by time, the burn-in's row comes first."""
        total = np.zeros((1, inputs.graph.n_nodes))
        for term, effect in zip(self.terms, coefficients, strict=True):
            if term.role in ("intercept", "covariate", "season", "trend"):
                total = total + effect * self.regressor(term, inputs, before=True)
        return total if self.offset is None else total + self.log_offset(self.offset, inputs, True)

    def compiled(self, coefficients: Coefficients, inputs: Inputs) -> Lagged:
        own, network, *_ = self.lags(coefficients, inputs.graph, feedback=False)
        fed = {
            t.stage: float(c[0])
            for t, c in zip(self.terms, coefficients, strict=True)
            if t.role == "feedback"
        }
        code, softness = CODES[self.response.name], self.response.softness
        no_gate = NO_GATE, 0.0, 1, np.empty(0), np.empty((0, 2))
        offsets, feedback = self.offsets(coefficients, inputs), (fed.get(0, 0.0), fed.get(1, 0.0))
        return Lagged(offsets, own, network, code, softness, *no_gate, feedback)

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
        exact = self.is_linear(coefficients) and not isinstance(graph, ChangingGraph)
        return lags.spectral_radius() < 1 - 1e-9 if exact else None
