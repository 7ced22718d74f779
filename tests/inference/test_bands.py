"""Forecast bands that take their spread from the fit, for cells and for sums."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from stage_oracles import ring

import netsim as ns

GRAPH = ns.graphs.erdos_renyi(20, p=0.2, rng=1)
ONE = {"intercept": 2.0, "network": 0.3, "ar": 0.2}
JOINED = ns.PNAR(**ONE, dispersion=0.2, copula=ns.GaussianCopula(0.7))
SERIES = JOINED.simulate(GRAPH, 60, rng=1)


def covered(forecast, actual, over):
    band = forecast.total(over)
    sums = actual.sum(axis={"node": 1, "time": 0, "both": None}[over])
    return np.mean((band.lower <= sums) & (sums <= band.upper))


@pytest.mark.parametrize("model", [ns.PNAR, ns.NAR, pytest.param(ns.GNARI, marks=pytest.mark.slow)])
def test_sums_over_dependent_nodes_are_covered(model):
    found = []
    for seed in range(100):
        y = JOINED.simulate(GRAPH, 42, burn_in=20, rng=seed).to_numpy()
        fit = model.fit(y[:40], GRAPH)
        new, old = (fit.forecast(2, paths=119, dispersion=d, rng=1000 + seed) for d in (None, 0))
        found.append([covered(f, y[40:], "both") for f in (new, old)])
    new, old = np.mean(found, axis=0)
    assert old < 0.8 and new >= 0.87  # a share of 0.94 in 100 has the error 0.024


@pytest.mark.parametrize(
    ("level", "d"), [(0.05, 0), (0.3, 2), (20, 0), (20, 0.3), (300, 0), (300, 0.04), (1e5, 1.5)]
)
def test_margins_are_negative_binomial(level, d):
    model = ns.PNAR(intercept=level / 2, network=0.2, ar=0.3, dispersion=d)
    fit = ns.PNAR.fit(model.simulate(ring(), 4000, rng=2), ring())
    forecast = fit.forecast(1, paths=4000, dispersion=d, adjust=True, rng=3)
    mean, drawn = forecast.mean.to_numpy(), forecast.paths.to_numpy()
    law = stats.nbinom(1 / d, 1 / (1 + d * mean)) if d else stats.poisson(mean)
    pit = law.cdf(drawn) - np.random.default_rng(4).random(drawn.shape) * law.pmf(drawn)
    assert stats.kstest(pit.ravel(), "uniform").statistic < 0.012  # the 0.1% point is 0.011


@pytest.mark.parametrize("options", [{}, {"per_node": True}])
def test_the_estimates_error_is_carried_into_the_paths(options):
    wave = np.random.default_rng(5).normal(size=401)
    wave[-1] = 200  # so far out that the error of its effect is most of the forecast's
    series = ns.NAR(**ONE).simulate(ring(), 400, rng=5)
    fit = ns.NAR.fit(series, ring(), covariates={"wave": wave[:400]}, **options)
    forecast = fit.forecast(1, paths=4000, covariates={"wave": wave[400:]}, rng=6)
    expected = np.hypot(200 * fit.std_errors["wave"], fit.sigma)
    assert_allclose(forecast.paths.std("path"), expected, rtol=0.08)


def test_the_point_forecast_stays_and_given_noise_is_kept():
    fit = ns.PNAR.fit(SERIES, GRAPH)
    plain, given = fit.forecast(3, dispersion=0, rng=1), {"copula": JOINED.copula, "dispersion": 1}
    assert_array_equal(fit.forecast(3).mean, plain.mean)
    assert_array_equal(plain.paths, fit.forecast(3, dispersion=0, adjust=False, rng=1).paths)
    both, alone = (fit.forecast(3, **given, adjust=a, rng=1).paths for a in (None, False))
    assert_array_equal(both, alone)
    assert fit.forecast(1, copula=JOINED.copula, rng=1).paths.var() > 1.5 * plain.paths[:, 0].var()


def test_a_pickle_keeps_its_paths():
    forecast = ns.PNAR.fit(SERIES, GRAPH).forecast(2, paths=30)
    copied = pickle.loads(pickle.dumps(forecast))
    pd.testing.assert_frame_equal(copied.quantiles(), forecast.quantiles())


def test_totals_are_those_of_the_paths():
    series = SERIES.where((SERIES.time < 59) | (SERIES.node != 3))
    with pytest.warns(ns.DataWarning, match="no forecast for '3'"):
        forecast = ns.PNAR.fit(series, GRAPH).forecast(2, level=0.8, rng=1)
    paths = forecast.paths.sel(node=[1, 5])
    for over, dims in {"node": "node", "time": "time", "both": ["time", "node"]}.items():
        ends = paths.sum(dims).quantile([0.1, 0.9], "path", method="inverted_cdf")
        band = forecast.total(over, nodes=[5, 1])
        assert_array_equal(band[["lower", "upper"]].T.squeeze(), ends)
        assert_allclose(band["mean"], forecast.mean.sel(node=[1, 5]).sum(dims))
    with pytest.warns(ns.DataWarning, match="leaves out '3'"):
        assert_allclose(forecast.total()["mean"], forecast.mean.sum("node"))
    for bad, message in [({"over": "nodes"}, "did you mean"), ({"nodes": [99]}, "99")]:
        with pytest.raises(ns.InputError, match=message):
            forecast.total(**bad)


def test_feedback_seasons_and_changing_graphs_are_adjusted_too():
    graphs = {0: GRAPH, 30: ns.graphs.erdos_renyi(20, p=0.2, rng=2), 61: GRAPH}
    for fit in (
        ns.PNAR.fit(SERIES, graphs, feedback=True),
        ns.EndemicEpidemic.fit(SERIES, graphs, season=1, period=12, family="poisson"),
    ):
        new, old = (fit.forecast(3, dispersion=d, rng=1).total("both") for d in (None, 0))
        assert (new.upper - new.lower).item() > 2 * (old.upper - old.lower).item()
        assert new["mean"].item() == old["mean"].item()


def test_a_study_keeps_the_rule_that_it_names(tmp_path):
    def study(defaults, **options):
        analyses = {"f": ns.analyses.Forecast(2, paths=39, total="node", **options)}
        settings = {"steps": 30, "replications": 12, "seed": 1, "defaults": defaults}
        return ns.Study(graph=GRAPH, model=JOINED, analyses=analyses, **settings)

    old, named, new = (s.run(workers=1) for s in (study(1), study(2, dispersion=0), study(2)))
    assert_array_equal(old.f_coverage, named.f_coverage)
    assert old.f_total_coverage.mean() < new.f_total_coverage.mean()
    assert "f_rps" not in old and new.f_rps.notnull().all()
    study(1).replace(replications=3).run(tmp_path, workers=1)
    resumed = study(None, dispersion=0).run(tmp_path, workers=1)
    assert_array_equal(resumed.f_coverage, old.f_coverage)
