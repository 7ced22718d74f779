import json
import math

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from scipy import stats

import netsim as ns
from netsim.cli import main
from netsim.lab.power.matching import matched_model
from netsim.lab.power.noncentral import chi2_noncentrality, chi2_power, drift_noncentrality
from netsim.lab.power.search import StepSearch

GRAPH = ns.graphs.erdos_renyi(12, rng=1)
COUNTS = ns.PNAR(intercept=1.0, network=0.3, ar=0.2)
REALS = ns.NAR(intercept=1.0, network=0.3, ar=0.2)
HERE = {"workers": 1, "rng": 1}
BRIEF = {"replications": 10, "target": None, **HERE}


def matched(model, family="equicorrelation", steps=2000):
    fit = type(model).fit(model.simulate(GRAPH, steps, rng=2), GRAPH)
    return matched_model(fit, family, None, np.random.default_rng(3))


# Over repeated series of 500 steps on 30 nodes, rho has a spread of at most 0.04, theta 0.09 and
# these dispersions 0.017. The series here hold more values, and the bounds are three such spreads.
@pytest.mark.parametrize(
    ("family", "copula", "dispersion"),
    [
        ("equicorrelation", ns.GaussianCopula(0.5), 0.3),
        ("toeplitz", ns.GaussianCopula(0.6, structure="toeplitz"), 0.1),
        ("clayton", ns.ClaytonCopula(1.0), 0.0),
    ],
)
def test_matching_recovers_the_copula_and_dispersion(family, copula, dispersion):
    found = matched(COUNTS.replace(copula=copula, dispersion=dispersion), family)
    assert found.dispersion == pytest.approx(dispersion, abs=0.05)
    if family == "clayton":
        assert found.copula.theta == pytest.approx(copula.theta, abs=0.27)
    else:
        assert found.copula.rho == pytest.approx(copula.rho, abs=0.12)
        assert found.copula.structure == family


def test_independent_poisson_counts_get_next_to_no_noise():
    found = matched(COUNTS)
    assert found.dispersion < 0.02
    assert found.copula is None or found.copula.rho < 0.02


def test_matching_recovers_heavy_tails():
    assert matched(REALS.replace(dof=5)).dof == pytest.approx(5, abs=0.7)


def test_correlated_real_noise_is_said_to_be_left_out():
    shared = np.random.default_rng(4).normal(size=(200, 1))
    with pytest.warns(ns.DataWarning, match="simulates independent noise"):
        ns.power(REALS.simulate(GRAPH, 200, rng=5) + shared, GRAPH, model="nar", **drift(), **BRIEF)


def drift(effects=1.0):
    return {"against": "drift", "effects": effects}


def test_the_noncentral_law_and_its_inverse():
    assert chi2_power(5.0, 0.05, 3) == pytest.approx(stats.ncx2.sf(stats.chi2.isf(0.05, 3), 3, 5))
    assert chi2_noncentrality(0.8, 0.05) == pytest.approx(7.849, abs=0.001)


def searched(per_step, most=10_000):
    search, tried = StepSearch(steps=100, most=most, target=0.8, level=0.05, df=1), []
    while search.answer is None and len(tried) < 10:
        tried.append(search.steps)
        search.update(chi2_power(per_step(search.steps), 0.05), 1000)
    return search.answer, tried


@pytest.mark.parametrize("needed", [25, 100, 130, 900])
@pytest.mark.parametrize("growth", [0.8, 1, 1.2])
def test_the_search_finds_the_steps_even_if_power_grows_otherwise(needed, growth):
    (steps, error), _ = searched(lambda steps: 7.849 * (steps / needed) ** growth)
    assert steps == pytest.approx(needed, rel=0.02, abs=1)
    # The delta method: the rate's error of 0.0126 over the slope 0.392 of power in log steps.
    assert error / steps == pytest.approx(0.0322, rel=0.05)


@pytest.mark.parametrize("needed", [60, 130, 200])
def test_the_search_settles_where_its_guesses_overshoot(needed):
    (steps, _), tried = searched(lambda steps: 7.849 * (steps / needed) ** 2.5)
    assert steps == pytest.approx(needed, rel=0.04)
    assert len(tried) <= 7


def test_the_search_stops_at_its_ends_and_skips_hopeless_series():
    assert searched(lambda steps: 1000)[0][0] == 20
    answer, tried = searched(lambda steps: 7.849 * steps / 1100, most=1000)
    assert (answer[0], tried) == (math.inf, [100, 1000])
    answer, tried = searched(lambda steps: 0, most=1000)
    assert (answer[0], tried) == (math.inf, [100])


@pytest.fixture(scope="module")
def analysis():
    series = COUNTS.simulate(GRAPH, 200, rng=6)
    return ns.power(series, GRAPH, **drift(0.8), copula=None, dispersion=0, **HERE)


def test_size_and_power_agree_with_the_noncentral_law(analysis):
    assert (analysis.model.copula, analysis.model.dispersion) == (None, 0)
    curve = analysis.curves.loc["drift"]
    assert curve.approximate_rate[0] == pytest.approx(0.05)
    assert curve.rate[0] == pytest.approx(0.05, abs=3.5 * math.sqrt(0.05 * 0.95 / 200))
    # The law gives √LM a spread of 1. So far from the null it is 0.84, over 2,000 series.
    found, spread = curve.loc[0.8], 0.84
    root = math.sqrt(chi2_noncentrality(found.approximate_rate, 0.05))
    rate = stats.norm.sf(1.96, root, spread)
    assert found.rate == pytest.approx(rate, abs=3.5 * math.sqrt(rate * (1 - rate) / 200))
    steps = found.approximate_steps * stats.norm.ppf(0.8, 1.96, spread) ** 2 / 7.849
    assert found.steps == pytest.approx(steps, abs=3.5 * found.steps_mcse)


