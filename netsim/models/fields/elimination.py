"""Gaussian elimination along the diagonal of a large sparse matrix.

The pivots multiply to the determinant. Each function gives up at a pivot that is not positive.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import SuperLU, splu

from netsim import _memory

LEAST_PIVOT = 1e-9
"""Below this, rounding decides a pivot's sign."""

_BLOCK = 512


def sparse_factors(matrix: sparse.csr_array) -> SuperLU | None:
    """The LU factors, which stay sparse for maps, meshes and lattices."""
    try:
        factors = splu(matrix.tocsc(), "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})
    except RuntimeError:
        return None
    on_diagonal = (factors.perm_r == factors.perm_c).all()
    return factors if on_diagonal and factors.U.diagonal().min() > LEAST_PIVOT else None


def sparse_log_det(matrix: sparse.csr_array) -> float:
    """ln det, or -inf, from `sparse_factors`."""
    factors = sparse_factors(matrix)
    return -np.inf if factors is None else float(np.log(factors.U.diagonal()).sum())


def is_narrow(matrix: sparse.csr_array) -> bool:
    """Whether some order of the nodes keeps all entries near the diagonal, so that few fill in."""
    place = np.argsort(reverse_cuthill_mckee(matrix))
    rows, columns = matrix.tocoo().coords
    return bool(np.abs(place[rows] - place[columns]).max() < matrix.shape[0] / 10)


def cored_log_det(matrix: sparse.csr_array) -> float:
    """ln det, or -inf, for networks with short paths, whose factors have a large dense core.

    Nodes of low degree go first, many at a time. BLAS then takes the core far faster than a
    sparse solver would.
    """
    total = 0.0
    while matrix.shape[0] > _BLOCK and (loose := _loose_nodes(matrix)).mean() > 0.01:
        pivots = matrix.diagonal()[loose]
        if pivots.min() <= LEAST_PIVOT:
            return -np.inf
        total += np.log(pivots).sum()
        _memory.require(80 * matrix.nnz, f"the SAR likelihood, at {matrix.nnz:,} entries,")
        kept = matrix[~loose]
        through = kept[:, loose] @ sparse.diags_array(1 / pivots) @ matrix[loose][:, ~loose]
        matrix = kept[:, ~loose] - through
    size = matrix.shape[0]
    _memory.require(16 * size**2, f"the SAR likelihood, whose dense core has {size:,} nodes,")
    return total + _dense_log_det(matrix.toarray())


def _loose_nodes(matrix: sparse.csr_array) -> np.ndarray:
    """Nodes of low degree, no two of which share an entry."""
    rows, columns = matrix.tocoo().coords
    size = matrix.shape[0]
    degrees = np.bincount(rows, minlength=size) + np.bincount(columns, minlength=size)
    scrambled = np.arange(size) * 0.618033988749895 % 1  # ties in order would free one at a time
    rank = degrees + scrambled
    loose = degrees <= np.quantile(degrees, 0.3)
    loose[np.where(rank[rows] > rank[columns], rows, columns)[rows != columns]] = False
    return loose


def _dense_log_det(matrix: np.ndarray) -> float:
    """By blocks, in place. LAPACK would swap rows, and so hide the pivots' signs."""
    total = 0.0
    while len(matrix) > 1:
        size = min(len(matrix) // 2, _BLOCK)
        corner, matrix, above, beside = (
            matrix[:size, :size],
            matrix[size:, size:],
            matrix[:size, size:],
            matrix[size:, :size],
        )
        total += _dense_log_det(corner.copy())
        if total == -np.inf:
            return total
        matrix -= beside @ (np.linalg.inv(corner) @ above)
    return total + np.log(matrix).sum() if (matrix > LEAST_PIVOT).all() else -np.inf
