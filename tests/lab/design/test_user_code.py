"""The user's own statistic, model and graph."""

import functools
import pickle
import sys
import warnings
from collections import namedtuple

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from study_cases import assert_same, drift_study, field_study, first_and_uniform, run

import netsim as ns
from netsim.lab.settings import usercode

Pair = namedtuple("Pair", "low high")


@pytest.mark.parametrize(
    ("function", "expected"),
    [
        (lambda data: 1.5, {"statistic": 1.5}),
        (lambda data: np.int64(2), {"statistic": 2}),
        (lambda data: {"pvalue": 0.2, "big": np.True_, "no": None}, {"pvalue": 0.2, "big": 1}),
        (lambda data: pd.Series({"x": 1.0}), {"x": 1}),
        (lambda data: Pair(1, 2), {"low": 1, "high": 2}),
        (lambda data: [1, 2], {"statistic": [1, 2]}),
        (lambda data: stats.ttest_1samp([-1, 1], 0), {"statistic": 0, "pvalue": 1, "df": 1}),
        (
            lambda data: ns.TestResult(statistic=3, pvalue=0.1, method="own", null="none"),
            {"statistic": 3, "pvalue": 0.1},
        ),
    ],
)
def test_what_a_function_may_return(function, expected, tmp_path):
    run(field_study(analyses={"a": function}, sweep={}, replications=1), tmp_path)
    own = ns.open_results(tmp_path).filter_by_attrs(analysis="a")
    stored = own.drop_vars(["a_status", "a_reason", "a_warning"])
    assert {name[2:]: values[0].values.tolist() for name, values in stored.items()} == expected


@pytest.mark.parametrize(
    ("returned", "reason"),
    [
        (None, "returned NaN, or nothing"),
        (float("nan"), "returned NaN"),
        ("text", "returned a str"),
        ({"pvalue": 1.5}, "not a number from 0 to 1"),
        ({"status": 1.0}, "a study uses itself"),
        ({"a/b": 1.0}, "netCDF cannot store"),
    ],
)
def test_what_cannot_be_stored_is_a_failure(returned, reason, tmp_path):
    results = run(field_study(analyses={"a": lambda data: returned}, sweep={}), tmp_path)
    assert reason in ns.failures(results).message.item()


def test_a_quantity_that_changes_shape_is_kept(tmp_path):
    study = field_study(analyses={"a": lambda data: [1, 2] if data[0] > 0 else 3.0})
    results = run(study, tmp_path)
    assert results.a_statistic.count() + results.a_statistic_.count() / 2 == 40
    assert_same(run(study, tmp_path), results)


def test_an_analysis_that_fails_leaves_the_others_untouched():
    def sometimes(data, rng):
        data[:] = 0
        if (uniform := rng.random()) < 0.2:
            raise ZeroDivisionError("unlucky")
        if uniform > 0.9:
            warnings.warn("nearly", stacklevel=1)
        return {"pvalue": uniform}

    def always(data):
        raise ValueError("never works")

    alone = field_study(replications=500, sweep={})
    study = alone.replace(analyses={"some": sometimes, "all": always, "own": first_and_uniform})
    results, expected = run(study), run(alone)
    assert_same(results[list(expected)], expected)
    failed = results.some_status == 2
    assert abs(failed.sum() - 100) < 4 * (500 * 0.2 * 0.8) ** 0.5
    assert (results.some_pvalue.isnull() == failed).all()
    valid = ns.rejection_rates(results).valid.isel(level=0)
    assert valid.sel(analysis=["some", "own"]).values.tolist() == [500 - failed.sum(), 500]
    assert ns.failures(results)[["analysis", "kind", "message", "count"]].values.tolist() == [
        ["some", "failure", "ZeroDivisionError: unlucky", failed.sum()],
        ["some", "warning", "nearly", (results.some_pvalue > 0.9).sum()],
        ["all", "failure", "ValueError: never works", 500],
    ]
    error = study.replay(int(failed.argmax("replicate"))).results["some"]
    assert isinstance(error, ZeroDivisionError)
    assert error.__traceback__ is not None


def test_arguments_go_by_name_or_else_in_order():
    analyses = {
        "order": lambda y, network: y.shape[1] - network.n_nodes,
        "name": lambda model, fit, data: fit.nobs - data[model.lags :].size,
        "partial": functools.partial(lambda y, shift: shift - 3, shift=3),
    }
    results = run(drift_study(analyses=analyses, replications=1))
    assert all((results[f"{name}_statistic"] == 0).all() for name in analyses)
    with pytest.raises(ns.InputError, match="needs a value for 'shift'"):
        field_study(analyses={"a": lambda data, *, shift: 0})


