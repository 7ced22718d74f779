"""Every model and analysis in a study gives what the public functions give."""

import json

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from study_cases import drift_study, field_study, run

import netsim as ns
from netsim.lab.analyses import Farber, Fit, Forecast, Linearity, LjungBox, Moran, Selection
from netsim.lab.replicate.streams import Stream
from netsim.report.tables import study_text

STAGED = {"intercept": 1.0, "ar": [0.2, 0.1], "network": [[0.2, 0.1], [0.1]]}
BY_NODE = pd.Series(np.linspace(0.1, 0.4, 20))
PNAR = ns.PNAR(intercept=1, network=0.3, ar=0.2)


def one(model, analysis, **changes):
    """The stored results of one replicate, its replay, and the generator of its analysis."""
    settings = {"model": model, "analyses": {"a": analysis}, "sweep": {}, "replications": 1}
    field = isinstance(model, ns.SAR | ns.MovingAverage)
    study = (field_study if field else drift_study)(**settings | changes)
    results = run(study)
    assert json.loads(results.a_reason.messages) == []
    assert "0 failed" in study_text(results)
    rng = Stream(study._design().cells[0].analysis_keys["a"]).at(0)
    return results.isel(replicate=0), study.replay(), rng


def assert_stores(stored, fit):
    table = fit.conf_int().assign(estimate=fit.params, std_error=fit.std_errors)
    assert stored.a_estimate.count() == len(table)
    for quantity, values in table.items():
        np.testing.assert_allclose(stored[f"a_{quantity}"].sel(parameter=list(table.index)), values)


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (ns.PNAR(intercept=1, network=[0.2, 0.1], ar=[0.2, 0.1]), {"lags": 2}),
        (ns.PNAR(intercept=0.5, network=-0.2, ar=0.3, link="log"), {"link": "log"}),
        (ns.NAR(intercept=1, network=0.3, ar=0.2, sigma=2), {}),
        (ns.NAR(intercept=1, network=0.3, ar=BY_NODE), {"per_node": "ar"}),
        (ns.GNAR(**STAGED | {"intercept": 0}), {"stages": [2, 1]}),
        (ns.GNARI(**STAGED), {"stages": [2, 1]}),
        (ns.NGNAR(**STAGED, softness=2), {"stages": [2, 1], "softness": 2}),
        (ns.SAR(intercept=1, network=[0.3, 0.1]), {"order": 2}),
    ],
    ids=repr,
)
def test_a_fit_follows_the_generating_model(model, options):
    stored, again, _ = one(model, Fit(), graph=nx.cycle_graph(20))
    assert_stores(stored, model.fit(again.data, again.graph, **options))
    assert stored.truth.to_series().to_dict() == model.params.to_dict()


def test_a_wrong_model_is_judged_against_the_true_terms():
    stored, again, _ = one(PNAR, Fit(model=ns.NGNAR, stages=[2, 0], method="cls"))
    assert_stores(stored, ns.NGNAR.fit(again.data, again.graph, stages=[2, 0], method="cls"))
    fitted = ["intercept", "ar.L1", "network.L1.S1", "network.L1.S2", "ar.L2"]
    assert stored.truth.sel(parameter=fitted).values.tolist() == [1, 0.2, 0.3, 0, 0]


def test_a_nonlinear_fit_stores_its_gamma():
    form = ns.Threshold(alpha=[0, -0.3, 0], gamma=2)
    model = ns.NAR(intercept=1, network=0.3, ar=0.2, nonlinear=form)
    stored, again, _ = one(model, Fit(nonlinear="threshold", grid=5))
    assert_stores(stored, ns.NAR.fit(again.data, again.graph, nonlinear="threshold", grid=5))
    assert stored.truth.sel(parameter="gamma") == 2


def test_a_sweep_over_models_keeps_the_settings_that_they_share():
    kinds = ["pnar", "nar", "gnari", "ngnar"]
    study = drift_study(analyses={"fit": Fit()}, sweep={"model.kind": kinds}, replications=1)
    results = run(study)
    assert results.kind.values.tolist() == kinds
    assert (results.fit_status == 1).all()
    assert (results.truth.sel(parameter="ar.L1") == 0.2).all()


@pytest.mark.parametrize(
    "options",
    [
        {"against": "smooth", "grid": 10, "delay": 2},
        {"against": "threshold", "draws": 19, "grid": 10, "summary": "ave"},
        {"against": "drift", "method": "parametric", "draws": 5},
    ],
    ids=repr,
)
def test_linearity(options):
    stored, again, rng = one(PNAR, Linearity(**options, lags=2))
    test = ns.linearity_test(ns.PNAR.fit(again.data, again.graph, lags=2), **options, rng=rng)
    assert (stored.a_statistic, stored.a_pvalue) == pytest.approx((test.statistic, test.pvalue))


def test_analyses_share_one_fit():
    analyses = {"a": Fit(), "b": Fit(lags=1, cov="robust"), "c": Fit(lags=2)}
    fits = drift_study(analyses=analyses).replay().results
    assert fits["a"] is fits["b"] is not fits["c"]


@pytest.mark.parametrize("model", ["gnar", "nar"])
def test_selection(model):
    truth = ns.GNAR(ar=[0.3], network=[[0.4, -0.3]])
    stored, again, _ = one(truth, Selection(model=model, lags=2), steps=200)
    chosen = ns.select(again.data, again.graph, model=model, lags=2).fit.stages
    assert tuple(stored.a_stages.values) == chosen
    assert (stored.a_lags, stored.a_correct) == (len(chosen), chosen == (2,))


