"""The one solver and the one sandwich, on awkward data and as properties."""

import itertools

import naive
import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given, reject
from hypothesis import strategies as st
from scipy import optimize

import netsim as ns
from netsim import testing
from netsim.estimation import solver
from netsim.estimation.losses import Poisson, Squares
from netsim.estimation.regression import Regression
from netsim.estimation.responses import Response

GRAPH = ns.graphs.erdos_renyi(20, p=0.3, rng=1)
COUNTS = ns.PNAR(intercept=1, network=0.3, ar=0.2).simulate(GRAPH, 100, rng=1).values
linear_samples = testing.samples(model=testing.models(["pnar", "nar"], linear=True), missing=True)


def fit_or_reject(family, series, graph, **options):
    try:
        return family.fit(series, graph, **options)
    except ns.InputError as error:
        assert "estimate" in str(error)
        reject()


@given(linear_samples)
def test_the_optimum_meets_its_kkt_conditions_and_is_no_worse_than_scipys(sample):
    series, graph, model = sample
    fit = fit_or_reject(type(model), series, graph, lags=model.lags, missing="rescale")
    values, design = naive.regression(graph, series.values, model.lags)
    theta, lagged = fit.params.to_numpy(), np.append(0, np.ones(2 * model.lags))

    def descent(point):
        objective, e, _ = naive.row_weights(values, design, point, model.counts)
        return -objective / values.size, -np.einsum("tn,tnc->c", e, design) / values.size

    assert fit.converged
    # The gradient must be a non-negative mix of the normals of the constraints that bind.
    normals = [np.zeros(len(theta))]
    bounds, constraints = None, ()
    if model.counts:
        assert theta.min() >= 0
        assert lagged @ theta <= 1 + 1e-11
        normals += [*np.eye(len(theta))[theta == 0], -lagged * (lagged @ theta > 1 - 1e-9)]
        bounds, constraints = [(1e-9, None)] * len(theta), optimize.LinearConstraint(lagged, ub=1)
    assert optimize.nnls(np.transpose(normals), descent(theta)[1])[1] < 1e-7
    start = np.append(1, np.full(2 * model.lags, 0.1))
    peer = optimize.minimize(
        descent, start, jac=True, method="SLSQP", bounds=bounds, constraints=constraints, tol=1e-12
    )
    assert descent(theta)[0] <= peer.fun + 1e-8 * (1 + abs(peer.fun))


@given(linear_samples)
def test_the_sandwich_is_the_dense_one(sample):
    series, graph, model = sample
    fit = fit_or_reject(type(model), series, graph, lags=model.lags, missing="rescale")
    assume(fit.std_errors.notna().all())
    values, design = naive.regression(graph, series.values, model.lags)
    expected = naive.sandwich(values, design, fit.params.to_numpy(), model.counts)
    np.testing.assert_allclose(fit.cov, expected, rtol=1e-4, atol=1e-5 * expected.max())
    assert fit.nobs == design[..., 0].sum()


@pytest.mark.parametrize("response", ["identity", "exp", "softplus", "relu"])
@pytest.mark.parametrize("loss", [Poisson, Squares])
@given(seed=st.integers(0), per_node=st.booleans(), gaps=st.booleans())
def test_scores_and_curvature_are_numerical_derivatives(loss, response, seed, per_node, gaps):
    rng, loss = np.random.default_rng(seed), loss(Response(response))
    graph, series = ns.graphs.erdos_renyi(3, p=1, rng=1), rng.poisson(3, (40, 3)).astype(float)
    series[rng.random(series.shape) < 0.05 * gaps] = np.nan
    linear = ns.NAR.fit(series, graph, per_node=per_node)._estimate.regression
    design = Regression(linear.mean, linear.rows, loss)
    theta = rng.uniform(0.05, 0.3, design.layout.size) * (
        rng.choice([-9, 9]) if response == "softplus" else 1
    )
    terms = design.derivatives(theta)
    steps = [
        [design.derivatives(theta + sign * step) for sign in (1, -1)]
        for step in 1e-6 * np.eye(design.layout.size)
    ]
    gradient = np.array([up.objective - down.objective for up, down in steps]) / 2e-6
    atol = 1e-8 * abs(terms.objective) + 1e-7
    np.testing.assert_allclose(terms.scores.sum(axis=0), gradient, rtol=1e-6, atol=atol)
    if isinstance(loss, Poisson) or response in ("identity", "relu"):  # else it is Gauss-Newton's
        hessian = [(down.scores - up.scores).sum(axis=0) / 2e-6 for up, down in steps]
        np.testing.assert_allclose(terms.hessian, hessian, rtol=1e-5, atol=atol)
    (block,) = design.blocks(theta)
    e = design.weights(block, theta)[1]
    np.testing.assert_allclose(
        e.sum(axis=1), terms.scores[:, design.layout.has_role("intercept")].sum(1)
    )


