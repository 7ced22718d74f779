import naive
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import netsim as ns
from netsim import testing
from netsim.estimation.rows import Inputs
from netsim.models.simulation import Simulation

GRAPH = ns.graphs.erdos_renyi(20, p=0.3, rng=1)
LINEAR = {"intercept": 1.0, "network": 0.3, "ar": 0.2}


@given(testing.graphs(weighted=False, max_nodes=12), testing.models(), st.integers(0))
def test_each_steps_mean_follows_the_equations(graph, model, seed):
    path, means = np.empty((2, 25, graph.n_nodes))
    Simulation(model._process, Inputs(graph, 25, {}), burn_in=5).fill(
        np.random.default_rng(seed), path, means
    )
    expected = naive.conditional_mean(model, graph, path)
    np.testing.assert_allclose(means[model.lags :], expected, rtol=1e-11, atol=1e-12)


@given(testing.graphs(), testing.models(["pnar", "nar"], linear=True), st.floats(0, 3))
def test_a_form_without_effect_gives_the_linear_path_draw_for_draw(graph, model, gamma):
    linear = model.simulate(graph, 30, burn_in=10, rng=1)
    for form in (
        ns.InterceptDrift(gamma=0),
        ns.SmoothTransition(alpha=[0] * model.lags, gamma=gamma),
        ns.Threshold(alpha=[0] * (2 * model.lags + 1), gamma=gamma),
    ):
        assert model.replace(nonlinear=form).simulate(graph, 30, burn_in=10, rng=1).equals(linear)


@given(testing.graphs(), testing.models(["pnar", "nar"], linear=True))
def test_nested_models_give_the_same_path(graph, model):
    fields = model._settings() | {"network": [[lag] for lag in np.atleast_1d(model.network)]}
    wider = ns.NGNAR(**fields, response="identity") if model.counts else ns.GNAR(**fields)
    assert wider.simulate(graph, 30, rng=1).equals(model.simulate(graph, 30, rng=1))


def test_a_series_is_labelled_and_depends_only_on_rng():
    model, before = ns.PNAR(**LINEAR), np.random.get_state()[1].copy()  # noqa: NPY002
    y = model.simulate(GRAPH, steps=7, rng=2)
    assert y.sizes == {"time": 7, "node": 20}
    assert y.dtype == np.int64
    assert list(y.node) == list(GRAPH.labels)
    assert y.identical(model.simulate(GRAPH, 7, rng=np.random.default_rng(2)))
    assert not y.equals(model.simulate(GRAPH, 7, rng=3))
    np.testing.assert_array_equal(np.random.get_state()[1], before)  # noqa: NPY002


def test_editing_one_series_leaves_the_next_alone():
    model = ns.PNAR(**LINEAR)
    first = model.simulate(GRAPH, 5, rng=1)
    kept = first.copy(deep=True)
    first[:] = -1
    first.attrs["edited"] = first.time.attrs["edited"] = 1
    first["node"] = first.node + 100
    assert model.simulate(GRAPH, 5, rng=1).identical(kept)


def test_a_repeated_call_follows_each_changed_argument():
    model, other = ns.PNAR(**LINEAR), ns.graphs.erdos_renyi(GRAPH.n_nodes, rng=9)
    for changed in ({"graph": other}, {"steps": 6}, {"burn_in": 1}, {"start": "linear"}):
        usual = {"graph": GRAPH, "steps": 5, "burn_in": 0, "rng": 1}
        model.simulate(**usual)
        assert model.simulate(**usual | changed).equals(model.replace().simulate(**usual | changed))


def test_the_random_streams_are_those_of_their_version():
    """Stored runs of stream 1 are extended on it. `test_streams.py` holds stream 2's counts."""
    staged = LINEAR | {"network": [[0.3]]}
    models = [
        ns.PNAR(**LINEAR),
        ns.PNAR(**LINEAR | {"intercept": 30}, dispersion=0.1),
        ns.PNAR(**LINEAR, copula=ns.GaussianCopula(0.5, structure="toeplitz")),
        ns.PNAR(**LINEAR, copula=ns.StudentCopula(0.5, dof=4)),
        ns.PNAR(**LINEAR, copula=ns.ClaytonCopula(1)),
        ns.NAR(**LINEAR, sigma=100),
        ns.GNARI(**staged),
    ]
    totals = [round(float(m.simulate(GRAPH, 500, rng=1, stream=1).sum())) for m in models]
    assert totals == [19993, 600715, 19294, 19166, 21099, 16285, 19762]


