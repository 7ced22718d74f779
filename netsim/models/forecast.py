"""Forecasts of any fitted model, with intervals from simulated paths."""

import copy
import math
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from netsim import _checks, _memory, limits
from netsim._checks import Seed
from netsim._plain import plain
from netsim.kernels.noise import AdditiveNoise
from netsim.labelled.arrays import labelled
from netsim.labelled.covariates import future_covariates
from netsim.labelled.series import actual_values
from netsim.labelled.times import times_after
from netsim.models.simulation import Simulation

if TYPE_CHECKING:
    import xarray as xr

    from netsim.models.base import Model
    from netsim.models.fit import Fit

_CELLS_AT_ONCE = 2**14


class Forecast:
    """What `Fit.forecast` returns. Its arrays have the dimensions (time, node).

    Paths are drawn on first use, so the mean of a linear model costs none.

    Attributes
    ----------
    level : float
        The coverage of the intervals.
    """

    def __init__(
        self,
        simulation: Simulation,
        history: np.ndarray,
        times: pd.Index,
        paths: int,
        level: float,
        rng: np.random.Generator,
    ) -> None:
        self.level = level
        self._simulation, self._model, self._graph = simulation, simulation.model, simulation.graph
        self._history, self._times = history, times
        self._shape = (paths, len(times), self._graph.n_nodes)
        self._seed = rng.integers(2**63, size=2)  # now, so that the order of use changes nothing
        self._mean = self._iterated(rng) if self._model._linear else self._drawn[1].mean(axis=0)

    @property
    def mean(self) -> "xr.DataArray":
        """The point forecast."""
        return self._labelled(self._mean)

    @property
    def lower(self) -> "xr.DataArray":
        """The lower end of the equal-tailed interval."""
        return self._labelled(self._interval[0])

    @property
    def upper(self) -> "xr.DataArray":
        """Its upper end. For counts an interval covers at least ``level``."""
        return self._labelled(self._interval[1])

    @property
    def paths(self) -> "xr.DataArray":
        """The simulated paths (path, time, node)."""
        return self._labelled(self._paths)

    def pit(self, actual: Any, *, rng: Seed = None) -> "xr.DataArray":
        """The randomised rank of each actual value among the paths, from 0 to 1.

        This probability integral transform is uniform when the forecast's law is right.
        """
        values = actual_values(actual, self._times, self._graph.labels)
        below, ties = (self._paths < values).sum(axis=0), (self._paths == values).sum(axis=0)
        ranks = below + _checks.generator(rng).random(values.shape) * (ties + 1)
        unknown = np.isnan(values + self._mean)
        return self._labelled(np.where(unknown, np.nan, ranks / (len(self._paths) + 1)))

    def to_pandas(self) -> pd.DataFrame:
        """A row for each time and node, with the columns ``mean``, ``lower`` and ``upper``."""
        index = pd.MultiIndex.from_product(
            [self._times, self._graph.labels], names=["time", "node"]
        )
        arrays = zip(("mean", "lower", "upper"), (self._mean, *self._interval), strict=True)
        return pd.DataFrame({name: values.ravel() for name, values in arrays}, index)

    def to_dict(self) -> dict[str, Any]:
        """The labels, and the mean and intervals as lists by time of lists by node."""
        times = self._times if self._times.dtype.kind in "iuf" else self._times.astype(str)
        labels = {"time": times.to_list(), "node": self._graph.labels.to_list()}
        lower, upper = self._interval
        return plain(
            labels | {"level": self.level, "mean": self._mean, "lower": lower, "upper": upper}
        )

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self._mean, dtype)

    def __repr__(self) -> str:
        paths = f"{self.level:.0%} intervals from {self._shape[0]:,} paths"
        return f"{type(self._model).__name__} forecast, with {paths}\n{self.to_pandas()}"

    def _iterated(self, rng: np.random.Generator) -> np.ndarray:
        """The path without noise, which is the exact mean of a linear model."""
        quiet, mean = copy.copy(self._simulation), np.empty(self._shape[1:])
        quiet.law = AdditiveNoise(np.zeros(self._graph.n_nodes), math.inf)
        quiet.fill(rng, mean)
        return mean

    @cached_property
    def _drawn(self) -> np.ndarray:
        """The paths, and their conditional means."""
        paths, steps, _ = self._shape
        _memory.require(24 * math.prod(self._shape), f"{paths:,} paths of {steps:,} steps")
        drawn, rng = np.empty((2, *self._shape)), np.random.default_rng(self._seed)
        self._simulation.fill(rng, drawn[0], drawn[1])
        return drawn

    @property
    def _paths(self) -> np.ndarray:
        return self._drawn[0]

    @cached_property
    def _interval(self) -> np.ndarray:
        ends = [(1 - self.level) / 2, (1 + self.level) / 2]
        method = "inverted_cdf" if self._model.counts else "weibull"
        return np.quantile(self._paths, ends, axis=0, method=method)  # type: ignore[call-overload]

    def _log_mass(self, values: np.ndarray) -> np.ndarray:
        """Each step's exact conditional mass, averaged over the paths that lead to it."""
        (paths, means), last = self._drawn, self._history[-self._model.lags :]
        mass = partial(self._model._log_mass, self._graph)
        first = mass(last[None], values[:1], means[:1, :1])[0]  # the same on every path
        if len(values) == 1:
            return first
        later, batch = np.full(values[1:].shape, -np.inf), max(_CELLS_AT_ONCE // values.size, 1)
        for start in range(0, len(paths), batch):
            some = paths[start : start + batch, :-1]
            past = np.hstack([np.tile(last[1:], (len(some), 1, 1)), some])
            masses = mass(past, values[1:], means[start : start + batch, 1:])
            with np.errstate(invalid="ignore"):
                later = np.logaddexp(later, np.logaddexp.reduce(masses))
        return np.vstack([first, later - math.log(len(paths))])

    def _labelled(self, values: np.ndarray) -> "xr.DataArray":
        return labelled(values.copy(), self._times, self._graph.labels)


def forecast_fit(
    fit: "Fit",
    model: "Model",
    steps: int,
    paths: int,
    level: float,
    covariates: Any,
    rng: np.random.Generator,
) -> Forecast:
    """See `Fit.forecast`."""
    steps = _checks.integer("steps", steps, 1, limits.STEPS)
    paths = _checks.integer("paths", paths, 1, limits.DRAWS)
    level = _checks.number("level", level, 0, 1, strict=True)
    graph, history = fit.graph, fit._design.series
    _memory.require(32 * steps * graph.n_nodes, f"a forecast of {steps:,} steps")
    times = times_after(fit._times, steps)
    future = future_covariates(covariates, fit._covariates, graph.labels, times)
    simulation = Simulation(
        model, graph, steps, burn_in=0, start=history[-model.lags :], covariates=future, gaps=True
    )
    return Forecast(simulation, history, times, paths, level, rng)
