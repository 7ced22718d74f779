"""Counts that are survivors of own and neighbours' lags, plus Poisson newcomers."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from netsim.estimation.mean import Family
from netsim.estimation.neighbours import neighbour_means, stage_operator
from netsim.estimation.rows import Inputs, Rows
from netsim.estimation.terms import lag_terms
from netsim.estimation.thinning import MARGIN, log_masses
from netsim.graphs.graph import Graph
from netsim.graphs.stages import shared_weights
from netsim.kernels.neighbours import Stages
from netsim.kernels.thinning import Thinning
from netsim.models.means.stationarity import LagMatrices


@dataclass(frozen=True, eq=False)
class Thinned(Family):
    """The mean's lag coefficients are the chances of survival."""

    stages: tuple[int, ...]
    chances: Callable[[Graph], LagMatrices]

    def compiled(self, graph: Graph, stages: Stages, start: np.ndarray, stream: int) -> Thinning:
        np.rint(start, out=start)  # only whole counts can be thinned
        return Thinning(not stages.weights.size and not np.isnan(start).any())

    def variance(self, rows: Rows, means: np.ndarray) -> np.ndarray:
        """Σ A² Y less than the mean, where a stage's weights are scaled over those present."""
        variance = means.copy()
        for times, graph in rows.inputs.cut(rows.first, len(rows.series)).stretches():
            own, network, _, weights = self.chances(graph)
            series = rows.own[times.start : times.stop + rows.first]
            counts, present = np.nan_to_num(series), ~np.isnan(series)
            for lag, alpha in enumerate(own, 1):
                variance[times] -= alpha**2 * rows.lagged(counts, lag)
            for stage, matrix in enumerate(shared_weights(graph, max(self.stages), weights)):
                squared = counts @ matrix.power(2).T / np.maximum(present @ matrix.T, 1e-100) ** 2
                for lag, beta in enumerate(network[:, stage], 1):
                    variance[times] -= beta**2 * rows.lagged(squared, lag)
        return np.maximum(variance, 0)

    def log_mass(
        self, inputs: Inputs, past: np.ndarray, values: np.ndarray, means: np.ndarray
    ) -> np.ndarray:
        more = len(self.stages) - 1
        return np.hstack(
            [
                self._log_mass_on(
                    graph, past[:, t.start : t.stop + more], values[..., t, :], means[:, t]
                )
                for t, graph in inputs.stretches()
            ]
        )

    def _log_mass_on(
        self, graph: Graph, past: np.ndarray, values: np.ndarray, means: np.ndarray
    ) -> np.ndarray:
        own, network, _, weights = self.chances(graph)
        stages = stage_operator(graph, max(self.stages), weights)
        terms = [(term.lag, term.stage) for term in lag_terms(self.stages, staged=True)]
        chances = np.array(
            [np.full(len(own[0]), network[j - 1, r - 1]) if r else own[j - 1] for j, r in terms]
        )
        # Paths are laid end to end, and the rows that would straddle two are left missing.
        (paths, steps, nodes), lags = means.shape, len(own)
        joined, rows = past.reshape(-1, nodes), past.shape[0] * past.shape[1] - lags + 1
        counts, rates = np.full((2, *past.shape), np.nan)
        counts[:, :steps], rates[:, :steps] = np.where(np.isnan(means), np.nan, values), means
        flat_counts, flat_rates = counts.reshape(-1, nodes)[:rows], rates.reshape(-1, nodes)[:rows]
        regressors = [joined, *neighbour_means(stages, joined)]
        for chance, (j, r) in zip(chances, terms, strict=True):
            flat_rates -= chance * regressors[r][lags - j :][:rows]
        law = np.maximum(flat_rates, MARGIN), terms, np.minimum(chances, 1 - MARGIN)
        masses = log_masses(stages, joined, flat_counts, *law, derivatives=False)[0]
        masses = np.pad(masses, ((0, lags - 1), (0, 0))).reshape(paths, -1, nodes)
        return np.where(np.isnan(counts), np.nan, masses)[:, :steps]
