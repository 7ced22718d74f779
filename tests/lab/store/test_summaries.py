import numpy as np
import pytest
from made_results import made_results
from numpy.testing import assert_allclose
from scipy import stats

import netsim as ns

pytestmark = pytest.mark.filterwarnings("error")
GAMMA = {"sweep": {"model.nonlinear.gamma": [0, 1], "steps": [100, 200]}}


def one_test(pvalues, **layout):
    return made_results({"t": {"pvalue": pvalues}}, **layout)


def even(count):
    return (np.arange(count) + 0.5) / count


def test_rates_reject_at_the_level_and_leave_out_failed_and_unrun_replicates():
    results = one_test([0.01, 0.05, 0.5, 0.9, np.nan, 0.0])
    results.t_status[-1] = 0
    rates = ns.rejection_rates(results).sel(analysis="t")
    assert rates.rate.values.tolist() == [0.5, 0.5, 0.25]
    assert rates.valid.values.tolist() == [4, 4, 4]
    assert_allclose(rates.mcse, [0.25, 0.25, np.sqrt(3 / 64)])


def test_an_analysis_that_always_fails_has_no_rate_and_spares_the_others():
    pvalues = {"good": {"pvalue": [even(100)] * 2}, "bad": {"pvalue": np.full((2, 100), np.nan)}}
    results = made_results(pvalues, cells={"gamma": [0, 1]}, null=[True, False])
    for summary in (ns.rejection_rates, ns.size_verdict, ns.size_adjusted_power):
        rates = summary(results, 0.1)
        assert rates.rate.dims == ("analysis", "gamma", "level")
        assert_allclose(rates.rate[:, :, 0], [[0.1, 0.1], [np.nan, np.nan]])
        assert rates.valid[:, 0, 0].values.tolist() == [100, 0]


def test_a_swept_setting_may_share_a_name_with_a_summary():
    results = one_test([even(10)] * 2, cells={"level": [0.8, 0.9]})
    assert ns.rejection_rates(results).rate.dims == ("analysis", "swept_level", "level")


@pytest.mark.parametrize(
    ("rejections", "count", "verdict"),
    [
        (50, 1000, "nominal"),
        (80, 1000, "liberal"),
        (25, 1000, "conservative"),
        (0, 1000, "conservative"),
        (1, 20, "undecided"),
        (20, 20, "liberal"),
    ],
)
def test_size_verdict_follows_the_exact_interval(rejections, count, verdict):
    results = one_test(1.0 * (np.arange(count) >= rejections), null=True)
    size = ns.size_verdict(results, 0.05).squeeze()
    assert size.verdict == verdict
    assert_allclose(
        [size.lower, size.upper], stats.binomtest(rejections, count).proportion_ci(0.99)
    )


def test_adjusted_power_takes_each_cell_to_the_null_with_its_own_steps():
    short, long = even(1000) / 2, even(1000)
    cells = {"gamma": [0.0, 1.0], "steps": [100, 200]}
    pvalues = [[short, long], [short / 3, long / 5]]
    results = one_test(pvalues, cells=cells, null=[[True], [False]], spec=GAMMA)
    adjusted = ns.size_adjusted_power(results, 0.05).squeeze()
    assert_allclose(adjusted.rate, [[0.05, 0.05], [0.15, 0.25]], atol=0.003)
    assert_allclose(adjusted.critical_pvalue[1], [0.025, 0.05], atol=0.001)


def test_adjusted_power_says_which_cases_have_no_null():
    key = "model.nonlinear.gamma"
    cases = [{key: 0}, {key: 1, "steps": 100.0}, {key: 1, "steps": 50}, {key: 1, "model.ar": 0.5}]
    spec = {"steps": 100, "model": {"ar": 0.2}, "cases": cases}
    null = [True, False, False, False]
    results = one_test([even(100)] * 4, cells={"case": range(4)}, null=null, spec=spec)
    with pytest.warns(ns.DataWarning, match="2 of the 4 cells"):
        adjusted = ns.size_adjusted_power(results, 0.1).squeeze()
    assert_allclose(adjusted.rate, [0.1, 0.1, np.nan, np.nan])
    assert adjusted.null_valid.values.tolist() == [100, 100, 0, 0]


def test_null_cells_can_be_named():
    results = one_test([even(100), even(100) / 2], cells={"shift": [3 * 0.1, 1.0]})
    for summary in (ns.size_adjusted_power, ns.size_verdict):
        with pytest.raises(ns.InputError, match="holds in no cell"):
            summary(results)
    for null in ({"shift": 0.3}, results["shift"] < 1):
        rate = ns.size_adjusted_power(results, 0.1, null=null).rate.squeeze()
        assert_allclose(rate, [0.1, 0.2], atol=0.011)
    with pytest.raises(ns.InputError, match="did you mean 'shift'"):
        ns.size_verdict(results, null={"shfit": 0})
    with pytest.raises(ns.InputError, match="no cell has shift = 2"):
        ns.size_verdict(results, null={"shift": 2})


