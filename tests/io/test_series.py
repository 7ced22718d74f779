import numpy as np
import pandas as pd
import pytest

import netsim as ns

pytestmark = pytest.mark.filterwarnings("error")


def with_times(times):
    return "time;a;b\n" + "".join(f"{time};{k};1\n" for k, time in enumerate(times.split("|")))


@pytest.mark.parametrize(
    ("times", "first", "step"),
    [
        ("2020-03-01|2020-03-02|2020-03-03", "2020-03-01", "D"),
        ("2020/3/1|2020/3/8|2020/3/15", "2020-03-01", "7D"),
        ("01.03.2020|08.03.2020|15.03.2020", "2020-03-01", "7D"),
        ("3/1/2020|3/8/2020|3/15/2020", "2020-03-01", "7D"),
        ("01/03/20|08/03/20|15/03/20", "2020-03-01", "7D"),
        ("20200228|20200229|20200301", "2020-02-28", "D"),
        ("1 March 2020|2 March 2020|3 March 2020", "2020-03-01", "D"),
        ("01-Mar-20|02-Mar-20|03-Mar-20", "2020-03-01", "D"),
        ("Mar 1, 2020|Mar 2, 2020|Mar 3, 2020", "2020-03-01", "D"),
        ("2020-W10|2020-W11|2020-W12", "2020-03-02", "7D"),
        ("2020W52|2020W53|2021W01", "2020-12-21", "7D"),
        ("202052|202053|202101", "2020-12-21", "7D"),
        ("2010-11|2010-12|2011-01", "2010-11-01", "MS"),
        ("201011|201012|201101", "2010-11-01", "MS"),
        ("Nov 2010|Dec 2010|Jan 2011", "2010-11-01", "MS"),
        ("Nov-10|Dec-10|Jan-11", "2010-11-01", "MS"),
        ("2020-01-31|2020-02-29|2020-03-31", "2020-01-31", "ME"),
        ("2010Q3|2010Q4|2011Q1", "2010-07-01", "3MS"),
        ("2020-03-01 23:00|2020-03-02 00:00|2020-03-02 01:00", "2020-03-01 23:00", "h"),
        ("2020-03-29T01:00+01:00|2020-03-29T03:00+02:00", "2020-03-29 00:00", "h"),
        ("2020-03-29T00:00:00+01:00|2020-03-30T00:00:00+02:00", "2020-03-29", "D"),
        ("13/03/2020 11:00 AM|13/03/2020 12:00 PM|13/03/2020 1:00 PM", "2020-03-13 11:00", "h"),
    ],
)
def test_dates_come_with_their_step(saved, times, first, step):
    index = ns.read_series(saved(with_times(times))).indexes["time"]
    expected = pd.date_range(first, periods=times.count("|") + 2, freq=step)
    assert [*index, index[-1] + index.freq] == list(expected)


@pytest.mark.parametrize(
    ("times", "expected"),
    [
        ("1.0|2.0|3.0", [1, 2, 3]),
        ("t1|t2|t3", [1, 2, 3]),
        ("1990|1995|2000", [1990, 1995, 2000]),
        ("2010|2010,083|2010,167|2010,25", [2010, 2010.083, 2010.167, 2010.25]),
    ],
)
def test_numbers_as_times(saved, times, expected):
    assert ns.read_series(saved(with_times(times))).time.values.tolist() == expected


def test_day_and_month_ambiguous(saved):
    path = saved(with_times("01/03/2020|02/03/2020|03/03/2020"))
    with pytest.raises(ns.InputError, match=r"ambiguous.*'01/03/2020'.*dayfirst"):
        ns.read_series(path)
    assert list(ns.read_series(path, dayfirst=True).time.dt.day) == [1, 2, 3]
    assert list(ns.read_series(path, dayfirst=False).time.dt.month) == [1, 2, 3]


@pytest.mark.parametrize("times", ["01.11.2020|01.12.2020", "11/1/2020|12/1/2020|1/1/2021"])
def test_the_likelier_order_of_day_and_month_is_said(saved, times):
    with pytest.warns(ns.DataWarning, match="ambiguous"):
        assert list(ns.read_series(saved(with_times(times))).time.dt.month[:2]) == [11, 12]


