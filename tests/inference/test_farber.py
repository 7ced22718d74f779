import numpy as np
import pytest
from autocorrelation_cases import assert_rates_agree, case, noise, path, quick, samples
from hypothesis import given
from scipy import stats

import netsim as ns

KEYS = {"similarity": "expected_similarity", "entropy": "similarity_entropy"}


def naive_similar(categories, graph):
    same = categories[:, None] == categories
    return (same & (graph.adjacency.toarray() > 0)).sum(axis=1)


@pytest.mark.parametrize("statistic", KEYS)
@pytest.mark.parametrize(
    ("name", "cuts", "theirs"), [("tiny", [4], np.inf), ("new_york", None, 99_999)]
)
def test_reference_values(shared, statistic, name, cuts, theirs):
    data, draws = case(shared, name), 99_999
    expected = data.expected["farber"]
    test = ns.farber_test(
        data.values, data.graph, statistic=statistic, cuts=cuts, draws=draws, rng=1
    )
    categories = np.digitize(data.values, test.cuts)
    similar = naive_similar(categories, data.graph.subgraph(data.values.index))
    assert categories.tolist() == expected["categories"]
    assert similar.tolist() == expected["similar_neighbours"]
    assert test.statistic == pytest.approx(expected[KEYS[statistic]], rel=1e-8)
    assert_rates_agree(test.pvalue, expected[f"{KEYS[statistic]}_p"], draws, theirs, scale=2)
    if statistic == "similarity":
        mean, variance = (expected[f"expected_similarity_null_{x}"] for x in ("mean", "variance"))
        assert test.expected == pytest.approx(mean, abs=4 * np.sqrt(variance / draws))
        # The bound allows a kurtosis of up to 5.
        assert test.variance == pytest.approx(variance, rel=4 * np.sqrt(4 / draws))


@quick
@given(samples(directed=True))
def test_statistics_match_their_definitions(sample):
    values, graph = sample
    cut = np.sort(values)[len(values) // 2]
    similar = naive_similar(values >= cut, graph)
    expected = {"similarity": similar.mean(), "entropy": stats.entropy(np.bincount(similar))}
    for statistic, value in expected.items():
        test = ns.farber_test(values, graph, statistic=statistic, cuts=[cut], draws=1)
        assert test.statistic == pytest.approx(value)


def test_large_degrees_and_many_categories_do_not_wrap_round():
    star = ns.Graph.from_edges([(0, leaf) for leaf in range(1, 400)])
    assert ns.farber_test(np.arange(400), star, cuts=[399]).statistic == pytest.approx(796 / 400)
    assert ns.farber_test([0, 256, 0, 256], path(4), cuts=np.arange(300)).statistic == 0


@pytest.mark.parametrize(
    ("values", "graph", "options", "message"),
    [
        (np.ones(6), path(6), {}, "one category"),
        (noise(6), path(6), {"cuts": [1, 0]}, "rising"),
        (noise(6), path(6), {"statistic": "entropie"}, "did you mean 'entropy'"),
        (noise(6), ns.Graph(np.zeros((6, 6))), {}, "no edges"),
        (noise((3, 6)), path(6), {}, "one value for each node"),
        ([1, 2, 3, np.nan], path(4), {}, "missing at '3'"),
    ],
)
def test_bad_input_is_named(values, graph, options, message):
    with pytest.raises(ns.InputError, match=message):
        ns.farber_test(values, graph, **options)
