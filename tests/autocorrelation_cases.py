"""Graphs, reference cases and naive oracles for the tests of autocorrelation."""

import functools
import itertools
import json
from types import SimpleNamespace

import numpy as np
import pandas as pd
from hypothesis import settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.sparse.csgraph import shortest_path

import netsim as ns

quick = settings(max_examples=settings().max_examples // 2)
STAGE_WEIGHTS = {"W1": [1], "W2": [1, 0.5], "W3": [1, 0.5, 0.25]}


@functools.cache
def reference(shared, name="autocorrelation"):
    return json.loads((shared / "reference" / f"{name}.json").read_text())


@functools.cache
def case(shared, name):
    """The values, graph and expected figures of "tiny" or "new_york"."""
    expected = reference(shared)[name]
    if name == "tiny":
        values = pd.Series(expected["values"], expected["nodes"])
        lengths = expected["distance_bins"]["edge_lengths"]
        graph = ns.Graph.from_edges(expected["edges"], distances=lengths)
    else:
        values = ns.read_nodes(shared / "data/new_york/nodes.csv")["log_cases"]
        graph = ns.read_graph(shared / "data/new_york/edges.csv")
    return SimpleNamespace(values=values, graph=graph, expected=expected)


@functools.cache
def immuno(shared, nodes):
    return ns.read_graph(shared / "data/immuno/edges.csv").subgraph(range(1, nodes + 1))


def path(nodes):
    return ns.Graph(sparse.diags_array([np.ones(nodes - 1)] * 2, offsets=[1, -1]))


def lattice(side):
    line = path(side).adjacency
    return ns.Graph(sparse.kronsum(line, line))


def complete(nodes):
    return ns.Graph(1 - np.eye(nodes))


def noise(shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


@st.composite
def samples(draw, most=12, directed=False):
    """Skewed values on a graph with weights and lengths. The last node is no neighbour of 0."""
    nodes = draw(st.integers(4, most))
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    edges = rng.random((nodes, nodes)) < draw(st.sampled_from([0.1, 0.3, 0.7]))
    edges[0, 1], edges[0, -1], edges[-1, 0] = True, False, False
    np.fill_diagonal(edges, False)
    weights, lengths = edges * rng.integers(1, 4, (2, nodes, nodes))
    if not directed:
        weights, lengths = (np.triu(m) + np.triu(m).T for m in (weights, lengths))
    return rng.exponential(size=nodes), ns.Graph(weights, directed=directed, distances=lengths)


def hops(graph):
    return shortest_path(graph.adjacency, directed=False, unweighted=True)


def orders(values):
    """Every permutation of the values, one to a row."""
    return np.array(list(itertools.permutations(values)))


def naive_r(rows, lag_of_pair, lags):
    """r_1, ..., r_K of each row, and the pair counts, from a matrix of every pair's lag."""
    z = rows - rows.mean(axis=-1, keepdims=True)
    members = np.array([np.triu(lag_of_pair == lag, 1) for lag in range(1, lags + 1)])
    sums = np.einsum("...i,kij,...j->...k", z, members, z)
    return sums / (z**2).sum(axis=-1, keepdims=True), members.sum(axis=(1, 2))


def naive_moran(rows, weights):
    z = rows - rows.mean(axis=-1, keepdims=True)
    forms = np.einsum("...i,ij,...j", z, weights, z)
    return len(weights) / weights.sum() * forms / (z**2).sum(axis=-1)


def assert_rates_agree(found, expected, draws, their_draws=np.inf, rounding=0.0, scale=1):
    """Within four standard errors of the difference. ``scale`` is 2 for a doubled tail."""
    found, expected = np.asarray(found) / scale, np.asarray(expected) / scale
    pooled = found + (expected - found) / (1 + draws / their_draws)
    error = np.sqrt(pooled * (1 - pooled) * (1 / draws + 1 / their_draws))
    assert (np.abs(found - expected) <= 4 * error + rounding + 1 / draws).all(), (found, expected)
