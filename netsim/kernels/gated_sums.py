"""Σ_i gate(x; γ) f over a whole grid of γ, for features f with the axes (feature, time, node).

The first features are kept by time in ``by_time`` (time, feature, γ). Every feature is added,
over all times, to ``totals`` (feature, γ).
"""

import numpy as np

from netsim.kernels.elementary import exp
from netsim.kernels.jit import Floats, Integers, inline, kernel
from netsim.kernels.lanes import load, spread, store, total

GROUP = 4
_TILE = 520  # rows of 512 floats would compete for the same places in the cache
_WIDTH = 4
_FAINT = 1e-100  # gates are cut here before they become denormal numbers, which are slow


@kernel
def add_smooth_sums(
    x: Floats, features: Floats, first: float, spacing: float, by_time: Floats, totals: Floats
) -> None:
    """The gate exp(-γ x²) on an even grid, where it is a geometric sequence in γ.

    The features come in whole groups of four, and two values of γ go at once, so that each number
    loaded serves several sums.
    """
    (count, times, nodes), points = features.shape, totals.shape[1]
    start, ratio, gate = np.zeros(_TILE), np.zeros(_TILE), np.zeros(_TILE)
    group, sums = np.zeros((GROUP, _TILE)), np.empty((GROUP, points + 1))
    for t in range(times):
        for low in range(0, nodes, _TILE):
            tile = x[t][low : low + _TILE]
            padded, faint = -(-tile.size // _WIDTH) * _WIDTH, False
            for i in range(tile.size):
                square = tile[i] * tile[i]
                start[i], ratio[i] = exp(-first * square), exp(-spacing * square)
                faint |= (first + spacing * points) * square > 200
            for f in range(0, count, GROUP):
                for member in range(GROUP):
                    feature = features[f + member, t][low:]
                    for i in range(tile.size):
                        group[member, i] = feature[i]
                for i in range(padded):
                    gate[i] = start[i] if i < tile.size else 0.0
                for g in range(0, points, 2):
                    for i in range(padded if faint else 0):
                        gate[i] = gate[i] if gate[i] > _FAINT else 0.0
                    _two_points(group, gate, ratio, padded, sums, g)
                for member in range(GROUP):
                    for g in range(points):
                        totals[f + member, g] += sums[member, g]
                    if f + member < by_time.shape[1]:
                        for g in range(points):
                            by_time[t, f + member, g] += sums[member, g]


@inline
def _two_points(
    group: Floats, gate: Floats, ratio: Floats, rows: int, sums: Floats, g: int
) -> None:
    """Write the sums at points g and g + 1, and move the gates on to g + 2."""
    a0 = b0 = c0 = d0 = a1 = b1 = c1 = d1 = spread(0.0, _WIDTH)
    for i in range(0, rows, _WIDTH):
        this, step = load(gate, i, _WIDTH), load(ratio, i, _WIDTH)
        then = this * step
        store(gate, i, then * step)
        a, b = load(group, i, _WIDTH), load(group, _TILE + i, _WIDTH)
        c, d = load(group, 2 * _TILE + i, _WIDTH), load(group, 3 * _TILE + i, _WIDTH)
        a0, b0, c0, d0 = a0 + this * a, b0 + this * b, c0 + this * c, d0 + this * d
        a1, b1, c1, d1 = a1 + then * a, b1 + then * b, c1 + then * c, d1 + then * d
    sums[0, g], sums[1, g], sums[2, g], sums[3, g] = total(a0), total(b0), total(c0), total(d0)
    h = g + 1
    sums[0, h], sums[1, h], sums[2, h], sums[3, h] = total(a1), total(b1), total(c1), total(d1)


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
