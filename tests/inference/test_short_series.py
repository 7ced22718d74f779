"""The default p-values: the F law, flips, the floor and the wild bootstrap."""

import importlib.util
import shutil
from itertools import islice
from pathlib import Path

import numpy as np
import pytest
import released_cases
import xarray as xr
from scipy import stats

import netsim as ns
from netsim.inference import null_laws
from netsim.models.fit import bare

pytestmark = pytest.mark.filterwarnings("ignore::netsim.ModelWarning")
GRAPH = ns.graphs.erdos_renyi(30, p=0.15, rng=1)
LINEAR = {"intercept": 1.0, "network": 0.3, "ar": 0.2}
JOINED = ns.PNAR(**LINEAR, copula=ns.GaussianCopula(0.5))
SPARSE = ns.PNAR(intercept=0.026, network=0.29, ar=0.63)
KINDS = {
    "dense": (JOINED, "linear", {}),
    "sparse": (SPARSE, "linear", {}),
    "log": (ns.PNAR(**LINEAR, link="log"), "log", {"link": "log"}),
    "nar": (ns.NAR(**LINEAR), "nar", {}),
}


@pytest.fixture(scope="module")
def plain(shared):
    """The same methods in plain NumPy."""
    spec = importlib.util.spec_from_file_location("plain", shared / "reference/small_samples.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def weights_of(graph):
    adjacency = graph.adjacency.toarray()
    return adjacency / np.maximum(adjacency.sum(axis=1), 1)[:, None]


def assert_size(pvalues):
    error = np.sqrt(0.05 * 0.95 / len(pvalues))
    assert abs(np.mean(np.less_equal(pvalues, 0.05)) - 0.05) < 3.3 * error


def common_noise(graph, steps, rng, share=0.5):
    """NAR (1.5, 0.4, 0.5), in which this share of the noise is the same at all nodes."""
    weights, rows = weights_of(graph), [np.full(graph.n_nodes, 15.0)]
    for own in rng.standard_normal((steps + 50, graph.n_nodes)):
        noise = np.sqrt(share) * rng.standard_normal() + np.sqrt(1 - share) * own
        rows.append(1.5 + 0.4 * weights @ rows[-1] + 0.5 * rows[-1] + noise)
    return np.array(rows[-steps:])


@pytest.mark.parametrize("lags", [1, 2])
@pytest.mark.parametrize("name", KINDS)
def test_adjusted_statistics_and_checks_are_the_plain_ones(plain, name, lags):
    model, kind, options = KINDS[name]
    y = model.simulate(GRAPH, 60, rng=2)
    fit = type(model).fit(y, GRAPH, lags=lags, stationary=False, **options)
    theirs = plain.fit(y.values.astype(float), weights_of(GRAPH), lags, kind=kind)
    drift = ns.linearity_test(fit, "drift")
    assert drift.method == "f"
    expected = pytest.approx(plain.drift_test(theirs), rel=1e-4, abs=1e-8)
    assert (drift.adjusted_statistic, drift.pvalue) == expected
    for against in ("smooth", "threshold"):
        test = ns.linearity_test(fit, against, method="flip", grid=9, draws=4999)
        rng = np.random.default_rng(1)
        statistic, p = plain.sup_test(theirs, against, test.profile.index.values, rng, 4999)
        assert test.adjusted_statistic == pytest.approx(statistic, rel=1e-4)
        assert abs(test.pvalue - p) < 4 * np.sqrt(2 * p * (1 - p) / 5000) + 1 / 5000
    checks = ns.check_fit(fit).pvalue.to_dict()
    assert checks == pytest.approx(plain.checks(theirs), rel=1e-4)


def test_intercepts_by_node_are_as_a_covariate_for_each_node():
    y = ns.PNAR(intercept=0.2, network=0.3, ar=0.3).simulate(GRAPH, 80, rng=1)
    dummies = {f"n{i}": row[None] for i, row in enumerate(np.eye(30))}
    del dummies["n0"]
    by_node, dense = (
        ns.PNAR.fit(y, GRAPH, link="log", stationary=False, **options)
        for options in ({"per_node": "intercept"}, {"covariates": dummies})
    )
    for against in ("smooth", "threshold"):
        ours, theirs = (ns.linearity_test(fit, against, grid=5) for fit in (by_node, dense))
        assert ours.statistic == pytest.approx(theirs.statistic, rel=1e-4)
        assert ours.adjusted_statistic == pytest.approx(theirs.adjusted_statistic, rel=1e-4)
    seasons = [ns.check_fit(fit).pvalue["season"] for fit in (by_node, dense)]
    assert seasons[0] == pytest.approx(seasons[1], rel=1e-3)


def test_a_node_without_cases_does_not_swamp_the_floor(flu):
    test = ns.linearity_test(ns.PNAR.fit(flu.series, flu.graph, per_node="intercept"), "smooth")
    assert test.adjusted_statistic > stats.chi2.isf(0.01, 1)


@pytest.mark.parametrize("against", ["drift", "smooth", "threshold"])
def test_only_the_pvalue_moves_with_the_method_and_it_needs_no_rng(against):
    y = JOINED.simulate(GRAPH, 20, rng=1)
    fit, turned = ns.PNAR.fit(y, GRAPH), ns.PNAR.fit(y[:, ::-1], GRAPH)
    test, old = (ns.linearity_test(fit, against, method=m) for m in (None, "bootstrap"))
    assert (test.statistic, test.gamma, old.adjusted_statistic) == (old.statistic, old.gamma, None)
    assert test.pvalue == pytest.approx(ns.linearity_test(turned, against).pvalue, rel=1e-6)


def test_the_far_tail_is_davies_bound_unless_flips_are_named(flu):
    fit = ns.PNAR.fit(flu.series, flu.graph)
    default, flip = (ns.linearity_test(fit, "smooth", method=m) for m in (None, "flip"))
    assert (default.method, default.draws, flip.pvalue) == ("davies", None, 1 / 500)
    assert default.pvalue < 1e-6


def test_a_classical_covariance_sets_the_method_only_when_asked_for():
    y = ns.NAR(intercept=0, network=0.3, ar=0.2).simulate(GRAPH, 30, rng=1)
    assert ns.linearity_test(ns.NAR.fit(y, GRAPH, cov="classical"), "drift").method == "chi2"
    assert ns.linearity_test(gnar := ns.GNAR.fit(y, GRAPH), "smooth").method == "flip"
    assert ns.linearity_test(gnar, "smooth", cov="classical").method == "davies"


@pytest.mark.parametrize(
    ("model", "steps", "against", "runs"),
    [(JOINED, 20, "threshold", 600), (JOINED, 10, "drift", 1000), (SPARSE, 104, "threshold", 300)],
)
def test_sizes_on_short_and_sparse_series(model, steps, against, runs):
    analyses = {"test": ns.analyses.Linearity(against, draws=99, grid=20)}
    study = ns.Study(graph=GRAPH, model=model, steps=steps, analyses=analyses, replications=runs)
    assert_size(study.run(workers=1).test_pvalue.dropna("replicate").values)


def test_a_rebuilt_series_has_the_residuals_of_the_fit_with_a_sign_for_each_time():
    y = common_noise(GRAPH, 12, rng := np.random.default_rng(1))
    fit = ns.NAR.fit(y, GRAPH, lags=2)
    intercept, *slopes = fit.params
    for series in islice(null_laws.rebuilt(bare(fit), 3, rng), 3):
        x = series @ weights_of(GRAPH).T
        mean = intercept + np.tensordot(slopes, [x[1:-1], x[:-2], series[1:-1], series[:-2]], 1)
        ratio = (series[2:] - mean) / fit.residuals.values
        np.testing.assert_allclose(ratio, np.sign(ratio[:, :1]) + 0 * ratio, rtol=1e-6)
        assert len(set(np.sign(ratio[:, 0]))) == 2


def test_shared_noise_brings_the_wild_bootstrap():
    rng = np.random.default_rng(1)
    shared, own = (ns.NAR.fit(common_noise(GRAPH, 30, rng, s), GRAPH) for s in (0.5, 0))
    test = ns.linearity_test(shared, "drift")
    assert (test.method, ns.linearity_test(own, "drift").method) == ("wild", "f")
    assert test.pvalue == ns.linearity_test(shared, "drift").pvalue


def test_few_events_and_short_series_by_node_bring_a_method_that_refits():
    few, many = (ns.PNAR.fit(SPARSE.simulate(GRAPH, steps, rng=2), GRAPH) for steps in (12, 200))
    assert few.series.sum() < 200 < many.series.sum()
    test = ns.linearity_test(few, "drift", draws=49)
    assert (test.method, ns.linearity_test(many, "drift").method) == ("simulated", "f")
    assert test.pvalue == ns.linearity_test(few, "drift", draws=49).pvalue
    assert test.pvalue == (2 / test.draws if test.draws < 49 else pytest.approx(0.03, abs=0.011))
    y = JOINED.simulate(GRAPH, 20, rng=1)
    by_node = (model.fit(y, GRAPH, per_node="intercept") for model in (ns.PNAR, ns.NAR))
    methods = [ns.linearity_test(fit, "drift", draws=9).method for fit in by_node]
    assert methods == ["simulated", "wild"]


@pytest.mark.slow
def test_simulating_keeps_the_size_with_few_events_where_flips_do_not():
    graph = ns.graphs.erdos_renyi(25, p=0.16, rng=1)
    model = ns.PNAR(intercept=0.06, network=0.3, ar=0.35, copula=ns.GaussianCopula(0.5))
    tests = {str(m): ns.analyses.Linearity("smooth", method=m, draws=19) for m in (None, "flip")}
    study = ns.Study(graph=graph, model=model, steps=15, analyses=tests, replications=1500)
    results = study.run(workers=1).dropna("replicate")
    assert_size(results["None_pvalue"].values)
    assert (results.flip_pvalue <= 0.05).mean() > 0.05 + 3.3 * np.sqrt(0.0475 / 1400)


@pytest.mark.slow
def test_the_wild_bootstrap_keeps_its_size_where_the_f_law_does_not():
    graph, rng = ns.graphs.erdos_renyi(200, p=0.03, rng=1), np.random.default_rng(1)
    fits = [ns.NAR.fit(common_noise(graph, 30, rng), graph) for _ in range(600)]
    wild, f = (
        [ns.linearity_test(fit, "drift", method=m, draws=99, check=False).pvalue for fit in fits]
        for m in (None, "f")
    )
    assert_size(wild)
    assert np.mean(np.less_equal(f, 0.05)) > 0.05 + 3.3 * np.sqrt(0.0475 / 600)


def test_a_released_run_resumes_when_its_study_names_the_first_defaults(tmp_path):
    samples, study = Path(__file__).parents[1] / "released" / "d504220", released_cases.study()
    methods = {"drift": "chi2", "smooth": "davies", "threshold": "bootstrap"}
    named = {name: study.analyses[name].replace(method=m) for name, m in methods.items()}
    study, finished = study.replace(analyses=named), ns.open_results(samples / "finished")
    resumed = study.run(shutil.copytree(samples / "half", tmp_path / "run"), workers=1)
    for results in (resumed, study.replace(stream=1).run(workers=1)):
        pvalues = [f"{name}_pvalue" for name in methods]
        xr.testing.assert_allclose(results[pvalues], finished[pvalues], rtol=1e-5)


def test_a_study_tells_the_new_default_from_the_old(tmp_path):
    def own(fit):
        return ns.linearity_test(fit, "drift", check=False)

    analyses = {"test": ns.analyses.Linearity("drift"), "own": own}
    study = ns.Study(graph=GRAPH, model=JOINED, steps=20, analyses=analyses, replications=2)
    for defaults, method in ((1, "chi2"), (2, "f")):
        results = study.replace(defaults=defaults).replay().results
        assert [results[name].method for name in analyses] == [method] * 2
    study.run(tmp_path, workers=1)
    other = study.replace(analyses={"test": ns.analyses.Linearity("drift", method="chi2")})
    with pytest.raises(ns.InputError, match="different study"):
        other.run(tmp_path, workers=1)


@pytest.mark.slow
def test_sizes_under_the_endemic_epidemic_null():
    """Negative binomial counts with a season and unequal populations."""
    population = {"population": np.exp(np.linspace(-1, 1, 30))[None]}
    model = ns.EndemicEpidemic(
        endemic={"intercept": 0.0, "sin1": 0.8, "cos1": 0.4, "offset": "population"},
        ar={"intercept": np.log(0.3)},
        network={"intercept": np.log(0.2)},
        period=52,
        dispersion=0.5,
    )
    analyses = {form: ns.analyses.Linearity(form) for form in ("drift", "smooth", "threshold")}
    study = ns.Study(
        graph=GRAPH, model=model, covariates=population, steps=260, analyses=analyses, seed=1
    )
    rates = ns.rejection_rates(study.replace(replications=2000).run(workers=1), 0.05)
    print(rates.rate.values.ravel())
    assert (rates.valid == 2000).all()
    assert ((rates.rate > 0.03) & (rates.rate < 0.07)).all()
