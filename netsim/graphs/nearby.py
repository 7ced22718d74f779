"""Graphs that join nodes by how far apart they are.

Each takes a table with ``lon`` and ``lat`` in degrees or with planar ``x`` and ``y``, a graph that
has such a table, or an array of (x, y). The result keeps the table as ``nodes``, and its edges
have distances: great-circle kilometres, or the unit of x and y.
"""

import numbers
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.spatial import KDTree

from netsim import _checks, limits
from netsim._types import GraphLike, PlacesLike
from netsim.errors import InputError, warn
from netsim.graphs.convert import as_graph
from netsim.graphs.geography import EARTH_RADIUS_KM, node_columns
from netsim.graphs.graph import Graph
from netsim.graphs.places import as_places, node_table, require_edges, with_table
from netsim.labelled.labels import as_labels, locate

_ROUNDING = 1e-9


def knn(nodes: PlacesLike, k: int, *, directed: bool = False) -> Graph:
    """Join two nodes if either is among the other's k nearest.

    Parameters
    ----------
    nodes : DataFrame, Graph or array
        With ``lon`` and ``lat``, or ``x`` and ``y``.
    k : int
        The number of neighbours. A tie for the last place is broken arbitrarily, with a warning.
    directed : bool
        Whether each node listens to its own k nearest and to no others.
    """
    places = as_places(nodes)
    size = len(places.table)
    k = _checks.integer("k", k, 1, size - 1)
    require_edges(size * k)
    reach, nearest = _nearest_others(places.in_space, np.arange(size), k + 1)
    if (tied := np.flatnonzero(reach[:, k] <= reach[:, k - 1] * (1 + _ROUNDING))).size:
        warn(f"neighbours of {places.named(tied)} tie for place {k}: chose among them arbitrarily")
    pairs = np.column_stack([np.repeat(np.arange(size), k), nearest[:, :k].ravel()])
    return places.graph(pairs, _checks.flag("directed", directed))


def distance_band(nodes: PlacesLike, radius: float) -> Graph:
    """Join two nodes if they are apart, by at most ``radius``.

    Parameters
    ----------
    nodes : DataFrame, Graph or array
        With ``lon`` and ``lat``, or ``x`` and ``y``.
    radius : float
        In kilometres for ``lon`` and ``lat``, and otherwise in the unit of ``x`` and ``y``.
    """
    places = as_places(nodes)
    radius = _checks.number("radius", radius, 0, strict=True) * (1 + _ROUNDING)
    if places.on_globe:  # the chord under an arc of that length
        radius = 2 * EARTH_RADIUS_KM * np.sin(min(radius / EARTH_RADIUS_KM, np.pi) / 2)
    tree = KDTree(places.in_space)
    require_edges((int(tree.count_neighbors(tree, radius)) - tree.n) // 2)
    pairs = tree.query_pairs(radius, output_type="ndarray")
    apart = places.distances(pairs) > 0
    if not apart.all():
        pair = pairs[apart.argmin()]
        warn(f"nodes at the same place, such as {places.named(pair)}, are not joined")
    return places.graph(pairs[apart])


def complete(nodes: int | Iterable[Any] | PlacesLike) -> Graph:
    """Join every pair of nodes.

    Parameters
    ----------
    nodes : int, sequence of labels, DataFrame, Graph or array
        Edges have distances if the nodes have coordinates.
    """
    if isinstance(nodes, numbers.Number):
        nodes = range(_checks.integer("nodes", nodes, 1, limits.NODES))
    if isinstance(nodes, range | pd.Index) or (
        isinstance(nodes, list | tuple) and not any(map(np.ndim, nodes))
    ):
        nodes = pd.DataFrame(index=as_labels(nodes))
    table = node_table(nodes)
    require_edges(len(table) * (len(table) - 1) // 2)
    return with_table(sparse.csr_array(~np.eye(len(table), dtype=bool)), table)


def with_hubs(graph: GraphLike, hubs: Iterable[Any] | str = "hub") -> Graph:
    """Add to a graph an edge from each node to the nearest hub other than itself.

    Edges that are there keep their weights, and all distances are measured afresh.

    Parameters
    ----------
    graph : Graph
        With coordinates in its ``nodes``: see `Graph.with_nodes`.
    hubs : sequence of labels, or str
        The hubs, or the column of ``graph.nodes`` that is non-zero at them.
    """
    graph = as_graph(graph)
    places = as_places(graph)
    if isinstance(hubs, str):
        chosen = np.flatnonzero(node_columns(places.table, [hubs], "with_hubs"))
    else:
        chosen = locate(as_labels(hubs, "hub"), graph.labels, "the graph")
    if not len(chosen):
        raise InputError("there are no hubs")
    reach, nearest = _nearest_others(places.in_space, chosen, 1)
    spokes = np.flatnonzero(np.isfinite(reach))
    edges = graph._adjacency
    added = sparse.csr_array((np.ones(len(spokes)), (spokes, nearest[spokes, 0])), edges.shape)
    added = added if graph.directed else added.maximum(added.T)
    return places.measured(edges + (added > (edges != 0)), graph.directed)


def _nearest_others(points: np.ndarray, among: np.ndarray, count: int) -> tuple[np.ndarray, ...]:
    """Distances and positions of each point's nearest, itself left out. Infinite if too few."""
    reach, found = KDTree(points[among]).query(points, count + 1)
    nearest = np.append(among, -1)[found]
    # Where points coincide, a point need not come first among its own neighbours.
    order = np.argsort(nearest == np.arange(len(points))[:, None], kind="stable")[:, :count]
    return tuple(np.take_along_axis(values, order, axis=1) for values in (reach, nearest))