def test_selection_among_patterns_and_forms():
    truth = ns.GNAR(ar=[0.3], network=[[0.4, -0.3]])
    stored, *_ = one(truth, Selection(stages=[[1], [2]], per_node=[True, False]), steps=200)
    assert (stored.a_correct, stored.a_per_node) == (1, 1)
    bent = PNAR.replace(nonlinear=ns.Threshold(alpha=[3, 0, 0], gamma=3))
    stored, *_ = one(bent, Selection(lags=1, nonlinear=[None, "threshold"]), steps=200)
    assert stored.a_nonlinear == 1


@pytest.mark.parametrize("model", [ns.PNAR, ns.NAR], ids=["right", "wrong"])
def test_forecast_with_covariates_by_node_and_by_time(model):
    season, size = 1 + np.sin(np.arange(40)), pd.Series(np.arange(20.0))[::-1]
    stored, again, rng = one(
        PNAR.replace(effects={"season": 2, "size": 0.1}),
        Forecast(3, paths=20, model=model),
        covariates={"season": season, "size": size},
    )
    fit = model.fit(again.data[:37], again.graph, covariates={"season": season[:37], "size": size})
    forecast = fit.forecast(3, paths=20, covariates={"season": season[37:]}, rng=rng)
    for name, score in ns.score_forecast(forecast, again.data[37:]).items():
        np.testing.assert_allclose(stored[f"a_{name}"], score)


def test_covariates_meet_the_graph_by_label(tmp_path):
    table = pd.DataFrame({"node": range(20), "size": np.arange(20.0)})[::-1]
    table.reset_index(drop=True).to_csv(tmp_path / "nodes.csv", index=False)
    model = ns.NAR(network=0, ar=0, sigma=0, effects={"size": 2})
    for covariates in (table.reset_index(drop=True), "nodes.csv"):
        study = drift_study(model=model, covariates=covariates, sweep={}, folder=tmp_path)
        np.testing.assert_allclose(study.replay().data[-1], 2 * np.arange(20))


def test_a_covariate_can_be_left_out_of_the_fit():
    stored, again, _ = one(PNAR.replace(effects={"block": 1}), Fit(covariates=[]))
    assert_stores(stored, ns.PNAR.fit(again.data, again.graph))


@pytest.mark.parametrize("field", [ns.MovingAverage(network=0.5), ns.SAR(network=0.3)], ids=repr)
@pytest.mark.parametrize(
    ("analysis", "function", "options"),
    [
        (LjungBox, ns.ljung_box, {"lags": 2}),
        (LjungBox, ns.ljung_box, {"lags": 2, "method": "permutation", "draws": 19}),
        (Moran, ns.moran_test, {"ranks": True}),
        (Farber, ns.farber_test, {"statistic": "entropy", "draws": 19}),
    ],
)
def test_autocorrelation_of_a_field(field, analysis, function, options):
    stored, again, rng = one(field, analysis(**options), graph=nx.cycle_graph(30))
    test = function(again.data, again.graph, **options, rng=rng)
    assert (stored.a_statistic, stored.a_pvalue) == pytest.approx((test.statistic, test.pvalue))
    assert not stored.null


def test_autocorrelation_of_residuals():
    stored, again, rng = one(PNAR, LjungBox(2, residuals=Fit(model="nar"), draws=5))
    test = ns.ljung_box(ns.NAR.fit(again.data, again.graph), lags=2, draws=5, rng=rng)
    assert (stored.a_statistic, stored.a_pvalue) == pytest.approx((test.statistic, test.pvalue))


def test_the_first_nodes_of_a_graph_file_are_swept(tmp_path):
    pairs = [(node + 1, node) for node in range(29, 0, -1)]
    pd.DataFrame(pairs, columns=["source", "target"]).to_csv(tmp_path / "path.csv", index=False)
    (tmp_path / "study.toml").write_text("""
        replications = 2
        graph = { kind = "file", path = "path.csv" }
        model = { kind = "moving_average" }
        analyses.q = { kind = "ljung_box", lags = 2 }
        sweep = { "graph.first" = [12, 25], "model.network" = [0, 0.5] }
    """)
    study = ns.Study.from_toml(tmp_path / "study.toml")
    graph = study.replay(first=12).graph
    assert (list(graph.labels), graph.n_edges) == ([str(n) for n in range(1, 13)], 11)
    results = run(study)
    assert (results.q_status == 1).all()
    assert results.null.values.tolist() == [[True, False]] * 2


def test_an_exploding_cell_fails_alone():
    study = drift_study(model=PNAR, sweep={"model.ar": [0.2, 2]}, replications=2)
    results = run(study)
    assert results.drift_status.values.tolist() == [[1, 1], [2, 2]]
    assert "simulation failed: the path exploded" in ns.failures(results).message.item()
    with pytest.raises(ns.ExplosionError, match="exploded at step"):
        study.replay(ar=2)


def test_a_fit_that_cannot_be_tested_says_why():
    results = run(drift_study(model=ns.GNAR(ar=0.2, network=0.3), sweep={}))
    assert "GNAR has no intercept to drift" in ns.failures(results).message.item()
