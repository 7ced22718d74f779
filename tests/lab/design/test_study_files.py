"""Study files as people write and save them, and what is refused before any work."""

import contextlib
import gzip
import json
import tomllib

import pytest
from hypothesis import HealthCheck, example, given, settings
from hypothesis import strategies as st
from study_cases import DRIFT, drift_study, field_study, run

import netsim as ns

# Each example overwrites the one file.
REUSING_FILES = settings(suppress_health_check=list(HealthCheck))


@pytest.fixture
def read(tmp_path):
    def study(content):
        file = tmp_path / "study.toml"
        file.write_bytes(content.encode() if isinstance(content, str) else content)
        return ns.Study.from_toml(file)

    return study


SAVED = {
    "byte-order mark": DRIFT.encode("utf-8-sig"),
    "UTF-16": DRIFT.encode("utf-16"),
    "UTF-16 without a mark": DRIFT.encode("utf-16-be"),
    "CRLF": DRIFT.replace("\n", "\r\n"),
    "CR": DRIFT.replace("\n", "\r"),
    "gzip": gzip.compress(DRIFT.encode()),
    "indented, with empty rows": DRIFT.replace("\n", " \n\n\t"),
    "whole numbers as decimals": DRIFT.replace("= 20", "= 20.0").replace("= 40", "= 4e1"),
    "decimals as whole numbers": DRIFT.replace("1.0", "1").replace("0.0", "0"),
    "a key without quotes": DRIFT.replace('"model.nonlinear.gamma"', "model.nonlinear.gamma"),
    "one lag as a list": DRIFT.replace("ar = 0.2", "ar = [0.2]"),
    "defaults spelt out": DRIFT.replace("against", "delay = 1\ndraws = 499\nagainst"),
}


@pytest.mark.parametrize("habit", SAVED)
def test_a_file_saved_another_way_is_the_same_study(habit, read):
    assert read(SAVED[habit]) == drift_study()


def test_windows_1252_and_backslashes(read, tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "Städte.csv").write_text("source,target\na,b\n")
    text = "model.kind = 'sar'\n[graph]\nkind = 'file'\npath = 'data\\Städte.csv'"
    with pytest.warns(ns.DataWarning, match="Windows-1252"):
        assert read(text.encode("cp1252")).replay().graph.n_edges == 1


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"sbm"', "“sbm”", r"line 7.*'kind = “sbm”': use straight quotes"),
        ('"sbm"', "sbm", "put text in quotes"),
        ("0.3", "0,3", "without commas"),
        ("0.3", ".3", "a 0 before the decimal point"),
        ("blocks = 2", "redraw = True", "lower case"),
        ("blocks = 2", "blocks\xa0= 2", "plain spaces"),
        ("blocks = 2", "blocks: 2", "write key = value"),
        ("blocks = 2", 'path = "C:\\data\\edges.csv"', "write / for each"),
        ("blocks = 2", "steps = 2", "steps belongs to the whole study"),
        ("replications", "replicatons", "did you mean 'replications'"),
        ("[sweep]", "[sweeps]", "did you mean 'sweep'"),
        ("[sweep]", "[cases]", "cases: must be a list"),
        ("[analyses.drift]", "[analyses]", "analyses.kind: must be a table"),
        ("intercept", "intercpt", "model: .*did you mean 'intercept'"),
        ("intercept = 1.0", "", "model: the kind 'pnar' needs intercept"),
        ("rho", "roh", r"model\.copula: .*did you mean 'rho'"),
        ('"pnar"', '"PNAR"', "did you mean 'pnar'"),
        ("against", "agianst", r"analyses\.drift: .*did you mean 'against'"),
        ("against", 'estimator = "ols"\nagainst', "method must be one of 'qmle'"),
        ("against", "stages = [2]\nagainst", "has no option 'stages'"),
        ("nonlinear.gamma", "nonlinear.gama", "did you mean 'gamma'"),
        ("nonlinear.gamma", "nonlinar.gamma", "did you mean 'nonlinear'"),
        ("model.nonlinear.gamma", "modle.ar", "did you mean 'model'"),
        ("model.nonlinear.gamma", "analyses.drfit.lags", "did you mean 'drift'"),
        ("model.nonlinear.gamma", "model.ar.x", r"model\.ar is not a table"),
        ("model.nonlinear.gamma", "graph.nodes", "where nodes = 0.0: graph: nodes must be"),
        ("[0.0, 0.5]", "0.5", "must be a list of values"),
        ("[0.0, 0.5]", "[0.5, 0.50]", "two of the values .* are the same"),
        ("[0.0, 0.5]", '[0.5]\n[[cases]]\n"model.nonlinear.gamma" = 1', "both the sweep and a"),
        ("steps = 40", "", "needs steps"),
        ("steps = 40", 'steps = "40"', "steps: must be a number"),
        ("seed = 1", "seed = -1", "seed must be at least 0"),
        ("replications = 6", "replications = 1e12", "at most 100,000,000"),
    ],
)
def test_a_mistake_is_named_when_the_file_is_read(old, new, message, read):
    assert old in DRIFT
    with pytest.raises(ns.InputError, match=rf"study\.toml.*{message}"):
        read(DRIFT.replace(old, new))


