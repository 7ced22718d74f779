"""Reading a series: wide, long, or with a row for each node."""

import dataclasses
import os
from functools import partial
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from netsim._types import SeriesLike
from netsim.errors import InputError, warn
from netsim.io.formats import load
from netsim.io.numbers import narrowed, parse, to_numbers
from netsim.io.table import Table, label, unprotected_labels, without_row_count
from netsim.io.text import FilePath, check_options, reading
from netsim.labelled import headers, totals
from netsim.labelled.advice import as_keywords, option, spelled
from netsim.labelled.dates import Calendar
from netsim.labelled.frames import Unpacked, transposed, unpack_frame
from netsim.labelled.labels import as_labels, as_text
from netsim.labelled.layout import Absent, Columns, Layout, Where, listed
from netsim.labelled.remarks import has_words
from netsim.labelled.series import as_numbers, as_table, unpack_series
from netsim.labelled.stamps import ask_for_time, date_column, reads_as_times, time_columns
from netsim.labelled.times import year_length
from netsim.labelled.turned import times_across, unpack_turned

if TYPE_CHECKING:
    import xarray as xr


def read_series(
    path: FilePath | SeriesLike,
    *,
    time: Columns | None = None,
    node: Columns | None = None,
    value: str | None = None,
    where: Where | None = None,
    exclude: Columns | None = None,
    absent: Absent | None = None,
    cumulative: bool | None = None,
    totals: bool | None = None,
    transpose: bool | None = None,
    dayfirst: bool | None = None,
    calendar: Calendar | None = None,
    header: bool | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
    name: str | None = None,
) -> "xr.DataArray":
    """Read a series: a time column and a column for each node, or rows of time, node and value.

    The file may be delimited text, a workbook, Parquet, netCDF, a NumPy array or R's data, and may
    be compressed. Where it needs an option, a message names it.

    Parameters
    ----------
    path : str, path or table
        A table that is in memory already takes the same options.
    time : str or list of str, optional
        The column of times, or a year or season with its week, its month, or its month and day.
    node : str or list of str, optional
        The column of labels in a long or transposed table. Several are joined by ", ".
    value : str, optional
        The column of values, in a long table that has several.
    where : dict, optional
        The value, or list of values, that a row must have in each of these columns.
    exclude : str or list of str, optional
        Nodes to leave out.
    absent : {"missing", "zero"}, optional
        What a time and node without a row is. By default it is missing, with a warning. An empty
        cell is always missing.
    cumulative : bool, optional
        Whether the values are running totals, to be turned into new counts. The first total is the
        first count, unless it is over ten times any later one. That, and a step at which a total
        falls, are missing. By default, values that look like totals are kept with a warning.
    totals : bool, optional
        True keeps a node that is the sum of all the others, or a last column named so.
    transpose : bool, optional
        Whether the file has a row for each node, with times among its headers.
    dayfirst : bool, optional
        Whether 01/03/2020 is the first of March.
    calendar : {"iso", "mmwr"}, optional
        Whether numbered weeks are ISO 8601's, from Monday, or the US MMWR's, from Sunday. By
        default they are ISO's, unless the header or a week 53 tells otherwise.
    header : bool, optional
        Whether a first row of numbers holds labels. Without one, nodes are numbered from 0.
    decimal : {".", ","}, optional
        The decimal mark.
    encoding : str, optional
        The encoding of a text file.
    name : str, optional
        The sheet, netCDF variable or R object, in a file that has several.

    Returns
    -------
    DataArray
        Axes (time, node). Labels are text, in the file's order. Times are sorted numbers or
        dates, with a row for every step. NaN is missing.
    """
    frame = read_series_frame(**locals())
    import xarray as xr

    return xr.DataArray(frame.to_numpy(copy=True), [frame.index, frame.columns], ("time", "node"))


