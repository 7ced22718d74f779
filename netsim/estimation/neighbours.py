"""A graph's stage weights in the form that kernels take, and the neighbour means of a series."""

import numpy as np
from scipy import sparse

from netsim import _memory
from netsim.graphs.graph import Graph, derived
from netsim.graphs.stages import shared_weights
from netsim.kernels.lanes import aligned
from netsim.kernels.neighbours import BLOCK, Stages, series_means, spare_for
from netsim.kernels.tallies import Tallies, series_tallies

_SORTED_ROWS = 512  # few enough to stay near each other in memory
_SMALL_COUNT = 100  # so that hardly any will pass a byte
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
    if stages.weights.size or stages.members.size < _MANY_EDGES or not typical.size:
        return stages
    small = 0 <= typical.min() <= typical.max() <= _SMALL_COUNT
    return Tallies(*stages) if small and (typical == np.rint(typical)).all() else stages


def neighbour_means(stages: Stages, series: np.ndarray) -> np.ndarray:
    """The means of a float series over each stage, with the axes (stage, time, node)."""
    _memory.require(len(stages.sizes) * series.nbytes, "the neighbour means")
    means = np.empty((len(stages.sizes), *series.shape))
    form = fastest_form(stages, series[:: len(series) // 4 + 1])
    if isinstance(form, Tallies):
        series_tallies(form, series, spare_for(series.shape[1]), means)
    else:
        series_means(stages, series, means)
    return means


def as_stages(matrices: list[sparse.csr_array], nodes: int) -> Stages:
    """Matrices whose rows sum to 1 or are empty, for the kernels."""
    depth, blocks = len(matrices), -(-nodes // BLOCK)
    rows = sparse.vstack(matrices, format="csr") if matrices else sparse.csr_array((0, nodes))
    sizes = np.diff(rows.indptr).reshape(depth, nodes)
    equal = np.allclose(rows.data * np.repeat(sizes, sizes.ravel()), 1, rtol=1e-13, atol=0)
    dense = equal and rows.nnz > 8 * depth * blocks * nodes
    listeners = aligned((depth, blocks if dense else 0, nodes, BLOCK), np.uint8)
    choices = aligned((depth, blocks if dense else 0, -(-nodes // 4), BLOCK), np.uint8)
    if dense:
        row, member = rows.tocoo().coords
        listeners[row // nodes, row % nodes // BLOCK, member, row % nodes % BLOCK] = 255
        for place in range(4):
            heard = listeners[:, :, place::4]
            choices[:, :, : heard.shape[2]] |= heard & 1 << place
    return Stages(
        starts=rows.indptr.astype(np.uint32),
        members=rows.indices.astype(np.uint32),
        weights=np.empty(0) if equal else rows.data,
        sizes=np.maximum(sizes, 1.0),
        order=np.argsort(np.arange(nodes) // _SORTED_ROWS * (nodes + 1) + sizes).astype(np.uint32),
        listeners=listeners,
        choices=choices,
    )