@pytest.mark.parametrize("dof", [None, 5])
def test_additive_noise_has_its_law_and_sigma(dof):
    model = ns.NAR(**LINEAR, sigma=2.0, dof=dof)
    y = model.simulate(GRAPH, 10_000, rng=1).values
    noise = y[1:] - naive.conditional_mean(model, GRAPH, y)
    naive.assert_law([noise], stats.t(5, scale=2 * np.sqrt(3 / 5)) if dof else stats.norm(0, 2))


@pytest.mark.parametrize("weighted", [False, True])
def test_gnari_draws_follow_the_convolution(weighted):
    adjacency = np.eye(9, k=1) + np.eye(9, k=3) * (3 if weighted else 1)
    graph, start = ns.Graph(adjacency + adjacency.T), np.array([4, 9, 0, 2, 7, 30, 1, 3, 5])
    model = ns.GNARI(intercept=1.5, ar=0.6, network=[[0.3]])
    sampler, rng = model._sampler(graph, 1, burn_in=0, start=start), np.random.default_rng(1)
    draws = np.concatenate([sampler(rng) for _ in range(10_000)])
    raw, support = naive.stage_matrix(graph), np.arange(80)
    chances = 0.6 * np.eye(9) + 0.3 * raw / raw.sum(axis=1, keepdims=True)
    for node, counts in enumerate(draws.T):
        mass = stats.poisson.pmf(support, 1.5)
        for trials, chance in zip(start, chances[node], strict=True):
            mass = np.convolve(mass, stats.binom.pmf(support, trials, chance))[:80]
        naive.assert_frequencies(np.bincount(counts, minlength=80), mass)
    assert draws[:, 5].var() < 0.6 * draws[:, 5].mean()  # the ratio is 0.49, give or take 0.01


def test_gnari_counts_near_700_have_the_right_mean_and_variance():
    model = ns.GNARI(intercept=210, ar=0.4, network=[[0.3]])
    y = model.simulate(GRAPH, 3000, rng=1).values
    raw = naive.stage_matrix(GRAPH)
    chances = 0.4 * np.eye(20) + 0.3 * raw / raw.sum(axis=1, keepdims=True)
    variance = 210 + y[:-1] @ (chances * (1 - chances)).T
    z = (y[1:] - naive.conditional_mean(model, GRAPH, y)) / np.sqrt(variance)
    assert abs(y.mean() - 700) < 2
    assert abs(z.mean()) < naive.Z / np.sqrt(z.size)
    assert abs(z.var() - 1) < naive.Z * np.sqrt(2 / z.size)


def test_the_linear_start_is_the_linear_parts_stationary_law():
    graph = ns.graphs.erdos_renyi(20_000, p=0, rng=1)
    model = ns.NAR(intercept=1.5, network=0, ar=0.9)
    first = model.simulate(graph, 1, burn_in=0, start="linear", rng=1)
    naive.assert_law([first], stats.norm(15, 1 / np.sqrt(1 - 0.81)))
    from_mean = model.simulate(graph, 1, burn_in=0, rng=1)
    naive.assert_law([from_mean], stats.norm(15, 1))


def test_the_linear_start_shows_the_passage_to_the_new_level():
    model = ns.NAR(
        intercept=1.5, network=0.4, ar=0.5, sigma=0, nonlinear=ns.InterceptDrift(gamma=1)
    )
    passage = model.simulate(GRAPH, 200, burn_in=0, start="linear", rng=1).values[:, 0]
    level = (np.sqrt(61) - 1) / 2  # solves 0.1 y = 1.5 / (1 + y)
    np.testing.assert_allclose(passage[[0, 1, -1]], [15, 1.5 / 16 + 0.9 * 15, level], rtol=1e-6)
    np.testing.assert_allclose(model.simulate(GRAPH, 1, start="linear", rng=1), level, rtol=1e-6)


