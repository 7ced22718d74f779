"""Jobs on several threads."""

import threading

import numpy as np
import pytest
import xarray as xr

import netsim as ns
from netsim import _threads

GRAPH = ns.graphs.erdos_renyi(30, p=0.15, rng=1)
SERIES = ns.PNAR(intercept=1, network=0.3, ar=0.2).simulate(GRAPH, 40, rng=1)


def test_results_keep_their_order_though_a_later_piece_ends_first():
    second_done = threading.Event()

    def work(piece):
        assert piece or second_done.wait(60)
        second_done.set()
        return piece**2

    assert list(_threads.ordered(work, range(30), 2)) == [piece**2 for piece in range(30)]


def test_the_first_error_is_raised_and_the_rest_is_not_begun():
    begun = []

    def work(piece):
        begun.append(piece)
        if piece >= 3:
            raise ValueError(piece)

    with pytest.raises(ValueError, match="3"):
        list(_threads.ordered(work, range(1000), 2))
    assert len(begun) < 20


def test_nested_work_stays_on_its_thread():
    def stays(_):
        inner = _threads.ordered(lambda _: threading.get_ident(), range(3), 2)
        return set(inner) == {threading.get_ident()}

    assert not stays(0)
    assert all(_threads.ordered(stays, range(4), 2))
    with _threads.alone():
        assert stays(0)


@pytest.mark.parametrize("field", [False, True])
def test_a_bootstrap_draws_the_same_and_leaves_its_generator_the_same(field):
    fit = ns.SAR.fit(SERIES[-1].to_pandas(), GRAPH) if field else ns.PNAR.fit(SERIES, GRAPH)

    def drawn(threads):
        rng = np.random.default_rng(1)
        result = ns.parametric_bootstrap(
            fit, lambda f: f.params, draws=12, threads=threads, rng=rng
        )
        return np.append(result.null_distribution, rng.random())

    assert (drawn(1) == drawn(3)).all()


@pytest.mark.parametrize("options", [{}, {"dispersion": 0}, {"dispersion": 0, "stream": 1}])
def test_paths_are_the_same(options):
    fit = ns.PNAR.fit(SERIES, GRAPH)
    one, three = (fit.forecast(8, threads=n, rng=1, **options) for n in (1, 3))
    assert (one.paths == three.paths).all() and (one.upper == three.upper).all()
    assert len(np.unique(one.paths, axis=0)) == 1000


@pytest.mark.parametrize("refit", [True, False])
def test_a_backtest_is_the_same(refit):
    options = {"steps": 2, "origins": 4, "paths": 20, "refit": refit, "rng": 1}
    one, three = (ns.backtest(SERIES, GRAPH, "pnar", threads=n, **options) for n in (1, 3))
    xr.testing.assert_identical(one.details, three.details)


def test_a_study_uses_one_thread():
    def threads_used(fit):
        drawn = ns.parametric_bootstrap(fit, lambda _: threading.get_ident(), draws=4, threads=2)
        return float((drawn.null_distribution != drawn.statistic).sum())

    model = ns.PNAR(intercept=1, network=0.3, ar=0.2)
    study = ns.Study(
        graph=GRAPH, model=model, steps=20, replications=1, seed=1, analyses={"a": threads_used}
    )
    assert study.run(workers=1).a_statistic.item() == 0 < threads_used(ns.PNAR.fit(SERIES, GRAPH))
