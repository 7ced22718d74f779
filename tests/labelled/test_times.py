"""The time axis knows its step and continues it, and other times meet it by label."""

import numpy as np
import pandas as pd
import pytest

import netsim as ns
from netsim.labelled.dates import as_times
from netsim.labelled.times import steps_per_year

pytestmark = pytest.mark.filterwarnings("error")

GRAPH = ns.Graph.from_edges([("a", "b"), ("b", "c")])
COUNTS = np.random.default_rng(1).poisson(4, (120, 3))
RAIN = np.random.default_rng(0).random(120)
SIX_DAYS = pd.offsets.CustomBusinessDay(weekmask="Mon Tue Wed Thu Fri Sat")


def table(times):
    return pd.DataFrame(COUNTS[: len(times)], times, list("abc"))


def dates(freq, start="2020-01-01", periods=40, **more):
    return pd.DatetimeIndex(list(pd.date_range(start, periods=periods, freq=freq, **more)))


@pytest.mark.parametrize(
    ("times", "period"),
    [
        (dates("W"), 52),
        (dates("W").delete(3), 52),
        (dates("14D"), 26),
        (dates("28D"), 13),
        (dates("MS"), 12),
        (dates("BME"), 12),
        (dates("QE"), 4),
        (dates("D", "2021-03-01 08:00", tz="Europe/Vienna"), 365),
        (dates("B"), 261),
        (dates("h"), 8760),
        (dates("MS").to_period("M"), 12),
        (dates("W").to_period("W"), 52),
        (as_times(pd.Index(["2020-W52", "2020-W53", "2021-W01"])), 52),
        (pd.Index([51, 52, 1, 2]), 52),
        (pd.Index((2010 + np.arange(5) / 12).round(3)), 12),
        (pd.Index(2010 + np.arange(60) * 7 / 365.25), 52),
        (dates("YS"), None),
        (dates("10D"), None),
        (pd.RangeIndex(50), None),
        (pd.Index(range(1950, 2000)), None),
        (pd.Index([0.25, 0.5, 0.75]), None),
        (pd.Index(["spring", "summer"]), None),
    ],
)
def test_the_period_that_times_imply(times, period):
    assert steps_per_year(times) == period


# Each with the date that its third time from the end stands for, if it is no date itself.
AXES = {
    "ISO weeks": (pd.Index([f"{t:%G-W%V}" for t in dates("W-MON", "2020-04-13")]), "2020-12-28"),
    "weeks of one year": (pd.Index([*range(202116, 202153), 202201, 202202, 202203]), "2022-01-03"),
    "months": (dates("MS").strftime("%Y-%m"), "2023-02-01"),
    "day first": (dates("D", "2020-01-01", 35).strftime("%d/%m/%Y"), "2020-02-02"),
    "years": (pd.Index(range(1950, 1990)), None),
    "decimal years": (pd.Index((2010 + np.arange(40) / 12).round(3)), None),
    "a season": (pd.Index([*range(17, 53), 1, 2, 3, 4]), None),
    "periods": (dates("2MS").to_period("M"), None),
    "working days": (dates("B"), None),
    "six days": (dates(SIX_DAYS), None),
    "holidays": (pd.bdate_range("2020-01-01", periods=40, freq="C", holidays=["2020-02-24"]), None),
    "last working days": (dates("BME"), None),
    "local days": (dates("D", "2021-02-18 08:00", tz="Europe/Vienna"), None),
    "local weeks": (dates("W", "2020-07-12 08:00", tz="Europe/Vienna"), None),
    "local hours": (dates("h", "2021-03-26 12:00", tz="Europe/Vienna"), None),
}