@pytest.mark.parametrize(
    ("times", "absent"),
    [
        ("1|2|4", "3"),
        ("2020-03-01|2020-03-08|2020-03-22", "2020-03-15"),
        ("2010-01|2010-02|2010-04", "2010-03-01"),
        ("0.5|1|2", "1.5"),
    ],
)
def test_a_gap_is_missing_and_said(saved, times, absent):
    with pytest.warns(ns.DataWarning, match=f"no row for the time {absent}, taken as missing"):
        series = ns.read_series(saved(with_times(times)))
    np.testing.assert_array_equal(series[:, 0], [0, 1, np.nan, 2])


def test_weekends_are_no_gap_in_working_days(saved):
    days = pd.bdate_range("2020-03-02", periods=15).strftime("%Y-%m-%d")
    assert ns.read_series(saved(with_times("|".join(days)))).shape == (15, 2)


@pytest.mark.parametrize(
    ("times", "said"),
    [
        ("2020-01-01|2020-01-08|2020-01-18", "not evenly spaced"),
        ("spring|summer|fall", "not dates"),
    ],
)
def test_other_times_keep_their_rows(saved, times, said):
    with pytest.warns(ns.DataWarning, match=said):
        assert list(ns.read_series(saved(with_times(times)))[:, 0]) == [0, 1, 2]


def test_rows_are_put_in_order_of_time(saved):
    assert list(ns.read_series(saved(with_times("10|9|8")))[:, 0]) == [2, 1, 0]


@pytest.mark.parametrize(
    "text",
    [
        "time,node,value\n2,b,3\n1,a,2\n2,a,4\n1,b,1\n",
        "Cases;County;Week\n1;b;1\n2;a;1\n3;b;2\n4;a;2\n",
        "time,kreis,flu\n1,b,1\n2,b,3\n1,a,2\n2,a,4\n",
        '"","time","node","value"\n"1",1,"b",1\n"2",1,"a",2\n"3",2,"b",3\n"4",2,"a",4\n',
        "b,a,TIME\n1,2,1\n3,4,2\n",
        ",b,a\n1,1,2\n2,3,4\n",
        '"b" "a"\n"1" 1 2\n"2" 3 4\n',
    ],
)
def test_layouts_equal_the_wide_file(saved, text):
    expected = ns.read_series(saved("time,b,a\n1,1,2\n2,3,4\n"))
    assert ns.read_series(saved(text)).identical(expected)


def test_an_absent_row_of_a_long_table_is_missing(saved):
    with pytest.warns(ns.DataWarning, match="taken as missing, not 0"):
        series = ns.read_series(saved("time,node,value\n1,007,1\n1,NA,2\n2,007,3\n"))
    np.testing.assert_array_equal(series.sel(node="NA"), [2, np.nan])


def test_a_long_table_with_several_values(saved):
    path = saved("time,node,cases,deaths\n1,a,5,1\n1,b,6,2\n")
    with pytest.raises(ns.InputError, match=r"'cases', 'deaths'.*value="):
        ns.read_series(path)
    assert ns.read_series(path, value="deaths").values.tolist() == [[1, 2]]


def test_year_and_week_make_one_time(saved):
    series = ns.read_series(saved("year,week,a\n2019,52,1\n2020,1,2\n"))
    assert list(series.indexes["time"].astype(str)) == ["2019-12-23", "2019-12-30"]
    assert list(series.node) == ["a"]


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ('1,3.0,"1,204"', [3, 1204]),
        ("1,,NA", [np.nan, np.nan]),
        ("1,#N/A,null", [np.nan, np.nan]),
        ("1;1.204,5;2", [1204.5, 2]),
        ("1;1 204;1'204", [1204, 1204]),
        ("1;1,204;2,500", [1.204, 2.5]),
        ("1;1,204;0,5", [1.204, 0.5]),
        ("1,−2,1e3", [-2, 1000]),
    ],
)
def test_numbers(saved, cells, expected):
    header = "time;a;b\n" if ";" in cells else "time,a,b\n"
    series = ns.read_series(saved(header + cells))
    np.testing.assert_array_equal(series[0], expected)
    assert series.dtype == np.array(expected).dtype


@pytest.mark.parametrize("text", ["time;a;b\n1;7;1.204\n", "time\ta\tb\n1\t7\t1.204\n"])
def test_decimals_or_thousands(saved, text):
    with pytest.raises(ns.InputError, match=r"line 2, column 'b': '1.204' is ambiguous.*decimal="):
        ns.read_series(saved(text))
    assert ns.read_series(saved(text), decimal=",")[0, 1] == 1204
    assert ns.read_series(saved(text), decimal=".")[0, 1] == 1.204


