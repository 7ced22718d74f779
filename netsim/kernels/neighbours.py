"""Neighbour means, stage by stage, for one time or a whole series.

A missing neighbour (NaN) is left out and the others are reweighted; the mean of none is 0.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from netsim.kernels.elementary import count_bits
from netsim.kernels.jit import Floats, inline, kernel, subroutine

MOST_PLANES = 16


class Stages(NamedTuple):
    """The matrices W_1, ..., W_r, one below the other in compressed rows."""

    starts: NDArray[np.uint32]
    members: NDArray[np.uint32]
    weights: Floats
    """Empty when the weights are equal within each row."""
    sizes: Floats
    """(stage, node): the number of neighbours, or 1 if there are none."""
    bits: NDArray[np.uint64]
    """(stage, word, node): the same rows as sets of bits. Empty unless they are dense enough."""


@inline
def _survey(values: Floats) -> tuple[bool, int]:
    """Whether a value is missing, and the binary digits needed if all are small counts."""
    gaps, other, used = False, False, np.int32(0)
    for i in range(values.size):
        value = values[i]
        whole = np.int32(value if (value >= 0) & (value < 2.0**MOST_PLANES) else 0.0)
        gaps |= value != value
        other |= whole != value
        used |= whole
    planes = 0
    while used >> planes:
        planes += 1
    return gaps, MOST_PLANES + 1 if other else planes


@inline
def _sum_by_bits(bits: NDArray[np.uint64], values: Floats, planes: int, out: Floats) -> None:
    """Sum counts digit by digit: one AND and one bit count serve 64 neighbours.

    The sums build up as integers in the memory of ``out``, which then takes them as floats.
    """
    totals = out.view(np.uint64)
    for i in range(out.size):
        totals[i] = 0
    for word in range(bits.shape[0]):
        group, rows = values[64 * word : 64 * word + 64], bits[word]
        for plane in range(0, planes, 2):
            low = high = np.uint64(0)
            for j in range(group.size):
                digits = np.uint64(np.int32(group[j]) >> plane)
                low |= (digits & np.uint64(1)) << np.uint64(j)
                high |= ((digits >> np.uint64(1)) & np.uint64(1)) << np.uint64(j)
            for i in range(out.size):
                pair = count_bits(rows[i] & low) + np.uint64(2) * count_bits(rows[i] & high)
                totals[i] += pair << np.uint64(plane)
    for i in range(out.size):
        out[i] = np.int32(totals[i])


@inline
def _sum_equal(starts: NDArray[np.uint32], stages: Stages, values: Floats, out: Floats) -> None:
    members, one = stages.members, np.uint64(1)
    for i in range(out.size):
        edge, end = np.uint64(starts[i]), np.uint64(starts[i + 1])
        even = odd = 0.0  # two sums, so that an addition need not wait for the last
        while edge + one < end:
            even += values[members[edge]]
            odd += values[members[edge + one]]
            edge += np.uint64(2)
        out[i] = even + odd + (values[members[edge]] if edge < end else 0.0)


@inline
def _mean_of_present(
    starts: NDArray[np.uint32], stages: Stages, values: Floats, out: Floats
) -> None:
    for i in range(out.size):
        total = present = 0.0
        for edge in range(starts[i], starts[i + 1]):
            value = values[stages.members[edge]]
            if value == value:
                weight = stages.weights[edge] if stages.weights.size else 1.0
                total += weight * value
                present += weight
        out[i] = total / present if present > 0 else 0.0


@subroutine
def stage_mean(stages: Stages, stage: int, values: Floats, out: Floats) -> None:
    """Write each node's mean of ``values`` over its neighbours at one stage."""
    starts = stages.starts[stage * out.size : (stage + 1) * out.size + 1]
    gaps, planes = _survey(values)
    if gaps or stages.weights.size:
        _mean_of_present(starts, stages, values, out)
        return
    edges, words = starts[out.size] - starts[0], stages.bits.shape[1]
    if words and planes <= MOST_PLANES and planes * words * out.size < 2 * edges:
        _sum_by_bits(stages.bits[stage], values, planes, out)
    else:
        _sum_equal(starts, stages, values, out)
    for i in range(out.size):
        out[i] /= stages.sizes[stage, i]


@kernel
def series_means(stages: Stages, series: Floats, out: Floats) -> None:
    """Write the neighbour means of a series (time, node) to ``out`` (stage, time, node)."""
    for stage in range(out.shape[0]):
        for time in range(out.shape[1]):
            stage_mean(stages, stage, series[time], out[stage, time])
