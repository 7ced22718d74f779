"""A huge series of counts is kept as small whole numbers, which changes no result."""

import pickle
import tracemalloc

import numpy as np
import pytest

import netsim as ns
from netsim.estimation import packed

GRAPH = ns.graphs.erdos_renyi(1500, p=0.004, rng=1)


def results(model, series, **options):
    fit = model.fit(series, GRAPH, **options)
    found = [fit.params, fit.std_errors, fit.conf_int(), fit.loglik, fit.series, fit.residuals]
    found += [fit.simulate(rng=1), fit.forecast(2, paths=5, rng=1).paths]
    found += [pickle.loads(pickle.dumps(fit)).params]
    for against in ("drift", "smooth", "threshold") if model is ns.PNAR and not options else ():
        found.append(ns.linearity_test(fit, against, grid=5, draws=19, rng=1).statistic)
    return found


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("intercept", "model", "options"),
    [
        (25, ns.PNAR, {}),  # the sums pass a byte
        pytest.param(200, ns.PNAR, {"lags": 2}, marks=pytest.mark.slow),  # the counts pass a byte
        pytest.param(1, ns.PNAR, {"link": "log"}, marks=pytest.mark.slow),
        pytest.param(1, ns.GNARI, {"stages": [2]}, marks=pytest.mark.slow),
    ],
)
def test_no_result_changes(intercept, model, options, monkeypatch):
    series = ns.PNAR(intercept=intercept, network=0.3, ar=0.2).simulate(GRAPH, 30, rng=1)
    expected = results(model, series, **options)
    monkeypatch.setattr(packed, "_HUGE", 0)
    for ours, theirs in zip(results(model, series, **options), expected, strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-9, atol=1e-12)


def test_a_fit_and_davies_bound_take_less_memory_than_the_series(monkeypatch):
    series = ns.PNAR(intercept=1, network=0.3, ar=0.2).simulate(GRAPH, 1500, rng=1)
    monkeypatch.setattr(packed, "_HUGE", 0)
    monkeypatch.setattr("netsim.estimation.regression._KEPT_NUMBERS", 0)
    for length in (30, len(series)):  # the first loads the kernels
        tracemalloc.start()
        ns.linearity_test(ns.PNAR.fit(series[:length], GRAPH), "smooth", method="davies", grid=9)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert peak < series.nbytes
