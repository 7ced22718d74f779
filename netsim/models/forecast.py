"""Forecasts of any fitted model, with intervals from simulated paths."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from netsim import _checks, _pickles
from netsim._checks import Seed
from netsim._plain import plain
from netsim._types import SeriesLike
from netsim.estimation.rows import Inputs
from netsim.labelled.arrays import labelled
from netsim.labelled.series import actual_values
from netsim.models.paths import Paths

if TYPE_CHECKING:
    import xarray as xr


class Forecast:
    """What `Fit.forecast` returns. Its arrays have the dimensions (time, node).

    Paths are drawn on first use, so the mean of a linear model costs none.

    Attributes
    ----------
    level : float
        The coverage of the intervals.
    """

    def __init__(self, ahead: Paths, times: pd.Index) -> None:
        self._ahead, self._times, self._labels = ahead, times, ahead.inputs.graph.labels
        self.level = ahead.level

    @property
    def mean(self) -> "xr.DataArray":
        """The point forecast."""
        return self._labelled(self._ahead.mean)

    @property
    def lower(self) -> "xr.DataArray":
        """The lower end of the equal-tailed interval."""
        return self._labelled(self._ahead.interval[0])

    @property
    def upper(self) -> "xr.DataArray":
        """Its upper end. For counts an interval covers at least ``level``."""
        return self._labelled(self._ahead.interval[1])

    @property
    def paths(self) -> "xr.DataArray":
        """The simulated paths (path, time, node)."""
        return self._labelled(self._ahead.paths)

    def pit(self, actual: SeriesLike, *, rng: Seed = None) -> "xr.DataArray":
        """The randomised rank of each actual value among the paths, from 0 to 1.

        This probability integral transform is uniform when the forecast's law is right.
        """
        values = actual_values(actual, self._times, self._labels)
        return self._labelled(self._ahead.pit(values, _checks.generator(rng)))

    def to_pandas(self) -> pd.DataFrame:
        """A row for each time and node, with the columns ``mean``, ``lower`` and ``upper``."""
        index = pd.MultiIndex.from_product([self._times, self._labels], names=["time", "node"])
        arrays = zip(
            ("mean", "lower", "upper"), (self._ahead.mean, *self._ahead.interval), strict=True
        )
        return pd.DataFrame({name: values.ravel() for name, values in arrays}, index)

    def to_dict(self) -> dict[str, Any]:
        """The labels, and the mean and intervals as lists by time of lists by node."""
        times = self._times if self._times.dtype.kind in "iuf" else self._times.astype(str)
        labels = {"time": times.to_list(), "node": self._labels.to_list()}
        lower, upper = self._ahead.interval
        return plain(
            labels | {"level": self.level, "mean": self._ahead.mean, "lower": lower, "upper": upper}
        )

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self._ahead.mean, dtype)

    def __repr__(self) -> str:
        paths = f"{self.level:.0%} intervals from {self._ahead.count:,} paths"
        return f"{type(self._ahead.model).__name__} forecast, with {paths}\n{self.to_pandas()}"

    def __getstate__(self) -> dict[str, Any]:
        names = ("model", "history", "count", "level", "seed", "stream")
        inputs = self._ahead.inputs._asdict()
        return {n: getattr(self._ahead, n) for n in names} | {
            "inputs": inputs,
            "times": self._times,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = _pickles.forecast_state(state)
        times, inputs = state.pop("times"), Inputs(**state.pop("inputs"))
        Forecast.__init__(self, Paths(inputs=inputs, **state), times)

    def _labelled(self, values: np.ndarray) -> "xr.DataArray":
        return labelled(values.copy(), self._times, self._labels)


def paths_of(forecast: Forecast, actual: Any) -> tuple[Paths, np.ndarray]:
    """A forecast as arrays, and the actual values in their order."""
    return forecast._ahead, actual_values(actual, forecast._times, forecast._labels)
