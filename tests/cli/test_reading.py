"""Every reader's option is a flag and a study's key, and the advice of a message can be typed."""

import inspect
import json
import re
import shlex
import warnings
from pathlib import Path

import pandas as pd
import pytest
from click.testing import CliRunner

import netsim as ns
from netsim.cli import main
from netsim.lab.settings.generators import GraphFile

COUNTS = pd.DataFrame(
    {"Ash": [3, 5, 4, 6, 2, 3, 5, 4], "Birch": [1, 2, 4, 3, 5, 2, 1, 3],
     "Cedar": [4, 2, 3, 5, 4, 6, 3, 2]},
    pd.RangeIndex(1, 9, name="time"),
)  # fmt: skip
LONG = COUNTS.rename_axis(columns="place").stack().rename("n").reset_index()
EDGES = "source,target\nAsh,Birch\nBirch,Cedar\n"
CLEAN = [2.3021, 0.21702, 0.16267]
READERS = (ns.read_series, ns.read_graph, ns.read_nodes)
OPTIONS = {name for read in READERS for name in inspect.signature(read).parameters} - {"path"}


def csv(table, **options):
    return table.to_csv(index=table.index.name is not None, **options)


def dated(spelling, freq="D", start="2031-03-01"):
    return COUNTS.set_axis(
        pd.date_range(start, periods=8, freq=freq, name="date").strftime(spelling)
    )


STRATA = [LONG.assign(age=age, sex=sex, n=0) for age, sex in [("young", "all"), ("all", "f")]]
ACROSS = dated("%m/%d/%y", "7D").cumsum().T.rename_axis("name").reset_index()
MEASURES = [dated("cases_%Y-%m-%d").T, dated("deaths_%Y-%m-%d").T * 0]
SERIES = {
    "totals": csv(COUNTS.cumsum()),
    "day first": csv(dated("%d/%m/%Y")),
    "numbered header": csv(COUNTS.rename_axis("0")),
    "unknown names": csv(LONG.assign(size=7).rename(columns={"time": "t0"}).iloc[:, ::-1]),
    "strata": csv(pd.concat([*STRATA, LONG.assign(age="all", sex="all")])).replace("place", "area"),
    "dates across": csv(ACROSS.assign(lat=1).iloc[:, [-1, *range(9)]]),
    "rows without a node": csv(pd.concat([LONG, LONG[:1].assign(place="")])).replace("place", "id"),
    "several measures": csv(pd.concat(MEASURES, axis=1).rename_axis("region")),
}
GRAPHS = {
    "ends": "da,verso,via,nota\nAsh,Birch,a,b\nBirch,Cedar,c,d\n",
    "decimal": "source;target;weight\nAsh;Birch;1.000\nBirch;Cedar;1\n",
    "header": "da,verso\nAsh,Birch\nBirch,Cedar\nBirch,Ash\n",
    "changing": "source,target,time\nAsh,Birch,1\nBirch,Cedar,1\n",
}
FLAG = r"--[a-z-]+(?: (?:'[^']*'|(?!(?:or|for|to|if|--\S+)\b)(?!--)[^\s,;]+))?"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("series.csv").write_text(csv(COUNTS))
    Path("edges.csv").write_text(EDGES)


def run(line):
    with warnings.catch_warnings(action="always"):
        return CliRunner().invoke(main, shlex.split(line))


def followed(line):
    """The result of a command, after typing the first advice of each message in turn."""
    for _ in range(5):
        result = run(line)
        advice = re.search(rf"{FLAG}(?: {FLAG})*", result.stderr)
        if advice is None:
            assert result.exit_code == 0, (line, result.output)
            return result
        assert "=True" not in result.stderr
        line += f" {advice[0]}"
    raise AssertionError(f"{line} still says {result.stderr}")


def estimates(result):
    return list(json.loads(result.stdout)["params"].values())


@pytest.mark.parametrize("command", ["fit", "test", "select", "forecast", "power", "autocorr"])
def test_every_option_is_a_flag(command):
    flags = set(re.findall(r"--([a-z]+)", run(f"{command} --help").stdout))
    assert flags >= OPTIONS
    spellings = [flag for each in main.get_command(None, command).params for flag in each.opts]
    assert len(spellings) == len(set(spellings))


@pytest.mark.parametrize("name", SERIES)
def test_advice_on_a_series_leads_to_the_clean_fit(name):
    Path("series.csv").write_text(SERIES[name])
    assert run("fit series.csv edges.csv").stderr
    result = followed("fit series.csv edges.csv --json")
    assert estimates(result) == pytest.approx(CLEAN, abs=1e-4)


@pytest.mark.parametrize("name", SERIES)
def test_advice_on_a_series_works_in_python(name):
    Path("series.csv").write_text(SERIES[name])
    options = {}
    for _ in range(5):
        try:
            with warnings.catch_warnings(action="error"):
                series = ns.read_series("series.csv", **options)
            break
        except (ns.InputError, ns.DataWarning) as error:
            advice = re.search(r"\w+=(\{.*?\}|\[.*?\]|'.*?'|True|False)", str(error))[0]
            options |= eval(f"dict({advice})")
    assert series.values.tolist() == COUNTS.values.tolist()


@pytest.mark.parametrize("name", GRAPHS)
def test_advice_on_edges_leads_to_the_clean_fit(name):
    Path("edges.csv").write_text(GRAPHS[name])
    assert run("fit series.csv edges.csv").stderr
    assert estimates(followed("fit series.csv edges.csv --json")) == pytest.approx(CLEAN, abs=1e-4)


