"""Summaries and reports of what the engine really stores."""

import csv
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from numpy.testing import assert_allclose
from scipy import stats

import netsim as ns
from netsim.cli import main
from netsim.report.tables import TABLE_NAMES, study_tables, study_text

MODEL = ns.NAR(intercept=1.0, network=0.3, ar=0.2, nonlinear=ns.InterceptDrift(gamma=0.0))
DRIFT = {"drift": ns.analyses.Linearity("drift")}


def run(analyses, path=None, **settings):
    usual = {"graph": ns.graphs.sbm(12, rng=1), "model": MODEL, "steps": 40, "replications": 10}
    return ns.Study(analyses=analyses, **usual | settings).run(path, workers=1)


def shown(results):
    return {table.name: table.shown for table in study_tables(results)}


def flaky(rng):
    if (pvalue := rng.random()) > 0.8:
        raise ValueError("bad <b>luck</b>: 100% of λ ≤ χ²")
    return {"pvalue": pvalue, "extra": [0.1, pvalue]}


def broken(data):
    raise RuntimeError("never works")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("run")
    cases = [{"name": "=x"}, {"name": "<b>_&% γ", "model.nonlinear.gamma": 2}]
    analyses = {**DRIFT, "fit": ns.analyses.Fit(), "flaky": flaky, "broken": broken}
    run(analyses, path, cases=cases, sweep={"steps": [30, 60]}, replications=20)
    return path


@pytest.fixture(scope="module")
def results(folder):
    return ns.open_results(folder)


@pytest.fixture(scope="module")
def reported(folder):
    (folder / "tables").mkdir()
    (folder / "tables" / "mine.csv").touch()
    outcome = CliRunner().invoke(main, ["report", str(folder), "--level", "0.1"])
    assert outcome.exit_code == 0, outcome.output
    return outcome


