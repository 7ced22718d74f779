"""Reading a graph, from a list of edges, an adjacency matrix or a map."""

from collections.abc import Callable
from functools import partial
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd

from netsim import _checks
from netsim.errors import InputError, warn
from netsim.graphs.convert import as_graph, is_adjacency
from netsim.graphs.edge_lists import Measure, from_edge_table, paired_columns
from netsim.graphs.graph import Graph, with_text_labels
from netsim.graphs.maps import from_map
from netsim.graphs.matrices import Labelled, from_labelled_matrix, from_matrix
from netsim.io import neighbours
from netsim.io.formats import load
from netsim.io.numbers import parse, to_numbers
from netsim.io.table import Table, label, split_text, unprotected_labels, without_row_count
from netsim.io.text import FilePath, check_options, reading
from netsim.labelled import headers
from netsim.labelled.advice import option
from netsim.labelled.dates import Calendar
from netsim.labelled.frames import ToNumbers, frame_numbers
from netsim.labelled.layout import Columns, Layout, Where, columns_of, filtered, listed, without

# Headers that could also be the labels of two nodes.
_TERSE_HEADERS = {("i", "j"), ("u", "v"), ("v1", "v2"), ("x1", "x2"), ("var1", "var2")}
_TRUTH = {"TRUE": "1", "True": "1", "true": "1", "FALSE": "0", "False": "0", "false": "0"}


def read_graph(
    path: FilePath,
    directed: bool = False,
    *,
    ends: Columns | None = None,
    measure: Measure | None = None,
    node: Columns | None = None,
    where: Where | None = None,
    changing: bool | None = None,
    dayfirst: bool | None = None,
    calendar: Calendar | None = None,
    header: bool | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
    name: str | None = None,
) -> Graph:
    """Read a graph: rows of source, target and perhaps weight and distance, a matrix, or a map.

    The file may be delimited text, a workbook, Parquet, Matrix Market, GraphML, GAL, GWT, an INLA
    or Census adjacency file, netCDF, a NumPy array, R's data, GeoJSON, a shapefile or a
    GeoPackage, and may be compressed. Labels are text. Where the file has other labels too, such
    as names beside codes, data meet whichever match. A matrix without labels meets a series by
    position.

    Parameters
    ----------
    path : str or path
    directed : bool
        Whether only source listens to target, or row to column. GraphML, GAL, GWT and INLA files
        say so themselves.
    ends : list of str, optional
        The columns of the source and the target, if their headers are none of the usual.
    measure : {"weight", "distance"}, optional
        What a third column is, if it has no such header. By default it is a distance in a GWT
        file, and a weight in a list without a header.
    node : str or list of str, optional
        The column of a map that labels its regions. Features with the same label are merged.
    where : dict, optional
        The value, or list of values, that an edge or region must have in each of these columns.
    changing : bool, optional
        Whether the rows of each ``time`` are the graph from then on, as is assumed with a warning.
        False gives one graph of every edge.
    dayfirst, calendar : optional
        As in `read_series`, for that column.
    header : bool, optional
        Whether the first row of a list of edges is a header.
    decimal, encoding, name : str, optional
        As in `read_series`.
    """
    check_options(decimal, directed=directed, header=header, changing=changing)
    if measure is not None:
        _checks.choice("measure", measure, get_args(Measure))
    if len(names := listed(ends)) not in (0, 2):
        raise InputError(f"ends names two columns, the source and the target, not {ends!r}")
    spelling = Layout(dayfirst=dayfirst, calendar=calendar).spelling

    def from_edges(frame: pd.DataFrame, numbers: ToNumbers = frame_numbers) -> Graph:
        return from_edge_table(
            _edges_where(frame, where),
            directed,
            numbers,
            named=names,
            measure=measure,
            changing=changing,
            spelling=spelling,
        )

    def from_text(text: str) -> Graph | Table:
        return neighbours.from_text(path, text, measure, decimal) or split_text(text)

    with reading(path):
        held = load(path, name, encoding, from_text)
        columns = getattr(held, "columns", ())
        if hasattr(type(held), "geometry") and not names and not headers.find_ends(columns):
            return with_text_labels(from_map(filtered(held, where), node))
        if node is not None:
            raise InputError("node picks the labels of a map, and this file is none")
        if isinstance(held, Table):
            numbers = partial(to_numbers, delimiter=held.delimiter, decimal=decimal)
            graph = None if names or where else neighbours.from_census(held)
            graph = graph or _from_table(
                held, directed, header, numbers, from_edges, names, bool(where)
            )
        elif isinstance(held, pd.DataFrame) and (names or where or headers.find_ends(columns)):
            graph = from_edges(held)
        elif where:
            raise InputError("where picks from a list of edges or a map, and this file is neither")
        elif isinstance(held, Labelled):
            graph = from_matrix(*held, directed)
        else:
            graph = as_graph(held, directed=directed, changing=changing)
        return with_text_labels(graph)