@given(testing.samples(missing=True), st.randoms())
def test_the_order_and_names_of_nodes_change_nothing(sample, random):
    series, graph, model = sample
    options = {"stages": model.stages} if "stages" in model._options else {"lags": model.lags}
    fit = fit_or_reject(type(model), series, graph, **options)
    assume(fit.converged and (fit.std_errors < 100).all())
    columns, rows = (random.sample(range(graph.n_nodes), graph.n_nodes) for _ in range(2))
    names = np.array([f"node {k}" for k in range(graph.n_nodes)])
    shuffled = ns.Graph(graph.adjacency[rows][:, rows], names[rows], directed=graph.directed)
    frame = pd.DataFrame(series.values, columns=names).iloc[:, columns]
    other = type(model).fit(frame, shuffled, **options)
    np.testing.assert_allclose(other.params, fit.params, rtol=1e-5, atol=1e-6)
    np.testing.assert_allclose(other.std_errors, fit.std_errors, rtol=1e-4, atol=1e-8)
    assert list(other.fitted.node) == list(frame.columns)


@given(linear_samples)
def test_nested_models_give_the_same_fit(sample):
    series, graph, model = sample
    fit = fit_or_reject(type(model), series, graph, lags=model.lags, missing="rescale")
    if model.counts:
        wider = ns.NGNAR.fit(series, graph, lags=model.lags, response="identity", missing="rescale")
    else:
        constant = {"one": np.ones(series.shape)}
        wider = ns.GNAR.fit(series, graph, lags=model.lags, covariates=constant, cov="robust")
    table = wider.to_pandas().rename(
        lambda name: name.removesuffix(".S1").replace("one", "intercept")
    )
    np.testing.assert_allclose(table.loc[fit.params.index], fit.to_pandas(), rtol=1e-4, atol=1e-6)


def test_a_design_too_large_to_keep_gives_the_same_fit(monkeypatch):
    kept = ns.PNAR.fit(COUNTS, GRAPH, lags=2)
    monkeypatch.setattr("netsim.estimation.regression._KEPT_NUMBERS", 0)
    monkeypatch.setattr("netsim.estimation.rows.BLOCK_ROWS", 50)
    streamed = ns.PNAR.fit(COUNTS, GRAPH, lags=2)
    np.testing.assert_allclose(streamed.to_pandas(), kept.to_pandas(), rtol=1e-7, atol=1e-12)
    for form in ("drift", "smooth", "threshold"):
        ours, theirs = (ns.linearity_test(fit, form, rng=1).statistic for fit in (streamed, kept))
        assert ours == pytest.approx(theirs, rel=1e-7)


@pytest.mark.parametrize("link", ["identity", "log"])
@pytest.mark.parametrize("intercept", [0.005, 1.0, 5e5])
def test_mostly_zeros_a_silent_node_and_counts_near_a_million_converge(intercept, link):
    y = ns.PNAR(intercept=intercept, network=0.3, ar=0.2).simulate(GRAPH, 500, rng=1).values
    if link == "identity":
        fit = ns.PNAR.fit(y, GRAPH)
        assert (np.abs(fit.params - [intercept, 0.3, 0.2]) < naive.Z * fit.std_errors).all()
    for silent in (False, True):
        y[:, 0] *= not silent
        assert ns.PNAR.fit(y, GRAPH, link=link).converged


