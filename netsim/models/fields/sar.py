"""Spatial autoregression of any order, fitted by maximum likelihood.

    y = α + Σ_l β_l T_l y + e        e ~ N(0, σ² I)        B = I - Σ_l β_l T_l
    loglik = ln det B - (n / 2) ln(2π σ²) - |B y - α|² / (2 σ²)

T_l averages over the nodes exactly l edges from a node, along the edges that it listens to. Given
β, the best α and σ² are the mean and variance of B y, so Newton's method searches over β alone.

Source: Chan, Han, Kennedy and Yam (2022), doi:10.1371/journal.pone.0275532.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from types import SimpleNamespace
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import ndtr, ndtri

from netsim import _checks, limits
from netsim._plain import plain
from netsim._types import GraphLike, ValuesLike, Weights
from netsim.errors import ConvergenceWarning, InputError, warn
from netsim.estimation.constraints import Constraints
from netsim.estimation.solver import Derivatives, maximise
from netsim.graphs.convert import as_graph
from netsim.graphs.graph import Graph
from netsim.graphs.stages import shared_weights
from netsim.models.fields import determinant as determinants
from netsim.models.fields.base import Field, complete_values, parameter_names
from netsim.models.fields.determinant import Determinant
from netsim.models.fields.elimination import sparse_factors

_CLOSE = 1e-6  # the squared length of the last step, in standard errors
_CONTRACTING = 0.99


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SAR(Field):
    """The field y = intercept + Σ_l network_l T_l y + e, with e independent N(0, sigma²).

    T_l averages over the nodes exactly l edges away, and gives 0 where there are none.

    Parameters
    ----------
    intercept : float
    network : float or sequence of float
        The coefficient of each stage. Absolute values that add up to less than 1 suit any graph.
    sigma : float
    weights : str, optional
        How T_l weighs nodes, as in `netsim.graphs.stage_weights`.
    """

    kind: ClassVar[str] = "sar"

    @classmethod
    def fit(
        cls, values: ValuesLike, graph: GraphLike, order: int = 1, *, weights: Weights | None = None
    ) -> "SARFit":
        """Estimate the model by maximum likelihood.

        Parameters
        ----------
        values : Series or array
            A number for each node.
        graph : Graph
        order : int
            The number of stages. With 0 the values are independent.
        weights : str, optional
            As in `netsim.graphs.stage_weights`.
        """
        order = _checks.integer("order", order, 0, limits.STAGES)
        fit = _estimate(*complete_values(values, graph), order, weights)
        if not fit.converged:
            warn("the SAR fit stopped short of a maximum of the likelihood", ConvergenceWarning)
        return fit

    def _sampler(self, graph: Any) -> Callable[[np.random.Generator], np.ndarray]:
        graph = as_graph(graph)
        solve = self._solver(graph)
        return lambda rng: solve(rng.normal(self.intercept, self.sigma, graph.n_nodes))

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

    @property
    def params(self) -> pd.Series:
        """The estimates of ``intercept``, ``network.S1``, ``network.S2`` and so on."""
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
    def nobs(self) -> int:
        """The number of nodes."""
        return self.graph.n_nodes

    @property
    def aic(self) -> float:
        """-2 loglik + 2 (order + 2)."""
        return -2 * self.loglik + 2 * (self.order + 2)

    @property
    def bic(self) -> float:
        """-2 loglik + (order + 2) ln n."""
        return -2 * self.loglik + math.log(self.nobs) * (self.order + 2)

    @cached_property
    def cov(self) -> pd.DataFrame:
        """The covariance of `params`, from the observed information."""
        slopes = np.full_like(self._information, np.nan)
        if self.converged:
            slopes = np.linalg.inv(self._information)
        loadings = np.vstack([-self._lag_means, np.eye(self.order)])  # α = ȳ - Σ β_l mean(T_l y)
        cov = loadings @ slopes @ loadings.T
        cov[0, 0] += self.sigma * self.sigma / self.nobs
        names = parameter_names(self.order)
        return pd.DataFrame(cov, names, names)

    @property
    def std_errors(self) -> pd.Series:
        """The standard errors of `params`."""
        return pd.Series(np.sqrt(np.diag(self.cov)), self.cov.index)

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided p-values for each coefficient being 0, by the normal law."""
        return 2 * ndtr(-(self.params / self.std_errors).abs())

    @property
    def standardized_residuals(self) -> pd.Series:
        """The residuals over `sigma`."""
        return pd.Series(self._standardized, self.graph.labels, name="residual", copy=True)

    @property
    def residuals(self) -> pd.Series:
        """B y - α."""
        return self.standardized_residuals * self.sigma

    @property
    def fitted(self) -> pd.Series:
        """α + Σ β_l T_l y: the values less the residuals."""
        return (self._values - self.residuals).rename("fitted")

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
        return (
            f"SAR({self.order}) on {self.nobs:,} nodes, by maximum likelihood"
            f"{'' if self.converged else ' (not converged)'}\n"
            f"{self.to_pandas().to_string(float_format='{:.4g}'.format)}\n"
            f"sigma {self.sigma:.4g}, loglik {self.loglik:.3f}, "
            f"AIC {self.aic:.3f}, BIC {self.bic:.3f}"
        )

    def simulate(self, *, rng: _checks.Seed = None) -> pd.Series:
        """Draw new values from the fitted model."""
        return self.model.simulate(self.graph, rng=rng)

    def refit(self, values: ValuesLike) -> "SARFit":
        """Fit other values on the same graph, with the same options."""
        return _estimate(*complete_values(values, self.graph), self.order, self.model.weights)

    @property
    def _bare(self) -> SimpleNamespace:
        return SimpleNamespace(standardized=self._standardized, sampler=self._sampler)

    def _sampler(
        self, copula: Any = None, dispersion: float = 0, stream: int | None = None
    ) -> Callable[[np.random.Generator], np.ndarray]:
        if copula is not None or dispersion:
            raise InputError("a SAR fit has independent normal noise: no copula or dispersion")
        return self.model._sampler(self.graph)

    def __repr__(self) -> str:
        return self.summary()


