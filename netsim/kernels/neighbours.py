"""Neighbour means, stage by stage, for one time or a whole series.

A missing neighbour (NaN) is left out and the others are reweighted; the mean of none is 0.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from netsim.kernels.jit import Floats, inline, kernel, subroutine, variant
from netsim.kernels.lanes import lane, load, masked, spread, store

BLOCK = 256
"""How many listeners of a dense graph go together."""
BAND = 2**16
"""How many of a sparse graph go together. Their sums stay in the cache."""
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
    choices: NDArray[np.uint8] = np.empty((0, 0, 0, BLOCK), np.uint8)
    """(stage, block, four, BLOCK): the same, with a bit for each of four successive nodes."""
    speakers: NDArray[np.uint32] = np.empty(0, np.uint32)
    """``members``, sorted within each BAND rows of a stage. Empty if dense, small or weighted."""
    hearers: NDArray[np.uint16] = np.empty(0, np.uint16)
    """The row within its band of each."""


Spare: TypeAlias = tuple[NDArray[np.uint8], NDArray[np.int32]]


def spare_for(nodes: int) -> Spare:
    """The working space of `stage_mean`."""
    return np.zeros(nodes + 3, np.uint8), np.empty(nodes + BLOCK, np.int32)


def stage_mean(stages: Any, stage: int, values: Floats, spare: Spare, out: Floats) -> None:
    """Write each node's mean of ``values`` at one stage."""
    raise NotImplementedError("each form of the stages has a compiled variant")


@inline
def _has_gaps(values: Floats) -> bool:
    gaps = False
    for i in range(values.size):
        gaps |= values[i] != values[i]
    return gaps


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
def mean_of_present(stages: Any, stage: int, values: Floats, out: Floats) -> None:
    """As `stage_mean`, edge by edge, for any weights and values."""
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


@variant(stage_mean, Stages)
def _mean_of_any(stages: Stages, stage: int, values: Floats, spare: Spare, out: Floats) -> None:
    nodes, blocks = out.size, stages.listeners.shape[1]
    edges = stages.starts[(stage + 1) * nodes] - stages.starts[stage * nodes]
    if stages.weights.size or _has_gaps(values):
        mean_of_present(stages, stage, values, out)
        return
    if blocks and nodes * (nodes + _MASKED) < 4 * edges:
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
                    mean_of_present(stages, stage, rows[t], out[stage, first + t])


@subroutine
def _transpose(source: Floats, target: Floats) -> None:
    """Copy the part that both have, in tiles that stay in the cache."""
    rows, columns = min(len(source), target.shape[1]), min(source.shape[1], len(target))
    for top in range(0, rows, 64):
        for left in range(0, columns, 64):
            for row in range(np.uint64(top), np.uint64(min(top + 64, rows))):
                for column in range(np.uint64(left), np.uint64(min(left + 64, columns))):
                    target[column, row] = source[row, column]