@pytest.mark.parametrize("lags", [1, 2, 3, 8])
def test_flu_converges_though_its_objective_nearly_cancels(flu, lags):
    assert ns.PNAR.fit(flu.series, flu.graph, lags=lags).converged


@pytest.mark.parametrize(
    ("series", "graph", "options", "message"),
    [
        (0 * COUNTS, GRAPH, {}, "always 0"),
        (0 * COUNTS + 3, GRAPH, {}, "always 3"),
        (COUNTS, ns.graphs.erdos_renyi(20, p=0, rng=1), {}, "network effect.*no edges"),
        (COUNTS, GRAPH, {"covariates": {"z": np.full(20, 2.0)}}, "'intercept', 'z'.*collinear"),
        (COUNTS[:3], GRAPH, {"lags": 3}, "3 lags need at least 4 times"),
        (COUNTS.T, GRAPH, {}, "transposed"),
        (COUNTS - 1, GRAPH, {}, r"-1 at time \d+ \(row \d+\), node"),
        (COUNTS / 2, GRAPH, {}, "is not a count"),
        (COUNTS * np.nan, GRAPH, {}, "no values"),
        (COUNTS, GRAPH, {"lags": 0}, "lags"),
        (COUNTS, GRAPH, {"lags": 10**6}, "at most 1,000"),
        (COUNTS, GRAPH, {"lag": 2}, "did you mean 'lags'"),
    ],
)
def test_what_cannot_be_estimated_is_named(series, graph, options, message):
    with pytest.raises(ns.InputError, match=message):
        ns.PNAR.fit(series, graph, **options)


def test_non_convergence_is_said(monkeypatch):
    monkeypatch.setattr(solver, "_MOST_STEPS", 0)
    with pytest.warns(ns.ConvergenceWarning):
        fit = ns.PNAR.fit(COUNTS, GRAPH)
    assert not fit.converged
    assert "not converge" in fit.summary().lower()
    with pytest.warns(ns.ConvergenceWarning):
        ns.linearity_test(fit, "drift")


def test_a_binding_bound_is_said():
    y = ns.NGNAR(intercept=6, network=[[0.2]], ar=-0.4).simulate(GRAPH, 200, rng=1)
    fit = ns.PNAR.fit(y, GRAPH)
    assert fit.params["ar.L1"] == 0
    assert fit.binding == ("ar.L1 >= 0",)
    assert "ar.L1 >= 0" in fit.summary()


def test_nar_criteria_do_not_depend_on_units():
    y = ns.NAR(intercept=1, network=0.3, ar=0.2).simulate(GRAPH, 100, rng=1)
    fit, scaled = ns.NAR.fit(y, GRAPH), ns.NAR.fit(1000 * y, GRAPH)
    assert fit.loglik == pytest.approx(-fit.nobs / 2 * (np.log(2 * np.pi * fit.sigma**2) + 1))
    assert scaled.qic - scaled.aic == pytest.approx(fit.qic - fit.aic)


def test_an_optimum_that_touches_a_bound_without_pressing_on_it_is_found():
    """Rounding decides on which side of the bound a step lands, so many fits are tried."""
    for edges in itertools.combinations(itertools.combinations(range(5), 2), 2):
        graph = ns.Graph.from_edges(list(edges), range(5))
        y = (
            ns.PNAR(intercept=0.5, network=0, ar=0.05)
            .simulate(graph, 30, burn_in=50, rng=51)
            .values
        )
        for unit in (1, 1e-6):
            assert ns.PNAR.fit(
                y, graph, covariates={"z": unit * np.arange(1.0, 6) ** 0.5}
            ).converged
