"""Options that R does not combine, against the plain likelihood; simulation; and bad input."""

import pickle

import endemic_cases as cases
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import netsim as ns
from netsim.estimation.losses import NegativeBinomial
from netsim.estimation.rows import Inputs
from netsim.models.fit import bare
from netsim.models.simulation import Simulation

STEPS, NODES = 90, 9
RNG = np.random.default_rng(5)
RING = ns.Graph.from_edges([(i, (i + 1) % NODES) for i in range(NODES)])
EDGES = RNG.random((NODES, NODES)) * (RNG.random((NODES, NODES)) < 0.3) * (1 - np.eye(NODES))
DIRECTED = ns.Graph(EDGES + RING.adjacency.toarray(), directed=True)
COVARIATES = {
    "size": np.tile(np.linspace(0.5, 2, NODES), (STEPS, 1)),
    "rain": RNG.random((STEPS, NODES)),
}
TRUTH = ns.EndemicEpidemic(
    endemic={"intercept": 0.7, "sin1": 0.6, "cos2": 0.3, "rain": 0.4, "offset": "size"},
    ar={"intercept": -1.2, "cos1": 0.3},
    network={"intercept": -1.0, "trend": -0.002, "offset": "size"},
    period=12,
    power_law=3,
    decay=1.0,
    lags=2,
    lag_logit=0.0,
    dispersion=0.1,
)
SERIES = TRUTH.simulate(RING, STEPS, covariates=COVARIATES, rng=1).to_numpy().astype(float)
GAPS = np.where(RNG.random(SERIES.shape) < 0.04, np.nan, SERIES)
RATES = {
    "endemic": ns.Rate(season=2, covariates=["rain"], offset="size"),
    "ar": ns.Rate(season=1, covariates=["rain"], offset="size"),
    "network": ns.Rate(trend=True, offset="size"),
    "period": 12,
}
CHANGING = {0: RING, 30: DIRECTED, 31: RING, 60: DIRECTED}


def graphs_of(graph):
    if not isinstance(graph, dict):
        return [graph] * STEPS
    return [graph[max(start for start in graph if start <= t)] for t in range(STEPS)]


@pytest.mark.parametrize(
    ("series", "graph", "options"),
    [
        (SERIES, DIRECTED, {"neighbours": "share", "family": "poisson"}),
        (SERIES, DIRECTED, {"neighbours": "sum", "endemic": ns.Rate(intercept="node", season=1)}),
        (GAPS, RING, {"power_law": 3, "lags": 3}),
        (GAPS, CHANGING, {"power_law": 2, "neighbours": "mean", "lags": 2}),
        (SERIES, RING, {"power_law": 3, "neighbours": "sum", "ar": None}),
        (SERIES, RING, {"network": None, "lags": 2}),
    ],
)
def test_likelihood_scores_and_curvature_are_the_plain_ones(series, graph, options):
    options = RATES | options | {"missing": "rescale"}
    fit = ns.EndemicEpidemic.fit(series, graph, covariates=COVARIATES, **options)
    data, estimate = (series, graphs_of(graph), COVARIATES), bare(fit).estimate
    assert fit.converged
    assert fit.loglik == pytest.approx(cases.loglik_by_time(fit.model, *data).sum(), abs=1e-6)
    kept = fit.fitted.notnull().to_numpy()
    assert_allclose(fit.fitted.to_numpy()[kept], cases.means(fit.model, *data)[fit.lags :][kept])
    assert_allclose(fit.parts.sum("part", skipna=False), fit.fitted)

    theta, direction = estimate.theta + 0.01, np.cos(np.arange(len(estimate.theta)))
    at, step = estimate.regression.derivatives(theta), 1e-6 * direction
    up, down = (cases.loglik_by_time(bare(fit).model_at(theta + s), *data) for s in (step, -step))
    assert_allclose(at.scores @ direction, (up - down) / 2e-6, rtol=1e-5, atol=1e-5)
    slopes = [
        (
            estimate.regression.derivatives(theta - h).scores
            - estimate.regression.derivatives(theta + h).scores
        ).sum(axis=0)
        for h in 1e-6 * np.eye(len(theta))
    ]
    assert_allclose(np.asarray(at.hessian), np.array(slopes) / 2e-6, rtol=1e-5, atol=1e-3)


