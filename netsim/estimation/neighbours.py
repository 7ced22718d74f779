"""A graph's stage weights in the form that kernels take, and the neighbour means of a series."""

import numpy as np
from scipy import sparse

from netsim import _memory
from netsim.graphs.graph import Graph
from netsim.graphs.stages import shared_weights
from netsim.kernels.neighbours import Stages, series_means

_BITS_UP_TO = 2**15  # nodes; sums of counts then stay within 31 bits


def stage_operator(graph: Graph, depth: int, weights: str | None) -> Stages:
    """The first ``depth`` stages, kept with the graph."""
    return graph._derive(
        ("operator", depth, weights),
        lambda: _operator(shared_weights(graph, depth, weights), graph.n_nodes),
    )


def neighbour_means(stages: Stages, series: np.ndarray) -> np.ndarray:
    """The means of a float series over each stage, with the axes (stage, time, node)."""
    _memory.require(len(stages.sizes) * series.nbytes, "the neighbour means")
    means = np.empty((len(stages.sizes), *series.shape))
    series_means(stages, series, means)
    return means


def _operator(matrices: list[sparse.csr_array], nodes: int) -> Stages:
    depth, words = len(matrices), -(-nodes // 64)
    rows = sparse.vstack(matrices, format="csr") if matrices else sparse.csr_array((0, nodes))
    sizes = np.diff(rows.indptr)
    equal = np.allclose(rows.data * np.repeat(sizes, sizes), 1, rtol=1e-13, atol=0)
    dense = equal and nodes <= _BITS_UP_TO and rows.nnz > depth * nodes * words
    bits = np.zeros((depth, words if dense else 0, nodes), np.uint64)
    if dense:
        row, member = rows.tocoo().coords
        bit = np.uint64(1) << (member % 64).astype(np.uint64)
        np.bitwise_or.at(bits, (row // nodes, member // 64, row % nodes), bit)
    return Stages(
        starts=rows.indptr.astype(np.uint32),
        members=rows.indices.astype(np.uint32),
        weights=np.empty(0) if equal else rows.data,
        sizes=np.maximum(sizes, 1.0).reshape(depth, nodes),
        bits=bits,
    )
