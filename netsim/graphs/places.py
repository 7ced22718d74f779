"""Nodes with coordinates, on the globe or in the plane."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from netsim import _checks, _memory
from netsim.errors import InputError, warn
from netsim.graphs.geography import EARTH_RADIUS_KM, great_circle, node_columns, unbroken
from netsim.graphs.graph import Graph
from netsim.labelled.headers import find_named
from netsim.labelled.labels import as_labels
from netsim.labelled.series import as_numbers

_PEAK_BYTES_PER_EDGE = 250


class Places(NamedTuple):
    """A table of nodes and its coordinates: (lon, lat) on the globe, or else (x, y)."""

    table: pd.DataFrame
    points: np.ndarray
    on_globe: bool

    @property
    def in_space(self) -> np.ndarray:
        """Points whose straight-line distances are in the order of the true ones."""
        if not self.on_globe:
            return self.points
        lon, lat = np.radians(self.points.T)
        unit = [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
        return EARTH_RADIUS_KM * np.column_stack(unit)

    def distances(self, pairs: np.ndarray) -> np.ndarray:
        """The length of each pair: in kilometres on the globe, or in the unit of x and y."""
        start, end = self.points[pairs[:, 0]], self.points[pairs[:, 1]]
        return great_circle(start, end) if self.on_globe else np.hypot(*(end - start).T)

    def named(self, nodes: np.ndarray) -> str:
        """The labels at some positions, for a message."""
        return _checks.listing(self.table.index[nodes])

    def graph(self, pairs: np.ndarray, directed: bool = False) -> Graph:
        """The graph with these pairs of positions as edges, carrying the table and distances."""
        edges = sparse.coo_array((np.ones(len(pairs)), pairs.T), shape=(len(self.table),) * 2)
        return self.measured(((edges if directed else edges + edges.T) != 0).tocsr(), directed)

    def measured(self, edges: sparse.csr_array, directed: bool) -> Graph:
        """As `graph`, from an adjacency matrix."""
        pairs = np.column_stack(edges.nonzero())
        lengths = self.distances(np.sort(pairs, axis=1))
        distances = sparse.csr_array((lengths, pairs.T), shape=edges.shape)
        if not lengths.all():
            pair = pairs[lengths.argmin()]
            warn(f"{self.named(pair)} are at the same place, so the graph has no distances")
            distances = None
        graph = Graph(edges, self.table.index, directed=directed, distances=distances)
        graph._nodes = self.table
        return graph


def as_places(nodes: Any) -> Places:
    """From a table of nodes, a graph that has one, or an array of (x, y)."""
    table = node_table(nodes)
    names = coordinate_names(table)
    if names is None:
        raise InputError(
            "the nodes need the columns 'lon' and 'lat', or 'x' and 'y'; "
            f"they have {_checks.listing(table.columns) or 'none'}"
        )
    return Places(table, node_columns(table, names, "a graph from coordinates"), "lon" in names)


def node_table(nodes: Any) -> pd.DataFrame:
    """A copy of a table of nodes, indexed by their labels."""
    if isinstance(nodes, Graph):
        return located_nodes(nodes)
    if not isinstance(nodes, pd.DataFrame):
        points = as_numbers(nodes, "the coordinates")
        if points.shape[1:] != (2,):
            raise InputError(f"coordinates must have the shape (nodes, 2), not {points.shape}")
        nodes = pd.DataFrame(points, columns=["x", "y"])
    if nodes.index.empty:
        raise InputError("there are no nodes")
    table = pd.DataFrame(nodes.set_index("node") if "node" in nodes else nodes, copy=True)
    return table.set_axis(as_labels(table.index))


def located_nodes(graph: Graph) -> pd.DataFrame:
    """A graph's table of nodes. Failing other coordinates, a map gives its regions' centres."""
    table = graph.nodes
    if graph._outlines is None or coordinate_names(table) is not None:
        return table
    return table.assign(**map_centres(graph))


def map_centres(graph: Graph) -> dict[str, np.ndarray]:
    """As `centres`, for a graph that has outlines."""
    return centres(np.asarray(graph._outlines), graph._on_globe)


def centres(shapes: np.ndarray, on_globe: bool) -> dict[str, np.ndarray]:
    """The centroids of Shapely shapes, as ``lon`` and ``lat`` or as ``x`` and ``y``."""
    import shapely

    def eastward(points: np.ndarray) -> np.ndarray:
        return np.column_stack([unbroken(points[:, 0]), points[:, 1]])

    shapes = np.array([s if isinstance(s, shapely.Geometry) else None for s in shapes], object)
    x, y = shapely.bounds(
        shapely.centroid(shapely.transform(shapes, eastward) if on_globe else shapes)
    )[:, :2].T
    return {"lon": np.where(x > 180, x - 360, x), "lat": y} if on_globe else {"x": x, "y": y}


def with_table(edges: sparse.csr_array, table: pd.DataFrame) -> Graph:
    """The undirected graph on a table of nodes, with distances if it has coordinates."""
    if coordinate_names(table) is None:
        return Graph(edges, table.index).with_nodes(table)
    return as_places(table).measured(edges, directed=False)


def coordinate_names(table: pd.DataFrame) -> list[str] | None:
    """The pair of coordinates that a table has, longitude and latitude first."""
    for names in (["lon", "lat"], ["x", "y"]):
        if all(find_named(table.columns, name) is not None for name in names):
            return names
    return None


def require_edges(count: int) -> None:
    """Refuse a graph that cannot fit in memory."""
    _memory.require(count * _PEAK_BYTES_PER_EDGE, f"a graph of {count:,} edges")
