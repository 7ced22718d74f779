"""Tables as offices of public health publish them: long, in strata, turned, or in totals."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import netsim as ns

pytestmark = pytest.mark.filterwarnings("error")

NAN = np.nan
COUNTS = pd.DataFrame(
    {"Ash": [3, 5, 4, 6, 2, 3, 5, 4], "Birch": [1, 2, 4, 3, 5, 2, 1, 3],
     "Cedar": [4, 2, 3, 5, 4, 6, 3, 2]},
    pd.date_range("2031-03-01", periods=8, name="date"),
)  # fmt: skip
WOOD = ns.Graph.from_edges([("Ash", "Birch"), ("Birch", "Cedar")])
STRATA = (
    "Woche\tRegion\tRegion_Id\tAlter\tAnzahl\n2031-W01\tAsh\t01\tall\t5\n2031-W01\tAsh\t01\tyoung\t2\n"
    "2031-W01\tBirch\t02\tall\t1\n2031-W02\tAsh\t01\tall\t3\n2031-W03\tAsh\t01\tall\t4\n"
    "2031-W03\tBirch\t02\tall\t2\n"
)
DATES_ACROSS = (
    "UID,iso2,FIPS,Admin2,Lat,Long_,1/30/31,1/31/31,2/1/31,2/2/31\n"
    "909001,ZZ,9001.0,Ash,1.5,2.5,0,1,3,4\n909003,ZZ,9003.0,Birch,1.7,2.1,2,2,5,9\n"
    "909999,ZZ,,Unknown,0,0,0,0,1,1\n"
)


def long(wide):
    return wide.rename_axis(columns="location").stack().rename("value").reset_index()


def columns(series):
    return series.to_pandas().to_dict("list")


def test_running_totals_are_named_and_undone(saved):
    path = saved(long(COUNTS.cumsum()).to_csv(index=False))
    with pytest.warns(ns.DataWarning, match="no node ever falls.*running totals.*cumulative=True"):
        ns.read_series(path)
    assert_array_equal(ns.read_series(path, cumulative=True), COUNTS)
    assert_array_equal(ns.read_series(path, cumulative=False), COUNTS.cumsum())
    with pytest.warns(ns.DataWarning, match=r"read_series\(table, cumulative=True\)"):
        ns.NAR.fit(COUNTS.cumsum(), WOOD)
    assert_array_equal(ns.read_series(COUNTS.cumsum(), cumulative=True), COUNTS)


def test_a_corrected_total_leaves_its_step_missing():
    totals = COUNTS.cumsum()
    totals.iloc[4:, 0] -= 5
    with pytest.warns(ns.DataWarning, match="rise 20 times as often as they fall"):
        ns.read_series(totals)
    with pytest.warns(
        ns.DataWarning, match="1 of 24 steps, most by 3 at node 'Ash', time 2031-03-05"
    ):
        assert_array_equal(
            ns.read_series(totals, cumulative=True)[:, 0], [3, 5, 4, 6, NAN, 3, 5, 4]
        )


def test_totals_that_began_earlier():
    with pytest.warns(ns.DataWarning, match="began earlier"):
        counts = ns.read_series(COUNTS.cumsum() + 500, cumulative=True)
    assert np.isnan(counts[0]).all()
    assert_array_equal(counts[1:], COUNTS[1:])


def test_an_absent_total_is_unchanged_if_absent_rows_are_zeros(saved):
    path = saved("time,node,value\n1,a,2\n2,b,1\n4,a,5\n4,b,\n5,b,4\n")
    counts = ns.read_series(path, cumulative=True, absent="zero")
    assert_array_equal(counts.T, [[2, 0, 0, 3, 0], [0, 1, 0, NAN, NAN]])


@pytest.mark.parametrize("spell", [long, pd.DataFrame.reset_index])
def test_a_node_that_is_the_total_is_left_out(saved, spell):
    table = COUNTS.assign(Woodland=COUNTS.sum(axis=1)).iloc[:, [3, 0, 1, 2]]
    path = saved(spell(table).to_csv(index=False))
    with pytest.warns(ns.DataWarning, match="left out 'Woodland': it is the total"):
        assert columns(ns.read_series(path)) == COUNTS.to_dict("list")
    kept = ns.read_series(path, totals=True)
    with pytest.warns(ns.DataWarning, match="left out 'Woodland': in no edge"):
        assert ns.PNAR.fit(kept, WOOD).params["ar.L1"] == pytest.approx(0.16267, abs=1e-5)


def test_subtotals_are_left_out_and_a_near_total_is_named():
    table = COUNTS.assign(North=COUNTS["Ash"] + COUNTS["Birch"], Land=COUNTS.sum(axis=1))
    with pytest.warns(ns.DataWarning, match="left out 'Land', 'North'"):
        assert ns.NAR.fit(table, WOOD).graph == WOOD
    table = COUNTS.assign(Land=COUNTS.sum(axis=1) + np.eye(8, dtype=int)[2])
    with pytest.warns(ns.DataWarning) as heard:
        ns.NAR.fit(table, WOOD)
    assert "exclude='Land'" in str(heard[0].message)
    assert list(ns.read_series(table, exclude="Land").node) == list(COUNTS)


def test_ordinary_counts_raise_no_alarm(flu):
    for series in (flu.series, flu.series[:10], flu.series[:, :3], flu.series[100:112, :4]):
        assert ns.read_series(series).equals(series)


def test_strata_and_absent_rows(saved):
    path = saved(STRATA)
    with pytest.raises(ns.InputError, match="value='Anzahl'"):
        ns.read_series(path)
    with pytest.raises(ns.InputError, match=r"differ in 'Alter'.*where=\{'Alter': 'all'\}"):
        ns.read_series(path, value="Anzahl")

    def read(where, **more):
        return ns.read_series(path, value="Anzahl", where=where, **more)

    with pytest.warns(ns.DataWarning, match="may be zeros.*absent='zero'"):
        read({"Alter": "all"})
    assert_array_equal(read({"alter": "ALL"}, absent="missing").T, [[5, 3, 4], [1, NAN, 2]])
    assert columns(read({"Alter": "all"}, absent="zero")) == {"Ash": [5, 3, 4], "Birch": [1, 0, 2]}
    # A stratum has zeros wherever the others have rows; a choice of nodes leaves the others out.
    assert columns(read({"Alter": "young"}, absent="zero")) == {"Ash": [2, 0, 0], "Birch": [0] * 3}
    assert columns(read({"Alter": "all", "Region": ["Birch"]}, absent="zero")).keys() == {"Birch"}
    with pytest.raises(ns.InputError, match=r"no row has 'yung'.*did you mean 'young'"):
        read({"Alter": "yung"})


def test_a_table_in_memory_takes_the_same_options():
    table = long(COUNTS).set_axis(["when", "who", "n"], axis=1)
    assert list(ns.read_series(table).indexes["time"]) == list(COUNTS.index)
    table["when"] = table["when"].dt.day
    with pytest.raises(ns.InputError, match=r"read_series\(table, time='when'\)"):
        ns.NAR.fit(table, WOOD)
    assert columns(ns.read_series(table, time="when")) == COUNTS.to_dict("list")


def test_labels_that_are_distinct_only_together(saved):
    path = saved("Province,Country,Lat,1/22/20,1/23/20\n,Chad,1,0,1\nN,Fiji,2,3,1\nS,Fiji,3,2,2\n")
    with pytest.raises(ns.InputError, match=r"node=\['Province', 'Country'\]"):
        ns.read_series(path, transpose=True)
    series = ns.read_series(path, transpose=True, node=["Province", "Country"])
    assert columns(series) == {"Chad": [0, 1], "N, Fiji": [3, 1], "S, Fiji": [2, 2]}


def test_a_word_typed_in_two_ways_loses_no_row(saved):
    path = saved(STRATA.replace("all\t5", "ALL\t5").replace("W02\tAsh", "W02\tASH"))
    with pytest.warns(ns.DataWarning, match="took 'ASH' for 'Ash'"):
        series = ns.read_series(path, value="Anzahl", where={"Alter": "all"}, absent="zero")
    assert columns(series) == {"Ash": [5, 3, 4], "Birch": [1, 0, 2]}
    assert ns.read_series(saved("time,node,value\n1,a,1\n1,A,2\n")).shape == (1, 2)


def test_a_long_table_under_unknown_names(saved):
    path = saved(
        "data,stato,codice,regione,lat,nuovi,totale\n"
        "2031-03-01T18:00:00,ZZZ,01,Ash,1.5,3,3\n2031-03-01T18:00:00,ZZZ,02,Birch,1.7,1,1\n"
        "2031-03-02T17:00:00,ZZZ,01,Ash,1.5,5,8\n2031-03-02T17:00:00,ZZZ,02,Birch,1.7,2,3\n"
        "2031-03-03T17:00:00,ZZZ,01,Ash,1.5,4,12\n2031-03-03T17:00:00,ZZZ,02,Birch,1.7,4,7\n"
    )
    with pytest.raises(ns.InputError, match=r"looks long.*node='regione'"):
        ns.read_series(path, value="nuovi")
    series = ns.read_series(path, time="data", node="regione", value="nuovi")
    assert columns(series) == {"Ash": [3, 5, 4], "Birch": [1, 2, 4]}
    assert list(series.indexes["time"]) == list(COUNTS.index[:3])
    joined = ns.read_series(path, node=["regione", "stato"], value="totale", cumulative=True)
    assert columns(joined) == {"Ash, ZZZ": [3, 5, 4], "Birch, ZZZ": [1, 2, 4]}


def test_dates_as_columns_among_others(saved):
    path = saved(DATES_ACROSS)
    with pytest.raises(ns.InputError, match="node='Admin2'"):
        ns.read_series(path, transpose=True)
    with pytest.warns(ns.DataWarning, match="running totals"):
        series = ns.read_series(path, transpose=True, node="Admin2", exclude="Unknown")
    assert columns(series) == {"Ash": [0, 1, 3, 4], "Birch": [2, 2, 5, 9]}
    assert list(series.indexes["time"]) == list(pd.date_range("2031-01-30", periods=4))
    options = {"transpose": True, "node": "Admin2", "exclude": "Unknown", "cumulative": False}
    assert columns(ns.read_series(pd.read_csv(path), **options)) == columns(series)
    with pytest.raises(ns.InputError, match="line 3, column '2/1/31': 'x' is not a number"):
        ns.read_series(saved(DATES_ACROSS.replace(",5,9", ",x,9")), **options)


@pytest.mark.parametrize("heading", ["n.20310{}", "X2031.0{}.01", "cases_2031-0{}", "2031M{}"])
def test_months_after_a_prefix(saved, heading):
    top = ",".join(heading.format(month) for month in (1, 2, 3, 4))
    path = saved(f'"",{top}\n"1",0,1,0,2\n"2",3,0,1,0\n"3",1,1,0,4\n')
    with pytest.raises(ns.InputError, match="transposed"):
        ns.read_series(path)
    series = ns.read_series(path, transpose=True)
    assert columns(series) == {"1": [0, 1, 0, 2], "2": [3, 0, 1, 0], "3": [1, 1, 0, 4]}
    assert list(series.indexes["time"]) == list(pd.date_range("2031-01", periods=4, freq="MS"))
    assert ns.read_series(path, transpose=False).shape == (3, 4)


@pytest.mark.parametrize(
    "text",
    [
        "time,a,b,Notes\n1,1,2,\n2,3,4,late report\n",
        "time,a,b,Notes\n1,1,2\n2,3,4,late report\n",
        "time,a,b,Notes\n1,1,2\n2,3,4\n",
        "time,status,a,b\n1,final,1,2\n2,provisional,3,4\n",
        "time,a,b,\n1,1,2,\n2,3,4,see page 2\n",
        "time,a,footnote,b\n1,1,2,2\n2,3,revised,4\n",
        "time,a,b,updated\n1,1,2,2031-03-01\n2,3,4,2031-03-01\n",
    ],
)
def test_text_beside_the_counts(saved, text):
    with pytest.warns(ns.DataWarning, match="as text and not a node"):
        assert columns(ns.read_series(saved(text))) == {"a": [1, 3], "b": [2, 4]}


def test_remarks_in_a_long_table_and_a_slip_among_counts(saved):
    path = saved("time,node,cases,remark\n1,a,1,\n1,b,2,late\n")
    assert columns(ns.read_series(path)) == {"a": [1], "b": [2]}
    with pytest.raises(ns.InputError, match="line 2, column 'b': 'two' is not a number"):
        ns.read_series(saved("time,a,b\n1,1,two\n2,3,4\n"))


def test_a_key_that_is_not_the_first_column(saved):
    path = saved("abbreviation,location,population\nAS,Ash,500\nBI,Birch,300\nCE,Cedar,900\n")
    assert list(ns.read_nodes(path, node="location").index) == list(COUNTS)
    assert list(WOOD.with_nodes(ns.read_nodes(path)).nodes["population"]) == [500, 300, 900]
    keyed, bare = (
        ns.NAR.fit(COUNTS, WOOD, covariates=covariates).params
        for covariates in (ns.read_nodes(path), {"population": [500, 300, 900]})
    )
    assert keyed.equals(bare)


@pytest.mark.parametrize(
    ("text", "options", "first", "step"),
    [
        ("epiweek,a\n202651,1\n202652,0\n202701,2\n", {"calendar": "mmwr"}, "2026-12-20", "7D"),
        ("MMWR Year,MMWR Week,a\n2026,51,1\n2026,52,0\n2027,1,2\n", {}, "2026-12-20", "7D"),
        ("week,a\n202701,1\n202702,0\n202703,2\n", {}, "2027-01-04", "7D"),
        ("season,week,a\n2018/19,51,1\n2018/19,52,0\n2018/19,1,2\n", {}, "2018-12-17", "7D"),
        ("season,month,a\n2018-19,11,1\n2018-19,12,0\n2018-19,1,2\n", {}, "2018-11-01", "MS"),
        ("an,sem,a\n2018,51,1\n2018,52,0\n2019,1,2\n", {"time": ["an", "sem"]}, "2018-12-17", "7D"),
        ("year,month,a\n2018,Nov,1\n2018,Dec,0\n2019,Jan,2\n", {}, "2018-11-01", "MS"),
        (
            "week,ending,a\n52,2018-12-29,1\n1,2019-01-05,0\n2,2019-01-12,2\n",
            {},
            "2018-12-29",
            "7D",
        ),
    ],
)
def test_weeks_and_seasons(saved, text, options, first, step):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "took the time from .* and left out 'week'")
        series = ns.read_series(saved(text), **options)
    assert list(series.indexes["time"]) == list(pd.date_range(first, periods=3, freq=step))
    assert columns(series) == {"a": [1, 0, 2]}


def test_a_us_season_gains_no_week(saved):
    path = saved("epiweek,a\n202651,1\n202652,0\n202701,2\n")
    with pytest.warns(ns.DataWarning, match="took the weeks for MMWR's"):
        assert len(ns.read_series(path)) == 3
    assert len(ns.read_series(path, calendar="iso", absent="missing")) == 4


def test_a_season_without_its_year_keeps_its_order(saved):
    weeks = pd.Index([*range(27, 53), *range(1, 27)], name="week")
    table = pd.DataFrame(np.random.default_rng(1).poisson(3, (52, 2)), weeks, ["a", "b"])
    sparse = long(table).query("value > 0").sort_values("location", kind="stable")
    for spelling in (table.reset_index(), table[::-1].reset_index(), sparse):
        series = ns.read_series(saved(spelling.to_csv(index=False)), absent="zero")
        assert (list(series.time), columns(series)) == (list(weeks), table.to_dict("list"))


def test_local_days_across_a_change_of_the_clocks(saved):
    days = pd.date_range("2021-03-24 08:00", periods=8, tz="Europe/Berlin")
    path = saved(pd.DataFrame({"time": days.delete(2), "a": 1}).to_csv(index=False))
    assert list(ns.read_series(path, absent="zero").indexes["time"]) == list(days.tz_localize(None))


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"node": "Regio"}, "node must be one of the columns.*did you mean 'Region'"),
        ({"where": "Alter=all"}, "where must map"),
        ({"absent": "zeros"}, "did you mean 'zero'"),
        ({"calendar": "cdc"}, "'iso', 'mmwr'"),
        ({"cumulative": "yes"}, "true or false"),
        ({"value": "Anzahl", "exclude": "Brich"}, "no node 'Brich' to exclude.*'Birch'"),
        ({"time": "Region", "node": "Region"}, "different columns"),
    ],
)
def test_bad_options(saved, options, said):
    with pytest.raises(ns.InputError, match=said):
        ns.read_series(saved(STRATA), **options)


def test_a_long_table_too_sparse_to_hold_is_refused(saved):
    path = saved("time,node,value\n" + "".join(f"{k},n{k},1\n" for k in range(100_000)))
    with pytest.raises(ns.InputError, match=r"100,000 times and 100,000 nodes needs .* GB"):
        ns.read_series(path)


# A frequency, a first time, and how each time is written.
AXES = [
    ("D", "2020-02-25", lambda t: f"{t:%Y-%m-%d}", {}),
    ("D", "2020-02-25", lambda t: f"{t:%m/%d/%y}", {"dayfirst": False}),
    ("7D", "2020-12-07", lambda t: f"{t:%G-W%V}", {}),
    ("7D", "2020-12-07", lambda t: f"{t:%d.%m.%Y}", {"dayfirst": True}),
    ("7D", "2021-01-03", lambda t: f"2021{(t.day_of_year + 4) // 7:02}", {"calendar": "mmwr"}),
    ("MS", "2019-10-01", lambda t: f"{t:%b %Y}", {}),
    ("QS", "2019-10-01", lambda t: f"{t.year}Q{t.quarter}", {}),
]
LABELS = st.lists(
    st.sampled_from(["Ash", "007", "7", "NA", "Köln", "a, b", "St. Mary's", "x;y", "Ørsted 2"]),
    min_size=2,
    max_size=4,
    unique=True,
)


@given(LABELS, st.integers(3, 9), st.sampled_from(AXES), st.data())
def test_any_series_in_any_layout_reads_back(tmp_path, labels, steps, axis, data):
    freq, first, spell, options = axis
    rng = np.random.default_rng(data.draw(st.integers(0, 999)))
    times = pd.date_range(first, periods=steps, freq=freq)
    counts = pd.DataFrame(rng.poisson(2, (steps, len(labels))), list(map(spell, times)), labels)
    cumulative = data.draw(st.booleans())
    counts.iloc[1] += counts.iloc[0]  # so that no total looks older than the series
    table = counts.cumsum() if cumulative else counts
    options = options | {"cumulative": cumulative, "totals": True}
    layout = data.draw(st.sampled_from(["wide", "remarks", "long", "strata", "sparse", "turned"]))
    if layout in ("wide", "remarks"):
        table = table.rename_axis("quando").reset_index()
        if layout == "remarks":
            table.insert(data.draw(st.integers(0, table.shape[1])), "stato", "provvisorio")
        options |= {"time": "quando"}
    elif layout == "turned":
        table = table.T.rename_axis("dove").reset_index()
        table.insert(data.draw(st.integers(0, 1)), "lat", 1.5)
        options |= {"node": "dove", "transpose": True}
    else:
        rows = table.rename_axis(index="quando", columns="dove").stack().rename("casi")
        table = rows.reset_index().assign(eta="tutti")
        if layout != "long":
            listed = table[counts.to_numpy().ravel() > 0] if layout == "sparse" else table
            table = pd.concat([listed, table.assign(eta="0-4", casi=1)])
            options |= {"where": {"eta": "tutti"}, "absent": "zero"}
            if listed.empty:
                return
        table = table.iloc[rng.permutation(len(table)), rng.permutation(4)]
        options |= {"time": "quando", "node": "dove", "value": "casi"}
    encoding = data.draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]))
    text = table.to_csv(index=False, sep=data.draw(st.sampled_from(",;\t|")))
    title = data.draw(st.sampled_from(["", "Casi per settimana\n\n"]))
    (path := tmp_path / "series.csv").write_text(title + text, encoding)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "left out 'stato'")
        series = ns.read_series(path, **options)
    assert list(series.indexes["time"]) == list(times)
    assert columns(series) == counts.to_dict("list")
