"""A graph in a few numbers, alone or beside random graphs of its size."""

import numpy as np
import pandas as pd
from scipy import sparse

from netsim import _checks, limits
from netsim._checks import Seed
from netsim._types import GraphLike
from netsim.graphs.convert import as_graph
from netsim.graphs.graph import Graph
from netsim.graphs.paths import hops_from, source_batches
from netsim.graphs.random import with_edge_count


def summary(graph: GraphLike) -> pd.Series:
    """Size, density, path lengths and clustering. Weights and distances play no part.

    The time taken grows as nodes times edges.

    Returns
    -------
    Series
        ``n_nodes``, ``n_edges``, ``mean_degree``, ``density``, ``components`` and ``isolated``;
        ``mean_path_length`` and ``diameter``, in edges, over the pairs that a path joins;
        ``mean_betweenness``; ``mean_local_clustering``, the share of a node's pairs of neighbours
        that are joined (0 with fewer than two); and ``global_clustering``, the same share over
        all nodes' pairs. Components and clustering ignore direction.
    """
    graph = as_graph(graph)
    size, links = graph.n_nodes, graph._adjacency.nnz
    either_way = ((graph._adjacency + graph._adjacency.T) != 0).astype(float)
    degrees = either_way.sum(axis=1)
    closed = np.zeros(size)
    pairs = total = diameter = 0
    for sources in source_batches(np.arange(size), size):
        hops = hops_from(graph._adjacency, sources)
        pairs, total = pairs + int(np.count_nonzero(hops)), total + hops.sum()
        diameter = max(diameter, hops.max())
        closed[sources] = (either_way[sources] @ either_way * either_way[sources]).sum(axis=1)
    possible = degrees * (degrees - 1)
    figures = {
        "n_nodes": size,
        "n_edges": graph.n_edges,
        "mean_degree": links / size,
        "density": links / max(size * (size - 1), 1),
        "components": sparse.csgraph.connected_components(either_way, directed=False)[0],
        "isolated": (degrees == 0).sum(),
        "mean_path_length": total / pairs if pairs else np.nan,
        "diameter": diameter,
        # A shortest path of h edges passes through h - 1 nodes, whichever one is taken.
        "mean_betweenness": (total - pairs) / size / (1 if graph.directed else 2),
        "mean_local_clustering": (closed / np.maximum(possible, 1)).mean(),
        "global_clustering": closed.sum() / max(possible.sum(), 1),
    }
    return pd.Series(figures, dtype=float, name="graph")


def compare_with_random(graph: GraphLike, *, draws: int = 100, rng: Seed = None) -> pd.DataFrame:
    """The `summary` of a graph beside that of random graphs with as many nodes and edges.

    A small world has much more clustering than they have, and paths about as short.

    Parameters
    ----------
    graph : Graph
    draws : int
        The number of random graphs, G(N, m).
    rng : int or Generator, optional
        The source of randomness.

    Returns
    -------
    DataFrame
        A row for each figure, and the columns ``graph``, ``random_mean`` and ``random_sd``.
    """
    given: Graph = as_graph(graph)
    draws, rng = _checks.integer("draws", draws, 2, limits.DRAWS), _checks.generator(rng)
    like = (given.n_nodes, given.n_edges, given.directed)
    drawn = pd.DataFrame([summary(with_edge_count(*like, rng)) for _ in range(draws)])
    return summary(given).to_frame().assign(random_mean=drawn.mean(), random_sd=drawn.std())
