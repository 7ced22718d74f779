"""Sums over the rows of a regression. Regressors have the axes (column, time, node).

``loss`` is one of `netsim.kernels.losses`. ``kept`` marks the rows that count, or is None for all.
"""

from typing import Any

import numpy as np

from netsim.kernels.jit import Floats, Integers, inline, kernel, vector_kernel
from netsim.kernels.losses import row_terms

_TILE = 512  # rows that stay in the fastest cache through a whole Newton step


@vector_kernel
def add_terms(
    loss: Any,
    columns: Floats,
    theta: Floats,
    values: Floats,
    kept: Any,
    scores: Floats,
    hessian: Floats,
) -> float:
    """Return Σ l, and add Σ_i e D to ``scores`` (time, column) and Σ w D D′ to ``hessian``.

    Times and nodes are flattened to one axis of rows.
    """
    nodes, objective = values.size // len(scores), 0.0
    eta, residual, curvature = np.empty(_TILE), np.empty(_TILE), np.empty(_TILE)
    for first in range(0, values.size, _TILE):
        y = values[first : first + _TILE]
        _predict(columns, theta, first, eta[: y.size])
        for i in range(y.size):
            part, e, w = row_terms(loss, y[i], eta[i])
            residual[i], curvature[i] = e, w  # a dropped row's regressors are 0
            objective += part if kept is None or kept[np.uint64(first + i)] else 0.0
        weighted = eta
        for a in range(len(theta)):
            column = columns[a][first:]
            for t in range(first // nodes, (first + y.size - 1) // nodes + 1):
                low, high = max(t * nodes - first, 0), min((t + 1) * nodes - first, y.size)
                total = 0.0
                for i in range(np.uint64(low), np.uint64(high)):
                    total += residual[i] * column[i]
                    weighted[i] = curvature[i] * column[i]
                scores[t, a] += total
            for b in range(a + 1):
                other, total = columns[b][first:], 0.0
                for i in range(y.size):
                    total += weighted[i] * other[i]
                hessian[a, b] = hessian[b, a] = hessian[a, b] + total
    return objective


@inline
def _predict(columns: Floats, theta: Floats, first: int, eta: Floats) -> None:
    for i in range(eta.size):
        eta[i] = 0.0
    for a in range(len(theta)):
        column, coefficient = columns[a][first:], theta[a]
        for i in range(eta.size):
            eta[i] += coefficient * column[i]


@kernel
def predict(columns: Floats, theta: Floats, eta: Floats) -> None:
    """Write η = D θ, over flattened rows."""
    for first in range(0, eta.size, _TILE):
        _predict(columns, theta, first, eta[first : first + _TILE])


@kernel
def fill_weights(
    loss: Any, values: Floats, eta: Floats, residual: Floats, curvature: Floats
) -> None:
    """Write e and w, over flattened rows."""
    for i in range(values.size):
        _, residual[i], curvature[i] = row_terms(loss, values[i], eta[i])


@vector_kernel
def sum_objective(loss: Any, values: Floats, eta: Floats) -> float:
    """Σ l, over flattened rows."""
    objective = 0.0
    for i in range(values.size):
        objective += row_terms(loss, values[i], eta[i])[0]
    return objective


@vector_kernel
def add_node_products(
    columns: Floats,
    places: Integers,
    residual: Floats,
    curvature: Floats,
    scores: Floats,
    products: Floats,
) -> None:
    """Add Σ_i e D to ``scores``, and Σ_t w D_a D_b to ``products[a, b]`` (node) for b ≤ a.

    Column a at node i belongs to parameter ``places[a, i]``, or if that has one column, to it.
    """
    count, times, nodes = columns.shape
    weighted = np.empty(nodes)
    for t in range(times):
        for a in range(count):
            column, first, total = columns[a, t], places[a, 0], 0.0
            for i in range(nodes):
                weighted[i] = curvature[t, i] * column[i]
                total += residual[t, i] * column[i]
            if first == places[a, -1]:
                scores[t, first] += total
            else:
                for i in range(nodes):
                    scores[t, first + i] += residual[t, i] * column[i]
            for b in range(a + 1):
                other, sums = columns[b, t], products[a, b]
                for i in range(nodes):
                    sums[i] += weighted[i] * other[i]
