"""Checks of a null fit, and the warning that a linearity test gives of them."""

import json
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import netsim as ns
from netsim.cli import main
from netsim.models import remedies
from netsim.models.fit import bare

GRAPH = ns.graphs.erdos_renyi(20, p=0.2, rng=1)
LINEAR = {"intercept": 1.0, "network": 0.3, "ar": 0.2}
WAVE = {"wave": pd.Series(1 + np.sin(2 * np.pi * np.arange(290) / 52)).rename_axis("time")}
LEVELS = pd.Series(np.linspace(0.5, 2, 20), GRAPH.labels)


def seasonal(kind=ns.PNAR, **options):
    model = kind(**LINEAR, effects={"wave": 1.0}, **options)
    return model.simulate(GRAPH, 290, covariates=WAVE, rng=1)


def test_a_season_left_out_is_named_in_the_warning_the_sentence_and_the_summary():
    fit = ns.PNAR.fit(seasonal(), GRAPH)
    said = r"period of about 52.*EndemicEpidemic.fit\(series, graph, season=1, period=52\)"
    with pytest.warns(ns.ModelWarning, match=said) as caught:
        test = ns.linearity_test(fit, "smooth")
    assert len(caught) == 1
    assert "memory" not in str(caught[0].message)
    assert re.search(said, str(test))
    assert re.search(said, " ".join(fit.summary().split()))
    assert re.search(said, str(ns.check_fit(fit)))
    with warnings.catch_warnings(action="error"):
        assert not ns.linearity_test(fit, "smooth", check=False).caveats
        ns.linearity_test(ns.PNAR.fit(seasonal(), GRAPH, covariates=WAVE), "smooth")


@pytest.mark.parametrize(
    ("check", "model", "options"),
    [
        ("levels", ns.PNAR(**LINEAR | {"intercept": LEVELS}), {}),
        ("levels", ns.NAR(**LINEAR | {"intercept": LEVELS}), {}),
        ("levels", ns.GNAR(**LINEAR | {"intercept": LEVELS}), {}),
        ("memory", ns.PNAR(intercept=1, network=[0.2, 0.1], ar=[0.2, 0.2]), {}),
        ("memory", ns.NAR(intercept=1, network=[0.2, 0], ar=[0.2, 0.2]), {"per_node": "intercept"}),
        ("memory", ns.GNARI(intercept=1, network=[0.2, 0.1], ar=[0.2, 0.2]), {"method": "ml"}),
    ],
)
def test_the_remedy_mends_the_fit(check, model, options):
    series, kind = model.simulate(GRAPH, 290, rng=1), type(model)
    assert_mended(check, kind, series, options)


@pytest.mark.parametrize(
    ("kind", "options"),
    [(ns.PNAR, {}), (ns.PNAR, {"link": "log"}), (ns.NAR, {}), (ns.EndemicEpidemic, {})],
)
def test_the_remedy_for_a_season_suits_the_model(kind, options):
    model = ns.EndemicEpidemic(
        endemic={"intercept": 0.5, "sin1": 0.2},
        ar={"intercept": -1.5},
        network={"intercept": -1.5},
        period=52,
    )
    assert_mended("season", kind, model.simulate(GRAPH, 290, rng=1), options)


def test_a_season_on_dates_needs_no_period_and_a_trend_is_told_apart():
    weekly = (
        seasonal(ns.NAR).to_pandas().set_axis(pd.date_range("2020-01-05", periods=290, freq="W"))
    )
    assert ns.check_fit(ns.NAR.fit(weekly, GRAPH)).remedy["season"] == "refit with season=1"
    rising = ns.NAR(**LINEAR).simulate(GRAPH, 100, rng=1).values + np.arange(100)[:, None] / 50
    assert ns.check_fit(ns.NAR.fit(rising, GRAPH)).remedy["season"] == "refit with trend=True"


def test_remedies_keep_what_an_endemic_epidemic_fit_has(flu):
    endemic, covariates = ns.Rate(season=1, offset="population"), flu.nodes[["population"]]
    options = {"endemic": endemic, "covariates": covariates, "period": 52}
    fitted = bare(ns.EndemicEpidemic.fit(flu.series[:60], flu.graph, **options))
    assert remedies.season(fitted, 17.3)[1].startswith("refit with season=3 in each ns.Rate")
    assert "covariate by time" in remedies.season(fitted, 3.1)[1]
    assert remedies.levels(fitted)[1].startswith("leave out the nodes without cases")


