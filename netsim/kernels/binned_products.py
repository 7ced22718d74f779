"""The sums of a Newton step, within bins of one variable."""

import numpy as np

from netsim.kernels.jit import Floats, Integers, kernel
from netsim.kernels.lanes import load, store

LANES, TILE = 4, 256


@kernel
def add_binned_products(
    edges: Floats,
    columns: Floats,
    x: Floats,
    residual: Floats,
    curvature: Floats,
    rows: Floats,
    bins: Integers,
    sums: Floats,
) -> None:
    """Add s^p D_a (w D, e) to ``sums[bin, p, a]``, where x is a share s of the way across its bin.

    Bin k ends at ``edges[k]``, which number one less than a power of 2. The last axis of ``sums``
    comes in whole lanes. ``rows`` (TILE, that axis) and ``bins`` (TILE) are spare.
    """
    _, powers, count, width = sums.shape
    for first in range(0, x.size, TILE):
        tile, w, e = x[first : first + TILE], curvature[first:], residual[first:]
        for i in range(tile.size):
            bins[i], rows[i, count] = 0, e[i]
        for b in range(count):
            column = columns[b][first:]
            for i in range(tile.size):
                rows[i, b] = w[i] * column[i]
        # All rows halve their range together, so that none waits on a branch or a load.
        half = np.uint64(edges.size + 1)
        while half := half >> np.uint64(1):
            for i in range(tile.size):
                bins[i] += half * np.uint64(tile[i] > edges[bins[i] + half - np.uint64(1)])
        for i in range(tile.size):
            k, share, weight = np.int64(bins[i]), 0.0, 1.0
            if powers > 1 and k:
                share = (tile[i] - edges[k - 1]) / (edges[k] - edges[k - 1])
            place = k * powers * count * width
            for _ in range(powers):
                for a in range(count):
                    factor = weight * columns[a, np.uint64(first + i)]
                    for b in range(0, width, LANES):
                        added = factor * load(rows, i * width + b, LANES)
                        store(sums, place + b, load(sums, place + b, LANES) + added)
                    place += width
                weight *= share
