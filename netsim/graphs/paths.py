"""Shortest paths between all nodes, a batch of sources at a time so that memory stays small."""

import numpy as np
from scipy import sparse

_PAIRS_PER_BATCH = 2**20


def source_batches(sources: np.ndarray, nodes: int) -> list[np.ndarray]:
    """The sources in groups whose paths to every node fit in a few megabytes."""
    return np.array_split(sources, min(len(sources), -(-len(sources) * nodes // _PAIRS_PER_BATCH)))


def hops_from(edges: sparse.csr_array, sources: np.ndarray, most: float = np.inf) -> np.ndarray:
    """The fewest edges from each source to each node, and 0 where no path has ``most`` or fewer."""
    hops = sparse.csgraph.dijkstra(edges, indices=sources, unweighted=True, limit=most)
    return np.where(np.isfinite(hops), hops, 0).astype(np.int64)


def lengths_from(
    edges: sparse.csr_array, lengths: np.ndarray, sources: np.ndarray, hops: np.ndarray
) -> np.ndarray:
    """The least total length over the paths with the fewest edges."""
    if (lengths == 1).all():
        return hops.astype(float)
    # A toll on each edge that outweighs any such path makes the search count edges first.
    toll = lengths.max() * (hops.max() + 1)
    tolled = sparse.csr_array((lengths + toll, edges.indices, edges.indptr), shape=edges.shape)
    return np.maximum(sparse.csgraph.dijkstra(tolled, indices=sources) - toll * hops, lengths.min())
