"""The pairs of nodes at each lag, found and summed over a block of nodes at a time.

Both walks start at node ``first`` and go on while ``members`` and ``bounds`` have room. They
return how many nodes they finished. The nodes at lag k + 1 from the s-th of those are
``members[bounds[s, k] : bounds[s, k + 1]]``.
"""

import heapq

import numpy as np

from netsim.kernels.jit import Floats, Integers, kernel, vector_kernel


@kernel
def walk_hops(
    indptr: Integers, indices: Integers, first: int, bounds: Integers, members: Integers
) -> int:
    """Breadth-first search: lag k holds the nodes exactly k edges away."""
    nodes, depth = len(indptr) - 1, bounds.shape[1] - 1
    unseen = np.ones(nodes, np.uint8)
    end = 0
    for row in range(len(bounds)):
        if end + nodes >= len(members):
            return row
        start = end  # the members double as the queue, which opens with the source
        members[start], unseen[first + row] = first + row, 0
        head, end = start, start + 1
        bounds[row, 0] = end
        for lag in range(depth):
            # Reading the head of every list first lets the cache misses overlap, which triples
            # the speed on a large graph. The sum is stored only so that the reads are kept.
            warmed = 0
            for position in range(head, end):
                edge = indptr[members[position]]
                warmed += indices[edge] if edge < len(indices) else 0
            members[end] = warmed
            for position in range(head, end):
                node = members[position]
                for edge in range(indptr[node], indptr[node + 1]):
                    other = indices[np.uint64(edge)]
                    members[np.uint64(end)] = other  # kept only if new: a branch would mispredict
                    end += unseen[other]
                    unseen[other] = 0
            head, bounds[row, lag + 1] = bounds[row, lag], end
        for position in range(start, end):
            unseen[members[position]] = 1
    return len(bounds)


@kernel
def walk_lengths(
    indptr: Integers,
    indices: Integers,
    lengths: Floats,
    breaks: Floats,
    first: int,
    bounds: Integers,
    members: Integers,
) -> int:
    """Dijkstra's search: lag k holds the nodes from ``breaks[k - 1]`` to below ``breaks[k]``."""
    nodes = len(indptr) - 1
    shortest = np.full(nodes, np.inf)
    end = 0
    for row in range(len(bounds)):
        if end + nodes >= len(members):
            return row
        start, passed = end, 0
        shortest[first + row] = 0.0
        heap = [(0.0, first + row)]
        while heap:
            distance, node = heapq.heappop(heap)
            if distance > shortest[node]:
                continue
            while node != first + row and distance >= breaks[passed]:
                bounds[row, passed] = end
                passed += 1
            members[end] = node
            end += 1
            for edge in range(indptr[node], indptr[node + 1]):
                other, onward = np.int64(indices[edge]), distance + lengths[edge]
                if onward < shortest[other] and onward < breaks[-1]:
                    shortest[other] = onward
                    heapq.heappush(heap, (onward, other))  # type: ignore[misc]
        bounds[row, passed:] = end
        for position in range(start, end):
            shortest[members[position]] = np.inf
    return len(bounds)


@vector_kernel
def add_neighbours(
    first: int, bounds: Integers, members: Integers, values: Floats, sums: Floats
) -> None:
    """Add to ``sums[k, i]`` the rows of ``values`` that are at lag k + 1 from node i."""
    columns = values.shape[1]
    for row in range(len(bounds)):
        for lag in range(len(sums)):
            node, start, end = first + row, bounds[row, lag], bounds[row, lag + 1]
            if columns == 1:  # the sum can then stay in a register
                total = 0.0
                for position in range(start, end):
                    total += values[members[np.uint64(position)], 0]
                sums[lag, node, 0] += total
            else:
                for position in range(start, end):
                    other = members[position]
                    for column in range(columns):
                        sums[lag, node, column] += values[other, column]


@kernel
def whiten(cov: Floats, floor: Floats, deviations: Floats) -> Integers:
    """Replace each row of ``deviations`` by its standardised innovation; return each block's rank.

    This is a Cholesky solve, so the first k squares of a column add up to its quadratic form in
    the leading block of ``cov``. A row whose variance given the earlier ones is at most ``floor``
    becomes 0, which is what the pseudo-inverse does.
    """
    size, columns = deviations.shape
    root = np.zeros((size, size))
    ranks = np.zeros(size, np.int64)
    for k in range(size):
        for row in range(k, size):
            root[row, k] = cov[row, k]
            for earlier in range(k):
                root[row, k] -= root[row, earlier] * root[k, earlier]
        scale = 1 / np.sqrt(root[k, k]) if root[k, k] > floor[k] else 0.0
        ranks[k] = ranks[max(k - 1, 0)] + (scale > 0)
        for row in range(k, size):
            root[row, k] *= scale
        for column in range(columns):
            for earlier in range(k):
                deviations[k, column] -= root[k, earlier] * deviations[earlier, column]
            deviations[k, column] *= scale
    return ranks
