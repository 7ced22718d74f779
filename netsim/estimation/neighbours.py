"""A graph's stage weights in the form that kernels take, and the neighbour means of a series."""

import numpy as np
from scipy import sparse

from netsim import _memory
from netsim.graphs.graph import Graph, derived
from netsim.graphs.stages import shared_weights
from netsim.kernels.lanes import aligned
from netsim.kernels.neighbours import BLOCK, Stages, series_means

_SORTED_ROWS = 512  # few enough to stay near each other in memory


def stage_operator(graph: Graph, depth: int, weights: str | None) -> Stages:
    """The first ``depth`` stages, kept with the graph."""
    return derived(
        graph,
        ("operator", depth, weights),
        lambda: as_stages(shared_weights(graph, depth, weights), graph.n_nodes),
    )


def neighbour_means(stages: Stages, series: np.ndarray) -> np.ndarray:
    """The means of a float series over each stage, with the axes (stage, time, node)."""
    _memory.require(len(stages.sizes) * series.nbytes, "the neighbour means")
    means = np.empty((len(stages.sizes), *series.shape))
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
    if dense:
        row, member = rows.tocoo().coords
        listeners[row // nodes, row % nodes // BLOCK, member, row % nodes % BLOCK] = 255
    return Stages(
        starts=rows.indptr.astype(np.uint32),
        members=rows.indices.astype(np.uint32),
        weights=np.empty(0) if equal else rows.data,
        sizes=np.maximum(sizes, 1.0),
        order=np.argsort(np.arange(nodes) // _SORTED_ROWS * (nodes + 1) + sizes).astype(np.uint32),
        listeners=listeners,
    )
