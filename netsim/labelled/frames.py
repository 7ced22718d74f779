"""A series from a table, wide or long, whether it came from a file or from pandas."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from netsim import _checks, _memory
from netsim.errors import InputError, warn
from netsim.labelled import headers
from netsim.labelled.dates import Spelling, as_times
from netsim.labelled.labels import as_labels, whole_labels
from netsim.labelled.times import is_even, on_even_times, shown

Unpacked: TypeAlias = tuple[np.ndarray, pd.Index, pd.Index]
ToNumbers: TypeAlias = Callable[[pd.DataFrame], np.ndarray]

TRANSPOSED = (
    "the table looks transposed: a series has a row for each time and a column for each node"
)
_JOINED = {
    ("year", "month", "day"): "{}-{}-{}",
    ("year", "week"): "{}-W{}",
    ("year", "month"): "{}-{}",
    ("year", "quarter"): "{}-Q{}",
}


def frame_numbers(frame: pd.DataFrame) -> np.ndarray:
    """The cells of a DataFrame, with NaN for every kind of missing value."""
    kinds = {dtype.kind for dtype in set(frame.dtypes)}
    if kinds <= set("iub") and not frame.isna().to_numpy().any():
        return frame.to_numpy(np.int64)
    if kinds <= set("iubf"):
        return frame.to_numpy(float, na_value=np.nan)
    numbers = frame.astype(object).apply(pd.to_numeric, errors="coerce").to_numpy(float)
    for row, column in np.argwhere(np.isnan(numbers) & frame.notna().to_numpy())[:1]:
        cell = f"{headers.place(frame.index, row)}, column {str(frame.columns[column])!r}"
        raise InputError(f"{cell}: {frame.iat[row, column]!r} is not a number")
    return numbers


def unpack_frame(
    frame: pd.DataFrame,
    to_numbers: ToNumbers = frame_numbers,
    *,
    dayfirst: bool | None = None,
    value: str | None = None,
) -> Unpacked:
    """The values, times and node labels of a table. Without a time column, its index is time."""
    if frame.index.nlevels > 1 or (headers.folded(frame.index.name) in headers.NODE):
        frame = frame.reset_index(allow_duplicates=True)
    if frame.columns.nlevels > 1 and len(frame.columns.unique(0)) == 1:
        frame = frame.droplevel(0, axis=1)  # as a pivot leaves it
    stamps, cells = _split_time(frame)
    if len(cells.columns) == 0 or len(cells) == 0:
        raise InputError("the series needs at least one time and one node")
    node = _node_column(cells, stamps)
    if node is not None:
        times = as_times(stamps, Spelling(dayfirst))
        values, times, labels = _widened(cells, times, node, value, to_numbers)
    else:
        if value is not None:
            raise InputError("value= picks a column of a long table, and this one is wide")
        labels, times = as_labels(cells.columns, "column"), as_times(stamps, Spelling(dayfirst))
        _refuse_repeats(times, cells.index, lambda row: f"the time {shown(times[row])}")
        values = to_numbers(cells)
    return *on_even_times(values, times), labels


def time_columns(names: pd.Index) -> list[int]:
    """The column that tells the time, or those that do so together, as year and week."""
    if (found := headers.find(names, headers.MOMENT)) is not None:
        return [found]
    known = [headers.folded(name) for name in names]
    for words in (*_JOINED, *zip(reversed(headers.CALENDAR))):
        if set(words) <= set(known):
            return [known.index(word) for word in words]
    return [0] if list(names[:1]) == ["t"] else []


def _split_time(frame: pd.DataFrame) -> tuple[pd.Series, pd.DataFrame]:
    found = [] if isinstance(frame.index, pd.DatetimeIndex) else time_columns(frame.columns)
    if not found:
        if list(frame.columns[:1].map(headers.folded)) == ["node"] and frame.iloc[:, 0].is_unique:
            raise InputError(TRANSPOSED)
        return frame.index.to_series(), frame
    stamps = frame.iloc[:, found[0]]
    if len(found) > 1:
        layout = _JOINED[tuple(map(headers.folded, frame.columns[found]))]
        parts = [whole_labels(frame.iloc[:, column]) for column in found]
        stamps = pd.Series(list(map(layout.format, *parts)), frame.index)
    cells = frame.iloc[:, np.delete(np.arange(frame.shape[1]), found)]
    spare = cells.columns.map(headers.folded).isin(headers.TIME)
    if spare.any():
        used, unused = frame.columns[found], cells.columns[spare]
        if (repeated := used.intersection(unused)).size:
            raise InputError(f"the column {_checks.listing(repeated)} appears more than once")
        warn(f"took the time from {_checks.listing(used)}, and left out {_checks.listing(unused)}")
    return stamps, cells.loc[:, ~spare]


def _node_column(cells: pd.DataFrame, stamps: pd.Series) -> int | None:
    """Where a long table keeps its labels; None for a wide one."""
    named = headers.find(cells.columns, headers.NODE)
    if cells.shape[1] < 2 or stamps.is_unique:
        return headers.find(cells.columns, ["node"]) if cells.shape[1] > 1 else None
    if named is not None or cells.shape[1] > 2:
        return named
    labels = cells.iloc[:, 0]
    crossed = labels.nunique() > 1 and max(stamps.nunique(), labels.nunique()) <= len(cells) / 2
    return 0 if crossed and not pd.MultiIndex.from_arrays([stamps, labels]).has_duplicates else None


def _widened(
    cells: pd.DataFrame, times: pd.Index, node: int, value: str | None, to_numbers: ToNumbers
) -> Unpacked:
    others = cells.iloc[:, np.arange(cells.shape[1]) != node]
    names = [str(name) for name in others.columns]
    if value is not None:
        column: int | None = names.index(_checks.choice("value", value, names))
    else:
        column = 0 if len(names) == 1 else headers.find(names, ["value"])
    if column is None:
        raise InputError(
            f"the long table could take its values from {_checks.listing(names)}: "
            "name one column 'value', or pick it with value="
        )
    nodes = whole_labels(cells.iloc[:, node])
    for row in np.flatnonzero(nodes.isna() | (nodes == ""))[:1]:
        raise InputError(f"{headers.place(cells.index, row)} has no node")
    (rows, steps), (columns, labels) = pd.factorize(times), pd.factorize(nodes)
    _refuse_repeats(
        pd.Index(rows * len(labels) + columns),
        cells.index,
        lambda row: f"node {str(nodes.iloc[row])!r} at the time {shown(times[row])}",
    )
    size = len(steps) * len(labels)
    _memory.require(16 * size, f"a series of {len(steps):,} times and {len(labels):,} nodes")
    numbers = to_numbers(others.iloc[:, [column]])[:, 0]
    values = np.empty(size, numbers.dtype) if size == len(cells) else np.full(size, np.nan)
    values[rows * len(labels) + columns] = numbers
    if size > len(cells):
        warn(f"{size - len(cells):,} pairs of time and node have no row: taken as missing, not 0")
    return values.reshape(len(steps), -1), steps.rename("time"), as_labels(labels)


def _refuse_repeats(keys: pd.Index, index: pd.Index, what: Callable[[Any], str]) -> None:
    for row in np.flatnonzero(keys.duplicated())[:1]:
        first, second = (
            headers.place(index, (keys == keys[row]).argmax()),
            headers.place(index, row),
        )
        raise InputError(f"{what(row)} appears more than once, in {first} and {second}")


def reads_as_times(texts: Any, *, even: bool = False, dates: bool = False) -> bool:
    """Whether these could be the times of a series; on request, gapless ones or dates."""
    for dayfirst in (True, False):
        with suppress(InputError):
            times = as_times(pd.Series(np.asarray(texts)), Spelling(dayfirst))
            if times.dtype.kind != "M":  # only dates depend on dayfirst
                return not dates and times.dtype.kind in "iuf" and (not even or is_even(times))
            if not even or is_even(times):
                return True
    return False
