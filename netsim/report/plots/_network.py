"""A graph, drawn on its coordinates."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from scipy.sparse import csgraph

from netsim._types import GraphLike, ValuesLike
from netsim.graphs.convert import as_graph
from netsim.graphs.geography import node_columns
from netsim.graphs.graph import Graph
from netsim.graphs.panel import align_values
from netsim.report.plots._canvas import MAIN, axes, finished, literal

_PIVOTS = 50
_EDGE_COLOUR = "#a5a5a5"


def graph(
    graph: GraphLike,
    values: str | ValuesLike | None = None,
    *,
    labels: bool | None = None,
    ax: Axes | None = None,
) -> Axes:
    """A graph on the ``lon`` and ``lat``, or ``x`` and ``y``, of ``graph.nodes``.

    Without coordinates, nodes are placed so that distances follow path lengths. An arrow points
    from a node to one that it listens to.

    Parameters
    ----------
    graph : Graph
    values : str or one value for each node, optional
        What colours the nodes: a column of ``graph.nodes``, or values matched by label.
    labels : bool, optional
        Whether to name the nodes. By default, up to 40 of them.
    ax : Axes, optional
    """
    graph = as_graph(graph)
    name = values if isinstance(values, str) else getattr(values, "name", None)
    if isinstance(values, str):
        values = node_columns(graph.nodes, [values], "this plot")[:, 0]
    elif values is not None:
        values, graph = align_values(values, graph)
    columns = next((c for c in (["lon", "lat"], ["x", "y"]) if set(c) <= set(graph.nodes)), None)
    place = node_columns(graph.nodes, columns, "this plot") if columns else _layout(graph)
    ax = axes(ax, (6, 5.6))
    area = float(np.clip(5000 / graph.n_nodes, 1, 70))
    _draw_edges(ax, graph, place)
    if values is None:
        ax.scatter(place[:, 0], place[:, 1], area, MAIN, linewidths=0, zorder=2)
    else:
        dots = ax.scatter(place[:, 0], place[:, 1], area, values, plotnonfinite=True, zorder=2)
        dots.set_cmap(dots.get_cmap().with_extremes(bad=_EDGE_COLOUR))
        ax.figure.colorbar(dots, ax=ax, shrink=0.7, label=literal(name or ""))
    if graph.n_nodes <= 40 if labels is None else labels:
        for text, at in zip(map(literal, graph.labels), place, strict=True):
            ax.annotate(text, at, (0, 6), textcoords="offset points", ha="center", size="x-small")
    # A degree of longitude shrinks with the cosine of the latitude.
    squeeze = np.cos(np.radians(place[:, 1].mean())) if columns == ["lon", "lat"] else 1
    ax.set_aspect(1 / max(squeeze, 0.1), adjustable="datalim")
    ax.margins(0.07)
    if not columns:
        ax.set_axis_off()
    title = f"{graph.n_nodes:,} nodes, {graph.n_edges:,} edges"
    return finished(ax, title, *(columns or ["", ""]))


def _draw_edges(ax: Axes, graph: Graph, place: np.ndarray) -> None:
    source, target = graph.adjacency.tocoo().coords
    once = graph.directed | (source < target)
    start, end = place[source[once]], place[target[once]]
    width = float(np.clip(20 / np.sqrt(graph.n_edges + 1), 0.1, 1))
    segments = list(np.stack([start, end], axis=1))
    ax.add_collection(LineCollection(segments, colors=_EDGE_COLOUR, linewidths=width, zorder=1))
    if graph.directed and graph.n_edges:
        arrows = (*start.T, *(0.7 * (end - start)).T)
        head: dict[str, Any] = {"headwidth": 8, "headlength": 10, "headaxislength": 9}
        scale: dict[str, Any] = {"angles": "xy", "scale_units": "xy", "scale": 1}
        ax.quiver(*arrows, color=_EDGE_COLOUR, width=0.002 * width, **scale, **head)


def _layout(graph: Graph) -> np.ndarray:
    """Each connected component in a square of its own, the largest first, in rows."""
    _, component = csgraph.connected_components(graph.adjacency, directed=False)
    groups = np.split(np.argsort(component, kind="stable"), np.bincount(component).cumsum()[:-1])
    adjacency, place = graph.adjacency, np.zeros((graph.n_nodes, 2))
    left = top = height = 0.0
    for members in sorted(groups, key=len, reverse=True):
        side = np.sqrt(len(members))
        if left + side > 1.1 * np.sqrt(graph.n_nodes):
            left, top, height = 0, top - height, 0
        inside = _scaled_paths(adjacency[members][:, members]) if len(members) > 1 else 0
        place[members] = np.array([left + side / 2, top - side / 2]) + 0.42 * side * inside
        left, height = left + side, max(height, side)
    return place


def _scaled_paths(adjacency: Any) -> np.ndarray:
    """Classical scaling of the path lengths from a few nodes, into the square from -1 to 1."""
    pivots = np.unique(np.linspace(0, adjacency.shape[0] - 1, _PIVOTS).astype(int))
    squares = csgraph.dijkstra(adjacency, directed=False, unweighted=True, indices=pivots).T ** 2
    squares -= squares.mean(axis=0)
    squares -= squares.mean(axis=1, keepdims=True)
    vectors, spread, _ = np.linalg.svd(squares, full_matrices=False)
    place = vectors[:, :2] * np.sqrt(spread[:2])
    # Nodes with the same neighbours would coincide: move each a little, by the golden angle.
    turn = 2.4 * np.arange(len(place))
    place += 0.02 * np.abs(place).max() * np.column_stack([np.cos(turn), np.sin(turn)])
    place -= (place.max(axis=0) + place.min(axis=0)) / 2
    return place / np.abs(place).max()
