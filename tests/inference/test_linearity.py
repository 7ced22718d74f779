import pickle

import naive
import numpy as np
import pytest
from hypothesis import assume, given, reject
from hypothesis import strategies as st
from scipy import stats

import netsim as ns
from netsim import testing
from netsim.inference.result import monte_carlo_pvalue

GRAPH = ns.graphs.erdos_renyi(30, p=0.15, rng=1)
NULL = ns.PNAR(intercept=1, network=0.3, ar=0.2, copula=ns.GaussianCopula(0.5))
pytestmark = pytest.mark.filterwarnings("ignore::netsim.ModelWarning")
forms = st.sampled_from(["drift", "smooth", "threshold"])
samples = testing.samples(
    testing.graphs(min_nodes=3), testing.models(["pnar", "nar"], linear=True), missing=True
)


@pytest.fixture(scope="module")
def fit():
    return ns.PNAR.fit(NULL.simulate(GRAPH, 200, rng=1), GRAPH)


def run(sample, against, covariates=None, **options):
    series, graph, model = sample
    try:
        fit = type(model).fit(
            series, graph, lags=model.lags, covariates=covariates, missing="rescale"
        )
        return fit, ns.linearity_test(fit, against, rng=1, **options)
    except ns.InputError as error:
        assert any(cause in str(error) for cause in ("estimate", "singular", "cannot drift"))
        reject()


@given(samples, forms, st.sampled_from(["robust", "classical"]), st.booleans())
def test_lm_is_the_dense_statistic(sample, against, cov, last_lag):
    delay = sample.model.lags if last_lag else 1
    fit, test = run(sample, against, grid=7, cov=cov, delay=delay)
    assume(fit.std_errors.notna().all())
    rows = naive.regression(sample.graph, sample.series.values, fit.lags)
    profile = {None: test.statistic} if against == "drift" else test.profile.to_dict()
    for gamma, statistic in profile.items():
        expected = naive.score_statistic(
            *rows, fit.params.to_numpy(), fit.counts, against, gamma, delay, cov == "classical"
        )
        assert statistic == pytest.approx(expected, rel=2e-3, abs=1e-4)


@pytest.mark.parametrize("seed", range(5))
def test_the_classical_lm_is_accurate_on_a_series_that_hardly_varies(seed):
    y = ns.NAR(intercept=2, network=0.6, ar=0, sigma=0.1).simulate(GRAPH, 30, rng=seed).values
    fit = ns.NAR.fit(y, GRAPH)
    rows = naive.regression(GRAPH, y, 1)
    expected = naive.score_statistic(*rows, fit.params.to_numpy(), False, "drift", classical=True)
    test = ns.linearity_test(fit, "drift", cov="classical")
    assert test.statistic == pytest.approx(expected, rel=1e-5)


def test_a_threshold_with_too_few_counts_above_it_is_skipped():
    graph = ns.Graph.from_edges([(i, j) for i in range(4) for j in range(i)])
    y = ns.PNAR(intercept=0.5, network=0, ar=0, dispersion=0.3).simulate(graph, 30, rng=104).values
    values, design = naive.regression(graph, y, 1)
    telling = (design[..., 1] > 1.001) & (values > 0)  # a count of 0 adds no curvature
    assert np.linalg.matrix_rank(design[telling]) < 3
    test = ns.linearity_test(ns.PNAR.fit(y, graph), "threshold", grid=[0.5, 1], cov="classical")
    assert list(test.profile.index) == [0.5]


@given(samples, forms, st.sampled_from([1e-6, 1e6]))
def test_lm_is_not_negative_and_ignores_a_covariates_units(sample, against, unit):
    z = np.arange(1.0, sample.graph.n_nodes + 1) ** 0.5
    _, test = run(sample, against, {"z": z}, grid=10, draws=19)
    _, rescaled = run(sample, against, {"z": unit * z}, grid=10, draws=19)
    assert test.statistic >= 0
    assert 0 < test.pvalue <= 1
    assert rescaled.statistic == pytest.approx(test.statistic, rel=2e-3, abs=1e-4)


@given(samples)
def test_davies_bound_is_at_least_the_chi2_tail(sample):
    _, test = run(sample, "smooth", method="davies")
    assert stats.chi2.sf(test.statistic, test.df) * (1 - 1e-12) <= test.pvalue <= 1


