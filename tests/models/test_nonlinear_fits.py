"""Fits of the drift, smooth transition and threshold forms of PNAR and NAR."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from stage_oracles import regression, ring, with_gaps

import netsim as ns

GRAPH = ring(12)
FORMS = {
    "drift": ns.InterceptDrift(gamma=0.8),
    "smooth": ns.SmoothTransition(alpha=0.9, gamma=0.3),
    "threshold": ns.Threshold(alpha=[1.0, 0.1, -0.2], gamma=2.5),
}
every_model = pytest.mark.parametrize("kind", [ns.PNAR, ns.NAR])
every_form = pytest.mark.parametrize("form", FORMS)


def model(kind, form):
    return kind(intercept=1.2, network=0.2, ar=0.3, nonlinear=FORMS[form])


def mean(form, theta, x, own):
    linear = theta[1] * x + theta[2] * own
    if form == "drift":
        return linear + theta[0] / (1 + abs(x)) ** theta[3]
    if form == "smooth":
        return linear + theta[0] + theta[3] * np.exp(-theta[4] * x**2) * x
    return linear + theta[0] + (theta[3] + theta[4] * x + theta[5] * own) * (x <= theta[6] + 1e-9)


def objective_by_time(fit, form, series):
    y, columns = regression(series, GRAPH, [1])
    time, x, own = y.index.codes[0], *columns[["network.L1.S1", "ar.L1"]].to_numpy().T

    def by_time(theta):
        m, value = mean(form, theta, x, own), y.to_numpy()
        return np.bincount(time, value * np.log(m) - m if fit.counts else -((value - m) ** 2) / 2)

    return by_time


@every_model
@every_form
def test_recovers_the_truth(kind, form):
    truth = model(kind, form)
    fit = kind.fit(truth.simulate(GRAPH, 1500, rng=1), GRAPH, nonlinear=form)
    assert (fit.converged, fit.binding) == (True, ())
    assert list(fit.params.index) == list(truth.params.index)
    assert_allclose(fit.model.params, fit.params)
    errors = fit.std_errors.fillna(0.01)  # a threshold has none, and its error is of order 1 / n
    assert ((fit.params - truth.params).abs() < 4 * errors).all()
    assert np.isnan(fit.std_errors["gamma"]) == (form == "threshold")
    assert fit.aic < kind.fit(fit.series, GRAPH).aic


@every_model
@pytest.mark.parametrize("form", ["drift", "smooth"])
def test_peak_and_sandwich_agree_with_differences(kind, form):
    series = with_gaps(model(kind, form).simulate(GRAPH, 500, rng=2), 0.02)
    fit = kind.fit(series, GRAPH, nonlinear=form, missing="rescale")
    by_time, theta = objective_by_time(fit, form, series), fit.params.to_numpy()
    steps = 1e-4 * np.eye(len(theta))

    def scores(point):
        return np.array([by_time(point + h) - by_time(point - h) for h in steps]).T / 2e-4

    hessian = np.array([(scores(theta - h) - scores(theta + h)).sum(axis=0) for h in steps]) / 2e-4
    influence = scores(theta) @ np.linalg.inv(hessian)
    assert_allclose(influence.sum(axis=0) / fit.std_errors, 0, atol=1e-3)
    assert_allclose(fit.cov, influence.T @ influence, rtol=2e-3, atol=1e-8)


def test_threshold_is_the_best_of_all():
    series = model(ns.NAR, "threshold").simulate(GRAPH, 60, rng=3)
    fit, exhaustive = (
        ns.NAR.fit(series, GRAPH, nonlinear="threshold", grid=g) for g in (None, "all")
    )
    assert fit.params["gamma"] == exhaustive.params["gamma"]
    squares = -2 * objective_by_time(fit, "threshold", series)(fit.params.to_numpy()).sum()
    assert fit.sigma**2 * fit.nobs == pytest.approx(squares)


def test_a_sharp_transition_beyond_the_tests_grid_is_reached():
    truth = ns.NAR(
        intercept=1, network=0.3, ar=0.2, nonlinear=ns.SmoothTransition(alpha=2, gamma=1)
    )
    series = truth.simulate(GRAPH, 1500, rng=4)
    assert ns.linearity_test(ns.NAR.fit(series, GRAPH), "smooth").profile.index.max() < 0.6
    fit = ns.NAR.fit(series, GRAPH, nonlinear="smooth")
    assert abs(fit.params["gamma"] - 1) < 4 * fit.std_errors["gamma"] < 0.4


def test_delay_two_lags_and_a_covariate():
    form = ns.Threshold(alpha=[1.5, 0, 0, 0, -0.1], gamma=4, delay=2)
    truth = ns.PNAR(
        intercept=1, network=[0.2, 0.1], ar=[0.2, 0.15], effects={"z": 1}, nonlinear=form
    )
    z = {"z": pd.Series(np.linspace(0, 1, 12), GRAPH.labels)}
    series = truth.simulate(GRAPH, 600, covariates=z, rng=5)
    fit = ns.PNAR.fit(series, GRAPH, 2, covariates=z, nonlinear="threshold", delay=2)
    assert ((fit.params - truth.params).abs() < 4 * fit.std_errors.fillna(0.01)).all()
    assert fit.model.nonlinear.delay == 2
    assert "delay 2" in fit.summary()


def test_one_value_fixes_gamma():
    series = model(ns.PNAR, "smooth").simulate(GRAPH, 200, rng=6)
    fit = ns.PNAR.fit(series, GRAPH, nonlinear="smooth", grid=[0.3])
    assert fit.params["gamma"] == 0.3
    assert list(fit.std_errors.isna()) == [False] * 4 + [True]


def test_gamma_at_the_end_of_the_grid_is_said():
    series = model(ns.NAR, "drift").simulate(GRAPH, 1500, rng=7)
    assert ns.NAR.fit(series, GRAPH, nonlinear="drift", grid=[0, 0.1]).binding == ("gamma <= 0.1",)


@every_form
def test_counts_that_are_mostly_zero(flu, form):
    linear = ns.PNAR.fit(flu.series[:150], flu.graph)
    fit = ns.PNAR.fit(flu.series[:150], flu.graph, nonlinear=form)
    assert fit.converged
    assert fit.loglik > linear.loglik
    assert float(fit.fitted.min()) >= 0
    assert np.isfinite(fit.forecast(2, paths=20, rng=1).mean).all()
