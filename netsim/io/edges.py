"""Reading a graph, from a list of edges or an adjacency matrix."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from netsim.errors import InputError, warn
from netsim.graphs.convert import as_graph, from_edge_table, is_adjacency
from netsim.graphs.graph import Graph, with_text_labels
from netsim.graphs.matrices import Labelled, from_labelled_matrix, from_matrix
from netsim.io.formats import load
from netsim.io.numbers import parse, to_numbers
from netsim.io.table import Table, label, labels, without_row_count
from netsim.io.text import FilePath, check_options, reading
from netsim.labelled import headers
from netsim.labelled.frames import ToNumbers

# Headers that could also be the labels of two nodes.
_TERSE_HEADERS = {("i", "j"), ("u", "v"), ("v1", "v2"), ("x1", "x2"), ("var1", "var2")}
_TRUTH = {"TRUE": "1", "True": "1", "true": "1", "FALSE": "0", "False": "0", "false": "0"}


def read_graph(
    path: FilePath,
    directed: bool = False,
    *,
    changing: bool | None = None,
    header: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    name: str | None = None,
) -> Graph:
    """Read a graph: rows of source, target and perhaps weight and distance, or a square matrix.

    The file may be delimited text, a workbook, Parquet, Matrix Market, GraphML, GAL, netCDF, a
    NumPy array or R's data, and may be compressed. Labels are text. A matrix without labels meets
    a series by position.

    Parameters
    ----------
    path : str or path
    directed : bool
        Whether only source listens to target, or row to column. GraphML and GAL say so themselves.
    header : bool, optional
        Whether the first row of a list of edges is a header.
    decimal, encoding, name : str, optional
        As in `read_series`.
    """
    check_options(decimal, directed=directed, header=header, changing=changing)
    with reading(path):
        held = load(path, name, encoding)
        if isinstance(held, Table):
            numbers = partial(to_numbers, delimiter=held.delimiter, decimal=decimal)
            graph = _from_table(held, directed, header, numbers, changing)
        elif isinstance(held, Labelled):
            graph = from_matrix(*held, directed)
        else:
            graph = as_graph(held, directed=directed, changing=changing)
        return with_text_labels(graph)


def _from_table(
    table: Table, directed: bool, header: bool | None, numbers: ToNumbers, changing: bool | None
) -> Graph:
    named = [row for row, cells in enumerate(table.cells[:10]) if headers.find_ends(cells)]
    if named and header is None:
        if named[0]:
            warn(f"left out the lines above the header in line {table.lines[named[0]]}")
        table = table._replace(cells=table.cells[named[0] :], lines=table.lines[named[0] :])
        header = True
    if table.cells[-1, 1:2].tolist() == [""] or (not named and table.cells.shape[1] > 3):
        table = table.without_total_row() if named else table.without_totals()
    if not named and (matrix := _matrix(table, numbers)) is not None:
        return from_labelled_matrix(matrix, directed)
    frame = table.frame(_has_header(table) if header is None else header)
    if frame.empty:
        raise InputError("has a header and no edges")
    frame = without_row_count(frame)
    ends = headers.likely_ends(frame.columns)
    both = labels(pd.Series(frame.iloc[:, ends].to_numpy().ravel(), dtype=object))
    frame.iloc[:, ends] = both.mask(both == "").to_numpy().reshape(len(frame), -1)
    return from_edge_table(frame, directed, numbers, changing=changing)


def _matrix(table: Table, numbers: ToNumbers) -> pd.DataFrame | None:
    """The table as a matrix, with its labels on top, at the left, in both places or in neither."""
    cells = table.cells
    height, width = cells.shape
    if abs(height - width) > 1 or height < 2:
        return None
    if cells[-1, -1] in _TRUTH:  # as R and pandas write a logical matrix
        cells = pd.DataFrame(cells, dtype=object).replace(_TRUTH).to_numpy(object)
    across, down = cells[0, 1:], cells[1:, 0]
    numeric_corner = _are_numbers(cells[:1, :1]) and cells[0, 0] != ""
    same = height == width and len(set(across)) == width - 1 and set(across) == set(down)
    both = height == width and (not numeric_corner or (same and width > 3 and cells[1, 1] == "0"))
    both = both and not (numeric_corner and not _numbers(cells).diagonal().any())
    top, left = int(both or height > width), int(both or width > height)
    block = np.nan_to_num(_numbers(cells[top:, left:]), posinf=np.inf)
    if len(block) < 4 and not (both and same):
        if len(block) < 2 or np.isinf(block).any() or not is_adjacency(block):
            return None
        if height != width and block.diagonal().any():
            return None
    elif np.isinf(block).mean() > 0.5:
        return None
    names = [label(text) for text in cells[0, left:]] if top else None
    body = pd.DataFrame(cells[top:, left:], pd.Index(table.lines[top:], name="line"), names, object)
    values = numbers(body.mask(body == "", "0"))
    for row, column in np.argwhere(np.isnan(values) & ~np.eye(len(values), dtype=bool))[:1]:
        raise InputError(
            f"line {body.index[row]}, column {column + left + 1}: the entry is missing"
        )
    rows = [label(text) for text in cells[top:, 0]] if left else None
    return pd.DataFrame(np.nan_to_num(values), rows, names)


def _has_header(table: Table) -> bool:
    """Whether a first row with none of the usual headers differs in kind from the rest."""
    first, rest = table.cells[:1], table.cells[1:]
    if first[0, 0] == "":
        return True
    if not len(rest) or np.isin(first[0, :2], rest[:, :2]).any():
        return False
    if tuple(map(headers.folded, first[0, :2])) in _TERSE_HEADERS:
        return True
    for column in range(first.shape[1]):
        if _are_numbers(rest[:, [column]]) and not _are_numbers(first[:, [column]]):
            return True
    if first.shape[1] == 2 and len(rest) > 2 and not _are_numbers(first):
        warn(
            f"took line {table.lines[0]}, {','.join(first[0])!r}, for an edge: "
            "if it is a header, write 'source,target' or give header=True"
        )
    return False


def _numbers(cells: Any) -> np.ndarray:
    """Cells as numbers under either decimal mark, to tell the layout by."""
    frame = pd.DataFrame(cells, dtype=object)
    values = parse(frame, ".")
    return np.fmin(values, parse(frame, ",")) if np.isinf(values).any() else values


def _are_numbers(cells: Any) -> bool:
    return not np.isinf(_numbers(cells)).any()
