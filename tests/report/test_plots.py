"""Each plot is judged by the numbers on its Axes."""

import io

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import stats

import netsim as ns
from netsim.report import plots

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")
NAMES = ["$a^$", "_b", *"cdefghijkl"]


@pytest.fixture(scope="module")
def graph():
    lon, lat = np.random.default_rng(1).uniform([0, 58], [4, 62], (12, 2)).T
    return ns.graphs.delaunay(pd.DataFrame({"lon": lon, "lat": lat, "size": range(12)}, NAMES))


@pytest.fixture(scope="module")
def series(graph):
    values = ns.PNAR(intercept=2.0, network=0.3, ar=0.3).simulate(graph, 100, rng=2)
    return values.assign_coords(time=pd.date_range("2020-01-05", periods=100, freq="W"))


@pytest.fixture(scope="module")
def fit(series, graph):
    return ns.PNAR.fit(series[:96], graph, lags=2)


@pytest.fixture(scope="module")
def forecast(fit):
    return fit.forecast(4, paths=100, rng=3)


def line(ax, label):
    return next(each for each in ax.lines if each.get_label() == label)


def test_fitted_values_stand_at_their_own_times(fit, series, ax):
    plots.fitted(fit, "c", ax=ax)
    assert_allclose(line(ax, "observed").get_ydata(), series[:96].sel(node="c"))
    assert_allclose(line(ax, "fitted").get_ydata(), fit.fitted.sel(node="c"))
    assert (line(ax, "fitted").get_xdata() == series.time[2:96]).all()


def test_a_series_is_averaged_over_the_nodes_that_are_not_missing(series, graph, ax):
    gaps = series.astype(float)
    gaps[10, 3] = np.nan
    plots.fitted(ns.NAR.fit(gaps, graph), ax=ax)
    assert_allclose(line(ax, "observed").get_ydata(), gaps.mean("node"))


@pytest.mark.parametrize(
    "parts",
    [
        lambda y: (y, y),
        lambda y: (y[:96], y[96:]),
        lambda y: (y[:96, ::-1].to_pandas(), y[90:, ::-1].to_pandas()),
        lambda y: (y.values[:96], y.values[96:]),
    ],
    ids=["whole", "split", "other order", "bare"],
)
def test_history_and_actual_values_meet_the_forecast(forecast, series, parts, ax):
    history, actual = parts(series)
    plots.forecast(forecast, "d", history=history, actual=actual, ax=ax)
    assert_allclose(line(ax, "observed").get_ydata(), series[:96].sel(node="d"))
    assert_allclose(line(ax, "actual").get_ydata(), series[96:].sel(node="d"))
    assert_allclose(line(ax, "forecast").get_ydata(), forecast.mean.sel(node="d"))
    assert (line(ax, "actual").get_xdata() == line(ax, "forecast").get_xdata()).all()
    ends = np.append(forecast.lower.sel(node="d"), forecast.upper.sel(node="d"))
    assert set(ax.collections[0].get_paths()[0].vertices[:, 1]) == set(ends)


def test_a_bare_history_ends_where_the_forecast_starts(series, graph, ax):
    forecast = ns.PNAR.fit(series.values, graph).forecast(1, paths=200, level=0.5, rng=1)
    plots.forecast(forecast, history=series.values[-3:], ax=ax)
    assert line(ax, "observed").get_xdata().tolist() == [97, 98, 99]
    # The interval of the mean, which is far narrower than the mean of the intervals.
    quartiles = np.quantile(forecast.paths.mean("node"), [0.25, 0.75])
    assert_allclose(ax.collections[0].get_segments()[0], np.column_stack([[100, 100], quartiles]))


def test_residual_quantiles(fit, ax):
    x, y = plots.residual_qq(fit, ax=ax).lines[-1].get_data()
    assert_allclose(y, np.sort(fit.standardized_residuals, axis=None))
    assert_allclose(stats.norm.cdf(x), (np.arange(fit.nobs) + 0.5) / fit.nobs)


def test_a_long_series_keeps_its_extreme_residuals(graph, ax):
    series = np.random.default_rng(4).normal(size=(2000, 12))
    fit = ns.NAR.fit(series, graph)
    y = plots.residual_qq(fit, ax=ax).lines[-1].get_ydata()
    assert len(y) <= 2000
    assert_allclose(y[[0, -1]], np.quantile(fit.standardized_residuals, [0, 1]))


