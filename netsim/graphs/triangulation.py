"""The Delaunay triangulation and the sparser graphs that lie within it.

These need a plane, so ``lon`` and ``lat`` are taken as one, unprojected. For a wide or polar
region, give projected ``x`` and ``y`` instead. Nodes and results are as in `netsim.graphs.knn`.
"""

import numpy as np
from scipy.spatial import Delaunay, KDTree, QhullError

from netsim._types import PlacesLike
from netsim.errors import InputError
from netsim.graphs.geography import unbroken
from netsim.graphs.graph import Graph
from netsim.graphs.places import as_places

_ROUNDING = 1e-9


def delaunay(nodes: PlacesLike) -> Graph:
    """Join the corners of each triangle whose circumcircle has no node inside.

    Where four nodes share a circle, as on a grid, one of the two diagonals is chosen.

    Parameters
    ----------
    nodes : DataFrame, Graph or array
        With ``x`` and ``y``, or with ``lon`` and ``lat``, which are not projected.
    """
    plane = _Plane(nodes)
    return plane.places.graph(plane.sides)


def gabriel(nodes: PlacesLike) -> Graph:
    """Join i and j if d(i, j)² ≤ d(i, z)² + d(j, z)² for every node z. See `delaunay`."""
    plane = _Plane(nodes)
    return plane.places.graph(plane.with_empty_circle(np.vstack([plane.sides, plane.diameters()])))


def relative_neighbourhood(nodes: PlacesLike) -> Graph:
    """Join i and j if d(i, j) ≤ max(d(i, z), d(j, z)) for every node z. See `delaunay`."""
    plane = _Plane(nodes)
    pairs = plane.with_empty_circle(plane.sides)
    lengths = plane.lengths(*pairs.T)
    # A node that is nearer to both ends lies within √3/2 of their distance from the midpoint.
    near = plane.tree.query_ball_point(plane.points[pairs].mean(axis=1), lengths * 0.87)
    edge = np.repeat(np.arange(len(pairs)), list(map(len, near)))
    others = np.array([other for found in near for other in found], int)
    farther = np.maximum(*(plane.lengths(end, others) for end in pairs[edge].T))
    blocked = edge[farther < lengths[edge] * (1 - _ROUNDING)]
    return plane.places.graph(np.delete(pairs, blocked, axis=0))


def sphere_of_influence(nodes: PlacesLike) -> Graph:
    """Keep the `delaunay` edges with d(i, j) < r_i + r_j, r being the way to the nearest node."""
    plane = _Plane(nodes)
    reach = plane.radii[plane.sides].sum(axis=1) * (1 - _ROUNDING)
    return plane.places.graph(plane.sides[plane.lengths(*plane.sides.T) < reach])


class _Plane:
    """Distinct points, their triangles and the triangles' sides."""

    def __init__(self, nodes: PlacesLike) -> None:
        self.places = as_places(nodes)
        x, y = self.places.points.T
        points = np.column_stack([unbroken(x) if self.places.on_globe else x, y])
        # Map coordinates are large beside their differences, which costs Qhull its precision.
        self.points = points - points.mean(axis=0)
        self.tree = KDTree(self.points)
        reach, nearest = self.tree.query(self.points, 2)
        self.radii = reach[:, 1]
        if self.radii.min() <= _ROUNDING * np.abs(self.points).max():
            pair = nearest[self.radii.argmin()]
            raise InputError(f"{self.places.named(pair)} are at the same place: move or merge them")
        try:
            self.triangles = Delaunay(self.points).simplices
            sides = self.triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)
        except QhullError:  # fewer than three points, or all on one line
            self.triangles = np.empty((0, 3), int)
            order = np.argsort(self.points[:, np.ptp(self.points, axis=0).argmax()])
            sides = np.column_stack([order[:-1], order[1:]])
        self.sides = np.unique(np.sort(sides, axis=1), axis=0)

    def lengths(self, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        return np.hypot(*(self.points[starts] - self.points[ends]).T)

    def with_empty_circle(self, pairs: np.ndarray) -> np.ndarray:
        """The pairs that have no node inside the circle of which they are a diameter."""
        reach = self.tree.query(self.points[pairs].mean(axis=1))[0]
        return pairs[reach >= self.lengths(*pairs.T) / 2 * (1 - _ROUNDING)]

    def diameters(self) -> np.ndarray:
        """Each corner with the node nearest its opposite on the circumcircle.

        On a grid these include the diagonals that the triangulation did not choose.
        """
        corners = (self.points @ [1, 1j])[self.triangles]
        u, v = (corners[:, 1:] - corners[:, :1]).T
        with np.errstate(all="ignore"):
            centres = corners[:, 0] + u * v * (u - v).conj() / (u.conj() * v - u * v.conj())
            opposite = (2 * centres[:, None] - corners).ravel()
        proper = np.isfinite(opposite)
        found = self.tree.query(np.column_stack([opposite.real, opposite.imag])[proper])[1]
        pairs = np.column_stack([self.triangles.ravel()[proper], found])
        return pairs[pairs[:, 0] != pairs[:, 1]]
