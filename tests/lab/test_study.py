"""Sweeps, cases, the layout of results, streams and replay."""

import json

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats
from study_cases import assert_same, drift_study, field_study, first_and_uniform, run

import netsim as ns
from netsim.kernels.random import STREAM_VERSION
from netsim.lab.run import engine


def graph_facts(graph):
    return {"nodes": graph.n_nodes, "edges": graph.adjacency.indices @ graph.adjacency.indices}


def test_results_open_in_plain_xarray(tmp_path):
    study = drift_study(analyses={"drift": ns.analyses.Linearity("drift", method="chi2")})
    results = run(study, tmp_path)
    with xr.open_dataset(tmp_path / "results.nc") as stored:
        xr.testing.assert_identical(stored, results)
    assert results.drift_pvalue.dims == ("gamma", "replicate")
    assert results.gamma.values.tolist() == [0.0, 0.5]
    assert results.null.values.tolist() == [True, False]
    assert (results.drift_status == 1).all()
    np.testing.assert_allclose(results.drift_pvalue, stats.chi2.sf(results.drift_statistic, 1))
    assert (results.format_version, results.stream_version) == (1, STREAM_VERSION)
    assert json.loads(results.versions)["numpy"] == np.__version__
    assert ns.Study.from_dict(json.loads(results.spec)) == study
    assert {file.name for file in tmp_path.iterdir()} <= {"results.nc", ".lock"}


def test_a_file_and_its_python_form_give_the_same_numbers(drift_file):
    assert ns.Study.from_toml(drift_file) == drift_study()
    assert_same(run(ns.Study.from_toml(drift_file)), run(drift_study()))


def test_a_study_without_a_sweep_has_only_replicates(tmp_path):
    results = run(drift_study(sweep={}, graph=ns.graphs.sbm(20, rng=1)), tmp_path)
    assert results.drift_pvalue.dims == ("replicate",)
    assert_same(ns.open_results(tmp_path), results)


def test_dimensions_are_named_by_the_last_part_of_their_keys():
    sweep = {"model.ar": [[0.2], [0.2, 0.1]], "model.kind": ["pnar"], "graph.kind": ["sbm"]}
    results = run(drift_study(sweep=sweep, replications=1))
    assert results.drift_pvalue.dims == ("ar", "model_kind", "graph_kind", "replicate")
    assert results.ar.values.tolist() == ["[0.2]", "[0.2, 0.1]"]


def test_cases_are_crossed_with_a_sweep_over_graph_draws(drift_file):
    cases = """
    graph_draw = [0, 1, 2]
    [[cases]]
    name = "SBM"
    "graph.blocks" = 5
    steps = 30
    [[cases]]
    name = "ER"
    "graph.kind" = "erdos_renyi"
    "graph.nodes" = 15
    steps = 50
    [[cases]]
    name = "whole table"
    graph = { kind = "sbm", nodes = 25 }
    """
    text = drift_file.read_text().replace("burn_in = 20", 'burn_in = 0\nstart = "linear"')
    drift_file.write_text(text + cases)
    analyses = {"graph": graph_facts, "steps": lambda data: len(data)}
    results = run(ns.Study.from_toml(drift_file).replace(analyses=analyses, replications=2))
    assert results.graph_nodes.dims == ("gamma", "graph_draw", "case", "replicate")
    assert results.case.values.tolist() == ["SBM", "ER", "whole table"]
    assert results.graph_nodes[0, 0, :, 0].values.tolist() == [20, 15, 25]
    assert results.steps_statistic[1, 2, :, 0].values.tolist() == [30, 50, 40]
    # Size and power share a graph, and every draw and case has its own.
    assert (results.graph_edges == results.graph_edges[0, :, :, 0]).all()
    assert len(np.unique(results.graph_edges)) == 9


def test_cases_may_supply_the_whole_graph():
    cases = [{"graph.kind": "sbm", "graph.nodes": 8}, {"graph": nx.path_graph(5)}]
    results = run(field_study(graph=None, cases=cases, analyses={"g": graph_facts}))
    assert results.case.values.tolist() == [0, 1]
    assert results.g_nodes[0, :, 0].values.tolist() == [8, 5]


def test_a_linear_start_without_burn_in_shows_the_transient():
    model = ns.PNAR(intercept=5, network=0.3, ar=0.2, nonlinear=ns.InterceptDrift(gamma=5))
    study = drift_study(
        graph=nx.cycle_graph(50),
        model=model,
        start="linear",
        sweep={"burn_in": [0, 50]},
        replications=40,
        analyses={"second": lambda data: data[1].mean()},
    )
    means = run(study).second_statistic.mean("replicate")
    # From the linear mean of 10 the intercept has vanished. The error of 2,000 counts is 0.06.
    assert means.sel(burn_in=0) == pytest.approx(5, abs=0.25)
    assert means.sel(burn_in=50) < 3


def test_redraw_gives_each_replicate_its_graph():
    graph = ns.graphs.ErdosRenyi(nodes=40, redraw=True)
    edges = run(field_study(graph=graph, replications=5, analyses={"g": graph_facts})).g_edges
    assert len(np.unique(edges[0])) == 5
    assert (edges[0] == edges[1]).all()


