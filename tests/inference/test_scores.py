"""The proper scores, the PIT histogram, backtests that fit once, and the hubs' table."""

import json

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats
from stage_oracles import gnari_log_masses, ring, with_gaps

import netsim as ns
from netsim.cli import main
from netsim.inference import baselines, laws

GRAPH = ring()
COUNTS = ns.PNAR(intercept=1, ar=0.3, network=0.3, dispersion=0.4)
SERIES = COUNTS.simulate(GRAPH, 80, rng=1)
ALPHAS = np.array([0.02, 0.05, *np.arange(1, 10) / 10])


def interval_form(quantile, y):
    """The weighted interval score as Bracher and others define it."""
    total = abs(y - quantile(0.5)) / 2
    for alpha in ALPHAS:
        low, high = quantile(alpha / 2), quantile(1 - alpha / 2)
        outside = np.maximum(low - y, 0) + np.maximum(y - high, 0)
        total = total + alpha / 2 * (high - low + 2 / alpha * outside)
    return total / (len(ALPHAS) + 0.5)


def from_table(cdf, y):
    """rps, dss and wis from a distribution function (count, cell)."""
    k, mass = np.arange(len(cdf))[:, None], np.diff(cdf, axis=0, prepend=0)
    mean = (k * mass).sum(axis=0)
    variance = ((k - mean) ** 2 * mass).sum(axis=0)
    rps, dss = ((cdf - (y <= k)) ** 2).sum(axis=0), (y - mean) ** 2 / variance + np.log(variance)
    return np.mean([rps, dss, interval_form(lambda p: (cdf < p).sum(axis=0), y)], axis=1)


def law_of(mean, d):
    return stats.nbinom(1 / d, 1 / (1 + d * mean)) if d else stats.poisson(mean)


@pytest.mark.parametrize("d", [0, 1e-6, 0.3, 20])
def test_ranked_probability_at_any_mean(d):
    mean, y = np.array([1e-7, 0.01, 1, 1, 40, 300]), np.array([1, 0, 0, 90, 41, 7])
    k = np.arange(200_000)[:, None]
    expected = ((law_of(mean, d).cdf(k) - (y <= k)) ** 2).sum(axis=0)
    assert_allclose(laws.NegativeBinomial(mean, d).rps(y), expected, rtol=1e-6, atol=1e-8)


@pytest.mark.parametrize("dispersion", [0, None])
def test_counts_are_scored_by_their_exact_law(dispersion):
    fit, y = ns.PNAR.fit(SERIES[:-1], GRAPH), SERIES[-1].to_numpy()
    forecast = fit.forecast(1, paths=2, dispersion=dispersion)
    law = law_of(forecast.mean[0].to_numpy(), fit.dispersion if dispersion is None else 0)
    scores = ns.score_forecast(forecast, SERIES)
    assert_allclose(scores[["rps", "dss", "wis"]], from_table(law.cdf(np.c_[:300]), y), rtol=1e-7)
    assert scores["log_score"] == pytest.approx(-law.logpmf(y).mean())


def test_thinned_counts_are_too():
    series = ns.GNARI(intercept=1, ar=0.5, network=0.2).simulate(GRAPH, 80, rng=2).to_numpy()
    fit = ns.GNARI.fit(series[:-1], GRAPH)
    own = fit.model.intercept, fit.model.ar, fit.model.network
    masses = [gnari_log_masses([series[-2], np.full(8, k)], GRAPH, *own) for k in range(26)]
    expected = from_table(np.exp(masses).reshape(26, 8).cumsum(axis=0), series[-1])
    scores = ns.score_forecast(fit.forecast(1, paths=2), series[-1:])
    assert_allclose(scores[["rps", "dss", "wis"]], expected, rtol=1e-6)


def test_real_values_and_baselines_are_scored_as_normal():
    series = ns.NAR(intercept=1, ar=0.4, network=0.2).simulate(GRAPH, 60, rng=3).to_numpy()
    fit, y = ns.NAR.fit(series[:-1], GRAPH), series[-1]
    scores = ns.backtest(series, GRAPH, "nar", paths=2).scores[["rps", "dss", "wis"]]
    walk = np.sqrt(np.mean(np.diff(series[:-1], axis=0) ** 2, axis=0))
    stated = {"nar": (np.asarray(fit.forecast(1))[0], fit.sigma), "naive": (series[-2], walk)}
    for name, (mean, sd) in stated.items():
        law, x = stats.norm(mean, sd), np.linspace(0, 20, 4001)[:, None]
        rps = integrate.simpson(law.cdf(y - x) ** 2 + law.sf(y + x) ** 2, x=x[:, 0], axis=0)
        dss = -2 * law.logpdf(y) - np.log(2 * np.pi)
        assert_allclose(scores.loc[name], np.mean([rps, dss, interval_form(law.ppf, y)], axis=1))


