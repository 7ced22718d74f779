"""The weights W of Moran's I, with what its moments need from them."""

from typing import Any, Literal, TypeAlias, get_args

import numpy as np
from scipy import sparse

from netsim import _checks, _memory, limits
from netsim.errors import InputError
from netsim.graphs.graph import Graph, derived, shared_adjacency
from netsim.graphs.stages import shared_weights
from netsim.inference._permutation import pair_covariance
from netsim.kernels.permutation import quadratic_forms

NamedWeights: TypeAlias = Literal["adjacency", "row_standardized", "exp_hops", "exp_hops_self"]
NAMED_WEIGHTS = get_args(NamedWeights)
_MOST_KEPT = 2**21


class MoranWeights:
    """W as unordered pairs, scaled so that I = z'Wz for values with Σ z = 0 and Σ z² = 1."""

    def __init__(self, matrix: sparse.csr_array) -> None:
        self._matrix = matrix
        self.nodes, own = matrix.shape[0], matrix.diagonal()
        pairs = sparse.triu(matrix + matrix.T, 1, format="csr")
        self.empty = not pairs.nnz
        scale = 0 if self.empty else self.nodes / matrix.sum()
        pairs, own = pairs * scale, own * scale
        entries = (pairs + sparse.diags_array(own)).tocoo()
        self.size = entries.nnz
        self._entries = (entries.row.astype(np.uint32), entries.col.astype(np.uint32), entries.data)
        degrees, spread = pairs.sum(axis=0) + pairs.sum(axis=1), own - own.mean()
        total = pairs.sum()
        self._tallies = (pairs.data @ pairs.data, degrees @ degrees, total**2)
        self._own = (spread @ spread, spread @ degrees)
        self.expected = float(own.mean() - total / (self.nodes * max(self.nodes - 1, 1)))

    def among(self, present: np.ndarray) -> "MoranWeights":
        """The weights between some of the nodes."""
        return self if present.all() else MoranWeights(self._matrix[present][:, present])

    def moran(self, columns: np.ndarray) -> np.ndarray:
        """I of each column."""
        return quadratic_forms(*self._entries, np.ascontiguousarray(columns))

    def variance(self, kurtosis: Any) -> Any:
        """The variance of I over all permutations of values, which is 0 if it never moves."""
        n, (own_squares, own_by_degree) = self.nodes, self._own
        variance = pair_covariance(n, kurtosis, *self._tallies)
        variance += own_squares * (kurtosis - 1) / (n * (n - 1))
        variance += 2 * own_by_degree * (1 - kurtosis) / (n * (n - 1) * (n - 2))
        return variance * (variance > 1e-12 * self._tallies[0] / n**2)


def moran_weights(graph: Graph, weights: Any) -> MoranWeights:
    """The weights that a name, or a list of weights by stage, stands for."""
    if weights is None or isinstance(weights, str):
        weights = _checks.choice("weights", weights or "adjacency", NAMED_WEIGHTS)
    elif isinstance(weights, list | tuple | np.ndarray) and len(weights):
        _checks.integer("the number of stages in weights", len(weights), 1, limits.STAGES)
        weights = tuple(_checks.number("a stage's weight", weight, 0) for weight in weights)
    else:
        raise InputError(f"weights must be a name or a weight for each stage, not {weights!r}")
    kept: list[MoranWeights] = derived(graph, ("moran", weights), list)
    result = kept[0] if kept else MoranWeights(_matrix(graph, weights))
    kept[:] = [result] * (result.size <= _MOST_KEPT)
    if result.empty:
        raise InputError("no two nodes have any weight (are there no edges?), so I is undefined")
    return result


def _matrix(graph: Graph, weights: str | tuple[float, ...]) -> sparse.csr_array:
    if isinstance(weights, tuple):
        stages = shared_weights(graph, len(weights), "equal")
        return sum(weight * (stage != 0) for weight, stage in zip(weights, stages, strict=True))
    if weights == "adjacency":
        return shared_adjacency(graph)
    if weights == "row_standardized":
        return shared_weights(graph, 1, None)[0]
    from scipy.sparse.csgraph import shortest_path

    _memory.require(80 * graph.n_nodes**2, f"weights={weights!r} on {graph.n_nodes:,} nodes")
    decay = np.exp(-shortest_path(shared_adjacency(graph), unweighted=True))
    if weights == "exp_hops":
        np.fill_diagonal(decay, 0)
    else:
        decay /= decay.sum(axis=1, keepdims=True)
    return sparse.csr_array(decay)
