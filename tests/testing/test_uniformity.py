from types import SimpleNamespace

import numpy as np
import pytest

import netsim as ns
from netsim.testing import assert_uniform

EVEN = (np.arange(1000) + 0.5) / 1000


def fails(pvalues, **options):
    try:
        assert_uniform(pvalues, **options)
    except AssertionError:
        return True
    return False


def test_false_alarms_are_no_more_frequent_than_stated():
    # At a rate of 0.1, more than 35 of 200 has a chance below 0.001.
    rows = np.random.default_rng(1).random((200, 300))
    assert 0 < sum(fails(row, false_alarm=0.1) for row in rows) <= 35


def test_a_liberal_tail_is_named():
    with pytest.raises(AssertionError, match=r"at level 0.05, 10.0% reject, where 2.\d% to 7.\d%"):
        assert_uniform(np.where(EVEN < 0.1, EVEN / 2, EVEN))


def test_a_conservative_test_passes_only_on_request():
    assert fails(np.sqrt(EVEN))
    assert not fails(np.sqrt(EVEN), conservative=True)
    assert fails(EVEN**2, conservative=True)


def test_monte_carlo_pvalues_are_judged_on_their_grid():
    quarters = np.ceil(4 * EVEN) / 4
    assert fails(quarters)
    assert not fails(quarters, draws=3)


def test_results_stand_for_their_pvalues():
    assert not fails(SimpleNamespace(pvalue=p) for p in EVEN)


@pytest.mark.parametrize("wrong", [np.nan, -0.1, 1.5])
def test_what_is_no_pvalue_fails(wrong):
    with pytest.raises(AssertionError, match="1 of 1001 p-values are not in"):
        assert_uniform([*EVEN, wrong])


@pytest.mark.parametrize("pvalues", [[], [0.5] * 5, np.ones((30, 2)), 0.5, ["a"] * 30])
def test_too_little_to_judge_is_refused(pvalues):
    with pytest.raises(ns.InputError, match="pvalues must"):
        assert_uniform(pvalues)
