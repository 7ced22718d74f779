import itertools
import math
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import netsim as ns
from netsim.graphs.stages import WEIGHTS, all_stages_norm


def kilometres(a, b):
    """By the spherical law of cosines, which the code under test does not use."""
    (lon_a, lat_a), (lon_b, lat_b) = np.radians(a), np.radians(b)
    across = math.cos(lat_a) * math.cos(lat_b) * math.cos(lon_a - lon_b)
    return 6371.0088 * math.acos(math.sin(lat_a) * math.sin(lat_b) + across)


def naive_weights(graph, scheme):
    """Every stage, by trying all paths in order of their number of edges."""
    size, strength = graph.n_nodes, graph.adjacency.toarray()
    lengths = graph.distances.toarray() if scheme == "distance" else 1 / (strength + 1e-300)
    place, population = graph.nodes[["lon", "lat"]].to_numpy(), graph.nodes["population"].to_numpy()
    raw = np.zeros((size, size, size))
    for i, q in itertools.permutations(range(size), 2):
        for between in range(size - 1):
            routes = itertools.permutations(set(range(size)) - {i, q}, between)
            paths = [list(itertools.pairwise((i, *route, q))) for route in routes]
            totals = [sum(lengths[e] for e in p) for p in paths if all(strength[e] for e in p)]
            if totals:
                km = kilometres(place[i], place[q])
                by_scheme = {"equal": 1, "great_circle": 1 / km, "population": population[q] / km}
                raw[between, i, q] = by_scheme.get(scheme, 1 / min(totals))
                break
    return raw / np.maximum(raw.sum(axis=2, keepdims=True), 1e-300)


@st.composite
def graphs(draw):
    size, directed = draw(st.integers(2, 6)), draw(st.booleans())
    possible = list(
        (itertools.permutations if directed else itertools.combinations)(range(size), 2)
    )
    pairs = draw(st.lists(st.sampled_from(possible), unique=True, min_size=1))
    measures = st.lists(st.floats(0.1, 10), min_size=len(pairs), max_size=len(pairs))
    weights, distances = draw(st.none() | measures), draw(measures)
    graph = ns.Graph.from_edges(pairs, range(size), directed, weights=weights, distances=distances)
    k = np.arange(size)
    return graph.with_nodes(pd.DataFrame({"lon": 7 * k, "lat": 60 - k**2, "population": 1 + k}))


@given(graphs(), st.sampled_from([None, *WEIGHTS]), st.integers(1, 6))
def test_weights_equal_the_oracle(graph, scheme, depth):
    expected, depth = naive_weights(graph, scheme), min(depth, graph.n_nodes)
    found = [stage.toarray() for stage in ns.graphs.stage_weights(graph, depth, scheme)]
    np.testing.assert_allclose(found, expected[:depth], rtol=1e-9)
    norm = np.linalg.norm(expected.sum(axis=0), axis=0).max()
    assert all_stages_norm(graph, scheme) == pytest.approx(norm, rel=1e-9)


def test_a_short_cut_by_distance_does_not_change_the_stage():
    graph = ns.Graph.from_edges([(0, 1), (1, 2), (0, 2), (2, 3), (1, 4)], distances=[1, 1, 9, 1, 1])
    second = ns.graphs.stage_weights(graph, 2, "distance")[1].toarray()
    np.testing.assert_allclose(second[0], [0, 0, 0, 1 / 6, 5 / 6])


@pytest.mark.parametrize(
    ("nodes", "scheme", "said"),
    [
        ({}, "distances", "did you mean 'distance'"),
        ({}, "distance", "needs a distance for each edge"),
        ({"lon": [1, 2]}, "great_circle", "needs 'lat'"),
        ({"Longitude": [1, 1], "Latitude": [2, 2]}, "great_circle", "the same place"),
        ({"lon": [1, 2], "lat": [2, 99]}, "great_circle", "from -90 to 90"),
        ({"lon": [1, None], "lat": [2, 3]}, "great_circle", "node '1' has no number for 'lon'"),
        ({"lon": [1, 2], "lat": [2, 3], "population": [0, 1]}, "population", "positive"),
    ],
)
def test_weights_that_cannot_be_had(nodes, scheme, said):
    graph = ns.Graph.from_edges([(0, 1)]).with_nodes(pd.DataFrame(nodes, [0, 1]))
    with pytest.raises(ns.InputError, match=said):
        ns.graphs.stage_weights(graph, 1, scheme)


UNDER_A_CAP = """
import resource, psutil, scipy.sparse, netsim as ns
ns.graphs.stage_weights(ns.Graph.from_edges([(0, 1)]), 2)
star = ns.Graph.from_edges([(0, leaf) for leaf in range(1, 50_000)])
cap = psutil.Process().memory_info().vms + 300_000_000
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
for work in [
    lambda: ns.graphs.stage_weights(star, 2),
    lambda: ns.graphs.erdos_renyi(10**8, p=0),
    lambda: ns.graphs.sbm(10**6, 500),
    lambda: ns.graphs.complete(10**5),
    lambda: ns.Graph.from_edges([(0, 1)], nodes=range(10**8)),
    lambda: ns.Graph(scipy.sparse.coo_array((10**8, 10**8))),
]:
    try:
        work()
    except ns.InputError as error:
        print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the cap")
def test_dense_stages_and_huge_graphs_are_refused_under_a_memory_cap():
    said = subprocess.check_output([sys.executable, "-c", UNDER_A_CAP], text=True)
    assert "50,000 nodes hold about 2,499,950,000 pairs, which need 120.0 GB" in said
    assert said.count(" of memory") == 6


def test_dense_stages_that_a_sample_misses_are_refused_too(monkeypatch):
    monkeypatch.setattr("netsim._memory.available", lambda: 10**6)
    star = ns.Graph.from_edges([(0, leaf) for leaf in range(1, 300)], nodes=range(3000))
    with pytest.raises(ns.InputError, match="use fewer stages"):
        ns.graphs.stage_weights(star, 2)
