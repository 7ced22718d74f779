import json
import pickle

import numpy as np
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
