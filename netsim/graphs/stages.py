"""Stage-r neighbourhoods, the nodes exactly r edges away, and their weights.

Source: Knight, Leeming, Nason and Nunes (2020), doi:10.18637/jss.v096.i05.
"""

from typing import get_args

import numpy as np
from scipy import sparse

from netsim import _checks, _memory, limits
from netsim._types import GraphLike, Weights
from netsim.errors import InputError
from netsim.graphs.convert import as_graph
from netsim.graphs.geography import great_circle, node_columns
from netsim.graphs.graph import Graph, derived
from netsim.graphs.paths import hops_from, lengths_from, source_batches
from netsim.graphs.places import located_nodes

WEIGHTS = get_args(Weights)
_PEAK_BYTES_PER_PAIR = 48
_SAMPLED_SOURCES = 9
_KEPT_PAIRS = 2**26  # more are found again, which costs less than their memory


def stage_weights(
    graph: GraphLike, stages: int = 1, weights: Weights | None = None
) -> list[sparse.csr_array]:
    """The matrices W_1, ..., W_r that average over each node's neighbours, stage by stage.

    Row i of W_r is non-zero at the nodes exactly r edges from i, and sums to 1 unless there are
    none.

    Parameters
    ----------
    graph : Graph
    stages : int
        The deepest stage, r.
    weights : {None, "equal", "distance", "great_circle", "population"}
        The weight of q for i, before rows are scaled. ``"distance"`` is 1/d, where d is the least
        total ``distance`` over the paths of r edges. The default is the same with 1/weight as an
        edge's length, hence equal on an unweighted graph. ``"great_circle"`` is 1/km and
        ``"population"`` is population(q)/km; these read ``lon``, ``lat`` and ``population`` from
        ``graph.nodes``.
    """
    depth = _checks.integer("stages", stages, 0, limits.STAGES)
    return [matrix.copy() for matrix in shared_weights(as_graph(graph), depth, weights)]


def shared_weights(graph: Graph, depth: int, weights: str | None) -> list[sparse.csr_array]:
    """As `stage_weights`, but kept with the graph: do not change what it returns."""
    if weights is not None:
        _checks.choice("weights", weights, WEIGHTS)
    known: list[sparse.csr_array] = derived(graph, ("stages", weights), list)
    if len(known) < depth:
        reached = _path_lengths(graph, depth, _edge_lengths(graph, weights))
        found = [_normalised(stage, _raw_weights(graph, stage, weights)) for stage in reached]
        if sum(matrix.nnz for matrix in found) > _KEPT_PAIRS:
            return found
        known[:] = found
    return known[:depth]


def all_stages_norm(graph: Graph, weights: str | None) -> float:
    """The largest column norm of W_1 + W_2 + ..., without holding that dense matrix."""
    lengths, size = _edge_lengths(graph, weights), graph.n_nodes
    squares = np.zeros(size)
    for sources in source_batches(np.arange(size), size):
        hops = hops_from(graph._adjacency, sources)
        rows, members = np.nonzero(hops)
        reach = lengths_from(graph._adjacency, lengths, sources, hops)[rows, members]
        pairs = sparse.coo_array((reach, (sources[rows], members)), shape=(size, size))
        raw = _raw_weights(graph, pairs, weights)
        stage = rows * size + hops[rows, members]
        squares += np.bincount(members, (raw / np.bincount(stage, raw)[stage]) ** 2, size)
    return float(np.sqrt(squares.max()))


def _edge_lengths(graph: Graph, weights: str | None) -> np.ndarray:
    if weights == "distance":
        if graph._lengths is None:
            raise InputError("weights='distance' needs a distance for each edge of the graph")
        return graph._lengths
    return 1 / graph._adjacency.data if weights is None else np.ones(graph._adjacency.nnz)


def _path_lengths(graph: Graph, depth: int, lengths: np.ndarray) -> list[sparse.csr_array]:
    """For each stage, the length of the way to each of its members."""
    edges, size = graph._adjacency, graph.n_nodes
    if depth == 1:
        return [sparse.csr_array((lengths, edges.indices, edges.indptr), shape=edges.shape)]
    from netsim.kernels.stages import walk_stages

    what = f"{depth} stages of {size:,} nodes"
    _memory.require(24 * depth * size, what)
    most = min(_memory.available() // _PEAK_BYTES_PER_PAIR, 2**31 - 1)
    counts = np.zeros((depth, size), np.int64)
    walk = (edges.indptr, edges.indices, lengths)
    # Counting up to the most that fits can take long, so a clear case is refused on a sample.
    pairs = size * _usual_reach(edges, depth) if size * size > 4 * most else 0
    if pairs <= 4 * most:
        pairs = walk_stages(*walk, counts, np.empty(0, np.int32), np.empty(0), most)
        if pairs > most:
            pairs = pairs * size // (np.flatnonzero(counts[0])[-1] + 1)
    if pairs > most:
        raise InputError(
            f"{what} hold about {pairs:,} pairs, which need "
            f"{_memory.size_text(pairs * _PEAK_BYTES_PER_PAIR)} of memory: use fewer stages"
        )
    bounds = np.append(0, counts.cumsum())
    members, distances = np.empty(pairs, np.int32), np.empty(pairs)
    walk_stages(*walk, bounds[:-1].reshape(depth, size).copy(), members, distances, most)
    stacked = sparse.csr_array((distances, members, bounds.astype(np.int32)), (depth * size, size))
    stacked.sort_indices()
    return [stacked[stage * size : (stage + 1) * size] for stage in range(depth)]


def _usual_reach(edges: sparse.csr_array, depth: int) -> int:
    """The median number of nodes within ``depth`` edges, over a few sources spread evenly."""
    sources = np.linspace(0, edges.shape[0] - 1, _SAMPLED_SOURCES).astype(int)
    batches = source_batches(sources, edges.shape[0])
    reach = [np.count_nonzero(hops_from(edges, batch, depth), axis=1) for batch in batches]
    return int(np.median(np.concatenate(reach)))


def _raw_weights(graph: Graph, stage: sparse.sparray, weights: str | None) -> np.ndarray:
    if weights not in ("great_circle", "population"):
        return 1 / stage.data
    purpose = f"weights={weights!r}"
    place = node_columns(located_nodes(graph), ["lon", "lat"], purpose)
    listener, member = stage.tocoo().coords
    km = great_circle(place[listener], place[member])
    if (faults := km == 0).any():
        pair = int(faults.argmax())
        both = _checks.listing(graph.labels[[listener[pair], member[pair]]])
        raise InputError(f"{purpose} divides by distance, and {both} are at the same place")
    if weights == "great_circle":
        return 1 / km
    population = node_columns(graph.nodes, ["population"], purpose)[:, 0]
    if (population <= 0).any():
        raise InputError(f"{purpose} needs a positive population at every node")
    return population[member] / km


def _normalised(stage: sparse.csr_array, raw: np.ndarray) -> sparse.csr_array:
    matrix = sparse.csr_array((raw, stage.indices, stage.indptr), shape=stage.shape)
    matrix.data /= np.repeat(matrix.sum(axis=1), np.diff(matrix.indptr))
    return matrix
