"""Reading a table of nodes."""

from typing import Literal

import numpy as np
import pandas as pd

from netsim import _checks
from netsim.errors import InputError, warn
from netsim.graphs.maps import region_table
from netsim.io.formats import load
from netsim.io.numbers import decimal_mark, narrowed, parse
from netsim.io.table import Table, unprotected_labels, without_row_count
from netsim.io.text import FilePath, check_options, reading
from netsim.labelled import headers
from netsim.labelled.labels import as_labels, as_text
from netsim.labelled.layout import (
    Columns,
    Where,
    columns_of,
    filtered,
    listed,
    node_labels,
    without,
)
from netsim.labelled.remarks import MISSING
from netsim.labelled.strata import refuse_repeats

_TRUTH = {"true": True, "false": False}


def read_nodes(
    path: FilePath,
    *,
    node: Columns | None = None,
    where: Where | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
    name: str | None = None,
) -> pd.DataFrame:
    """Read a table with a row for each node and a column for each variable.

    The file may be delimited text, a workbook, Parquet or R's data, and may be compressed. A map
    gives its properties, and the centre of each feature as ``lon`` and ``lat``.

    Parameters
    ----------
    path : str or path
    node : str or list of str, optional
        The column of labels: by default ``node``, or else the first. Where those are not the
        labels of a graph or series and another column's are, the table meets it by that one.
    where, decimal, encoding, name : optional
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
            return _from_table(held, node, where, decimal)
        if not isinstance(held, pd.DataFrame):
            raise InputError("does not hold a table of nodes")
        if hasattr(type(held), "geometry"):
            table = region_table(filtered(held, where), node)
            return table.set_axis(as_text(table.index).rename("node"))
        counted = held.index.name is None and held.index.dtype.kind in "iu"
        frame = held if counted else held.reset_index(allow_duplicates=True)
        return _indexed(frame, node, where)[0]


def _from_table(
    table: Table, node: Columns | None, where: Where | None, decimal: str | None
) -> pd.DataFrame:
    frame = unprotected_labels(table.without_total_row().frame(header=True))
    headings = parse(pd.DataFrame(table.cells[:1, 1:], dtype=object), ".")
    unnamed = headers.folded(frame.columns[0]) not in ("", *headers.NODE)
    if unnamed and node is None and headings.size and np.isfinite(headings).all():
        raise InputError(f"line {table.lines[0]} must be a header, such as 'node,population'")
    if frame.shape[1] > 1 and (node or _has_labels_after_first(frame)):
        frame = frame if frame.columns[0] in listed(node) else without_row_count(frame)
    texts, lines = _indexed(frame, node, where)
    index, texts = texts.index, texts.set_axis(lines)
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


def _indexed(
    frame: pd.DataFrame, node: Columns | None, where: Where | None
) -> tuple[pd.DataFrame, pd.Index]:
    """The rows that count, by label, and where they stood."""
    keyed = columns_of(frame.columns, node, "node") or [_label_column(frame)]
    as_labels(frame.columns, "column")
    frame = filtered(frame, where)
    if node is None and not _could_label(frame.iloc[:, keyed[0]]):
        fit = [k for k in range(frame.shape[1]) if _could_label(frame.iloc[:, k])]
        named = headers.find(frame.columns[fit], headers.NODE)
        if named is not None:
            warn(f"took the nodes' labels from {str(frame.columns[fit[named]])!r}")
            keyed = [fit[named]]
    texts = as_text(node_labels(frame, keyed))
    others = without(frame, keyed)
    if texts.has_duplicates:
        row = texts.duplicated().argmax()
        what = f"{headers.place(frame.index, row)}: the node {texts[row]!r}"
        refuse_repeats(what, pd.factorize(texts)[0], others, where, [*frame.columns[keyed]])
    strata = columns_of(frame.columns, list(where or ()), "where")
    constant = [k for k in strata if frame.iloc[:, k].nunique() == 1]
    return without(frame, [*keyed, *constant]).set_axis(texts.rename("node")), frame.index


def _could_label(column: pd.Series) -> bool:
    return bool(column.is_unique and column.notna().all() and (column != "").all())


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
    return texts.mask(absent).to_numpy()
