"""Weekly sums, a Box-Cox transform and differences of a series, and their undoing in forecasts."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, TypeAlias, get_args

import numpy as np
import pandas as pd

from netsim import _checks
from netsim._types import SeriesLike
from netsim.errors import InputError, warn
from netsim.labelled.arrays import labelled
from netsim.labelled.labels import as_labels, locate
from netsim.labelled.series import unpack_series
from netsim.models.forecast import Forecast, restored
from netsim.models.restored import Transform

if TYPE_CHECKING:
    import xarray as xr

Day: TypeAlias = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]


@dataclass(frozen=True, eq=False, repr=False)
class Prepared:
    """What `prepare` returns.

    Attributes
    ----------
    series : xarray.DataArray
        The prepared series, to fit.
    original : xarray.DataArray
        The series after any weekly sums, on whose scale forecasts are restored.
    difference : int
    box_cox : float or None
        The power.
    shift : float
        What was added before the power was taken.
    """

    series: "xr.DataArray"
    original: "xr.DataArray"
    difference: int
    box_cox: float | None
    shift: float

    def restore(self, forecast: Forecast) -> Forecast:
        """A forecast from `series`, or from any stretch of it, on the scale of `original`.

        Each path is transformed back, so that bands and totals hold. After a Box-Cox transform the
        mean is that of the paths.
        """
        if not isinstance(forecast, Forecast):
            raise InputError("restore takes what Fit.forecast returns")
        order = locate(forecast.mean.get_index("node"), self.series.get_index("node"), "the series")
        transform = Transform(self.difference, self.box_cox, self.shift)
        times = self.original.get_index("time")
        return restored(forecast, transform, self.original.to_numpy()[:, order], times)

    def __repr__(self) -> str:
        steps = [f"the Box-Cox power {self.box_cox} of Y + {self.shift:g}"] * (
            self.box_cox is not None
        )
        steps += [f"{self.difference} difference(s)"] * (self.difference > 0)
        times, nodes = self.series.shape
        return f"A series of {times:,} times and {nodes:,} nodes" + (
            f", after {' and '.join(steps)}" * bool(steps)
        )


def prepare(
    series: SeriesLike,
    *,
    weekly: bool | Day = False,
    box_cox: float | Literal["auto"] | None = None,
    difference: int = 0,
) -> Prepared:
    """Sum days into weeks, transform, and take differences, in that order.

    The transform is ((Y + shift)^λ - 1) / λ, or log(Y + shift) at λ = 0 (Box and Cox 1964). If a
    value is not positive, the shift makes the least one 1.

    Parameters
    ----------
    series : DataArray, DataFrame or array
    weekly : bool or {"mon", ..., "sun"}
        Sum daily values into the weeks that end on this day, or with True on Sunday. A week is
        labelled by its last day, and is missing at a node that lacks one of its days.
    box_cox : float or "auto", optional
        The power λ, from 0 to 2. "auto" maximises the normal likelihood of all values together.
    difference : int
        How many times to take differences. Each drops the first row.

    Returns
    -------
    Prepared
    """
    values, times, labels = unpack_series(series)
    labels = pd.RangeIndex(values.shape[1]) if labels is None else as_labels(labels)
    if isinstance(weekly, str) or _checks.flag("weekly", weekly):
        last = _checks.choice("weekly", "sun" if weekly == 1 else weekly, get_args(Day))
        values, times = _weeks(values, times, last)
    transform = Transform.of(values := values.astype(float), difference, box_cox)
    made = labelled(transform.applied(values).copy(), times[transform.difference :], labels)
    return Prepared(made, labelled(values, times, labels), *transform)


def _weeks(values: np.ndarray, times: pd.Index, last: str) -> tuple[np.ndarray, pd.Index]:
    days = times.to_timestamp() if isinstance(times, pd.PeriodIndex) else times
    if not isinstance(days, pd.DatetimeIndex) or days.normalize().has_duplicates:
        raise InputError("weekly sums need a series whose times are dates, one for each day")
    weeks = pd.DataFrame(values, days).resample(f"W-{last.upper()}")
    if not len(whole := np.flatnonzero(weeks.size() == 7)):
        raise InputError("weekly sums need daily values, and no week here has its seven days")
    inside = slice(whole[0], whole[-1] + 1)
    if dropped := len(days) - weeks.size().iloc[inside].sum():
        warn(f"{dropped} day(s) at the ends of the series fill no whole week, and are left out")
    sums = weeks.sum(min_count=7).iloc[inside]
    return sums.to_numpy(), sums.index
