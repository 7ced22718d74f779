"""Covariates, which vary by node, by time or both, as arrays that broadcast to (time, node)."""

from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from netsim import _checks
from netsim.errors import InputError
from netsim.labelled import headers
from netsim.labelled.labels import as_labels, keyed_like, locate, positions
from netsim.labelled.meeting import rows_at, sides, time_positions
from netsim.labelled.remarks import has_words
from netsim.labelled.series import as_numbers
from netsim.labelled.times import shown


@dataclass(frozen=True, eq=False)
class _Keyed:
    """A value for each node, with the other columns of its table that could label them."""

    values: pd.Series
    keys: pd.DataFrame


def named_covariates(covariates: Any) -> dict[str, Any]:
    """Each covariate under its name. The columns of a bare (node, k) array are z1, z2, ..."""
    if covariates is None:
        return {}
    if isinstance(covariates, pd.DataFrame):
        covariates = _indexed(covariates)
        as_labels(covariates.columns, "covariate")
        if covariates.index.name == "node" and (keys := _other_labels(covariates)):
            rest = covariates.drop(columns=keys).items()
            return {str(name): _Keyed(values, covariates[keys]) for name, values in rest}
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
    needed: np.ndarray | bool = True,
    whose: str = "the series",
) -> dict[str, np.ndarray]:
    """Arrays of shape (1, N), (T, 1) or (T, N), matched by label wherever there are labels.

    Values of the right length go by position in time if their rows are merely numbered from 0, or
    with ``any_times``, which is for the steps of a simulation. With no ``times`` they must vary
    by node alone. A value may be missing where it is not ``needed`` (time, node), and the
    covariate's mean then stands in.
    """
    named = named_covariates(covariates)
    for name in only or ():
        if name not in named:
            raise InputError(f"covariates lacks {name!r}{_checks.hint(name, named)}")
    aligned = {}
    for name in named if only is None else only:
        what = f"the covariate {name!r}"
        array, both = _align(what, named[name], labels, times, any_times, whose)
        aligned[name] = _complete(what, array, labels, times, needed, both)
    return aligned


def future_covariates(
    covariates: Any, known: dict[str, np.ndarray], labels: pd.Index, times: pd.Index
) -> dict[str, np.ndarray]:
    """Those ``known`` from a fit, at the times of a forecast."""
    given = named_covariates(covariates)
    if given and not given.keys() & known.keys():
        raise InputError(f"the model was fitted without {_checks.listing(given)}")
    for name, values in known.items():
        if len(values) > 1 and name not in given:
            raise InputError(f"{name!r} varies by time: give its future values in covariates")
    shared = [name for name in known if name in given]
    for name in shared:  # the fit tells along which axis a bare list runs
        if isinstance(given[name], list | tuple | np.ndarray) and known[name].shape[1] == 1:
            bare = as_numbers(given[name], f"the covariate {name!r}")
            given[name] = bare[:, None] if bare.ndim == 1 else bare
    return known | align_covariates(given, labels, times, only=shared, whose="the forecast")


def _align(
    what: str, values: Any, labels: pd.Index, times: pd.Index, any_times: bool, whose: str
) -> tuple[np.ndarray, str]:
    """The values, and both spans of time if some time is not among the covariate's."""
    array, by_time, by_node = _axes(what, values, labels, times)
    if not len(times) and (by_time is not None or len(array) != 1):
        raise InputError(f"{what} must have one value for each node, and not vary by time")
    if by_node is not None:
        array = array[:, locate(labels, as_labels(by_node), what)]
    both = ""
    if by_time is not None and not by_time.equals(times):
        steps = any_times and times.dtype.kind in "iu"
        found = rows_at(times, by_time, what, whose, any_times=steps)
        array = np.vstack([array, np.full(array.shape[1], np.nan)])[found]
        both = f": {sides(times, by_time, 'it', whose)}" if (found < 0).any() else ""
    if len(array) not in (1, len(times)) or array.shape[1] not in (1, len(labels)):
        raise InputError(
            f"{what} has the shape {array.shape}, for {len(times)} times and {len(labels)} nodes"
        )
    return np.ascontiguousarray(array, float), both


def _complete(
    what: str,
    array: np.ndarray,
    labels: pd.Index,
    times: pd.Index,
    needed: np.ndarray | bool,
    both: str,
) -> np.ndarray:
    missing = np.isnan(array)
    if not missing.any():
        return array
    if (faults := missing if missing.all() else missing & needed).any():
        time, node = np.argwhere(faults)[0]
        place = [f"time {shown(times[time])}"] * (len(array) == len(times))
        place += [f"node {str(labels[node])!r}"] * (array.shape[1] > 1)
        raise InputError(f"{what} has no value at {', '.join(place) or 'any node'}{both}")
    return np.where(missing, np.nanmean(array), array)


def _has_any(times: pd.Index, index: pd.Index) -> bool:
    with suppress(InputError):
        return len(times) > 0 and bool((time_positions(times, index, "") >= 0).any())
    return False


def _other_labels(table: pd.DataFrame) -> list[Any]:
    return [n for n, c in table.items() if c.dtype.kind == "O" and has_words(c) and c.is_unique]


def _indexed(table: pd.DataFrame) -> pd.DataFrame:
    """A table with its columns of times and nodes, if it has any, as its index."""
    column = headers.find(table.columns, headers.MOMENT)
    if column is not None and "time" not in table and table.dtypes.iloc[column].kind in "OM":
        table = table.rename(columns={table.columns[column]: "time"})
    keys = [key for key in ("time", "node") if key in table.columns]
    return table.set_index(keys) if keys else table


def _axes(
    what: str, values: Any, labels: pd.Index, times: pd.Index
) -> tuple[np.ndarray, pd.Index | None, pd.Index | None]:
    """The values with the axes (time, node), and the labels of those axes that have any."""
    if isinstance(values, _Keyed):
        values = values.values.set_axis(keyed_like(values.keys, labels).index)
    if hasattr(values, "dims"):
        if not set(values.dims) <= {"time", "node"}:
            raise InputError(f"{what} may have only the dimensions 'time' and 'node'")
        both = values.expand_dims([dim for dim in ("time", "node") if dim not in values.dims])
        array = as_numbers(both.transpose("time", "node"), what)
        return array, values.indexes.get("time"), values.indexes.get("node")
    values = pd.Series(values) if isinstance(values, Mapping) else values
    if isinstance(values, pd.DataFrame) and (indexed := _indexed(values)) is not values:
        values = indexed.squeeze(axis=1)
    if isinstance(values, pd.Series) and values.index.nlevels > 1:
        if set(values.index.names) != {"time", "node"} or not values.index.is_unique:
            raise InputError(f"{what} needs one row for each 'time' and 'node'")
        values = values.unstack("node")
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
        if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex) or headers.names_time(index.name):
            return False
        if not (positions(labels, as_labels(index)) >= 0).any():
            return size == len(labels) != len(times) and not _has_any(times, index)
        numbered = index.equals(pd.RangeIndex(len(times)))
        if not (numbered or _has_any(times, index)):
            return True
    if size == len(labels) == len(times) > 1:
        raise InputError(
            f"{what} could vary by node or by time: name its index 'node' or 'time', "
            f"or give it the shape (1, {size}) or ({size}, 1)"
        )
    return size != len(times)
