"""The network autocorrelation function and its partial form, by lag and stage.

With Y_t the series less each node's mean, W_r the weights of stage r, and λ the largest column
norm of the sum of W_r over all stages,

    nacf(h, r) = Σ_t Y_{t+h}' (W_r + I) Y_t / ((1 + λ) Σ_t Y_t' Y_t).

Source: Nason, Salnikov and Cortina-Borja (2023).
"""

from typing import Any

import numpy as np
import xarray as xr

from netsim import _checks, limits
from netsim._types import GraphLike, SeriesLike, Weights
from netsim.errors import InputError
from netsim.estimation.losses import Squares
from netsim.estimation.regression import Regression
from netsim.estimation.rows import Inputs
from netsim.estimation.terms import lag_terms
from netsim.graphs.graph import derived
from netsim.graphs.panel import align_series
from netsim.graphs.stages import all_stages_norm, shared_weights
from netsim.models.means.linear import Linear


def nacf(
    series: SeriesLike, graph: GraphLike, lags: int, stages: int, *, weights: Weights | None = None
) -> xr.DataArray:
    """How a node's value goes with its own and its neighbours' values some steps earlier.

    Missing values count as their node's mean.

    Parameters
    ----------
    series : DataArray, DataFrame or array
        Axes (time, node).
    graph : Graph
    lags, stages : int
        The largest lag and the deepest stage.
    weights : str, optional
        As in `netsim.graphs.stage_weights`.

    Returns
    -------
    DataArray
        Axes (lag, stage), both from 1, with values between -1 and 1.
    """
    grid = _Grid(series, graph, lags, stages, weights)
    columns = [grid.correlations(grid.values, grid.lags, stage) for stage in grid.stages]
    return grid.labelled(np.transpose(columns), "nacf")


def pnacf(
    series: SeriesLike, graph: GraphLike, lags: int, stages: int, *, weights: Weights | None = None
) -> xr.DataArray:
    """The `nacf` that is left once shorter lags and nearer stages are regressed out.

    At lag h and stage r it is the `nacf` of the least-squares residuals of GNAR(h - 1, [r - 1,
    ...]), or at lag 1 of a regression on the r - 1 nearer stages alone. As in R's GNAR, these
    regressions have no intercept, and equal weights when h > 1. Values that die away beyond lag p
    and stage s suggest GNAR(p, [s, ...]). The arguments and result are those of `nacf`.
    """
    grid = _Grid(series, graph, lags, stages, weights)
    table = [
        [grid.correlations(grid.residuals(lag, stage), [lag], stage)[0] for stage in grid.stages]
        for lag in grid.lags
    ]
    return grid.labelled(np.array(table), "pnacf")


class _Grid:
    """A checked series, and what all its lags and stages share."""

    def __init__(
        self, series: Any, graph: Any, lags: int, stages: int, weights: str | None
    ) -> None:
        values, _, self.graph = align_series(series, graph)
        self.values, self.weights = values.astype(float, copy=False), weights
        self.lags = list(range(1, _checks.integer("lags", lags, 1, limits.LAGS) + 1))
        self.stages = list(range(1, _checks.integer("stages", stages, 1, limits.STAGES) + 1))
        self.matrices = shared_weights(self.graph, len(self.stages), weights)
        if (deepest := sum(matrix.nnz > 0 for matrix in self.matrices)) < stages:
            raise InputError(f"no node has a stage {deepest + 1}: the deepest is {deepest}")
        self.norm = derived(
            self.graph, ("all stages", weights), lambda: all_stages_norm(self.graph, weights)
        )

    def correlations(self, values: np.ndarray, lags: list[int], stage: int) -> np.ndarray:
        if len(values) <= max(lags):
            raise InputError(f"{len(self.values)} times are too few for the lag {max(lags)}")
        present = ~np.isnan(values)
        means = np.nansum(values, axis=0) / np.maximum(present.sum(axis=0), 1)
        centred = np.where(present, values - means, 0)
        total = np.vdot(centred, centred)
        if total <= 1e-24 * np.nansum(self.values**2):
            raise InputError("the series, or what shorter lags leave of it, does not vary in time")
        mixed = centred + centred @ self.matrices[stage - 1].T
        products = [np.vdot(centred[lag:], mixed[:-lag]) for lag in lags]
        return np.array(products) / ((1 + self.norm) * total)

    def residuals(self, lag: int, stage: int) -> np.ndarray:
        if lag == stage == 1:
            return self.values
        terms = lag_terms([stage - 1] * max(lag - 1, 1), staged=True)
        terms = terms[1:] if lag == 1 else terms
        mean = Linear(terms=tuple(terms), weights=self.weights if lag == 1 else "equal")
        rows = mean.rows(self.values, Inputs(self.graph, len(self.values), {}))
        if rows.count <= len(terms):
            raise InputError(f"{len(self.values)} times are too few for the lag {lag}")
        regression = Regression(mean, rows, Squares())
        at_zero = regression.derivatives(np.zeros(len(terms)))
        # Residuals are defined even where the coefficients are not.
        theta = np.linalg.lstsq(at_zero.hessian, at_zero.scores.sum(axis=0))[0]
        return rows.response - regression.means(theta)

    def labelled(self, table: np.ndarray, name: str) -> xr.DataArray:
        return xr.DataArray(table, {"lag": self.lags, "stage": self.stages}, name=name)
