"""Neighbour means, stage by stage, for one time or a whole series.

A missing neighbour (NaN) is left out and the others are reweighted; the mean of none is 0.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from netsim.kernels.jit import Floats, inline, kernel, subroutine
from netsim.kernels.lanes import lane, load, masked, spread, store

BLOCK = 256
"""How many nodes' sums of counts are held in registers at once, as bytes."""
_MASKED = 32
_TIMES = 16


class Stages(NamedTuple):
    """The matrices W_1, ..., W_r, one below the other in compressed rows."""

    starts: NDArray[np.uint32]
    members: NDArray[np.uint32]
    weights: Floats
    """Empty when the weights are equal within each row."""
    sizes: Floats
    """(stage, node): the number of neighbours, or 1 if there are none."""
    order: NDArray[np.uint32]
    """(stage, node): the rows by rising length, within runs of a multiple of four."""
    listeners: NDArray[np.uint8]
    """(stage, block, node, BLOCK): 255 for each node of a block that listens. Empty if sparse."""


@inline
def _has_gaps(values: Floats) -> bool:
    gaps = False
    for i in range(values.size):
        gaps |= values[i] != values[i]
    return gaps


@inline
def _total_of_bytes(values: Floats) -> int:
    """The sum of values that are all whole numbers from 0 to 255, or else a huge number."""
    total, other = np.int32(0), False
    for i in range(values.size):
        whole = np.int32(values[i] if (values[i] >= 0) & (values[i] < 256) else 0.0)
        other |= whole != values[i]
        total = np.int32(total + whole)
    return 2**40 if other else int(total)


@inline
def _sum_bytes(
    listeners: NDArray[np.uint8], counts: Floats, tally: NDArray[np.uint8], out: Floats
) -> None:
    """Pass each count to a block of nodes at once, emptying the bytes before one can overflow."""
    for i in range(out.size):
        out[i] = 0.0
    node, nodes = np.uint64(0), np.uint64(counts.size)
    while node < nodes:
        sums, room = spread(np.uint8(0), BLOCK), np.int32(255)
        while node < nodes and (room := room - np.int32(counts[node])) >= 0:
            sums += load(listeners, np.int64(node) * BLOCK, BLOCK) & np.int32(counts[node])
            node += np.uint64(1)
        store(tally, 0, sums)
        for i in range(out.size):
            out[i] += tally[i]


@inline
def _sum_masked(listeners: NDArray[np.uint8], values: Floats, first: int, out: Floats) -> None:
    """Pass each value to the 32 nodes from ``first`` of a block, where they listen."""
    sums = spread(0.0, _MASKED)
    for node in range(values.size):
        sums += masked(load(listeners, node * BLOCK + first, _MASKED), values[node])
    if first + _MASKED <= out.size:
        store(out, first, sums)
    else:
        for i in range(first, out.size):
            out[i] = lane(sums, i - first)


@inline
def _finish_row(
    members: NDArray[np.uint32], values: Floats, total: float, edge: Any, end: Any
) -> float:
    while edge < end:
        total, edge = total + values[members[edge]], edge + np.uint64(1)
    return total


@inline
def _sum_edges(stages: Stages, stage: int, values: Floats, out: Floats) -> None:
    """Four rows of about one length go together, so that no addition waits for the last."""
    starts, members, order = stages.starts[stage * out.size :], stages.members, stages.order[stage]
    ends, last = starts[1:], out.size - 1
    for k in range(0, out.size, 4):
        p, q = order[k], order[min(k + 1, last)]
        r, s = order[min(k + 2, last)], order[min(k + 3, last)]
        shortest = np.uint64(ends[p] - starts[p])
        a = b = c = d = 0.0
        for j in range(shortest):
            a, b = a + values[members[starts[p] + j]], b + values[members[starts[q] + j]]
            c, d = c + values[members[starts[r] + j]], d + values[members[starts[s] + j]]
        out[p] = a
        out[q] = _finish_row(members, values, b, starts[q] + shortest, ends[q])
        out[r] = _finish_row(members, values, c, starts[r] + shortest, ends[r])
        out[s] = _finish_row(members, values, d, starts[s] + shortest, ends[s])


@subroutine
def _mean_of_present(stages: Stages, stage: int, values: Floats, out: Floats) -> None:
    starts = stages.starts[stage * out.size :]
    for i in stages.order[stage]:
        total = present = 0.0
        for edge in range(starts[i], starts[i + 1]):
            value = values[stages.members[edge]]
            if value == value:
                weight = stages.weights[edge] if stages.weights.size else 1.0
                total += weight * value
                present += weight
        out[i] = total / present if present > 0 else 0.0


@subroutine
def stage_mean(
    stages: Stages, stage: int, values: Floats, tally: NDArray[np.uint8], out: Floats
) -> None:
    """Write each node's mean of ``values`` at one stage. ``tally`` is BLOCK spare bytes."""
    nodes, blocks = out.size, stages.listeners.shape[1]
    edges = stages.starts[(stage + 1) * nodes] - stages.starts[stage * nodes]
    if blocks and blocks * (8 * nodes + _total_of_bytes(values)) < edges:
        for block in range(blocks):
            part = out[block * BLOCK : (block + 1) * BLOCK]
            _sum_bytes(stages.listeners[stage, block], values, tally, part)
    elif stages.weights.size or _has_gaps(values):
        _mean_of_present(stages, stage, values, out)
        return
    elif blocks and nodes * (nodes + _MASKED) < 4 * edges:
        for first in range(0, nodes, _MASKED):
            block = first // BLOCK
            _sum_masked(stages.listeners[stage, block], values, first % BLOCK, out[block * BLOCK :])
    else:
        _sum_edges(stages, stage, values, out)
    for i in range(nodes):
        out[i] /= stages.sizes[stage, i]


@kernel
def series_means(stages: Stages, series: Floats, out: Floats) -> None:
    """Write the neighbour means of a series (time, node) to ``out`` (stage, time, node).

    With the series known, one pass over the edges serves several times, in lanes.
    """
    times, nodes = series.shape
    by_node, means = np.zeros((nodes, _TIMES)), np.empty((nodes, _TIMES))
    for first in range(0, times, _TIMES):
        rows = series[first : first + _TIMES]
        _transpose(rows, by_node)
        for stage in range(out.shape[0]):
            starts = stages.starts[stage * nodes :]
            for i in stages.order[stage]:
                total, present = spread(0.0, _TIMES), 0.0
                for edge in range(starts[i], starts[i + 1]):
                    weight = stages.weights[edge] if stages.weights.size else 1.0
                    total += weight * load(by_node, stages.members[edge] * _TIMES, _TIMES)
                    present += weight
                store(means, i * _TIMES, total / (present if present > 0 else 1.0))
            _transpose(means, out[stage, first : first + _TIMES])
            for t in range(len(rows)):
                if _has_gaps(rows[t]):
                    _mean_of_present(stages, stage, rows[t], out[stage, first + t])


@subroutine
def _transpose(source: Floats, target: Floats) -> None:
    """Copy the part that both have, in tiles that stay in the cache."""
    rows, columns = min(len(source), target.shape[1]), min(source.shape[1], len(target))
    for top in range(0, rows, 64):
        for left in range(0, columns, 64):
            for row in range(np.uint64(top), np.uint64(min(top + 64, rows))):
                for column in range(np.uint64(left), np.uint64(min(left + 64, columns))):
                    target[column, row] = source[row, column]