def test_tied_pvalues_are_split_so_that_the_size_is_exact():
    null, alternative = np.repeat([0.01, 1], [20, 80]), np.repeat([0.01, 1], [80, 20])
    results = one_test([null, alternative], cells={"gamma": [0, 1]}, null=[True, False])
    rate = ns.size_adjusted_power(results, [0.05, 0.001]).rate.squeeze()
    assert_allclose(rate, [[0.05, np.nan], [0.2, np.nan]])


def test_the_error_of_adjusted_power_is_its_spread_over_repeated_studies():
    shift = np.array([0, 1.5])[:, None, None]
    z = np.random.default_rng(1).normal(shift, size=(2, 400, 1000))
    cells = {"gamma": [0, 1], "steps": range(400)}
    results = one_test(stats.norm.sf(2 * z), cells=cells, null=[[True], [False]], spec=GAMMA)
    adjusted = ns.size_adjusted_power(results, 0.05).sel(gamma=1)
    # The spread of 400 studies is known to 3.5%. The binomial error alone would be half of it.
    assert adjusted.mcse.mean() == pytest.approx(adjusted.rate.values.std(), rel=0.14)
    assert adjusted.rate.mean() == pytest.approx(
        stats.norm.sf(stats.norm.isf(0.05) - 1.5), abs=0.01
    )


def test_estimates_have_the_bias_rmse_coverage_and_errors_of_their_law():
    count = 40_000
    estimate = np.random.default_rng(2).normal([1.3, 5], 0.4, (count, 2))
    ends = {"lower": estimate - 0.5, "upper": estimate + 0.5}
    fit = {"estimate": estimate, "std_error": 0 * estimate + 0.25, **ends}
    results = made_results({"fit": fit}, truth={"a": 1.0, "extra": np.nan})
    a, extra = (ns.estimation_summary(results).squeeze().isel(parameter=i) for i in (0, 1))
    coverage = stats.norm.cdf(0.5) - stats.norm.cdf(-2)
    square_sd = np.sqrt(2 * 0.4**4 + 4 * 0.3**2 * 0.4**2)
    laws = {
        "bias": (0.3, 0.4),
        "rmse": (0.5, square_sd / (2 * 0.5)),
        "coverage": (coverage, np.sqrt(coverage * (1 - coverage))),
    }
    for name, (value, sd) in laws.items():
        assert a[name] == pytest.approx(value, abs=4 * sd / count**0.5)
        assert a[f"{name}_mcse"] == pytest.approx(sd / count**0.5, rel=0.04)
        assert extra[name].isnull()
    assert_allclose([extra.estimate, extra.sd, extra.std_error], [5, 0.4, 0.25], atol=0.01)
    assert (extra.valid, extra.coverage_valid) == (count, 0)


def test_means_and_shares_leave_out_failures():
    results = made_results({"pick": {"lags": [1, 2, 2, 3, np.nan], "ok": [1, 1, 1, 0, 0]}})
    lags = ns.mean_summary(results, "pick_lags")
    assert_allclose([lags["mean"], lags.mcse, lags.valid], [2, stats.sem([1, 2, 2, 3]), 4])
    assert ns.mean_summary(results, "pick_lags", equals=2)["mean"] == 0.5
    assert ns.mean_summary(results, "pick_ok")["mean"] == 0.75


def test_failures_are_counted_by_cell_and_message():
    pvalues = [[0.5] * 5, [0.5, np.nan, 0.5, np.nan, 0.5]]
    results = one_test(pvalues, cells={"steps": [10, 20]})
    results.t_warning[0, 2], results.t_status[1, 4] = 1, 0
    assert ns.failures(results).drop(columns="mcse").to_numpy().tolist() == [
        ["t", 20, "failure", "singular <b>matrix</b>", 2, 4, 0.5, 1],
        ["t", 10, "warning", "slow", 1, 5, 0.2, 2],
    ]
    assert ns.failures(one_test([0.5])).empty


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda results: ns.rejection_rates("out"), "must be the Dataset"),
        (lambda results: ns.rejection_rates(results, 5), "below 1, not 5"),
        (lambda results: ns.rejection_rates(results, []), "at least one"),
        (lambda results: ns.rejection_rates(results, null=0), "null must be"),
        (lambda results: ns.rejection_rates(results.isel(replicate=0)), "no replicates"),
        (ns.estimation_summary, "stores an estimate"),
        (lambda results: ns.mean_summary(results, "t_pval"), "did you mean 't_pvalue'"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ns.InputError, match=message):
        call(one_test([0.5]))
