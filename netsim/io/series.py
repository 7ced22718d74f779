"""Reading a series, wide or long."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from netsim.errors import InputError, warn
from netsim.io.formats import load
from netsim.io.numbers import narrowed, parse, to_numbers
from netsim.io.table import Table, labels, without_row_count
from netsim.io.text import FilePath, check_options, reading
from netsim.labelled import headers
from netsim.labelled.frames import TRANSPOSED, Unpacked, reads_as_times, time_columns, unpack_frame
from netsim.labelled.labels import as_labels, as_text
from netsim.labelled.series import as_numbers, unpack_series

if TYPE_CHECKING:
    import xarray as xr


def read_series(
    path: FilePath,
    *,
    value: str | None = None,
    transpose: bool = False,
    dayfirst: bool | None = None,
    header: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    name: str | None = None,
) -> "xr.DataArray":
    """Read a series: a time column and a column for each node, or rows of time, node and value.

    The file may be delimited text, a workbook, Parquet, netCDF, a NumPy array or R's data, and may
    be compressed. The options are for files that a message has called ambiguous.

    Parameters
    ----------
    path : str or path
    value : str, optional
        The column of values, in a long table that has several.
    transpose : bool
        Whether the file has a row for each node and a column for each time.
    dayfirst : bool, optional
        Whether 01/03/2020 is the first of March.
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
        dates, with NaN for missing cells and for times that the file skips.
    """
    import xarray as xr

    frame = read_series_frame(
        path,
        value=value,
        transpose=transpose,
        dayfirst=dayfirst,
        header=header,
        decimal=decimal,
        encoding=encoding,
        name=name,
    )
    return xr.DataArray(frame.to_numpy(copy=True), [frame.index, frame.columns], ("time", "node"))


def read_series_frame(
    path: FilePath,
    *,
    value: str | None = None,
    transpose: bool = False,
    dayfirst: bool | None = None,
    header: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    name: str | None = None,
) -> pd.DataFrame:
    """As `read_series`, without the cost of importing xarray."""
    check_options(decimal, transpose=transpose, dayfirst=dayfirst, header=header)
    with reading(path):
        held = load(path, name, encoding)
        if isinstance(held, Table):
            held = _turned(held) if transpose else held
            numbers = partial(to_numbers, delimiter=held.delimiter, decimal=decimal)
            unpacked = unpack_frame(_tidied(held, header), numbers, dayfirst=dayfirst, value=value)
        else:
            unpacked = _unpacked(held, transpose, dayfirst, value)
        values, times, nodes = unpacked
        if times.dtype.kind == "O" and not isinstance(times, pd.PeriodIndex):
            warn(f"times such as {times[0]!r} are not dates: numbered the rows from 1, in order")
            times = pd.RangeIndex(1, len(times) + 1)
        columns = as_text(nodes).rename("node")
        return pd.DataFrame(narrowed(values), times.rename("time"), columns, copy=False)


def _unpacked(held: Any, transpose: bool, dayfirst: bool | None, value: str | None) -> Unpacked:
    if not hasattr(held, "T") or hasattr(held, "nnz"):
        raise InputError("holds a graph or a sparse matrix, not a series")
    if isinstance(held, pd.DataFrame):
        held = held.set_index("node") if transpose and "node" in held else held
        frame = held.T if transpose else held
        values, times, nodes = unpack_frame(frame, dayfirst=dayfirst, value=value)
        return as_numbers(values, "the series"), times, nodes
    values, times, named = unpack_series(held.T if transpose else held)
    return values, times, as_labels(range(values.shape[1])) if named is None else named


def _turned(table: Table) -> Table:
    cells = table.cells.T.copy()
    cells[0, 0] = "time"
    return Table(cells, np.arange(1, len(cells) + 1), table.delimiter)


def _tidied(table: Table, header: bool | None) -> pd.DataFrame:
    """The table's body, with a column that is named as time and nothing but data beside it."""
    if header is None and not reads_as_times(table.cells[0, :1]):
        header = True
    if header is None:
        raise InputError(
            f"line {table.lines[0]} starts with {table.cells[0, 0]!r}, so it may be data or a "
            "header: put 'time' and the nodes' labels above the columns, or give header=True or "
            "header=False"
        )
    frame = table.without_totals().frame(header)
    if frame.empty:
        raise InputError("has a header and no rows")
    if time_columns(frame.columns[1:]):
        frame = without_row_count(frame)
    _refuse_transposed(frame)
    if not time_columns(frame.columns):
        frame = _with_time(frame)
    if not header:
        frame.columns = ["time", *map(str, range(frame.shape[1] - 1))]
    for column in np.flatnonzero(frame.columns == "")[:1]:
        raise InputError(f"column {column + 1} has values and no label in line {table.lines[0]}")
    node = headers.find(frame.columns, headers.NODE)
    if node is not None and not frame.iloc[:, time_columns(frame.columns)[0]].is_unique:
        frame.isetitem(node, labels(frame.iloc[:, node]))
    return frame


def _refuse_transposed(frame: pd.DataFrame) -> None:
    first, across = frame.iloc[:, 0], frame.columns[1:]
    # Columns such as a place's name and coordinates may come before the dates.
    later = across[len(across) // 2 :]
    if len(later) > 2 and not reads_as_times(across) and reads_as_times(later, dates=True):
        raise InputError(f"{TRANSPOSED}; keep only the labels and the dates, and turn it")
    if len(across) < 2 or not first.is_unique or not reads_as_times(across):
        return
    if (
        headers.folded(frame.columns[0]) in headers.NODE
        or (reads_as_times(across, dates=True) and not reads_as_times(first, dates=True))
        or (reads_as_times(across, even=True) and _are_labels(first))
    ):
        raise InputError(f"{TRANSPOSED}; turn it, or give transpose=True")


def _are_labels(column: pd.Series) -> bool:
    """Whether a first column is text, or whole numbers in no order and with gaps."""
    if not column.str.isdecimal().all():
        return column.str.match(r"\D").all() and not reads_as_times(column)
    steps = np.diff(column.astype(float))
    shuffled = (steps < 0).any() and (steps > 0).any()
    return shuffled and not reads_as_times(column, even=True)


def _with_time(frame: pd.DataFrame) -> pd.DataFrame:
    """Name the first column as time if it looks like it, and otherwise number the rows."""
    first, heading = frame.iloc[:, 0], frame.columns[0]
    numbers = parse(frame.iloc[:, :1], ".")[:, 0]
    counts_up = len(first) > 2 and np.isfinite(numbers).all() and (np.diff(numbers) == 1).all()
    if frame.shape[1] > 1 and (
        headers.folded(heading) == ""
        or counts_up
        or np.isinf(numbers).all() & np.isinf(parse(frame.iloc[:, :1], ",")).all()
        or reads_as_times(first, dates=True)
    ):
        if counts_up and isinstance(heading, str) and headers.folded(heading) not in ("", "t", "x"):
            warn(f"took the column {heading!r} for the time: if it is a node, add a 'time' column")
        return frame.set_axis(["time", *frame.columns[1:]], axis=1)
    warn("found no column named 'time': took every column for a node, and the rows in order")
    steps = pd.Series(np.arange(1, len(frame) + 1), frame.index, name="time")
    return pd.concat([steps, frame], axis=1)
