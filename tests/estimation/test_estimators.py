"""Each estimator against a dense oracle, with shared or per-node coefficients, and with gaps."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats
from stage_oracles import in_order_of, regression, ring, sandwich, with_gaps

import netsim as ns

GRAPH = ring()
STAGES = [2, 1]
LAGS = {"ar": [0.25, 0.15], "network": [[0.2, 0.15], [0.15]]}
gaps_or_not = pytest.mark.parametrize("gaps", [False, True])


def data(model, gaps, steps=150):
    series = model.simulate(GRAPH, steps, rng=1)
    return with_gaps(series) if gaps else series.to_pandas()


def roles(per_node):
    return {True: ("ar", "intercept"), False: ()}.get(per_node, (per_node,))


@gaps_or_not
@pytest.mark.parametrize("per_node", [False, True])
def test_gnar_is_ordinary_least_squares(gaps, per_node):
    series = data(ns.GNAR(**LAGS), gaps)
    fit = ns.GNAR.fit(series, GRAPH, stages=STAGES, per_node=per_node)
    y, columns = regression(series, GRAPH, STAGES, intercept=False, per_node=roles(per_node))
    columns = in_order_of(fit, columns)
    theta = np.linalg.lstsq(columns, y)[0]
    errors, dof = y - columns @ theta, len(y) - len(theta)
    cov = errors @ errors / dof * np.linalg.inv(columns.T @ columns)
    spread = np.sqrt(cov.diagonal())
    assert fit.nobs == len(y)
    assert_allclose(fit.params, theta, atol=1e-10)
    assert_allclose(fit.cov, cov, atol=1e-12)
    assert_allclose(fit.pvalues, 2 * stats.t.sf(abs(theta) / spread, dof), rtol=1e-7)
    assert_allclose(fit.conf_int(0.9).T, stats.t.interval(0.9, dof, theta, spread))
    assert_allclose(fit.residuals.to_series().dropna(), errors, atol=1e-9)

    robust = ns.GNAR.fit(series, GRAPH, stages=STAGES, per_node=per_node, cov="robust")
    assert_allclose(robust.cov, sandwich(columns, errors, 1), atol=1e-12)
    assert_allclose(robust.std_errors**2, np.diag(robust.cov))
    variance = (errors**2).mean()
    spent = np.trace(columns.T @ columns @ robust.cov) / variance
    assert fit.qic == pytest.approx(len(y) * (np.log(2 * np.pi * variance) + 1) + 2 * spent)


@gaps_or_not
@pytest.mark.parametrize("per_node", [False, True])
@pytest.mark.parametrize("method", ["egls", "egls_diagonal"])
def test_egls_whitens_the_nodes_present(method, per_node, gaps):
    series = data(ns.GNAR(**LAGS, sigma=pd.Series(np.arange(1, 9), GRAPH.labels)), gaps)
    fit = ns.GNAR.fit(series, GRAPH, stages=STAGES, per_node=per_node, method=method)
    y, columns = regression(series, GRAPH, STAGES, intercept=False, per_node=roles(per_node))
    columns = in_order_of(fit, columns)
    errors = (y - columns @ np.linalg.lstsq(columns, y)[0]).unstack().sort_index(axis=1)
    scaled = (errors / errors.count() ** 0.5).fillna(0).to_numpy()
    noise = scaled.T @ scaled * (1 if method == "egls" else np.eye(8))
    normal, moments = 0, 0
    for time, rows in columns.groupby(level=0):
        present = rows.index.get_level_values(1)
        weighted = np.linalg.solve(noise[np.ix_(present, present)], rows).T
        normal, moments = normal + weighted @ rows.to_numpy(), moments + weighted @ y[time]
    assert_allclose(fit.params, np.linalg.solve(normal, moments), atol=1e-9)
    assert_allclose(fit.cov, np.linalg.inv(normal), atol=1e-11)
    assert fit.model.sigma["h"] > 5 * fit.model.sigma["a"]


@gaps_or_not
@pytest.mark.parametrize("per_node", [False, True, "ar", "intercept"])
@pytest.mark.parametrize("kind", [ns.NAR, ns.GNARI])
def test_least_squares_with_an_intercept(kind, per_node, gaps):
    series = data(ns.GNARI(intercept=3, ar=0.5, network=0.3), gaps, 300)
    fit = kind.fit(series, GRAPH, per_node=per_node, stationary=False, missing="rescale")
    y, columns = regression(series, GRAPH, [1], per_node=roles(per_node))
    columns = in_order_of(fit, columns)
    bounds = (0 if fit.counts else -np.inf, np.inf)
    theta = optimize.lsq_linear(columns, y, bounds, method="bvls", tol=1e-14).x
    assert_allclose(fit.params, theta, atol=1e-7)
    assert_allclose(fit.cov, sandwich(columns, y - columns @ theta, 1), atol=1e-8)


RESPONSES = {
    "softplus": (lambda eta: 2 * np.logaddexp(0, eta / 2), lambda eta: special.expit(eta / 2)),
    "relu": (lambda eta: np.maximum(eta, 0), lambda eta: 1.0 * (eta > 0)),
    "identity": (lambda eta: eta, np.ones_like),
    "exp": (np.exp, np.exp),
}
NGNARS = {
    "softplus": ns.NGNAR(intercept=2, ar=0.3, network=[[-0.4, 0.2]], softness=2),
    "relu": ns.NGNAR(intercept=4, ar=0.3, network=[[-0.3, 0.2]], response="relu"),
    "identity": ns.NGNAR(intercept=2, ar=0.3, network=[[0.3, 0.2]], response="identity"),
    "exp": ns.NGNAR(intercept=2, ar=-0.1, network=[[-0.1, -0.05]], response="exp"),
}


@pytest.mark.parametrize(("gaps", "per_node"), [(False, False), (True, False), (True, True)])
@pytest.mark.parametrize("method", ["ml", "cls"])
@pytest.mark.parametrize("response", RESPONSES)
def test_ngnar_solves_its_equations(response, method, gaps, per_node):
    model, (g, slope) = NGNARS[response], RESPONSES[response]
    series = data(model, gaps, 300)
    shape = {"response": response, "softness": model.softness, "stationary": False}
    fit = ns.NGNAR.fit(
        series, GRAPH, stages=[2], method=method, per_node=per_node, missing="rescale", **shape
    )
    y, columns = regression(series, GRAPH, [2], per_node=roles(per_node))
    columns = in_order_of(fit, columns)

    def residual(eta):
        return (y - g(eta)) * slope(eta) / (g(eta) if method == "ml" else 1)

    eta = columns @ fit.params
    bend = (
        (residual(eta - 1e-5) - residual(eta + 1e-5)) / 2e-5 if method == "ml" else slope(eta) ** 2
    )
    free = fit.params != 0
    assert fit.converged
    assert_allclose((residual(eta) @ columns * fit.std_errors)[free], 0, atol=1e-4)
    assert_allclose(fit.cov, sandwich(columns, residual(eta), bend), rtol=1e-4, atol=1e-8)
    assert_allclose(fit.fitted.to_series().dropna(), g(eta))
    if method == "ml":
        assert fit.loglik == pytest.approx(stats.poisson.logpmf(y, g(eta)).sum())
        assert fit.bic == pytest.approx(len(fit.params) * np.log(300) - 2 * fit.loglik)


@pytest.mark.parametrize("per_node", [False, True])
@pytest.mark.parametrize("link", ["identity", "log"])
def test_pnar_with_missing_values(link, per_node):
    series = data(ns.PNAR(intercept=1, ar=[0.3, 0.1], network=[0.2, 0.15], link=link), True, 300)
    fit = ns.PNAR.fit(
        series, GRAPH, 2, link=link, per_node=per_node, stationary=False, missing="rescale"
    )
    logged = link == "log"
    y, columns = regression(
        np.log1p(series) if logged else series, GRAPH, [1, 1], per_node=roles(per_node)
    )
    y, columns = np.expm1(y) if logged else y, in_order_of(fit, columns)
    mean = np.exp(columns @ fit.params) if logged else columns @ fit.params
    residual, curvature = (y - mean, mean) if logged else (y / mean - 1, y / mean**2)
    score = residual @ columns * fit.std_errors
    assert_allclose(score[fit.params != 0], 0, atol=1e-4)
    assert (score[fit.params == 0] < 0).all()
    assert_allclose(fit.cov, sandwich(columns, residual, curvature), rtol=1e-4, atol=1e-8)
    assert fit.loglik == pytest.approx((y * np.log(mean) - mean).sum())


def test_identity_ngnar_and_gnari_by_qmle_are_pnar():
    series = data(ns.PNAR(intercept=1, ar=0.3, network=0.3), True)
    pnar = ns.PNAR.fit(series, GRAPH).params.rename({"network.L1": "network.L1.S1"})
    others = (
        ns.NGNAR.fit(series, GRAPH, response="identity"),
        ns.GNARI.fit(series, GRAPH, method="qmle"),
    )
    for fit in others:
        assert_allclose(fit.params, pnar[fit.params.index], atol=1e-7)


@pytest.mark.parametrize("weights", ["equal", "distance", "great_circle", "population"])
def test_weightings_with_missing_neighbours(weights):
    # On a path along the equator, every distance is a difference of longitudes.
    lon, population = np.array([0, 1, 3, 4.5, 8, 9]), np.array([5, 1, 2, 9, 4, 3.0])
    edges = pd.DataFrame({"source": [*"abcde"], "target": [*"bcdef"], "distance": np.diff(lon)})
    nodes = pd.DataFrame({"lon": lon, "lat": 0.0, "population": population}, [*"abcdef"])
    graph = ns.graphs.as_graph(edges).with_nodes(nodes)
    near = 1 / (np.abs(lon - lon[:, None]) + np.eye(6))
    raw = {"equal": None, "population": near * population}.get(weights, near)
    series = with_gaps(ns.GNAR(**LAGS, weights=weights).simulate(graph, 100, rng=2))
    fit = ns.GNAR.fit(series, graph, stages=STAGES, weights=weights)
    y, columns = regression(series, graph, STAGES, intercept=False, raw=raw)
    assert_allclose(fit.params, np.linalg.lstsq(in_order_of(fit, columns), y)[0], atol=1e-10)
    assert fit.model.weights == weights


def test_a_node_that_is_never_seen_is_left_out_of_the_criteria():
    series = data(ns.GNAR(**LAGS), False).assign(e=np.nan)
    fit = ns.GNAR.fit(series, GRAPH, stages=[1, 1])
    without = ns.GNAR.fit(series.drop(columns="e"), GRAPH.subgraph("abcdfgh"), stages=[1, 1])
    assert_allclose([fit.bic, fit.loglik], [without.bic, without.loglik])


def test_per_node_memory_is_linear_in_the_nodes():
    nodes = 10_000
    graph = ns.Graph.from_edges([(i, (i + 1) % nodes) for i in range(nodes)])
    truth = pd.Series(np.linspace(-0.5, 0.5, nodes), graph.labels)
    series = ns.GNAR(ar=truth, network=0.3).simulate(graph, 60, burn_in=30, rng=3)
    ns.GNAR.fit(series, graph)  # whatever has to be loaded is not counted
    tracemalloc.start()
    fit = ns.GNAR.fit(series, graph, per_node=True)
    errors, text = fit.std_errors, fit.summary()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * nodes**2 / 3  # a third of the normal matrix alone
    assert abs(fit.params["network.L1.S1"] - 0.3) < 4 * errors["network.L1.S1"]
    assert np.corrcoef(fit.model.ar[0], truth)[0, 1] > 0.9  # 0.92 from the errors' size
    assert len(text.splitlines()) < 20


def test_per_node_coefficients_alone():
    series = data(ns.GNAR(**LAGS), False)
    fit = ns.GNAR.fit(series, GRAPH, stages=[0], per_node=True)
    past = series.shift()
    assert_allclose(fit.params, (series * past).sum() / (past**2).sum())
    assert "ar.L1[a]" in fit.summary()


@pytest.mark.parametrize("kind", [ns.GNARI, ns.NGNAR])
@pytest.mark.parametrize("per_node", [False, True])
def test_stationarity_constraint_gives_the_constrained_optimum(kind, per_node):
    growth = np.random.default_rng(4).poisson(5 * 1.08 ** np.arange(50)[:, None], (50, 8))
    fit = kind.fit(growth, GRAPH, method="cls", per_node=per_node and "ar")
    y, columns = regression(growth, GRAPH, [1], per_node=["ar"] * per_node)
    names, columns = fit.params.index, in_order_of(fit, columns).to_numpy()
    g = (lambda eta: np.logaddexp(0, eta)) if kind is ns.NGNAR else (lambda eta: eta)
    sums = np.eye(len(names))[names.str.startswith("ar")] + (names == "network.L1.S1")
    best = optimize.minimize(
        lambda theta: np.mean((y.to_numpy() - g(columns @ theta)) ** 2) / 100,
        np.full(len(names), 0.3),
        bounds=[(0, None)] * len(names),
        constraints=optimize.LinearConstraint(sums, ub=1),
        method="SLSQP",
        options={"ftol": 1e-14, "maxiter": 500},
    )
    assert_allclose(fit.params, best.x, atol=2e-3)
    assert any(text.endswith("<= 1") for text in fit.binding)
    assert (
        sums @ kind.fit(growth, GRAPH, per_node=per_node and "ar", stationary=False).params > 1
    ).any()