@pytest.mark.parametrize("grid", [np.linspace(0.01, 30, 101), [0.05, 0.1, 0.7]])
def test_even_and_uneven_grids_on_more_nodes_than_a_tile(grid):
    graph = ns.graphs.erdos_renyi(601, p=0.004, rng=1)
    y = NULL.replace(dispersion=2).simulate(graph, 20, rng=1)
    fit = ns.PNAR.fit(y, graph)
    profile = ns.linearity_test(fit, "smooth", grid=grid).profile.iloc[:: len(grid) // 3]
    arguments = (*naive.regression(graph, y.values, 1), fit.params.to_numpy(), True, "smooth")
    expected = [naive.score_statistic(*arguments, gamma) for gamma in profile.index]
    np.testing.assert_allclose(profile, expected, rtol=1e-5)


def test_summaries_refinement_and_the_whole_threshold_grid(fit):
    sup, ave, exp = (
        ns.linearity_test(fit, "smooth", method="bootstrap", summary=summary, rng=1)
        for summary in ("sup", "ave", "exp")
    )
    assert len(sup.profile) == 100
    assert (sup.statistic, sup.gamma) == (sup.profile.max(), sup.profile.idxmax())
    assert ave.statistic == pytest.approx(sup.profile.mean())
    assert exp.statistic == pytest.approx(np.log(np.exp(sup.profile / 2).mean()))
    assert ns.linearity_test(fit, "smooth", refine=True).statistic >= sup.statistic * (1 - 1e-12)
    some, every = (ns.linearity_test(fit, "threshold", grid=g, rng=1).profile for g in (5, "all"))
    assert len(every) > len(some) == 5
    np.testing.assert_allclose(every[some.index], some)


def pvalues(lags, replicates, against, **options):
    rng = np.random.default_rng(1)
    fits = [
        ns.PNAR.fit(NULL.simulate(GRAPH, 200, rng=rng), GRAPH, lags=lags) for _ in range(replicates)
    ]
    return fits, [ns.linearity_test(fit, against, rng=rng, **options).pvalue for fit in fits]


def assert_size_near_five_percent(values):
    assert abs(np.mean(np.less_equal(values, 0.05)) - 0.05) < 3.3 * np.sqrt(0.0475 / len(values))


@pytest.mark.slow
@pytest.mark.parametrize("against", ["smooth", "threshold"])
def test_the_bootstrap_keeps_its_size(against):
    assert_size_near_five_percent(
        pvalues(1, 500, against, method="bootstrap", draws=99, grid=20)[1]
    )


@pytest.mark.slow
def test_the_bootstrap_keeps_its_size_when_a_coefficient_is_on_its_bound():
    fits, values = pvalues(2, 700, "smooth", method="bootstrap", draws=99, grid=20)
    bound = np.array([bool(fit.binding) for fit in fits])
    assert bound.mean() > 0.5  # two true zeros, each binding half the time
    assert_size_near_five_percent(np.array(values)[bound])


@pytest.mark.slow
def test_the_raw_score_loses_its_size_when_a_coefficient_is_on_its_bound():
    fits, values = pvalues(2, 300, "smooth", method="chi2", grid=[0.2])
    raw = [
        naive.score_statistic(
            *naive.regression(GRAPH, np.asarray(fit.series), 2),
            fit.params.to_numpy(),
            True,
            "smooth",
            0.2,
            raw=True,
        )
        for fit in fits
    ]
    assert_size_near_five_percent(values)
    assert np.mean(stats.chi2.sf(raw, 2) <= 0.05) > 0.05 + 3.3 * np.sqrt(0.05 * 0.95 / 300)


def test_the_published_bootstrap_almost_never_rejects():
    _, values = pvalues(1, 200, "smooth", method="published_bootstrap", draws=99, grid=20)
    assert np.mean(np.less_equal(values, 0.1)) < 0.1 - 3.3 * np.sqrt(0.09 / 200)


@pytest.mark.parametrize(
    "form",
    [
        ns.InterceptDrift(gamma=1),
        ns.SmoothTransition(alpha=0.6, gamma=0.1),
        ns.Threshold(alpha=[0.5, 0.2, 0.1], gamma=2),
    ],
    ids=repr,
)
def test_each_test_finds_its_alternative(form):
    y = NULL.replace(nonlinear=form, copula=None).simulate(GRAPH, 3000, rng=1)
    assert ns.linearity_test(ns.PNAR.fit(y, GRAPH), form.kind, rng=1).pvalue <= 0.002


def test_the_parametric_bootstrap_agrees_with_chi2_on_a_long_series(fit):
    test = ns.linearity_test(
        fit, "drift", method="parametric", copula=NULL.copula, draws=399, rng=1
    )
    assert abs(test.pvalue - ns.linearity_test(fit, "drift").pvalue) < naive.Z * 0.5 / np.sqrt(400)


def test_draws_that_tie_count_against_rejection():
    assert monte_carlo_pvalue(0.3, np.full(99, 0.3 - 1e-16)) == 1
    assert monte_carlo_pvalue(0.3, np.zeros(99)) == 0.01


def test_a_result_reads_converts_and_pickles(fit):
    test = ns.linearity_test(fit, "threshold", rng=1)
    assert f"p = {test.pvalue:.4g} (flip, 499 draws)" in str(test)
    assert test.to_pandas()["df"] == 3
    assert pickle.loads(pickle.dumps(test)).to_dict() == test.to_dict()


@pytest.mark.parametrize(
    ("against", "options", "message"),
    [
        ("smoth", {}, "did you mean 'smooth'"),
        ("threshold", {"method": "davies"}, "must be one of"),
        ("smooth", {"method": "chi2"}, "one gamma only"),
        ("smooth", {"summary": "ave"}, "bootstrap"),
        ("smooth", {"grid": [-1.0]}, "grid"),
        ("smooth", {"grid": 10**8}, "at most 1,000,000"),
        ("threshold", {"grid": [-1.0]}, "singular covariance at every gamma"),
        ("threshold", {"draws": 10**9}, "at most 10,000,000"),
        ("drift", {"delay": 2}, "delay"),
        ("smooth", {"method": "f"}, "one gamma only"),
        ("drift", {"projection": "outer", "cov": "classical"}, "needs cov='robust'"),
        ("drift", {"projection": "outer", "method": "f"}, "does not hold with"),
        ("drift", {"check": "no"}, "check"),
    ],
)
def test_bad_options_are_refused(fit, against, options, message):
    with pytest.raises(ns.InputError, match=message):
        ns.linearity_test(fit, against, **options)
