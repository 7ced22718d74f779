"""Covariates, which vary by node, by time or both, as arrays that broadcast to (time, node)."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd

from netsim import _checks
from netsim.errors import InputError
from netsim.graphs.align import as_numbers
from netsim.graphs.labels import as_labels, as_text, locate, positions


def named_covariates(covariates: Any) -> dict[str, Any]:
    """Each covariate under its name. The columns of a bare (node, k) array are z1, z2, ..."""
    if covariates is None:
        return {}
    if isinstance(covariates, pd.DataFrame):
        for key in {"node", "time"} & set(covariates.columns):
            covariates = covariates.set_index(key)
        as_labels(covariates.columns, "covariate")
    if isinstance(covariates, Mapping | pd.DataFrame):
        return {str(name): values for name, values in covariates.items()}
    if hasattr(covariates, "name"):
        return {"z1" if covariates.name is None else str(covariates.name): covariates}
    table = as_numbers(covariates, "covariates")
    if table.ndim not in (1, 2):
        raise InputError("covariates must be a table, or a mapping from names to values")
    columns = table.T if table.ndim == 2 else [table]
    return {f"z{number}": column for number, column in enumerate(columns, 1)}


def align_covariates(
    covariates: Any,
    labels: pd.Index,
    times: pd.Index,
    *,
    only: Collection[str] | None = None,
    any_times: bool = False,
) -> dict[str, np.ndarray]:
    """Arrays of shape (1, N), (T, 1) or (T, N), matched by label wherever there are labels.

    With ``any_times``, values with other time labels but the right length go by position.
    """
    named = named_covariates(covariates)
    for name in only or ():
        if name not in named:
            raise InputError(f"covariates lacks {name!r}{_checks.hint(name, named)}")
    return {
        name: _align(f"the covariate {name!r}", named[name], labels, times, any_times)
        for name in (named if only is None else only)
    }


def _align(
    what: str, values: Any, labels: pd.Index, times: pd.Index, any_times: bool
) -> np.ndarray:
    array, by_time, by_node = _axes(what, values, labels, times)
    if by_node is not None:
        array = array[:, locate(labels, as_labels(by_node), what)]
    if by_time is not None and not by_time.equals(times):
        found = _time_positions(times, by_time)
        if (found >= 0).all():
            array = array[found]
        elif not (any_times and len(by_time) == len(times)):
            raise InputError(
                f"{what} has no value at the times {_checks.listing(times[found < 0])}"
            )
    if len(array) not in (1, len(times)) or array.shape[1] not in (1, len(labels)):
        raise InputError(
            f"{what} has the shape {array.shape}, for {len(times)} times and {len(labels)} nodes"
        )
    for time, node in np.argwhere(np.isnan(array))[:1]:
        place = [f"time {times[time]}"] * (len(array) > 1)
        place += [f"node {str(labels[node])!r}"] * (array.shape[1] > 1)
        raise InputError(f"{what} is missing at {', '.join(place) or 'every node'}")
    return np.ascontiguousarray(array, float)


def _time_positions(times: pd.Index, among: pd.Index) -> np.ndarray:
    if not among.is_unique:
        raise InputError("a covariate has the same time more than once")
    found = among.get_indexer(times)
    if (found < 0).any():
        return as_text(among.astype(str)).get_indexer(as_text(times.astype(str)))
    return found


def _axes(
    what: str, values: Any, labels: pd.Index, times: pd.Index
) -> tuple[np.ndarray, pd.Index | None, pd.Index | None]:
    """The values with the axes (time, node), and the labels of those axes that have any."""
    if hasattr(values, "dims"):
        if not set(values.dims) <= {"time", "node"}:
            raise InputError(f"{what} may have only the dimensions 'time' and 'node'")
        both = values.expand_dims([dim for dim in ("time", "node") if dim not in values.dims])
        array = as_numbers(both.transpose("time", "node"), what)
        return array, values.indexes.get("time"), values.indexes.get("node")
    values = pd.Series(values) if isinstance(values, Mapping) else values
    array = as_numbers(values, what)
    if isinstance(values, pd.DataFrame):
        return array, values.index, values.columns
    index = values.index if isinstance(values, pd.Series) else None
    if array.ndim == 2:
        return array, None, None
    if array.ndim != 1:
        raise InputError(f"{what} must vary by node, by time or both")
    if _by_node(what, len(array), index, labels, times):
        return array[None, :], None, index
    return array[:, None], index, None


def _by_node(
    what: str, size: int, index: pd.Index | None, labels: pd.Index, times: pd.Index
) -> bool:
    if index is not None:
        if index.name in ("node", "time"):
            return bool(index.name == "node")
        if not (positions(labels, as_labels(index)) >= 0).any():
            return size == len(labels) and not (_time_positions(times, index) >= 0).any()
        if not (_time_positions(times, index) >= 0).any():
            return True
    if size == len(labels) == len(times) > 1:
        raise InputError(
            f"{what} could vary by node or by time: name its index 'node' or 'time', "
            f"or give it the shape (1, {size}) or ({size}, 1)"
        )
    return size != len(times)
