import json

import numpy as np
import pandas as pd
import pytest
from autocorrelation_cases import (
    STAGE_WEIGHTS,
    assert_rates_agree,
    case,
    complete,
    lattice,
    naive_moran,
    noise,
    orders,
    path,
    quick,
    reference,
    samples,
)
from hypothesis import assume, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.sparse.csgraph import shortest_path

import netsim as ns

# Armbruster and Reinert (2024): the share of flagged weeks in each phase of the pandemic.
PUBLISHED_SHARES = {
    "restricted": {
        "railway": 0.250,
        "queen": 0.227,
        "hub": 0.250,
        "knn11": 0.159,
        "dnn325": 0.068,
        "delaunay": 0.205,
        "gabriel": 0.114,
        "soi": 0.182,
        "relative": 0.159,
    },
    "unrestricted": {
        "railway": 0.142,
        "queen": 0.217,
        "hub": 0.179,
        "knn21": 0.151,
        "dnn325": 0.094,
        "delaunay": 0.189,
        "gabriel": 0.132,
        "soi": 0.198,
        "relative": 0.189,
    },
}
SPREAD_OF_RERUNS = {"restricted": 0.12, "unrestricted": 0.05}


@pytest.mark.parametrize("name", ["tiny", "new_york"])
def test_reference_values(shared, name):
    data = case(shared, name)
    for label, expected in data.expected["moran"].items():
        weights = STAGE_WEIGHTS.get(label, "row_standardized")
        test = ns.moran_test(data.values, data.graph, weights=weights)
        normal = ns.moran_test(data.values, data.graph, weights=weights, variance="normality")
        found = {"I": test.statistic, "expectation": test.expected, "variance": test.variance}
        found |= {"z": test.z, "p_value": test.pvalue}
        found |= {"variance_normality": normal.variance, "p_value_normality": normal.pvalue}
        assert found == pytest.approx(expected, rel=1e-8, abs=0)


def test_irish_reference_values(shared):
    for entry in reference(shared, "gnar")["moran"]:
        series = pd.read_csv(shared / entry["series"], index_col=0).loc[entry["time"]]
        series = series.reset_index(drop=True)
        graph = ns.read_graph(shared / entry["edges"])
        for key, ranks in {"I": False, "I_ranks": True}.items():
            options = {"weights": entry["weights"].removesuffix("_rownorm"), "ranks": ranks}
            over_time = ns.moran_over_time(series, graph, draws=1, **options)
            assert_allclose(over_time.table["moran"], entry[key], rtol=1e-8)
            last = ns.moran_test(series.iloc[-1], graph, **options)
            assert last.statistic == pytest.approx(entry[key][-1], rel=1e-8)


@pytest.mark.parametrize("phase", PUBLISHED_SHARES)
def test_published_shares_of_flagged_weeks(shared, phase):
    series = pd.read_csv(shared / f"data/ireland/series_{phase}.csv", index_col=0).iloc[1:]
    for network, published in PUBLISHED_SHARES[phase].items():
        graph = ns.read_graph(shared / f"data/ireland/edges_{network}.csv")
        result = ns.moran_over_time(series, graph, weights="exp_hops_self", draws=100, rng=1)
        assert result.table["flagged"].count() == {"restricted": 44, "unrestricted": 106}[phase]
        assert abs(result.share - published) <= SPREAD_OF_RERUNS[phase], network


@pytest.mark.parametrize(("weights", "transformation"), [(None, "O"), ("row_standardized", "R")])
def test_equals_esda_on_a_weighted_directed_graph(weights, transformation):
    import esda
    from libpysal.weights import full2W

    rng = np.random.default_rng(1)
    matrix = (rng.random((40, 40)) < 0.2) * rng.uniform(1, 3, (40, 40)) * (1 - np.eye(40))
    values, graph = rng.exponential(size=40), ns.Graph(matrix, directed=True)
    peer = esda.Moran(values, full2W(matrix), transformation, permutations=0)
    test = ns.moran_test(values, graph, weights=weights)
    normal = ns.moran_test(values, graph, weights=weights, variance="normality")
    assert_allclose(
        [test.statistic, test.expected, test.variance, test.pvalue, normal.variance, normal.pvalue],
        [peer.I, peer.EI, peer.VI_rand, peer.p_rand, peer.VI_norm, peer.p_norm],
        rtol=1e-10,
    )


