"""Sums over the rows of a regression. Regressors have the axes (column, time, node).

``loss`` is one of `netsim.kernels.losses`. ``kept`` marks the rows that count, or is None for all.
"""

from typing import Any

import numpy as np

from netsim.kernels.jit import Floats, Integers, kernel, vector_inline, vector_kernel
from netsim.kernels.losses import row_terms

TILE = 512
"""Rows that stay in the fastest cache through a whole Newton step."""


@vector_kernel
def add_terms(
    loss: Any,
    basis: Floats,
    theta: Floats,
    columns: Floats,
    values: Floats,
    kept: Any,
    valued: bool,
    work: Floats,
    scores: Floats,
    hessian: Floats,
) -> float:
    """Add Σ_i e D to ``scores`` (time, column), and Σ w D D′ to ``hessian``, at η = θ′ ``basis``.

    Times and nodes are flattened to one axis of rows. Σ l is returned only if ``valued``, since its
    logarithm costs as much as all the rest. ``work`` (3, TILE) is spare.
    """
    nodes, count, objective = values.size // len(scores), len(columns), 0.0
    eta, residual, curvature = work[0], work[1], work[2]
    for first in range(0, values.size, TILE):
        y = values[first : first + TILE]
        _predict(basis, theta, first, eta[: y.size])
        for i in range(y.size):  # a dropped row's regressors are 0
            _, residual[i], curvature[i] = row_terms(loss, y[i], eta[i])
        for i in range(y.size if valued else 0):
            part = row_terms(loss, y[i], eta[i])[0]
            objective += part if kept is None or kept[np.uint64(first + i)] else 0.0
        for a in range(0, count, 3):
            for t in range(first // nodes, (first + y.size - 1) // nodes + 1):
                low, high = max(t * nodes - first, 0), min((t + 1) * nodes - first, y.size)
                _add_scores(columns, a, first + low, residual[low:high], scores[t])
            for b in range(0, a + 1, 3):
                _add_products(columns, a, b, first, curvature[: y.size], hessian)
    return objective


# Columns go three at a time, so that each number loaded serves several sums. Past the last column
# that one stands in, and its sums are left unused.


@vector_inline
def _predict(columns: Floats, theta: Floats, first: int, eta: Floats) -> None:
    last = len(theta) - 1
    for a in range(0, last + 1, 3):
        b, c = min(a + 1, last), min(a + 2, last)
        p, q, r = columns[a][first:], columns[b][first:], columns[c][first:]
        u, v, w = theta[a], theta[b] * (b > a), theta[c] * (c > b)
        for i in range(eta.size):
            eta[i] = (eta[i] if a else 0.0) + u * p[i] + v * q[i] + w * r[i]


@vector_inline
def _add_scores(columns: Floats, a: int, first: int, residual: Floats, scores: Floats) -> None:
    last = len(columns) - 1
    b, c = min(a + 1, last), min(a + 2, last)
    p, q, r = columns[a][first:], columns[b][first:], columns[c][first:]
    u = v = w = 0.0
    for i in range(residual.size):
        u, v, w = u + residual[i] * p[i], v + residual[i] * q[i], w + residual[i] * r[i]
    scores[a] += u
    scores[b] += v if b > a else 0.0
    scores[c] += w if c > b else 0.0


@vector_inline
def _add_products(
    columns: Floats, a: int, b: int, first: int, curvature: Floats, hessian: Floats
) -> None:
    last = len(columns) - 1
    p, q = columns[a][first:], columns[min(a + 1, last)][first:]
    r, x = columns[min(a + 2, last)][first:], columns[b][first:]
    y, z = columns[min(b + 1, last)][first:], columns[min(b + 2, last)][first:]
    px = py = pz = qx = qy = qz = rx = ry = rz = 0.0
    for i in range(curvature.size):
        u, v, w = curvature[i] * p[i], curvature[i] * q[i], curvature[i] * r[i]
        px, py, pz = px + u * x[i], py + u * y[i], pz + u * z[i]
        qx, qy, qz = qx + v * x[i], qy + v * y[i], qz + v * z[i]
        rx, ry, rz = rx + w * x[i], ry + w * y[i], rz + w * z[i]
    sums = px, py, pz, qx, qy, qz, rx, ry, rz
    for k in range(9):
        row, column = a + k // 3, b + k % 3
        if column <= row <= last:
            hessian[row, column] = hessian[column, row] = hessian[row, column] + sums[k]


@kernel
def predict(columns: Floats, theta: Floats, eta: Floats) -> None:
    """Write η = D θ, over flattened rows."""
    for first in range(0, eta.size, TILE):
        _predict(columns, theta, first, eta[first : first + TILE])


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
