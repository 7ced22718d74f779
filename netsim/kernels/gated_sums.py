"""Σ_i gate(x; γ) f over a whole grid of γ, for features f with the axes (feature, time, node).

The first features are kept by time in ``by_time`` (time, feature, γ). Every feature is added,
over all times, to ``totals`` (feature, γ).
"""

import numpy as np

from netsim.kernels.elementary import exp
from netsim.kernels.jit import Floats, Integers, kernel, vector_kernel

GROUP = 4
_TILE = 512


@vector_kernel
def add_smooth_sums(
    x: Floats, features: Floats, first: float, spacing: float, by_time: Floats, totals: Floats
) -> None:
    """The gate exp(-γ x²) on an even grid, where it is a geometric sequence in γ.

    The features come in whole groups of four, and two values of γ go at once, so that each number
    loaded serves several sums.
    """
    (count, times, nodes), points = features.shape, totals.shape[1]
    start, ratio, gate = np.empty(_TILE), np.empty(_TILE), np.empty(_TILE)
    sums = np.empty((GROUP, points + 1))
    for t in range(times):
        for low in range(0, nodes, _TILE):
            tile = x[t, low : low + _TILE]
            for i in range(tile.size):
                start[i] = exp(-first * tile[i] * tile[i])
                ratio[i] = exp(-spacing * tile[i] * tile[i])
            for f in range(0, count, GROUP):
                a, b = features[f, t, low:], features[f + 1, t, low:]
                c, d = features[f + 2, t, low:], features[f + 3, t, low:]
                for i in range(tile.size):
                    gate[i] = start[i]
                for g in range(0, points, 2):
                    a0 = b0 = c0 = d0 = a1 = b1 = c1 = d1 = 0.0
                    for i in range(tile.size):
                        this = gate[i] if gate[i] > 1e-200 else 0.0  # denormals are slow
                        then = this * ratio[i]
                        a0, a1 = a0 + this * a[i], a1 + then * a[i]
                        b0, b1 = b0 + this * b[i], b1 + then * b[i]
                        c0, c1 = c0 + this * c[i], c1 + then * c[i]
                        d0, d1 = d0 + this * d[i], d1 + then * d[i]
                        gate[i] = then * ratio[i]
                    sums[0, g], sums[1, g], sums[2, g], sums[3, g] = a0, b0, c0, d0
                    sums[0, g + 1], sums[1, g + 1], sums[2, g + 1], sums[3, g + 1] = a1, b1, c1, d1
                for member in range(GROUP):
                    for g in range(points):
                        totals[f + member, g] += sums[member, g]
                    if f + member < by_time.shape[1]:
                        for g in range(points):
                            by_time[t, f + member, g] += sums[member, g]


@kernel
def add_binned_sums(bins: Integers, features: Floats, by_time: Floats, totals: Floats) -> None:
    """Add each row to its bin, if the grid has it. Cumulative sums then give the gate x ≤ γ."""
    count, times, nodes = features.shape
    for t in range(times):
        for i in range(nodes):
            place = bins[t, i]
            if place < totals.shape[1]:
                for f in range(count):
                    totals[f, place] += features[f, t, i]
                for f in range(by_time.shape[1]):
                    by_time[t, f, place] += features[f, t, i]
