"""Plots that compare, those by node, and those of an endemic-epidemic fit."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose
from stage_oracles import ring

import netsim as ns

plots, GRAPH = ns.plots, ring()
SERIES = ns.PNAR(intercept=2.0, network=0.3, ar=0.3).simulate(GRAPH, 60, rng=1)


@pytest.fixture(scope="module")
def fit():
    return ns.PNAR.fit(SERIES[:56], GRAPH)


@pytest.fixture(scope="module")
def epidemic():
    endemic = ns.Rate(season=1, intercept="node")
    return ns.EndemicEpidemic.fit(SERIES, GRAPH, endemic=endemic, period=12, family="poisson")


def drawn(ax, label):
    return next(line for line in ax.lines if line.get_label().startswith(label)).get_ydata()


def test_moran_marks_the_times_outside_its_band(ax):
    result = ns.moran_over_time(SERIES, GRAPH, level=0.6, draws=39, rng=1)
    table = result.table
    assert_allclose(
        drawn(plots.moran_over_time(result, ax=ax), "outside"), table.moran[table.flagged]
    )
    assert ax.collections[0].get_paths()[0].vertices[:, 1].max() == table.upper.max()


def test_several_forecasts_keep_their_names(fit, ax):
    made = {"one": fit.forecast(4, paths=20), "two": ns.NAR.fit(SERIES[:56], GRAPH).forecast(4)}
    plots.forecast(made, "c", history=SERIES, actual=SERIES, ax=ax)
    for name, forecast in made.items():
        assert_allclose(drawn(ax, name), forecast.mean.sel(node="c"))
    with pytest.raises(ns.InputError, match="different times"):
        plots.forecast(made | {"short": fit.forecast(2)}, ax=ax)


def test_mase_stands_over_each_nodes_name(ax):
    result = ns.backtest(SERIES, GRAPH, "pnar", steps=3, paths=5)
    nodes = [text.get_text() for text in plots.mase(result, ax=ax).get_xticklabels()]
    errors = abs(SERIES[-3:] - SERIES[-4]).mean("time") / abs(SERIES[:-3].diff("time")).mean("time")
    assert_allclose(drawn(ax, "naive"), errors.sel(node=nodes))


def test_panels_hold_their_own_nodes_residuals(fit):
    residuals = fit.standardized_residuals.sel(node="b")
    quantiles, bars = (
        plots.by_node(plot, fit, ["e", "b"]).axes[1]
        for plot in (plots.residual_qq, plots.residual_histogram)
    )
    plt.close("all")
    assert quantiles.get_title("left") == "b"
    assert_allclose(quantiles.lines[-1].get_ydata(), np.sort(residuals))
    heights = [bar.get_height() for bar in bars.patches]
    assert_allclose(heights, np.histogram(residuals, len(heights), density=True)[0])


def test_coefficients_line_up_by_name(fit, ax):
    late = ns.PNAR.fit(SERIES[20:], GRAPH, lags=2)
    plots.coefficients({"early": fit, "late": late}, ["ar.L2", "ar.L1"], ax=ax)
    assert_allclose(drawn(ax, "early"), [np.nan, fit.params["ar.L1"]])
    assert_allclose(ax.collections[1].get_segments()[0][:, 1], late.conf_int().loc["ar.L2"])


def test_each_graphs_best_bic_stands_at_its_density(ax):
    graphs = {"ring": GRAPH, "pair": ns.Graph.from_edges([("a", "b")], GRAPH.labels)}
    selection = ns.select(SERIES, graphs, lags=2)
    points = plots.criterion_by_density(selection, graphs, ax=ax).collections[0].get_offsets()
    best = selection.table.groupby("graph").bic.min()
    assert_allclose(
        sorted(points.tolist()), [[g.n_edges / 28, best[n]] for n, g in sorted(graphs.items())]
    )


def test_the_parts_stack_up_to_the_fitted_mean(epidemic, ax):
    top = plots.parts(epidemic, "c", ax=ax).collections[-1].get_paths()[0].vertices
    tops = [top[top[:, 0] == time, 1].max() for time in range(1, 60)]
    assert_allclose(tops, epidemic.fitted.sel(node="c"))


def test_seasons_and_intercepts(epidemic, ax):
    angle, params = np.arange(12) * np.pi / 6, epidemic.params
    wave = params["endemic.sin1"] * np.sin(angle) + params["endemic.cos1"] * np.cos(angle)
    assert_allclose(drawn(plots.seasons(epidemic, ax=ax), "endemic"), np.exp(wave))
    colours = plots.intercepts(epidemic, ax=ax.figure.add_subplot()).collections[-1].get_array()
    assert_allclose(colours, params.filter(like="endemic.intercept"))


@pytest.mark.parametrize(
    "name", ["moran_over_time", "mase", "coefficients", "parts", "seasons", "intercepts"]
)
def test_the_wrong_result_is_refused(name, fit, ax):
    with pytest.raises(ns.InputError, match="this plot needs"):
        getattr(plots, name)(fit, ax=ax)
