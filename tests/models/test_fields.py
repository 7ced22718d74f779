import json
import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest
from autocorrelation_cases import case, complete, lattice, noise, path, quick, reference, samples
from hypothesis import given
from numpy.testing import assert_allclose
from scipy import stats

import netsim as ns
from netsim.models.fields import determinant as _determinant
from netsim.models.fields import elimination as _elimination


def naive_system(graph, beta):
    stages = ns.graphs.stage_weights(graph, len(beta))
    return np.eye(graph.n_nodes) - sum(b * t.toarray() for b, t in zip(beta, stages, strict=True))


def naive_loglik(values, graph, intercept, beta, sigma):
    inverse = np.linalg.inv(naive_system(graph, beta))
    law = stats.multivariate_normal(intercept * inverse.sum(axis=1), sigma**2 * inverse @ inverse.T)
    return law.logpdf(values)


def fresh(graph):
    """The same graph, with nothing worked out yet."""
    return pickle.loads(pickle.dumps(graph))


@pytest.fixture(params=["dense", "sparse", "cored"])
def either_way(request, monkeypatch):
    """Each way of finding ln det B, whatever the graph's size and shape."""
    if request.param != "dense":
        monkeypatch.setattr(_determinant, "DENSE_NODES", 0)
        monkeypatch.setattr(_determinant, "is_narrow", lambda _: request.param == "sparse")
        monkeypatch.setattr(_elimination, "_BLOCK", 30)


@pytest.mark.parametrize("name", ["tiny", "new_york"])
def test_reference_fits(shared, either_way, name):
    data = case(shared, name)
    fits = data.expected["spatial_ar"]
    for expected in fits if name == "tiny" else fits["fits"]:
        fit = ns.SAR.fit(data.values, fresh(data.graph), expected["order"])
        assert fit.converged
        assert_allclose(fit.params, [expected["alpha"], *expected["beta"]], atol=1e-4)
        for field in ("sigma", "loglik", "aic"):
            assert getattr(fit, field) == pytest.approx(expected[field], abs=1e-4)
        if name == "new_york":
            test = ns.ljung_box(fit, lags=6, method="published")
            corrected = ns.ljung_box(fit.residuals, data.graph, 6)
            assert test.kurtosis == pytest.approx(expected["residual_kurtosis"], abs=1e-4)
            assert_allclose(test.terms["Q"], expected["residual_Q"], atol=1e-3)
            assert_allclose(test.terms["pvalue"], expected["residual_chi2_p"], rtol=1e-3)
            assert_allclose(corrected.terms["Q"], expected["residual_corrected_Q"], atol=1e-3)


@pytest.mark.parametrize("order", range(4))
def test_published_tables_5_and_6(shared, order):
    data, published = case(shared, "new_york"), reference(shared)["published"]
    five, six = (published[f"table_{number}"]["fits"][order] for number in (5, 6))
    fit = ns.SAR.fit(data.values, data.graph, order)
    printed = [five["alpha"], *five["beta"], five["sigma"], five["aic"]]
    assert_allclose([*fit.params, fit.sigma, fit.aic], printed, atol=1e-3)
    test = ns.ljung_box(fit, lags=6, method="published")
    assert test.kurtosis == pytest.approx(five["residual_kurtosis"], abs=0.01)
    assert_allclose(test.terms["Q"], six["Q"], atol=0.002 if order else 0.008)
    assert_allclose(test.terms["pvalue"], six["p_value"] if order else 0, atol=1e-3)


@pytest.mark.parametrize("order", [1, 2])
def test_fit_is_the_maximum_and_cov_its_curvature(either_way, order):
    from statsmodels.tools.numdiff import approx_fprime, approx_hess

    rng = np.random.default_rng(1)
    matrix = (rng.random((40, 40)) < 0.06) * rng.uniform(1, 3, (40, 40)) * (1 - np.eye(40))
    graph = ns.Graph(matrix, directed=True)
    values = ns.SAR(intercept=2, network=[0.4, 0.2], sigma=3).simulate(graph, rng=rng)
    fit = ns.SAR.fit(values, graph, order)
    theta = np.array([*fit.params, fit.sigma])

    def loglik(theta):
        return naive_loglik(values, graph, theta[0], theta[1:-1], theta[-1])

    assert fit.loglik == pytest.approx(loglik(theta))
    assert_allclose(approx_fprime(theta, loglik, centered=True), 0, atol=1e-3)
    assert_allclose(fit.cov, np.linalg.inv(-approx_hess(theta, loglik))[:-1, :-1], rtol=2e-3)
    assert_allclose(fit.residuals, naive_system(graph, theta[1:-1]) @ values - theta[0])
    assert_allclose(fit.fitted + fit.residuals, values)