@pytest.mark.parametrize("model", [COUNTS, REALS])
def test_the_last_digits_of_a_fit_do_not_change_the_model_that_is_simulated(model):
    series, z = model.simulate(GRAPH, 100, rng=1), np.arange(12.0)
    one, other = (
        model.fit(series, GRAPH, lags=2, covariates={"z": z * unit}) for unit in (1, 1 + 1e-13)
    )
    assert one.model != other.model
    assert matched_model(one, None, None, None) == matched_model(other, None, None, None)


@pytest.mark.slow
@pytest.mark.parametrize("linear", [COUNTS, REALS])
def test_the_noncentrality_is_what_the_statistic_gains_in_a_step(linear):
    model, steps = linear.replace(nonlinear=ns.InterceptDrift(gamma=0.8)), 200_000
    fit = model.fit(model.simulate(GRAPH, steps, rng=1).values, GRAPH)
    expected = math.sqrt(steps * drift_noncentrality(fit, model, model.nonlinear))
    # √LM is normal about the root of the noncentrality, with a variance of at most 1.
    assert math.sqrt(ns.linearity_test(fit, "drift").statistic) == pytest.approx(expected, abs=3.5)


def test_the_steps_found_give_the_target_power_in_a_loop_of_ones_own(analysis):
    model = analysis.model.replace(nonlinear=ns.InterceptDrift(gamma=0.8))
    steps, rng = int(analysis.curves.steps["drift", 0.8]), np.random.default_rng(7)
    fits = (ns.PNAR.fit(model.simulate(GRAPH, steps, rng=rng).values, GRAPH) for _ in range(200))
    rate = np.mean([ns.linearity_test(fit, "drift").pvalue <= 0.05 for fit in fits])
    assert rate == pytest.approx(0.8, abs=3.5 * math.sqrt(2 * 0.8 * 0.2 / 200))


def test_the_result_prints_and_plots_its_numbers(analysis):
    from matplotlib.figure import Figure

    found = analysis.curves.loc["drift", 0.8]
    assert f"{found.rate:.3f} ({found.mcse:.3f})" in repr(analysis)
    assert f"{found.steps:,.0f} (" in repr(analysis)
    ax = ns.plots.power_analysis(analysis, ax=Figure().subplots())
    lines = {line.get_label(): line.get_ydata()[-1] for line in ax.lines}
    assert (lines["simulated"], lines["noncentral χ²"]) == (found.rate, found.approximate_rate)


def test_default_effects_span_the_power_curve():
    series = REALS.simulate(GRAPH, 100, rng=8)
    found = ns.power(series, GRAPH, model="nar", against="threshold", draws=39, **BRIEF)
    curve = found.curves.loc["threshold"]
    assert curve.index.to_numpy() == pytest.approx(np.arange(6) * curve.index[1])
    assert curve.rate.iloc[:2].mean() < 0.5 < curve.rate.iloc[-2:].mean()


def test_covariates_lags_and_gaps_carry_over():
    times = np.arange(80)[:, None]
    covariates = {"season": 1 + np.sin(times), "size": np.arange(12.0)[None]}
    model = COUNTS.replace(effects={"season": 1.0, "size": 0.2})
    series = model.simulate(GRAPH, 80, covariates=covariates, rng=9).astype(float)
    series[5, 5] = np.nan
    fit = ns.PNAR.fit(series, GRAPH, lags=2, covariates=covariates)
    with pytest.warns(ns.DataWarning, match="has gaps"):
        found = ns.power(fit, against="smooth", effects=2.0, delay=2, replications=10, **HERE)
    np.testing.assert_allclose(found.model.params, fit.model.params, rtol=1e-7)
    assert found.curves.valid.min() > 5
    assert found.curves.steps["smooth", 2.0] > 0


def test_the_command_gives_the_numbers_of_the_function(tmp_path):
    series = COUNTS.simulate(GRAPH, 60, rng=10).to_pandas()
    series.to_csv(tmp_path / "series.csv")
    edges = pd.DataFrame(np.argwhere(np.triu(GRAPH.adjacency.toarray())), columns=["from", "to"])
    edges.to_csv(tmp_path / "edges.csv", index=False)
    files = [str(tmp_path / name) for name in ("series.csv", "edges.csv")]
    flags = "--against drift --effect 1 --replications 20 --no-steps --workers 1 --seed 1 --json"
    out = tmp_path / "out"
    run = CliRunner().invoke(main, ["power", *files, *flags.split(), "--out", str(out)])
    assert run.exit_code == 0, run.output
    data = ns.read_series(files[0]), ns.read_graph(files[1])
    expected = ns.power(*data, **drift(), **BRIEF | {"replications": 20})
    assert json.loads(run.stdout) == expected.to_dict()
    assert pd.read_csv(out / "curves.csv").rate.tolist() == expected.curves.rate.tolist()
    assert (out / "drift.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"effects": 0.5}, "belongs to one test"),
        ({"against": "smoth"}, "did you mean 'smooth'"),
        ({"against": "smooth", "effects": -5}, "the effect -5 against smooth"),
        (drift(0), "other than 0"),
        ({"against": "drift", "gamma": 1}, "give it as effects"),
        ({"target": 0.01}, "target"),
        ({"max_steps": 5}, "max_steps"),
        ({"copula": "gumbel"}, "copula"),
        ({"dispersion": -1}, "dispersion"),
        ({"model": "nar", "dispersion": 1}, "for counts"),
        ({"link": "log"}, "need the identity link"),
        ({"workers": 0}, "workers"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(ns.InputError, match=message):
        ns.power(COUNTS.simulate(GRAPH, 50, rng=1), GRAPH, **options)