def test_too_many_cells():
    with pytest.raises(ns.InputError, match=r"cells must be .* at most 100,000, not 1,000,000"):
        field_study(sweep={"model.sigma": range(1, 1001), "graph.nodes": range(1, 1001)})
    with pytest.raises(ns.InputError, match="at most 100,000"):
        field_study(sweep={"graph_draw": range(10**15)})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"replications": 10**8, "sweep": {"graph_draw": range(500)}},
            r"500 cells by 100,000,000 replicates needs [\d,.]+ GB of memory",
        ),
        ({"steps": 10**8, "graph": ns.graphs.SBM(nodes=10**5, p_in=0)}, "steps on .* needs .* GB"),
        ({"analyses": {}}, "no analyses"),
        ({"analyses": {"fit": ns.analyses.Fit(covariates=["blok"])}}, "did you mean 'block'"),
        ({"analyses": {"fit": ns.analyses.Fit()}, "target_mcse": 0.01}, "no analysis is a test"),
        ({"start": "lineer"}, "did you mean 'linear'"),
        ({"sweep": {"model.effects.size": [1]}}, "nor the graph's nodes have 'size'"),
    ],
)
def test_a_run_that_cannot_work_is_refused_before_it_starts(changes, message, tmp_path):
    with pytest.raises(ns.InputError, match=message):
        run(drift_study(**changes), tmp_path / "out")
    assert not (tmp_path / "out").exists()


def as_toml(value, top=True):
    if isinstance(value, dict):
        pairs = [f"{as_toml(key)} = {as_toml(item, False)}" for key, item in value.items()]
        return "\n".join(pairs) if top else f"{{{', '.join(pairs)}}}"
    if isinstance(value, list):
        return f"[{', '.join(as_toml(item, False) for item in value)}]"
    return repr(value) if isinstance(value, float) else json.dumps(value, ensure_ascii=False)


small = st.floats(0, 0.2)
by_lag = small | st.lists(small, min_size=1, max_size=3)
copulas = (
    st.builds(
        ns.GaussianCopula, rho=small, structure=st.sampled_from(["toeplitz", "equicorrelation"])
    )
    | st.builds(ns.StudentCopula, rho=small, dof=st.integers(3, 9))
    | st.builds(ns.ClaytonCopula, theta=st.floats(0.1, 3))
)
forms = st.builds(ns.InterceptDrift, gamma=small) | st.builds(
    ns.SmoothTransition, alpha=small, gamma=small
)
staged = {
    "intercept": st.integers(1, 3),
    "ar": st.lists(small, min_size=2, max_size=2),
    "network": st.lists(st.lists(small, min_size=1, max_size=2), min_size=1, max_size=2),
}
models = st.one_of(
    st.builds(ns.PNAR, intercept=small, network=small, ar=small, copula=copulas, nonlinear=forms),
    st.builds(ns.NAR, network=by_lag, ar=by_lag, sigma=small | st.just({"0": 1.0, "Köln": 2.0})),
    st.builds(ns.NGNAR, **staged, effects=st.none() | st.fixed_dictionaries({"block": small})),
    st.builds(ns.GNAR, **staged),
    st.builds(ns.GNARI, **staged),
)
analyses = st.one_of(
    st.builds(ns.analyses.Linearity, against=st.just("smooth"), grid=st.sampled_from([9, [1]])),
    st.builds(
        ns.analyses.Fit, model=st.sampled_from([None, "nar", ns.GNAR]), lags=st.integers(1, 3)
    ),
    st.builds(ns.analyses.Forecast, horizon=st.integers(1, 5), copula=st.none() | copulas),
    st.builds(
        ns.analyses.Selection, model=st.just("gnar"), stages=st.sampled_from([2, [[1], [2, 1]]])
    ),
    st.builds(ns.analyses.LjungBox, residuals=st.booleans() | st.builds(ns.analyses.Fit)),
)
graphs = st.builds(ns.graphs.SBM, nodes=st.integers(9, 99), blocks=st.integers(1, 5)) | st.builds(
    ns.graphs.ErdosRenyi, nodes=st.just(9), p=st.none() | small, redraw=st.booleans()
)
studies = st.builds(
    ns.Study,
    graph=graphs,
    model=models,
    analyses=st.dictionaries(st.sampled_from(["a", "Größe", "sup LM"]), analyses, max_size=2),
    steps=st.integers(10, 1000),
    start=st.sampled_from(["mean", "linear"]),
    seed=st.integers(0, 2**128),
    stream=st.none() | st.just(1),
    target_mcse=st.none() | st.just(0.01),
    sweep=st.fixed_dictionaries(
        {},
        optional={
            "graph": st.lists(graphs, min_size=1, max_size=2, unique=True),
            "model.intercept": st.lists(st.floats(0.1, 9), min_size=1, max_size=2, unique=True),
        },
    ),
    cases=st.sampled_from([(), [{"name": "long", "burn_in": 1000}, {"graph.nodes": 10}]]),
)


