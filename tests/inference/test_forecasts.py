"""Forecasts, their intervals and scores, and the baselines."""

import json
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from stage_oracles import gnari_log_masses, ring, stage_matrix, with_gaps

import netsim as ns
from netsim.inference import baselines

GRAPH = ring()
LAGS = {"ar": [0.3, 0.1], "network": [[0.2, 0.1], [0.1]]}
MODELS = {
    "pnar": (ns.PNAR(intercept=2, ar=[0.3, 0.1], network=[0.2, 0.1]), {"lags": 2}),
    "log": (ns.PNAR(intercept=1, ar=0.3, network=0.2, link="log"), {"link": "log"}),
    "nar": (ns.NAR(intercept=2, ar=0.5, network=0.3, sigma=2), {}),
    "gnar": (ns.GNAR(**LAGS), {"stages": [2, 1]}),
    "gnari": (ns.GNARI(intercept=2, **LAGS), {"stages": [2, 1]}),
    "ngnar": (ns.NGNAR(intercept=2, ar=0.4, network=-0.4), {}),
}


def fitted(name, steps=300):
    model, options = MODELS[name]
    series = model.simulate(GRAPH, steps + 5, rng=1)
    return type(model).fit(series[:steps], GRAPH, **options), series


def next_mean(model, rows):
    """The linear predictor after ``rows``, with each stage over the neighbours present."""
    eta = model.intercept
    for row, own, betas in zip(rows[::-1], model.ar, model.network, strict=False):
        means = [stage_matrix(GRAPH, r + 1, row) @ np.nan_to_num(row) for r in range(len(betas))]
        eta = eta + own * row + np.dot(betas, means)
    return eta


@pytest.mark.parametrize("name", ["gnar", "gnari"])
def test_a_node_without_its_lags_has_no_forecast_and_others_reweight(name):
    series = fitted(name)[1].to_pandas().astype(float)
    series.iloc[-2, 2] = np.nan
    fit = type(MODELS[name][0]).fit(series, GRAPH, stages=[2, 1])
    with pytest.warns(ns.DataWarning, match="no forecast for 'c'"):
        forecast = fit.forecast(4, paths=2000, rng=1)
    rows = list(series.to_numpy())
    for _ in range(4):
        rows.append(next_mean(fit.model, rows))
    assert_allclose(forecast.mean, rows[-4:])
    assert_array_equal(np.isnan(forecast.upper), np.isnan(rows[-4:]))
    z = (forecast.paths.mean("path") - forecast.mean) / forecast.paths.std("path") * 2000**0.5
    assert abs(z).max() < 4


def test_normal_intervals_widen_as_the_impulse_responses_say():
    fit = ns.GNAR.fit(fitted("gnar")[1], GRAPH)
    ar, network = fit.params
    step = ar * np.eye(8) + network * stage_matrix(GRAPH, 1, np.zeros(8))
    shares = [(np.linalg.matrix_power(step, h) ** 2).sum(axis=1) for h in range(3)]
    spread = fit.sigma * np.sqrt(np.cumsum(shares, axis=0))
    forecast = fit.forecast(3, paths=4000, level=0.8, adjust=False, rng=2)
    # A 10% quantile of 4,000 normal draws has a standard error of 0.027.
    assert_allclose((forecast.upper - forecast.mean) / spread, 1.2816, atol=0.11)
    assert_allclose((forecast.mean - forecast.lower) / spread, 1.2816, atol=0.11)


def test_a_nonlinear_mean_is_averaged_and_not_plugged_in():
    pair = ns.Graph.from_edges([(0, 1)])
    series = ns.NGNAR(intercept=2, ar=0, network=-0.95).simulate(pair, 500, rng=3)
    fit = ns.NGNAR.fit(series, pair, stationary=False)
    (intercept, ar, network), last = fit.params, series[-1].to_numpy()
    first, counts = np.logaddexp(0, intercept + ar * last + network * last[::-1]), np.arange(40)
    chances = np.outer(*stats.poisson.pmf(counts, first[:, None]))
    second = np.logaddexp(0, intercept + ar * counts[:, None] + network * counts)
    exact = (chances * second).sum()
    error = np.sqrt((chances * (second - exact) ** 2).sum() / 4000)
    mean = fit.forecast(2, paths=4000, rng=4).mean.to_numpy()
    assert_allclose(mean[0], first)
    assert abs(mean[1, 0] - exact) < 4 * error
    assert abs(np.logaddexp(0, intercept + np.dot([ar, network], first)) - exact) > 4 * error