def test_the_linear_start_gives_a_linear_row_for_each_lag():
    linear = ns.NAR(intercept=1.5, network=[0.2, 0.1], ar=[0.3, 0.2])
    plain, drifting = (
        model.simulate(GRAPH, 3, burn_in=0, start="linear", rng=1).values
        for model in (linear, linear.replace(nonlinear=ns.InterceptDrift(gamma=1)))
    )
    np.testing.assert_array_equal(drifting[:2], plain[:2])
    assert (drifting[2] < plain[2]).all()


def test_rows_of_data_start_a_path_by_label():
    graph = ns.Graph.from_edges([("a", "b")], directed=True)
    model = ns.NAR(intercept=0, network=[1, 0], ar=[0, 0.5], sigma=0)
    start = pd.DataFrame({"b": [99, 4, 10], "a": [99, 2, 0]})
    y = model.simulate(graph, 1, burn_in=0, start=start, rng=1)
    assert y.isel(time=0).to_series().to_dict() == {"a": 11, "b": 2}
    np.testing.assert_array_equal(model.simulate(graph, 1, burn_in=0, start=4, rng=1), [[6, 2]])


@pytest.mark.parametrize(
    "model",
    [
        ns.PNAR(intercept=1, network=0.7, ar=0.5),
        ns.PNAR(intercept=1, network=0.7, ar=0.5, dispersion=0.1),
        ns.PNAR(intercept=1, network=0.7, ar=0.5, link="log"),
        ns.PNAR(intercept=1, network=0.7, ar=0.5, copula=ns.GaussianCopula(0.5)),
        ns.NAR(intercept=1, network=0.7, ar=0.5),
        ns.GNAR(network=[[-0.7]], ar=-0.5),
        ns.GNARI(intercept=1, network=[[0.7]], ar=0.5),
        ns.NGNAR(intercept=1, network=[[0.7]], ar=0.5),
        ns.NGNAR(intercept=0.5, network=[[0.2]], ar=0.2, response="exp"),
    ],
    ids=repr,
)
def test_an_exploding_path_names_its_step(model):
    with pytest.raises(ns.ExplosionError, match=r"exploded at step \d+ of 1000"):
        model.simulate(GRAPH, 1000, burn_in=0, rng=1)


@pytest.mark.parametrize(
    ("work", "message"),
    [
        (lambda: ns.PNAR(intercept=1, network=-0.1, ar=0.2), "network is negative"),
        (lambda: ns.PNAR(intercept=np.nan, network=0.1, ar=0.2), "finite"),
        (lambda: ns.PNAR(**LINEAR, link="log", nonlinear=ns.InterceptDrift(gamma=1)), "link='log'"),
        (lambda: ns.PNAR(**LINEAR, nonlinear=ns.Threshold(alpha=[1], gamma=1)), "3 values"),
        (lambda: ns.PNAR(**LINEAR, nonlinear=ns.InterceptDrift(gamma=1, delay=2)), "delay"),
        (lambda: ns.PNAR(**LINEAR, nonlinear=ns.SmoothTransition(alpha=-1, gamma=1)), "negative"),
        (lambda: ns.PNAR(**LINEAR).simulate(GRAPH, 0), "steps"),
        (lambda: ns.PNAR(**LINEAR).simulate(GRAPH, 10**9), "at most 100,000,000"),
        (lambda: ns.PNAR(**LINEAR).simulate(GRAPH, 5, rng=-1), "rng"),
        (lambda: ns.PNAR(**LINEAR).simulate(GRAPH, 5, start="lineer"), "did you mean 'linear'"),
        (lambda: ns.PNAR(**LINEAR).simulate(GRAPH, 5, start=np.ones((1, 3))), "20 nodes"),
        (lambda: ns.PNAR(**LINEAR).simulate(GRAPH, 5, start=np.full(20, 0.5)), "not a count"),
        (lambda: ns.PNAR(**LINEAR, effects={"z": 1}).simulate(GRAPH, 5), "'z'"),
        (lambda: ns.NAR(network=1, ar=1).simulate(GRAPH, 5, start="linear"), "stationary"),
        (
            lambda: ns.NAR(**LINEAR).simulate(ns.graphs.erdos_renyi(10**5, p=0, rng=1), 10**8),
            "100,000 nodes needs 80,000.0 GB",
        ),
    ],
)
def test_bad_settings_are_refused(work, message):
    with pytest.raises(ns.InputError, match=message):
        work()
