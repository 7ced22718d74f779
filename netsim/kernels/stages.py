"""Breadth-first search from every node, cut at a depth."""

import numpy as np

from netsim.kernels.jit import Floats, Integers, kernel


@kernel
def walk_stages(
    indptr: Integers,
    indices: Integers,
    lengths: Floats,
    ends: Integers,
    members: Integers,
    distances: Floats,
    most: int,
) -> int:
    """Find each node's neighbours at 1, 2, ... hops, and return how many there are in all.

    ``ends[r, i]`` is where node i's neighbours at r + 1 hops go in ``members``; it advances past
    them. ``distances`` gets the least total length over the paths with that many edges. With
    empty ``members`` the walk only counts, and gives up once it has passed ``most``.
    """
    depth, nodes = ends.shape
    seen_from = np.full(nodes, -1, np.int64)
    hops = np.zeros(nodes, np.int64)
    reach = np.zeros(nodes)
    queue = np.zeros(nodes, np.int64)
    found = 0
    for source in range(nodes):
        seen_from[source], hops[source], reach[source], queue[0] = source, 0, 0.0, source
        head, tail = 0, 1
        while head < tail and hops[queue[head]] < depth:
            node = queue[head]
            head += 1
            for edge in range(indptr[node], indptr[node + 1]):
                other = indices[edge]
                if seen_from[other] != source:
                    seen_from[other], hops[other], reach[other] = source, hops[node] + 1, np.inf
                    queue[tail] = other
                    tail += 1
                if hops[other] == hops[node] + 1:
                    reach[other] = min(reach[other], reach[node] + lengths[edge])
        for position in range(1, tail):
            node = queue[position]
            slot = ends[hops[node] - 1, source]
            ends[hops[node] - 1, source] += 1
            if members.size:
                members[slot], distances[slot] = node, reach[node]
        found += tail - 1
        if found > most:
            break
    return found