def _edges_where(frame: pd.DataFrame, where: Where | None) -> pd.DataFrame:
    """The rows that pass, without the columns that served only for that."""
    rows, ends = filtered(frame, where), headers.find_ends(frame.columns) or ()
    used = columns_of(frame.columns, list(where or ()), "where")
    kept = (*ends, *headers.find_measures(frame.columns).values())
    return without(rows, [k for k in used if k not in kept and frame.columns[k] != "time"])


def _from_table(
    table: Table,
    directed: bool,
    header: bool | None,
    numbers: ToNumbers,
    from_edges: Callable[[pd.DataFrame, ToNumbers], Graph],
    ends: list[str],
    filtering: bool,
) -> Graph:
    def is_header(cells: np.ndarray) -> bool:
        if ends:
            return {*map(headers.folded, ends)} <= {*map(headers.folded, cells)}
        # Labels such as a1, a2, b1 and b2 pair off too, but they recur below.
        paired = len(paired_columns(cells)) > 1 and (table.cells[:100] == cells[0]).sum() == 1
        paired = paired and not _are_numbers(table.cells[-1:, 1:])
        return bool(headers.find_ends(cells)) or paired

    named = [row for row, cells in enumerate(table.cells[:10]) if is_header(cells)]
    if named and header is None:
        if named[0]:
            warn(f"left out the lines above the header in line {table.lines[named[0]]}")
        table = table._replace(cells=table.cells[named[0] :], lines=table.lines[named[0] :])
        header = True
    if table.cells[-1, 1:2].tolist() == [""] or (not named and table.cells.shape[1] > 3):
        table = table.without_total_row() if named else table.without_totals()
    if not named and not filtering and (matrix := _matrix(table, numbers)) is not None:
        try:
            return from_labelled_matrix(matrix, directed)
        except InputError:
            # Three weighted edges can pass for a matrix of two nodes, but for its labels.
            weighted = table.cells.shape == (3, 3) and _are_numbers(table.cells[:, 2:])
            if not (weighted and table.cells[0, 0] and matrix.iloc[-1, -1]):
                raise
    frame = table.frame(filtering or _has_header(table) if header is None else header)
    if frame.empty:
        raise InputError("has a header and no edges")
    frame = unprotected_labels(without_row_count(frame))
    return from_edges(
        frame.mask(frame == ""), lambda cells: numbers(cells.where(cells.notna(), ""))
    )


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
    if (faults := np.isnan(values) & ~np.eye(len(values), dtype=bool)).any():
        row, column = np.argwhere(faults)[0]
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
    # Without a header, no more than three columns could be told apart.
    if first.shape[1] > 3 or tuple(map(headers.folded, first[0, :2])) in _TERSE_HEADERS:
        return True
    for column in range(first.shape[1]):
        if _are_numbers(rest[:, [column]]) and not _are_numbers(first[:, [column]]):
            return True
    if first.shape[1] == 2 and len(rest) > 2 and not _are_numbers(first):
        warn(
            f"took line {table.lines[0]}, {','.join(first[0])!r}, for an edge: "
            f"if it is a header, write 'source,target' or give {option(header=True)}"
        )
    return False


def _numbers(cells: Any) -> np.ndarray:
    """Cells as numbers under either decimal mark, to tell the layout by."""
    frame = pd.DataFrame(cells, dtype=object)
    values = parse(frame, ".")
    return np.fmin(values, parse(frame, ",")) if np.isinf(values).any() else values


def _are_numbers(cells: Any) -> bool:
    return not np.isinf(_numbers(cells)).any()