def assert_mended(check, kind, series, options):
    found = ns.check_fit(kind.fit(series, GRAPH, **options)).loc[check]
    assert found.failed
    remedy = found.remedy.removeprefix("refit with ").split(" or ")[0]
    call = remedy if remedy.startswith("ns.") else f"kind.fit(series, graph, **options, {remedy})"
    names = {"ns": ns, "kind": kind, "series": series, "graph": GRAPH, "options": options}
    assert ns.check_fit(eval(call, names)).pvalue.get(check, 1) > 0.001


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "steps", "options"),
    [
        (ns.PNAR(**LINEAR, copula=ns.GaussianCopula(0.5), dispersion=0.5), 50, {}),
        (ns.PNAR(intercept=0.03, network=0.3, ar=0.6), 104, {}),
        (ns.NAR(**LINEAR | {"intercept": LEVELS}), 20, {"per_node": "intercept"}),
    ],
)
def test_false_alarms_are_rare(model, steps, options):
    rng, runs = np.random.default_rng(1), 300
    fits = (model.fit(model.simulate(GRAPH, steps, rng=rng), GRAPH, **options) for _ in range(runs))
    alarms = sum(ns.check_fit(fit).failed.any() for fit in fits)
    assert alarms / runs < 0.03 + 3.3 * np.sqrt(0.03 * 0.97 / runs)  # three checks at 0.01


def test_gaps_blocks_of_times_and_too_few_times(monkeypatch):
    series = ns.PNAR(**LINEAR).simulate(GRAPH, 40, rng=1)
    series = series.where((3 * series.time + series.node) % 17 != 5).where(series.time != 9)
    whole = ns.check_fit(ns.PNAR.fit(series, GRAPH)).pvalue
    monkeypatch.setattr("netsim.estimation.rows.BLOCK_ROWS", 100)
    assert whole.notna().all()
    np.testing.assert_allclose(ns.check_fit(ns.PNAR.fit(series, GRAPH)).pvalue, whole, rtol=1e-5)
    short = ns.check_fit(ns.PNAR.fit(series[:2], GRAPH))
    assert short.pvalue.isna().all()
    assert not short.failed.any()
    with pytest.raises(ns.InputError, match="takes the Fit"):
        ns.check_fit(series)


@pytest.mark.parametrize(
    ("nodes", "changes", "options", "said"),
    [
        (200, {}, {"per_node": "intercept"}, "each of 200 nodes from 29 times"),
        (40, {"network": 0.1, "ar": 0.85, "copula": ns.GaussianCopula(0.5)}, {}, "move as one"),
    ],
)
def test_a_level_that_is_known_to_be_missed_is_warned_of(
    monkeypatch, nodes, changes, options, said
):
    monkeypatch.setattr("netsim.inference.linearity.complaints", lambda fit: ())
    graph = ns.graphs.erdos_renyi(nodes, p=0.2, rng=1)
    fit = ns.PNAR.fit(ns.PNAR(**LINEAR | changes).simulate(graph, 30, rng=1), graph, **options)
    with pytest.warns(ns.ModelWarning, match=f"{said}.*method='simulated'"):
        ns.linearity_test(fit, "drift")
    assert not ns.linearity_test(fit, "drift", method="simulated", draws=3, rng=1).caveats


def test_power_warns_once():
    options = {"against": ["drift", "smooth"], "target": None, "replications": 10, "draws": 19}
    with pytest.warns(ns.ModelWarning, match="season") as caught:
        ns.power(seasonal(ns.NAR), GRAPH, model="nar", workers=1, rng=1, **options)
    assert sum(each.category is ns.ModelWarning for each in caught) == 1


def test_the_command_line_shows_the_checks_with_its_own_flags(tmp_path):
    files = [str(tmp_path / name) for name in ("series.csv", "edges.csv")]
    seasonal().to_pandas().to_csv(files[0])
    GRAPH.edges.to_csv(files[1], index=False)
    test = ["test", *files, "--against", "drift", "--json"]
    warned, unchecked, fit = (
        CliRunner().invoke(main, words) for words in (test, [*test, "--no-check"], ["fit", *files])
    )
    flags = "--model endemic_epidemic --season 1 --period 52"
    assert flags in warned.stderr
    assert flags in json.loads(warned.stdout)["caveats"][0]
    assert flags in " ".join(fit.stdout.split())
    assert not unchecked.stderr