def test_pit_histogram(forecast, series, ax):
    plots.pit(forecast, series[96:], bins=4, rng=5, ax=ax)
    expected = np.histogram(forecast.pit(series[96:], rng=5), 4, (0, 1), density=True)[0]
    assert_allclose([bar.get_height() for bar in ax.containers[0]], expected)


@pytest.mark.parametrize("against", ["smooth", "threshold"])
def test_profile_marks_the_statistic(fit, against, ax):
    test = ns.linearity_test(fit, against, grid=8, draws=19, rng=6)
    curve, peak, critical = plots.profile(test, ax=ax).lines
    assert_allclose(curve.get_xydata(), test.profile.reset_index())
    assert_allclose(peak.get_xydata(), [[test.gamma, test.statistic]])
    assert_allclose(critical.get_ydata(), stats.chi2.isf(0.05, test.df))


def test_correlogram_shows_each_term(series, graph, ax):
    test = ns.ljung_box(series, graph, lags=2)
    bars = plots.correlogram(test, ax=ax).containers[0]
    assert_allclose([bar.get_height() for bar in bars], test.terms["z"])


def test_corbit_puts_lags_around_and_stages_outwards(series, graph, ax):
    values = ns.nacf(series, graph, 4, 2)
    dots = plots.corbit(values.T, ax=ax).collections[0]
    drawn = dict(
        zip(map(tuple, dots.get_offsets().round().tolist()), dots.get_array(), strict=True)
    )
    assert drawn[1, 0] == values.sel(lag=1, stage=1)
    assert drawn[0, 2] == values.sel(lag=2, stage=2)
    assert drawn[0, -1] == values.sel(lag=4, stage=1)
    assert dots.get_sizes().argmax() == np.abs(values.values).argmax()


def test_a_graph_stands_on_its_coordinates_with_values_matched_by_label(graph, ax):
    edges, dots = plots.graph(graph, graph.nodes["size"][::-1], ax=ax).collections
    drawn = pd.DataFrame(dots.get_offsets().data, dots.get_array().data).sort_index()
    assert_allclose(drawn, graph.nodes[["lon", "lat"]])
    assert len(edges.get_segments()) == graph.n_edges
    assert ax.get_aspect() == pytest.approx(2, rel=0.05)  # at 60° north
    ax.figure.savefig(io.BytesIO(), format="png", dpi=30)  # "$a^$" is no formula


def test_a_graph_without_coordinates_keeps_its_nodes_apart_and_in_order(ax):
    pairs = [(0, 1), (1, 2), (2, 3), (4, 5)]
    graph = ns.Graph.from_edges(pairs, nodes=range(7), directed=True)
    place = plots.graph(graph, ax=ax).collections[-1].get_offsets().data
    assert len(np.unique(place.round(2), axis=0)) == 7
    assert (np.diff(np.linalg.norm(place[:4] - place[0], axis=1)) > 0).all()


def test_a_plot_makes_its_own_figure_and_leaves_the_style_alone(fit):
    import matplotlib.pyplot as plt

    plt.switch_backend("agg")
    before = dict(matplotlib.rcParams)
    figure = ns.plots.fitted(fit).figure
    plt.close(figure)
    assert isinstance(figure, Figure)
    assert dict(matplotlib.rcParams) == before


@pytest.mark.parametrize(
    "name",
    [name for name in plots.__all__ if name not in ("graph", "pit")],
)
def test_the_wrong_kind_of_result_is_refused(name, series):
    with pytest.raises(ns.InputError, match=r"needs|must be"):
        getattr(plots, name)(series)


def test_bad_input_is_named(fit, forecast, series):
    with pytest.raises(ns.InputError, match="nowhere"):
        plots.fitted(fit, "nowhere")
    with pytest.raises(ns.InputError, match="'smooth' or 'threshold'"):
        plots.profile(ns.linearity_test(fit, "drift"))
    with pytest.raises(ns.InputError, match="none of the forecast's dates"):
        plots.forecast(forecast, actual=series[:4])
    with pytest.raises(ns.InputError, match="Matplotlib Axes"):
        plots.fitted(fit, ax=Figure())
