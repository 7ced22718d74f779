"""Lags: disjoint sets of pairs of nodes, or of (node, time) cells, by their distance."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, Literal, TypeAlias, get_args

import numpy as np

from netsim import _memory
from netsim.graphs.graph import Graph, derived, shared_adjacency
from netsim.kernels.pairs import add_neighbours, walk_hops, walk_lengths

Block: TypeAlias = tuple[int, np.ndarray, np.ndarray]

BLOCK_PAIRS = 2**22
"""Pairs are kept with the graph if they fit in one block. Otherwise each use finds them anew."""

Across: TypeAlias = Literal["both", "network", "time"]
ACROSS = get_args(Across)


class NodeLags:
    """The pairs of nodes 1 to ``depth`` edges apart, or with path lengths between ``breaks``."""

    def __init__(self, graph: Graph, depth: int, breaks: tuple[float, ...] | None) -> None:
        edges = shared_adjacency(graph)
        if breaks is not None or graph.directed:
            edges = edges if breaks is None else graph.distances
            edges = _either_way(edges) if graph.directed else edges
        self.depth, self.nodes = depth, graph.n_nodes
        self._indptr, self._indices = edges.indptr, edges.indices.astype(np.uint32)
        # The same path, added up from its other end, must not round into another bin.
        self._bins = None if breaks is None else (edges.data, np.array(breaks) * (1 - 1e-12))
        self._kept: list[Block] = []
        self._degrees: np.ndarray | None = None

    def neighbour_sums(self, values: np.ndarray) -> np.ndarray:
        """For values (node, column), the sums over each node's partners: (lag, node, column)."""
        sums = np.zeros((self.depth, *values.shape))
        for block in self._kept or self._walk():
            add_neighbours(*block, values, sums)
        return sums

    @cached_property
    def tallies(self) -> tuple[np.ndarray, np.ndarray]:
        """As `Lags.tallies`, with every node present."""
        if self._degrees is None:
            self.neighbour_sums(np.ones((self.nodes, 1)))
        return _tallies(np.asarray(self._degrees, float))

    def _walk(self) -> Iterator[Block]:
        members = np.empty(min(self.nodes**2, BLOCK_PAIRS) + self.nodes + 1, np.uint32)
        bounds = np.empty((min(self.nodes, BLOCK_PAIRS // self.depth + 1), self.depth + 1), int)
        degrees = np.empty((self.depth, self.nodes), np.int32)
        first = 0
        while first < self.nodes:
            room = (first, bounds[: self.nodes - first], members)
            if self._bins is None:
                done = walk_hops(self._indptr, self._indices, *room)
            else:
                lengths, edges = self._bins
                done = walk_lengths(self._indptr, self._indices, lengths, edges, *room)
            degrees[:, first : first + done] = np.diff(bounds[:done]).T
            yield first, bounds[:done], members
            first += done
        self._degrees = degrees
        if done == self.nodes:
            self._kept = [(0, bounds, members[: bounds[-1, -1]].copy())]


class Lags:
    """The lags among the cells (node, time) where ``present`` is true.

    ``across`` says which pairs count: those at one time (``"network"``), those at one node
    (``"time"``), or all, with the graph distance plus the time gap as their lag (``"both"``).
    Paths may lead through absent cells.
    """

    def __init__(
        self,
        graph: Graph,
        present: np.ndarray,
        depth: int,
        breaks: tuple[float, ...] | None = None,
        across: str = "both",
    ) -> None:
        _memory.require(8 * (depth + 5) * present.size * 3, f"{depth} lags of these data")
        self.depth, self.present = depth, present
        self._across = across
        self._complete = bool(present.all())
        self._network = derived(
            graph, ("lags", depth, breaks), lambda: NodeLags(graph, depth, breaks)
        )

    def pair_sums(self, values: np.ndarray) -> np.ndarray:
        """Σ z_i z_j over each lag's pairs, as (lag, column), for values (present cell, column)."""
        grid = values
        if not self._complete:
            grid = np.zeros((self.present.size, values.shape[1]))
            grid[self.present.ravel()] = values
        partners = self._partner_sums(grid.reshape(*self.present.shape, -1))
        return np.einsum("kic,ic->kc", partners.reshape(self.depth, *grid.shape), grid) / 2

    @cached_property
    def tallies(self) -> tuple[np.ndarray, np.ndarray]:
        """The pairs at each lag, and Σ_i d_ik d_il, where cell i has d_ik partners at lag k."""
        if self.present.shape[1] == 1 and self._complete and self._across != "time":
            return self._network.tallies
        degrees = self._partner_sums(np.ascontiguousarray(self.present[..., None], float))
        return _tallies(degrees[:, self.present, 0])

    def _partner_sums(self, grid: np.ndarray) -> np.ndarray:
        if self._across == "time":
            sums = np.zeros((self.depth, *grid.shape))
        else:
            sums = self._network.neighbour_sums(grid.reshape(len(grid), -1))
            sums = sums.reshape(self.depth, *grid.shape)
        if self._across != "network" and grid.shape[1] > 1:
            # Going down, so that the nearer lags still hold only partners at the same time.
            for lag in range(self.depth, 0, -1):
                for gap in range(1 if self._across == "both" else lag, lag + 1):
                    nearer = grid if gap == lag else sums[lag - gap - 1]
                    sums[lag - 1, :, gap:] += nearer[:, :-gap]
                    sums[lag - 1, :, :-gap] += nearer[:, gap:]
        return sums


def _tallies(degrees: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return degrees.sum(axis=1) / 2, degrees @ degrees.T


def _either_way(edges: Any) -> Any:
    """Directed edges made mutual. Where both directions have a length, the shorter counts."""
    longer, shorter = edges.maximum(edges.T), edges.minimum(edges.T)
    return (longer - longer.multiply(shorter != 0) + shorter).tocsr()
