"""The passes behind the drift test and the checks of a fit, which run after every fit."""

from typing import Any

import numpy as np

from netsim.kernels.elementary import log
from netsim.kernels.jit import Floats, vector_kernel
from netsim.kernels.losses import row_terms


@vector_kernel
def add_drift_sums(
    loss: Any,
    columns: Floats,
    theta: Floats,
    values: Floats,
    x: Floats,
    work: Floats,
    scores: Floats,
    cross: Floats,
) -> float:
    """For η = D θ and h = -log(1 + |x|), add Σ_i e h to ``scores`` and Σ w h D to ``cross``.

    Returns Σ w h². The first column is the intercept's, which is 0 in dropped rows. ``work`` holds
    a number for each node.
    """
    count, times, nodes = columns.shape
    square = 0.0
    for t in range(times):
        y, near, kept, score = values[t], x[t], columns[0, t], 0.0
        for i in range(nodes):
            work[i] = theta[0] * kept[i]
        for a in range(1, count):
            column, coefficient = columns[a, t], theta[a]
            for i in range(nodes):
                work[i] += coefficient * column[i]
        for i in range(nodes):
            _, e, w = row_terms(loss, y[i], work[i])
            h = -log(1 + abs(near[i])) * kept[i]
            score, square, work[i] = score + e * h, square + w * h * h, w * h
        scores[t] += score
        for a in range(count):
            column, total = columns[a, t], 0.0
            for i in range(nodes):
                total += work[i] * column[i]
            cross[a] += total
    return square


@vector_kernel
def fill_crossed(added: Floats, curvature: Floats, columns: Floats, out: Floats) -> None:
    """Write Σ_i w h D to ``out`` (added term, time, column)."""
    times, nodes = curvature.shape
    for t in range(times):
        w = curvature[t]
        for k in range(len(added)):
            h = added[k, t]
            for a in range(len(columns)):
                column, total = columns[a, t], 0.0
                for i in range(nodes):
                    total += w[i] * h[i] * column[i]
                out[k, t, a] = total


@vector_kernel
def fill_running(residual: Floats, kept: Any, past: Floats, factor: Floats) -> None:
    """Multiply ``factor`` (time, node) by each node's past, centred over the kept rows.

    The past is the sum of Pearson residuals so far, each of which is ``residual`` times ``factor``.
    """
    times, nodes = residual.shape
    for t in range(times):
        e, scale, total, rows = residual[t], factor[t], 0.0, 0.0
        for i in range(nodes):
            counted = 1.0 if kept is None else np.float64(kept[t, i])
            total, rows = total + counted * past[i], rows + counted
        centre = total / rows if rows else 0.0
        for i in range(nodes):
            before, pearson = past[i], e[i] * scale[i]
            scale[i] *= before - centre
            past[i] = before + pearson