def read_series_frame(
    path: FilePath | SeriesLike,
    *,
    header: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    name: str | None = None,
    **options: Any,
) -> pd.DataFrame:
    """As `read_series`, without the cost of importing xarray. ``options`` make a `Layout`."""
    check_options(decimal, header=header)
    layout = Layout(**options)
    if not isinstance(path, str | os.PathLike) and isinstance(
        table := as_table(path), pd.DataFrame
    ):
        with spelled(as_keywords, unless_set=True):
            return _mended(*_from_object(table, layout), layout)
    with reading(path) as file:
        held = load(file, name, encoding)
        if isinstance(held, Table):
            return _mended(*_from_text(held, layout, header, decimal), layout)
        return _mended(*_from_object(held, layout), layout)


def _mended(values: np.ndarray, times: pd.Index, nodes: pd.Index, layout: Layout) -> pd.DataFrame:
    if times.dtype.kind == "O" and not isinstance(times, pd.PeriodIndex):
        warn(f"times such as {times[0]!r} are not dates: numbered the rows from 1, in order")
        times = pd.RangeIndex(1, len(times) + 1)
    if not layout.totals:
        values, nodes = totals.without_grand_total(values, nodes)
    if layout.cumulative:
        values = totals.new_counts(values, times, nodes)
    elif layout.cumulative is None:
        totals.warn_if_running(values)
    columns = as_text(nodes).rename("node")
    frame = pd.DataFrame(narrowed(values), times.rename("time"), columns, copy=False)
    frame.attrs[totals.CHECKED] = True
    return frame


def _from_object(held: Any, layout: Layout) -> Unpacked:
    if not hasattr(held, "T") or hasattr(held, "nnz") or hasattr(type(held), "geometry"):
        raise InputError("holds a graph, a map or a sparse matrix, not a series")
    if not isinstance(held, pd.DataFrame):
        values, times, named = unpack_series(held.T if layout.transpose else held, layout)
        labels = as_labels(range(values.shape[1])) if named is None else named
        held, layout = (
            pd.DataFrame(values, times, labels),
            dataclasses.replace(layout, transpose=False),
        )
    if layout.transpose:
        described = any(dtype.kind == "O" for dtype in held.dtypes) or "node" in held or layout.node
        if not described or held.index.dtype.kind not in "iu" or held.index.name is not None:
            held = held.rename_axis(held.index.name or "node").reset_index(allow_duplicates=True)
        values, times, nodes = unpack_turned(held, layout)
    else:
        values, times, nodes = unpack_frame(held, layout=layout)
    return as_numbers(values, "the series"), times, nodes


def _from_text(table: Table, layout: Layout, header: bool | None, decimal: str | None) -> Unpacked:
    numbers = partial(to_numbers, delimiter=table.delimiter, decimal=decimal)
    if header is None and not layout.transpose and reads_as_times(table.cells[0, :1]):
        raise InputError(
            f"line {table.lines[0]} starts with {table.cells[0, 0]!r}, so it may be data or a "
            "header: put 'time' and the nodes' labels above the columns, or give "
            f"{option(header=True)} or {option(header=False)}"
        )
    if not layout.totals:
        named = layout.node or layout.value  # then a last column 'total' is a measure
        table = table.without_total_row() if named else table.without_totals()
    frame = table.frame(header is not False)
    if frame.empty:
        raise InputError("has a header and no rows")
    if layout.transpose:
        counted = frame.shape[1] > 2 and has_words(frame.iloc[:, 1])
        frame = without_row_count(frame) if counted else frame
        return unpack_turned(unprotected_labels(frame), layout, numbers)
    if layout.time or time_columns(frame.iloc[:, 1:]):
        frame = frame if "" in (layout.time or ()) else without_row_count(frame)
    if layout.transpose is None and not layout.time:
        _refuse_transposed(frame)
    if not layout.time:
        frame = _with_time(frame, layout)
    if header is False and not layout.time:
        frame.columns = ["time", *map(str, range(frame.shape[1] - 1))]
    values, times, nodes = unpack_frame(unprotected_labels(frame), numbers, layout)
    if "" in nodes:
        # The first column may go without a label, unless the times are in another.
        column = next((k for k, name in enumerate(table.cells[0, 1:], 2) if not label(name)), 1)
        raise InputError(f"column {column} has values and no label in line {table.lines[0]}")
    if year_length(times, seasonal=True) and not any(map(headers.unit_of, frame.columns)):
        warn(f"the times run from {times[0]} past the year's end to {times[-1]}: kept that order")
    return values, times, nodes


