"""A user's own nonlinear term, and the outer-product form."""

import json

import naive
import numpy as np
import pytest
from click.testing import CliRunner

import netsim as ns
from netsim.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::netsim.ModelWarning")
GRAPH = ns.graphs.erdos_renyi(30, p=0.15, rng=1)
NULL = ns.PNAR(intercept=1, network=0.3, ar=0.2, copula=ns.GaussianCopula(0.5))
GRID = [0.1, 0.2, 0.7]
TERMS = "import numpy as np\ndef bump(x, y, gamma, power=2): return np.exp(-gamma * x**power) * x\n"
STUDY = """
steps = 30
replications = 3
graph = { kind = "sbm", nodes = 20 }
model = { kind = "pnar", intercept = 1.0, network = 0.3, ar = 0.2 }
[analyses.own]
kind = "linearity"
against = { kind = "python", function = "terms.py:bump", power = 2 }
grid = [0.1, 0.2, 0.7]
method = "davies"
[analyses.smooth]
kind = "linearity"
against = "smooth"
grid = [0.1, 0.2, 0.7]
method = "davies"
"""


def bump(x, y, gamma):
    return np.exp(-gamma * x[0] ** 2) * x


def step(x, y, gamma):
    return (x[0] <= gamma) * np.concatenate([np.ones_like(x[:1]), x, y])


@pytest.fixture(scope="module")
def series():
    return NULL.simulate(GRAPH, 80, rng=1)


@pytest.mark.parametrize(
    "options",
    [
        {"method": "flip"},
        {"method": "bootstrap", "summary": "ave"},
        {"method": "published_bootstrap", "projection": "outer"},
        {"method": "parametric", "draws": 9, "cov": "classical"},
    ],
)
@pytest.mark.parametrize(("term", "form", "scale"), [(bump, "smooth", 1), (step, "threshold", 9.1)])
@pytest.mark.parametrize("fitting", [{"lags": 2}, {"per_node": "intercept", "missing": "rescale"}])
def test_a_form_written_out_is_the_form(series, fitting, term, form, scale, options):
    gaps = series.where((3 * series.time + series.node) % 37 != 5)
    fit, grid = ns.PNAR.fit(gaps, GRAPH, **fitting), scale * np.array(GRID)
    ours, theirs = (ns.linearity_test(fit, a, grid=grid, rng=1, **options) for a in (term, form))
    np.testing.assert_allclose(ours.profile, theirs.profile, rtol=1e-6)
    assert (ours.df, ours.pvalue) == (theirs.df, theirs.pvalue)
    assert (ours.adjusted_statistic or 0) == pytest.approx(theirs.adjusted_statistic or 0, rel=1e-6)


def test_davies_bound_and_a_term_without_gamma(series):
    fit = ns.PNAR.fit(series, GRAPH)
    ours, theirs = (
        ns.linearity_test(fit, a, grid=GRID, method="davies", refine=True) for a in (bump, "smooth")
    )
    assert ours.pvalue == pytest.approx(theirs.pvalue)
    assert "Against the term bump()" in str(ours)
    fixed = ns.linearity_test(fit, lambda x, y: np.log1p(x))
    assert (fixed.method, fixed.gamma) == ("f", None)
    assert fixed.pvalue == pytest.approx(ns.linearity_test(fit, "drift").pvalue)


@pytest.mark.parametrize(
    ("term", "options", "message"),
    [
        (bump, {}, "needs its values of gamma"),
        (lambda x: x, {}, r"must take \(x, y, gamma\)"),
        (lambda x, y: x.sum(), {}, r"must return numbers \(time, node\)"),
        (lambda x, y: "x", {}, "must return numbers"),
        (lambda x, y: np.where(y > 0, x, np.nan), {}, "is not finite"),
        (lambda x, y: 2 * x + y, {}, "singular"),
        (lambda x, y, g: [x * x] * int(g), {"grid": [1, 2]}, "1 terms, and then 2"),
    ],
)
def test_bad_terms_are_refused(series, term, options, message):
    with pytest.raises(ns.InputError, match=message):
        ns.linearity_test(ns.PNAR.fit(series, GRAPH), term, **options)


def test_a_term_in_a_study_file_in_python_and_on_the_command_line(series, tmp_path):
    (terms := tmp_path / "terms.py").write_text(TERMS)
    (tmp_path / "study.toml").write_text(STUDY)
    study = ns.Study.from_toml(tmp_path / "study.toml")
    results = study.run(tmp_path / "run", workers=1)
    np.testing.assert_allclose(results.own_pvalue, results.smooth_pvalue, equal_nan=False)
    assert ns.Study.from_dict(json.loads(results.spec), tmp_path) == study
    own = ns.analyses.Linearity(bump, grid=GRID, method="davies")
    again = study.replace(analyses={"own": own}).run(workers=1)
    np.testing.assert_allclose(again.own_gamma, results.smooth_gamma, equal_nan=False)

    files = [str(tmp_path / name) for name in ("series.csv", "edges.csv")]
    series.to_pandas().to_csv(files[0])
    GRAPH.edges.to_csv(files[1], index=False)
    words = ["test", *files, "--against", f"{terms}:bump", "--grid", "0.1,0.2,0.7", "--json"]
    printed = json.loads(CliRunner().invoke(main, words).stdout)
    expected = ns.linearity_test(ns.PNAR.fit(series, GRAPH), "smooth", grid=GRID)
    assert printed["statistic"] == pytest.approx(expected.statistic)

    terms.write_text(TERMS.replace("* x\n", "* y\n"))
    with pytest.raises(ns.InputError, match="has been edited"):
        study.run(tmp_path / "run", workers=1)


def test_the_outer_product_form_is_the_regression_of_ones_on_the_scores(series):
    fit = ns.PNAR.fit(series, GRAPH)
    values, design = naive.regression(GRAPH, series.values, 1)
    e = naive.row_weights(values, design, fit.params.to_numpy(), True)[1]
    scores = np.einsum("tn,tnk->tk", e, np.dstack([design, np.log1p(design[..., 1])]))
    test = ns.linearity_test(fit, "drift", projection="outer")
    explained = scores @ np.linalg.lstsq(scores, np.ones(len(scores)))[0]
    assert (test.method, test.statistic) == ("chi2", pytest.approx(explained.sum(), rel=1e-6))


def test_the_outer_product_form_gives_the_printed_statistic_of_the_wind(shared):
    folder = shared / "data" / "wind"
    fit = ns.NAR.fit(ns.read_series(folder / "series.csv"), ns.read_graph(folder / "edges.csv"))
    test = ns.linearity_test(fit, "drift", projection="outer")
    assert test.statistic == pytest.approx(131.052, abs=5e-4)
