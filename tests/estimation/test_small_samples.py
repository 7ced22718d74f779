"""Intervals on short series, and fits of incomplete ones."""

import importlib.util
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import netsim as ns

GRAPH = ns.graphs.erdos_renyi(20, p=0.2, rng=1)
W = ns.graphs.stage_weights(GRAPH, 1)[0].toarray()
ONE = {"intercept": 1.0, "network": 0.3, "ar": 0.2}
KINDS = {
    "linear": (ns.PNAR(**ONE, copula=ns.GaussianCopula(0.5)), {}),
    "log": (ns.PNAR(**ONE, link="log"), {"link": "log"}),
    "nar": (ns.NAR(**ONE), {}),
}


@pytest.fixture(scope="module")
def reference(shared):
    spec = importlib.util.spec_from_file_location("small", shared / "reference/small_samples.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def drawn(model, steps, rng=1, missing=0.0, graph=GRAPH):
    values = model.simulate(graph, steps, burn_in=30, rng=rng).values.astype(float)
    values[np.random.default_rng([rng, 1]).random(values.shape) < missing] = np.nan
    return values


def said(fit):
    return " ".join(fit.summary().split())


@pytest.mark.parametrize("kind", KINDS)
def test_intervals_are_the_reference_jackknife(reference, kind):
    model, options = KINDS[kind]
    y, z = drawn(model, 25), np.linspace(0, 1, 20)
    fit = type(model).fit(y, GRAPH, 2, covariates={"z": z}, **options)
    errors, dof, half = reference.wald(reference.fit(y, W, 2, [z], kind))
    assert_allclose([fit.adjusted_std_errors, fit.dof], [errors, dof], rtol=1e-4)
    assert_allclose(fit.conf_int().upper - fit.params, half, rtol=1e-4)
    assert_allclose(fit.pvalues, 2 * stats.t.sf(abs(fit.params) / errors, dof), rtol=1e-3)


def test_least_squares_errors_are_those_of_leaving_each_time_out():
    y = drawn(KINDS["nar"][0], 12)
    design = np.stack([np.ones((11, 20)), y[:-1] @ W.T, y[:-1]], -1)
    fit = ns.NAR.fit(y, GRAPH)
    without = [
        np.linalg.lstsq(np.delete(design, t, 0).reshape(-1, 3), np.delete(y[1:], t, 0).ravel())[0]
        for t in range(11)
    ]
    assert_allclose(fit.adjusted_std_errors, np.linalg.norm(without - fit.params.values, axis=0))


def test_adjusting_moves_nothing_that_is_published():
    y = drawn(KINDS["linear"][0], 15)
    new, old = (ns.PNAR.fit(y, GRAPH, per_node="intercept", adjust=a) for a in (True, False))
    for name in ("params", "std_errors", "cov", "loglik", "qic"):
        assert_allclose(getattr(new, name), getattr(old, name), rtol=0)
    assert_allclose(old.conf_int().upper, old.params + stats.norm.isf(0.025) * old.std_errors)
    assert (old.dof == np.inf).all()
    assert "Half-panel estimates: network.L1" in said(new)
    assert "do not allow for that: adjust is off" in said(old)


@pytest.mark.parametrize("kind", KINDS)
def test_the_half_panel_correction_is_the_reference(reference, kind):
    model, options = KINDS[kind]
    y = drawn(model, 42)
    fit = type(model).fit(y, GRAPH, per_node="intercept", **options)
    centre, _, _, half = reference.half_panel(y, W, 1, kind)
    ends = fit.conf_int().loc[["network.L1", "ar.L1"]]
    assert_allclose(ends.T, [centre - half, centre + half], atol=1e-5)


def test_a_covariate_of_one_time_or_one_half_still_has_an_interval():
    y, time = drawn(KINDS["nar"][0], 30), np.arange(30)
    covariates = {"once": 1.0 * (time == 7), "late": 1.0 * (time > 20)}
    fit = ns.NAR.fit(y, GRAPH, covariates=covariates, per_node="intercept")
    assert fit.adjusted_std_errors["once"] > 0.9 * fit.sigma / np.sqrt(20)
    assert np.isfinite(fit.conf_int()).all(axis=None)
    assert "Half-panel estimates" in said(fit)
    assert "Only a few times or events bear on once" in said(fit)


def test_halves_that_differ_give_no_correction():
    y = np.vstack([drawn(ns.NAR(network=0.1, ar=ar), 60) for ar in (0.0, 0.7)])
    fit = ns.NAR.fit(y, GRAPH, per_node="intercept")
    assert_allclose(fit.conf_int().mean(axis=1), fit.params)
    assert "the halves of this series differ" in said(fit)


@pytest.mark.slow
def test_a_likelihood_that_is_flat_by_chance_leaves_intervals_of_use(flu):
    """Here the sandwich's error of the decay is 2.6, and the classical one 0.23."""
    series, rate = flu.series.drop_sel(node="9764"), ns.Rate(season=2, intercept="node")
    winter = (series.time.to_series() + 25) // 52
    winters = {f"w{k}": (winter == k).astype(float) for k in range(1, 9)}
    fit = ns.EndemicEpidemic.fit(
        series, flu.graph.subgraph(series.node.values), covariates=winters, period=52, season=2,
        endemic=rate.replace(covariates=list(winters)), network=rate, lags=4, power_law=5,
    )  # fmt: skip
    assert 0.1 < fit.adjusted_std_errors["decay"] < 0.3


WIDE = ns.graphs.erdos_renyi(30, p=0.12, rng=1)
GNAR = ns.GNAR(ar=0.2, network=0.3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "steps", "options", "runs"),
    [
        (KINDS["linear"][0], 10, {}, 300),
        (KINDS["nar"][0], 20, {"per_node": "intercept"}, 100),
        (GNAR, 50, {"method": "egls"}, 150),
        pytest.param(GNAR, 150, {"method": "egls"}, 2000, marks=pytest.mark.slow),
    ],
    ids=["ten times", "node intercepts", "egls", "egls at 150"],
)
def test_lag_intervals_cover_where_the_plain_ones_do_not(model, steps, options, runs):
    found = []
    for run in range(runs):
        y = drawn(model, steps, run, graph=WIDE)
        fits = [type(model).fit(y, WIDE, adjust=a, **options) for a in (True, False)]
        lags = model.params.drop("intercept", errors="ignore")
        ends = [fit.conf_int().loc[lags.index] for fit in fits]
        found.append([((e.lower <= lags) & (lags <= e.upper)).to_numpy() for e in ends])
    adjusted, plain = np.mean(found, axis=0).min(axis=1)
    assert plain < 0.93 - 3 * np.sqrt(0.93 * 0.07 / runs) < adjusted


