import json

import numpy as np
import pytest
from autocorrelation_cases import complete, lattice, noise, path
from numpy.testing import assert_allclose
from scipy import stats

import netsim as ns

GRAPH = lattice(5)
LINEAR = {"ar": [0.2], "network": [[0.3]]}
COUNTS = {"intercept": 2, "network": 0.3, "ar": 0.2}
SMALLEST = 2 / 100  # the least two-sided p of 99 draws


@pytest.fixture(scope="module")
def fit():
    return ns.GNAR.fit(ns.GNAR(**LINEAR).simulate(GRAPH, 80, rng=1), GRAPH)


@pytest.mark.parametrize(
    ("model", "check"),
    [
        (ns.GNAR(ar=[0.2, 0.4], network=[[0.2], []]), "temporal_ljung_box"),
        (ns.GNAR(ar=[0.1], network=[[0.1, 0.7]]), "space_time_ljung_box"),
        (ns.GNAR(**LINEAR, dof=4), "normality"),
        (ns.PNAR(**COUNTS, dispersion=0.3), "dispersion"),
    ],
)
def test_each_fault_is_found_by_its_check(model, check):
    fit = model.fit(model.simulate(GRAPH, 150, rng=1), GRAPH)
    result = ns.check_residuals(fit, draws=99, rng=1)
    assert result.table["pvalue"][check] <= SMALLEST
    assert check in str(result).splitlines()[-1]


def test_dependence_at_one_time_is_found_unless_the_draws_share_it():
    copula = ns.GaussianCopula(0.7, structure="toeplitz")
    fit = ns.PNAR.fit(ns.PNAR(**COUNTS, copula=copula).simulate(path(25), 80, rng=1), path(25))
    options = {"draws": 99, "rng": 1}
    pvalues = ns.check_residuals(fit, **options).table["pvalue"]
    assert pvalues[["network_ljung_box", "moran_over_time"]].max() <= SMALLEST
    alone, allowed = (ns.moran_test(fit, copula=c, **options) for c in (None, copula))
    assert alone.z > 4 > abs(allowed.z)


def test_checks_equal_the_tests_on_their_own(fit):
    options = {"draws": 19, "rng": 1}
    table = ns.check_residuals(fit, lags=2, time_lags=4, **options).table
    names = {"network": "network", "time": "temporal", "both": "space_time"}
    for across, name in names.items():
        test = ns.ljung_box(fit, lags=4 if across == "time" else 2, across=across, **options)
        assert test.method == "parametric"
        row = table.loc[f"{name}_ljung_box"]
        assert (row["statistic"], row["pvalue"]) == pytest.approx((test.statistic, test.pvalue))
    residuals = fit.standardized_residuals.values
    by_time = [ns.moran_test(row, GRAPH) for row in residuals]
    statistics = table["statistic"]
    assert statistics["moran_over_time"] == pytest.approx(np.mean([t.z**2 for t in by_time]))
    assert statistics["normality"] == pytest.approx(stats.jarque_bera(residuals.ravel()).statistic)
    morans = ns.moran_over_time(fit, draws=1).table["moran"]
    assert_allclose(morans, [test.statistic for test in by_time])
    assert ns.moran_test(fit, **options).statistic == pytest.approx(morans.mean())


def test_checks_by_node_equal_statsmodels_and_scipy(fit):
    from statsmodels.stats.diagnostic import acorr_ljungbox

    nodes = ns.check_residuals(fit, time_lags=6, draws=1).nodes
    own = fit.standardized_residuals.sel(node=7).values
    expected = [*acorr_ljungbox(own, [6], model_df=1).iloc[0], *stats.kstest(own, "norm")]
    assert_allclose(nodes.loc[7], expected)


def test_a_sar_fit_has_its_own_checks():
    graph = lattice(12)
    fit = ns.SAR.fit(ns.SAR(network=0.8).simulate(graph, rng=1), graph, order=0)
    result = ns.check_residuals(fit, draws=99, rng=1)
    assert result.table.index.tolist() == ["network_ljung_box", "moran", "normality"]
    assert result.table["pvalue"].iloc[:2].max() <= SMALLEST
    assert result.table["pvalue"]["moran"] == ns.moran_test(fit, draws=99, rng=1).pvalue
    assert json.loads(json.dumps(result.to_dict()))["draws"] == 99


