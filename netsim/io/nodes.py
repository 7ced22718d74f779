"""Reading a table of nodes."""

import numpy as np
import pandas as pd

from netsim import _checks
from netsim.errors import InputError, warn
from netsim.io.formats import load
from netsim.io.numbers import MISSING, decimal_mark, narrowed, parse
from netsim.io.table import Table, labels, without_row_count
from netsim.io.text import FilePath, check_options, reading
from netsim.labelled import headers
from netsim.labelled.labels import as_labels, as_text, whole_labels

_TRUTH = {"true": True, "false": False}


def read_nodes(
    path: FilePath,
    *,
    decimal: str | None = None,
    encoding: str | None = None,
    name: str | None = None,
) -> pd.DataFrame:
    """Read a table with a row for each node and a column for each variable.

    Labels come from the column ``node``, or else from the first. The file may be delimited text,
    a workbook, Parquet or R's data, and may be compressed.

    Parameters
    ----------
    path : str or path
    decimal, encoding, name : str, optional
        As in `read_series`.

    Returns
    -------
    DataFrame
        Indexed by the labels, as text. Columns hold numbers where every cell is one or is missing.
    """
    check_options(decimal)
    with reading(path):
        held = load(path, name, encoding)
        if isinstance(held, Table):
            return _from_table(held, decimal)
        if not isinstance(held, pd.DataFrame):
            raise InputError("does not hold a table of nodes")
        counted = held.index.name is None and held.index.dtype.kind in "iu"
        frame = held if counted else held.reset_index(allow_duplicates=True)
        key = _label_column(frame)
        return _indexed(frame, key, whole_labels(frame.iloc[:, key]))


def _from_table(table: Table, decimal: str | None) -> pd.DataFrame:
    frame = table.without_total_row().frame(header=True)
    headings = parse(pd.DataFrame(table.cells[:1, 1:], dtype=object), ".")
    unnamed = headers.folded(frame.columns[0]) not in ("", *headers.NODE)
    if unnamed and headings.size and np.isfinite(headings).all():
        raise InputError(f"line {table.lines[0]} must be a header, such as 'node,population'")
    if frame.shape[1] > 1 and _has_labels_after_first(frame):
        frame = without_row_count(frame)
    key = _label_column(frame)
    texts = frame.iloc[:, np.arange(frame.shape[1]) != key]
    index = _indexed(frame, key, labels(frame.iloc[:, key])).index
    numbers = parse(texts, decimal or decimal_mark(texts, table.delimiter))
    columns = {name: _typed(texts[name], numbers[:, k]) for k, name in enumerate(texts.columns)}
    return pd.DataFrame(columns, index)


def _has_labels_after_first(frame: pd.DataFrame) -> bool:
    """Whether labels are elsewhere, so that a first column of counts only numbers the rows."""
    if headers.find(frame.columns[1:], ("node", "nodeid")) is not None:
        return True
    second = frame.iloc[:, 1]
    named = headers.folded(second.name) in headers.NODE
    return second.is_unique and (named or second.str.match(r"[^\W\d]").all())


def _label_column(frame: pd.DataFrame) -> int:
    if frame.empty:
        raise InputError("has no nodes")
    if (named := headers.find(frame.columns, ("node", "nodeid"))) is not None:
        return named
    measured = headers.find(frame.columns[:1], ("x", "y", "lon", "lat", "longitude", "latitude"))
    return 0 if measured is None else headers.find(frame.columns, headers.NODE) or 0


def _indexed(frame: pd.DataFrame, key: int, nodes: pd.Series) -> pd.DataFrame:
    as_labels(frame.columns, "column")
    for row in np.flatnonzero(nodes.isna() | (nodes == ""))[:1]:
        raise InputError(f"{headers.place(frame.index, row)} has no node")
    texts = as_text(nodes)
    for row in np.flatnonzero(texts.duplicated())[:1]:
        where = headers.place(frame.index, row)
        raise InputError(f"{where}: the node {texts[row]!r} appears more than once")
    return frame.drop(columns=frame.columns[key]).set_axis(texts.rename("node"))


def _typed(texts: pd.Series, numbers: np.ndarray) -> np.ndarray:
    """A column as numbers, truth values or text. Codes such as 007 stay text."""
    words = np.isinf(numbers)
    if not words.any() and not texts.str.fullmatch(r"0\d+").any():
        return narrowed(numbers)
    folded = texts.str.casefold()
    if folded.isin(_TRUTH).all():
        return folded.map(_TRUTH).to_numpy(bool)
    if 0 < words.sum() < np.isfinite(numbers).sum():
        example = f"{_checks.listing(texts[words][:1])} in line {texts.index[words][0]}"
        warn(f"kept the column {texts.name!r} as text, because of {example}")
    absent = folded.isin(MISSING) if np.isfinite(numbers).any() else texts == ""
    return labels(texts).mask(absent).to_numpy()