def _refuse_transposed(frame: pd.DataFrame) -> None:
    names = frame.columns[1:]
    # Most headers are labels, and a few tell so.
    groups = times_across(names) if times_across(names[:: 1 + len(names) // 50]) else {}
    for prefix, group in groups.items():
        if len(group) > 1 and _are_times_across(frame, list(group.values()), prefix):
            raise InputError(f"{transposed()}; if it is not, give {option(transpose=False)}")


def _are_times_across(frame: pd.DataFrame, across: list[Any], prefix: str) -> bool:
    """Whether headers that read as times are likelier the times than the first column is."""
    first, heading = frame.iloc[:, 0], frame.columns[0]
    alone = not prefix and len(across) == frame.shape[1] - 1
    timed = headers.names_time(heading) and reads_as_times(first)
    if reads_as_times(across, dates=True) and not reads_as_times(first, dates=True):
        if all(str(name).isdigit() and len(name) == 6 for name in across):  # or codes of places
            return not timed and reads_as_times(across, even=True)
        return alone or not timed
    if prefix or not reads_as_times(across):
        return False
    if not alone:  # such as years, after a name and a code
        untimed = not time_columns(frame) and has_words(first) and not reads_as_times(first)
        return untimed and reads_as_times(across, even=True)
    named = headers.folded(heading) in headers.NODE
    return first.is_unique and (named or (reads_as_times(across, even=True) and _are_labels(first)))


def _are_labels(column: pd.Series) -> bool:
    """Whether a first column is text, or whole numbers in no order and with gaps."""
    if not column.str.isdecimal().all():
        return column.str.match(r"\D").all() and not reads_as_times(column)
    steps = np.diff(column.astype(float))
    shuffled = (steps < 0).any() and (steps > 0).any()
    season = year_length(pd.Index(column.astype(float).astype(np.int64)), seasonal=True)
    return shuffled and not season and not reads_as_times(column, even=True)


def _with_time(frame: pd.DataFrame, layout: Layout) -> pd.DataFrame:
    """Name as time a column that looks like it, and failing that number the rows."""
    named = time_columns(frame)
    if len(named) > 1 or (named and headers.folded(frame.columns[named[0]]) in headers.MOMENT):
        return frame
    if (dated := date_column(frame, named)) is not None:
        return frame if [dated] == named else _as_time(frame, dated)
    if named:
        return frame
    first, heading = frame.iloc[:, 0], frame.columns[0]
    numbers = parse(frame.iloc[:, :1], ".")[:, 0]
    counts_up = len(first) > 2 and np.isfinite(numbers).all() and (np.diff(numbers) == 1).all()
    words = np.isinf(numbers).all() and np.isinf(parse(frame.iloc[:, :1], ",")).all()
    if isinstance(heading, str) and not (words and reads_as_times(first)):
        ask_for_time(frame, [*(layout.node or ()), *listed(layout.value)])
    if frame.shape[1] > 1 and (headers.folded(heading) == "" or counts_up or words):
        if counts_up and isinstance(heading, str) and headers.folded(heading) not in ("", "t", "x"):
            warn(
                f"took the column {heading!r} for the time: give {option(time=heading)} to say "
                "so, or if it is a node, add a 'time' column"
            )
        return _as_time(frame, 0)
    warn(
        "found no column named 'time': took every column for a node, and the rows in order; "
        f"otherwise name it, as with {option(time=str(heading))}"
    )
    steps = pd.Series(np.arange(1, len(frame) + 1), frame.index, name="time")
    return pd.concat([steps, frame], axis=1)


def _as_time(frame: pd.DataFrame, column: int) -> pd.DataFrame:
    return frame.set_axis([*frame.columns[:column], "time", *frame.columns[column + 1 :]], axis=1)
