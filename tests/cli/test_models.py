"""netsim fit, select and forecast give what Python gives."""

import json

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from stage_oracles import ring

import netsim as ns
from netsim.cli import main

GRAPH = ring()
DATES = pd.date_range("2021-01-03", periods=123, freq="7D", name="time")
SERIES = ns.GNARI(intercept=2, ar=0.3, network=[[0.3, 0.2]]).simulate(GRAPH, 120, rng=1)
SERIES = SERIES.to_pandas().set_axis(DATES[:120])
SEASON = pd.DataFrame({"season": 1 + np.cos(np.arange(123))}, DATES)
NODES = pd.DataFrame(
    {"lon": np.arange(8) % 3, "lat": np.arange(8) / 2, "population": np.arange(1, 9)},
    GRAPH.labels.rename("node"),
)


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, table in {"series": SERIES, "season": SEASON, "nodes": NODES}.items():
        table.to_csv(f"{name}.csv")
    pairs = GRAPH.labels.to_numpy()[np.transpose(GRAPH.adjacency.nonzero())]
    edges = pd.DataFrame(
        [pair for pair in pairs if pair[0] < pair[1]], columns=["source", "target"]
    )
    edges.to_csv("edges.csv", index=False)
    edges.assign(source="a", target=[*"bcdefgh", "b", "c"])[:7].to_csv("star.csv", index=False)

    def run(line, status=0):
        command, *options = line.split()
        done = CliRunner().invoke(main, [command, "series.csv", "edges.csv", *options])
        assert done.exit_code == status, done.output or done.exception
        if status:
            return done.stderr
        return json.loads(done.stdout) if "--json" in options else done.stdout

    return run


@pytest.mark.parametrize(
    ("flags", "kind", "options"),
    [
        ("--lags 2 --link log", ns.PNAR, {"lags": 2, "link": "log"}),
        ("--model nar --nonlinear drift", ns.NAR, {"nonlinear": "drift"}),
        ("--model gnar --stages 2,1 --per-node", ns.GNAR, {"stages": [2, 1], "per_node": True}),
        ("--model gnar --method egls --cov robust", ns.GNAR, {"method": "egls", "cov": "robust"}),
        ("--model gnar --weights population --nodes nodes.csv", ns.GNAR, {"weights": "population"}),
        ("--model gnari --stages 2 --method ml", ns.GNARI, {"stages": [2], "method": "ml"}),
        (
            "--model ngnar --softness 2 --no-stationary",
            ns.NGNAR,
            {"softness": 2.0, "stationary": False},
        ),
        (
            "--covariates nodes.csv --time-covariates season.csv --column lat --column season",
            ns.PNAR,
            {"covariates": {"lat": NODES["lat"], "season": SEASON["season"]}},
        ),
    ],
)
def test_fit(run, flags, kind, options):
    fit, printed = kind.fit(SERIES, GRAPH.with_nodes(NODES), **options), run(f"fit {flags} --json")
    for name in ("params", "std_errors"):
        assert printed[name] == pytest.approx(getattr(fit, name).to_dict(), abs=1e-6)
    assert (printed["model"], printed["bic"]) == (kind.kind, pytest.approx(fit.bic))
    assert run(f"fit {flags}").splitlines()[:2] == fit.summary().splitlines()[:2]


def test_select(run):
    flags = "select --model gnari --lags 2 --max-stage 2 --graph star.csv --criterion aic"
    printed = run(f"{flags} --json")
    ours = ns.select(SERIES, GRAPH, model="gnari", lags=2, criterion="aic")
    assert (printed["graph_name"], tuple(printed["stages"])) == ("edges.csv", ours.stages)
    assert printed["table"][0]["aic"] == pytest.approx(ours.table["aic"][0])
    assert "The best 10 of 18 candidates" in run(flags)
    listed = run("select --model gnar --stages 1 --stages 2,1 --own-rows --json")["table"]
    assert sorted(row["stages"] for row in listed) == [[1], [2, 1]]
    assert run("select --json")["fit"]["model"] == ns.select(SERIES, GRAPH).fit.model.kind


def test_forecast(run):
    flags = "forecast --model ngnar --steps 3 --paths 50 --seed 1 --time-covariates season.csv"
    printed = run(f"{flags} --dispersion auto --json --out out.csv")
    fit = ns.NGNAR.fit(SERIES, GRAPH, covariates=SEASON)
    ours = fit.forecast(3, paths=50, covariates=SEASON, dispersion="auto", rng=1)
    np.testing.assert_allclose(printed["mean"], ours.mean)
    assert printed["time"] == ["2023-04-23", "2023-04-30", "2023-05-07"]
    np.testing.assert_allclose(pd.read_csv("out.csv", index_col=[0, 1]), ours.to_pandas())
    assert len(run(flags).splitlines()) == 2 + 3 * 8


def test_scored_forecasts(run):
    flags = "forecast --model gnari --steps 2 --origins 3 --stride 5 --paths 40 --seed 1"
    printed = run(f"{flags} --baseline naive --json")
    options = {"steps": 2, "origins": 3, "stride": 5, "paths": 40, "rng": 1}
    ours = ns.backtest(SERIES, GRAPH, "gnari", baselines=["naive"], **options)
    assert printed["scores"]["gnari"] == pytest.approx(ours.scores.loc["gnari"].to_dict())
    assert printed["scores"]["naive"]["log_score"] is None
    assert sum(printed["pit"]["gnari"]) == pytest.approx(1)
    assert all(word in run(flags) for word in ("naive", "\nar ", "mase", "PIT"))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fit --stages 2,1", "it is for GNAR, GNARI and NGNAR"),
        ("fit --model gnar --stages 2;1", "whole numbers such as 2,1"),
        ("fit --model gnar --weights great_circle", "needs --nodes"),
        ("fit --model gnari --method ols", "'cls', 'ml', 'qmle'"),
        ("fit --covariates nodes.csv --column lng", "did you mean 'lon'"),
        ("fit --column lon", "give one"),
        ("select --model gnar --max-stage 1 --stages 1", "not both"),
        ("select --max-stage 1", "no stages to choose"),
        ("forecast --steps 4 --time-covariates season.csv", "'season' has no value at time"),
        ("forecast --baseline ar", "go with --origins"),
        ("forecast --dispersion lots", "not a valid float"),
        ("forecast --origins 200", "leaves too few"),
        ("forecast --out missing/out.csv", "missing"),
    ],
)
def test_bad_input_exits_with_2(run, line, message):
    assert message in run(line, status=2)
