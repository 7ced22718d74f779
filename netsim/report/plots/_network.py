"""A graph, drawn on its coordinates."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.path import Path
from scipy.sparse import csgraph

from netsim._types import GraphLike, ValuesLike
from netsim.graphs.convert import as_graph
from netsim.graphs.geography import node_columns, unbroken
from netsim.graphs.graph import Graph
from netsim.graphs.panel import align_values
from netsim.graphs.places import map_centres
from netsim.report.plots._canvas import MAIN, axes, finished, literal

_COORDINATES = (["lon", "lat"], ["x", "y"])
_PIVOTS = 50
_EDGE_COLOUR = "#a5a5a5"


def graph(
    graph: GraphLike,
    values: str | ValuesLike | None = None,
    *,
    labels: bool | None = None,
    ax: Axes | None = None,
) -> Axes:
    """A graph on its map, or on the ``lon`` and ``lat``, or ``x`` and ``y``, of ``graph.nodes``.

    Values fill the regions of a map, in place of its edges. Without coordinates, nodes are placed
    so that distances follow path lengths. An arrow points from a node to one that it listens to.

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
    columns, place, paths = _placed(graph)
    ax = axes(ax, (6, 5.6))
    area = float(np.clip(5000 / graph.n_nodes, 1, 70))
    if paths is not None:
        marks = PathCollection(paths, facecolors="#eeeeee", edgecolors="white", linewidths=0.4)
        ax.add_collection(marks)
        ax.autoscale_view()
    if paths is None or values is None:
        _draw_edges(ax, graph, place)
    if values is None:
        ax.scatter(place[:, 0], place[:, 1], area, MAIN, linewidths=0, zorder=2)
    else:
        if paths is None:
            marks = ax.scatter(place[:, 0], place[:, 1], area, values, plotnonfinite=True, zorder=2)
        else:
            marks.set_array(np.ma.masked_invalid(values))
        marks.set_cmap(marks.get_cmap().with_extremes(bad=_EDGE_COLOUR))
        ax.figure.colorbar(marks, ax=ax, shrink=0.7, label=literal(name or ""))
    if graph.n_nodes <= 40 if labels is None else labels:
        for text, at in zip(map(literal, graph.labels), place, strict=True):
            ax.annotate(text, at, (0, 6), textcoords="offset points", ha="center", size="x-small")
    # A degree of longitude shrinks with the cosine of the latitude.
    squeeze = np.cos(np.radians(np.nanmean(place[:, 1]))) if columns == ["lon", "lat"] else 1
    ax.set_aspect(1 / max(squeeze, 0.1), adjustable="datalim")
    ax.margins(0.07)
    if not columns:
        ax.set_axis_off()
    title = f"{graph.n_nodes:,} nodes, {graph.n_edges:,} edges"
    return finished(ax, title, *(columns or ["", ""]))


def _placed(graph: Graph) -> tuple[list[str] | None, np.ndarray, list[Path] | None]:
    """The names of the coordinates, each node's, and the regions' outlines if it has any."""
    if (outlines := graph.outlines) is not None:
        table = pd.DataFrame(map_centres(graph))
    elif columns := next((c for c in _COORDINATES if set(c) <= set(graph.nodes)), None):
        table = pd.DataFrame(node_columns(graph.nodes, columns, "this plot"), columns=columns)
    else:
        return None, _layout(graph), None
    turns = np.full(len(table), np.nan)
    if "lon" in table:  # keep a region on the date line in one piece
        table["lon"] = unbroken(table["lon"].to_numpy())
        turns = table["lon"].to_numpy() if table["lon"].max() - table["lon"].min() < 180 else turns
    paths = None if outlines is None else list(map(_path, outlines, turns))
    return list(table), table.to_numpy(), paths


def _path(outline: Any, lon: float) -> Path:
    """A region with its islands and holes, which Matplotlib tells apart by their direction.

    Its parts are moved by whole turns of the globe to lie near ``lon``, unless that is NaN.
    """
    import shapely

    parts = shapely.get_parts(shapely.get_parts(outline))
    polygons = [shapely.geometry.polygon.orient(part) for part in parts if part.area > 0]
    rings = [shapely.get_coordinates(ring) for ring in shapely.get_rings(polygons)]
    for ring in rings:
        ring[:, 0] += 360 * np.nan_to_num(np.round((lon - ring[:, 0].mean()) / 360))
    return Path.make_compound_path(*(Path(ring, closed=True) for ring in rings))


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