def test_no_number_moves_with_order_additions_or_spelling():
    small = run(field_study())
    large = field_study(
        model={"kind": "moving_average", "sigma": 1, "intercept": 0},
        replications=30,
        analyses={"other": lambda rng: rng.random(), "own": first_and_uniform},
        sweep={"graph.nodes": [12, 10.0], "model.network": [0.9, 0.5, 0.0]},
    )
    part = run(large).sel(nodes=10, network=[0, 0.5], replicate=range(20), drop=True)
    assert_same(part[list(small)], small)


def test_no_number_moves_with_the_size_of_batches(monkeypatch):
    whole = run(drift_study())
    monkeypatch.setattr(engine, "_BATCH_SECONDS", 0)
    assert_same(run(drift_study()), whole)


def test_sweeping_an_analysis_keeps_the_data():
    def scaled(data, by=1):
        return data[0] * by

    results = run(field_study(analyses={"a": scaled}, sweep={"analyses.a.by": [1, 2]}))
    np.testing.assert_array_equal(2 * results.a_statistic[0], results.a_statistic[1])


def test_replicates_cells_seeds_and_analyses_have_independent_streams():
    count = 2000
    study = field_study(replications=count, sweep={"model.intercept": [0, 1e-9]})
    both = [run(study), run(study.replace(seed=1))]
    uniforms = np.vstack([[*r.own_pvalue.values, *stats.norm.cdf(r.own_first)] for r in both])
    streams = np.vstack([uniforms, np.roll(uniforms, 1, axis=1)])
    # 120 correlations and 8 fits to the uniform law: a false alarm has a chance of 2 in 1,000.
    assert np.abs(np.corrcoef(streams) - np.eye(16)).max() < 4.5 / count**0.5
    assert min(stats.kstest(row, "uniform").pvalue for row in uniforms) > 1e-4


def test_spawned_generators_follow_the_replicate():
    study = field_study(analyses={"a": lambda rng: rng.spawn(1)[0].random()})
    values = run(study).a_statistic
    assert len(np.unique(values)) == values.size
    assert study.replay(7, network=0.5).results["a"] == values[1, 7]


def test_replay_gives_the_graph_data_and_results_of_a_replicate():
    study = drift_study()
    again = study.replay(4, gamma=0.5)
    stored = run(study).drift_statistic.sel(gamma=0.5, replicate=4)
    assert again.data.dims == ("time", "node")
    assert again.results["drift"].statistic == stored
    by_hand = ns.linearity_test(ns.PNAR.fit(again.data, again.graph), "drift")
    assert by_hand.statistic == pytest.approx(float(stored))
    with pytest.raises(ns.InputError, match=r"no cell has gamma = 0\.7"):
        study.replay(gamma=0.7)
    with pytest.raises(ns.InputError, match="did you mean 'gamma'"):
        study.replay(gama=0.5)


def test_replicates_build_no_labelled_objects(monkeypatch):
    built = []
    for cls in (pd.Series, pd.DataFrame, xr.DataArray):

        def counted(*args, original=cls.__init__, **kwargs):
            built.append(1)
            original(*args, **kwargs)

        monkeypatch.setattr(cls, "__init__", counted)
    monkeypatch.setattr(engine, "_BATCH_SECONDS", 1e9)
    analyses = {"drift": ns.analyses.Linearity("drift"), "fit": ns.analyses.Fit()}
    model = ns.PNAR(intercept=1, network=0.3, ar=0.2, effects={"block": 0.5})
    counts = []
    for replications in (2, 2, 12):
        built.clear()
        run(drift_study(model=model, sweep={}, analyses=analyses, replications=replications))
        counts.append(len(built))
    assert counts[1] == counts[2] > 0


def test_a_cell_stops_at_its_target_error_whatever_the_interruptions(tmp_path, computed):
    def test(rng, rate=0.0):
        return {"pvalue": float(rng.random() >= rate)}

    study = field_study(
        analyses={"a": test},
        sweep={"analyses.a.rate": [0.0, 0.5]},
        replications=5000,
        target_mcse=0.02,
    )
    whole = run(study)
    # √(p(1-p)/n) ≤ 0.02 from the first round of 100 when p = 0, and from 625 when p = 0.5.
    assert (whole.a_status == 1).sum("replicate").values.tolist() == [100, 700]
    assert len(computed) == 800
    run(study.replace(replications=250), tmp_path)
    assert_same(run(study, tmp_path), whole)


def test_a_dry_run_counts_what_is_left_and_writes_nothing(tmp_path):
    study, folder = field_study(replications=50), tmp_path / "out"
    assert study.dry_run(folder).cells.replicates.tolist() == [50, 50]
    assert not folder.exists()
    run(study.replace(sweep={"model.network": [0.5]}, replications=20), folder)
    plan = study.dry_run(folder)
    assert plan.cells[["network", "replicates"]].values.tolist() == [[0, 50], [0.5, 30]]
    assert plan.seconds > 0
    assert plan.disk_bytes == run(study, folder).nbytes
    assert "2 cells with 80 replicates to run" in repr(plan)


def test_a_graph_may_change(tmp_path):
    first, second = (ns.graphs.erdos_renyi(12, p=0.3, rng=seed) for seed in (1, 2))
    graphs = {"as a dict": {0: first, 20: second}, "fixed": first}
    graphs["as an object"] = ns.graphs.as_graph(graphs["as a dict"])
    found = {name: run(drift_study(graph=g), tmp_path / name) for name, g in graphs.items()}
    assert_same(found["as a dict"], found["as an object"])
    assert not found["as a dict"].drift_pvalue.equals(found["fixed"].drift_pvalue)
