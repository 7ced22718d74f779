"""Distances on the globe."""

import numpy as np
import pandas as pd

from netsim import _checks
from netsim.errors import InputError
from netsim.labelled.headers import find_named

EARTH_RADIUS_KM = 6371.0088


def great_circle(start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """Kilometres between points given as (longitude, latitude) in degrees, by the haversine."""
    start, end = np.radians(start), np.radians(end)
    half = np.sin((end - start) / 2) ** 2
    chord = half[..., 1] + np.cos(start[..., 1]) * np.cos(end[..., 1]) * half[..., 0]
    return 2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.minimum(chord, 1)))


def unbroken(lon: np.ndarray) -> np.ndarray:
    """Longitudes of a region without a jump of 360° in it, as there is at the date line."""
    known = np.unique(lon[np.isfinite(lon)])
    gaps = np.diff(known)
    if not len(gaps) or gaps.max() <= 180 or known[-1] - known[0] > 360:
        return lon
    return np.where(lon <= known[gaps.argmax()], lon + 360, lon)


def node_columns(nodes: pd.DataFrame, names: list[str], purpose: str) -> np.ndarray:
    """Columns of a table of nodes, which must be there and be numbers at every node."""
    found = {name: find_named(nodes.columns, name) for name in names}
    if absent := [name for name, column in found.items() if column is None]:
        raise InputError(
            f"{purpose} needs {_checks.listing(absent)} for each node: "
            "attach a table with graph.with_nodes(table), --nodes on the command line, or nodes "
            "in a study's graph"
        )
    columns = nodes.iloc[:, list(found.values())]
    values = columns.apply(pd.to_numeric, errors="coerce").to_numpy(float, na_value=np.nan)
    if (faults := ~np.isfinite(values)).any():
        row, column = np.argwhere(faults)[0]
        raise InputError(f"node {str(nodes.index[row])!r} has no number for {names[column]!r}")
    if "lat" in names and (np.abs(values[:, names.index("lat")]) > 90).any():
        raise InputError("'lat' must be in degrees, from -90 to 90")
    return values
