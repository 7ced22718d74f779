"""Neighbour means of small counts, which are summed as bytes.

On a dense graph the nodes go in fours. The sixteen sums that four counts can give fill one
register, and each listener looks up its own, as in the method of the Four Russians. On a sparse
graph a band of rows reads the counts in order, so that none is awaited from memory. The sums are
exact, so the means are those of `Stages` bit for bit.
"""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from netsim.kernels.elementary import bits_of
from netsim.kernels.jit import Floats, inline, kernel, variant
from netsim.kernels.lanes import convert, load, look_up, spread, store
from netsim.kernels.neighbours import BAND, BLOCK, Spare, Stages, mean_of_present, stage_mean

Bytes: TypeAlias = NDArray[np.uint8]
_SHIFT = 2.0**52  # adding it leaves a whole number in the last bits
_SHIFT_BITS = int(np.float64(_SHIFT).view(np.int64))
# Row j is 255 for each of the sixteen sums that has the count j in it.
_SUBSETS = (255 * (np.arange(16) >> np.arange(4)[:, None] & 1)).astype(np.uint8)


class Tallies(Stages):
    """Stages of equal weights. Values that are no small counts take a slower way."""


@inline
def _pack(values: Floats, counts: Bytes) -> int:
    """Write the values as bytes. Returns their bits joined, or 256 unless all are bytes."""
    whole = fractions = 0
    for i in range(values.size):
        shifted = values[i] + _SHIFT
        counts[i] = bits_of(shifted)
        whole |= bits_of(shifted) ^ _SHIFT_BITS
        fractions |= bits_of(shifted - _SHIFT - values[i])
    return 256 if fractions | whole >> 8 else whole


@inline
def _sum_fours(choices: Bytes, counts: Bytes, totals: NDArray[np.int32], first: int) -> None:
    """Pass counts below 64 to a block of nodes, emptying the bytes before one can overflow."""
    four = 0
    while four < len(choices):
        sums, room = spread(np.uint8(0), BLOCK), 255
        while four < len(choices):
            a, b, c, d = (
                load(counts, 4 * four, 1), load(counts, 4 * four + 1, 1),
                load(counts, 4 * four + 2, 1), load(counts, 4 * four + 3, 1),
            )  # fmt: skip
            if (room := room - (a + b + c + d)) < 0:
                break
            table = (load(_SUBSETS, 0, 16) & a) + (load(_SUBSETS, 16, 16) & b)
            table += (load(_SUBSETS, 32, 16) & c) + (load(_SUBSETS, 48, 16) & d)
            sums += look_up(table, load(choices, four * BLOCK, BLOCK))
            four += 1
        store(totals, first, load(totals, first, BLOCK) + convert(sums, np.int32))


@variant(stage_mean, Tallies)
def _mean_of_counts(stages: Tallies, stage: int, values: Floats, spare: Spare, out: Floats) -> None:
    (counts, totals), nodes, blocks = spare, out.size, stages.choices.shape[1]
    bits = _pack(values, counts)
    if bits > (63 if blocks else 255) or not blocks + stages.speakers.size:
        mean_of_present(stages, stage, values, out)
        return
    for first in range(0, nodes, BLOCK):
        store(totals, first, spread(np.int32(0), BLOCK))
    for block in range(blocks):
        _sum_fours(stages.choices[stage, block], counts, totals, block * BLOCK)
    for first in range(0, 0 if blocks else nodes, BAND):
        edge = load(stages.starts, stage * nodes + first, 1)
        end = load(stages.starts, stage * nodes + min(first + BAND, nodes), 1)
        band = totals[first:]
        for k in range(np.uint64(edge), np.uint64(end)):
            band[stages.hearers[k]] += counts[stages.speakers[k]]
    for i in range(out.size):
        out[i] = totals[i] / stages.sizes[stage, i]


@kernel
def series_tallies(stages: Tallies, series: Floats, spare: Spare, out: Floats) -> None:
    """Write the neighbour means of a series (time, node) to ``out`` (stage, time, node)."""
    for stage in range(out.shape[0]):
        for t in range(out.shape[1]):
            stage_mean(stages, stage, series[t], spare, out[stage, t])
