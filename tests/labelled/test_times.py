"""The time axis knows its step and continues it, and other times meet it by label."""

import numpy as np
import pandas as pd
import pytest

from netsim.labelled.dates import as_times
from netsim.labelled.times import steps_per_year

pytestmark = pytest.mark.filterwarnings("error")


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