@quick
@given(samples(directed=True))
def test_draws_solve_their_equations(sample):
    graph = sample[1]
    errors, system = 3 * noise(graph.n_nodes, seed=5), naive_system(graph, [0.5, -0.3])
    fields = {"intercept": 2, "network": [0.5, -0.3], "sigma": 3}
    assert_allclose(system @ ns.SAR(**fields).simulate(graph, rng=5), 2 + errors)
    averaged = ns.MovingAverage(**fields).simulate(graph, rng=5)
    assert_allclose(averaged, 2 + 2 * errors - system @ errors)


@pytest.mark.parametrize("beta", [[0.9], [0.999], [1.2, -0.5]])
def test_strong_dependence_is_drawn_and_fitted(either_way, beta):
    graph = lattice(12)
    values = ns.SAR(network=beta).simulate(graph, rng=1)
    assert_allclose(naive_system(graph, beta) @ values, noise(144, seed=1), atol=1e-9)
    fit = ns.SAR.fit(values, graph, len(beta))
    assert fit.converged
    assert fit.loglik >= naive_loglik(values.to_numpy(), graph, 0, beta, 1)


def test_the_admissible_region_ends_at_the_first_root(either_way):
    triangles = ns.Graph(np.kron(np.eye(2), 1 - np.eye(3)))  # each root is double: det B ≥ 0
    assert np.isfinite(ns.SAR(network=-1.9).simulate(triangles, rng=1)).all()
    for beta in (1, 1.1, -2, -2.1):
        with pytest.raises(ns.InputError, match="too strong"):
            ns.SAR(network=beta).simulate(triangles)


@pytest.mark.parametrize("directed", [False, True])
def test_large_networks_have_the_dense_determinant(directed):
    graph = (
        ns.Graph((noise((700, 700)) > 2.6) * (1 - np.eye(700)), directed=True)
        if directed
        else ns.graphs.erdos_renyi(700, p=0.005, rng=1)
    )
    determinant = _determinant.determinant(graph, 2, None)
    assert determinant._log_det is _elimination.cored_log_det
    expected = np.linalg.slogdet(naive_system(graph, [0.6, -0.2]))[1]
    assert determinant.value(np.array([0.6, -0.2])) == pytest.approx(expected, rel=1e-10)
    assert determinant.value(np.array([1.2, 0.2])) == -np.inf


def test_a_smooth_trend_stays_inside_the_region(either_way):
    fit = ns.SAR.fit(np.arange(200.0), path(200))
    assert fit.converged
    assert 0.999 < fit.params["network.S1"] < 1


def test_ten_thousand_nodes_fit():
    graph, model = lattice(100), ns.SAR(intercept=1, network=0.6, sigma=2)
    fit = ns.SAR.fit(model.simulate(graph, rng=1), graph)
    assert ((fit.params - model.params).abs() < 4 * fit.std_errors).all()
    assert fit.sigma == pytest.approx(2, rel=4 / np.sqrt(2 * 10_000))


def test_a_fit_reports_refits_and_simulates_by_label():
    graph = ns.Graph(lattice(5).adjacency, [f"n{i}" for i in range(25)])
    values = ns.SAR(network=0.5).simulate(graph, rng=1)
    fit = ns.SAR.fit(values[::-1], graph, order=2)
    assert fit.residuals.index.equals(values.index[::-1])
    assert fit.simulate(rng=1).index.equals(fit.residuals.index)
    assert_allclose(fit.refit(values).params, fit.params, atol=1e-7)
    assert_allclose(fit.conf_int().diff(axis=1)["upper"], 2 * 1.959964 * fit.std_errors)
    assert list(json.loads(json.dumps(fit.to_dict()))["params"]) == list(fit.params.index)
    assert "network.S2" in str(fit)


def test_fields_are_values():
    assert ns.SAR(network=[0.5]) == ns.SAR(network=0.5) != ns.MovingAverage(network=0.5)
    assert repr(ns.SAR(network=np.array([0.5, 0.1]))) == "SAR(network=[0.5, 0.1])"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ns.SAR(sigma=0), "sigma must be above 0"),
        (lambda: ns.SAR(network=[[0.1]]), "network must be a finite number"),
        (lambda: ns.MovingAverage(network="a"), "network must be a finite number"),
        (lambda: ns.SAR(weights="equl"), "did you mean 'equal'"),
        (lambda: ns.SAR.fit(np.ones(6), path(6)), "all equal"),
        (lambda: ns.SAR.fit([1, 2, np.nan, 4], path(4)), "missing at '2'"),
        (lambda: ns.SAR.fit(noise(6), path(6), 6), "the largest order here is 5"),
        (lambda: ns.SAR.fit(noise(6), path(6), 10**6), "order must be"),
        (lambda: ns.SAR.fit(noise(6), complete(6)), "collinear"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ns.InputError, match=message):
        call()


SPACE_TIME = ns.SAR(intercept=1.0, network=[0.3, 0.1], ar=0.4, sigma=2.0)


