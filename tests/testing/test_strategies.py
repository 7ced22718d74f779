import subprocess
import sys

import numpy as np
import pytest
from hypothesis import Phase, find, given, settings
from hypothesis import strategies as st
from scipy.sparse.csgraph import connected_components

import netsim as ns
from netsim import testing

quick = settings(max_examples=settings().max_examples // 2)
search = settings(max_examples=500, derandomize=True, phases=[Phase.generate])
PATH = ns.Graph.from_edges([("a", "b"), ("b", "c")])


@quick
@given(testing.graphs(min_nodes=3, max_nodes=6, connected=True))
def test_connected_graphs_are_so_in_both_directions(graph):
    assert 3 <= graph.n_nodes <= 6
    assert connected_components(graph.adjacency, connection="strong")[0] == 1


@quick
@given(testing.graphs(min_nodes=1, directed=False, weighted=False))
def test_graphs_keep_to_what_is_asked(graph):
    assert not graph.directed
    assert not graph.weighted


@pytest.mark.parametrize(
    "wanted",
    [
        lambda graph: graph.n_edges == 0,
        lambda graph: graph.n_edges > 0 and graph.degrees.min() == 0,
        lambda graph: graph.degrees.min() == graph.n_nodes - 1 > 2,
        lambda graph: graph.directed and graph.weighted,
        lambda graph: "007" in graph.labels,
    ],
)
def test_graphs_reach_the_corners(wanted):
    assert wanted(find(testing.graphs(), wanted, settings=search))


def test_the_largest_graphs_can_be_drawn():
    large = testing.graphs(min_nodes=100, connected=True, weighted=True)
    assert find(large, lambda graph: graph.n_edges > 150, settings=search).n_nodes == 100


@pytest.mark.parametrize("family", [ns.PNAR, ns.NAR, ns.GNAR, "gnari", "ngnar"])
@quick
@given(data=st.data())
def test_every_family_is_stationary_and_simulates(family, data):
    y, graph, model = data.draw(testing.samples(model=testing.models(family, max_lags=3)))
    assert model.kind == getattr(family, "kind", family)
    assert model.is_stationary(graph) is True
    assert list(y.indexes["node"]) == list(graph.labels)
    assert 30 <= y.sizes["time"] <= 60
    assert np.isfinite(y).all()


@quick
@given(testing.models(linear=True, independent=True))
def test_linear_models_have_a_stationary_mean(model):
    assert np.isfinite(model.stationary_mean(PATH)).all()
    assert not any(getattr(model, name, None) for name in ("copula", "dispersion", "dof"))


@pytest.mark.parametrize(
    "wanted",
    [
        lambda model: isinstance(model.nonlinear, ns.Threshold) and not model.nonlinear.is_linear,
        lambda model: isinstance(model.copula, ns.ClaytonCopula),
        lambda model: model.link == "log" and model.params.min() < 0,
    ],
)
def test_models_reach_the_corners(wanted):
    assert wanted(find(testing.models("pnar"), wanted, settings=search))


def test_series_may_have_gaps():
    gappy = testing.series(PATH, ns.NAR(network=0.2, ar=0.1), min_steps=40, missing=True)
    y = find(gappy, lambda y: bool(y.isnull().any()), settings=search)
    assert y.isnull().mean() <= 0.1
    assert list(y.indexes["node"]) == ["a", "b", "c"]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: testing.graphs(min_nodes=5, max_nodes=4), "max_nodes must be at least 5"),
        (lambda: testing.models("pnr"), "did you mean 'pnar'"),
        (lambda: testing.models([]), "at least one"),
        (lambda: testing.samples(model=ns.PNAR), "a model or a strategy"),
    ],
)
def test_bad_arguments_are_refused_at_once(call, message):
    with pytest.raises(ns.InputError, match=message):
        call()


def test_without_hypothesis_the_extra_is_named():
    program = "import sys; sys.modules['hypothesis'] = None; import netsim.testing as t; t.graphs()"
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert "InputError" in done.stderr
    assert "pip install '.[testing]'" in done.stderr
