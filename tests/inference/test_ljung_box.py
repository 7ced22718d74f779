import json

import numpy as np
import pandas as pd
import pytest
from autocorrelation_cases import (
    assert_rates_agree,
    case,
    complete,
    hops,
    immuno,
    lattice,
    naive_r,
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
from scipy import stats
from scipy.sparse.csgraph import shortest_path

import netsim as ns
from netsim.inference import _lags
from netsim.inference._permutation import pair_covariance


def assert_terms(test, expected):
    assert_allclose(test.terms["r"], expected["r"], rtol=1e-8)
    assert_allclose(test.terms["Q"], expected["Q"], rtol=1e-8)
    assert_allclose(test.terms["pvalue"], expected["p_value"], rtol=1e-8)
    assert test.kurtosis == pytest.approx(expected["kurtosis"], rel=1e-8)
    assert (test.statistic, test.pvalue) == tuple(test.terms[["Q", "pvalue"]].iloc[-1])
    assert test.df == len(expected["Q"])


@pytest.mark.parametrize(
    ("name", "entry", "options"),
    [
        ("new_york", "published_form", {"method": "published"}),
        ("tiny", "published_form", {"method": "published"}),
        ("tiny", "published_form_kurtosis_fixed_at_3", {"method": "published", "kurtosis": 3}),
        ("tiny", "known_mean_3", {"method": "published", "mean": 3}),
        ("tiny", "known_mean_3", {"mean": 3}),
    ],
)
def test_published_form(shared, name, entry, options):
    data = case(shared, name)
    test = ns.ljung_box(data.values, data.graph, len(data.expected["pair_counts"]), **options)
    assert_terms(test, data.expected[entry])
    assert test.terms["pairs"].tolist() == data.expected["pair_counts"]
    assert test.method == "published"


def test_sums_of_the_hand_worked_case(shared):
    data = case(shared, "tiny")
    test, squares = ns.ljung_box(data.values, data.graph, 4), data.expected["sum_squares"]
    assert_allclose(test.terms["r"] * squares, data.expected["lag_sums"])
    assert test.kurtosis * squares**2 / 6 == pytest.approx(data.expected["sum_fourth_powers"])


@pytest.mark.parametrize("name", ["tiny", "new_york"])
def test_corrected_form(shared, name):
    data = case(shared, name)
    expected, n = data.expected["corrected"], len(data.values)
    test = ns.ljung_box(data.values, data.graph, len(expected["Q"]))
    for ours, theirs in {"z": "z", "Q": "Q", "pvalue": "p_value"}.items():
        assert_allclose(test.terms[ours], expected[theirs], rtol=1e-8)
    pairs, overlap = _lags.Lags(data.graph, np.ones((n, 1), bool), test.lags).tallies
    cov = pair_covariance(n, test.kurtosis, np.diag(pairs), overlap, np.outer(pairs, pairs))
    assert_allclose(cov, expected["cov_r"], rtol=1e-8)
    assert_allclose(test.terms["r"] - test.terms["z"] * cov.diagonal() ** 0.5, expected["mean_r"])


@pytest.mark.parametrize(
    ("entry", "statistic"), [("published_form", "published"), ("corrected", None)]
)
def test_permutations_approach_the_exact_pvalues(shared, entry, statistic):
    data = case(shared, "tiny")
    exact = data.expected[entry]["exact_permutation_p"]
    options = {"method": "permutation", "statistic": statistic, "draws": 100_000, "rng": 1}
    test = ns.ljung_box(data.values, data.graph, len(exact), **options)
    assert_rates_agree(test.terms["pvalue"], exact, test.draws)


def test_distance_bins(shared):
    data = case(shared, "tiny")
    expected = data.expected["distance_bins"]
    test = ns.ljung_box(data.values, data.graph, method="published", breaks=expected["breaks"])
    assert_terms(test, expected)
    assert test.terms["pairs"].tolist() == expected["pair_counts"]


def test_space_time(shared):
    data = case(shared, "tiny")
    expected = data.expected["space_time"]
    panel = pd.DataFrame(expected["panel"], columns=data.values.index)
    test = ns.ljung_box(panel.iloc[:, ::-1], data.graph, 3, method="published")
    assert_terms(test, expected)
    assert test.terms["pairs"].tolist() == expected["pair_counts"]


def test_pair_counts_of_the_immunoglobulin_graph(shared):
    figures = reference(shared)
    terms = ns.ljung_box(noise(50), immuno(shared, 50), 6).terms
    assert terms["pairs"].tolist() == figures["published"]["pair_counts_immuno_50"]
    for nodes, edges in figures["rerun"]["edges_in_subgraph"].items():
        test = ns.ljung_box(noise(int(nodes)), immuno(shared, int(nodes)), 1)
        assert test.terms["pairs"][1] == edges


def test_a_path_gives_the_ordinary_ljung_box():
    from statsmodels.stats.diagnostic import acorr_ljungbox

    values = noise(80)
    terms = ns.ljung_box(values, path(80), 10, method="published", kurtosis=3).terms
    assert_allclose(terms[["Q", "pvalue"]], acorr_ljungbox(values, 10), rtol=1e-11)


@quick
@given(samples(most=7))
def test_correction_equals_full_enumeration(sample):
    values, graph = sample
    distance = hops(graph)
    depth = int(distance[np.isfinite(distance)].max())
    r, _ = naive_r(orders(values), distance, depth)
    for lags in range(1, depth + 1):
        centred = (r - r.mean(axis=0))[:, :lags]
        cov = centred.T @ centred / len(r)
        inverse, rank = np.linalg.pinv(cov, 1e-10), np.linalg.matrix_rank(cov, 1e-10)
        test = ns.ljung_box(values, graph, lags)
        assert test.statistic == pytest.approx(centred[0] @ inverse @ centred[0], rel=1e-7)
        assert test.df == rank
        assert test.pvalue == pytest.approx(stats.chi2.sf(test.statistic, rank))


def test_lags_that_cover_every_pair_lose_a_degree_of_freedom():
    test = ns.ljung_box(noise(300), path(300), 299)
    assert test.df == 298
    assert test.statistic == test.terms["Q"][298]


@quick
@given(samples(), st.booleans(), st.sampled_from([1, 20, 2**22]))
def test_pairs_match_shortest_paths_at_any_block_size(sample, by_length, block):
    values, graph = sample
    if by_length:
        distance = shortest_path(graph.distances)
        breaks = [*np.unique(distance[np.isfinite(distance)])[1::2], np.inf]
        lag_of_pair, options = np.digitize(distance, breaks), {"breaks": breaks}
    else:
        lag_of_pair, options = hops(graph), {}
    assume((lag_of_pair == 1).sum() < len(values) * (len(values) - 1))  # or it is refused
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_lags, "BLOCK_PAIRS", block)
        terms = ns.ljung_box(values, graph, method="published", **options).terms
    r, pairs = naive_r(values, lag_of_pair, len(terms))
    assert_allclose(terms["r"], r, atol=1e-12)
    assert terms["pairs"].tolist() == pairs.tolist()
    assert_allclose(terms["moran"], len(values) * r / pairs, atol=1e-12)