def naive_series_loglik(series, graph, order, point):
    """Each time is normal given the last. The point is the intercept, β, θ and σ."""
    inverse = np.linalg.inv(naive_system(graph, point[1 : 1 + order])) if order else np.eye(25)
    errors = series[1:] - (point[0] + point[-2] * series[:-1]) @ inverse.T
    return stats.multivariate_normal(cov=point[-1] ** 2 * inverse @ inverse.T).logpdf(errors).sum()


@pytest.mark.parametrize("order", [0, 1, 2])
def test_a_series_maximises_the_likelihood_given_its_first_time(order, either_way):
    graph = lattice(5)
    series = SPACE_TIME.simulate(graph, 8, rng=1)
    fit = ns.SAR.fit(series, graph, order)
    loglik = partial(naive_series_loglik, series.values, graph, order)
    point = np.append(fit.params, fit.sigma)
    assert fit.loglik == pytest.approx(loglik(point), abs=1e-6)
    assert (fit.nobs, fit.aic) == (175, pytest.approx(2 * (order + 3) - 2 * fit.loglik))
    steps = 1e-3 * np.eye(len(point))
    assert_allclose([loglik(point + a) - loglik(point - a) for a in steps], 0, atol=2e-5)
    twice = lambda at, b: loglik(at + b) - loglik(at - b)  # noqa: E731
    bend = np.array([[twice(point + a, b) - twice(point - a, b) for b in steps] for a in steps])
    assert_allclose(fit.std_errors**2, np.linalg.inv(-bend / 4e-6).diagonal()[:-1], rtol=2e-3)
    assert_allclose(fit.fitted + fit.residuals, series[1:])


def test_a_series_gives_back_its_coefficients_and_keeps_its_labels():
    graph = lattice(5)
    series = SPACE_TIME.simulate(graph, 400, rng=2).to_pandas().iloc[:, ::-1]
    fit = ns.SAR.fit(series.set_axis(pd.date_range("2020", periods=400)), graph, 2)
    assert list(fit.params.index) == ["intercept", "network.S1", "network.S2", "ar.L1"]
    assert (abs(fit.params - SPACE_TIME.params) < 4 * fit.std_errors).all()
    drawn = fit.simulate(rng=1)
    assert_allclose(drawn[0], series.iloc[0])
    assert fit.residuals.time[0] == drawn.time[1] == np.datetime64("2020-01-02")
    assert "25 nodes and 400 times" in repr(pickle.loads(pickle.dumps(fit.refit(drawn))))


def test_residuals_of_a_series_are_tested_across_space_and_time():
    graph = lattice(5)
    series = SPACE_TIME.simulate(graph, 40, rng=3)
    levels = series + 3 * np.random.default_rng(3).standard_normal(25)
    assert ns.ljung_box(ns.SAR.fit(series, graph, 0), across="network", draws=19).pvalue == 0.05
    assert ns.ljung_box(ns.SAR.fit(levels, graph, 2), across="time", draws=19).pvalue == 0.05
    fit = ns.SAR.fit(series, graph, 2)
    assert ns.ljung_box(fit, draws=199, rng=1).pvalue > 0.005
    assert "space_time_ljung_box" in ns.check_residuals(fit, draws=9, rng=1).table.index
    assert len(ns.moran_over_time(fit, draws=19, rng=1).table) == 39


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda g: SPACE_TIME.simulate(g), "needs both ar and steps"),
        (lambda g: ns.SAR().simulate(g, 5), "needs both ar and steps"),
        (lambda g: ns.SAR(network=0.6, ar=0.6).simulate(g, 5), "exploded"),
        (lambda g: ns.SAR.fit(np.ones((1, 25)), g), "two or more times"),
        (lambda g: ns.SAR.fit(np.diag([1, np.nan] + [1] * 23), g), "missing at time 1, node"),
    ],
)
def test_bad_series_are_named(call, message):
    with pytest.raises(ns.InputError, match=message):
        call(lattice(5))


@pytest.mark.slow
def test_bootstrap_draws_undo_most_of_the_bias():
    """The estimates' sd is under 0.2, so the mean of 300 has an error of about 0.01."""
    graph, rng = lattice(5), np.random.default_rng(1)
    samples = [ns.SAR(network=0.6).simulate(graph, rng=rng) for _ in range(300)]

    def mean_of_draws(adjust):
        fits = (ns.SAR.fit(values, graph, adjust=adjust) for values in samples)
        draws = (ns.parametric_bootstrap(f, lambda r: r.model.network, draws=1, rng=i)
                 for i, f in enumerate(fits))  # fmt: skip
        return np.mean([test.null_distribution for test in draws])

    estimated = np.mean([ns.SAR.fit(values, graph).model.network for values in samples])
    assert abs(mean_of_draws(True) - estimated) < 0.7 * (estimated - mean_of_draws(False))