@pytest.mark.parametrize("name", MODELS)
def test_intervals_and_pit_are_calibrated(name):
    model, options = MODELS[name]
    graph = ns.Graph.from_edges([(i, (i + 1) % 400) for i in range(400)])
    series = model.simulate(graph, 62, rng=5)
    spec = {"it": {"model": model.kind, **options}}
    result = ns.backtest(
        series, graph, spec, steps=2, baselines="naive", paths=199, level=0.9, rng=6
    )
    # Given the past, 400 nodes are nearly independent: a coverage has an error of 0.015.
    coverage = result.scores.loc["it", "coverage"]
    assert 0.84 < coverage < (1 if model.counts else 0.96)
    assert stats.kstest(result.details["pit"].sel(model="it", step=1)[0], "uniform").pvalue > 1e-3
    assert result.scores.loc["it", "rmse"] < result.scores.loc["naive", "rmse"]
    assert list(result.pit.index) == ["it"]


def test_scores_from_their_definitions():
    fit, series = fitted("pnar")
    forecast, actual = fit.forecast(1, dispersion=0, rng=1), series[300:301].to_numpy()
    mean = forecast.mean.to_numpy()
    changes = abs(np.diff(series[:300], axis=0)).mean(axis=0)
    expected = {
        "mean_error": (actual - mean).mean(),
        "rmse": ((actual - mean) ** 2).mean() ** 0.5,
        "mae": abs(actual - mean).mean(),
        "mase": (abs(actual - mean) / changes).mean(),
        "coverage": float(((forecast.lower <= actual) & (actual <= forecast.upper)).mean()),
        "log_score": -stats.poisson.logpmf(actual, mean).mean(),
    }
    for spelling in (actual, series, series.to_pandas().iloc[300:, ::-1]):
        assert dict(ns.score_forecast(forecast, spelling)[:6]) == pytest.approx(expected)
    wide = ns.score_forecast(fit.forecast(1, dispersion=0.5, rng=1), actual)["log_score"]
    assert wide == pytest.approx(-stats.nbinom.logpmf(actual, 2, 2 / (2 + mean)).mean())


def test_gnari_is_scored_by_its_own_law():
    fit, series = fitted("gnari")
    model, forecast = fit.model, fit.forecast(2, paths=3, rng=1)

    def masses(rows):
        return np.exp(gnari_log_masses(rows, GRAPH, model.intercept, model.ar, model.network))

    first = masses(series[298:301])
    second = [masses([series[299], path[0], series[301]]) for path in forecast.paths]
    expected = -np.log([first, np.mean(second, axis=0)]).mean()
    assert ns.score_forecast(forecast, series)["log_score"] == pytest.approx(expected)


def test_estimated_dispersion_restores_coverage():
    graph = ns.Graph.from_edges([(i, (i + 1) % 400) for i in range(400)])
    series = ns.PNAR(intercept=10, ar=0.3, network=0.3, dispersion=0.3).simulate(graph, 51, rng=7)
    fit = ns.PNAR.fit(series[:50], graph)
    assert fit.dispersion == pytest.approx(0.3, abs=0.015)  # its error is 0.0035
    narrow, wide = (
        ns.score_forecast(fit.forecast(1, dispersion=d, rng=1), series) for d in (0, None)
    )
    assert narrow["coverage"] < 0.7 < 0.9 < wide["coverage"]
    assert wide["log_score"] < narrow["log_score"]


def test_a_copula_joins_the_nodes_of_the_paths():
    fit = fitted("pnar")[0]
    apart, joined = (
        np.corrcoef(fit.forecast(1, copula=copula, dispersion=0, rng=1).paths[:, 0].T)[
            np.triu_indices(8, 1)
        ].mean()
        for copula in (None, ns.GaussianCopula(0.7))
    )
    assert abs(apart) < 0.03 < 0.3 < joined


def test_paths_depend_on_the_seed_alone():
    fit, rng = fitted("gnari")[0], np.random.default_rng(1)
    late = fit.forecast(2, paths=20, rng=rng)
    rng.random(10)
    copied = pickle.loads(pickle.dumps(late))
    assert_array_equal(late.paths, fit.forecast(2, paths=20, rng=1).paths)
    assert_array_equal(late.paths, copied.paths)
    assert (late.paths != fit.forecast(2, paths=20, rng=2).paths).any()
    assert late.to_pandas().loc[(301, "b"), "mean"] == late.mean.sel(time=301, node="b")
    assert json.loads(json.dumps(late.to_dict()))["time"] == [300, 301]