@pytest.mark.parametrize("psi", [1e-7, 0.01, 0.5, 40.0])
def test_the_negative_binomial_loss_holds_at_any_size(psi):
    import mpmath

    def loglik(y, mean, psi):
        rising = mpmath.loggamma(y + 1 / psi) - mpmath.loggamma(1 / psi)
        return rising + y * mpmath.log(psi * mean) - (y + 1 / psi) * mpmath.log1p(psi * mean)

    counts, means = (
        np.array([[0, 1, 7, 1024, 1025, 3e5]]),
        np.array([[2, 1e-3, 9, 990, 1100, 2.9e5]]),
    )
    found = NegativeBinomial().rows(counts, means, psi)[:, 0] * [[1], [1], [-1], [1], [-1], [-1]]
    with mpmath.workdps(50):
        for y, mean, column in zip(counts[0], means[0], found.T, strict=True):
            orders = [(0, 0), (1, 0), (2, 0), (0, 1), (1, 1), (0, 2)]
            point = mpmath.mpf(mean), mpmath.mpf(psi)
            exact = [
                float(mpmath.diff(lambda m, p, y=y: loglik(y, m, p), point, n)) for n in orders
            ]
            assert_allclose(column, exact, rtol=1e-7, atol=1e-9)


def test_counts_with_too_little_variance_put_the_dispersion_on_its_bound():
    series = np.random.default_rng(1).binomial(6, 0.5, (STEPS, NODES))
    fit = ns.EndemicEpidemic.fit(series, RING, network=None, ar=None)
    assert (fit.converged, fit.dispersion, fit.binding) == (True, 0, ("dispersion >= 0",))
    assert fit.loglik == pytest.approx(stats.poisson.logpmf(series[1:], series[1:].mean()).sum())


@pytest.mark.parametrize("graph", [DIRECTED, CHANGING])
@pytest.mark.parametrize(
    "form",
    [
        None,
        ns.InterceptDrift(gamma=0.5, delay=2),
        ns.SmoothTransition(alpha=0.6, gamma=0.05),
        ns.Threshold(alpha=[0.5, -0.4, 0.2], gamma=3.3),
    ],
)
def test_a_path_follows_the_plain_means(graph, form):
    model = TRUTH.replace(nonlinear=form, network={"intercept": -1.5, "trend": -0.002})
    inputs = Inputs.at(ns.graphs.as_graph(graph), pd.RangeIndex(STEPS), COVARIATES)
    paths, means = np.empty((2, 2, STEPS, NODES))
    Simulation(model._process, inputs, burn_in=3).fill(np.random.default_rng(1), paths, means)
    for path, mean in zip(paths, means, strict=True):
        assert_allclose(mean[2:], cases.means(model, path, graphs_of(graph), COVARIATES)[2:])


def test_a_forecast_goes_on_counting_time():
    seen = {name: z[:-3] for name, z in COVARIATES.items()}
    fit = ns.EndemicEpidemic.fit(SERIES[:-3], CHANGING, covariates=seen, lags=2, **RATES)
    ahead = fit.forecast(3, covariates={name: z[-3:] for name, z in COVARIATES.items()}, rng=1)
    whole = np.vstack([SERIES[:-3], ahead.mean])
    assert_allclose(ahead.mean, cases.means(fit.model, whole, graphs_of(CHANGING), COVARIATES)[-3:])
    with pytest.raises(ns.InputError, match="varies by time"):
        fit.forecast(3)


@pytest.mark.parametrize("intercept", ["shared", "random"])
def test_the_dominant_eigenvalue_is_the_dense_companions(intercept):
    rates = RATES | {"network": ns.Rate(intercept=intercept), "ar": ns.Rate(season=1)}
    fit = ns.EndemicEpidemic.fit(
        SERIES, CHANGING, covariates=COVARIATES, lags=2, neighbours="sum", **rates
    )
    for t in (2, 30, 70):
        own, spread = (
            cases.rate(fit.model, part, t, COVARIATES) * np.ones(NODES)
            for part in ("ar", "network")
        )
        step = np.diag(own) + spread[:, None] * cases.weights(fit.model, graphs_of(CHANGING)[t])
        companion = np.vstack([np.kron(fit.lag_weights, step), np.eye(NODES, 2 * NODES)])
        assert fit.dominant_eigenvalue[t] == pytest.approx(
            np.abs(np.linalg.eigvals(companion)).max()
        )


