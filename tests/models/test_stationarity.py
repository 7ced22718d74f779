import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from stage_oracles import ring, stage_matrix

import netsim as ns

GRAPH = ring()
NEAR, FAR = (stage_matrix(GRAPH, r, np.zeros(8)) for r in (1, 2))
OWN = pd.Series(np.linspace(0.1, 0.45, 8), GRAPH.labels)


def test_spectral_radius_is_that_of_the_companion_matrix():
    model = ns.GNAR(ar=[OWN, -0.4], network=[[0.5, -0.2], [0.1]])
    first, second = np.diag(OWN) + 0.5 * NEAR - 0.2 * FAR, 0.1 * NEAR - 0.4 * np.eye(8)
    companion = np.block([[first, second], [np.eye(8), np.zeros((8, 8))]])
    assert model.spectral_radius(GRAPH) == pytest.approx(abs(np.linalg.eigvals(companion)).max())
    assert model.is_stationary(GRAPH) is True  # although the absolute values sum to 1.65


def test_spectral_radius_on_a_large_graph():
    graph = ns.graphs.erdos_renyi(400, p=0.03, rng=1)
    model = ns.GNAR(ar=[0.5, 0.2], network=[[0.4], []])
    assert model.spectral_radius(graph) == pytest.approx(np.roots([1, -0.9, -0.2]).max())
    assert model.is_stationary(graph) is False


@pytest.mark.parametrize(
    ("model", "answer"),
    [
        (ns.GNAR(ar=0.5, network=0.5), False),
        (ns.GNARI(intercept=1, ar=0.6, network=[[0.2, 0.19]]), True),
        (ns.GNARI(intercept=1, ar=0.6, network=[[0.3, 0.2]]), False),
        (ns.NGNAR(intercept=1, ar=0.4, network=-0.5), True),
        (ns.NGNAR(intercept=1, ar=0.6, network=-0.5), None),
        (ns.NGNAR(intercept=0.5, ar=0.1, network=0.1, response="exp"), None),
        (ns.NGNAR(intercept=1, ar=-2, network=-1, response="exp"), True),
        (ns.PNAR(intercept=1, ar=0.4, network=-0.5, link="log"), True),
        (ns.PNAR(intercept=1, ar=0.2, network=0.3, nonlinear=ns.InterceptDrift(gamma=1)), True),
        (ns.NAR(intercept=1.5, ar=0.5, network=0.4, nonlinear=ns.InterceptDrift(gamma=1)), None),
        (ns.NAR(ar=0.2, network=0.3, nonlinear=ns.SmoothTransition(alpha=0.4, gamma=1)), True),
        (ns.NAR(ar=0.2, network=0.3, nonlinear=ns.SmoothTransition(alpha=0.6, gamma=0)), None),
    ],
    ids=repr,
)
def test_is_stationary(model, answer):
    assert model.is_stationary(GRAPH) is answer


@pytest.mark.parametrize("kind", [ns.GNAR, ns.GNARI])
def test_stationary_mean(kind):
    z = pd.Series(np.arange(8.0), GRAPH.labels)
    model = kind(intercept=2, ar=[OWN, 0.1], network=[[0.2, 0.1], [0.1]], effects={"z": 0.5})
    system = np.diag(0.9 - OWN) - 0.3 * NEAR - 0.1 * FAR
    mean = model.stationary_mean(GRAPH, {"z": z[::-1]})
    assert_allclose(mean, np.linalg.solve(system, 2 + 0.5 * z))
    series = model.simulate(GRAPH, 10_000, covariates={"z": z}, rng=1)
    batches = series.coarsen(time=250).mean()
    assert (abs(batches.mean("time") - mean.to_numpy()) < 4.5 * batches.std("time") / 40**0.5).all()


def test_an_isolated_node_has_only_its_own_lags():
    graph = ns.Graph.from_edges([("a", "b")], nodes=["a", "b", "c"])
    mean = ns.GNARI(intercept=1, ar=0.5, network=0.25).stationary_mean(graph)
    assert mean.to_dict() == pytest.approx({"a": 4, "b": 4, "c": 2})


@pytest.mark.parametrize(
    ("model", "covariates", "message"),
    [
        (ns.NGNAR(intercept=1, ar=0.2, network=0.2), None, "only for a linear mean"),
        (ns.GNAR(ar=0.7, network=0.4), None, "not stationary"),
        (ns.GNAR(ar=0.2, network=0.4, effects={"z": 1}), None, "lacks 'z'"),
        (
            ns.GNAR(ar=0.2, network=0.4, effects={"z": 1}),
            {"z": pd.Series(np.arange(20.0)).rename_axis("time")},
            "not vary by time",
        ),
    ],
)
def test_an_unknown_mean_is_refused(model, covariates, message):
    with pytest.raises(ns.InputError, match=message):
        model.stationary_mean(GRAPH, covariates)
