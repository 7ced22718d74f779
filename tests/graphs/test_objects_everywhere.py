"""Every function that takes a graph or a series gives the same answer for another library's."""

import pickle

import igraph
import libpysal
import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import netsim as ns
from netsim.lab.analyses import Linearity

pytestmark = pytest.mark.filterwarnings("error::netsim.DataWarning")

PAIRS = [tuple(pair) for pair in ("ba", "ac", "cf", "fe", "ed", "af")]
GRAPH = ns.Graph.from_edges(PAIRS)
MODEL = ns.NAR(intercept=1, network=0.3, ar=0.2)
VALUES = np.random.default_rng(1).poisson(4, (30, 6))
WIDE = pd.DataFrame(VALUES, pd.RangeIndex(30, name="time"), GRAPH.labels)
LONG = WIDE.stack().rename("cases")

# Each lists its nodes in another order than GRAPH, except those that go by position.
GRAPHS = {
    "networkx": lambda: nx.Graph(PAIRS[::-1]),
    "igraph": lambda: igraph.Graph.TupleList(PAIRS[::-1]),
    "libpysal": lambda: libpysal.weights.W(nx.to_dict_of_lists(nx.Graph(PAIRS[::-1]))),
    "edge table": lambda: pd.DataFrame(PAIRS[::-1], columns=["From", "To"]),
    "labelled matrix": lambda: nx.to_pandas_adjacency(nx.Graph(PAIRS[::-1])),
}
SERIES = {
    "long": lambda: LONG.reset_index(),
    "stacked": lambda: LONG,
    "arrow": lambda: pa.table(LONG.reset_index()),
    "dataset": lambda: xr.DataArray(WIDE).T.to_dataset(name="cases"),
    "columns": lambda: WIDE.to_dict("list"),
}
BOTH = [
    *((lambda: WIDE, graph) for graph in GRAPHS.values()),
    *((series, lambda: GRAPH) for series in SERIES.values()),
    (lambda: VALUES, lambda: GRAPH.adjacency),
    (lambda: VALUES.tolist(), lambda: GRAPH.adjacency.toarray()),
]
ON_SERIES = {
    "PNAR": lambda y, g: ns.PNAR.fit(y, g).params,
    "GNAR": lambda y, g: ns.GNAR.fit(y, g, stages=[2]).params,
    "GNARI": lambda y, g: ns.GNARI.fit(y, g).params,
    "NGNAR": lambda y, g: ns.NGNAR.fit(y, g).params,
    "linearity": lambda y, g: ns.linearity_test(ns.NAR.fit(y, g), "drift").statistic,
    "select": lambda y, g: ns.select(y, g, model="gnar", lags=1, stages=2).to_pandas()["bic"],
    "backtest": lambda y, g: ns.backtest(y, g, "gnar", paths=10, rng=1).to_pandas()["rmse"],
    "nacf": lambda y, g: ns.nacf(y, g, 2, 2),
    "ljung_box": lambda y, g: ns.ljung_box(y, g).statistic,
    "moran_over_time": lambda y, g: ns.moran_over_time(y, g, draws=1).to_pandas()["moran"],
}
ON_VALUES = {
    "ljung_box": lambda x, g: ns.ljung_box(x, g).statistic,
    "moran": lambda x, g: ns.moran_test(x, g).pvalue,
    "farber": lambda x, g: ns.farber_test(x, g, draws=1).statistic,
    "SAR": lambda x, g: ns.SAR.fit(x, g).params,
}
ROW = pd.Series([1.0, 2, 5, 3, 6, 8], GRAPH.labels, name="x")


@pytest.mark.parametrize("name", ON_SERIES)
def test_functions_of_a_series(name):
    expected = ON_SERIES[name](WIDE, GRAPH)
    for series, graph in BOTH:
        assert_allclose(ON_SERIES[name](series(), graph()), expected, rtol=1e-7, atol=1e-9)


@pytest.mark.parametrize("name", ON_VALUES)
def test_functions_of_a_value_for_each_node(name):
    expected, turned = ON_VALUES[name](ROW, GRAPH), ROW[::-1]
    forms = [
        *(turned.to_dict(), turned.to_frame(), turned.reset_index(), xr.DataArray(turned)),
        *(turned.rename_axis(None).to_frame(), pa.table(turned.reset_index())),
        *(xr.DataArray(turned).to_dataset(), ROW.tolist(), ROW.to_numpy()[:, None]),
    ]
    cases = [(form, GRAPH) for form in forms] + [(ROW, graph()) for graph in GRAPHS.values()]
    for values, graph in cases:
        assert_allclose(ON_VALUES[name](values, graph), expected, rtol=1e-6)


def test_a_table_of_several_variables_is_not_taken_for_a_series():
    with pytest.raises(ns.InputError, match="pick one of the columns 'x', 'y'"):
        ns.ljung_box(ROW.to_frame().assign(y=1), GRAPH)


@pytest.mark.parametrize("name", GRAPHS)
def test_functions_of_a_graph(name):
    foreign = GRAPHS[name]()
    own = ns.graphs.as_graph(foreign)
    assert own.subgraph(GRAPH.labels) == GRAPH
    assert MODEL.simulate(foreign, 5, rng=1).equals(MODEL.simulate(own, 5, rng=1))
    assert ns.SAR().simulate(foreign, rng=1).equals(ns.SAR().simulate(own, rng=1))
    assert MODEL.spectral_radius(foreign) == pytest.approx(0.5)
    assert_allclose(ns.graphs.summary(foreign), ns.graphs.summary(GRAPH))


def study_of(name):
    graph = {**GRAPHS, "sparse": lambda: GRAPH.adjacency}[name.removeprefix("own ")]()
    graph = ns.graphs.as_graph(graph) if name.startswith("own ") else graph
    analyses = {"drift": Linearity("drift")}
    study = ns.Study(graph=graph, model=MODEL, steps=20, replications=2, analyses=analyses)
    return study.run(workers=1, progress=False)["drift_statistic"]


@pytest.mark.parametrize("name", [*GRAPHS, "sparse"])
def test_a_study(name):
    assert np.isfinite(study_of(name)).all()
    assert study_of(name).equals(study_of(f"own {name}"))


@pytest.mark.parametrize(
    "compute",
    [
        lambda: ns.ljung_box(ROW, GRAPH),
        lambda: ns.moran_test(ROW, GRAPH),
        lambda: ns.farber_test(ROW, GRAPH),
        lambda: ns.moran_over_time(WIDE, GRAPH, draws=9),
        lambda: ns.SAR.fit(ROW, GRAPH),
        lambda: ns.check_residuals(ns.NAR.fit(WIDE, GRAPH), draws=9),
        lambda: ns.parametric_bootstrap(ns.NAR.fit(WIDE, GRAPH), lambda fit: fit.sigma, draws=9),
        lambda: ns.parametric_bootstrap(ns.NAR.fit(WIDE, GRAPH), lambda fit: fit.params, draws=9),
    ],
)
def test_results_convert_to_pandas_and_pickle(compute):
    result = compute()
    copy = pickle.loads(pickle.dumps(result))
    assert repr(copy) == repr(result)
    assert copy.to_pandas().equals(result.to_pandas())
    assert "pvalue" in copy.to_pandas()
