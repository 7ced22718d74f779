"""Forecasts of any fitted model, with intervals from simulated paths."""

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, get_args

import numpy as np
import pandas as pd

from netsim import _checks, _pickles
from netsim._checks import Seed
from netsim._plain import plain
from netsim._types import Numbers, SeriesLike
from netsim.errors import InputError, warn
from netsim.estimation.rows import Inputs
from netsim.labelled.arrays import labelled
from netsim.labelled.labels import as_labels, locate
from netsim.labelled.series import actual_values
from netsim.labelled.times import times_after
from netsim.models.adjustment import Adjustment
from netsim.models.paths import Drawing, Origin, Paths
from netsim.models.restored import Restored, Transform

if TYPE_CHECKING:
    import xarray as xr

Over: TypeAlias = Literal["node", "time", "both"]

_FEW_TIMES = 20

HUB_LEVELS = np.array([0.01, 0.025, *np.arange(1, 20) / 20, 0.975, 0.99])
"""The quantiles that forecast hubs ask for: the median, and the ends of 11 intervals."""


class Forecast:
    """What `Fit.forecast` returns. Its arrays have the dimensions (time, node).

    Paths are drawn on first use, so the mean of a linear model costs none.

    Attributes
    ----------
    level : float
        The coverage of the intervals.
    """

    def __init__(self, ahead: Paths, times: pd.Index, last: Hashable = None) -> None:
        self._ahead, self._times, self._labels = ahead, times, ahead.inputs.graph.labels
        self.level, self._last = ahead.level, last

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

    def total(
        self, over: Over = "node", *, nodes: Sequence[Hashable] | None = None
    ) -> pd.DataFrame:
        """The forecast of a sum, with an interval from the paths' sums.

        Parameters
        ----------
        over : {"node", "time", "both"}
            What to sum over. There is then a row for each time, for each node, or one in all.
        nodes : list of labels, optional
            Only these, such as the districts of one region.

        Returns
        -------
        DataFrame
            With the columns ``mean``, ``lower`` and ``upper``. A sum over nodes leaves out those
            that have no forecast, with a warning.
        """
        _checks.choice("over", over, get_args(Over))
        chosen = np.arange(len(self._labels))
        if nodes is not None:
            wanted = as_labels([nodes] if np.isscalar(nodes) else list(nodes))
            chosen = np.unique(locate(wanted, self._labels, "the forecast"))
        if over != "time" and (lacking := np.isnan(self._ahead.mean[-1, chosen])).any():
            left_out, chosen = self._labels[chosen[lacking]], chosen[~lacking]
            warn(f"the sum leaves out {_checks.listing(left_out)}, for which there is no forecast")
        if over != "time" and self._ahead.adjustment and len(self._ahead.history) < _FEW_TIMES:
            warn(
                f"{len(self._ahead.history)} times say little of how nodes move together: if they "
                "do, the interval of a sum may cover less than its level"
            )
        if not len(chosen):
            raise InputError("there is no forecast to sum: choose other nodes")
        rows = {
            "node": self._times.rename("time"),
            "time": self._labels[chosen].rename("node"),
            "both": pd.Index(["total"], name="sum"),
        }
        mean, paths = (summed(v[..., chosen], over) for v in (self._ahead.mean, self._ahead.paths))
        lower, upper = self._ahead.ends(paths)
        return pd.DataFrame({"mean": mean, "lower": lower, "upper": upper}, rows[over])

    def quantiles(self, levels: Numbers | None = None, *, target: str = "value") -> pd.DataFrame:
        """The paths' quantiles, as the long table that forecast hubs take.

        Parameters
        ----------
        levels : list of float, optional
            By default the hubs' 23: 0.01, 0.025, 0.05, 0.10, ..., 0.95, 0.975 and 0.99.
        target : str
            The hub's name for what is forecast.

        Returns
        -------
        DataFrame
            With the columns ``reference_date`` (the series' last time), ``target``, ``horizon``,
            ``target_end_date``, ``location``, ``output_type``, ``output_type_id`` (the level) and
            ``value``. A node without a forecast has no rows.
        """
        asked = HUB_LEVELS if levels is None else _checks.numbers("levels", levels)
        shares = np.unique([_checks.number("a level", x, 0, 1, strict=True) for x in asked])
        if not len(shares):
            raise InputError("levels is empty: leave it out for the hubs' 23")
        values = np.moveaxis(self._ahead.quantiles(self._ahead.paths, shares), 0, -1)
        step, node, level = known = np.nonzero(~np.isnan(values))
        columns = {
            "reference_date": pd.Index([self._last]).repeat(len(step)),
            "target": target,
            "horizon": step + 1,
            "target_end_date": self._times[step],
            "location": self._labels[node],
            "output_type": "quantile",
            "output_type_id": shares[level],
            "value": values[known].astype(np.int64 if self._ahead.counts else float),
        }
        return pd.DataFrame(columns)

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
        ahead, undone = self._ahead, None
        if isinstance(ahead, Restored):
            undone, ahead = (tuple(ahead.transform), ahead.history), ahead.transformed
        return {n: getattr(ahead, n) for n in names} | {
            "inputs": ahead.inputs._asdict(),
            "adjustment": ahead.adjustment and ahead.adjustment.state(),
            "undone": undone,
            "times": self._times,
            "last": self._last,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = _pickles.forecast_state(state)
        adjustment = state.get("adjustment") and Adjustment.restored(state["adjustment"])
        ahead = Inputs(**state["inputs"])
        origin = Origin(
            state["history"], adjustment.fitted.rows.inputs if adjustment else ahead, ahead
        )
        drawing = Drawing(state["count"], state["level"], state["stream"])
        paths = Paths(state["model"], adjustment, origin, drawing, state["seed"])
        if undone := state.get("undone"):
            paths = Restored(paths, Transform(*undone[0]), undone[1])
        Forecast.__init__(self, paths, state["times"], state.get("last"))

    def _labelled(self, values: np.ndarray) -> "xr.DataArray":
        return labelled(values.copy(), self._times, self._labels)


def summed(values: np.ndarray, over: Over) -> np.ndarray:
    """Sums of (..., time, node), which keep one axis for the rows of `Forecast.total`."""
    sums = values.sum(axis=-2 if over == "time" else -1)
    return sums.sum(axis=-1, keepdims=True) if over == "both" else sums


def restored(
    forecast: Forecast, transform: Transform, series: np.ndarray, times: pd.Index
) -> Forecast:
    """The forecast of a stretch of the transformed series, on the scale of the series itself."""
    ahead, made, lost = forecast._ahead, transform.applied(series), transform.difference
    if not lost and transform.power is None:
        return forecast
    # A fit of a bare array knows no times, and is taken to begin where the series does.
    for end in [*(np.flatnonzero(times[lost:] == forecast._last) + 1), len(ahead.history)]:
        rows = made[:end][-len(ahead.history) :]
        if rows.shape == ahead.history.shape and np.allclose(rows, ahead.history, equal_nan=True):
            history, last = series[: end + lost], times[end + lost - 1]
            after = times_after(times[: end + lost], ahead.inputs.steps)
            return Forecast(Restored(ahead, transform, history), after, last)
    raise InputError("this forecast does not continue the prepared series: fit its .series")


def paths_of(forecast: Forecast, actual: Any) -> tuple[Paths, np.ndarray]:
    """A forecast as arrays, and the actual values in their order."""
    return forecast._ahead, actual_values(actual, forecast._times, forecast._labels)
