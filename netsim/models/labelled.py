"""Labels for arrays, put on only at the public edge."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

if TYPE_CHECKING:
    import xarray as xr


def labelled(values: np.ndarray, times: pd.Index, nodes: pd.Index) -> "xr.DataArray":
    """A DataArray (time, node), or (path, time, node)."""
    import xarray as xr

    coords = {"time": times.rename("time"), "node": nodes.rename("node")}
    return xr.DataArray(values, coords, ("path", "time", "node")[-values.ndim :])


def times_after(times: pd.Index, steps: int) -> pd.Index:
    """The labels that continue an evenly spaced index, or else the rows' numbers from 0."""
    if isinstance(times, pd.PeriodIndex):
        return pd.period_range(times[-1] + 1, periods=steps)
    if isinstance(times, pd.DatetimeIndex) and len(times) > 2 and (step := times.inferred_freq):
        return pd.date_range(times[-1], periods=steps + 1, freq=step)[1:]
    if times.dtype.kind in "iufM" and len(times) > 1:
        gaps = np.diff(times)
        if gaps[0] and np.allclose(gaps / gaps[0], 1):
            return pd.Index(times[-1] + gaps[0] * np.arange(1, steps + 1))
    return pd.RangeIndex(len(times), len(times) + steps)
