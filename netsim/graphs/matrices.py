"""Graphs from adjacency matrices, bare or labelled."""

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from netsim.graphs.graph import Graph, checked_matrix
from netsim.labelled.frames import ToNumbers, frame_numbers
from netsim.labelled.labels import as_labels, as_text, locate


class Labelled(NamedTuple):
    """A sparse matrix and the labels, if any, that came with it."""

    matrix: sparse.csr_array
    labels: list[str] | None


def from_matrix(values: Any, labels: Any = None, directed: bool | None = False) -> Graph:
    """The graph of a matrix. With ``directed=None`` it is directed if it has to be.

    A row-normalised matrix stands for the unweighted graph that it was made from. One without
    labels meets labelled data by position.
    """
    matrix = checked_matrix(values, "the adjacency matrix")
    if not directed:
        if _is_row_normalised(matrix):
            matrix.data[:] = 1
        symmetric = not (abs(matrix - matrix.T) > 1e-9 * matrix).nnz
        matrix = matrix.maximum(matrix.T) if symmetric else matrix
        directed = directed is None and not symmetric
    graph = Graph(matrix, labels, directed=directed)
    graph._unlabelled = labels is None
    return graph


def from_numbered_matrix(values: Any, first: int) -> Graph:
    """As `from_matrix` without labels, but with the nodes numbered from ``first``."""
    graph = from_matrix(values, range(first, first + values.shape[0]), directed=None)
    graph._unlabelled = True
    return graph


def from_labelled_matrix(
    frame: pd.DataFrame, directed: bool = False, to_numbers: ToNumbers = frame_numbers
) -> Graph:
    """The graph of a square table. Its rows and columns may be in different orders."""
    rows, columns = as_labels(frame.index, "row"), as_labels(frame.columns, "column")
    values = to_numbers(frame)
    if _are_stand_ins(rows) and _are_stand_ins(columns):
        return from_matrix(values, None, directed)
    if set(as_text(rows)) != set(as_text(columns)):
        if _are_stand_ins(rows):
            return from_matrix(values, columns, directed)
        if _are_stand_ins(columns) or list(map(_r_name, rows)) == list(columns):
            return from_matrix(values, rows, directed)
    return from_matrix(values[:, locate(rows, columns, "the matrix's header")], rows, directed)


def _is_row_normalised(matrix: sparse.csr_array) -> bool:
    """Whether the pattern is symmetric and each entry is 1/degree, to two decimals or better."""
    degrees = np.diff(matrix.indptr)
    first = matrix.data[np.repeat(matrix.indptr[:-1], degrees)]
    return (
        np.allclose(matrix.data, first, rtol=1e-6, atol=0)
        and np.allclose(matrix.data, 1 / np.repeat(degrees, degrees), rtol=0, atol=0.0051)
        and not ((matrix != 0) != (matrix.T != 0)).nnz
    )


def _are_stand_ins(labels: pd.Index) -> bool:
    """Whether these are the counts that pandas and R write for rows and columns with no names."""
    counts = [re.sub(r"^[VX]", "", text) for text in as_text(labels)]
    return any(counts == [str(first + k) for k in range(len(counts))] for first in (0, 1))


def _r_name(label: Any) -> str:
    """A label as R's data frames rewrite it in a header."""
    return re.sub(r"[^\w.]", ".", re.sub(r"^(?=[\W\d_])", "X", str(label)))