def _iterate(mixing: sparse.csr_array, shocks: np.ndarray, steps: int) -> np.ndarray:
    """Solve y = shocks + mixing y without factors, which fill in on most large networks."""
    values = shocks
    for _ in range(steps):
        values = shocks + mixing @ values
    return values


def _estimate(values: np.ndarray, graph: Graph, order: int, weights: Weights | None) -> SARFit:
    n, stages = len(values), shared_weights(graph, order, weights)
    if (deepest := sum(stage.nnz > 0 for stage in stages)) < order:
        raise InputError(f"stage {deepest + 1} has no pairs: the largest order here is {deepest}")
    if values.min() == values.max():
        raise InputError("the values are all equal, so sigma cannot be estimated")
    columns = np.array([values, *(stage @ values for stage in stages)])
    means = columns.mean(axis=1)
    unit = np.abs(values - means[0]).max()
    columns = (columns - means[:, None]) / unit
    gram = columns @ columns.T
    spectrum = np.linalg.eigvalsh(gram)
    if spectrum[0] <= 1e-14 * spectrum[-1]:
        raise InputError(
            "the values and their neighbours' means are collinear, as on a complete graph, so the "
            "network coefficients cannot be estimated"
        )
    beta, information, converged = np.zeros(order), np.zeros((0, 0)), True
    loglik = -n / 2 * math.log(gram[0, 0] / n)
    if order:
        objective = partial(_concentrated, gram, n, determinants.determinant(graph, order, weights))
        free = Constraints.free(order)
        beta, last, converged, _ = maximise(objective, beta, free, tolerance=_CLOSE, longest=0.9)
        loglik, information = last.objective + last.scores[0] @ (beta - last.at) / 2, last.hessian
        converged = converged and bool(np.linalg.eigvalsh(information)[0] > 0)
    contrast = np.append(1, -beta)
    residuals = contrast @ columns
    spread = math.sqrt(residuals @ residuals / n)
    return SARFit(
        model=SAR(intercept=contrast @ means, network=beta, sigma=spread * unit, weights=weights),
        graph=graph,
        loglik=loglik - n * (math.log(unit) + (math.log(2 * math.pi) + 1) / 2),
        converged=converged,
        _values=values,
        _standardized=residuals / spread,
        _lag_means=means[1:],
        _information=information,
    )


def _concentrated(
    gram: np.ndarray, n: int, determinant: Determinant, beta: np.ndarray
) -> Derivatives:
    """The likelihood at the best α and σ², from the Gram matrix of y and each T_l y."""
    logdet = determinant.value(beta) if beta.any() else 0.0
    if logdet == -np.inf:
        return Derivatives(logdet, np.zeros((1, len(beta))), None)
    products = gram[0] - beta @ gram[1:]  # of the residuals with y and each T_l y
    squares = products[0] - beta @ products[1:]
    pull, (slope, bend) = products[1:] / squares, determinant.slopes(beta, logdet)
    information = n * (gram[1:, 1:] / squares - 2 * np.outer(pull, pull)) - bend
    objective = logdet - n / 2 * math.log(squares / n)
    return Derivatives(objective, (slope + n * pull)[None], information, at=beta)
