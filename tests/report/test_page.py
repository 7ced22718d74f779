import csv
import subprocess
import sys
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
from made_results import made_results

import netsim as ns
from netsim.report.formats import with_error
from netsim.report.tables import study_tables, study_text

LABELS = ["=1+1", "<b>bold</b>", "_&%", "a|b $x^$"]


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))

    def handle_data(self, data):
        self.texts.append(data)

    def all(self, name):
        return [attrs for tag, attrs in self.tags if tag == name]


@pytest.fixture(scope="module")
def results():
    pvalues = np.tile((np.arange(200) + 0.5) / 200, (2, 4, 1)) * [[[1]], [[0.1]]]
    pvalues[1, 0, 100:] = np.nan
    cells = {"gamma": [0.0, 3 * 0.1], "graph": LABELS}
    spec = {"seed": 1, "sweep": {"model.nonlinear.gamma": [0, 0.3], "graph": LABELS}}
    analyses = {"t": {"pvalue": pvalues}, "score": {"rmse": pvalues}}
    return made_results(analyses, cells=cells, null=[[True], [False]], spec=spec)


@pytest.fixture(scope="module")
def page(results, tmp_path_factory):
    return ns.write_report(results, tmp_path_factory.mktemp("report"))


def test_the_page_needs_no_other_file(page):
    tags = Page(page).tags
    links = [attrs[key] for _, attrs in tags for key in ("src", "href") if key in attrs]
    anchors = {f"#{attrs['id']}" for _, attrs in tags if "id" in attrs}
    assert all(link.startswith("data:") or link in anchors for link in links)
    assert anchors >= {"#design", "#size", "#means", "#failures", "#power", "#pvalues"}


def test_labels_stay_text_in_html(page):
    parsed = Page(page)
    assert not parsed.all("b")
    assert {*LABELS, "singular <b>matrix</b>"} <= set(parsed.texts)


def test_labels_stay_text_in_csv_markdown_and_latex(page):
    stem = page.parent / "tables" / "rejection_rates"
    with stem.with_suffix(".csv").open(encoding="utf-8") as file:
        assert {row["graph"] for row in csv.DictReader(file)} == {"'=1+1", *LABELS[1:]}
    markdown, latex = (stem.with_suffix(end).read_text("utf-8") for end in (".md", ".tex"))
    for escaped in ("&lt;b&gt;bold", r"\_&amp;%", r"a\|b \$x^\$"):
        assert escaped in markdown
    for escaped in (r"\textless{}b\textgreater{}", r"\_\&\%", r"a\textbar{}b \$x\textasciicircum"):
        assert escaped in latex


def test_the_csv_holds_the_summary_in_full(page, results):
    table = pd.read_csv(page.parent / "tables" / "rejection_rates.csv")
    rates = ns.rejection_rates(results)
    for name in rates:
        np.testing.assert_allclose(table[name], rates[name].values.ravel(), rtol=1e-12)


def test_the_text_shows_rates_with_their_errors_counts_and_reasons(results):
    lines = [" ".join(line.split()) for line in study_text(results).splitlines()]
    assert "t 0 _&% size 0.100 (0.021) 0.050 (0.015) 0.010 (0.007) 200" in lines
    assert "t 0.3 =1+1 power 1.000 (0.000) 1.000 (0.000) 0.200 (0.040) 100" in lines
    assert "t failure 100 1 singular <b>matrix</b>" in lines


def test_a_cell_without_a_null_cell_says_so(results):
    results = results.assign(null=results["null"] & (results.graph != "_&%"))
    table = next(t for t in study_tables(results) if t.name == "size_adjusted_power")
    assert set(table.shown.graph[table.shown["at 0.05"] == "no null cell"]) == {"_&%"}


@pytest.mark.filterwarnings("error")
def test_a_run_that_has_not_begun_is_reported(results, tmp_path):
    waiting = results.copy(deep=True)
    for name in ("t_status", "score_status", "t_reason", "score_reason"):
        waiting[name][:] = 0
    parsed = Page(ns.write_report(waiting, tmp_path))
    assert any("3,200 not run" in text for text in parsed.texts)
    assert "n/a" in parsed.texts
    assert not parsed.all("img")


def test_a_thousand_cells_print_briefly_and_are_all_on_the_page(tmp_path):
    pvalues = np.random.default_rng(1).random((100, 10, 5))
    cells = {"gamma": range(100), "steps": range(10)}
    results = made_results({"t": {"pvalue": pvalues}}, cells=cells, null=np.eye(100, 1) > 0)
    assert "and 900 more rows" in study_text(results)
    parsed = Page(ns.write_report(results, tmp_path))
    assert len(parsed.all("tr")) == 3 + 1000 + 10 + 990
    assert len(parsed.all("img")) == 2


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (0.123456, 0.0021, "0.1235 (0.0021)"),
        (-1e-7, 0.02, "0.000 (0.020)"),
        (1234.5678, 56.0, "1235 (56)"),
        (1.5e-12, 2e-13, "1.5e-12 (2e-13)"),
        (2.0, 0.0, "2 (0)"),
        (2.0, np.nan, "2"),
        (np.nan, np.nan, "n/a"),
    ],
)
def test_a_number_has_the_digits_that_its_error_supports(value, error, text):
    assert with_error(value, error) == text


def test_tables_do_not_load_matplotlib():
    code = "import sys, netsim.report.tables; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_results_in_memory_need_a_folder(results):
    with pytest.raises(ns.InputError, match="need a folder"):
        ns.write_report(results)
