"""How cases reach a node from other nodes and from earlier times, with derivatives.

W[i, j] is the weight with which i listens to j. Source: Meyer and Held (2014),
doi:10.1214/14-AOAS743.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from netsim.graphs.graph import Graph, derived, shared_adjacency
from netsim.graphs.stages import shared_weights

_DENSE_SHARE = 0.1  # of all pairs, past which BLAS is faster than a sparse product


class Spread(NamedTuple):
    """Raw weights K are the edges' weights, or o^-decay at path distances o up to ``reach``."""

    neighbours: str
    """"mean" divides K by its row sums, "share" by its column sums, and "sum" by nothing."""
    reach: int | None = None

    def matrices(self, graph: Graph, decay: float) -> list[sparse.csr_array]:
        """W, and under a power law its first two derivatives in the decay."""
        pairs = shared_adjacency(graph) if self.reach is None else self._distances(graph)
        logs = np.log(pairs.data)
        weights = pairs.data if self.reach is None else np.exp(np.minimum(-decay * logs, 300))
        group = pairs.tocoo().coords[self.neighbours == "share"]

        def total(values: np.ndarray) -> Any:
            return np.bincount(group, values)[group] if self.neighbours != "sum" else 0.0

        if self.neighbours != "sum":
            weights = weights / total(weights)
        found = [weights]
        if self.reach is not None:
            gap = total(weights * logs) - logs
            found += [weights * gap, weights * (gap**2 - total(weights * gap**2))]
        return [sparse.csr_array((w, pairs.indices, pairs.indptr), pairs.shape) for w in found]

    def sums(self, decay: float, graph: Graph, values: np.ndarray) -> np.ndarray:
        """X = W Y and those derivatives, as (order, time, node).

        The weights of the observed neighbours are scaled up to the row's whole total.
        """
        matrices: list[Any] = self.matrices(graph, decay)
        if matrices[0].nnz > _DENSE_SHARE * graph.n_nodes**2:
            matrices = [matrix.toarray() for matrix in matrices]
        seen = ~np.isnan(values)
        sums = np.array([np.where(seen, values, 0) @ matrix.T for matrix in matrices])
        if not seen.all():
            gaps = ~seen.all(axis=1)
            totals = [matrix.sum(axis=1) for matrix in matrices]
            present = [1.0 * seen[gaps] @ matrix.T for matrix in matrices]
            sums[:, gaps] = _product(sums[:, gaps], _quotient(totals, present))
        return sums

    def _distances(self, graph: Graph) -> sparse.csr_array:
        def compute() -> sparse.csr_array:
            stages = shared_weights(graph, self.reach or 1, "equal")
            return sparse.csr_array(
                sum(hops * stage.sign() for hops, stage in enumerate(stages, 1))
            )

        return derived(graph, ("distances", self.reach), compute)


def _quotient(top: Any, bottom: Any) -> list[np.ndarray]:
    """Of two functions, each with up to two derivatives. It is 0 where the bottom is."""
    inverse = 1 / np.where(bottom[0] > 0, bottom[0], np.inf)
    found = [top[0] * inverse]
    if len(top) > 1:
        found.append((top[1] - found[0] * bottom[1]) * inverse)
        found.append((top[2] - 2 * found[1] * bottom[1] - found[0] * bottom[2]) * inverse)
    return found


def _product(f: Any, g: Any) -> list[np.ndarray]:
    if len(f) == 1:
        return [f[0] * g[0]]
    return [f[0] * g[0], f[1] * g[0] + f[0] * g[1], f[2] * g[0] + 2 * f[1] * g[1] + f[0] * g[2]]


def lag_weights(lags: int, logit: float) -> np.ndarray:
    """(order, lag): u_h ∝ (1 - p)^(h - 1), summing to 1, and two derivatives in logit p."""
    p, back = np.exp(-np.logaddexp(0, -logit)), np.arange(lags)
    weights = (1 - p) ** back / ((1 - p) ** back).sum()
    gap = back - weights @ back
    bend = p * p * (gap**2 - weights @ gap**2) - p * (1 - p) * gap
    return np.array([weights, -p * gap * weights, bend * weights])
