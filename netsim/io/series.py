"""Reading a series."""

import io
from typing import TYPE_CHECKING

import pandas as pd

from netsim.io.text import FilePath, read_text
from netsim.io.write import unprotected

if TYPE_CHECKING:
    import xarray as xr


def read_series(path: FilePath) -> "xr.DataArray":
    """Read a series with the axes (time, node)."""
    import xarray as xr

    return xr.DataArray(read_series_frame(path))


def read_series_frame(path: FilePath) -> pd.DataFrame:
    """As `read_series`, without the cost of importing xarray."""
    frame = pd.read_csv(io.StringIO(read_text(path)), index_col=0, float_precision="round_trip")
    if frame.index.dtype.kind != "i":
        frame.index = pd.to_datetime(frame.index, format="ISO8601")
    frame.columns = pd.Index([unprotected(label) for label in frame.columns], dtype=object)
    return frame.rename_axis(index="time", columns="node")