def test_later_steps_are_scored_by_their_paths():
    forecast = ns.PNAR.fit(SERIES[:-2], GRAPH).forecast(2, paths=301, rng=4)
    actual, drawn = SERIES[-2:].to_numpy().astype(float), forecast.paths[:, 1].to_numpy()
    actual[0] = np.nan
    rps, _, wis = from_table((drawn <= np.c_[:200][..., None]).mean(axis=1), actual[1])
    variance = drawn.var(axis=0)
    dss = np.mean((actual[1] - forecast.mean[1].to_numpy()) ** 2 / variance + np.log(variance))
    assert_allclose(ns.score_forecast(forecast, actual)[["rps", "dss", "wis"]], [rps, dss, wis])


def test_fitting_once_forecasts_from_each_origin_with_the_first_estimates():
    result = ns.backtest(SERIES, GRAPH, "pnar", origins=20, refit=False, paths=5)
    fit, y = ns.PNAR.fit(SERIES[:60], GRAPH), SERIES.to_numpy()
    neighbours = ns.graphs.stage_weights(GRAPH, 1)[0] @ y[59:-1].T
    mean = fit.model.intercept + fit.model.ar * y[59:-1] + fit.model.network * neighbours.T
    assert_allclose(result.details["error"].sel(model="pnar", step=1), y[60:] - mean)
    law = law_of(mean, fit.dispersion)
    below, edges = law.cdf(y[60:] - 1), np.linspace(0, 1, 11)[:, None, None]
    shares = np.diff(np.clip((edges - below) / law.pmf(y[60:]), 0, 1).mean(axis=(1, 2)))
    assert_allclose(result.pit.loc["pnar"], shares)
    assert_allclose([bar.get_height() for bar in ns.plots.pit(result).patches[:10]], 10 * shares)


@pytest.mark.parametrize("name", ["naive", "ar"])
def test_baselines_that_are_fitted_once_see_no_later_row(name):
    history, ends = np.asarray(with_gaps(SERIES, 0.05)), np.array([50, 60, 70])
    once = np.array(baselines.baseline_forecast(name, history, ends, 3))
    assert_allclose(once[:, :1], baselines.baseline_forecast(name, history[:50], ends[:1], 3))
    assert_allclose(once[:, :2], baselines.baseline_forecast(name, history[:60], ends[:2], 3))
    assert np.isfinite(once).all() and (once[0, 0] != once[0, 1]).any()


def test_a_node_that_had_no_case_leaves_baselines_finite():
    series = SERIES.to_numpy().copy()
    series[:-1, 0], series[-1, 0] = 0, 2
    assert np.isfinite(ns.backtest(series, GRAPH, "pnar").scores[["rps", "dss", "wis"]]).all(
        axis=None
    )


def test_the_table_for_hubs():
    series = SERIES.to_pandas().set_axis(pd.date_range("2020-01-04", periods=80, freq="7D"))
    forecast = ns.PNAR.fit(series, GRAPH).forecast(2, rng=5)
    table = forecast.quantiles(target="cases")
    assert len(table) == 2 * 8 * 23
    assert (table.reference_date == series.index[-1]).all()
    assert (
        table.target_end_date - table.reference_date == table.horizon * pd.Timedelta("7D")
    ).all()
    values = table.set_index(["output_type_id", "target_end_date", "location"]).value
    assert_array_equal(values[0.025].unstack(), forecast.lower)
    assert_array_equal(values[0.975].unstack(), forecast.upper)
    with pytest.raises(ns.InputError, match="a level must be"):
        forecast.quantiles([50])


def test_the_command_line_offers_the_same(tmp_path):
    SERIES.to_pandas().to_csv(tmp_path / "y.csv")
    pairs = GRAPH.labels.to_numpy()[np.argwhere(np.triu(GRAPH.adjacency.toarray()))]
    pd.DataFrame(pairs, columns=["source", "target"]).to_csv(tmp_path / "e.csv", index=False)
    graph = ns.read_graph(tmp_path / "e.csv")

    def printed(flags):
        files = [str(tmp_path / name) for name in ("y.csv", "e.csv")]
        done = CliRunner().invoke(main, ["forecast", *files, "--json", *flags.split()])
        return json.loads(done.stdout)

    forecast = ns.PNAR.fit(SERIES, graph).forecast(2, rng=1)
    assert printed("--steps 2 --seed 1 --quantiles") == forecast.quantiles().to_dict("list")
    assert printed("--steps 2 --seed 1 --total node")["upper"] == list(forecast.total().upper)
    result = ns.backtest(SERIES, graph, "pnar", origins=3, refit=False, rng=1)
    assert printed("--origins 3 --no-refit --seed 1 --threads 2") == result.to_dict()
