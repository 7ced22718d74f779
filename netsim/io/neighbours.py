"""Lists of neighbours as GeoDa, INLA and the US Census Bureau write them."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse

from netsim.errors import InputError, warn
from netsim.graphs.graph import Graph, natural_order, require_nodes
from netsim.graphs.matrices import from_numbered_matrix
from netsim.io.numbers import to_numbers
from netsim.io.table import Table, split_text
from netsim.io.text import FilePath
from netsim.labelled import headers
from netsim.labelled.advice import option

_GAP = r"[ \t,;|]"
_COUNT = re.compile(rf'(?m)^{_GAP}*"?(\d{{1,18}})"?{_GAP}*$')
_GEODA = re.compile(rf"(?m)^{_GAP}*0{_GAP}+\d+{_GAP}+[^\n]*[^\W\d][^\n]*$")
_CENSUS = ["countyname", "countygeoid", "neighborname", "neighborgeoid"]
_HEAD = 2000


def from_text(path: FilePath, text: str, measure: str | None, decimal: str | None) -> Graph | None:
    """The graph of a GWT or INLA file, or None if the text is neither."""
    suffixes = set(Path(str(path).lower()).suffixes)
    count, geoda = (pattern.search(text, 0, _HEAD) for pattern in (_COUNT, _GEODA))
    if geoda and _is_first(geoda) and len(re.split(f"{_GAP}+", geoda[0].strip())) >= 4:
        named = bool(suffixes & {".gwt", ".kwt"})
        if (graph := _gwt(text, geoda.end(), suffixes, measure, decimal, named)) is not None:
            return graph
    if suffixes & {".gwt", ".kwt"}:
        start = count.end() if count and _is_first(count) else 0
        return _gwt(text, start, suffixes, measure, decimal, named=start > 0)
    if count and _is_first(count):
        return _inla(int(count[1]), text[count.end() :], bool(suffixes & {".adj", ".graph"}))
    return None


def from_census(table: Table) -> Graph | None:
    """The graph of a Census adjacency file, old or new, by code and with each ``name``."""
    cells, lines = table.cells, table.lines
    if cells.shape[1] < 4:
        return None
    if set(_CENSUS) <= set(top := list(map(headers.folded, cells[0]))):
        cells, lines = cells[1:, list(map(top.index, _CENSUS))], lines[1:]
    elif cells.shape[1] > 4 or not _is_carried_down(cells):
        return None
    elif not cells[0, 3].isdigit():  # a header
        cells, lines = cells[1:], lines[1:]
    columns = ["name", "source", "neighbour", "target"]
    frame = pd.DataFrame(cells[:, :4], pd.Index(lines, name="line"), columns, dtype=object)
    names = {code: name for name, code in cells[:, :4].reshape(-1, 2) if name and code}
    latest = np.maximum.accumulate(np.where(cells[:, 1] != "", np.arange(len(cells)), 0))
    frame["source"] = cells[latest, 1]
    codes = pd.unique(frame[["source", "target"]].to_numpy().ravel())
    nodes = natural_order(pd.Index(codes[codes != ""]))
    # An island has no neighbour, and in the old layout every county is its own.
    edges = frame[(frame["target"] != "") & (frame["target"] != frame["source"])]
    graph = Graph.from_edges(edges, nodes)
    return graph.with_nodes(pd.DataFrame({"name": nodes.map(names)}, nodes))


def _is_carried_down(cells: np.ndarray) -> bool:
    """Whether a name and code stand only in the first row of those that list their neighbours."""
    body = cells[1:]
    blank = (body[:, 0] == "") & (body[:, 1] == "")
    coded = all(map(str.isdigit, body[:100, 3])) and not any(map(str.isdigit, body[:100, 2]))
    return bool(blank.any() and coded and (body[:, 2] != "").all() and cells[0, 1] != "")


def _is_first(line: re.Match[str]) -> bool:
    """Whether only titles, comments and empty rows come before a line."""
    before = [text for text in line.string[: line.start()].split("\n") if text.strip(" \t,;|")]
    return len(before) < 10 and all(re.search(r"[^\W\d]|^\s*#", text) for text in before)


def _gwt(
    text: str, start: int, suffixes: set[str], measure: str | None, decimal: str | None, named: bool
) -> Graph | None:
    """Rows of two labels and a number, which for GeoDa is a distance, and in a .kwt a weight."""
    try:
        table = split_text("\n" * text.count("\n", 0, start) + text[start:])
        if table.cells.shape[1] != 3:
            raise InputError("each row of a GWT file has two nodes and a number")
        frame = table.frame(header=False)
        values = to_numbers(frame[[2]], table.delimiter, decimal)[:, 0]
    except InputError:
        if named:
            raise
        return None
    if measure is None:
        measure, other = ("weight", "distance") if ".kwt" in suffixes else ("distance", "weight")
        use = ", which count only under weights='distance'" * (measure == "distance")
        warn(
            f"took column 3 of this GWT file for {measure}s{use}: give {option(measure=measure)} "
            f"to say so, or {option(measure=other)}"
        )
    edges = pd.DataFrame({"source": frame[0], "target": frame[1], measure: values})
    nodes = natural_order(pd.Index(pd.unique(table.cells[:, :2].ravel())))
    graph = Graph.from_edges(edges[frame[0] != frame[1]], nodes, directed=True)
    matrices = [matrix for matrix in (graph.adjacency, graph.distances) if matrix is not None]
    if any((abs(matrix - matrix.T) > 1e-6 * matrix).nnz for matrix in matrices):
        return graph  # as of each node's nearest
    adjacency, *lengths = (matrix.maximum(matrix.T) for matrix in matrices)
    return Graph(adjacency, nodes, distances=next(iter(lengths), None))


def _inla(size: int, body: str, named: bool) -> Graph | None:
    """After the number of nodes: each node's own, how many neighbours it has, and theirs."""
    words = re.split(r'[\s,;|"]+', re.sub(r"(?m)#.*", "", body).strip(' \t\n,;|"'))
    if not all(word.isdecimal() and word.isascii() and len(word) < 19 for word in words):
        return None
    if named:
        require_nodes(size)
    numbers, at, starts = list(map(int, words)), 0, []
    while at + 1 < len(numbers):
        starts.append(at)
        at += 2 + numbers[at + 1]
    cells, heads = np.array(numbers), np.array(starts, int)
    nodes, others = cells[heads], np.delete(cells, np.append(heads, heads + 1))
    first = int(len(nodes) > 0 and nodes.min() > 0)
    whole = at == len(numbers) and len(nodes) == size
    if not whole or (np.sort(nodes) != np.arange(size) + first).any():
        if not named:
            return None
        raise InputError(
            f"an INLA graph of {size:,} nodes needs a row for each: its number, how many "
            "neighbours it has, and their numbers"
        )
    if (stray := others[(others < first) | (others >= size + first)]).size:
        raise InputError(f"the neighbour {stray[0]} is not among the {size:,} nodes")
    ends = np.repeat(nodes, cells[heads + 1]) - first, others - first
    matrix = sparse.coo_array((np.ones(len(others)), ends), (size, size)).tocsr() != 0
    return from_numbered_matrix(matrix, first)
