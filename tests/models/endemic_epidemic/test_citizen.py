"""The endemic-epidemic model wherever a model goes."""

import json

import numpy as np
import pytest
from click.testing import CliRunner

import netsim as ns
from netsim.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
GRAPH = ns.graphs.erdos_renyi(12, p=0.3, rng=1)
GRAPH = GRAPH.with_nodes(GRAPH.nodes.assign(size=np.linspace(0.5, 2, 12)))
MODEL = ns.EndemicEpidemic(
    endemic={"intercept": 0.5, "sin1": 1.0, "offset": "size"},
    ar={"intercept": -1.2},
    network={"intercept": -1.2},
    period=12,
    dispersion=0.3,
)
SERIES = MODEL.simulate(GRAPH, 150, rng=1)
OPTIONS = {"endemic": ns.Rate(season=1, offset="size"), "period": 12}
STUDY = """
steps = 150
replications = 30
graph = { kind = "file", path = "edges.csv", nodes = "nodes.csv" }
sweep = { "model.endemic.sin1" = [1.0, 0.5] }
analyses.fit = { kind = "fit" }
analyses.own = { kind = "fit", family = "poisson", ar = { season = 1 }, network = false }
analyses.drift = { kind = "linearity", against = "drift" }
analyses.ahead = { kind = "forecast", paths = 20 }
analyses.plain = { kind = "fit", model = "pnar" }
[model]
kind = "endemic_epidemic"
endemic = { intercept = 0.5, sin1 = 1.0, offset = "size" }
ar = { intercept = -1.2 }
network = { intercept = -1.2 }
period = 12
dispersion = 0.3
"""


@pytest.fixture(scope="module")
def fit():
    return ns.EndemicEpidemic.fit(SERIES, GRAPH, **OPTIONS)


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    SERIES.to_pandas().to_csv("series.csv")
    GRAPH.edges.to_csv("edges.csv", index=False)
    GRAPH.nodes.to_csv("nodes.csv")
    (tmp_path / "study.toml").write_text(STUDY)


def test_a_study_file_recovers_the_truth(files):
    results = ns.Study.from_toml("study.toml").run(workers=1)
    assert ns.failures(results).query("kind == 'failure'").empty
    estimates = results.fit_estimate.dropna("parameter")
    assert set(estimates.parameter.values) == {*MODEL.params.index, "endemic.cos1"}
    bias = estimates.mean("replicate") - results.truth
    assert (abs(bias) < 4 * estimates.std("replicate") / 30**0.5).all()
    own = set(results.own_estimate.dropna("parameter").parameter.values)
    assert "ar.sin1" in own and not own & {"network.intercept", "dispersion"}


def test_the_command_line_gives_what_python_gives(files, fit):
    shared = "series.csv edges.csv --model endemic_epidemic --covariates nodes.csv --period 12 "
    shared += "--endemic season=1,offset=size --json"

    def run(command):
        result = CliRunner().invoke(main, f"{command} {shared}".split())
        assert result.exit_code == 0, result.output
        return json.loads(result.stdout)

    assert run("fit")["params"] == pytest.approx(fit.params.to_dict())
    assert "ar.intercept" not in run("fit --ar none --family poisson")["params"]
    drift = ns.linearity_test(fit, "drift").statistic
    assert run("test --against drift")["statistic"] == pytest.approx(drift)
    np.testing.assert_allclose(run("forecast --steps 2")["mean"], fit.forecast(2).mean)
    assert len(run("select --lags 1 --search season=0,1")["table"]) == 2


def test_select_finds_the_season_and_the_family():
    rates = [ns.Rate(season=k, offset="size") for k in (0, 1, 2)]
    searched = {"endemic": rates, "family": ["poisson", "negbin"], "period": 12}
    found = ns.select(SERIES, GRAPH, model="endemic_epidemic", lags=1, **searched)
    assert len(found.table) == 6
    assert (found.table.endemic[0], found.table.family[0]) == (rates[1], "negbin")


def test_bootstraps_draw_with_the_fitted_dispersion(fit):
    for copula in (None, ns.GaussianCopula(0.1)):
        table = ns.check_residuals(fit, draws=19, copula=copula, rng=1).table
        # The mean of 1,788 squared Pearson residuals has an error of about 0.05.
        assert table.loc["dispersion", ["statistic", "expected"]].tolist() == pytest.approx(
            [1, 1], abs=0.2
        )
        drawn = fit.refit(fit.simulate(copula=copula, rng=1))
        assert abs(drawn.dispersion - fit.dispersion) < 4 * drawn.std_errors["dispersion"]


def test_a_dispersion_on_its_bound_leaves_the_tests_of_the_poisson_fit():
    rng = np.random.default_rng(2)
    narrow = rng.binomial(2 * SERIES.values + 4, 0.5) // 2 + rng.binomial(20, 0.9, SERIES.shape)
    fits = [ns.EndemicEpidemic.fit(narrow, GRAPH, family=name) for name in ("negbin", "poisson")]
    assert fits[0].params["dispersion"] == 0
    negbin, poisson = (
        [ns.linearity_test(fit, form).adjusted_statistic for form in ("smooth", "threshold")]
        + [*ns.check_fit(fit).pvalue[:3], *fit.std_errors[:3]]
        for fit in fits
    )
    assert negbin == pytest.approx(poisson, rel=1e-3)


def test_power_on_a_changing_graph():
    graph = {0: GRAPH, 70: ns.graphs.erdos_renyi(12, p=0.3, rng=2).with_nodes(GRAPH.nodes)}
    settings = {
        "against": "drift",
        "effects": 1.5,
        "target": None,
        "replications": 20,
        "workers": 1,
    }
    found = ns.power(SERIES, graph, model="endemic_epidemic", rng=1, **settings, **OPTIONS)
    size, power = found.curves.rate
    assert (found.curves.valid == 20).all() and size < power
    assert "EndemicEpidemic" in repr(found)
