"""The linear part of a mean as a vector autoregression, Y_t = c + Σ_j A_j Y_{t-j} + noise."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from netsim.errors import InputError
from netsim.estimation.neighbours import stage_operator
from netsim.graphs.graph import Graph
from netsim.graphs.stages import shared_weights

_DENSE_UP_TO = 600


class LagMatrices(NamedTuple):
    """A_j = diag(own_j) + Σ_r network_jr W_r."""

    own: np.ndarray
    """(lag, node)"""
    network: np.ndarray
    """(lag, stage)"""
    graph: Graph
    weights: str | None

    def matrices(self) -> list[sparse.csr_array]:
        stages = shared_weights(self.graph, self.network.shape[1], self.weights)
        return [
            sum((b * w for b, w in zip(betas, stages, strict=True)), sparse.diags_array(ar).tocsr())
            for ar, betas in zip(self.own, self.network, strict=True)
        ]

    def spectral_radius(self) -> float:
        return spectral_radius(self.matrices())

    def fixed_point(self, offset: np.ndarray) -> np.ndarray:
        """(I - Σ_j A_j)⁻¹ offset, for a stationary part."""
        network, own = self.network.sum(axis=0), self.own.sum(axis=0)
        operator = stage_operator(self.graph, len(network), self.weights)
        reached = np.diff(operator.starts).reshape(operator.sizes.shape) > 0
        # Usually every node shares the mean of its neighbours, and no system need be solved.
        remainder = 1 - own - network @ reached
        mean = offset / np.where(remainder == 0, 1, remainder)
        stages = shared_weights(self.graph, len(network), self.weights)
        heard = sum(b * (w @ mean) for b, w in zip(network, stages, strict=True))
        error = offset + heard - (1 - own) * mean
        if np.abs(error).max() <= 1e-13 * np.abs(mean).max():
            return mean
        from scipy.sparse.linalg import gmres, spsolve

        system = sparse.eye_array(len(mean)) - sum(self.matrices())
        mean, unfinished = gmres(system, offset, mean, rtol=1e-12, maxiter=50)
        return spsolve(system.tocsc(), offset) if unfinished else mean


def spectral_radius(matrices: list[sparse.csr_array]) -> float:
    """That of the companion matrix of A_1, A_2, ..."""
    from scipy.sparse.linalg import ArpackNoConvergence, eigs

    size = len(matrices) * (nodes := matrices[0].shape[0])
    shift = sparse.eye_array(size - nodes, size)
    companion = sparse.vstack([sparse.hstack(matrices), shift], format="csr")
    if size <= _DENSE_UP_TO:
        return float(np.abs(np.linalg.eigvals(companion.toarray())).max())
    if not companion.count_nonzero():
        return 0.0
    try:
        values = eigs(companion, k=2, ncv=40, v0=2 + np.cos(np.arange(size)), tol=1e-10)[0]
    except ArpackNoConvergence:
        raise InputError("the spectral radius could not be found on this graph") from None
    return float(np.abs(values).max())
