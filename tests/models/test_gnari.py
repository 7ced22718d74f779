"""GNARI's exact likelihood against a direct convolution."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from stage_oracles import convolved_log_mass, gnari_log_masses, ring, stage_matrix, with_gaps

import netsim as ns
from netsim.estimation.rows import Inputs

GRAPH = ring(5)
MODEL = ns.GNARI(intercept=1.0, ar=[0.3, 0.1], network=[[0.2, 0.1], [0.1]])


def oracle(series, theta, graph=GRAPH, raw=None):
    intercept, ar1, near, far, ar2, later = theta
    return gnari_log_masses(series, graph, intercept, [ar1, ar2], [[near, far], [later]], raw)


@pytest.mark.parametrize("gaps", [False, True])
def test_log_likelihood_is_the_convolution(gaps):
    series = MODEL.simulate(GRAPH, 30, rng=1)
    series = with_gaps(series) if gaps else series
    fit = ns.GNARI.fit(series, GRAPH, stages=[2, 1], method="ml", missing="rescale")
    masses = oracle(series, fit.params)
    assert (fit.converged, fit.nobs) == (True, len(masses))
    assert fit.loglik == pytest.approx(masses.sum(), abs=1e-5)


def test_unequal_weights_per_node_coefficients_and_a_covariate():
    raw = np.triu(GRAPH.adjacency.toarray() * np.arange(1, 6))
    raw += raw.T
    graph = ns.graphs.as_graph(pd.DataFrame(raw, GRAPH.labels, GRAPH.labels))
    season = np.arange(40)[:, None] % 2
    model = ns.GNARI(intercept=1, ar=0.4, network=0.3, effects={"odd": 2})
    series = model.simulate(graph, 40, covariates={"odd": season}, rng=2)
    fit = ns.GNARI.fit(series, graph, method="ml", per_node=True, covariates={"odd": season})
    found = fit.model
    rates = np.maximum(found.intercept.to_numpy(), 1e-8) + found.effects["odd"] * season
    masses = gnari_log_masses(series, graph, rates, [found.ar[0].to_numpy()], found.network, raw)
    assert fit.converged
    assert fit.loglik == pytest.approx(masses.sum(), abs=1e-5)


def test_estimate_is_the_peak_and_its_errors_are_the_curvature():
    series = ns.GNARI(intercept=1, ar=0.35, network=0.45).simulate(GRAPH, 50, rng=3)
    fit = ns.GNARI.fit(series, GRAPH, method="ml", cov="classical")
    assert not fit.binding

    def height(theta):
        return gnari_log_masses(series, GRAPH, theta[0], [theta[1]], [[theta[2]]]).sum()

    # Along a direction of one standard error, the curvature is 1 and the slope 0.
    root = np.linalg.cholesky(fit.cov)
    for direction in (*root.T, root.sum(axis=1) / 3**0.5):
        up, down = (height(fit.params.to_numpy() + h * direction) for h in (1e-3, -1e-3))
        assert (up - down) / 2e-3 == pytest.approx(0, abs=1e-4)
        assert (2 * fit.loglik - up - down) / 1e-6 == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize(
    ("rate", "ar", "network", "past", "counts"),
    [
        (2.0, 0.5, 0.3, (700, 650), (560, 0)),  # large counts, and a mass of about e^-690
        (0.01, 0.2, 0.1, (3, 0), (300, 1)),  # far more than can survive
        (1e-8, 0.999, 0.0, (40, 40), (41, 39)),
        (50.0, 0.0, 0.9, (0, 0), (0, 80)),
    ],
)
def test_masses_in_the_far_tails(rate, ar, network, past, counts):
    model, pair = ns.GNARI(intercept=rate, ar=ar, network=network), ns.Graph.from_edges([(0, 1)])
    before = np.array([past], float)
    means = rate + ar * before + network * before[:, ::-1]
    expected = [
        convolved_log_mass(counts[i], rate, [(past[i], ar), (past[1 - i], network)]) for i in (0, 1)
    ]
    found = model._process.family.log_mass(
        Inputs(pair, 1, {}), before[None], np.array([counts], float), means[None]
    )
    assert_allclose(found[0, 0], expected, rtol=1e-7, atol=1e-6)


def test_standardized_residuals_use_the_thinned_variance():
    series = ns.GNARI(intercept=2, ar=0.6, network=0.3).simulate(GRAPH, 3000, rng=4)
    fit = ns.GNARI.fit(series, GRAPH)
    # A variance from 15,000 rows has a standard error of about √(2 / 15,000) = 0.012.
    assert float(fit.standardized_residuals.var()) == pytest.approx(1, abs=0.048)
    assert float(fit.residuals.var() / fit.fitted.mean()) < 0.7


def test_variance_with_missing_neighbours():
    series = with_gaps(ns.GNARI(intercept=2, ar=0.5, network=0.3).simulate(GRAPH, 40, rng=4))
    fit = ns.GNARI.fit(series, GRAPH, missing="rescale")
    (intercept, ar, network), expected = fit.params, []
    for row in series.to_numpy()[:-1]:
        chances = ar * np.eye(5) + network * stage_matrix(GRAPH, 1, row)
        expected.append(intercept + chances * (1 - chances) @ np.nan_to_num(row))
    assert_allclose(fit.standardized_residuals, fit.residuals / np.sqrt(expected))


def test_an_estimate_on_the_edge_is_reported_there():
    halved = np.tile(2 ** np.arange(8, -1, -1)[:, None], 5) * (np.arange(9)[:, None] < 7)
    fit = ns.GNARI.fit(halved, GRAPH, stages=[0], method="ml")
    assert (fit.params["intercept"], fit.binding) == (0, ("intercept >= 0",))


@pytest.mark.slow
def test_counts_in_the_thousands(shared):
    series = ns.read_series(shared / "data/new_york/series.csv")
    graph = ns.read_graph(shared / "data/new_york/edges.csv")
    fit = ns.GNARI.fit(series[:-3], graph, method="ml")
    assert fit.converged
    assert np.isfinite(ns.score_forecast(fit.forecast(3, paths=100, rng=1), series)).all()
