"""Options that the reference file lacks, fitted here and by R's hhh4 where R has it."""

import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

import netsim as ns

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::UserWarning")]

NODES, TIMES = 12, 156
SETUP = """
suppressMessages(library(surveillance))
table <- function(name) unname(as.matrix(read.csv(paste0(name, ".csv"), header = FALSE)))
y <- table("y"); x <- table("x"); size <- table("size")
W <- t(table("weights"))  # hhh4's rows are the sources
counts <- sts(y, frequency = 52, neighbourhood = W)
plain <- list(
  end = list(f = ~ 1), ar = list(f = ~ 1), ne = list(f = ~ 1, weights = W), family = "NegBin1",
  data = list(x = x, t = seq_len(nrow(y)) - 1))
fit <- hhh4(counts, modifyList(plain, list(%s)))
"""
BY_NODE = "~ -1 + fe(1, unitSpecific = TRUE)"
CASES = {
    "directed weights as they are": ({}, ""),
    "directed weights, shared out": ({"neighbours": "share"}, "ne = list(normalize = TRUE)"),
    "directed weights, averaged": (
        {"neighbours": "mean"},
        "ne = list(weights = sweep(W, 2, colSums(W), '/'))",
    ),
    "node intercepts": (
        {"endemic": ns.Rate(intercept="node"), "ar": ns.Rate(intercept="node")},
        f"end = list(f = {BY_NODE}), ar = list(f = {BY_NODE})",
    ),
    "offsets in every part": (
        dict.fromkeys(("endemic", "ar", "network"), ns.Rate(offset="size")),
        "end = list(offset = size), ar = list(offset = size), ne = list(offset = size)",
    ),
    "a covariate by node and time": (
        dict.fromkeys(("endemic", "network"), ns.Rate(covariates=["x"])),
        "end = list(f = ~ 1 + x), ne = list(f = ~ 1 + x)",
    ),
    "several harmonics": (
        {"endemic": ns.Rate(season=3, trend=True), "ar": ns.Rate(season=2), "period": 52},
        "end = list(f = addSeason2formula(~ 1 + t, S = 3)),"
        "ar = list(f = addSeason2formula(~ 1, S = 2))",
    ),
}


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(1)
    weights = rng.uniform(0.2, 1, (NODES, NODES)) * (rng.random((NODES, NODES)) < 0.2)
    weights += np.roll(np.eye(NODES), 1, axis=1)
    np.fill_diagonal(weights, 0)
    graph = ns.graphs.as_graph(weights, directed=True)
    covariates = {"x": rng.normal(size=(TIMES, NODES)), "size": rng.uniform(1, 2, (TIMES, NODES))}
    model = ns.EndemicEpidemic(
        endemic={"intercept": 1.0, "sin1": 0.6},
        ar={"intercept": -1.0},
        network={"intercept": -1.2},
        period=52,
        dispersion=0.2,
    )
    return model.simulate(graph, TIMES, rng=2), graph, covariates, weights


@pytest.fixture(scope="module")
def hhh4(data, tmp_path_factory):
    load = ["Rscript", "-e", "library(surveillance)"]
    if not shutil.which("Rscript") or subprocess.run(load, capture_output=True).returncode:
        pytest.skip("R's surveillance is not installed")
    series, _, covariates, weights = data
    folder = tmp_path_factory.mktemp("hhh4")
    for name, values in {"y": series.values, "weights": weights, **covariates}.items():
        pd.DataFrame(values).to_csv(folder / f"{name}.csv", header=False, index=False)

    def run(control, numbers):
        program = SETUP % control + f"cat(format({numbers}, digits = 15))"
        done = subprocess.run(
            ["Rscript", "-"], input=program, cwd=folder, text=True, capture_output=True, check=True
        )
        return np.array(done.stdout.split(), float)

    return run


@pytest.mark.parametrize("name", CASES)
def test_likelihood_means_and_errors(data, hhh4, name):
    (series, graph, covariates, _), (options, control) = data, CASES[name]
    used = {key: covariates[key] for key in covariates if f"'{key}'" in repr(options)}
    fit = ns.EndemicEpidemic.fit(
        series, graph, covariates=used or None, cov="classical", **{"neighbours": "sum"} | options
    )
    theirs = hhh4(control, "c(fit$loglikelihood, t(fitted(fit)), head(fit$se, -1))")
    means, errors = np.split(theirs[1:], [(TIMES - 1) * NODES])
    assert fit.loglik == pytest.approx(theirs[0], abs=1e-5)
    assert fit.fitted.dropna("time").values.ravel() == pytest.approx(means, rel=1e-4)
    # The two order their coefficients differently, and hhh4's last is -log(dispersion).
    ours = fit.std_errors.drop("dispersion")
    assert sorted(ours) == pytest.approx(sorted(errors), rel=1e-3)


def test_rolling_refits(data, hhh4):
    series, graph, *_ = data
    ahead = f"oneStepAhead(fit, {TIMES - 8}, type = 'rolling', verbose = FALSE)"
    theirs = hhh4("", f"apply(scores({ahead}, c('logs', 'rps'), individual = TRUE), 3, mean)")
    models = {"endemic_epidemic": {"neighbours": "sum"}}
    ours = ns.backtest(series, graph, models, origins=8, baselines=(), paths=20).scores.iloc[0]
    assert [ours["log_score"], ours["rps"]] == pytest.approx(theirs, rel=1e-5)
