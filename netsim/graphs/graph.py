"""The Graph: immutable, sparse and labelled. An edge i → j means that i listens to j."""

import copy
import hashlib
from collections.abc import Callable, Hashable, Iterable
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from scipy import sparse

from netsim import _checks, _memory, limits
from netsim._types import MatrixLike
from netsim.errors import InputError, warn
from netsim.labelled.advice import option
from netsim.labelled.headers import place
from netsim.labelled.labels import as_labels, as_text, keyed_like, locate, positions, whole_labels

Derived = TypeVar("Derived")

_PEAK_BYTES_PER_NODE = 60


class Graph:
    """A simple graph with labelled nodes.

    Build one with `Graph.from_edges`, `netsim.read_graph` or a function of `netsim.graphs`.
    A directed edge ``source, target`` means that source listens to target.

    Parameters
    ----------
    adjacency : square array or SciPy sparse matrix
        Entry (i, j) is the weight of the edge i → j. Self-loops are dropped with a warning.
    labels : sequence, optional
        The nodes' labels, by default 0 to N - 1.
    directed : bool
        Unless true, the matrix must be symmetric.
    distances : square array or SciPy sparse matrix, optional
        A positive length for each edge.
    """

    # The polygons of a map, by position, and whether they are in longitude and latitude.
    _outlines: np.ndarray | None = None
    _on_globe = False

    def __init__(
        self,
        adjacency: MatrixLike,
        labels: Iterable[Any] | None = None,
        *,
        directed: bool = False,
        distances: MatrixLike | None = None,
    ) -> None:
        matrix = checked_matrix(adjacency, "the adjacency matrix")
        size = require_nodes(matrix.shape[0])
        self._labels = as_labels(range(size) if labels is None else labels)
        if len(self._labels) != size:
            raise InputError(f"there are {len(self._labels)} labels for {size} nodes")
        if (loops := matrix.diagonal() != 0).any():
            warn(f"dropped the self-loops of {_checks.listing(self._labels[loops])}")
            matrix.setdiag(0)
            matrix.eliminate_zeros()
        lengths = None if distances is None else _edge_lengths(matrix, distances)
        self._keep(matrix, _checks.flag("directed", directed), lengths)
        for values in () if directed else (matrix, self.distances):
            if values is not None and (uneven := values != values.T).nnz:
                row, column = (str(self._labels[ends[0]]) for ends in uneven.nonzero())
                raise InputError(
                    f"the matrix is not symmetric at row {row!r}, column {column!r}: "
                    f"{_say_directed()}"
                )

    def _keep(self, matrix: sparse.csr_array, directed: bool, lengths: np.ndarray | None) -> None:
        self._adjacency, self._directed, self._lengths = matrix, directed, lengths
        # The graph of a bare matrix, whose labels are only positions.
        self._unlabelled = False
        self._nodes: pd.DataFrame | None = None
        self._derived: dict[Hashable, Any] = {}

    @classmethod
    def _of_distinct_pairs(cls, pairs: np.ndarray, size: int, directed: bool) -> "Graph":
        """The graph of two rows of int32 positions, with no loop or repeat, and so no checks."""
        ends = pairs if directed else np.hstack([pairs, pairs[::-1]])
        # One sort of whole numbers is several times faster than scattering entries into rows.
        keys = ends[0].astype(np.int64) << 32 | ends[1]
        keys.sort()
        kind = np.int32 if len(keys) < 2**31 else np.int64
        starts = keys.searchsorted(np.arange(size + 1, dtype=np.int64) << 32).astype(kind)
        keys &= 2**32 - 1
        matrix = sparse.csr_array((np.ones(len(keys)), keys.astype(kind), starts), (size, size))
        graph = cls.__new__(cls)
        graph._labels = as_labels(range(size))
        graph._keep(matrix, directed, None)
        return graph

    @classmethod
    def from_edges(
        cls,
        pairs: Iterable[Any],
        nodes: Iterable[Any] | None = None,
        directed: bool = False,
        *,
        weights: Iterable[float] | None = None,
        distances: Iterable[float] | None = None,
    ) -> "Graph":
        """Build a graph from its edges.

        An edge that is listed twice, or in both directions of an undirected graph, is one edge.

        Parameters
        ----------
        pairs : iterable or DataFrame
            ``(source, target)`` or ``(source, target, weight)`` for each edge, or a table with the
            columns ``source``, ``target`` and perhaps ``weight`` and ``distance``.
        nodes : iterable, optional
            Every label, in order, isolated nodes included. By default whole numbers are sorted
            and other labels come in order of appearance.
        directed : bool
            Whether only source listens to target.
        weights, distances : iterable of float, optional
            A strength and a length for each edge.
        """
        table = _edge_table(pairs, weight=weights, distance=distances)
        try:
            codes, seen = pd.factorize(table[["source", "target"]].to_numpy().ravel())
        except TypeError:
            raise InputError("a label cannot be a list, set or mapping") from None
        if (codes < 0).any():
            where = place(table.index, int(np.argmin(codes)) // 2)
            raise InputError(f"the edge in {where} lacks its source or its target")
        named = pd.Index(list(seen), tupleize_cols=False)
        labels = natural_order(named) if nodes is None else as_labels(nodes)
        if labels.empty:
            raise InputError("the graph has no nodes")
        require_nodes(len(labels))
        ends = locate(named, labels, "the list of nodes")[codes].reshape(-1, 2)
        if not directed:
            ends.sort(axis=1)
        _, first, same = np.unique(ends @ [len(labels), 1], return_index=True, return_inverse=True)

        def matrix(column: str) -> sparse.csr_array:
            values = _edge_values(table, column, first[same], ends[:, 0] == ends[:, 1])
            half = sparse.csr_array((values[first], ends[first].T), shape=(len(labels),) * 2)
            return half if directed else half + half.T

        lengths = matrix("distance") if "distance" in table else None
        return cls(matrix("weight"), labels, directed=directed, distances=lengths)

    @property
    def labels(self) -> pd.Index:
        """The nodes' labels, in the order of the adjacency matrix."""
        return self._labels

    @property
    def n_nodes(self) -> int:
        """The number of nodes."""
        return len(self._labels)

    @property
    def n_edges(self) -> int:
        """The number of edges. An undirected edge counts once."""
        return int(self._adjacency.nnz) // (1 if self._directed else 2)

    @property
    def directed(self) -> bool:
        """Whether edges have a direction."""
        return self._directed

    @property
    def weighted(self) -> bool:
        """Whether any edge has a weight other than 1."""
        return derived(self, "weighted", lambda: bool((self._adjacency.data != 1).any()))

    @property
    def adjacency(self) -> sparse.csr_array:
        """The edge weights, as a copy. Row i holds the nodes that i listens to."""
        return self._adjacency.copy()

    @property
    def distances(self) -> sparse.csr_array | None:
        """The edge lengths, laid out as `adjacency`, if the graph has them."""
        if self._lengths is None:
            return None
        lengths = self.adjacency
        lengths.data = self._lengths.copy()
        return lengths

    @property
    def degrees(self) -> pd.Series:
        """How many nodes each node listens to."""
        return pd.Series(np.diff(self._adjacency.indptr), self._labels, name="degree")

    @property
    def nodes(self) -> pd.DataFrame:
        """What is known of each node, such as ``lon``, ``lat`` and ``population``."""
        return pd.DataFrame(index=self._labels) if self._nodes is None else self._nodes.copy()

    @property
    def outlines(self) -> pd.Series | None:
        """Each node's Shapely polygon, if the graph was made from a map."""
        if self._outlines is None:
            return None
        return pd.Series(self._outlines.copy(), self._labels, name="outline")

    @property
    def edges(self) -> pd.DataFrame:
        """A row for each edge: ``source``, ``target``, and ``weight`` and ``distance`` if set."""
        entries = self._adjacency.tocoo()
        table = {"source": self._labels[entries.row], "target": self._labels[entries.col]}
        if self.weighted:
            table["weight"] = entries.data
        if self._lengths is not None:
            table["distance"] = self._lengths
        return pd.DataFrame(table)[self._directed | (entries.row < entries.col)].reset_index(
            drop=True
        )

    def with_nodes(self, table: pd.DataFrame) -> "Graph":
        """The same graph with more columns in `nodes`, matched by label."""
        if not isinstance(table, pd.DataFrame):
            raise InputError("the table of nodes must be a DataFrame with a row for each node")
        table = table.set_index("node") if "node" in table else table
        table = keyed_like(table, self._labels)
        rows = table.iloc[locate(self._labels, as_labels(table.index), "the table of nodes")]
        graph = self._relabelled(self._labels)
        kept = self.nodes.drop(columns=rows.columns, errors="ignore")
        graph._nodes = pd.concat([kept, rows.set_axis(self._labels)], axis=1)
        return graph

    def subgraph(self, nodes: Iterable[Any]) -> "Graph":
        """The graph induced by some nodes, in the order given."""
        return self._on(self._labels[locate(as_labels(nodes), self._labels, "the graph")])

    def _on(self, labels: pd.Index) -> "Graph":
        """The graph on ``labels``: others are cut out, and new ones are isolated."""
        found = positions(labels, self._labels)
        kept = np.flatnonzero(found >= 0)
        pick = sparse.csr_array(
            (np.ones(len(kept)), (kept, found[kept])), shape=(len(labels), self.n_nodes)
        )
        lengths = None if self._lengths is None else pick @ self.distances @ pick.T
        adjacency = pick @ self._adjacency @ pick.T
        graph = Graph(adjacency, labels, directed=self._directed, distances=lengths)
        if self._nodes is not None:
            graph._nodes = self._nodes.reset_index(drop=True).reindex(found).set_axis(graph.labels)
        if self._outlines is not None:
            graph._outlines = np.append(self._outlines, np.array([None]))[found]
            graph._on_globe = self._on_globe
        return graph

    def _relabelled(self, labels: pd.Index) -> "Graph":
        """The same edges, with these labels in place of the present ones."""
        graph = copy.copy(self)
        graph._labels, graph._unlabelled = as_labels(labels), False
        if self._nodes is not None:
            graph._nodes = self._nodes.set_axis(graph._labels)
        return graph

    def _history(self) -> list[str]:
        """What else tells this graph from another with the same edges."""
        return []

    def __eq__(self, other: object) -> bool:
        return (
            graph_digest(self) == graph_digest(other)
            if isinstance(other, Graph)
            else NotImplemented
        )

    def __hash__(self) -> int:
        return hash(graph_digest(self))

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_derived": {}}

    def __repr__(self) -> str:
        kind = ("directed" if self._directed else "undirected") + ", weighted" * self.weighted
        return f"<Graph: {self.n_nodes:,} nodes, {self.n_edges:,} edges, {kind}>"


def derived(graph: Graph, key: Hashable, compute: Callable[[], Derived]) -> Derived:
    """Something that follows from a graph, worked out once and kept with it."""
    if key not in graph._derived:
        graph._derived[key] = compute()
    return graph._derived[key]


def shared_adjacency(graph: Graph) -> sparse.csr_array:
    """As `Graph.adjacency`, but not a copy: do not change it."""
    return graph._adjacency


def with_text_labels(graph: Graph) -> Graph:
    """The same graph with each label as text, as files have them."""
    textual = graph._relabelled(as_text(graph.labels))
    textual._unlabelled = graph._unlabelled
    return textual


def graph_digest(graph: Graph) -> str:
    """A hash of everything that can change a result: labels, edges and numeric node data."""

    def compute() -> str:
        matrix, numbers = graph._adjacency, graph.nodes.select_dtypes("number")
        names = [graph._directed, list(as_text(graph._labels)), list(as_text(numbers.columns))]
        digest = hashlib.sha256(repr(names + graph._history()).encode())
        for part in (matrix.indptr, matrix.indices, matrix.data, graph._lengths, numbers):
            digest.update(b"" if part is None else np.asarray(part, "<f8").tobytes())
        return digest.hexdigest()

    return derived(graph, "digest", compute)


def require_nodes(count: int) -> int:
    """A number of nodes that is within the limit and fits in memory."""
    count = _checks.integer("the number of nodes", count, 1, limits.NODES)
    _memory.require(count * _PEAK_BYTES_PER_NODE, f"a graph of {count:,} nodes")
    return count


def checked_matrix(values: Any, what: str) -> sparse.csr_array:
    """A checked copy in canonical form, which kernels may index without further checks."""
    if sparse.issparse(values):
        require_nodes(values.shape[0])
    try:
        matrix = sparse.csr_array(values, dtype=np.float64, copy=True)
        matrix.check_format(full_check=True)
    except (TypeError, ValueError, NotImplementedError) as error:
        raise InputError(f"{what} is not a matrix of numbers: {error}") from None
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"{what} must be square, not of shape {matrix.shape}")
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    if not (np.isfinite(matrix.data) & (matrix.data > 0)).all():
        raise InputError(f"{what} has an entry that is negative, missing or infinite")
    if matrix.nnz < 2**31:
        matrix.indices = matrix.indices.astype(np.int32, copy=False)
        matrix.indptr = matrix.indptr.astype(np.int32, copy=False)
    return matrix


