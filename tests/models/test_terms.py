"""Seasons, trends, offsets, skipped lags, changing graphs and staged forms, by dense oracles."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from stage_oracles import ring

import netsim as ns

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
GRAPH, STEPS = ring(), 120
SIZE = pd.Series(np.linspace(1, 3, 8), GRAPH.labels)
COUNTS = ns.PNAR(intercept=SIZE, network=0.3, ar=0.2).simulate(GRAPH, STEPS, rng=1).to_numpy()
T = np.arange(STEPS + 2)[:, None]
WAVES = {"trend": T, "sin1": np.sin(2 * np.pi * T / 12), "cos1": np.cos(2 * np.pi * T / 12)}
OTHER = ns.Graph.from_edges(GRAPH.edges[1:], GRAPH.labels)
CHANGING = {0: GRAPH, 50: OTHER, 51: GRAPH, 100: OTHER}


def mean_of(values, graph=GRAPH, stage=1):
    return values @ ns.graphs.stage_weights(graph, stage)[-1].T


def dense(first, *columns):
    """(time, node, column), from the time ``first`` on."""
    return np.stack([np.broadcast_to(c, (STEPS - first, 8)) for c in columns], axis=-1)


def least_squares(values, design):
    return np.linalg.lstsq(design.reshape(-1, design.shape[-1]), values.ravel())[0]


def score_statistic(design, added, residual, curvature):
    scores, own = (np.einsum("tn,tnk->tk", residual, z) for z in (design, added))
    hessian, cross = (np.einsum("tn,tna,tnb->ab", curvature, design, z) for z in (design, added))
    u = own - scores @ np.linalg.solve(hessian, cross)
    return u.sum(0) @ np.linalg.solve(u.T @ u, u.sum(0))


@pytest.mark.parametrize(
    ("kind", "options"), [(ns.NAR, {}), (ns.GNAR, {}), (ns.NGNAR, {}), (ns.PNAR, {"link": "log"})]
)
def test_a_season_and_trend_are_their_regressors(kind, options):
    fit = kind.fit(COUNTS, GRAPH, season=1, period=12, trend=True, **options)
    by_hand = kind.fit(COUNTS, GRAPH, covariates={n: z[:-2] for n, z in WAVES.items()}, **options)
    pd.testing.assert_frame_equal(fit.to_pandas(), by_hand.to_pandas(), rtol=1e-6)
    pd.testing.assert_series_equal(fit.model.params, fit.params, check_names=False)
    ahead = by_hand.forecast(1, covariates={n: z[-2:-1] for n, z in WAVES.items()}, rng=1)
    assert_allclose(fit.forecast(1, rng=1).mean, ahead.mean, rtol=1e-6)
    assert_allclose(fit.simulate(rng=1), by_hand.simulate(rng=1), rtol=1e-5, atol=1e-6)


def test_an_offset_is_that_of_a_poisson_regression():
    fit = ns.PNAR.fit(
        COUNTS, GRAPH, link="log", offset="size", covariates={"size": SIZE}, stationary=False
    )
    logs = np.log1p(COUNTS[:-1])
    design, offset = dense(1, 1, mean_of(logs), logs), np.tile(np.log(SIZE), STEPS - 1)
    glm = sm.GLM(COUNTS[1:].ravel(), design.reshape(-1, 3), sm.families.Poisson(), offset).fit()
    assert_allclose(fit.params, glm.params, atol=1e-6)
    last = np.log1p(COUNTS[-1])
    expected = SIZE * np.exp(glm.params @ [np.ones(8), mean_of(last), last])
    assert_allclose(fit.forecast(1, dispersion=0, rng=1).mean[0], expected, rtol=1e-5)


def test_lags_that_skip():
    fit = ns.NAR.fit(COUNTS, GRAPH, lags=[1, 7])
    week, day = COUNTS[:-7], COUNTS[6:-1]
    theta = least_squares(COUNTS[7:], dense(7, 1, mean_of(day), mean_of(week), day, week))
    names = ["intercept", "network.L1", "network.L7", "ar.L1", "ar.L7"]
    assert fit.params.to_dict() == pytest.approx(dict(zip(names, theta, strict=True)))
    week, day = COUNTS[-7], COUNTS[-1]
    assert_allclose(
        fit.forecast(1).mean[0], theta @ [np.ones(8), mean_of(day), mean_of(week), day, week]
    )
    staged = ns.GNARI.fit(COUNTS, GRAPH, lags=[2, 7], stages=[2, 0])
    assert list(staged.params.index[1:]) == ["ar.L2", "network.L2.S1", "network.L2.S2", "ar.L7"]
    assert staged.model.stages == (0, 2, 0, 0, 0, 0, 0)


def test_every_lag_takes_the_graph_of_the_time_that_it_explains():
    def means(values, lag, stage):
        graphs = (CHANGING[max(s for s in CHANGING if s <= t)] for t in range(2, STEPS))
        return np.array([mean_of(values[t - lag], g, stage) for t, g in enumerate(graphs, 2)])

    def design(y):
        return dense(2, y[1:-1], means(y, 1, 1), means(y, 1, 2), y[:-2], means(y, 2, 1))

    fit = ns.GNAR.fit(COUNTS, CHANGING, stages=[2, 1])
    assert_allclose(fit.params, least_squares(COUNTS[2:], design(COUNTS)))
    quiet = ns.GNAR(ar=[0.3, 0.2], network=[[0.3, 0.1], [0.1]], sigma=0)
    path = quiet.simulate(CHANGING, STEPS, burn_in=0, start=COUNTS[:2]).to_numpy()
    assert_allclose(path[2:], design(path) @ quiet.params.to_numpy(), rtol=1e-12)


def test_thinning_on_a_changing_graph_is_that_of_each_stretch():
    fit = ns.GNARI.fit(COUNTS, {0: GRAPH, 60: OTHER}, method="ml")
    total, family = 0, fit.model._process.family
    for graph, rows in ((GRAPH, slice(0, 59)), (OTHER, slice(59, STEPS - 1))):
        past, means = COUNTS[rows].astype(float), fit.fitted.to_numpy()[rows]
        total += family._log_mass_on(graph, past[None], COUNTS[1:][rows], means[None]).sum()
    assert fit.loglik == pytest.approx(total)
    assert fit.standardized_residuals.notnull().all()


@pytest.mark.parametrize("link", ["identity", "log"])
@pytest.mark.parametrize("per_node", [False, "intercept"])
def test_linearity_with_node_intercepts_and_the_log_link(link, per_node):
    fit = ns.PNAR.fit(COUNTS, GRAPH, link=link, per_node=per_node)
    g, mean, y = (
        np.log1p(COUNTS[:-1]) if link == "log" else COUNTS[:-1],
        fit.fitted.to_numpy(),
        COUNTS[1:],
    )
    x, levels = mean_of(g), np.eye(8) if per_node else [1]
    design = dense(1, *levels, x, g)
    weights = (y - mean, mean) if link == "log" else (y / mean - 1, y / mean**2)
    gamma = float(np.median(x)) + 1e-3
    for against, added in [
        ("smooth", [np.exp(-gamma * x**2) * x]),
        ("threshold", [(x <= gamma) * z for z in (1, x, g)]),
    ]:
        found = ns.linearity_test(fit, against, grid=[gamma], rng=1).statistic
        assert found == pytest.approx(score_statistic(design, dense(1, *added), *weights), rel=1e-5)


@pytest.mark.parametrize(("kind", "fields"), [(ns.GNAR, {}), (ns.NGNAR, {"response": "identity"})])
def test_forms_with_stages_are_simulated_recovered_and_detected(kind, fields):
    form = ns.SmoothTransition(alpha=[0.5, 0.3], gamma=0.3)
    level = {"intercept": 0.7} if kind is ns.NGNAR else {}
    model = kind(ar=0.2, network=[[0.15, 0.1]], nonlinear=form, **level, **fields)
    series = model.simulate(GRAPH, 3000, rng=1)
    fit = kind.fit(series, GRAPH, stages=[2], nonlinear="smooth", **fields)
    assert (abs(fit.params - model.params) < 4 * fit.std_errors).all()
    y, theta = series.to_numpy()[:-1], fit.params
    gate = np.exp(-theta["gamma"] * mean_of(y) ** 2)
    mean = theta.get("intercept", 0) + theta["ar.L1"] * y
    for r in (1, 2):
        name = f"network.L1.S{r}"
        mean = mean + (theta[name] + gate * theta[f"alpha.{name}"]) * mean_of(y, stage=r)
    assert_allclose(fit.fitted, mean, atol=1e-10)
    assert ns.linearity_test(kind.fit(series, GRAPH, stages=[2], **fields), "smooth").pvalue < 0.01


def test_select_over_forms_weightings_and_per_node():
    searched = {
        "nonlinear": [None, "smooth"],
        "per_node": [False, "intercept"],
        "weights": [None, "equal"],
    }
    with pytest.warns(ns.DataWarning, match="left out 2 combination"):
        found = ns.select(COUNTS, GRAPH, lags=1, **searched)
    assert len(found.table) == 6 and found.table.per_node[0] == "intercept"
    for row in found.table.itertuples():
        options = {name: getattr(row, name) for name in searched}
        assert row.bic == pytest.approx(ns.PNAR.fit(COUNTS, GRAPH, **options).bic)
    assert found.fit.bic == pytest.approx(found.table.bic[0]) and "intercept" in repr(found)
    with pytest.raises(ns.InputError, match="did you mean 'smooth'"):
        ns.select(COUNTS, GRAPH, nonlinear=[None, "smoth"])


@pytest.mark.parametrize(
    ("kind", "options", "message"),
    [
        (ns.PNAR, {"season": 1, "period": 12}, "EndemicEpidemic, PNAR with link='log'"),
        (ns.GNARI, {"trend": True}, "negative"),
        (ns.NAR, {"offset": "size"}, "needs a log link"),
        (ns.PNAR, {"offset": SIZE, "link": "log"}, "by name"),
        (ns.PNAR, {"offset": "size", "link": "log"}, "lacks 'size'"),
        (ns.NAR, {"season": 1}, "give period="),
        (ns.NAR, {"lags": [7, 1]}, "must rise"),
        (ns.GNAR, {"lags": [1, 7], "stages": [1]}, "stages lists 1 lags"),
        (ns.GNAR, {"nonlinear": "drift"}, "no intercept to drift"),
        (ns.GNAR, {"nonlinear": "smooth", "stages": [0]}, "needs a stage"),
        (ns.NGNAR, {"nonlinear": "smooth"}, "use the identity"),
    ],
)
def test_bad_options(kind, options, message):
    with pytest.raises(ns.InputError, match=message):
        kind.fit(COUNTS, GRAPH, **options)
