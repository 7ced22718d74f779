"""Every case of the reference file, from R's hhh4 or from a plain statement of the model."""

import functools

import endemic_cases as cases
import pandas as pd
import pytest

import netsim as ns

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture(scope="module")
def known(shared):
    return cases.reference(shared)


@pytest.fixture(scope="module")
def fitted(flu, known):
    @functools.cache
    def fit(name, **more):
        return ns.EndemicEpidemic.fit(*cases.data(flu, known[name]), **cases.OPTIONS[name] | more)

    return fit


def close(expected, tolerance=1e-5):
    return pytest.approx(expected, rel=tolerance, abs=tolerance)


def assert_matches(fit, case, tolerance=1e-5):
    assert fit.converged
    assert list(fit.params.index) == list(case["params"])
    assert fit.params.to_dict() == close(case["params"], tolerance)
    assert fit.nobs == case["nobs"]
    for name in case.keys() & {"loglik", "aic", "bic"}:
        assert getattr(fit, name) == pytest.approx(case[name], abs=1e-5)
    for cell in case.get("fitted", ()):
        found = fit.fitted.sel(time=cell["time"], node=cell["node"])
        assert float(found) == close(cell["mean"], tolerance)


def test_every_case_is_tried(known):
    assert set(known) == {*cases.OPTIONS, "feedback_linear", "feedback_log"}


@pytest.mark.parametrize("name", cases.OPTIONS)
def test_estimates_errors_means_and_eigenvalues(fitted, known, name):
    case, fit = known[name], fitted(name, cov="classical")
    ours, tolerance = case.get("ours", {}), 1e-4 if name == "D" else 1e-5
    assert_matches(fit, case, tolerance)
    assert fit.std_errors.to_dict() == close(
        case.get("std_errors") or ours["std_errors"], tolerance
    )
    for point in case.get("dominant_eigenvalue", ()):
        assert fit.dominant_eigenvalue[point["time"]] == close(point["value"], tolerance)
    if "robust_std_errors" in ours:
        assert fitted(name).std_errors.to_dict() == close(ours["robust_std_errors"])
    assert fit.lag_weights.tolist() == close(case.get("lag_weights", [1]))


def test_random_intercepts(fitted, known):
    case, fit = known["D"], fitted("D", cov="classical")
    assert fit.variances.to_dict() == close(case["variances"], 1e-4)
    for name in ("random_intercepts", "random_intercept_std_errors"):
        for part, values in case[name].items():
            assert getattr(fit, name)[part][list(values)].to_dict() == close(values, 1e-4)
    for name in ("penalised_loglik", "marginal_loglik"):
        assert getattr(fit, name) == pytest.approx(case[name], abs=1e-3)
    with pytest.warns(ns.DataWarning, match="random intercepts"):
        assert pd.isna(fit.aic)


def test_gaps_under_the_rescale_rule(fitted, known):
    case = known["B_missing"]["ours"]["rescale_rule"]
    fit = fitted("B_missing", missing="rescale", cov="classical")
    assert_matches(fit, case)
    assert fit.std_errors.to_dict() == close(case["std_errors"])


@pytest.mark.parametrize("name", ["A", "B", "PNAR", "B_mean"])
def test_linearity_statistics(fitted, known, name):
    expected, fit = known[name]["ours"]["linearity"], fitted(name)
    drift = ns.linearity_test(fit, "drift")
    assert {
        "drift": drift.statistic,
        "drift_score_sign": drift.sign,
        "smooth_at_gamma_1": ns.linearity_test(fit, "smooth", grid=[1.0], rng=1).statistic,
        "threshold_at_gamma_1_01": ns.linearity_test(
            fit, "threshold", grid=[1.01], rng=1
        ).statistic,
    } == close(expected)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("feedback_linear", {"feedback": True}),
        ("feedback_log", {"feedback": "network", "link": "log", "stationary": False}),
    ],
)
def test_feedback(flu, known, name, options):
    fit = ns.PNAR.fit(flu.series, flu.graph, **options)
    assert_matches(fit, known[name])
    assert fit.std_errors.to_dict() == close(known[name]["std_errors"])
    classical = ns.PNAR.fit(flu.series, flu.graph, cov="classical", **options)
    assert classical.std_errors.to_dict() == close(known[name]["classical_std_errors"])


def test_feedback_from_neighbours_stays_on_its_bound(flu, known):
    fit = ns.PNAR.fit(flu.series, flu.graph, feedback="network")
    assert fit.params.to_dict() == close(
        known["feedback_linear"]["params"] | {"feedback.network.L1": 0}
    )
    assert fit.binding == ("feedback.network.L1 >= 0",)


@pytest.mark.parametrize("name", ["A", "B", "C", "D", "PNAR", "B_lags"])
def test_one_step_forecasts_of_the_last_two_years(flu, known, name):
    case, tolerance = known[name], 1e-4 if name == "D" else 1e-5
    expected, options = case.get("holdout") or case["ours"]["holdout"], cases.OPTIONS[name]
    trained = ns.EndemicEpidemic.fit(flu.series[:-104], flu.graph, **options)
    assert trained.params.to_dict() == close(expected["train_params"], tolerance)
    assert trained.variances.to_dict() == close(expected.get("train_variances", {}), tolerance)
    models = {"endemic_epidemic": options}
    found = ns.backtest(
        flu.series, flu.graph, models, origins=104, refit=False, baselines=(), paths=20
    )
    scores = found.scores.iloc[0]
    for score in ("log_score", "rps", "dss"):
        assert scores[score] == close(expected[score], tolerance)
    assert scores["rmse"] ** 2 == close(expected["squared_error"], tolerance)
    if "pit" in expected:
        assert found.pit.iloc[0].tolist() == close(expected["pit"], tolerance)