def _say_directed() -> str:
    flag = option("{}", directed=True)
    return f"say that the graph is directed, with {'--directed or ' * flag.endswith('=True')}{flag}"


def _edge_lengths(adjacency: sparse.csr_array, distances: Any) -> np.ndarray:
    lengths = checked_matrix(distances, "the matrix of distances")
    if lengths.shape == adjacency.shape:
        lengths = checked_matrix(lengths.multiply(adjacency != 0), "the matrix of distances")
    if lengths.shape != adjacency.shape or lengths.nnz != adjacency.nnz:
        raise InputError("every edge needs a positive distance")
    return lengths.data


def _edge_table(pairs: Any, **columns: Any) -> pd.DataFrame:
    if isinstance(pairs, pd.DataFrame) and {"source", "target"} <= set(pairs.columns):
        table = pairs.copy()
    else:
        try:
            rows = list(pairs.itertuples(index=False) if isinstance(pairs, pd.DataFrame) else pairs)
            widths = {0 if isinstance(row, str) else len(row) for row in rows} or {2}
        except TypeError:
            widths = {0}
        if widths not in ({2}, {3}):
            raise InputError("edges must all be (source, target) or (source, target, weight)")
        table = pd.DataFrame(
            map(tuple, rows), columns=["source", "target", "weight"][: min(widths)]
        )
    for name, values in columns.items():
        if values is not None:
            if len(values := list(values)) != len(table):
                raise InputError(f"there are {len(values)} {name}s for {len(table)} edges")
            table[name] = values
    for end in ("source", "target"):
        table[end] = whole_labels(table[end])
    return table


