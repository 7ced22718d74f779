import naive
import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import netsim as ns
from netsim import testing
from netsim.estimation.neighbours import fastest_form, neighbour_means, stage_operator
from netsim.kernels.neighbours import BAND, spare_for, stage_mean
from netsim.kernels.tallies import Tallies, series_tallies


@numba.njit
def step_by_step(stages, series, spare, out):
    for stage in range(len(out)):
        for t in range(len(series)):
            stage_mean(stages, stage, series[t], spare, out[stage, t])


def assert_all_kernels_match(graph, series, depth):
    expected = [naive.neighbour_mean(graph, series, stage + 1) for stage in range(depth)]
    stages = stage_operator(graph, depth, None)
    means, spare = np.empty((2, depth, *series.shape)), spare_for(graph.n_nodes)
    step_by_step(stages, series, spare, means[0])
    for found in (neighbour_means(stages, series), means[0]):
        np.testing.assert_allclose(found, expected, rtol=1e-12, atol=1e-13)
    if not stages.weights.size:
        series_tallies(Tallies(*stages), series, spare, means[1])
        np.testing.assert_array_equal(means[1], means[0])


@given(testing.graphs(min_nodes=1, max_nodes=20), st.integers(1, 35), st.integers(0), st.booleans())
def test_any_small_graph(graph, times, seed, gaps):
    rng = np.random.default_rng(seed)
    series = rng.poisson(2, (times, graph.n_nodes)) + rng.choice([0, 0.5], (times, 1))
    series[rng.random(series.shape) < 0.2 * gaps] = np.nan
    weighted = np.ptp(graph.adjacency.data) > 0 if graph.n_edges else False
    assert_all_kernels_match(graph, series, 1 if weighted else 3)


@pytest.mark.parametrize("nodes", [64, 256, 257, 600])
@pytest.mark.parametrize("p", [0.01, 0.1, 0.9])
def test_counts_that_would_overflow_a_byte(nodes, p):
    rng = np.random.default_rng(nodes)
    graph = ns.Graph(rng.random((nodes, nodes)) < p * (1 - np.eye(nodes)), directed=True)
    series = rng.poisson([[0], [0.3], [2], [30], *[[2]] * 8], (12, nodes)).astype(float)
    series[4:, 4:8] = np.array([[63, 64, 255, 256, -1, np.nan, 1e-300, 2.0**60]]).T
    assert_all_kernels_match(graph, series, 2)


def test_a_sparse_graph_of_several_bands():
    graph = ns.graphs.erdos_renyi(2 * BAND + 5, p=1e-5, rng=1)
    series = np.random.default_rng(1).poisson(50, (2, graph.n_nodes)).astype(float)
    expected = [(weights @ series.T).T for weights in ns.graphs.stage_weights(graph, 2)]
    stages = stage_operator(graph, 2, None)
    assert isinstance(fastest_form(stages, series), Tallies)
    np.testing.assert_allclose(neighbour_means(stages, series), expected, rtol=1e-12)
