import json

import pytest
from autocorrelation_cases import case
from click.testing import CliRunner

import netsim as ns
from netsim.cli import main


@pytest.fixture
def run(shared):
    files = [str(shared / "data/new_york" / name) for name in ("nodes.csv", "edges.csv")]
    return lambda line: CliRunner().invoke(main, ["autocorr", *files, *line.split()])


def test_prints_a_sentence_and_the_terms(run):
    lines = run("--column log_cases --lags 6").stdout.splitlines()
    assert lines[0].startswith("Ljung-Box Q(6) = 238.898 on 6 df")
    assert lines[3].split()[:2] == ["1", "147"]


@pytest.mark.parametrize(
    ("line", "test", "options"),
    [
        ("--lags 2 --method published", "ljung_box", {"lags": 2, "method": "published"}),
        ("--mean 9", "ljung_box", {"mean": 9}),
        ("--method permutation --draws 9", "ljung_box", {"method": "permutation", "draws": 9}),
        (
            "--test moran --weights 1,0.5 --ranks",
            "moran_test",
            {"weights": [1, 0.5], "ranks": True},
        ),
        ("--test moran --weights exp_hops", "moran_test", {"weights": "exp_hops"}),
        ("--test entropy --cuts 8,9", "farber_test", {"statistic": "entropy", "cuts": [8, 9]}),
    ],
)
def test_json_is_the_result_of_the_function(shared, run, line, test, options):
    data = case(shared, "new_york")
    expected = getattr(ns, test)(data.values, data.graph, **options, rng=3).to_dict()
    assert json.loads(run(f"--column log_cases --seed 3 --json {line}").stdout) == expected


def test_sar_residuals_are_bootstrapped(run):
    result = json.loads(run("--column log_cases --sar 1 --lags 1 --draws 19 --json").stdout)
    assert (result["method"], result["draws"]) == ("parametric", 19)
    assert result["statistic"] == pytest.approx(0.706, abs=1e-3)
    assert result["fit"]["params"]["network.S1"] == pytest.approx(0.702, abs=1e-3)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "'log_cases' with --column"),
        ("--column logcases", "did you mean 'log_cases'"),
        ("--column cases --lags 50", "the largest lag here is"),
        ("--column cases --ranks", "--ranks does not apply"),
        ("--column cases --breaks a,b", "takes numbers"),
        ("--column cases --method parametric", "--sar ORDER"),
    ],
)
def test_bad_input_exits_with_2(run, line, message):
    result = run(line)
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr


@pytest.mark.parametrize(("cell", "message"), [("", "missing at 'c'"), ("high", "'high'")])
def test_a_cell_that_is_no_number_is_named(tmp_path, cell, message):
    (nodes := tmp_path / "nodes.csv").write_text(f"node,x\na,1\nb,4\nc,{cell}\nd,2\n")
    (edges := tmp_path / "edges.csv").write_text("source,target\na,b\nb,c\nc,d\n")
    result = CliRunner().invoke(main, ["autocorr", str(nodes), str(edges)])
    assert result.exit_code == 2
    assert message in result.stderr