@pytest.mark.parametrize("name", AXES)
def test_an_axis_goes_on_and_is_met_by_label(name):
    times, first = AXES[name]
    series, rain = table(times), pd.Series(RAIN[: len(times)], times)
    fit = ns.NAR.fit(series.iloc[:-3], GRAPH, covariates={"rain": rain})
    bare = ns.NAR.fit(series.values[:-3], GRAPH, covariates={"rain": rain.values[:-3]})
    np.testing.assert_allclose(fit.params, bare.params)
    right = bare.forecast(3, covariates={"rain": rain.values[-3:, None]}, paths=9, rng=1)
    for rows in (slice(None), slice(-3, None), slice(None, -4, -1)):
        forecast = fit.forecast(3, covariates={"rain": rain.iloc[rows]}, paths=9, rng=1)
        np.testing.assert_allclose(forecast.mean, right.mean)
        np.testing.assert_array_equal(
            forecast.pit(series.iloc[rows], rng=1), right.pit(series.values[-3:], rng=1)
        )
    found = forecast.mean.indexes["time"]
    assert found[0] == pd.Timestamp(first) if first else list(found) == list(times[-3:])
    both = "it has the times .* and the forecast has the times"
    with pytest.raises(ns.InputError, match=f"'rain' has no value at time .*{both}"):
        fit.forecast(3, covariates={"rain": rain.iloc[-4:-1]})
    with pytest.raises(ns.InputError, match=both):
        forecast.pit(series.iloc[-6:-3])


def test_us_weeks_are_read_by_the_calendar_of_the_series():
    sundays = dates("W-SUN", "2026-04-05", 39)
    fit = ns.NAR.fit(table(sundays), GRAPH, covariates={"rain": RAIN[:39]})
    labelled, bare = (
        fit.forecast(2, covariates={"rain": rain}).mean
        for rain in (pd.Series([2.0, 1.0], [202702, 202701]), [1.0, 2.0])
    )
    assert labelled.equals(bare)


def test_times_of_another_kind_are_refused():
    rain = pd.DataFrame({"date": dates("D"), "rain": RAIN[:40]})
    with pytest.raises(
        ns.InputError, match=r"2020-01-01 to 2020-02-09, and the series has.* 1 to 40"
    ):
        ns.NAR.fit(table(pd.Index(range(1, 41))), GRAPH, covariates=rain)
    with pytest.raises(ns.InputError, match="no value at time 2020-02-10"):
        ns.NAR.fit(table(dates("D", "2020-01-02")), GRAPH, covariates={"rain": rain})


def test_rows_go_by_position_only_beside_a_series_without_times():
    fit = ns.NAR.fit(COUNTS[:40], GRAPH, covariates={"rain": RAIN[:40]})
    with pytest.warns(ns.DataWarning, match="took its rows in order"):
        fit.forecast(2, covariates={"rain": pd.Series([1.0, 2.0], dates("D", periods=2))})
    with pytest.raises(ns.InputError, match="no value at time 41"):
        fit.forecast(2, covariates={"rain": pd.Series([1.0, 2.0], [39, 40])})


def test_absent_local_days_are_a_gap():
    days = dates("D", "2021-02-01 08:00", 86, tz="Europe/Vienna")
    with pytest.warns(ns.DataWarning, match="gap"):
        fit = ns.NAR.fit(table(days.delete([20, 21, 22])), GRAPH)
    assert fit.nobs == 3 * (86 - 1 - 4)
    assert fit.forecast(1).mean.indexes["time"][0] == pd.Timestamp("2021-04-28 08:00+02:00")


@pytest.mark.parametrize("spell", [np.asarray, lambda values: pd.DataFrame(values, columns=["a"])])
def test_a_series_on_one_node(spell):
    values, graph = np.random.default_rng(1).normal(size=(80, 1)), ns.Graph.from_edges([], ["a"])
    options = {"lags": 4, "across": "time", "method": "published", "kurtosis": 3}
    assert ns.ljung_box(spell(values), graph, **options).statistic == pytest.approx(4.748325)
    assert ns.ljung_box(spell(values), graph).lags == 3
