"""A graph's stage weights in the form that kernels take, and the neighbour means of a series."""

from typing import Any

import numpy as np
from scipy import sparse

from netsim import _memory
from netsim.estimation.packed import Packed
from netsim.estimation.passes import in_pieces
from netsim.graphs.graph import Graph, derived
from netsim.graphs.stages import shared_weights
from netsim.kernels.lanes import aligned
from netsim.kernels.neighbours import BAND, BLOCK, Stages, series_means, spare_for
from netsim.kernels.tallies import Tallies, series_tallies

_SORTED_ROWS = 512  # few enough to stay near each other in memory
_SMALL, _SMALL_IN_FOURS = 100, 25  # so that hardly any count will reach 256, or 64
_MANY_EDGES = 2000  # fewer are not worth a second compilation


def stage_operator(graph: Graph, depth: int, weights: str | None) -> Stages:
    """The first ``depth`` stages, kept with the graph."""
    return derived(
        graph,
        ("operator", depth, weights),
        lambda: as_stages(shared_weights(graph, depth, weights), graph.n_nodes),
    )


def fastest_form(stages: Stages, typical: np.ndarray) -> Stages:
    """The form that is the faster for values like these. Both give the same means of any."""
    most = _SMALL_IN_FOURS if stages.choices.size else _SMALL if stages.speakers.size else -1
    if stages.members.size < _MANY_EDGES or not typical.size:
        return stages
    small = 0 <= typical.min() <= typical.max() <= most
    return Tallies(*stages) if small and (typical == np.rint(typical)).all() else stages


def neighbour_means(stages: Stages, series: Any) -> Any:
    """The means of a float series over each stage, with the axes (stage, time, node)."""
    if isinstance(series, Packed):
        if not stages.weights.size:
            return _packed_means(stages, series)
        series = np.asarray(series)
    _memory.require(len(stages.sizes) * series.nbytes, "the neighbour means")
    means = np.empty((len(stages.sizes), *series.shape))
    form = fastest_form(stages, series[:: len(series) // 4 + 1])

    def fill(times: slice) -> None:
        if isinstance(form, Tallies):
            series_tallies(form, series[times], spare_for(series.shape[1]), means[:, times])
        else:
            series_means(stages, series[times], means[:, times])

    if len(means) == 1:
        list(in_pieces(fill, len(series), series.shape[1], 16))
    else:  # a piece of several stages would not be contiguous
        fill(slice(None))
    return means


def _packed_means(stages: Stages, series: Packed) -> Packed:
    """As whole sums, in the narrowest type that they turn out to need."""
    _memory.require(len(stages.sizes) * series.size, "the neighbour means")
    sums = np.zeros((len(stages.sizes), *series.shape), np.uint8)
    for time in range(len(series)):
        found = np.rint(neighbour_means(stages, series[time][None])[:, 0] * stages.sizes)
        kind = np.promote_types(sums.dtype, np.min_scalar_type(int(found.max(initial=0))))
        sums = sums.astype(kind, copy=False)
        sums[:, time] = found
    return Packed(sums, stages.sizes[:, None])


def as_stages(matrices: list[sparse.csr_array], nodes: int) -> Stages:
    """Matrices whose rows sum to 1 or are empty, for the kernels."""
    depth, blocks = len(matrices), -(-nodes // BLOCK)
    rows = matrices[0] if matrices else sparse.csr_array((0, nodes))
    rows = sparse.vstack(matrices, format="csr") if depth > 1 else rows
    sizes = np.diff(rows.indptr).reshape(depth, nodes)
    bands = [
        (rows.indptr[stage * nodes + first], sizes[stage, first : first + BAND])
        for stage in range(depth)
        for first in range(0, nodes, BAND)
    ]
    equal = all(
        np.allclose(rows.data[edge : edge + n.sum()] * np.repeat(n, n), 1, rtol=1e-13, atol=0)
        for edge, n in bands
    )
    dense = equal and rows.nnz > 8 * depth * blocks * nodes
    listeners = aligned((depth, blocks if dense else 0, nodes, BLOCK), np.uint8)
    choices = aligned((depth, blocks if dense else 0, -(-nodes // 4), BLOCK), np.uint8)
    if dense:
        row, member = rows.tocoo().coords
        listeners[row // nodes, row % nodes // BLOCK, member, row % nodes % BLOCK] = 255
        for place in range(4):
            heard = listeners[:, :, place::4]
            choices[:, :, : heard.shape[2]] |= heard & 1 << place
    banded = rows.nnz if equal and not dense and rows.nnz >= _MANY_EDGES else 0
    speakers, hearers = np.empty(banded, np.uint32), np.empty(banded, np.uint16)
    for edge, lengths in bands if banded else ():
        row = np.repeat(np.arange(len(lengths)), lengths)
        edges = slice(edge, edge + len(row))
        speakers[edges], hearers[edges] = np.divmod(
            np.sort(rows.indices[edges] * np.int64(BAND) + row), BAND
        )
    return Stages(
        starts=rows.indptr.astype(np.uint32),
        members=rows.indices.astype(np.int32, copy=False).view(np.uint32),
        weights=np.empty(0) if equal else rows.data,
        sizes=np.maximum(sizes, 1.0),
        order=np.argsort(np.arange(nodes) // _SORTED_ROWS * (nodes + 1) + sizes).astype(np.uint32),
        listeners=listeners,
        choices=choices,
        speakers=speakers,
        hearers=hearers,
    )
