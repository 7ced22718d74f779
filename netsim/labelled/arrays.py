"""Labels for arrays, put on only at the public edge."""

from collections import deque
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

if TYPE_CHECKING:
    import xarray as xr

_templates: "deque[tuple[pd.Index, pd.Index, xr.DataArray]]" = deque(maxlen=4)


def labelled(values: np.ndarray, times: pd.Index, nodes: pd.Index) -> "xr.DataArray":
    """A DataArray (time, node), or (path, time, node)."""
    # Building coordinates takes a tenth of a whole replicate, and loops ask for the same again.
    for known_times, known_nodes, template in _templates.copy():
        if known_nodes is nodes and template.shape == values.shape and known_times.identical(times):
            return template.copy(deep=False, data=values)
    import xarray as xr

    coords = {"time": times.rename("time"), "node": nodes.rename("node")}
    dims = ("path", "time", "node")[-values.ndim :]
    template = xr.DataArray(np.broadcast_to(0, values.shape), coords, dims)
    _templates.appendleft((times, nodes, template))
    return template.copy(deep=False, data=values)
