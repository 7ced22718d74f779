"""Neighbour means, stage by stage, for one time or a whole series.

A missing neighbour (NaN) is left out and the others are reweighted; the mean of none is 0.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from netsim.kernels.jit import Floats, inline, kernel, subroutine
from netsim.kernels.lanes import load, spread, store

BLOCK = 256
"""How many nodes' sums of counts are held in registers at once, as bytes."""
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
    """(stage, node): nearby rows by length, so that the processor foresees where each ends."""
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
        sums, room = spread(np.uint8(0), BLOCK), 255
        while node < nodes and (room := room - np.int32(counts[node])) >= 0:
            sums += load(listeners, np.int64(node) * BLOCK, BLOCK) & np.int32(counts[node])
            node += np.uint64(1)
        store(tally, 0, sums)
        for i in range(out.size):
            out[i] += tally[i]


@inline
def _sum_edges(stages: Stages, stage: int, values: Floats, out: Floats) -> None:
    starts, members = stages.starts[stage * out.size :], stages.members
    one, two, three = np.uint64(1), np.uint64(2), np.uint64(3)
    for i in stages.order[stage]:
        edge, end = np.uint64(starts[i]), np.uint64(starts[i + one])
        a = b = c = d = 0.0  # four sums, so that an addition need not wait for the last
        while edge + three < end:
            a, b = a + values[members[edge]], b + values[members[edge + one]]
            c, d = c + values[members[edge + two]], d + values[members[edge + three]]
            edge += np.uint64(4)
        a += values[members[edge]] if edge < end else 0.0
        b += values[members[edge + one]] if edge + one < end else 0.0
        c += values[members[edge + two]] if edge + two < end else 0.0
        out[i] = (a + b) + (c + d)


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