@pytest.mark.parametrize("across", ["both", "network", "time"])
@pytest.mark.parametrize("gaps", [0, 2])
def test_series_match_full_enumeration(across, gaps):
    graph, series = path(3), noise((3 if gaps else 2, 3)) ** 2
    series.ravel()[[1, 8][:gaps]] = np.nan
    time, node = np.nonzero(~np.isnan(series))
    apart, gap = hops(graph)[np.ix_(node, node)], np.abs(time[:, None] - time)
    lag_of_pair = {"both": apart + gap, "network": apart * (gap == 0), "time": gap * (apart == 0)}
    test = ns.ljung_box(series, graph, across=across)
    r, pairs = naive_r(orders(series[time, node]), lag_of_pair[across], test.lags)
    centred = r - r.mean(axis=0)
    squares = np.einsum(
        "pk,kl,pl->p", centred, np.linalg.pinv(centred.T @ centred / len(r), 1e-10), centred
    )
    assert test.terms["pairs"].tolist() == pairs.tolist()
    assert_allclose(test.terms["r"], r[0])
    assert test.statistic == pytest.approx(squares[0])
    permuted = ns.ljung_box(series, graph, across=across, method="permutation", draws=20_000, rng=1)
    assert_rates_agree(permuted.pvalue, np.mean(squares >= squares[0] - 1e-9), 20_000)


def test_pairs_closer_than_the_first_break_go_untested_and_rounding_moves_none():
    line = ns.Graph.from_edges([(0, 1), (1, 2), (2, 3)], distances=[0.1, 0.7, 0.2])
    terms = ns.ljung_box(noise(4), line, breaks=[0.5, 0.8, 1, 2], method="published").terms
    assert terms["pairs"].tolist() == [1, 2, 1]