@pytest.mark.parametrize(("level", "stable"), [(-0.05, True), (0.05, False)])
def test_a_season_may_pass_1_and_still_be_stable(level, stable):
    parts = {"endemic": {"intercept": 0}, "ar": {"intercept": level, "sin1": 1.0}}
    assert ns.EndemicEpidemic(**parts, period=12).is_stationary(RING) is stable


def test_a_fit_with_random_intercepts_pickles_and_refits():
    rates = RATES | {"endemic": ns.Rate(season=2, intercept="random")}
    fit = ns.EndemicEpidemic.fit(SERIES, RING, covariates=COVARIATES, **rates)
    for again in (pickle.loads(pickle.dumps(fit)), fit.refit(SERIES)):
        assert isinstance(again, ns.EndemicEpidemicFit)
        assert_allclose(again.to_pandas(), fit.to_pandas(), rtol=1e-4)
        assert_allclose(again.variances, fit.variances, rtol=1e-4)
    assert_allclose(fit.node_intercepts - fit.random_intercepts, fit.params["endemic.intercept"])
    assert "Variance of the random intercepts: endemic" in fit.summary()
    assert fit.cov.shape == (len(fit.params),) * 2
    with pytest.raises(ns.InputError, match="random intercepts"):
        ns.linearity_test(fit, "drift")


def test_the_period_is_found_from_dates():
    monthly = pd.DataFrame(SERIES, pd.date_range("2010-01-01", periods=STEPS, freq="MS"))
    fit = ns.EndemicEpidemic.fit(monthly, RING, season=1)
    assert fit.params.equals(ns.EndemicEpidemic.fit(SERIES, RING, season=1, period=12).params)
    assert fit.seasons.shape == (12, 3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"season": 1}, "give period="),
        ({"season": 1, "period": 100}, "90 times are too few"),
        ({"season": 6, "period": 12}, "at most season=5"),
        ({"endemic": ns.Rate(offset="zero")}, "must be positive"),
        ({"endemic": ns.Rate(offset="sise")}, "did you mean 'size'"),
        ({"endemic": ns.Rate(intercept="node")}, "'3': no cases.*intercept='random'"),
        ({"ar": ns.Rate(covariates=["zero"])}, "cannot estimate 'ar.zero'"),
        ({"endemic": None, "network": None}, "need the endemic part"),
        ({"endemic": None, "ar": None, "network": None}, "at least one of the parts"),
        ({"endemic": {"seson": 1}}, "did you mean 'season'"),
        ({"endemic": 1}, "must be a Rate"),
        ({"power_law": 3, "network": None}, "needs the network part"),
        ({"trend": True}, "it is for a Rate"),
        ({"family": "nb"}, "'negbin'"),
    ],
)
@pytest.mark.filterwarnings("ignore:left out")
def test_bad_options(options, message):
    series, covariates = SERIES * (np.arange(NODES) != 3), COVARIATES | {"zero": np.zeros(NODES)}
    with pytest.raises(ns.InputError, match=message):
        ns.EndemicEpidemic.fit(series, RING, covariates=covariates, **options)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"period": None}, "give period="),
        ({"decay": None}, "go together"),
        ({"lags": 1}, "go together"),
        ({"ar": ns.Rate()}, "must be its coefficients"),
        ({"nonlinear": ns.SmoothTransition(alpha=-2, gamma=1)}, "at least -1"),
        ({"dispersion": -1}, "at least 0"),
    ],
)
def test_bad_fields(changes, message):
    with pytest.raises(ns.InputError, match=message):
        TRUTH.replace(**changes)


def test_a_fit_that_stops_short_says_so(monkeypatch):
    monkeypatch.setattr("netsim.estimation.solver._MOST_STEPS", 2)
    with pytest.warns(ns.ConvergenceWarning):
        assert "did NOT converge" in ns.EndemicEpidemic.fit(SERIES, RING).summary()
