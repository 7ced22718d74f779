"""Values of R's GNAR 1.1.4, and the tables of Armbruster and Reinert (2024)."""

import json
import re
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose

import netsim as ns

PATTERNS = [
    list(map(int, word))
    for word in re.findall(
        r"\d+",
        """0 1 2 3 4 5 11 21 22 31 41 51 111 211 311 411 511 221 222 322 422 522 1111 2111 3111 4111
        5111 2211 2221 3221 4221 5221 2222 11111 21111 31111 41111 22111 22211 32211 42211 52211
        22221 22222""",
    )
]
NETWORKS = ["railway", "queen", "hub", "knn11", "knn21", "dnn325", "delaunay", "gabriel"]
NETWORKS += ["relative", "soi", "complete"]
series_at, graph_at = cache(ns.read_series), cache(ns.read_graph)


@pytest.fixture(scope="module")
def reference(shared):
    return json.loads((shared / "reference/gnar.json").read_text())


def fit_case(shared, case, **options):
    series, graph = series_at(shared / case["series"]), graph_at(shared / case["edges"])
    if "nodes" in case:
        graph = graph.with_nodes(ns.read_nodes(shared / case["nodes"]))
    end = len(series) - case.get("holdout", 0)
    options |= {"weights": case["weights"], "per_node": case["alpha"] == "node"}
    return ns.GNAR.fit(series[:end], graph, stages=case["s"], **options), series[end:]


def assert_estimates(fit, case):
    ours = [
        re.sub(r"beta(\d+)\.", r"network.L\1.S", n).replace("alpha", "ar.L") for n in case["names"]
    ]
    assert list(fit.params.index) == ours
    assert_allclose(fit.params, case["coef"], rtol=0, atol=1e-6)
    assert_allclose(fit.std_errors, case["se"], rtol=0, atol=1e-6)


def tolerance(series):
    return 1e-3 if series.endswith("_restricted.csv") else 1e-6


def test_every_case_is_run(reference):
    assert [len(reference[key]) for key in ("fits", "egls", "paper_tables")] == [20, 4, 27]


@pytest.mark.parametrize("number", range(20))
def test_fits_criteria_forecasts_and_scores(shared, reference, number):
    case = reference["fits"][number]
    fit, held_out = fit_case(shared, case)
    assert_estimates(fit, case)
    assert (fit.nobs, fit.sigma) == (case["n_obs"], pytest.approx(case["sigma"], abs=1e-6))
    for name in ("aic", "bic", "loglik"):
        assert getattr(fit, name) == pytest.approx(case[name], abs=tolerance(case["series"]))
    for key in {"forecast", "forecast_significant_only"} & case.keys():
        forecast = fit.forecast(len(case[key]), paths=1, significant_only=key != "forecast")
        assert_allclose(forecast.mean, case[key], rtol=0, atol=1e-6)
    for key in {"forecast", "forecast_significant_only"}:
        if scores := case.get(f"{key}_scores"):
            forecast = fit.forecast(5, paths=1, significant_only=key != "forecast")
            for scale in ("train", "test"):
                ours = ns.score_forecast(forecast, held_out, mase_scale=scale)
                assert ours["mase"] == pytest.approx(scores[f"mase_{scale}_scale"], abs=1e-6)
            errors = held_out - forecast.mean
            scaled = abs(errors) / abs(held_out.diff("time")).mean("time")
            found = [ours["mean_error"], errors.std(ddof=1), scaled.std(ddof=1)]
            names = ["error_mean", "error_sd", "mase_test_scale_sd"]
            assert_allclose(found, [scores[name] for name in names], rtol=0, atol=1e-6)


@pytest.mark.parametrize("number", range(4))
def test_egls(shared, reference, number):
    case = reference["egls"][number]
    method = {"full": "egls", "diagonal": "egls_diagonal"}[case["covariance"]]
    assert_estimates(fit_case(shared, case, method=method)[0], case)


@pytest.mark.parametrize("number", range(27))
def test_irish_tables(shared, reference, number):
    cell = reference["paper_tables"][number]
    series, name = series_at(shared / cell["series"])[:-5], f"edges_{cell['network']}.csv"
    by_label = ns.GNAR.fit(series, graph_at(shared / "data/ireland" / name), stages=cell["s"])
    assert by_label.bic == pytest.approx(cell["bic_by_label"], abs=tolerance(cell["series"]))

    graph = graph_at(shared / "data/ireland/as_fitted" / name)
    weights = "distance" if cell["network"] == "railway" else "equal"
    search = {"lags": 7, "stages": PATTERNS, "common_rows": False, "weights": weights}
    best = ns.select(series, graph, model="gnar", **search)
    assert list(best.stages) == cell["s"]
    for bic in (best.fit.bic, best.table["bic"][0]):
        assert bic == pytest.approx(cell["bic_as_fitted"], abs=tolerance(cell["series"]))
        assert bic == pytest.approx(cell["paper_bic"], abs=0.0051)


@pytest.mark.parametrize(
    ("phase", "network", "stages", "bic"),
    [
        ("series_restricted", "railway", (2, 0, 0, 0, 0, 0, 0), 61.61),
        ("series_unrestricted", "complete", (1, 1, 1, 1, 0, 0, 0), 190.31),
        ("series", "knn21", (1, 1, 1, 1, 0), 194.125),
    ],
)
def test_label_correct_search_picks_other_networks(shared, phase, network, stages, bic):
    folder = shared / "data/ireland"
    graphs = {name: graph_at(folder / f"edges_{name}.csv") for name in NETWORKS}
    series = series_at(folder / f"{phase}.csv")[:-5]
    best = ns.select(series, graphs, model="gnar", lags=7, stages=PATTERNS, common_rows=False)
    assert (best.graph_name, best.stages) == (network, stages)
    assert best.fit.bic == pytest.approx(bic, abs=0.0051)
    assert np.all(np.diff(best.table["bic"].dropna()) >= 0)
