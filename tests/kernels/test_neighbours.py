import naive
import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import netsim as ns
from netsim import testing
from netsim.estimation.neighbours import neighbour_means, stage_operator
from netsim.kernels.neighbours import BLOCK, stage_mean


@numba.njit
def step_by_step(stages, series):
    out, tally = np.empty((len(stages.sizes), *series.shape)), np.empty(BLOCK, np.uint8)
    for stage in range(len(out)):
        for t in range(len(series)):
            stage_mean(stages, stage, series[t], tally, out[stage, t])
    return out


def assert_both_kernels_match(graph, series, depth):
    expected = [naive.neighbour_mean(graph, series, stage + 1) for stage in range(depth)]
    stages = stage_operator(graph, depth, None)
    for kernel in (neighbour_means, step_by_step):
        np.testing.assert_allclose(kernel(stages, series), expected, rtol=1e-12, atol=1e-13)


@given(testing.graphs(min_nodes=1, max_nodes=20), st.integers(1, 35), st.integers(0), st.booleans())
def test_any_small_graph(graph, times, seed, gaps):
    rng = np.random.default_rng(seed)
    series = rng.poisson(2, (times, graph.n_nodes)) + rng.choice([0, 0.5], (times, 1))
    series[rng.random(series.shape) < 0.2 * gaps] = np.nan
    weighted = np.ptp(graph.adjacency.data) > 0 if graph.n_edges else False
    assert_both_kernels_match(graph, series, 1 if weighted else 3)


@pytest.mark.parametrize("nodes", [64, 256, 257, 600])
@pytest.mark.parametrize("p", [0.1, 0.9])
def test_counts_that_would_overflow_a_byte(nodes, p):
    rng = np.random.default_rng(nodes)
    graph = ns.Graph(rng.random((nodes, nodes)) < p * (1 - np.eye(nodes)), directed=True)
    series = rng.poisson([[0], [0.3], [2], [30], [2], [2], [2], [2]], (8, nodes)).astype(float)
    series[4:, 5] = [255, 256, -1, np.nan]
    assert_both_kernels_match(graph, series, 2)
