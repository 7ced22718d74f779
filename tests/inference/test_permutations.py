"""What all the tests of autocorrelation have in common."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from autocorrelation_cases import lattice, noise, quick, samples
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import netsim as ns
from netsim.inference._permutation import permuted

BY_PERMUTATION = [
    partial(ns.ljung_box, method="permutation"),
    partial(ns.moran_test, method="permutation"),
    ns.farber_test,
    partial(ns.farber_test, statistic="entropy"),
]


def test_every_order_is_equally_likely_and_draws_are_independent():
    codes = permuted(np.arange(4.0), lambda batch: 4 ** np.arange(4) @ batch, 200_000, rng=1)
    distinct, order = np.unique(codes, return_inverse=True)
    assert len(distinct) == 24
    for apart in (1, 2, 256):  # within a random word, between generators, and between batches
        couples = order[:-apart] * 24 + order[apart:]
        apart_from_each_other = np.arange(len(couples)) // apart % 2 == 0
        assert stats.chisquare(np.bincount(couples[apart_from_each_other])).pvalue > 1e-4


def test_long_shuffles_are_uniform_permutations():
    size = 200_000  # long enough for some draws to be rejected and made again
    shuffled = permuted(np.arange(float(size)), lambda batch: batch.T.copy(), 4, rng=1)
    assert (np.sort(shuffled) == np.arange(size)).all()
    assert np.abs(np.corrcoef(shuffled, np.arange(size)) - np.eye(5)).max() < 4 / np.sqrt(size)


@quick
@given(samples(), st.randoms(use_true_random=False))
def test_relabelling_and_reordering_change_no_statistic(sample, random):
    values, graph = sample
    names = random.sample([f"n{i}" for i in range(len(values))], len(values))
    renamed = ns.Graph(graph.adjacency, names)
    reordered = pd.Series(values, names)[random.sample(names, len(names))]
    for test in BY_PERMUTATION:
        expected = test(values, graph, draws=1).statistic
        assert test(reordered, renamed, draws=1).statistic == pytest.approx(expected)


@quick
@given(samples(), st.integers(1, 300))
def test_pvalues_are_above_0_and_at_most_1_despite_ties(sample, draws):
    values, graph = sample
    tied = (values >= np.sort(values)[-2]) + 2.0 * (values == values.min())
    for test in BY_PERMUTATION:
        result = test(tied, graph, draws=draws, rng=draws)
        assert 1 / (draws + 1) <= result.pvalue <= 1
        assert result.draws == draws


def test_draws_that_all_tie_give_1():
    ring = ns.Graph.from_edges([(i, (i + 1) % 8) for i in range(8)])
    for statistic in ("similarity", "entropy"):
        assert ns.farber_test(np.eye(8)[0], ring, statistic=statistic, cuts=[0.5]).pvalue == 1


@pytest.mark.parametrize("test", BY_PERMUTATION)
def test_only_the_seed_decides_and_the_values_are_untouched(test):
    values, graph = noise(36), lattice(6)
    pvalues = [test(values, graph, rng=seed).pvalue for seed in (1, 1, 2, 3)]
    assert pvalues[0] == pvalues[1]
    assert len(set(pvalues)) > 1
    assert (values == noise(36)).all()
