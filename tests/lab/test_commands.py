"""netsim run and netsim simulate."""

import json

import numpy as np
import pytest
from study_cases import assert_same, drift_study, run

import netsim as ns


def test_run_prints_its_table_and_shows_progress_apart(command, drift_file, tmp_path):
    ran = command("run", drift_file, "--out", tmp_path / "out", "--workers", 1, "--replications", 4)
    assert ran.exit_code == 0
    results = ns.open_results(tmp_path / "out")
    assert_same(results, run(drift_study(replications=4)))
    rates = ns.rejection_rates(results).sel(gamma=0.5, level=0.1)
    assert f"{rates.rate.item():.3f} ({rates.mcse.item():.3f})" in ran.stdout
    assert "8/8" in ran.stderr
    assert "8/8" not in ran.stdout
    assert command("run", drift_file, "--out", tmp_path / "out", "--quiet").stderr == ""


def test_a_dry_run_needs_no_folder(command, drift_file):
    assert "2 cells with 12 replicates to run" in command("run", drift_file, "--dry-run").stdout


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("run absent.toml --out out", "absent.toml: no such file"),
        ("run drift.toml", "--out"),
        ("run drift.toml --out drift.toml", "is a file"),
        ("run drift.toml --out out --workers 0", "workers must be at least 1"),
        ("run drift.toml --out out --replications 0", "replications must be at least 1"),
        ("simulate drift.toml --out out --cell gamma=3", "no cell has gamma = 3"),
        ("simulate drift.toml --out out --cell gamma", "NAME=VALUE"),
        ("simulate drift.toml --out out --replicate -1", "replicate must be at least 0"),
    ],
)
def test_bad_input_exits_with_2(words, message, command, drift_file, monkeypatch):
    monkeypatch.chdir(drift_file.parent)
    ran = command(*words.split())
    assert (ran.exit_code, ran.stdout) == (2, "")
    assert message in ran.stderr
    assert not drift_file.with_name("out").exists()


def test_simulate_writes_the_data_behind_a_stored_result(command, drift_file, tmp_path):
    command("simulate", drift_file, "--out", tmp_path, "--replicate", 3, "--cell", "gamma=0.5")
    files = (tmp_path / "series.csv", tmp_path / "edges.csv")
    test = json.loads(command("test", *files, "--against", "drift", "--json").stdout)
    stored = run(drift_study()).drift_statistic.sel(gamma=0.5, replicate=3)
    assert test["statistic"] == pytest.approx(float(stored))


def test_simulate_writes_covariates(command, drift_file, tmp_path):
    text = drift_file.read_text().replace("ar = 0.2", "ar = 0.2\neffects = { size = 0.1 }")
    drift_file.write_text(f"covariates.size = {list(range(20))}\n{text}")
    command("simulate", drift_file, "--out", tmp_path)
    assert ns.read_nodes(tmp_path / "nodes.csv")["size"].tolist() == list(range(20))


def test_simulate_writes_a_field_and_never_replaces_the_studys_graph(command, tmp_path):
    (tmp_path / "edges.csv").write_text(edges := "source,target\n1,2\n2,3\n3,4\n")
    file = tmp_path / "field.toml"
    file.write_text('model.kind = "sar"\ngraph = { kind = "file", path = "edges.csv", first = 3 }')
    assert "would be replaced" in command("simulate", file, "--out", tmp_path).stderr
    assert (tmp_path / "edges.csv").read_text() == edges
    command("simulate", file, "--out", tmp_path / "out")
    values = ns.read_nodes(tmp_path / "out" / "nodes.csv")["value"]
    np.testing.assert_allclose(values, ns.Study.from_toml(file).replay().data)