def _edge_values(
    table: pd.DataFrame, column: str, first: np.ndarray, loops: np.ndarray
) -> np.ndarray:
    """A column of weights or distances, which must agree with each edge's first listing."""
    if column not in table:
        return np.ones(len(table))
    values = pd.to_numeric(table[column], errors="coerce").to_numpy(float, na_value=np.nan)
    values = np.where(loops, 1.0, values)
    unusable = ~np.isfinite(values) | (values < 0 if column == "weight" else values <= 0)
    clashing = ~np.isclose(values, values[first], rtol=1e-9, atol=0)
    if (faults := unusable | clashing).any():
        row = int(faults.argmax())
        source, target = table["source"].iloc[row], table["target"].iloc[row]
        edge = f"{place(table.index, row)}: the edge from {source} to {target}"
        if unusable[row]:
            raise InputError(f"{edge} needs a positive {column}, not {table[column].iloc[row]}")
        raise InputError(
            f"{edge} has the {column}s {values[first[row]]:g} and {values[row]:g}: "
            f"give it one, or {_say_directed()}"
        )
    return values


def natural_order(labels: pd.Index) -> pd.Index:
    """Distinct labels: sorted if they are whole numbers, and otherwise as they come."""
    labels = labels[~as_text(labels).duplicated()]
    texts = as_text(labels)
    if all(text.removeprefix("-").isdecimal() and len(text) < 19 for text in texts):
        return labels[np.argsort([int(text) for text in texts], kind="stable")]
    return labels