def test_the_command_writes_and_prints_every_table(reported, folder, results):
    assert reported.stdout == study_text(results, 0.1) + "\n"
    for suffix in ("md", "tex"):
        assert {path.stem for path in folder.glob(f"tables/*.{suffix}")} == TABLE_NAMES
    page = (folder / "report.html").read_text("utf-8")
    assert "<b>" not in page
    assert page.count("<img") == 4  # power curves, two p-value plots and one QQ plot
    with (folder / "tables" / "estimates.csv").open(encoding="utf-8") as file:
        assert {row["case"] for row in csv.DictReader(file)} == {"'=x", "<b>_&% γ"}


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_latex_tables_compile(reported, folder, tmp_path):
    inputs = "".join(path.read_text("utf-8") for path in folder.glob("tables/*.tex"))
    head = "\\documentclass{article}\\usepackage{booktabs,longtable}\\begin{document}\n"
    (tmp_path / "all.tex").write_text(head + inputs + "\\end{document}", "utf-8")
    command = ["pdflatex", "-interaction=nonstopmode", "all.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True)
    assert done.returncode == 0, done.stdout


def test_a_new_report_leaves_no_table_of_the_old_one(reported, folder, tmp_path):
    shutil.copytree(folder / "tables", tmp_path / "tables")
    ns.write_report(run({"mean": lambda data: data.mean()}), tmp_path)
    assert {path.stem for path in tmp_path.glob("tables/*")} == {"means", "mine"}


@pytest.mark.parametrize(
    ("flags", "message"),
    [("--null gamma", "NAME=VALUE"), ("--null steps=31", "no cell has"), ("--level 5", "below 1")],
)
def test_bad_flags_exit_with_status_2(folder, flags, message):
    outcome = CliRunner().invoke(main, ["report", str(folder), *flags.split()])
    assert outcome.exit_code == 2
    assert message in outcome.stderr


def test_a_function_that_never_works_has_no_valid_replicates(results):
    rates = ns.rejection_rates(results, 0.1)
    assert rates.analysis.values.tolist() == ["drift", "flaky", "broken"]
    assert (rates.valid.sel(analysis="broken") == 0).all()
    assert rates.rate.sel(analysis="broken").isnull().all()
    failed = ns.failures(results).query("analysis == 'flaky'")["count"].sum()
    assert 0 < failed == 80 - rates.valid.sel(analysis="flaky").sum()


def test_each_case_meets_the_null_cell_with_its_steps(results):
    critical = ns.size_adjusted_power(results, 0.1).critical_pvalue.sel(analysis="drift")
    second_least = np.sort(results.drift_pvalue.sel(case="=x"))[:, 1]
    assert_allclose(critical.isel(case=1, level=0), second_least)


def test_a_linear_series_is_no_null_of_independence():
    results = run(
        {**DRIFT, "box": ns.analyses.LjungBox(1)}, sweep={"model.nonlinear.gamma": [0, 1]}
    )
    tables = shown(results)
    assert tables["rejection_rates"]["rate is"].tolist() == ["size", "power", "", ""]
    assert set(tables["size"].analysis) == set(tables["size_adjusted_power"].analysis) == {"drift"}
    assert ns.rejection_rates(results, null={"gamma": 0})["null"].sel(analysis="box", gamma=0)


def test_a_field_is_null_when_independent():
    sweep = {"model.network": [0, 0.5], "model.sigma": [1, 2]}
    results = run({"box": ns.analyses.LjungBox(1)}, model=ns.SAR(), steps=None, sweep=sweep)
    adjusted = ns.size_adjusted_power(results, 0.1).squeeze()
    assert adjusted["null"].values.tolist() == [[True, True], [False, False]]
    assert_allclose(adjusted.critical_pvalue[1], results.box_pvalue[0].min("replicate"))


def test_only_named_estimates_meet_the_truth():
    def named(data):
        return {"estimate": pd.Series({"ar.L1": 0.3}), "std_error": pd.Series({"ar.L1": 0.06})}

    results = run({"named": named, "bare": lambda data: {"estimate": 0.1}})
    summary = ns.estimation_summary(results).sel(parameter="ar.L1").squeeze()
    assert summary.analysis == "named"
    assert_allclose([summary.bias, summary.bias_mcse, summary.coverage], [0.1, 0, 1])
    assert shown(results)["means"].values.tolist() == [["bare_estimate", "0.1 (0)", "0", "10"]]


def test_the_share_that_converged_counts_those_that_did_not(results):
    results = results.copy(deep=True)
    results.fit_converged[..., :5], results.fit_status[..., :5] = 0, 2
    assert (ns.mean_summary(results, "fit_converged")["mean"] == 0.75).all()


def test_selection_and_forecast_scores_are_tabled():
    analyses = {"pick": ns.analyses.Selection(lags=2), "ahead": ns.analyses.Forecast(2, paths=20)}
    results = run(analyses, replications=4)
    means = {table.name: table for table in study_tables(results)}["means"].data
    for name in ("pick_correct", "ahead_rmse"):
        assert means["mean"][means.variable == name].item() == pytest.approx(results[name].mean())


def test_a_swept_name_may_be_that_of_a_column():
    def guess(data, mean=0):
        return {"estimate": pd.Series({"ar.L1": 0.5})}

    table = shown(run({"guess": guess}, sweep={"analyses.guess.mean": [7]}))["estimates"]
    assert table[["swept_mean", "mean"]].values.tolist() == [["7", "0.5"]]


def test_an_interrupted_run_is_reported(tmp_path):
    def stop(data, calls=iter(range(100))):  # noqa: B008
        if next(calls) == 12:
            raise KeyboardInterrupt
        return {"pvalue": 0.5}

    with pytest.raises(KeyboardInterrupt):
        run({"stop": stop}, tmp_path, sweep={"steps": [20, 30, 40]})
    results = ns.open_results(tmp_path)
    valid = int(ns.rejection_rates(results, 0.1).valid.sum())
    assert 0 < valid <= 12
    assert f"{30 - valid} not run" in ns.write_report(tmp_path).read_text("utf-8")


def test_power_curves_draw_the_rates(results, ax):
    ns.plots.power_curves(results.sel(steps=60), "drift", level=0.1, ax=ax)
    rates = (results.drift_pvalue.sel(steps=60) <= 0.1).mean("replicate")
    assert_allclose(ax.lines[1].get_ydata(), rates)
    assert ax.get_title("left") == "drift, steps = 60"


def test_the_pvalue_plot_draws_null_cells_only(results, ax):
    _, *curves = ns.plots.pvalues(results, "drift", ax=ax).lines
    for curve, pvalues in zip(curves, results.drift_pvalue.sel(case="=x").values, strict=True):
        levels, shares = curve.get_data()
        assert_allclose(shares, (pvalues <= levels[:, None]).mean(axis=1))


def test_the_qq_plot_is_against_the_reference_law(results, ax):
    law, statistics = ns.plots.statistic_qq(results.sel(steps=30), ax=ax).lines[-1].get_data()
    assert_allclose(statistics, np.sort(results.drift_statistic.sel(steps=30, case="=x")))
    assert_allclose(stats.chi2.cdf(law, 1), (np.arange(20) + 0.5) / 20)
    with pytest.raises(ns.InputError, match="reference law"):
        ns.plots.statistic_qq(results, "flaky")
