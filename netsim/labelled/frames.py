"""A series from a table, wide or long, whether it came from a file or from pandas."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
import pandas as pd

from netsim import _checks, _memory
from netsim.errors import InputError, warn
from netsim.labelled import headers
from netsim.labelled.advice import option
from netsim.labelled.labels import as_labels, as_text, as_typed
from netsim.labelled.layout import (
    PLAIN,
    Layout,
    among,
    column_of,
    columns_of,
    listed,
    no_node,
    node_labels,
    rows_where,
    without,
)
from netsim.labelled.remarks import has_words, remark_columns
from netsim.labelled.stamps import ask_for_time, date_column, season_start, stamps_of, time_columns
from netsim.labelled.strata import crossing, refuse_repeats
from netsim.labelled.times import on_even_times, shown, unwrapped

Unpacked: TypeAlias = tuple[np.ndarray, pd.Index, pd.Index]
ToNumbers: TypeAlias = Callable[[pd.DataFrame], np.ndarray]


def transposed() -> str:
    """The complaint about a table that has a row for each node."""
    return (
        "the table looks transposed: a series has a row for each time and a column for each node; "
        f"turn it, or give {option(transpose=True)}"
    )


def frame_numbers(frame: pd.DataFrame) -> np.ndarray:
    """The cells of a DataFrame, with NaN for every kind of missing value."""
    kinds = {dtype.kind for dtype in set(frame.dtypes)}
    if kinds <= set("iub") and not frame.isna().to_numpy().any():
        return frame.to_numpy(np.int64)
    if kinds <= set("iubf"):
        return frame.to_numpy(float, na_value=np.nan)
    numbers = frame.astype(object).apply(pd.to_numeric, errors="coerce").to_numpy(float)
    if (faults := np.isnan(numbers) & frame.notna().to_numpy()).any():
        row, column = np.argwhere(faults)[0]
        cell = f"{headers.place(frame.index, row)}, column {str(frame.columns[column])!r}"
        raise InputError(f"{cell}: {frame.iat[row, column]!r} is not a number")
    return numbers


def unpack_frame(
    frame: pd.DataFrame, to_numbers: ToNumbers = frame_numbers, layout: Layout = PLAIN
) -> Unpacked:
    """The values, times and node labels of a table. Without a time column, its index is time."""
    frame = _flat(frame, layout)
    if frame.empty:
        raise InputError("the series needs at least one time and one node")
    timed = columns_of(frame.columns, layout.time, "time")
    if not timed and not isinstance(frame.index, pd.DatetimeIndex):
        timed = time_columns(frame)
    if not timed and headers.folded(frame.columns[0]) == "node" and frame.iloc[:, 0].is_unique:
        raise InputError(transposed())
    counted = frame.index.name is None and frame.index.dtype.kind in "iu"
    if counted and not layout.time and (layout.node or layout.value or _has_text(frame)):
        timed = _unnamed_time(frame, timed, layout)
    if len(timed) == frame.shape[1]:
        raise InputError("the series needs at least one time and one node")
    passing = rows_where(frame, layout.where)
    keep = np.all(list(passing.values()), axis=0) if passing else slice(None)
    rows = frame.iloc[keep] if passing else frame
    stamps = stamps_of(rows, timed) if timed else rows.index
    nodes = columns_of(frame.columns, layout.node, "node") or _node_column(
        rows, stamps, timed, list(passing), layout
    )
    if nodes:
        return _from_long(frame, timed, nodes, passing, to_numbers, layout)
    return _from_wide(without(rows, [*timed, *passing]), stamps, to_numbers, layout)


def on_axis(
    values: np.ndarray, times: pd.Index, layout: Layout, heading: object = None
) -> tuple[np.ndarray, pd.Index]:
    """As `on_even_times`, with absent rows as the layout has them."""
    seasonal = headers.unit_of(heading) in ("week", "month")
    if layout.absent != "zero" or not layout.cumulative:
        return on_even_times(values, times, absent=layout.absent, seasonal=seasonal)
    # Nothing new was counted, so a total stays as it was. Infinity marks it meanwhile.
    marked = np.column_stack([values, np.ones(len(values))])
    marked, times = on_even_times(marked, times, absent="zero", seasonal=seasonal)
    values, known = marked[:, :-1], (marked[:, -1:] > 0) & ~np.isinf(marked[:, :-1])
    last = np.maximum.accumulate(np.where(known, np.arange(len(values))[:, None], -1))
    return np.where(last < 0, 0, np.take_along_axis(values, last, axis=0)), times


def kept_nodes(
    frame: pd.DataFrame, keyed: list[int], layout: Layout
) -> tuple[pd.Series, np.ndarray]:
    """The labels of the rows that the layout does not exclude, and which rows those are."""
    nodes = node_labels(frame, keyed, blanks=True)
    kept = ~_excluded(nodes, layout) if layout.exclude else np.ones(len(nodes), bool)
    if (nodes[kept] == "").any():
        remedy = option(exclude=[*(layout.exclude or ()), ""])
        raise InputError(f"{no_node(frame, keyed, nodes)}: to leave out such rows, give {remedy}")
    return nodes[kept], kept


def _excluded(labels: pd.Series | pd.Index, layout: Layout) -> np.ndarray:
    """Which labels the layout excludes. One that is not there is a slip."""
    for name in layout.exclude or ():
        if not among(labels, name).any():
            hint = _checks.hint(name, labels.unique()[:10_000])
            raise InputError(f"there is no node {str(name)!r} to exclude{hint}")
    found = among(labels, layout.exclude, exact_first=True)
    if found.all():
        raise InputError("every node is excluded")
    return found


def _flat(frame: pd.DataFrame, layout: Layout) -> pd.DataFrame:
    """With one level of columns, and any index that is not the time among them."""
    named = [*(layout.time or ()), *(layout.node or ()), *(layout.where or ())]
    index = frame.index
    if index.nlevels > 1 or headers.folded(index.name) in headers.NODE or index.name in named:
        frame = frame.reset_index(allow_duplicates=True)
    if frame.columns.nlevels > 1 and len(frame.columns.unique(0)) == 1:
        frame = frame.droplevel(0, axis=1)  # as a pivot leaves it
    return frame


def _has_text(frame: pd.DataFrame) -> bool:
    return any(dtype.kind in "OM" for dtype in set(frame.dtypes))


def _unnamed_time(frame: pd.DataFrame, named: list[int], layout: Layout) -> list[int]:
    """Rows that are merely counted are not the time if a column of dates is."""
    if len(named) > 1 or (named and headers.folded(frame.columns[named[0]]) in headers.MOMENT):
        return named
    if (dated := date_column(frame, named, text=False)) is not None:
        return [dated]
    if not named and frame.index.is_unique:
        ask_for_time(frame, [*(layout.node or ()), *listed(layout.value)])
    return named


def _node_column(
    frame: pd.DataFrame,
    stamps: pd.Series | pd.Index,
    timed: list[int],
    strata: list[int],
    layout: Layout,
) -> list[int]:
    """Where a long table keeps its labels, unasked; nowhere in a wide one."""
    rest = [k for k in range(frame.shape[1]) if k not in timed]
    if len(rest) > 1:
        one_node = len(rest) - len(strata) == 1 and len(strata) == 1
        long = not stamps.is_unique or layout.value is not None or one_node
        # A column that `where` holds to one value labels the nodes only if no other can.
        for columns in ([k for k in rest if k not in strata], rest):
            named = headers.find(frame.columns[columns], headers.NODE if long else ["node"])
            if named is not None:
                return [columns[named]]
    rest = [k for k in rest if k not in strata]
    if stamps.is_unique:
        if layout.value is not None:
            raise InputError(
                "value picks a column of a long table, and this one is wide: each time comes once"
            )
        return []
    keys, others = pd.factorize(stamps)[0], frame.iloc[:, rest]
    likely = crossing(keys, others)
    if (
        len(rest) == 2
        and 0 in likely
        and max(keys.max() + 1, others.iloc[:, 0].nunique()) <= len(keys) / 2
    ):
        return rest[:1]
    if likely and (layout.value is not None or has_words(others.iloc[:, likely[0]])):
        names = [str(others.columns[k]) for k in likely]
        row = int(stamps.duplicated().argmax())
        where = {**(layout.where or {}), names[0]: shown(others.iat[0, likely[0]])}
        wide = f"; if it is wide, keep one stratum with {option(where=where)}"
        raise InputError(
            f"the time {shown(stamps.array[row])} appears more than once, so the table looks long, "
            f"with its nodes in {_checks.listing(names)}: pick one, as with {option(node=names[0])}"
            + wide
            * (layout.value is None)
        )
    return []


def _from_wide(
    cells: pd.DataFrame, stamps: pd.Series | pd.Index, to_numbers: ToNumbers, layout: Layout
) -> Unpacked:
    times = layout.times(stamps)
    if isinstance(stamps, pd.Series):
        cells = _without_spare_times(cells, stamps.name, layout)
    if layout.exclude:
        cells = cells.loc[:, ~_excluded(cells.columns, layout)]
    if times.has_duplicates:
        what = f"the time {shown(times[times.duplicated()][0])}"
        if headers.unit_of(stamps.name) in ("week", "month") and times.dtype.kind in "iu":
            what = f"without a column 'year', {what}"
        words = cells.loc[:, [has_words(cells.iloc[:, k]) for k in range(cells.shape[1])]]
        refuse_repeats(what, pd.factorize(times)[0], words, layout.where, [])
    if (remarks := remark_columns(cells)).any() and not remarks.all():
        warn(f"left out {_checks.listing(cells.columns[remarks])}, as text and not a node")
        cells = cells.loc[:, ~remarks]
    if cells.empty:
        raise InputError("the series needs at least one time and one node")
    labels = as_labels(cells.columns, "column")
    return *on_axis(to_numbers(cells), times, layout, stamps.name), labels


def _without_spare_times(cells: pd.DataFrame, used: object, layout: Layout) -> pd.DataFrame:
    spare = np.array([headers.names_time(name) for name in cells.columns], bool)
    if not spare.any():
        return cells
    if used in cells.columns[spare]:
        raise InputError(f"the column {str(used)!r} appears more than once")
    warn(f"took the time from {str(used)!r}, and left out {_checks.listing(cells.columns[spare])}")
    return cells.loc[:, ~spare]


def _from_long(
    frame: pd.DataFrame,
    timed: list[int],
    keyed: list[int],
    passing: dict[int, np.ndarray],
    to_numbers: ToNumbers,
    layout: Layout,
) -> Unpacked:
    if set(timed) & set(keyed):
        raise InputError("the time and the node must be in different columns")
    frame, counted = _in_scope(frame, timed, keyed, passing, layout)
    nodes, kept = kept_nodes(frame, keyed, layout)
    frame, counted = (frame, counted) if kept.all() else (frame[kept], counted[kept])
    stamps = stamps_of(frame, timed) if timed else frame.index
    (rows, steps), (columns, labels) = pd.factorize(layout.times(stamps)), pd.factorize(nodes)
    columns, labels = _respelled(columns, labels, rows)
    size = len(steps) * len(labels)
    _memory.require(24 * size, f"a series of {len(steps):,} times and {len(labels):,} nodes")
    others = without(frame, [*timed, *keyed])
    value = _value_column(others, columns, layout, [frame.columns[k] for k in passing])
    cells = (rows * len(labels) + columns)[counted]
    if not counted.all():
        others = others[counted]
    if (again := pd.Index(cells).duplicated()).any():
        step, node = divmod(cells[again.argmax()], len(labels))
        what = f"node {str(labels[node])!r} at the time {shown(steps[step])}"
        refuse_repeats(what, cells, without(others, [value]), layout.where, [*frame.columns[keyed]])
    numbers = to_numbers(others.iloc[:, [value]])[:, 0]
    values: np.ndarray
    if size == len(cells) or (layout.absent == "zero" and not layout.cumulative):
        values = np.zeros(size, numbers.dtype)
    else:
        values = np.full(size, np.inf if layout.absent == "zero" else np.nan)  # see `on_axis`
    values[cells] = numbers
    if size > len(cells) and layout.absent is None:
        sign = "" if (numbers == 0).any() else "no row holds a 0, so they may be zeros: "
        warn(
            f"{size - len(cells):,} pairs of time and node have no row: taken as missing, not 0; "
            f"{sign}if nothing was counted there, give {option(absent='zero')}"
        )
    values, steps = values.reshape(len(steps), -1), steps.rename("time")
    if steps.dtype.kind in "iu":  # the first node alone may not show where a season starts
        seasonal = headers.unit_of(stamps.name) in ("week", "month")
        start = season_start(steps[rows].to_series(), columns, seasonal=seasonal)
        order = (unwrapped(steps, *start) if start else steps).argsort()
        values, steps = values[order], steps[order]
    return *on_axis(values, steps, layout, stamps.name), as_labels(labels)


def _respelled(
    columns: np.ndarray, labels: pd.Index, rows: np.ndarray
) -> tuple[np.ndarray, pd.Index]:
    """Labels such as Ash and ASH are one node, under the commoner, if they never share a time."""
    groups, distinct = pd.factorize(as_text(labels).map(as_typed))
    if len(distinct) == len(labels):
        return columns, labels
    times, nodes = np.divmod(pd.unique(rows * len(labels) + columns), len(labels))
    clashing = groups[nodes][pd.Index(times * len(labels) + groups[nodes]).duplicated()]
    commonest = pd.Series(np.bincount(columns)).groupby(groups).transform("idxmax").to_numpy()
    into = np.where(np.isin(groups, clashing), np.arange(len(labels)), commonest)
    if (moved := into != np.arange(len(labels))).any():
        warn(f"took {_checks.listing(labels[moved])} for {_checks.listing(labels[into[moved]])}")
    columns, kept = pd.factorize(into[columns])
    return columns, labels[kept]


def _in_scope(
    frame: pd.DataFrame,
    timed: list[int],
    keyed: list[int],
    passing: dict[int, np.ndarray],
    layout: Layout,
) -> tuple[pd.DataFrame, np.ndarray]:
    """The rows whose times and nodes belong to the series, and which of them give its values.

    Where absent rows are zeros, a time or node belongs to it even if only other strata list it.
    """
    scope, counted = np.ones((2, len(frame)), bool)
    for passes in passing.values():
        stratum = layout.absent == "zero" and all(
            _cuts_through(passes, [frame.iloc[:, k] for k in axis] or [frame.index])
            for axis in (timed, keyed)
        )
        (counted if stratum else scope)[~passes] = False
    return (frame, counted) if scope.all() else (frame[scope], counted[scope])


def _cuts_through(passes: np.ndarray, keys: list[pd.Series | pd.Index]) -> bool:
    """Whether some time or node has rows that pass and rows that do not."""
    groups = pd.Series(passes).groupby([np.asarray(key) for key in keys], sort=False)
    return bool((groups.min() != groups.max()).any())


def _value_column(
    others: pd.DataFrame, nodes: np.ndarray, layout: Layout, strata: list[object]
) -> int:
    if layout.value is not None:
        return column_of(others.columns, layout.value, "value")
    if (named := headers.find(others.columns, ["value"])) is not None:
        return named
    rest = [k for k, name in enumerate(others.columns) if name not in strata]
    rest = [k for k in rest if not headers.names_time(others.columns[k])]
    remarks = remark_columns(others.iloc[:, rest]) if len(rest) > 1 else [False] * len(rest)
    numeric = [k for k, remark in zip(rest, remarks, strict=True) if not remark]
    if len(numeric) == 1:
        return numeric[0]
    if not numeric:
        raise InputError("the long table has no column of numbers beside its times and nodes")
    varied = max(numeric, key=lambda k: others.iloc[:, k].groupby(nodes).nunique().sum())
    names, example = others.columns[numeric], str(others.columns[varied])
    raise InputError(
        f"the long table could take its values from {_checks.listing(names, 12)}: "
        f"name one column 'value', or pick it, as with {option(value=example)}"
    )