def test_rolling_origins_are_separate_hold_outs():
    series = with_gaps(fitted("gnar")[1], 0.02)
    season = {"season": np.sin(np.arange(305.0))}
    spec = {"gnar": {"stages": [2, 1], "covariates": season}}
    result = ns.backtest(series, GRAPH, spec, steps=2, origins=3, stride=4, paths=10, rng=1)
    assert list(result.details["origin"]) == [294, 298, 302]
    for origin in (294, 302):
        end = origin + 1
        fit = ns.GNAR.fit(
            series[:end], GRAPH, stages=[2, 1], covariates={"season": season["season"][:end]}
        )
        with warnings.catch_warnings(action="ignore", category=ns.DataWarning):
            ahead = fit.forecast(2, covariates={"season": season["season"][end : end + 2]})
        errors = result.details["error"].sel(origin=origin)
        assert_allclose(errors.sel(model="gnar"), series[end : end + 2] - np.asarray(ahead))
        assert_allclose(
            errors.sel(model="naive"), series[end : end + 2] - series[:end].ffill().iloc[-1]
        )
    errors = result.details["error"]
    common = errors.where(errors.notnull().all("model"))
    assert_allclose(result.scores["mae"], abs(common).mean(["origin", "step", "node"]))


def test_adding_a_model_moves_no_score():
    series = fitted("pnar")[1]
    one, two = (
        ns.backtest(series, GRAPH, models, steps=2, origins=2, paths=50, baselines=(), rng=1)
        for models in ("pnar", ["ngnar", ns.PNAR])
    )
    pd.testing.assert_series_equal(one.scores.loc["pnar"], two.scores.loc["pnar"])


def test_autoregressive_baseline_against_statsmodels():
    from statsmodels.tsa.ar_model import AutoReg, ar_select_order

    history = ns.NAR(intercept=1, ar=[0.5, -0.4], network=[0, 0]).simulate(GRAPH, 300, rng=8)
    history = history[:, 0].to_numpy()
    order = ar_select_order(history, 8, ic="aic").ar_lags
    theirs = AutoReg(history, order, hold_back=8).fit().get_prediction(300, 303)
    ours = baselines.baseline_forecast("ar", history[:, None], np.array([300]), 4)
    assert_allclose(np.squeeze(ours), [theirs.predicted_mean, theirs.se_mean**2])


@pytest.mark.parametrize("name", ["naive", "ar", pytest.param("arima", marks=pytest.mark.slow)])
def test_baselines_take_awkward_nodes(name):
    history = np.random.default_rng(9).normal(size=(40, 5))
    history[:, 0], history[:, 1], history[-3:, 2], history[:-1, 3] = np.nan, 2, np.nan, np.nan
    mean, variance = np.squeeze(baselines.baseline_forecast(name, history, np.array([40]), 2))
    assert np.isnan(mean[:, 0]).all()
    assert_allclose(mean[:, 1], 2)
    assert_allclose(mean[:, 3], history[-1, 3])
    assert (variance[:, 1:] >= 0).all()


@pytest.mark.slow
def test_arima_baseline_follows_a_trend():
    pytest.importorskip("statsforecast")
    history = np.arange(60.0) + np.random.default_rng(10).normal(0, 0.1, 60)
    mean = baselines.arima(history[:, None], np.array([50, 60]), 3)[0]
    assert_allclose(mean[..., 0], [[50, 51, 52], [60, 61, 62]], atol=0.5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"steps": 0}, "steps must be at least 1"),
        ({"level": 95}, "level must be"),
        ({"paths": 2.5}, "paths must be a whole number"),
        ({"dispersion": 0.1}, "GNARI has no copula or dispersion"),
        ({"dispersion": "yes"}, "'auto'"),
        ({"rng": "seed"}, "rng must be"),
    ],
)
def test_bad_forecasts(options, message):
    with pytest.raises(ns.InputError, match=message):
        fitted("gnari")[0].forecast(**{"steps": 1} | options)


@pytest.mark.parametrize(
    ("models", "options", "message"),
    [
        ("pnar", {"steps": 100, "origins": 4}, "leaves too few"),
        ("pnr", {}, "did you mean 'pnar'"),
        ({"pnar": {"lag": 2}}, {}, "pnar: .* no option 'lag'"),
        ({"pnar": 2}, {}, "a dict of keywords"),
        ({"ar": {"model": "nar"}}, {}, "a name of its own"),
        ("pnar", {"baselines": ["arma"]}, "did you mean 'arima'"),
        ({"nar": {"dispersion": 1}}, {}, "nar, fitted up to time 303: NAR has no"),
    ],
)
def test_bad_backtests(models, options, message):
    with pytest.raises(ns.InputError, match=message):
        ns.backtest(fitted("pnar")[1], GRAPH, models, **options)


def test_bad_actual_values():
    forecast = fitted("pnar")[0].forecast(2, paths=5)
    cases = {"shape": np.ones((3, 8)), "must be counts": np.full((2, 8), 0.5)}
    for message, actual in (cases | {"no cell": np.full((2, 8), np.nan)}).items():
        with pytest.raises(ns.InputError, match=message):
            ns.score_forecast(forecast, actual)
