import dataclasses
import json

import numpy as np
import pytest
from autocorrelation_cases import assert_rates_agree, case, lattice, noise
from scipy import stats

import netsim as ns
from netsim.models.fields.sar import SARFit

GRAPH = lattice(5)


@pytest.fixture(scope="module")
def fit():
    return ns.SAR.fit(noise(25), GRAPH, order=0)


def test_draws_are_refitted_and_follow_the_fitted_law(fit):
    test = ns.parametric_bootstrap(fit, lambda refit: refit.sigma**2, draws=1000, rng=1)
    assert test.statistic == fit.sigma**2
    assert stats.kstest(25 * test.null_distribution / fit.sigma**2, "chi2", (24,)).pvalue > 1e-4
    assert test.pvalue == (1 + np.sum(test.null_distribution >= test.statistic)) / 1001
    assert (test.method, test.draws, test.failed) == ("parametric", 1000, 0)


def test_ties_count_even_when_rounded(fit):
    always_one = lambda refit: np.mean(refit.standardized_residuals**2)  # noqa: E731
    for side in ("greater", "less", "two-sided"):
        assert ns.parametric_bootstrap(fit, always_one, alternative=side, draws=19).pvalue == 1


def test_an_array_has_a_pvalue_for_each_entry_and_none_is_0(fit):
    test = ns.parametric_bootstrap(fit, lambda f: [f is fit, f is not fit], draws=19)
    assert test.pvalue.tolist() == [0.05, 1]
    assert "p = [0.05 1.  ]" in str(test)
    assert json.loads(json.dumps(test.to_dict()))["statistic"] == [1, 0]


def test_a_test_result_stands_for_its_statistic(fit):
    by_hand = ns.parametric_bootstrap(
        fit, lambda refit: ns.ljung_box(refit, method="published"), draws=49, rng=1
    )
    assert by_hand.pvalue == ns.ljung_box(fit, draws=49, rng=1).pvalue


def test_failed_draws_are_counted_and_never_drawn_again(fit):
    def fragile(refit):
        if refit.sigma > 1.1 * fit.sigma:
            raise ns.InputError("too wide")
        return np.nan if refit.sigma < 0.8 * fit.sigma else refit.sigma

    every = ns.parametric_bootstrap(fit, lambda f: f.sigma, draws=99, rng=1).null_distribution
    wide, narrow = every > 1.1 * fit.sigma, every < 0.8 * fit.sigma
    with pytest.warns(ns.ConvergenceWarning, match=f"{sum(wide | narrow)} of 99 bootstrap draws"):
        test = ns.parametric_bootstrap(fit, fragile, draws=99, rng=1)
    assert test.null_distribution.tolist() == every[~wide & ~narrow].tolist()
    assert test.reasons == {"too wide": sum(wide), "the statistic is not a number": sum(narrow)}
    assert test.draws + test.failed == 99
    assert f"{test.failed} more draws failed" in str(test)


def test_it_is_an_error_if_no_refit_converges(fit, monkeypatch):
    monkeypatch.setattr(SARFit, "refit", lambda fit, _: dataclasses.replace(fit, converged=False))
    with pytest.raises(ns.InputError, match=r"9 of 9 .* did not converge"):
        ns.parametric_bootstrap(fit, lambda refit: refit.sigma, draws=9)


def test_a_bug_in_the_statistic_is_not_taken_for_a_failed_draw(fit):
    with pytest.raises(ZeroDivisionError):
        ns.parametric_bootstrap(fit, lambda refit: 1 / (refit is fit))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fit": noise(25)}, "needs a fitted model"),
        ({"statistic": "sigma"}, "a function of a fit"),
        ({"statistic": str}, "must return numbers"),
        ({"statistic": lambda fit: None}, "not a number"),
        ({"draws": 0}, "draws must be"),
        ({"dispersion": 1}, "no copula or dispersion"),
    ],
)
def test_bad_input_is_named(fit, options, message):
    with pytest.raises(ns.InputError, match=message):
        ns.parametric_bootstrap(**{"fit": fit, "statistic": lambda fit: fit.sigma, **options})


@pytest.mark.parametrize("draws", [199, pytest.param(9999, marks=pytest.mark.slow)])
@pytest.mark.parametrize("order", [1, 2, 3])
def test_new_york_pvalues_and_the_true_size_of_chi_square(shared, order, draws):
    data = case(shared, "new_york")
    expected = data.expected["spatial_ar"]["fits"][order]
    test = ns.parametric_bootstrap(
        ns.SAR.fit(data.values, data.graph, order, adjust=False),
        lambda fit: ns.ljung_box(fit, lags=6, method="published")._columns["Q"],
        draws=draws,
        rng=1,
    )
    rejected = test.null_distribution >= stats.chi2.isf(0.05, np.arange(1, 7))
    assert_rates_agree(test.pvalue, expected["bootstrap_p"], draws, 9999, 0.0005)
    assert_rates_agree(rejected.mean(axis=0), expected["true_size_of_chi2_test"], draws, 9999)


def assert_uniform(pvalues, levels=(0.05, 0.5)):
    """With 19 or 39 draws, a valid p is at most 0.05, or 0.5, with just that probability."""
    print("size at 5%:", np.mean(np.array(pvalues) <= 0.05, axis=0))
    for level in levels:
        assert_rates_agree(np.mean(np.array(pvalues) <= level, axis=0), level, len(pvalues))


@pytest.mark.parametrize(
    ("replications", "levels"),
    [(100, [0.05, 0.5]), pytest.param(2000, [0.05, 0.5], marks=pytest.mark.slow)],
)
def test_size_on_sar_residuals(shared, replications, levels):
    """Without ``adjust``, the fit's bias on 62 nodes puts 55% of Q(1)'s p-values below 0.5."""
    data, rng = case(shared, "new_york"), np.random.default_rng(1)
    truth = ns.SAR.fit(data.values, data.graph)
    fits = (truth.refit(truth.simulate(rng=rng)) for _ in range(replications))
    tests = (ns.ljung_box(fit, lags=6, draws=19, rng=rng) for fit in fits)
    assert_uniform([test.terms["pvalue"] for test in tests], levels)


PNAR = ns.PNAR(intercept=1, network=0.3, ar=0.2)
GNAR = ns.GNAR(ar=[0.2], network=[[0.3]])


@pytest.mark.parametrize(
    ("model", "replications"),
    [(PNAR, 30), *(pytest.param(model, 1000, marks=pytest.mark.slow) for model in (PNAR, GNAR))],
    ids=lambda item: getattr(item, "kind", None),
)
def test_size_of_every_check_on_the_residuals_of_a_series(model, replications):
    rng = np.random.default_rng(1)
    fits = (model.fit(model.simulate(GRAPH, 50, rng=rng), GRAPH) for _ in range(replications))
    # Two-sided p-values need 39 draws to reach 0.05.
    assert_uniform([ns.check_residuals(f, draws=39, rng=rng).table["pvalue"] for f in fits])