@REUSING_FILES
@given(study=studies)
def test_a_study_comes_back_from_its_file_with_the_same_streams(study, read):
    again = read(as_toml(study.to_dict()))
    assert again == study
    keys = [[(c.data_key, c.analysis_keys) for c in s._design().cells] for s in (again, study)]
    assert keys[0] == keys[1]


@REUSING_FILES
@given(at=st.integers(0, len(DRIFT)), cut=st.integers(0, len(DRIFT)), junk=st.binary(max_size=20))
@example(at=0, cut=len(DRIFT), junk=b"a = " + b"[" * 5000)
@example(at=0, cut=len(DRIFT), junk=b"seed = " + b"9" * 5000)
@example(at=len(DRIFT), cut=0, junk=b"a." * 5000 + b"a = [1]")
@example(at=len(DRIFT), cut=0, junk=b'"' + b"model." * 5000 + b'a" = [1]')
@pytest.mark.filterwarnings("ignore::netsim.DataWarning")
def test_any_bytes_give_a_study_or_an_input_error(at, cut, junk, read):
    with contextlib.suppress(ns.InputError):
        assert read(DRIFT[:at].encode() + junk + DRIFT[at + cut :].encode()).model is not None


SETTINGS = {
    "": "replications target_mcse seed steps burn_in start covariates graph_draw graph model sweep "
    "cases analyses stream defaults cluster",
    "cluster.": "kind cores memory walltime jobs queue job_script_prologue",
    "graph.": "kind nodes path p_in redraw",
    "model.": "kind ar network intercept effects weights link dispersion copula nonlinear",
    "model.copula.": "kind rho structure",
    "model.nonlinear.": "kind alpha delay",
    "analyses.": "drift",
    "analyses.drift.": "kind against model method lags stages link grid covariates copula",
}
KEYS = [table + name for table, names in SETTINGS.items() for name in names.split()]
words = st.sampled_from(
    ["", "\0", "file", "python", "sar", "gnar", "smooth", "fit", "selection", "moran", "none", "0"]
) | st.sampled_from(["1GB", "0:00:00", "1h"])
values = st.recursive(
    words | st.booleans() | st.floats() | st.integers(-1, 3) | st.just(10**400) | st.dates(),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(
            st.sampled_from(["kind", "name", "path", "function", "0"]), inner, max_size=2
        )
    ),
    max_leaves=4,
)


@REUSING_FILES
@given(key=st.sampled_from(KEYS), value=values, place=st.sampled_from(["table", "sweep", "cases"]))
def test_any_value_anywhere_gives_a_study_or_an_input_error(key, value, place, tmp_path):
    tables = inner = tomllib.loads(DRIFT)
    tables["cluster"] = {"kind": "slurm", "cores": 1, "memory": "1GB", "walltime": "1h"}
    if place == "table":
        *outer, last = key.split(".")
        for name in outer:
            inner = inner[name]
        inner[last] = value
    else:
        tables[place] = {key: [value]} if place == "sweep" else [{key: value}]
    with contextlib.suppress(ns.InputError):
        design = ns.Study.from_dict(tables, tmp_path)._design()
        assert design.empty_results().to_dataset().drift_status.size