@quick
@given(samples(most=6, directed=True), st.sampled_from(["adjacency", "exp_hops_self"]))
def test_moments_and_permutations_match_full_enumeration(sample, weights):
    values, graph = sample
    matrix = graph.adjacency.toarray()
    if weights == "exp_hops_self":
        decay = np.exp(-shortest_path(matrix, unweighted=True))
        matrix = decay / decay.sum(axis=1, keepdims=True)
    every = naive_moran(orders(values), matrix)
    assume(np.ptp(every) > 1e-9)  # or there is nothing to test, which is refused
    options = {"method": "permutation", "alternative": "less", "draws": 5000, "rng": 1}
    test = ns.moran_test(values, graph, weights=weights, **options)
    assert_allclose([test.statistic, test.expected], [every[0], every.mean()], atol=1e-12)
    assert test.variance == pytest.approx(every.var())
    assert_rates_agree(test.pvalue, np.mean(every <= every[0] + 1e-10), 5000)


@quick
@given(samples())
def test_z_squared_is_the_corrected_ljung_box_of_one_lag(sample):
    assert ns.moran_test(*sample, weights=[1]).z ** 2 == pytest.approx(
        ns.ljung_box(*sample, 1).statistic
    )


def test_alternatives_take_their_own_tail():
    greater, less, both = (
        ns.moran_test(np.arange(12), path(12), alternative=side).pvalue
        for side in ("greater", "less", "two-sided")
    )
    assert greater < 0.01
    assert (less, both) == pytest.approx((1 - greater, 2 * greater))


def test_each_time_uses_the_nodes_that_it_has():
    graph, series = lattice(4), noise((5, 16))
    series[0], series[1], series[2, 3:], series[3, [0, 5]] = np.nan, 7, np.nan, np.nan
    series[4] = np.arange(16)
    result = ns.moran_over_time(series, graph, rng=1)
    present = np.flatnonzero(~np.isnan(series[3]))
    alone = ns.moran_test(series[3, present], graph.subgraph(present))
    assert result.table.iloc[:3].isna().all(axis=None)
    assert result.table["moran"][3] == pytest.approx(alone.statistic)
    assert result.table["flagged"][4]
    assert result.share == result.table["flagged"].sum() / 2
    assert "of 2 times" in str(result)
    assert json.loads(json.dumps(result.to_dict()))["table"]["flagged"][::4] == [None, 1]


def test_independent_rows_are_flagged_at_the_level():
    result = ns.moran_over_time(noise((1000, 25)), lattice(5), level=0.8, draws=399, rng=1)
    assert_rates_agree(result.share, 0.2, 1000)


@pytest.mark.parametrize(
    ("values", "graph", "options", "message"),
    [
        (np.ones(6), path(6), {}, "all equal"),
        ([1, 2, 3, None, 5, 6], path(6), {}, "missing at '3'"),
        (noise(3), path(3), {}, "4 nodes or more"),
        (noise(6), complete(6), {}, "nothing to test"),
        (noise(6), ns.Graph(np.zeros((6, 6))), {}, "no edges"),
        (noise((4, 6)), path(6), {}, "use moran_over_time"),
        (noise(6), path(6), {"weights": "row_standardised"}, "did you mean 'row_standardized'"),
        (noise(6), path(6), {"weights": [1, -1]}, "at least 0"),
        (noise(6), path(6), {"weights": 2}, "a weight for each stage"),
        (noise(6), path(6), {"weights": [0]}, "any weight"),
        (noise(6), path(6), {"method": "permutation", "draws": 0}, "draws must be"),
        (noise(490_000), lattice(700), {"weights": "exp_hops"}, "GB of memory"),
    ],
)
def test_bad_input_is_named(values, graph, options, message):
    with pytest.raises(ns.InputError, match=message):
        ns.moran_test(values, graph, **options)
