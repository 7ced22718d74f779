"""Spatial autoregression of any order, fitted by maximum likelihood.

    y_t = α + Σ_l β_l T_l y_t + θ y_{t-1} + e_t        e_t ~ N(0, σ² I)

T_l averages over the nodes exactly l edges from a node, along the edges that it listens to. One
value for each node has no θ.

Source: Chan, Han, Kennedy and Yam (2022), doi:10.1371/journal.pone.0275532. They print no
equation for a series, so that one is netsim's reading.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from types import SimpleNamespace
from typing import Any, ClassVar, TypeAlias

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import ndtr, ndtri

from netsim import _checks, _memory, _rules, limits
from netsim._plain import plain
from netsim._types import GraphLike, SeriesLike, ValuesLike, Weights
from netsim.errors import ConvergenceWarning, ExplosionError, InputError, warn
from netsim.graphs.convert import as_graph
from netsim.graphs.graph import Graph
from netsim.graphs.panel import align_series
from netsim.labelled.arrays import labelled
from netsim.labelled.series import is_series
from netsim.models.fields import determinant as determinants
from netsim.models.fields.base import Field, complete_values, parameter_names
from netsim.models.fields.elimination import sparse_factors
from netsim.models.fields.likelihood import maximum, unbiased_network

Sampler: TypeAlias = Callable[[np.random.Generator], np.ndarray]

_EXPLODED = 1e12  # times the size of the start and the shocks
_CONTRACTING = 0.99


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SAR(Field):
    """The field y = intercept + Σ_l network_l T_l y + e, with e independent N(0, sigma²).

    T_l averages over the nodes exactly l edges away, and gives 0 where there are none. With ``ar``
    it is a series of such fields, each of which adds ``ar`` times the one before.

    Parameters
    ----------
    intercept : float
    network : float or sequence of float
        The coefficient of each stage. Absolute values that add up to less than 1 suit any graph.
    ar : float, optional
    sigma : float
    weights : str, optional
        How T_l weighs nodes, as in `netsim.graphs.stage_weights`.
    """

    kind: ClassVar[str] = "sar"

    ar: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.ar is not None:
            self._set(ar=_checks.number("ar", self.ar))

    @property
    def params(self) -> pd.Series:
        """The coefficients: ``intercept``, ``network.S1`` and so on, and for a series ``ar.L1``."""
        own = [] if self.ar is None else [self.ar]
        names = parameter_names(self.order, bool(own))
        return pd.Series([self.intercept, *self._coefficients, *own], names)

    @classmethod
    def fit(
        cls,
        values: ValuesLike | SeriesLike,
        graph: GraphLike,
        order: int = 1,
        *,
        weights: Weights | None = None,
        adjust: bool | None = None,
    ) -> "SARFit":
        """Estimate the model by maximum likelihood.

        Parameters
        ----------
        values : Series, DataFrame, DataArray or array
            A number for each node; or a series (time, node), which is fitted with ``ar`` and
            given its first time.
        graph : Graph
        order : int
            The number of stages. With 0 the nodes are independent.
        weights : str, optional
            As in `netsim.graphs.stage_weights`.
        adjust : bool, default True
            Whether a bootstrap of the fit draws with the network coefficients' bias taken out.
            The estimates are the same either way.
        """
        order = _checks.integer("order", order, 0, limits.STAGES)
        adjust = _rules.defaults() > 1 if adjust is None else _checks.flag("adjust", adjust)
        fit = _estimate(values, graph, order, weights, adjust)
        if not fit.converged:
            warn("the SAR fit stopped short of a maximum of the likelihood", ConvergenceWarning)
        return fit

    def simulate(
        self,
        graph: GraphLike,
        steps: int | None = None,
        *,
        burn_in: int = 300,
        rng: _checks.Seed = None,
    ) -> Any:
        """Draw a value for each node as a Series, or with ``ar`` a DataArray (time, node).

        Parameters
        ----------
        graph : Graph
        steps, burn_in : int
            With ``ar``, the number of times to keep, and the number to discard before them.
        rng : int or Generator, optional
        """
        if self.ar is None and steps is None:
            return super().simulate(graph, rng=rng)
        graph = as_graph(graph)
        values = self._sampler(graph, steps, burn_in)(_checks.generator(rng))
        return labelled(values, pd.RangeIndex(len(values)), graph.labels)

    def _sampler(
        self,
        graph: Any,
        steps: int | None = None,
        burn_in: int = 300,
        start: Any = "mean",
        covariates: None = None,
        stream: int | None = None,
    ) -> Sampler:
        graph = as_graph(graph)
        solve, nodes, ar = self._solver(graph), graph.n_nodes, self.ar
        if (ar is None) != (steps is None):
            raise InputError("a SAR series needs both ar and steps, and a field takes neither")
        if ar is None:
            return lambda rng: solve(rng.normal(self.intercept, self.sigma, nodes))
        kept = _checks.integer("steps", steps, 1, limits.STEPS)
        burn_in = _checks.integer("burn_in", burn_in, 0, limits.STEPS)
        _memory.require(8 * kept * nodes, f"{kept:,} steps on {nodes:,} nodes")
        if isinstance(start, str):
            _checks.choice("start, for SAR,", start, ["mean"])
            rest = 1 - ar - self._coefficients.sum()
            start = self.intercept / rest if rest > 0 else 0.0
        elif np.shape(start) != (nodes,):
            start = _checks.number("start, for SAR,", start)
        largest = _EXPLODED * max(abs(self.intercept), self.sigma, np.abs(start).max())

        def draw(rng: np.random.Generator) -> np.ndarray:
            values, last = np.empty((kept, nodes)), start
            for t in range(-burn_in, kept):
                last = solve(rng.normal(self.intercept, self.sigma, nodes) + ar * last)
                if np.abs(last).max() > largest:
                    raise ExplosionError(
                        f"the path exploded at step {t + burn_in + 1}, counting the burn-in: it "
                        "cannot if the absolute values of network and ar add up to less than 1"
                    )
                values[max(t, 0)] = last
            return values

        return draw

    def _solver(self, graph: Graph) -> Callable[[np.ndarray], np.ndarray]:
        """The map from α + e to y."""
        mixing, gain = self._mixing(graph), np.abs(self._coefficients).sum()
        if gain == 0:
            return lambda shocks: shocks
        if graph.n_nodes <= determinants.DENSE_NODES:
            determinant = determinants.determinant(graph, self.order, self.weights)
            if determinant.value(self._coefficients) > -np.inf:
                return np.linalg.inv(np.eye(graph.n_nodes) - mixing.toarray()).dot
        elif gain <= _CONTRACTING:
            return lambda shocks: _iterate(mixing, shocks, math.ceil(-37 / math.log(gain)))
        elif (factors := sparse_factors(sparse.eye_array(graph.n_nodes) - mixing)) is not None:
            return factors.solve
        raise InputError(
            f"network={self.network} is too strong for this graph: I - Σ network_l T_l is singular "
            "there or on the way from 0. Absolute values that add up to less than 1 always work"
        )


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SARFit:
    """A spatial autoregression, fitted by `SAR.fit`.

    Attributes
    ----------
    model : SAR
        The estimates, as a model that simulates.
    graph : Graph
    loglik : float
    converged : bool
    """

    counts: ClassVar[bool] = False

    model: SAR
    graph: Graph
    loglik: float
    converged: bool
    _values: np.ndarray
    _standardized: np.ndarray
    _lag_means: np.ndarray
    _information: np.ndarray
    _times: pd.Index | None = None
    _adjust: bool = False  # as in fits that were pickled before there was a choice

    @property
    def params(self) -> pd.Series:
        """The estimates of ``intercept``, ``network.S1`` and so on, and of a series' ``ar.L1``."""
        return self.model.params

    @property
    def sigma(self) -> float:
        """The standard deviation of the noise, with n as the divisor."""
        return self.model.sigma

    @property
    def order(self) -> int:
        """The number of stages."""
        return self.model.order

    @property
    def lags(self) -> int:
        """1 for a series, and otherwise 0."""
        return int(self._times is not None)

    @property
    def nobs(self) -> int:
        """The number of nodes, times a series' number of times after the first."""
        return self._standardized.size

    @property
    def aic(self) -> float:
        """-2 loglik + 2 m, where m counts `params` and `sigma`."""
        return -2 * self.loglik + 2 * (len(self._lag_means) + 2)

    @property
    def bic(self) -> float:
        """-2 loglik + m ln n."""
        return -2 * self.loglik + math.log(self.nobs) * (len(self._lag_means) + 2)

    @cached_property
    def cov(self) -> pd.DataFrame:
        """The covariance of `params`, from the observed information."""
        slopes = np.full_like(self._information, np.nan)
        if self.converged:
            slopes = np.linalg.inv(self._information)
        loadings = np.vstack([-self._lag_means, np.eye(len(slopes))])  # α = ȳ - slopes · means
        cov = loadings @ slopes @ loadings.T
        cov[0, 0] += self.sigma * self.sigma / self.nobs
        return pd.DataFrame(cov, self.params.index, self.params.index)

    @property
    def std_errors(self) -> pd.Series:
        """The standard errors of `params`."""
        return pd.Series(np.sqrt(np.diag(self.cov)), self.cov.index)

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided p-values for each coefficient being 0, by the normal law."""
        return 2 * ndtr(-(self.params / self.std_errors).abs())

    @property
    def standardized_residuals(self) -> Any:
        """The residuals over `sigma`."""
        return self._labelled(self._standardized.copy(), "residual")

    @property
    def residuals(self) -> Any:
        """The values less `fitted`: a Series, or a DataArray (time, node) after the first time."""
        return self._labelled(self._standardized * self.sigma, "residual")

    @property
    def fitted(self) -> Any:
        """α + Σ β_l T_l y, and for a series θ times the time before."""
        values = self._values if self._times is None else self._values[1:]
        return self._labelled(values - self._standardized * self.sigma, "fitted")

    def conf_int(self, level: float = 0.95) -> pd.DataFrame:
        """Normal confidence intervals, as ``lower`` and ``upper``."""
        level = _checks.number("level", level, 0, 1, strict=True)
        half = ndtri((1 + level) / 2) * self.std_errors
        return pd.DataFrame({"lower": self.params - half, "upper": self.params + half})

    def to_pandas(self) -> pd.DataFrame:
        """A row for each coefficient: ``estimate``, ``std_error`` and ``pvalue``."""
        columns = {"estimate": self.params, "std_error": self.std_errors, "pvalue": self.pvalues}
        return pd.DataFrame(columns)

    def to_dict(self) -> dict[str, Any]:
        """The estimates and criteria as plain numbers and dictionaries."""
        names = "order nobs params std_errors pvalues sigma loglik aic bic converged"
        return {name: plain(getattr(self, name)) for name in names.split()}

    def summary(self) -> str:
        """The estimates and criteria, as text."""
        times = "" if self._times is None else f" and {len(self._times):,} times"
        return (
            f"SAR({self.order}) on {self.graph.n_nodes:,} nodes{times}, by maximum likelihood"
            f"{'' if self.converged else ' (not converged)'}\n"
            f"{self.to_pandas().to_string(float_format='{:.4g}'.format)}\n"
            f"sigma {self.sigma:.4g}, loglik {self.loglik:.3f}, "
            f"AIC {self.aic:.3f}, BIC {self.bic:.3f}"
        )

    def simulate(self, *, rng: _checks.Seed = None) -> Any:
        """Draw new values from the fitted model. A series keeps its first time."""
        if self._times is None:
            return self.model.simulate(self.graph, rng=rng)
        values = self._draws_from(self.model)(_checks.generator(rng))
        return labelled(values, self._times, self.graph.labels)

    def refit(self, values: ValuesLike | SeriesLike) -> "SARFit":
        """Fit other values on the same graph, with the same options."""
        return _estimate(values, self.graph, self.order, self.model.weights, self._adjust)

    @property
    def _bare(self) -> SimpleNamespace:
        return SimpleNamespace(standardized=self._standardized, sampler=self._sampler)

    def _sampler(
        self, copula: Any = None, dispersion: float = 0, stream: int | None = None
    ) -> Sampler:
        """The draws of a bootstrap."""
        if copula is not None or dispersion:
            raise InputError("a SAR fit has independent normal noise: no copula or dispersion")
        model = self.model
        if self._adjust and self.order and self.converged:
            beta = model.params.to_numpy()[1 : 1 + self.order]
            network = unbiased_network(beta, self._information, self.graph, model.weights)
            intercept = model.intercept - (network - beta) @ self._lag_means[: self.order]
            model = model.replace(intercept=intercept, network=network)
        return self._draws_from(model)

    def _draws_from(self, model: SAR) -> Sampler:
        if self._times is None:
            return model._sampler(self.graph)
        draw = model._sampler(self.graph, len(self._times) - 1, 0, self._values[0])
        return lambda rng: np.vstack([self._values[0], draw(rng)])

    def _labelled(self, values: np.ndarray, name: str) -> Any:
        if self._times is None:
            return pd.Series(values, self.graph.labels, name=name)
        return labelled(values, self._times[1:], self.graph.labels)

    def __repr__(self) -> str:
        return self.summary()


def _iterate(mixing: sparse.csr_array, shocks: np.ndarray, steps: int) -> np.ndarray:
    """Solve y = shocks + mixing y without factors, which fill in on most large networks."""
    values = shocks
    for _ in range(steps):
        values = shocks + mixing @ values
    return values


def _estimate(data: Any, graph: Any, order: int, weights: Weights | None, adjust: bool) -> SARFit:
    times = None
    if is_series(data):
        values, times, graph = align_series(data, graph)
        _memory.require(24 * (order + 2) * values.size, "a SAR fit to this series")
        values = np.array(values, float)
        if len(values) < 2:
            raise InputError("a SAR fit takes one value for each node, or two or more times")
        for time, node in np.argwhere(np.isnan(values))[:1]:
            raise InputError(
                f"the value is missing at time {times[time]}, node {str(graph.labels[node])!r}: "
                "SAR needs whole fields, so fill it in, or fit a run of complete times"
            )
    else:
        values, graph = complete_values(data, graph)
    found = maximum(values, graph, order, weights)
    coefficients: dict[str, Any] = {"intercept": found.intercept, "network": found.slopes[:order]}
    coefficients["ar"] = None if times is None else found.slopes[-1]
    return SARFit(
        model=SAR(**coefficients, sigma=found.sigma, weights=weights),
        graph=graph,
        loglik=found.loglik,
        converged=found.converged,
        _values=values,
        _standardized=found.standardized,
        _lag_means=found.means,
        _information=found.information,
        _times=times,
        _adjust=adjust,
    )
