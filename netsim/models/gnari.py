"""GNARI, the integer-valued generalised network autoregression."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from netsim.errors import InputError
from netsim.estimation.design import lag_terms
from netsim.estimation.losses import Poisson, Squares
from netsim.estimation.neighbours import neighbour_means, stage_operator
from netsim.estimation.thinning import MARGIN, log_masses, maximum_likelihood
from netsim.graphs.graph import Graph
from netsim.graphs.stages import shared_weights
from netsim.kernels.thinning import Thinning
from netsim.models import criteria
from netsim.models.base import Model
from netsim.models.counts import check_non_negative
from netsim.models.fitting import Estimator
from netsim.models.simulation import Simulation

if TYPE_CHECKING:
    from netsim.models.fit import Fit


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class GNARI(Model):
    """Counts that are survivors of own and neighbours' lags, plus Poisson newcomers.

    ::

        Y[t, i] = Poisson(intercept + effects) + Σ_j Σ_q Binomial(Y[t-j, q], A_j[i, q])

    A_j = diag(ar_j) + Σ_r network_jr W_r, and all terms are independent. The conditional variance
    is below the mean, so the model cannot describe overdispersion. `fit` takes ``method="cls"``
    (conditional least squares), ``"ml"`` (the exact conditional likelihood) or ``"qmle"`` (the
    Poisson quasi-likelihood).

    Parameters
    ----------
    intercept : float or Series
        The mean of the newcomers.
    network, ar
        As in `GNAR`, from 0 to 1.
    effects, weights
        As in `PNAR`.

    References
    ----------
    Named after Liu and Nason, *New methods for network count time series*, arXiv 2312.01944. The
    formulas are netsim's own reading, and are not checked against that paper.
    """

    kind: ClassVar[str] = "gnari"
    counts: ClassVar[bool] = True
    _largest_lag: ClassVar[float] = 1.0
    _estimators: ClassVar = {
        "cls": Estimator("conditional least squares", Squares, criteria.pooled_normal),
        "ml": Estimator("maximum likelihood", Poisson, criteria.quasi, maximum_likelihood),
        "qmle": Estimator("quasi-maximum likelihood", Poisson, criteria.quasi),
    }

    def __post_init__(self) -> None:
        super().__post_init__()
        check_non_negative(self, "use NGNAR for negative dependence")
        if max(self._network.max(initial=0), *map(np.max, self._own)) > 1:
            raise InputError("GNARI's ar and network are probabilities, so they are at most 1")

    def _law(self, simulation: Simulation) -> Thinning:
        np.rint(simulation.start, out=simulation.start)  # only whole counts can be thinned
        return Thinning(not simulation.stages.weights.size and not np.isnan(simulation.start).any())

    def _variance(self, fit: "Fit") -> np.ndarray:
        """Σ A² Y less than the mean, where a stage's weights are scaled over those present."""
        design, variance = fit._design, fit._means.copy()
        counts, present = np.nan_to_num(design.series), ~np.isnan(design.series)
        for lag, own in enumerate(self._own_on(fit.graph), 1):
            variance -= own**2 * design.lagged(counts, lag)
        for stage, weights in enumerate(shared_weights(fit.graph, max(self.stages), self.weights)):
            squared = counts @ weights.power(2).T / np.maximum(present @ weights.T, 1e-100) ** 2
            for lag, beta in enumerate(self._network[:, stage], 1):
                variance -= beta**2 * design.lagged(squared, lag)
        return np.maximum(variance, 0)

    def _log_mass(
        self, graph: Graph, past: np.ndarray, values: np.ndarray, means: np.ndarray
    ) -> np.ndarray:
        stages = stage_operator(graph, max(self.stages), self.weights)
        terms = [(lag, stage) for _, lag, stage in lag_terms(self.stages, staged=True)]
        own, network = self._own_on(graph), self._network
        chances = np.array(
            [np.full(len(own[0]), network[j - 1, r - 1]) if r else own[j - 1] for j, r in terms]
        )
        # Paths are laid end to end, and the rows that would straddle two are left missing.
        (paths, steps, nodes), lags = means.shape, self.lags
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
