"""Feedback on the past mean, against its recursion written out plainly."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from stage_oracles import ring

import netsim as ns
from netsim.estimation.rows import Inputs
from netsim.models.fit import bare
from netsim.models.simulation import Simulation

GRAPH = ring()
OTHER = ns.Graph.from_edges(GRAPH.edges[::2], GRAPH.labels)
CHANGING = ns.graphs.as_graph({0: GRAPH, 40: OTHER, 90: GRAPH})
FIELDS = {"intercept": 0.5, "network": [0.2, 0.05], "ar": [0.2, 0.1], "feedback": 0.25}


def plain_means(model, series, graph):
    """From k = g in the first rows. A missing g is replaced by k."""
    g = np.log1p(series) if model.link == "log" else series.astype(float)
    k = g.copy()
    for t in range(2, len(g)):
        w = ns.graphs.stage_weights(OTHER if graph is CHANGING and 40 <= t < 90 else GRAPH)[0]
        k[t] = model.intercept + model.feedback * k[t - 1] + model.feedback_network * w @ k[t - 1]
        for lag in (1, 2):
            k[t] += model.network[lag - 1] * w @ g[t - lag] + model.ar[lag - 1] * g[t - lag]
        g[t] = np.where(np.isnan(g[t]), k[t], g[t])
    return np.exp(k) if model.link == "log" else k


@pytest.mark.parametrize("link", ["identity", "log"])
@pytest.mark.parametrize(("graph", "gaps"), [(GRAPH, False), (CHANGING, True)])
def test_a_fit_its_derivatives_and_its_forecast(link, graph, gaps):
    truth = ns.PNAR(**FIELDS, feedback_network=0.1, link=link).replace(intercept=0.2)
    series = truth.simulate(graph, 150, rng=1).to_numpy().astype(float)
    series[5:-2][gaps & (np.random.default_rng(1).random((143, 8)) < 0.05)] = np.nan
    fit = ns.PNAR.fit(series, graph, lags=2, feedback="network", link=link)
    assert fit.converged and fit.nobs == (~np.isnan(series[2:])).sum()
    means = plain_means(fit.model, np.vstack([series, np.full((2, 8), np.nan)]), graph)
    assert_allclose(fit.fitted, np.where(np.isnan(series), np.nan, means[:-2])[2:])
    known = 2 if link == "identity" else 1  # further on, a log-linear mean needs paths
    assert_allclose(fit.forecast(2, dispersion=0, rng=1).mean[:known], means[-2:][:known])

    regression, theta = bare(fit).estimate.regression, 0.9 * fit.params.to_numpy() + 0.01
    at = regression.derivatives(theta)
    pairs = [[regression.derivatives(theta + s * h) for s in (1, -1)] for h in 1e-6 * np.eye(7)]
    gradient = [(up.objective - down.objective) / 2e-6 for up, down in pairs]
    assert_allclose(at.scores.sum(axis=0), gradient, rtol=1e-5, atol=1e-4)
    hessian = [(down.scores - up.scores).sum(axis=0) / 2e-6 for up, down in pairs]
    assert_allclose(at.hessian, hessian, rtol=1e-5, atol=1e-3)


@pytest.mark.parametrize("link", ["identity", "log"])
def test_overdispersed_paths_feed_back_their_mean_and_not_its_draw(link):
    model = ns.PNAR(
        **FIELDS, feedback_network=-0.1 if link == "log" else 0.1, link=link, dispersion=1
    )
    start, (paths, means) = np.arange(16.0).reshape(2, 8), np.empty((2, 2, 118, 8))
    inputs = Inputs.at(CHANGING, pd.RangeIndex(2, 120), {})
    Simulation(model._process, inputs, burn_in=0, start=start).fill(
        np.random.default_rng(1), paths, means
    )
    for path, mean in zip(paths, means, strict=True):
        assert_allclose(mean, plain_means(model, np.vstack([start, path]), CHANGING)[2:])


def test_feedback_counts_towards_stationarity():
    model = ns.PNAR(**FIELDS)
    assert_allclose(model.stationary_mean(GRAPH), 0.5 / (1 - 0.8))
    assert model.is_stationary(GRAPH) and not model.replace(feedback_network=0.3).is_stationary(
        GRAPH
    )


def test_a_study_fits_and_tests_the_feedback_of_its_model():
    model = ns.PNAR(intercept=0.5, network=0.2, ar=0.3, feedback=0.3)
    analyses = {"fit": ns.analyses.Fit(), "smooth": ns.analyses.Linearity("smooth", grid=5)}
    results = ns.Study(
        graph=GRAPH, model=model, steps=400, replications=20, analyses=analyses
    ).run()
    estimates = results.fit_estimate.sel(parameter="feedback.L1")
    assert abs(estimates.mean() - 0.3) < 4 * estimates.std() / 20**0.5
    assert results.smooth_pvalue.count() == 20


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda y: ns.PNAR(**FIELDS | {"feedback": -0.1}), "feedback is negative"),
        (lambda y: ns.NAR.fit(y, GRAPH, feedback=True), "it is for PNAR"),
        (lambda y: ns.PNAR.fit(y, GRAPH, feedback=0.2), "true or false"),
        (lambda y: ns.PNAR.fit(y, GRAPH, feedback=True, nonlinear="drift"), "with feedback"),
        (lambda y: ns.PNAR.fit(y, GRAPH, feedback="network", per_node=True), "feedback=True"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ns.InputError, match=message):
        call(ns.PNAR(**FIELDS).simulate(GRAPH, 50, rng=1))