def test_residuals_can_be_tested_on_another_graph(fit):
    test = ns.ljung_box(fit, path(25), 1, across="network", draws=9)
    assert test.terms["pairs"][1] == 24 * 79


def test_gaps_and_directed_edges_are_checked():
    graph = ns.Graph(np.triu(GRAPH.adjacency.toarray()), directed=True)
    series = ns.GNAR(**LINEAR).simulate(graph, 60, rng=1).values.copy()
    series[10], series[20:30, 3], series[:, 7] = np.nan, np.nan, np.nan
    fit = ns.GNAR.fit(series, graph)
    result = ns.check_residuals(fit, draws=19, rng=1)
    expected = ns.ljung_box(fit.standardized_residuals, GRAPH, method="published").statistic
    assert result.table["statistic"]["space_time_ljung_box"] == pytest.approx(expected)
    assert (result.failed, result.skipped) == (0, {})
    assert result.nodes.index[result.nodes.isna().any(axis=1)].tolist() == [7]


def test_a_check_that_the_graph_rules_out_is_skipped_and_said():
    result = ns.check_residuals(ns.GNAR.fit(noise((40, 5)), complete(5)), draws=9)
    assert list(result.skipped) == ["moran_over_time"]
    assert "Skipped moran_over_time: every permutation" in str(result)


def test_bad_input_is_named(fit):
    with pytest.raises(ns.InputError, match="needs a fitted model"):
        ns.check_residuals(fit.residuals)
    with pytest.raises(ns.InputError, match="the largest lag here is 8"):
        ns.check_residuals(fit, lags=9)
    with pytest.raises(ns.InputError, match="the largest lag here is 78"):
        ns.check_residuals(fit, time_lags=100)


STAGED = {"intercept": 2, "ar": [0.2], "network": [[0.2, 0.1]]}
SIZE = {"size": np.linspace(1, 2, 25)}


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (ns.PNAR(**COUNTS), {"lags": 2, "covariates": SIZE}),
        (ns.PNAR(**COUNTS), {"link": "log"}),
        (ns.PNAR(**COUNTS), {"nonlinear": "threshold", "grid": 5}),
        (ns.PNAR(**COUNTS, nonlinear=ns.InterceptDrift(gamma=0.5)), {"nonlinear": "drift"}),
        (ns.NAR(**COUNTS), {"per_node": True}),
        (ns.NAR(**COUNTS), {"nonlinear": "smooth", "grid": 5}),
        (ns.GNAR(**LINEAR), {"stages": [2, 0], "method": "egls"}),
        (ns.GNAR(**LINEAR), {"method": "egls_diagonal"}),
        (ns.GNARI(**STAGED), {"stages": [2]}),
        (ns.GNARI(**STAGED), {"stages": [2], "method": "ml"}),
        (ns.NGNAR(**STAGED), {"stages": [2]}),
        (ns.NGNAR(**STAGED), {"stages": [2], "response": "relu", "method": "cls"}),
    ],
    ids=lambda item: getattr(item, "kind", None) or "-".join(map(str, item)),
)
def test_every_kind_of_fit_is_checked_with_gaps(model, options):
    series = model.simulate(GRAPH, 60, rng=1).astype(float)
    series[10:14, 3] = np.nan
    result = ns.check_residuals(model.fit(series, GRAPH, **options), draws=9, rng=1)
    assert (len(result.table), result.draws) == (5, 9)
    assert result.table["pvalue"].between(0.1, 1).all()
    # The model is right, so the statistics are of the size of their draws.
    moran = result.table.loc["moran_over_time"]
    assert abs(moran["statistic"] - moran["expected"]) < 4 * np.sqrt(2 / 58 * (1 + 1 / 9))
    assert result.nodes.notna().all(axis=None)
