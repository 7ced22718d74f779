"""Sums over the rows of a regression. Regressors have the axes (column, time, node)."""

import numpy as np

from netsim.kernels.elementary import log
from netsim.kernels.jit import Floats, Integers, kernel, vector_kernel

_TILE = 512  # rows that stay in the fastest cache while every pair of columns is formed


@vector_kernel
def poisson_terms(counts: Floats, mean: Floats, residual: Floats, curvature: Floats) -> float:
    """Return Σ (Y log λ - λ), and write its first derivative and minus its second in each λ."""
    total, impossible = 0.0, False
    for i in range(counts.size):
        positive = max(mean[i], 1e-150)
        impossible |= (counts[i] > 0) & (mean[i] < positive)
        inverse = 1 / positive
        total += counts[i] * log(positive) - mean[i]
        residual[i] = counts[i] * inverse - 1
        curvature[i] = counts[i] * inverse * inverse
    return -np.inf if impossible else total


@vector_kernel
def add_products(
    columns: Floats, residual: Floats, curvature: Floats, scores: Floats, hessian: Floats
) -> None:
    """Add Σ_i e D to ``scores`` (time, column) and Σ w D D′ to ``hessian``."""
    count, times, nodes = columns.shape
    for a in range(count):
        for t in range(times):
            total = 0.0
            for i in range(nodes):
                total += residual[t, i] * columns[a, t, i]
            scores[t, a] += total
    flat, weights = columns.reshape(count, times * nodes), curvature.reshape(times * nodes)
    for first in range(0, times * nodes, _TILE):
        w = weights[first : first + _TILE]
        for a in range(count):
            for b in range(a + 1):
                left, right = flat[a, first : first + _TILE], flat[b, first : first + _TILE]
                total = 0.0
                for i in range(w.size):
                    total += w[i] * left[i] * right[i]
                hessian[a, b] += total
                hessian[b, a] = hessian[a, b]


@kernel
def add_node_products(
    columns: Floats,
    places: Integers,
    residual: Floats,
    curvature: Floats,
    scores: Floats,
    hessian: Floats,
) -> None:
    """As `add_products`, where column a at node i belongs to parameter ``places[a, i]``."""
    count, times, nodes = columns.shape
    for i in range(nodes):
        for a in range(count):
            for t in range(times):
                scores[t, places[a, i]] += residual[t, i] * columns[a, t, i]
            for b in range(count):
                total = 0.0
                for t in range(times):
                    total += curvature[t, i] * columns[a, t, i] * columns[b, t, i]
                hessian[places[a, i], places[b, i]] += total