def test_a_plain_flag_goes_to_the_file_that_needs_it():
    Path("series.csv").write_text(csv(COUNTS.rename(columns={"Ash": "Łódź"})), "utf-8")
    Path("edges.csv").write_text(EDGES.replace("Ash", "Łódź"), "cp1250")
    for flag in ("--encoding", "--edges-encoding"):
        result = run(f"fit series.csv edges.csv --json {flag} cp1250")
        assert (estimates(result), result.stderr) == (pytest.approx(CLEAN, abs=1e-4), "")
    with pd.ExcelWriter("both.xlsx") as book:
        COUNTS.to_excel(book, sheet_name="cases")
        pd.read_csv("edges.csv", encoding="cp1250").replace("Łódź", "Ash").to_excel(
            book, sheet_name="borders"
        )
    result = run("fit both.xlsx both.xlsx --json --name cases --edges-name borders")
    assert (estimates(result), result.stderr) == (pytest.approx(CLEAN, abs=1e-4), "")
    assert "give that too" in run("fit series.csv edges.csv --nodes-decimal ,").stderr


def test_covariates_meet_the_series_by_label():
    Path("series.csv").write_text(csv(dated("%Y-%m-%d")))
    Path("keys.csv").write_text("short,location,size\nAS,Ash,5\nCE,Cedar,9\nBI,Birch,3\n")
    rain = [0.5, 2, 1, 0, 3, 1, 4, 2]
    Path("rain.csv").write_text(csv(dated("%d/%m/%Y").assign(rain=rain)[["rain"]][::-1]))
    result = run("fit series.csv edges.csv --covariates keys.csv --time-covariates rain.csv --json")
    covariates = {"size": [5, 3, 9], "rain": rain}
    right = ns.PNAR.fit(COUNTS, ns.read_graph("edges.csv"), covariates=covariates)
    assert estimates(result) == pytest.approx(list(right.params))


def test_a_node_without_any_row_is_zero_if_absent_rows_are():
    Path("series.csv").write_text(csv(LONG.query("place != 'Cedar'")))
    result = run("fit series.csv edges.csv --absent zero --json")
    right = ns.PNAR.fit(COUNTS.assign(Cedar=0), ns.read_graph("edges.csv"))
    assert "no row mentions 'Cedar'" in result.stderr
    assert estimates(result) == pytest.approx(list(right.params))


def test_autocorr_takes_a_series():
    Path("long.csv").write_text(csv(LONG))
    result = run("autocorr long.csv edges.csv --value n --node place --json")
    right = ns.ljung_box(COUNTS, ns.read_graph("edges.csv"))
    assert json.loads(result.stdout)["statistic"] == pytest.approx(right.statistic)


STUDY = """
replications = 2
seed = 1
steps = 8
{top}
[graph]
kind = "file"
path = "edges.csv"
{graph}
[model]
kind = "pnar"
intercept = 1.0
ar = 0.2
network = 0.2
effects = {{z = 0.1}}
[analyses.fit]
kind = "fit"
"""


def replayed(top, graph=""):
    Path("study.toml").write_text(STUDY.format(top=top, graph=graph))
    return ns.Study.from_toml("study.toml").replay(0)


def advised(top, graph=""):
    with pytest.raises(ns.InputError) as caught:
        replayed(top, graph)
    return re.search(r"(?:give|with) (\w+ = .*?)(?:,? or |$)", str(caught.value))[1]


def test_advice_works_in_a_study_file():
    assert set(inspect.signature(ns.read_graph).parameters) <= set(GraphFile.__dataclass_fields__)
    Path("edges.csv").write_text(GRAPHS["decimal"])
    Path("z.csv").write_text("node;z\nAsh;1.500\nBirch;2\nCedar;3\n")
    graph = advised("covariates = {z = [1, 2, 3]}")
    top = advised('covariates = "z.csv"', graph)
    assert replayed(top, graph).covariates["z"].tolist() == [[1.5, 2, 3]]
    nodes = advised("", f'{graph}\nnodes = "z.csv"')
    assert replayed("", f"{graph}\n{nodes}").covariates["z"].tolist() == [[1.5, 2, 3]]


def test_a_study_reads_a_covariate_as_a_series():
    Path("z.csv").write_text(SERIES["strata"])
    where = advised('[covariates.z]\npath = "z.csv"')
    drawn = replayed(f'[covariates.z]\npath = "z.csv"\n{where}')
    assert drawn.covariates["z"].tolist() == COUNTS.values.tolist()
    with pytest.raises(ns.InputError, match=r"no setting 'vaule'.*'value'"):
        replayed('[covariates.z]\npath = "z.csv"\nvaule = "n"')


def test_the_page_from_a_table_to_a_forecast_runs():
    root = Path(__file__).resolve().parents[2]
    script = (root / "docs/first-forecast.md").read_text(encoding="utf-8").split("```")[1]
    data = re.search(r'data="(.*)"', script)[1].replace("docs/", f"{root.as_posix()}/docs/")
    assert "--where age=all" in run("fit " + data.partition(" --")[0]).stderr
    for line in re.findall(r"^netsim (.*)", script, re.MULTILINE):
        result = run(line.replace("$data", data))
        assert (result.exit_code, result.stderr) == (0, ""), line
    assert len(pd.read_csv("forecast.csv")) == 4 * 6