def test_default_lags_are_those_that_exist():
    star = ns.Graph.from_edges([(0, leaf) for leaf in range(1, 9)])
    assert ns.ljung_box(noise(9), star).lags == 2
    with pytest.raises(ns.InputError, match="the largest lag here is 2"):
        ns.ljung_box(noise(9), star, 3)


def test_components_and_isolated_nodes_share_no_pairs():
    graph = ns.Graph.from_edges([(0, 1), (1, 2), (3, 4), (4, 5)], nodes=range(7))
    test = ns.ljung_box(noise(7), graph)
    assert test.terms["pairs"].tolist() == [4, 2]
    assert_allclose(test.terms["r"], naive_r(noise(7), hops(graph), 2)[0])


@quick
@given(samples(directed=True))
def test_direction_is_ignored_and_said(sample):
    values, graph = sample
    distance = shortest_path(graph.distances, directed=False)
    with pytest.warns(ns.DataWarning, match="ignore the direction"):
        by_hops = ns.ljung_box(values, graph, 1, method="published")
        by_length = ns.ljung_box(values, graph, breaks=[0, 4], mean=values.mean())
    assert_allclose(by_hops.terms["r"], naive_r(values, hops(graph), 1)[0])
    assert_allclose(by_length.terms["r"], naive_r(values, distance < 4, 1)[0])


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_the_unit_does_not_matter(scale):
    values, graph = noise(25), lattice(5)
    expected = ns.ljung_box(values, graph).statistic
    assert ns.ljung_box(scale * (values + 9), graph).statistic == pytest.approx(expected)


def test_result_prints_a_sentence_and_converts_to_json():
    test = ns.ljung_box(np.arange(30), path(30), 2)
    assert str(test).startswith("Ljung-Box Q(2) = ")
    assert str(test).endswith("up to lag 2 is rejected at the 5% level.")
    assert json.loads(json.dumps(test.to_dict()))["terms"]["pairs"] == [29, 28]
    assert test.to_pandas()["df"] == 2


LINE = ns.Graph.from_edges([(i, i + 1) for i in range(5)], distances=[1] * 5)


@pytest.mark.parametrize(
    ("values", "graph", "options", "message"),
    [
        (np.full(6, 0.1), LINE, {}, "all equal"),
        ([1, 2, np.nan, 4, 5, 6], LINE, {}, "missing at '2'"),
        ([1, 2, np.inf, 4, 5, 6], LINE, {}, "infinite"),
        ([[1, 2], [3]], LINE, {}, "only numbers"),
        (np.full((3, 6), np.nan), LINE, {}, "at least 4 values, not 0"),
        (noise(5), LINE, {}, "do not fit 6 nodes"),
        (noise(6), None, {}, "need their graph"),
        (noise(3), path(3), {}, "at least 4 values"),
        (noise(6), ns.Graph(np.zeros((6, 6))), {}, "no edges"),
        (noise(6), complete(6), {}, "nothing to test"),
        (noise(6), complete(6), {"method": "published"}, "nothing to test"),
        (noise(6), LINE, {"lags": 0}, "lags must be at least 1"),
        (noise(6), LINE, {"lags": 10**9}, "at most 1,000"),
        (noise(6), LINE, {"method": "corected"}, "did you mean 'corrected'"),
        (noise(6), LINE, {"method": "parametric"}, "pass a fit"),
        (noise(6), LINE, {"method": "permutation", "draws": 10**12}, "draws must be"),
        (noise(6), LINE, {"kurtosis": 3}, "sample's kurtosis"),
        (noise(6), LINE, {"statistic": "published"}, "contradicts"),
        (noise(6), LINE, {"across": "time"}, "needs a series"),
        (noise(6), LINE, {"copula": "any"}, "only to method='parametric'"),
        (noise(6), LINE, {"breaks": [0, 2], "lags": 1}, "not both"),
        (noise(6), LINE, {"breaks": [2, 1]}, "rising"),
        (noise(6), LINE, {"breaks": [0, 0.5, 2]}, "from 0 to below 0.5"),
        (noise(6), path(6), {"breaks": [0, 2]}, "a distance for each edge"),
        (noise((3, 6)), LINE, {"breaks": [0, 2]}, "across='network'"),
    ],
)
def test_bad_input_is_named(values, graph, options, message):
    with pytest.raises(ns.InputError, match=message):
        ns.ljung_box(values, graph, **options)


def test_work_that_cannot_fit_in_memory_is_refused(monkeypatch):
    monkeypatch.setattr("netsim._memory.available", lambda: 10**8)
    with pytest.raises(ns.InputError, match="1000 lags of these data needs"):
        ns.ljung_box(noise(40_000), lattice(200), 1000)