@pytest.mark.parametrize(
    ("text", "said", "expected"),
    [
        ("time,a,b\n1,-,2\n", "'-' as missing", [[np.nan, 2]]),
        ("a,b\n5,1\n0,2\n3,3\n", "no column named 'time'", [[5, 1], [0, 2], [3, 3]]),
        ("tick,b\n1,5\n2,0\n3,3\n", "took the column 'tick' for the time", [[5], [0], [3]]),
        ("time,a\n1,2\n2,3\nTotal,5\n", "line 4, 'Total'", [[2], [3]]),
        ("time,a,b,Total\n1,2,3,5\n", "the last column, 'Total'", [[2, 3]]),
        ("date,week,a\n2020-03-01,9,4\n", "left out 'week'", [[4]]),
    ],
)
def test_an_assumption_is_said(saved, text, said, expected):
    with pytest.warns(ns.DataWarning, match=said):
        np.testing.assert_array_equal(ns.read_series(saved(text)), expected)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("time,a,b\n1,2,3\n\n2,<5,3\n", "line 4, column 'a': '<5' is not a number"),
        ("time,a,b\n1,2,inf\n", "line 2, column 'b': 'inf' is not a number"),
        ("time,a,b\n1,2,1_0\n", "'1_0' is not a number"),
        ("time;a;b\n1;2,5;3.25\n", "'3.25' is not a number"),
        ("time,a,b\n1,2,3\n2,2,3\n1,2,3\n", "time 1 appears more than once, in line 2 and line 4"),
        ("time,a,a\n1,2,3\n", "column 'a' appears more than once"),
        ("time,a,,c\n1,2,3,4\n", "column 3 has values and no label"),
        ("time,node,value\n1,a,1\n1,a,2\n", "node 'a' at the time 1 appears more than once"),
        ("time,a,b\n1,2,3\n,2,3\n3,2,3\n", "line 3"),
        (with_times("2020-02-28|2020-02-29|2020-02-30"), "line 4: '2020-02-30' is not a valid"),
        (with_times("13/01/2020|14/01/2020|01/15/2020"), "line 4: '01/15/2020' is not a valid"),
        (with_times("2020-01-01|2020-01-02|2200-01-03"), "jump from 2020-01-02 to 2200-01-03"),
        ("1,2,3\n2,5,6\n", "may be data or a header"),
    ],
)
def test_a_fault_is_named_with_its_place(saved, text, said):
    with pytest.raises(ns.InputError, match=said):
        ns.read_series(saved(text))


def test_a_file_without_a_header(saved):
    series = ns.read_series(saved("2020-03-01,2,3\n2020-03-02,5,6\n"), header=False)
    assert list(series.node) == ["0", "1"]
    assert series.values.tolist() == [[2, 3], [5, 6]]


@pytest.mark.parametrize(
    "text",
    [
        "node,1,2\n7,1,2\n8,3,4\n9,5,6\n",
        "time,1,2\nb1,1,2\nb2,3,4\nb3,5,6\n",
        ",1,2\n8336,1,2\n8337,3,4\n8315,5,6\n",
        "time,1,2\n8336,1,2\n8337,3,4\n8315,5,6\n",
        "fips,2020-03-01,2020-03-02\n1,1,2\n2,3,4\n3,5,6\n",
    ],
)
def test_a_transposed_table(saved, text):
    with pytest.raises(ns.InputError, match=r"transposed.*transpose=True"):
        ns.read_series(saved(text))
    assert ns.read_series(saved(text), transpose=True).values.tolist() == [[1, 3, 5], [2, 4, 6]]


def test_weeks_of_us_health_statistics(saved):
    with pytest.warns(ns.DataWarning, match="2014 has no week 53 by ISO"):
        series = ns.read_series(saved("YEAR,WEEK,a\n2014,52,1\n2014,53,2\n2015,1,3\n"))
    assert list(series.indexes["time"]) == list(pd.date_range("2014-12-21", periods=3, freq="7D"))
    with pytest.raises(ns.InputError, match="line 3: '2019-W53' is not a valid time"):
        ns.read_series(saved("time,a\n2019-W52,1\n2019-W53,2\n"))


def test_dates_across_the_top_after_other_columns(saved):
    text = "Country,Lat,Long,1/22/20,1/23/20,1/24/20\nAlbania,41.1,20.1,0,1,2\nChad,15,19,3,4,5\n"
    with pytest.raises(ns.InputError, match="transposed"):
        ns.read_series(saved(text))