def test_the_users_own_model_and_graph():
    def ring(rng, size=5):
        return nx.cycle_graph(size)

    def labelled(graph, steps, rng, level=0):
        backwards = graph.labels[::-1]
        return pd.DataFrame(np.tile(backwards + level, (steps, 1)), columns=backwards)

    study = ns.Study(
        graph=ring,
        model=labelled,
        steps=3,
        replications=1,
        analyses={"last": lambda data: data[-1, -1]},
        sweep={"graph.size": [4, 6], "model.level": [0, 10]},
    )
    assert run(study).last_statistic[..., 0].values.tolist() == [[3, 13], [5, 15]]
    wrong = run(study.replace(model=lambda graph, steps: np.zeros(2), sweep={}))
    assert "returned the shape (2,), not (3, 5)" in ns.failures(wrong).message.item()


OWN = """\
import helper_of_the_study

SCALE = 2

def own(data):
    return helper_of_the_study.first(data) * SCALE
"""


@pytest.fixture
def own_file(tmp_path, monkeypatch):
    (tmp_path / "own.py").write_text(OWN)
    (tmp_path / "helper_of_the_study.py").write_text("def first(data):\n    return data[0]\n")
    (tmp_path / "study.toml").write_text("""
        replications = 3
        graph = { kind = "erdos_renyi", nodes = 10 }
        model = { kind = "sar" }
        analyses.a = { kind = "python", function = "own.py:own" }
    """)

    def study():
        sys.modules.pop("helper_of_the_study", None)  # as in a new process
        return ns.Study.from_toml(tmp_path / "study.toml")

    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    yield study
    sys.modules.pop("helper_of_the_study", None)


@pytest.mark.parametrize(
    ("file", "old", "new"),
    [("own.py", "* S", "+ S"), ("own.py", "= 2", "= 3"), ("helper_of_the_study.py", "[0]", "[1]")],
)
def test_an_edit_before_a_resume_is_noticed(own_file, tmp_path, file, old, new):
    run(own_file(), tmp_path / "out")
    (tmp_path / file).write_text((tmp_path / file).read_text().replace(old, new))
    with pytest.raises(ns.InputError, match=r"own\.py:own of analyses\.a has been edited"):
        run(own_file(), tmp_path / "out")


def test_comments_and_other_functions_are_no_edit(own_file, tmp_path, computed):
    run(own_file(), tmp_path / "out")
    (tmp_path / "own.py").write_text(f"# Mine.\n\ndef other():\n    pass\n{OWN}")
    run(own_file(), tmp_path / "out")
    assert len(computed) == 3


def test_a_changed_closure_is_noticed(tmp_path):
    def study(weights):
        return field_study(analyses={"a": lambda data: weights @ data})

    run(study(np.ones(10)), tmp_path)
    run(study(np.ones(10)), tmp_path)
    with pytest.raises(ns.InputError, match="has been edited"):
        run(study(np.arange(10.0)), tmp_path)


def test_an_edit_is_noticed_among_functions_of_one_name(tmp_path):
    def study(first):
        second = {"analyses.own": lambda data: 2.0, "graph_draw": 1}
        return field_study(cases=[{"analyses.own": first}, second])

    run(study(lambda data: 1.0), tmp_path)
    with pytest.raises(ns.InputError, match="has been edited"):
        run(study(lambda data: 3.0), tmp_path)


def test_a_function_travels_with_the_modules_beside_it(own_file):
    design = own_file()._design()
    packed = usercode.pack(design.cells, design.user_modules)
    del sys.modules["helper_of_the_study"]
    assert pickle.loads(packed)[0].analyses["a"].function([4]) == 8


def test_opening_results_runs_no_code(own_file, tmp_path):
    results = run(own_file(), tmp_path / "out")
    (tmp_path / "own.py").write_text("raise SystemExit")
    assert_same(ns.open_results(tmp_path / "out"), results)


@pytest.mark.parametrize(
    ("code", "message"),
    [("def owl(data): ...", "did you mean 'owl'"), ("def own(:", "cannot load own.py: Syntax")],
)
def test_a_function_that_cannot_be_loaded(own_file, tmp_path, code, message):
    (tmp_path / "own.py").write_text(code)
    with pytest.raises(ns.InputError, match=message):
        own_file()
