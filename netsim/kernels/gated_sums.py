"""Σ_i gate(x; γ) f over a whole grid of γ, for a group of features f = left × right (time, node).

The group's features are numbered from ``f``. The first of all features are kept by time in
``by_time`` (time, feature, γ). Every one is added, over all times, to ``totals`` (feature, γ).
"""

from typing import TypeAlias

import numpy as np

from netsim.kernels.elementary import exp
from netsim.kernels.jit import Floats, Integers, inline, kernel
from netsim.kernels.lanes import load, spread, store, total

GROUP = 4
Group: TypeAlias = tuple[Floats, Floats, Floats, Floats]
_TILE = 520  # rows of 512 floats would compete for the same places in the cache
_THIS, _THEN, _RATIO, _ROWS = range(GROUP, GROUP + 4)  # the rows of work after a group's
_WIDTH = 4
_FAINT = 1e-100  # gates are cut here before they become denormal numbers, which are slow


@kernel
def add_smooth_sums(
    q: Floats,
    polynomial: bool,
    first: float,
    spacing: float,
    left: Group,
    right: Group,
    f: int,
    by_time: Floats,
    totals: Floats,
) -> None:
    """For gates of q = x² that follow g[j + 2] = ratio g[j + 1] - back g[j].

    They are exp(-(first + j spacing) q), or else Chebyshev's polynomials of (q - first) spacing.
    Two gates go at once, so that each number loaded serves several sums.
    """
    (times, nodes), points = q.shape, totals.shape[1]
    work, sums = np.zeros((_ROWS, _TILE)), np.zeros((GROUP, points + 1))
    this, then, ratio = work[_THIS], work[_THEN], work[_RATIO]
    for t in range(times):
        for low in range(0, nodes, _TILE):
            tile = q[t][low : low + _TILE]
            size, faint = tile.size, False
            for member in range(GROUP):
                a, b, feature = left[member][t][low:], right[member][t][low:], work[member]
                for i in range(size):
                    feature[i] = a[i] * b[i]
            if polynomial:
                for i in range(size):
                    place = (tile[i] - first) * spacing
                    this[i], then[i], ratio[i] = 1.0, place, 2 * place
            else:
                size = _without_zeros(tile, work)
                for i in range(size):
                    faint |= (first + spacing * points) * ratio[i] > 200
                    this[i], ratio[i] = exp(-first * ratio[i]), exp(-spacing * ratio[i])
                    then[i] = this[i] * ratio[i]
            padded = -(-size // _WIDTH) * _WIDTH
            for i in range(size, padded):
                this[i] = then[i] = 0.0
            for g in range(0, points, 2):
                for i in range(padded if faint else 0):
                    this[i] = this[i] if this[i] > _FAINT else 0.0
                    then[i] = then[i] if then[i] > _FAINT else 0.0
                _two_gates(work, 1.0 if polynomial else 0.0, padded, sums, g)
            for member in range(GROUP):
                for g in range(points):
                    totals[f + member, g] += sums[member, g]
                if f + member < by_time.shape[1]:
                    for g in range(points):
                        by_time[t, f + member, g] += sums[member, g]


@inline
def _without_zeros(tile: Floats, work: Floats) -> int:
    """Pack the cells that add something, with q in place of the ratio, and count them."""
    size = 0
    for i in range(tile.size):
        j, a, b, c, d = np.uint64(size), work[0, i], work[1, i], work[2, i], work[3, i]
        work[0, j], work[1, j], work[2, j], work[3, j], work[_RATIO, j] = a, b, c, d, tile[i]
        size += (a != 0) | (b != 0) | (c != 0) | (d != 0)
    return size


@inline
def _two_gates(work: Floats, back: float, rows: int, sums: Floats, g: int) -> None:
    """Write the sums under gates g and g + 1, and move on to the next two."""
    a0 = b0 = c0 = d0 = a1 = b1 = c1 = d1 = spread(0.0, _WIDTH)
    for i in range(0, rows, _WIDTH):
        this, then = load(work, _THIS * _TILE + i, _WIDTH), load(work, _THEN * _TILE + i, _WIDTH)
        a, b = load(work, i, _WIDTH), load(work, _TILE + i, _WIDTH)
        a0, b0, a1, b1 = a0 + this * a, b0 + this * b, a1 + then * a, b1 + then * b
        c, d = load(work, 2 * _TILE + i, _WIDTH), load(work, 3 * _TILE + i, _WIDTH)
        c0, d0, c1, d1 = c0 + this * c, d0 + this * d, c1 + then * c, d1 + then * d
        ratio = load(work, _RATIO * _TILE + i, _WIDTH)
        this = ratio * then - this * back
        store(work, _THIS * _TILE + i, this)
        store(work, _THEN * _TILE + i, ratio * this - then * back)
    sums[0, g], sums[1, g], sums[2, g], sums[3, g] = total(a0), total(b0), total(c0), total(d0)
    h = g + 1
    sums[0, h], sums[1, h], sums[2, h], sums[3, h] = total(a1), total(b1), total(c1), total(d1)


@kernel
def fill_bins(x: Floats, edges: Floats, bins: Integers) -> None:
    """Write how many of the rising edges lie below each x. The search has no branch to guess."""
    for i in range(x.size):
        bins[i] = 0
    left = edges.size
    while left:
        step, left = (left + 1) // 2, left // 2
        for i in range(x.size):
            bins[i] += step * (edges[np.uint64(bins[i] + step - 1)] < x[i])


@kernel
def add_binned_sums(
    bins: Integers, left: Group, right: Group, f: int, by_time: Floats, totals: Floats
) -> None:
    """Add each row to its bin, if the grid has it. Cumulative sums then give the gate x ≤ γ."""
    (times, nodes), points = bins.shape, np.uint64(totals.shape[1])
    (a, b, c, d), (p, q, r, s), kept = left, right, by_time.shape[1] - f
    for t in range(times):
        for i in range(nodes):
            place = np.uint64(bins[t, i])
            if place < points:
                group = a[t, i] * p[t, i], b[t, i] * q[t, i], c[t, i] * r[t, i], d[t, i] * s[t, i]
                for member in range(GROUP):
                    totals[f + member, place] += group[member]
                    if member < kept:
                        by_time[t, f + member, place] += group[member]