def test_long_series_lose_little():
    y = drawn(KINDS["linear"][0], 200)
    new, old = (
        ns.PNAR.fit(y, GRAPH, adjust=a).conf_int().diff(axis=1).upper for a in (True, False)
    )
    assert (new / old).between(1, 1.05).all()


def test_gnar_keeps_its_classical_errors_until_the_data_deny_them():
    rng, y = np.random.default_rng(1), np.zeros((100, 20))
    for t in range(1, 100):
        y[t] = 0.2 * y[t - 1] + 0.3 * W @ y[t - 1] + rng.normal(size=20) + 2 * rng.normal()
    together, apart = (ns.GNAR.fit(values, GRAPH) for values in (y, drawn(GNAR, 100)))
    assert_allclose(apart.adjusted_std_errors, apart.std_errors)
    assert_allclose(together.conf_int(), ns.GNAR.fit(y, GRAPH, cov="robust").conf_int())
    assert "the classical errors are too small here" in said(together)
    assert "short for its memory" in said(ns.NAR.fit(y[:20], GRAPH))
    assert "short for its memory" not in said(ns.NAR.fit(drawn(GNAR, 20), GRAPH))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("lags", [1, 2])
def test_filling_is_the_reference(reference, kind, lags):
    model, options = KINDS[kind]
    y = drawn(model, 60, missing=0.15)
    y[20:40, 3] = np.nan
    fit = type(model).fit(y, GRAPH, lags, **options)
    expected = reference.fit_filled(y, W, lags, (), kind)[0]
    assert fit.converged
    assert fit.nobs == expected.keep.sum()
    assert (abs(fit.params - expected.theta) < 0.01 * fit.std_errors).all()
    dropped = type(model).fit(y, GRAPH, lags, missing="drop", **options)
    assert_allclose(dropped.params, reference.fit(y, W, lags, (), kind).theta, atol=1e-5)


