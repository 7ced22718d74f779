"""Each fast way to an estimate against the plain one."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import netsim as ns
from netsim.estimation import arrow, passes, regression
from netsim.models.means import expansion, profile

GRAPH = ns.graphs.erdos_renyi(30, p=0.15, rng=1)
ONE = {"intercept": 1.0, "network": 0.3, "ar": 0.2}
SPARSE = {"intercept": 0.05, "network": 0.3, "ar": 0.5}
FORMS = {
    "drift": ns.InterceptDrift(gamma=0.7),
    "smooth": ns.SmoothTransition(alpha=0.6, gamma=0.3),
    "threshold": ns.Threshold(alpha=[0.5, 0.2, 0.1], gamma=1.5),
}


def searched_in_full(monkeypatch, fit):
    """With every γ fitted from a cold start, and Brent's method for the top."""
    guess = expansion.Expansion.at
    with monkeypatch.context() as patch:
        patch.setattr(
            expansion.Expansion, "at", lambda e, g: guess(e, g)._replace(doubt=g * 0 + np.inf)
        )
        patch.setattr(profile, "_WORTH_A_PASS", np.inf)
        patch.setattr(profile._Search, "peak", lambda *_: None)
        return fit.refit(fit.series)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("data", ["linear", "curved", "sparse", "real"])
@pytest.mark.parametrize("seeds", [[0], pytest.param(range(1, 9), marks=pytest.mark.slow)])
def test_the_screened_search_finds_the_full_searchs_estimate(monkeypatch, form, data, seeds):
    model = {
        "linear": ns.PNAR(**ONE),
        "curved": ns.PNAR(**ONE, nonlinear=FORMS[form], copula=ns.GaussianCopula(0.3)),
        "sparse": ns.PNAR(**SPARSE, dispersion=1.0),
        "real": ns.NAR(**ONE, nonlinear=FORMS[form]),
    }[data]
    for seed in seeds:
        y = model.simulate(GRAPH, [200, 30, 600][seed % 3], rng=seed)
        fit = type(model).fit(y, GRAPH, 1 + seed % 2, nonlinear=form)
        full = searched_in_full(monkeypatch, fit)
        assert fit.loglik == pytest.approx(full.loglik, abs=1e-6)
        assert_allclose(fit.fitted, full.fitted, atol=1e-3)
        assert form != "threshold" or fit.params["gamma"] == full.params["gamma"]


@pytest.mark.slow
@pytest.mark.parametrize("form", FORMS)
def test_the_screened_search_holds_on_influenza(monkeypatch, flu, form):
    fit = ns.PNAR.fit(flu.series, flu.graph, nonlinear=form)
    assert_allclose(fit.params, searched_in_full(monkeypatch, fit).params, rtol=1e-4, atol=1e-8)


@pytest.mark.parametrize("form", ["smooth", "threshold"])
def test_the_expansion_of_least_squares_is_the_profile(form):
    y = ns.NAR(**ONE, nonlinear=FORMS[form]).simulate(GRAPH, 60, rng=1)
    whole = ns.NAR.fit(y, GRAPH, 2, nonlinear=form)._estimate.regression
    search, grid = profile._Search(whole, whole.constraints()), np.array([1.0, 1.5, 2.0, 2.5])
    for _ in range(2):  # about the linear fit, and then about the best
        guess = expansion.Expansion(search.mean, search.linear, search.best, grid).at(grid)
        heights = [search.height(gamma) for gamma in grid]
        assert (abs(guess.height - heights) < guess.doubt).all()
        assert guess.doubt.max() < 0.1 * np.ptp(heights)


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (ns.PNAR(**SPARSE), {"per_node": "intercept"}),
        (ns.PNAR(intercept=0.2, network=0.55, ar=0.55), {"per_node": "intercept"}),
        (ns.PNAR(**ONE), {"per_node": True, "stationary": False}),
        (ns.GNARI(**SPARSE), {"per_node": "intercept"}),
    ],
    ids=["bounds", "stationarity", "own lags", "squares"],
)
def test_the_arrows_step_under_constraints_is_the_dense_one(monkeypatch, model, options):
    y = model.simulate(GRAPH, 40, burn_in=0, start=1, rng=1)
    with monkeypatch.context() as patch:
        patch.setattr(ns.limits, "PARAMETERS", 5)  # so that no step can form H
        fit = type(model).fit(y, GRAPH, **options)
    monkeypatch.setattr(arrow.Arrow, "newton", lambda *_: None)
    dense = type(model).fit(y, GRAPH, **options)
    assert fit.converged
    assert fit.binding == dense.binding != ()
    assert ("<= 1" in fit.binding[-1]) == (model.ar == 0.55)
    assert_allclose(fit.params, dense.params, atol=1e-6)


@pytest.mark.parametrize("per_node", [False, "intercept"])
def test_threads_change_no_number(monkeypatch, per_node):
    y = ns.PNAR(**ONE).simulate(GRAPH, 100, rng=1)
    whole = ns.PNAR.fit(y, GRAPH, per_node=per_node)
    monkeypatch.setattr(regression, "_KEPT_NUMBERS", 0)
    monkeypatch.setattr(passes, "LARGE", 0)
    one, three = (ns.PNAR.fit(y, GRAPH, per_node=per_node, threads=n) for n in (1, 3))
    assert_array_equal(one.to_pandas(), three.to_pandas())
    pd.testing.assert_frame_equal(one.to_pandas(), whole.to_pandas(), atol=1e-6)
    with pytest.raises(ns.InputError, match="threads"):
        ns.PNAR.fit(y, GRAPH, threads=0)
