"""What a Fit offers and says, and what fit refuses, for every model."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from stage_oracles import ring, with_gaps

import netsim as ns
from netsim.estimation import solver

GRAPH = ring()
COUNTS = ns.GNARI(intercept=2, ar=0.4, network=0.3).simulate(GRAPH, 200, rng=1)
KINDS = [ns.PNAR, ns.NAR, ns.GNAR, ns.GNARI, ns.NGNAR]
every_model = pytest.mark.parametrize("kind", KINDS)
FITS = [(kind, {}) for kind in KINDS] + [
    (ns.PNAR, {"link": "log", "lags": 2}),
    (ns.NAR, {"nonlinear": "threshold", "grid": 5}),
    (ns.GNAR, {"method": "egls", "stages": [2, 0]}),
    (ns.GNAR, {"per_node": True}),
    (ns.GNARI, {"method": "ml", "per_node": "intercept"}),
    (ns.NGNAR, {"softness": 3, "covariates": {"z": np.arange(8)}}),
]


@pytest.mark.parametrize(("kind", "options"), FITS)
def test_converts_pickles_simulates_and_refits(kind, options):
    series = with_gaps(COUNTS)
    fit = kind.fit(series, GRAPH, **options)
    table = fit.to_pandas()
    assert list(table) == ["estimate", "std_error", "pvalue", "lower", "upper"]
    assert_array_equal(table.T, [fit.params, fit.std_errors, fit.pvalues, *fit.conf_int().T.values])
    assert_allclose(np.diag(fit.cov), fit.std_errors**2)
    pd.testing.assert_series_equal(fit.model.params, fit.params, check_names=False)
    assert json.loads(json.dumps(fit.to_dict(), allow_nan=False))["params"] == fit.params.to_dict()

    copied = pickle.loads(pickle.dumps(fit))
    assert (copied.summary(), copied.model) == (fit.summary(), fit.model)
    assert_array_equal(fit.simulate(rng=1).isnull(), series.isna())
    refitted = fit.refit(series.iloc[:, ::-1])
    assert_allclose(refitted.params[fit.params.index], fit.params, atol=1e-6)


@every_model
def test_nodes_meet_by_label_and_results_keep_the_series_order(kind):
    turned = kind.fit(COUNTS[:, ::-1], GRAPH)
    assert list(turned.residuals["node"]) == list(GRAPH.labels[::-1])
    assert_allclose(turned.params, kind.fit(COUNTS, GRAPH).params)


def test_results_do_not_share_memory_with_the_caller():
    values = COUNTS.to_numpy().astype(float)
    fit, expected = ns.GNAR.fit(values, GRAPH), ns.GNAR.fit(COUNTS, GRAPH)
    values[:] = 0
    fit.residuals[:], fit.fitted[:], fit.series[:] = 0, 0, 0
    fit.to_pandas().columns.name = "mine"
    assert fit.summary() == expected.summary()
    assert fit.to_pandas().columns.name is None


def test_names():
    assert list(ns.GNARI.fit(COUNTS, GRAPH, stages=[2, 0]).params.index) == [
        "intercept", "ar.L1", "network.L1.S1", "network.L1.S2", "ar.L2",
    ]  # fmt: skip
    assert ns.GNAR.fit(COUNTS, GRAPH, lags=2).stages == (1, 1)
    assert ns.GNAR.fit(COUNTS, GRAPH, lags=2, stages=2).stages == (2, 2)


def test_summary_says_what_was_fitted():
    text = ns.NGNAR.fit(with_gaps(COUNTS), GRAPH, stages=[2, 1], response="relu").summary()
    assert text.startswith("NGNAR(2, [2, 1]), response relu, by maximum likelihood\n8 nodes, 200")
    for words in ("dropped for missing values", "network.L1.S2", "BIC", "clustered by time"):
        assert words in text
    assert "NOT converge" not in text


def test_summary_says_non_convergence(monkeypatch):
    monkeypatch.setattr(solver, "_MOST_STEPS", 0)
    with pytest.warns(ns.ConvergenceWarning, match="NGNAR fit did not converge"):
        fit = ns.NGNAR.fit(COUNTS, GRAPH, response="exp")
    assert not fit.converged
    assert "did NOT converge" in fit.summary()


def test_summary_says_binding_constraints_and_explosion():
    opposed = ns.NGNAR(intercept=6, ar=0.3, network=-0.5).simulate(GRAPH, 200, rng=2)
    assert "do not hold:\n  network.L1.S1 >= 0" in ns.GNARI.fit(opposed, GRAPH).summary()
    growing = COUNTS * 1.05 ** np.arange(200)[:, None]
    assert ns.GNAR.fit(growing, GRAPH).summary().endswith("The estimate is not stationary.")


def test_undefined_criteria_are_said():
    fit = ns.GNAR.fit(COUNTS[:6], GRAPH)
    assert "AIC and BIC are not defined" in fit.summary()
    assert "nan" not in fit.summary()
    with pytest.warns(ns.DataWarning, match="singular") as said:
        assert fit.to_dict()["bic"] is None
    assert len(said) == 1


@pytest.mark.parametrize("kind", [ns.GNARI, ns.NGNAR])
@pytest.mark.parametrize("level", [0.02, 1e6])
def test_extreme_counts_and_an_empty_node_converge(kind, level):
    series = ns.PNAR(intercept=level, ar=0.3, network=0.3).simulate(GRAPH, 300, rng=3)
    if level < 1:
        series[:, 4] = 0
    for method in kind._estimators:
        assert kind.fit(series[: 300 if level < 1 else 30], GRAPH, method=method).converged


@pytest.mark.parametrize("against", ["drift", "smooth", "threshold"])
def test_linearity_tests_on_the_linear_fits(against):
    def statistic(kind, **options):
        fit = kind.fit(COUNTS, GRAPH, cov="robust", **options)
        return ns.linearity_test(fit, against, draws=9, rng=1).statistic

    assert statistic(ns.GNARI) == pytest.approx(statistic(ns.NAR))
    assert statistic(ns.GNARI, method="qmle") == pytest.approx(statistic(ns.PNAR))
    assert statistic(ns.NGNAR, response="identity") == pytest.approx(statistic(ns.PNAR))
    assert statistic(ns.GNARI, stages=[2, 0]) > 0


def test_linearity_test_of_gnar_finds_a_transition():
    curved = ns.NAR(ar=0.2, network=0.1, nonlinear=ns.SmoothTransition(alpha=1.5, gamma=1))
    fit = ns.GNAR.fit(curved.simulate(GRAPH, 500, rng=4), GRAPH, stages=[2])
    for against in ("smooth", "threshold"):
        assert ns.linearity_test(fit, against, rng=1).pvalue < 0.01


@pytest.mark.parametrize(
    ("kind", "options", "against", "message"),
    [
        (ns.GNAR, {}, "drift", "no intercept"),
        (ns.GNAR, {"method": "egls"}, "smooth", "method='egls'"),
        (ns.GNAR, {"stages": [0]}, "smooth", "no network term"),
        (ns.GNARI, {"method": "ml"}, "drift", "method='ml'"),
        (ns.NGNAR, {}, "threshold", "not linear"),
    ],
)
def test_linearity_tests_say_why_not(kind, options, against, message):
    with pytest.raises(ns.InputError, match=message):
        ns.linearity_test(kind.fit(COUNTS, GRAPH, **options), against)


@pytest.mark.parametrize(
    ("kind", "options", "message"),
    [
        (ns.PNAR, {"stages": [2]}, "it is for GNAR, GNARI and NGNAR"),
        (ns.GNAR, {"nonlinear": "drift"}, "no intercept to drift"),
        (ns.GNAR, {"stage": [2]}, "did you mean 'stages'"),
        (ns.GNAR, {"stages": [2], "lags": 2}, "lists 1 lags, but lags is 2"),
        (ns.GNAR, {"stages": []}, "at least 1"),
        (ns.GNAR, {"stages": [-1]}, "at least 0"),
        (ns.GNAR, {"stages": "2,1"}, "must be a finite number"),
        (ns.GNAR, {"stages": 2, "lags": 0}, "lags must be at least 1"),
        (ns.GNAR, {"stages": [5]}, "at stage 5: no two nodes are more than 4 edges apart"),
        (ns.GNAR, {"lags": 200}, "need at least 201 times"),
        (ns.GNAR, {"method": "ml"}, "'ols', 'egls', 'egls_diagonal'"),
        (ns.GNAR, {"weights": ["equal"]}, "weights must be one of"),
        (ns.GNAR, {"weights": "distance"}, "needs a distance"),
        (ns.GNAR, {"weights": "population"}, "lon"),
        (ns.GNAR, {"per_node": "intercept"}, "per_node must be one of 'ar'"),
        (ns.GNARI, {"cov": "hac"}, "cov must be one of"),
        (ns.GNARI, {"per_node": True, "covariates": {"z": range(8)}}, "'z'.*collinear"),
        (ns.NGNAR, {"response": "softmax"}, "did you mean 'softplus'"),
        (ns.NGNAR, {"response": "relu", "softness": 2}, "belongs to response='softplus'"),
        (ns.NAR, {"delay": 1}, "give nonlinear= too"),
        (ns.NAR, {"nonlinear": "smooth", "delay": 2}, "delay must be"),
        (ns.NAR, {"nonlinear": "smooth", "per_node": True}, "per_node"),
        (ns.PNAR, {"nonlinear": "drift", "link": "log"}, "not defined for link='log'"),
    ],
)
def test_bad_options(kind, options, message):
    with pytest.raises(ns.InputError, match=message):
        kind.fit(COUNTS, GRAPH, **options)


@every_model
@pytest.mark.parametrize(
    ("series", "message"),
    [
        (np.zeros((20, 8)), "always 0"),
        (np.full((20, 8), np.nan), "no values"),
        (COUNTS.where(COUNTS["time"] % 2 == 0), "from 0 rows"),
    ],
)
def test_data_that_estimate_nothing(kind, series, message):
    with pytest.raises(ns.InputError, match=message):
        kind.fit(series, GRAPH)


def test_per_node_and_egls_name_their_obstacles():
    series = COUNTS.to_pandas().assign(e=0)
    with pytest.raises(ns.InputError, match=r"'ar.L1\[e\]': the regressor is 0"):
        ns.GNAR.fit(series, GRAPH, per_node=True)
    with pytest.raises(ns.InputError, match="egls_diagonal"):
        ns.GNAR.fit(COUNTS[:6], GRAPH, method="egls")
    with pytest.raises(ns.InputError, match=r"node 'a', is not a count"):
        ns.GNARI.fit(COUNTS + 0.5, GRAPH)