STRONG = {"intercept": 1.0, "network": 0.5, "ar": 0.3}


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (ns.PNAR(**STRONG), {}),
        (ns.GNAR(ar=0.3, network=0.5), {"method": "egls_diagonal"}),
        pytest.param(ns.GNARI(**STRONG), {"method": "ml"}, marks=pytest.mark.slow),
        (ns.NGNAR(**STRONG), {}),
    ],
    ids=lambda value: getattr(value, "kind", ""),
)
def test_filling_removes_the_bias_of_rescaling(model, options):
    y = drawn(model, 600, missing=0.2)
    fits = [type(model).fit(y, GRAPH, missing=rule, **options) for rule in ("fill", "rescale")]
    fill, rescale = (((fit.params - model.params) / fit.std_errors).abs().max() for fit in fits)
    assert fill < 3.5 < rescale
    assert "missing at random" in said(fits[0])
    assert "missing='fill'" in said(fits[1])


@pytest.mark.parametrize(
    "options", [{}, {"link": "log"}, {"per_node": "intercept"}, {"nonlinear": "threshold"}]
)
def test_a_filled_fit_is_pickled_refitted_and_forecast(options):
    y = drawn(KINDS["linear"][0], 40, missing=0.1)
    y[-1], y[12] = 1, np.nan
    fit = ns.PNAR.fit(y, GRAPH, **options)
    for again in (pickle.loads(pickle.dumps(fit)), fit.refit(y)):
        pd.testing.assert_frame_equal(again.to_pandas(), fit.to_pandas())
    assert_allclose(fit.series, y)
    assert fit.nobs == np.isfinite(np.delete(y, [0, 13], axis=0)).sum()
    assert np.isfinite(fit.forecast(2, paths=20, rng=1).upper).all()
    if not options:
        assert 0 < ns.linearity_test(fit, "threshold", draws=19, rng=1).pvalue <= 1


RATES = {"endemic": {"intercept": 0.0}, "ar": {"intercept": -1.2}, "network": {"intercept": -0.7}}
EPIDEMIC = ns.EndemicEpidemic(**RATES, dispersion=0.2)


def test_bare_poisson_rates_have_the_linear_jackknife_on_the_log_scale():
    y = drawn(ns.PNAR(**STRONG), 30, missing=0.1)
    linear, rates = ns.PNAR.fit(y, GRAPH), ns.EndemicEpidemic.fit(y, GRAPH, family="poisson")
    order = ["endemic.intercept", "network.intercept", "ar.intercept"]
    assert_allclose(np.exp(rates.params[order]), linear.params, rtol=2e-3)
    relative = linear.adjusted_std_errors / linear.params
    assert_allclose(
        [rates.adjusted_std_errors[order], rates.dof[order]], [relative, linear.dof], 5e-3
    )


