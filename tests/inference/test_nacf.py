import json

import numpy as np
import pytest

import netsim as ns

GRAPH = ns.Graph.from_edges([(0, 1, 1), (1, 2, 3), (2, 3, 1), (3, 1, 2), (1, 0, 5)], directed=True)


@pytest.fixture
def series():
    values = np.random.default_rng(0).normal(10, size=(60, 4)).cumsum(axis=0) % 7
    values[[5, 6, 30], [1, 1, 3]] = np.nan
    return values


def test_values_equal_those_of_r(shared):
    for case in json.loads((shared / "reference" / "gnar.json").read_text())["nacf"]:
        data = ns.read_series(shared / case["series"]), ns.read_graph(shared / case["edges"])
        for function in (ns.nacf, ns.pnacf):
            found = function(*data, case["max_lag"], case["max_stage"])
            assert found.dims == ("lag", "stage")
            np.testing.assert_allclose(found, case[function.__name__], rtol=1e-8)


def test_weights_direction_and_gaps_follow_the_equation(series):
    stages = [matrix.toarray() for matrix in ns.graphs.stage_weights(GRAPH, 3)]
    y = np.nan_to_num(series - np.nanmean(series, axis=0))
    scale = (1 + np.linalg.norm(sum(stages), axis=0).max()) * (y**2).sum()
    expected = sum(y[t + 3] @ (stages[1] + np.eye(4)) @ y[t] for t in range(57)) / scale
    assert ns.nacf(series, GRAPH, 3, 2).sel(lag=3, stage=2) == pytest.approx(expected)


def test_the_partial_form_uses_the_residuals_of_a_fit(series):
    residuals = ns.GNAR.fit(series, GRAPH, stages=[1, 1], weights="equal").residuals
    expected = ns.nacf(residuals, GRAPH, 3, 2).sel(lag=3, stage=2).item()
    assert ns.pnacf(series, GRAPH, 3, 2).sel(lag=3, stage=2) == pytest.approx(expected)


@pytest.mark.parametrize("function", [ns.nacf, ns.pnacf])
@pytest.mark.parametrize(
    ("rows", "lags", "stages", "said"),
    [
        (slice(None), 1, 4, "no node has a stage 4: the deepest is 3"),
        (slice(None), 0, 1, "lags must be at least 1"),
        (slice(4), 4, 1, "too few"),
        ([0] * 9, 1, 1, "does not vary"),
    ],
)
def test_bad_input(series, function, rows, lags, stages, said):
    with pytest.raises(ns.InputError, match=said):
        function(series[rows], GRAPH, lags, stages)
