"""Weekly sums, Box-Cox and differences, their undoing, and the seasonal ARIMA baseline."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from numpy.testing import assert_allclose
from scipy import special, stats
from stage_oracles import ring

import netsim as ns
from netsim.cli import main
from netsim.inference.seasonal_arima import least_bic

GRAPH = ring()
GROWTH = ns.GNAR(ar=0.3, network=0.3, sigma=0.05).simulate(GRAPH, 90, rng=1).to_pandas()
SERIES = np.exp(3 + GROWTH.cumsum()).set_axis(pd.date_range("2021-01-01", periods=90))


def test_weeks_are_whole_and_named_by_their_last_day():
    series = SERIES.copy()
    series.iloc[10, 1] = np.nan
    with pytest.warns(ns.DataWarning, match="6 day"):
        weeks = ns.prepare(series, weekly=True).series.to_pandas()
    assert weeks.index[0] == pd.Timestamp("2021-01-10")
    assert_allclose(weeks, series[3:87].to_numpy().reshape(12, 7, 8).sum(axis=1))
    assert ns.prepare(series[2:86], weekly="sat").series.time[0] == pd.Timestamp("2021-01-09")


def test_the_power_is_the_maximum_likelihood_one_after_the_shift():
    values = np.random.default_rng(2).gamma(2, 5, (200, 3)).round() - 2
    prepared = ns.prepare(values, box_cox="auto", difference=1)
    shifted = values - values.min() + 1
    assert prepared.box_cox == pytest.approx(stats.boxcox(shifted.ravel())[1], abs=1e-3)
    assert_allclose(prepared.series, np.diff(special.boxcox(shifted, prepared.box_cox), axis=0))


@pytest.mark.parametrize(("box_cox", "difference"), [(0, 1), (0.5, 0), (None, 2), (0.5, 2)])
def test_preparing_a_restored_path_gives_the_path_back(box_cox, difference):
    options = {"box_cox": box_cox, "difference": difference}
    prepared = ns.prepare(SERIES, **options)
    forecast = ns.NAR.fit(prepared.series[5:-3, ::-1], GRAPH).forecast(3, paths=30, rng=1)
    back = pickle.loads(pickle.dumps(prepared.restore(forecast)))
    whole = pd.concat([SERIES[:-3], back.paths[7].to_pandas()])
    assert_allclose(ns.prepare(whole, **options).series[-3:, ::-1], forecast.paths[7], atol=1e-9)
    assert back.mean.get_index("time").equals(SERIES.index[-3:])
    assert ns.score_forecast(back, SERIES)["mae"] < 0.2 * SERIES[-3:].mean(axis=None)


def test_a_backtest_prepares_at_each_origin():
    spec = {"gnar": {"difference": 1}, "logs": {"model": "gnar", "box_cox": 0, "difference": 1}}
    result = ns.backtest(SERIES, GRAPH, spec, steps=2, origins=2, paths=50, rng=1)
    changes = np.asarray(ns.GNAR.fit(SERIES[:-4].diff()[1:], GRAPH).forecast(2))
    expected = SERIES[-4:-2] - SERIES.iloc[-5] - changes.cumsum(axis=0)
    assert_allclose(result.details["error"][0, 0], expected)
    assert result.scores["rps"].notnull().all()


def test_the_commands_prepare_alike(tmp_path):
    SERIES.to_csv(series := tmp_path / "y.csv")
    GRAPH.edges[["source", "target"]].to_csv(edges := tmp_path / "e.csv", index=False)
    flags = ["--difference", "1", "--box-cox", "0"]
    CliRunner().invoke(main, ["prepare", str(series), *flags, "--out", str(tmp_path / "out.csv")])
    assert_allclose(ns.read_series(tmp_path / "out.csv"), GROWTH[1:])
    asked = [
        "forecast",
        str(series),
        str(edges),
        *flags,
        "--model",
        "gnar",
        "--seed",
        "1",
        "--json",
    ]
    prepared = ns.prepare(SERIES, box_cox=0, difference=1)
    forecast = prepared.restore(
        ns.GNAR.fit(prepared.series, ns.read_graph(edges)).forecast(1, rng=1)
    )
    assert_allclose(json.loads(CliRunner().invoke(main, asked).stdout)["mean"], forecast.mean)


@pytest.mark.parametrize(
    ("series", "options", "message"),
    [
        (GROWTH, {"weekly": True}, "times are dates"),
        (SERIES[::7], {"weekly": True}, "seven days"),
        (SERIES, {"weekly": "sunday"}, "did you mean 'sun'"),
        (SERIES, {"box_cox": -1}, "at least 0"),
        (SERIES * 0, {"box_cox": "auto"}, "constant"),
        (SERIES[:2], {"difference": 2}, "no value is left"),
    ],
)
def test_bad_preparations(series, options, message):
    with pytest.raises(ns.InputError, match=message):
        ns.prepare(series, **options)


def test_another_series_forecast_is_not_restored():
    with pytest.raises(ns.InputError, match="does not continue"):
        ns.prepare(SERIES, difference=1).restore(ns.NAR.fit(SERIES, GRAPH).forecast(1))


@pytest.mark.filterwarnings("ignore")
def test_bic_finds_a_seasonal_autoregression():
    values = np.random.default_rng(3).normal(size=300)
    for t in range(4, 300):
        values[t] += 0.5 * values[t - 4]
    order, params = least_bic(values, 4)
    assert order == ((0, 0, 0), (1, 0, 0, 4))
    assert params[1] == pytest.approx(0.5, abs=0.15)  # its error is 0.05


def test_the_seasonal_baseline_follows_a_season_over_gaps():
    months = pd.date_range("2015-01-01", periods=63, freq="MS")
    wave = 50 + 10 * np.sin(np.arange(63) * np.pi / 6)
    series = pd.DataFrame(
        {"a": wave + np.random.default_rng(4).normal(0, 0.3, 63), "b": 2.0}, months
    )
    series.iloc[30, 0], graph = np.nan, ns.Graph.from_edges([("a", "b")])
    result = ns.backtest(series, graph, [], origins=3, refit=False, baselines=["sarima", "naive"])
    assert abs(result.details["error"].sel(model="sarima")).max() < 1.5 < result.scores.mae["naive"]
    with pytest.raises(ns.InputError, match="needs a period"):
        ns.backtest(series.to_numpy(), graph, [], baselines="sarima")
