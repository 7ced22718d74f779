"""Whether outbreaks grow: each time multiplies earlier cases by Λ_t = diag(λ_t) + diag(φ_t) W."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from netsim.graphs.graph import Graph
from netsim.models.means.spread import Spread
from netsim.models.means.stationarity import spectral_radius

_MOST_PERIODS = 200


class Growth(NamedTuple):
    """The rates broadcast to (time, node)."""

    own: np.ndarray
    network: np.ndarray
    lags: np.ndarray
    spread: Spread
    decay: float

    def matrix(self, time: int, weights: sparse.csr_array) -> sparse.csr_array:
        """Λ at a time, given W."""
        own, network = (
            sparse.diags_array(np.broadcast_to(rate, weights.shape[:1])) for rate in self._at(time)
        )
        return own + network @ weights

    def eigenvalues(self, graphs: Sequence[Graph]) -> np.ndarray:
        """The dominant one at each time, on that time's graph. With lags, the companion's."""
        shared, known, radii = self.own.shape[1] == self.network.shape[1] == 1, {}, []
        for time, graph in enumerate(graphs):
            own, network = self._at(time)
            key = id(graph), b"" if shared else np.hstack([own, network]).round(13).tobytes()
            if key not in known:
                known[key] = self._radius(None if shared else time, graph)
            radii.append(own[0] + network[0] * known[key] if shared else known[key])
        # Every lag has the same Λ, so the companion's roots solve z^L = ρ Σ u_h z^(L-h).
        return np.array([np.abs(np.roots([1, *-radius * self.lags])).max() for radius in radii])

    def fixed_point(self, endemic: np.ndarray, graph: Graph) -> np.ndarray:
        """The stationary mean under the first time's rates, or failing that the endemic one."""
        from scipy.sparse.linalg import gmres

        endemic, step = endemic + np.zeros(graph.n_nodes), self.matrix(0, self._weights(graph))
        mean, unfinished = gmres(
            sparse.eye_array(graph.n_nodes) - step, endemic, rtol=1e-10, maxiter=50
        )
        return endemic if unfinished or mean.min() < -1e-9 * mean.max() else np.maximum(mean, 0)

    def dies_out(self, graph: Graph) -> bool:
        """Whether the product of Λ over these times, repeated, shrinks every outbreak."""
        weights, cases = self._weights(graph), np.ones((len(self.lags), graph.n_nodes))
        for _ in range(_MOST_PERIODS):
            after = cases
            for time in range(max(len(self.own), len(self.network))):
                (own, network), mixed = self._at(time), self.lags @ after
                after = np.vstack([own * mixed + network * (weights @ mixed), after[:-1]])
            # The least and the greatest ratio bound the growth (Collatz and Wielandt).
            if (ratios := after / cases).max() < 1 or ratios.min() >= 1:
                break
            cases = np.maximum(after / after.max(), 1e-100)
        return bool(ratios.flat[cases.argmax()] < 1)

    def _at(self, time: int) -> tuple[np.ndarray, np.ndarray]:
        return self.own[time % len(self.own)], self.network[time % len(self.network)]

    def _weights(self, graph: Graph) -> sparse.csr_array:
        return self.spread.matrices(graph, self.decay)[0]

    def _radius(self, time: int | None, graph: Graph) -> float:
        """That of Λ, or with no time that of W."""
        weights = self._weights(graph)
        if time is None and self.spread.neighbours != "sum" and not graph.directed:
            return float(weights.nnz > 0)
        return spectral_radius([weights if time is None else self.matrix(time, weights)])
