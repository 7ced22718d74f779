"""Graphs that change in time. The mean at time t applies the graph in force at t to the past."""

import functools
from collections.abc import Callable, Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from netsim import _memory
from netsim.errors import InputError
from netsim.graphs.graph import Graph, graph_digest, natural_order
from netsim.labelled.advice import option
from netsim.labelled.dates import Spelling, as_times
from netsim.labelled.labels import positions
from netsim.labelled.meeting import latest_start
from netsim.labelled.times import ROWS, kind_of, shown, year_length


class ChangingGraph(Graph):
    """Graphs over one set of nodes, each in force from its starting time until the next.

    Wherever one graph is needed, as in a plot or a test of residuals, it is their union: every
    edge that ever exists, with its greatest weight and distance.

    Parameters
    ----------
    graphs : mapping from starting time to Graph
        Times are spelled in any way that a series' are. A node that a graph lacks is isolated
        while that graph is in force.
    """

    def __init__(self, graphs: Mapping[Any, Graph]) -> None:
        if not graphs or any(type(graph) is not Graph for graph in graphs.values()):
            raise InputError("a changing graph needs a graph, itself unchanging, for each time")
        given = list(graphs.values())
        bare = [graph._unlabelled for graph in given]
        if any(bare) and not all(graph.labels.equals(given[0].labels) for graph in given):
            raise InputError("matrices without labels must all have the same nodes as the others")
        labels, directed = _all_labels(given), any(graph.directed for graph in given)
        require_graphs(len({*map(id, given)}), len(labels))
        table = functools.reduce(
            pd.DataFrame.combine_first,
            [g._on(labels).nodes for g in given if g._nodes is not None] or [pd.DataFrame()],
        )

        def widened(graph: Graph) -> Graph:
            graph = graph._relabelled(labels) if graph.labels.equals(labels) else graph._on(labels)
            graph._directed, graph._nodes = directed, table if table.size else None
            return graph

        self._graphs = {start: graphs[start] for start in _in_order(list(graphs))}
        self._graphs = self._each(widened)
        parts = self._distinct()
        lengths = [graph.distances for graph in parts if graph.n_edges]
        measured = bool(lengths) and all(matrix is not None for matrix in lengths)
        super().__init__(
            _greatest([graph._adjacency for graph in parts]),
            labels,
            directed=directed,
            distances=_greatest(lengths) if measured else None,
        )
        self._unlabelled, self._nodes = all(bare), parts[0]._nodes
        self._outlines, self._on_globe = parts[0]._outlines, parts[0]._on_globe

    @property
    def graphs(self) -> dict[Any, Graph]:
        """The graph from each starting time on, in order. All have the same labels."""
        return dict(self._graphs)

    @property
    def union(self) -> Graph:
        """The unchanging graph of every edge that ever exists."""
        union = super()._on(self._labels)
        union._unlabelled = self._unlabelled
        return union

    @property
    def edges(self) -> pd.DataFrame:
        """Each graph's edges under its starting ``time``. One with none has a row without ends."""
        tables = [
            graph.edges.assign(time=start) if graph.n_edges else pd.DataFrame({"time": [start]})
            for start, graph in self._graphs.items()
        ]
        table = pd.concat(tables, ignore_index=True)
        if "weight" in table:
            table["weight"] = table["weight"].fillna(1.0).where(table["source"].notna())
        measures = [name for name in ("weight", "distance") if name in table]
        return table.reindex(columns=["time", "source", "target", *measures])

    def with_nodes(self, table: pd.DataFrame) -> Graph:
        """The same graphs with more columns in `nodes`, matched by label."""
        return self._changed(Graph.with_nodes(self.union, table), lambda g: g.with_nodes(table))

    def _on(self, labels: pd.Index) -> Graph:
        return self._changed(super()._on(labels), lambda graph: graph._on(labels))

    def _relabelled(self, labels: pd.Index) -> Graph:
        return self._changed(super()._relabelled(labels), lambda graph: graph._relabelled(labels))

    def _changed(self, union: Graph, change: Callable[[Graph], Graph]) -> "ChangingGraph":
        changed = ChangingGraph.__new__(ChangingGraph)
        vars(changed).update(vars(union), _graphs=self._each(change), _derived={})
        return changed

    def _each(self, change: Callable[[Graph], Graph]) -> dict[Any, Graph]:
        """The graphs after a change. Equal ones are one object, which shares its stages."""
        by_id = {id(graph): graph for graph in self._graphs.values()}
        changed = {key: change(graph) for key, graph in by_id.items()}
        once: dict[Graph, Graph] = {}
        return {t: once.setdefault(g := changed[id(old)], g) for t, old in self._graphs.items()}

    def _distinct(self) -> list[Graph]:
        return list({id(graph): graph for graph in self._graphs.values()}.values())

    def _history(self) -> list[str]:
        return [f"{shown(start)} {graph_digest(graph)}" for start, graph in self._graphs.items()]

    def __repr__(self) -> str:
        first, count = shown(next(iter(self._graphs))), len(self._graphs)
        return f"<Changing{super().__repr__()[1:-1]}, in {count:,} graphs from {first}>"


