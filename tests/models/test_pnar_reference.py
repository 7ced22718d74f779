"""Values of R's PNAR 1.7, and of a plain NumPy statement of the method where R differs."""

import json

import numpy as np
import pytest

import netsim as ns


def near(expected):
    return pytest.approx(expected, rel=1e-5, abs=1e-7)


@pytest.fixture(scope="module")
def cases(shared):
    return json.loads((shared / "reference" / "pnar.json").read_text())["cases"]


@pytest.fixture(scope="module", params=range(5))
def case(request, cases, shared):
    case = cases[request.param]
    folder = shared / "data" / case["data"]
    series, graph = ns.read_series(folder / "series.csv"), ns.read_graph(folder / "edges.csv")
    covariates = (
        ns.read_nodes(folder / "nodes.csv")[names] if (names := case["covariates"]) else None
    )
    return case, lambda **more: ns.PNAR.fit(
        series, graph, lags=case["lags"], covariates=covariates, **more
    )


def test_fits(case):
    expected, fit_with = case
    settings = {
        "linear": {},
        "log_unconstrained": {"link": "log", "stationary": False},
        "log_constrained": {"link": "log"},
    }
    for name in settings.keys() & expected.keys():
        fit = fit_with(**settings[name])
        assert fit.converged
        assert any("<= 1" in bound for bound in fit.binding) == (name == "log_constrained")
        for field, value in expected[name].items():
            assert np.asarray(getattr(fit, field)).tolist() == near(value), (name, field)


def test_drift_and_davies(case):
    expected, fit_with = case
    drift, smooth = (
        ns.linearity_test(fit_with(), form, method=method, delay=expected["delay"])
        for form, method in (("drift", "chi2"), ("smooth", "davies"))
    )
    assert (drift.statistic, drift.sign) == (near(expected["drift"]["statistic"]), -1)
    assert drift.pvalue == pytest.approx(expected["drift"]["pvalue"], rel=1e-5)
    assert smooth.statistic == near(expected["smooth"]["statistic"])
    assert smooth.pvalue == near(expected["smooth"]["davies"])


@pytest.mark.parametrize("method", ["bootstrap", "published_bootstrap"])
@pytest.mark.parametrize("against", ["smooth", "threshold"])
def test_bootstraps(case, against, method):
    expected, fit_with = case
    ours, draws = expected["ours"][against], 4999
    test = ns.linearity_test(
        fit_with(), against, method=method, delay=expected["delay"], draws=draws, rng=1
    )
    assert test.gamma == near(ours["gamma"])
    assert test.statistic == near((ours | expected.get(against, {}))["statistic"])
    p = max(ours[method], 1 / (draws + 1))
    assert abs(test.pvalue - p) <= 4 * np.sqrt(p * (1 - p) * (1 / draws + 1 / 19_999))


def test_wind(cases, shared):
    expected, folder = cases[5]["ours"], shared / "data" / "wind"
    fit = ns.NAR.fit(ns.read_series(folder / "series.csv"), ns.read_graph(folder / "edges.csv"))
    assert list(fit.params) == near(expected["params"])
    assert list(fit.std_errors) == near(expected["std_errors"])
    assert fit.sigma**2 == near(expected["sigma2"])
    assert ns.linearity_test(fit, "drift").statistic == near(expected["drift"])
    smooth = ns.linearity_test(fit, "smooth")
    assert smooth.statistic == near(expected["smooth"]["statistic"])
    assert smooth.gamma == near(expected["smooth"]["gamma"])
    assert smooth.pvalue == pytest.approx(expected["smooth"]["davies"], rel=1e-5, abs=0)


def test_the_bundled_flu_data(flu):
    fit = ns.PNAR.fit(flu.series, flu.graph, lags=2, covariates=flu.nodes[["population"]])
    smooth = ns.linearity_test(fit, "smooth")
    assert ns.linearity_test(fit, "drift").statistic == near(7.231801)
    assert smooth.statistic == pytest.approx(35.07391, abs=1e-5)
    assert smooth.pvalue == pytest.approx(9.076e-08, rel=1e-4, abs=0)
    assert ns.linearity_test(fit, "threshold", rng=1).statistic == near(49.06505)
    refined = ns.linearity_test(fit, "smooth", refine=True)
    assert refined.statistic == pytest.approx(35.07402, abs=1e-5)