def test_endemic_levels_by_node_get_the_half_panel_correction():
    graph = ns.graphs.erdos_renyi(400, p=0.01, rng=1)
    model = ns.EndemicEpidemic(**RATES | {"endemic": {"intercept": 1.5}}, dispersion=0.05)
    fit = model.fit(drawn(model, 25, graph=graph), graph, endemic=ns.Rate(intercept="node"))
    name = "ar.intercept"
    centre, error = fit.conf_int().loc[name].mean(), fit.adjusted_std_errors[name]
    assert abs(centre + 1.2) < min(3.5 * error, -1.2 - fit.params[name])


def test_robust_errors_of_random_intercepts_keep_the_variation_between_nodes():
    levels = pd.Series(np.random.default_rng(1).normal(1, 0.6, 20), GRAPH.labels)
    y = drawn(EPIDEMIC.replace(endemic={"intercept": levels}), 300, missing=0.03)
    classical, robust = (
        EPIDEMIC.fit(y, GRAPH, endemic=ns.Rate(intercept="random"), cov=cov)
        for cov in ("classical", "robust")
    )
    assert_allclose(robust.std_errors, classical.std_errors, rtol=0.2)
    assert_allclose(robust.adjusted_std_errors, robust.std_errors, rtol=0.05)
    assert_allclose(np.diag(robust.cov), robust.std_errors**2, rtol=1e-5)
    assert_allclose(pickle.loads(pickle.dumps(robust)).conf_int(), robust.conf_int(), rtol=1e-4)


def test_feedback_keeps_its_own_rule_for_gaps():
    y = drawn(ns.PNAR(**ONE, feedback=0.3), 100, missing=0.1)
    fits = [ns.PNAR.fit(y, GRAPH, feedback=True, missing=rule) for rule in ("fill", "rescale")]
    assert_allclose(fits[0].conf_int(), fits[1].conf_int(), rtol=0)
    assert (fits[0].adjusted_std_errors / fits[0].std_errors).between(1, 1.1).all()


def test_a_covariate_may_be_missing_where_the_own_lag_is():
    y, z = drawn(KINDS["nar"][0], 30), np.random.default_rng(1).normal(size=(30, 20))
    y[5, 2] = y[9, 4] = z[5:7, 2] = np.nan
    assert ns.NAR.fit(y, GRAPH, covariates={"z": z}).nobs == 29 * 20 - 3


def test_gnar_warns_of_its_rule_unless_that_is_named():
    y = drawn(GNAR, 30, missing=0.1)
    with pytest.warns(ns.DataWarning, match="towards 0: refit with missing='fill'"):
        fit = ns.GNAR.fit(y, GRAPH)
    assert_allclose(fit.params, ns.GNAR.fit(y, GRAPH, missing="rescale").params)


@pytest.mark.parametrize("options", [{}, {"lags": 2}, {"per_node": "intercept"}])
def test_tiny_sparse_fits_converge(options):
    graph = ns.graphs.erdos_renyi(6, p=0.5, rng=1)
    model, fitted = ns.PNAR(intercept=0.05, network=0.3, ar=0.3), 0
    for run in range(250):
        try:
            fit = ns.PNAR.fit(drawn(model, 12, run, graph=graph), graph, **options)
        except ns.InputError:  # no events
            continue
        fitted += 1
        assert fit.converged
    assert fitted > 200


def test_a_study_keeps_the_defaults_that_it_names():
    def widths(**settings):
        analyses = {"fit": ns.analyses.Fit(**settings.pop("options", {}))}
        study = ns.Study(
            graph=GRAPH, model=ns.PNAR(**ONE), steps=10, replications=2, seed=1,
            analyses=analyses, **settings,
        )  # fmt: skip
        results = study.run(workers=1)
        return ((results.fit_upper - results.fit_lower) / results.fit_std_error / 2).values

    assert (widths() > 2.2).all()
    assert_allclose(widths(defaults=1), stats.norm.isf(0.025))
    assert_allclose(widths(options={"adjust": False}), stats.norm.isf(0.025))
    assert_allclose(widths(defaults=1, options={"adjust": True}), widths())