def graphs_at(graph: Graph, times: pd.Index) -> tuple[list[Graph], np.ndarray]:
    """The distinct plain graphs, and for each time the position of the one in force.

    The times of a simulation are its steps, from 0. Past the last start, the last graph holds.
    """
    if not isinstance(graph, ChangingGraph):
        return [graph], np.zeros(len(times), np.intp)
    distinct = graph._distinct()
    place = {id(part): position for position, part in enumerate(distinct)}
    which = np.array([place[id(part)] for part in graph._graphs.values()], np.intp)
    if times.name == ROWS or not len(times):  # a forecast after uneven times
        return distinct, np.full(len(times), which[-1])
    try:
        return distinct, which[latest_start(times, _index(list(graph._graphs)), "the graph")]
    except InputError as error:
        union = option("as_graph(graph, {})", changing=False)
        raise InputError(
            f"{error}. Start the first graph with the series, or give {union} for one graph of "
            "all the edges"
        ) from None


def require_graphs(count: int, nodes: int) -> None:
    """Refuse more graphs than fit in memory, even without edges."""
    _memory.require(count * (60 * nodes + 5000), f"{count:,} graphs of {nodes:,} nodes")


def _index(starts: list[Any]) -> pd.Index:
    index = pd.Index(starts, tupleize_cols=False)
    if index.dtype == object and index.inferred_type not in ("string", "date", "datetime"):
        return pd.Index(list(map(shown, starts)))  # such as a date among texts
    return index


def _in_order(starts: list[Hashable]) -> list[Hashable]:
    """Starting times, earliest first. Whether the day comes first is left to the series."""
    index = _index(starts)
    try:
        times = as_times(index, Spelling(dayfirst=True))
    except InputError:
        times = as_times(index)
    if times.has_duplicates:
        raise InputError(f"two graphs start at the time {shown(times[times.duplicated()][0])}")
    if kind_of(times) == "text" or year_length(times, seasonal=True):
        return starts
    return [starts[position] for position in times.argsort()]


def _all_labels(graphs: list[Graph]) -> pd.Index:
    labels = graphs[0].labels
    for graph in graphs[1:]:
        if not graph.labels.equals(labels):
            labels = labels.append(graph.labels[positions(graph.labels, labels) < 0])
    return labels if len(labels) == graphs[0].n_nodes else natural_order(labels).rename("node")


def _greatest(matrices: list[Any]) -> sparse.csr_array:
    while len(matrices) > 1:  # in pairs, so that many graphs cost little more than their edges
        pairs = zip(matrices[::2], [*matrices[1::2], matrices[-1]], strict=False)
        matrices = [first.maximum(second) for first, second in pairs]
    return matrices[0]
