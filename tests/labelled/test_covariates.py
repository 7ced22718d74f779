"""Covariates by node, by time or both: in simulation, fits and forecasts."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from stage_oracles import in_order_of, regression, ring

import netsim as ns

GRAPH = ring()
DATES = pd.date_range("2020-01-05", periods=406, freq="7D")
SIZE = pd.Series(np.linspace(0, 2, 8), GRAPH.labels)
SEASON = pd.Series(1 + np.sin(np.arange(406) / 2), DATES)
RAIN = pd.DataFrame(np.random.default_rng(0).random((406, 8)), DATES, GRAPH.labels)
EVERY = {"size": SIZE, "season": SEASON, "rain": RAIN}
BARE = {
    "size": SIZE.to_numpy()[None],
    "season": SEASON.to_numpy()[:400, None],
    "rain": RAIN.to_numpy()[:400],
}
EFFECTS = {"size": 0.5, "season": 1.0, "rain": 2.0}


def dated(kind):
    model = kind(intercept=float(kind is not ns.GNAR), ar=0.3, network=0.2, effects=EFFECTS)
    return model, model.simulate(GRAPH, 400, covariates=BARE, rng=1).to_pandas().set_axis(
        DATES[:400]
    )


@pytest.fixture(scope="module")
def series():
    return dated(ns.NAR)[1]


@pytest.mark.parametrize("kind", [ns.PNAR, ns.NAR, ns.GNAR, ns.GNARI, ns.NGNAR])
def test_every_model_simulates_fits_and_forecasts_with_them(kind):
    model, series = dated(kind)
    fit = kind.fit(series, GRAPH, covariates=EVERY)
    assert list(fit.params.index) == list(model.params.index)
    assert ((fit.params - model.params).abs() < 4 * fit.std_errors).all()

    # A forecast one step ahead is the fitted value of that step.
    longer = series.reindex(DATES[:401]).fillna(0)
    known = BARE | {"season": SEASON.to_numpy()[:401, None], "rain": RAIN.to_numpy()[:401]}
    columns = regression(longer[-2:], GRAPH, [1], intercept=kind is not ns.GNAR, covariates={
        name: z[-2:] for name, z in known.items()
    })[1]  # fmt: skip
    eta = in_order_of(fit, columns) @ fit.params
    forecast = fit.forecast(3, covariates=EVERY, paths=5, rng=1)
    assert_allclose(forecast.mean[0], np.logaddexp(0, eta) if kind is ns.NGNAR else eta)
    assert forecast.mean.indexes["time"].equals(DATES[400:403])


def test_against_the_oracle(series):
    fit = ns.NAR.fit(series, GRAPH, covariates=EVERY)
    y, columns = regression(series, GRAPH, [1], covariates=BARE)
    assert_allclose(fit.params, np.linalg.lstsq(in_order_of(fit, columns), y)[0])


LONG = RAIN.rename_axis(index="time", columns="node").stack().rename("z").reset_index()


@pytest.mark.parametrize(
    ("name", "spelling"),
    [
        ("size", SIZE[::-1].to_frame("z")),
        ("size", SIZE[::-1].rename("z").rename_axis("node").reset_index()),
        ("size", {"z": SIZE.to_dict()}),
        ("size", {"z": list(SIZE)}),
        ("season", SEASON[::-1].rename("z")),
        ("season", {"z": SEASON.set_axis(DATES.strftime("%Y-%m-%d"))}),
        ("season", {"z": SEASON.to_numpy()[:400]}),
        ("season", pd.DataFrame({"z": SEASON.to_numpy()[:400]})),
        ("rain", {"z": RAIN.iloc[::-1, ::-1]}),
        ("rain", {"z": xr.DataArray(RAIN.T, dims=("node", "time"))}),
        ("rain", LONG.sample(frac=1, random_state=1)),
    ],
)
def test_spellings_agree(series, name, spelling):
    expected = ns.NAR.fit(series, GRAPH, covariates={"z": BARE[name]}).params
    pd.testing.assert_series_equal(ns.NAR.fit(series, GRAPH, covariates=spelling).params, expected)


def test_a_covariate_may_be_missing_where_no_row_needs_it(series):
    holed = series.drop(DATES[50])
    lagged = SEASON.shift().drop(DATES[50])
    with pytest.warns(ns.DataWarning):
        fit, whole = (
            ns.NAR.fit(holed, GRAPH, covariates={"z": z})
            for z in (lagged, SEASON.shift().fillna(7))
        )
    assert_allclose(fit.params, whole.params)
    assert int(fit.simulate(rng=1).isnull().sum()) == 8


def test_future_values_as_a_list_as_long_as_the_nodes(series):
    fit = ns.NAR.fit(series[:398], GRAPH, covariates={"z": SEASON})
    labelled, bare = (
        fit.forecast(8, covariates={"z": z}).mean for z in (SEASON, list(SEASON[398:]))
    )
    assert_allclose(bare, labelled)


def test_a_constant_gives_gnar_an_intercept(series):
    fit = ns.GNAR.fit(series, GRAPH, covariates={"level": np.ones(8)})
    assert fit.params["level"] == pytest.approx(ns.NAR.fit(series, GRAPH).params["intercept"])


@pytest.mark.parametrize(
    ("covariates", "message"),
    [
        ({"z": SIZE[:-1]}, "'h'"),
        ({"z": SEASON.drop(DATES[9])}, "no value at time 2020-03-08"),
        ({"z": SIZE.mask(SIZE.index == "c")}, "no value at node 'c'"),
        ({"z": np.ones(8)}, "cannot estimate 'intercept', 'z'"),
        ({"z": np.ones(11)}, "shape"),
        ({"z": list("abcdefgh")}, "only numbers"),
        ({"ar.L1": SIZE}, "cannot be called"),
        (pd.concat([LONG, LONG]), "one row for each"),
    ],
)
def test_bad_covariates(series, covariates, message):
    with pytest.raises(ns.InputError, match=message):
        ns.NAR.fit(series, GRAPH, covariates=covariates)


def test_an_ambiguous_length_is_refused(series):
    with pytest.raises(ns.InputError, match="by node or by time"):
        ns.NAR.fit(series[:8], GRAPH, covariates={"z": np.arange(8)})


def test_negative_values_need_a_response_that_can_take_them():
    counts, centred = dated(ns.PNAR)[1], {"z": SEASON - 1}
    for kind in (ns.PNAR, ns.GNARI):
        with pytest.raises(ns.InputError, match="'z' has negative values"):
            kind.fit(counts, GRAPH, covariates=centred)
    assert ns.NGNAR.fit(counts, GRAPH, covariates=centred).params["z"] > 0


@pytest.mark.parametrize(
    ("future", "message"),
    [
        (None, "'z' varies by time: give its future values"),
        ({"z": SEASON[:3]}, "no value at time 2027-09-05"),
        ({"z": SEASON[:402]}, "no value at time 2027-09-19"),
        ({"y": SEASON}, "fitted without 'y'"),
    ],
)
def test_bad_future_values(series, future, message):
    with pytest.raises(ns.InputError, match=message):
        ns.NAR.fit(series, GRAPH, covariates={"z": SEASON}).forecast(3, covariates=future)
