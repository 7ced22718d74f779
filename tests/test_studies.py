"""The shipped study files."""

import importlib.util
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import netsim as ns

STUDIES = Path(__file__).resolve().parents[1] / "studies"


@pytest.fixture(scope="module")
def reproduce():
    spec = importlib.util.spec_from_file_location("reproduce", STUDIES / "reproduce.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


@pytest.mark.slow
def test_the_readme_study_gives_its_row_of_table_s1():
    """Power moves with the graph drawn, so it is judged on five, with the spreads in the docs."""
    study = ns.Study.from_toml(STUDIES / "size_and_power.toml")
    study = study.replace(replications=100, sweep={**study.sweep, "graph_draw": range(5)})
    rates = ns.rejection_rates(study.run(workers=1), 0.05).rate.squeeze()
    size, *power = rates.mean("graph_draw").values
    assert abs(size - 0.05) < 3.3 * np.sqrt(0.05 * 0.95 / 500)
    for ours, printed, spread in zip(power, [0.188, 0.721], [0.01, 0.03], strict=True):
        noise = printed * (1 - printed) * (1 / 500 + 1 / 1000)
        assert abs(ours - printed) < 3.3 * np.sqrt(noise + (1 + 1 / 5) * spread**2)


@pytest.mark.slow
def test_the_linear_start_gives_the_power_of_table_1():
    """Without the series' first, linear row, this cell's power is 0.45."""
    study = ns.Study.from_toml(STUDIES / "published" / "table_1.toml")
    (case,) = (case for case in study.cases if case["name"] == "SBM(2) N=500 T=300")
    study = study.replace(cases=[case], sweep={"model.nonlinear.gamma": [0.5]})
    rate = ns.rejection_rates(study.run(workers=1), 0.05).rate.item()
    assert abs(rate - 0.583) < 3.3 * np.sqrt(2 * 0.583 * 0.417 / 1000)


@pytest.mark.parametrize("path", sorted(STUDIES.glob("*/*.toml")), ids=lambda path: path.stem)
def test_each_study_runs_a_replicate(path, request, tmp_path):
    text = path.read_text(encoding="utf-8")
    if "immuno.csv" in text:
        edges = request.getfixturevalue("shared") / "data" / "immuno" / "edges.csv"
        text = text.replace("../published/", "").replace("immuno.csv", edges.as_posix())
    (tmp_path / path.name).write_text(text, encoding="utf-8")
    for code in path.parent.glob("*.py"):
        shutil.copy(code, tmp_path)
    study = ns.Study.from_toml(tmp_path / path.name)
    results = study.replace(replications=1, cases=study.cases[:2]).run(workers=1)
    assert all((results[f"{name}_status"] == 1).all() for name in study.analyses)


def test_the_study_files_list_the_printed_cells_in_order(reproduce):
    printed, replicates = reproduce.printed("linearity.csv"), 0
    for table, name in reproduce.LINEARITY.items():
        study = ns.Study.from_toml(STUDIES / "published" / f"{name}.toml")
        (values,) = study.sweep.values()
        cells = [(case, value) for case in study.cases for value in values]
        rows = printed[printed.table == table].fillna({"blocks": 0, "alpha": "0"})
        for (case, value), row in zip(cells, rows.itertuples(), strict=True):
            graph, form = case["graph"], value if isinstance(value, dict) else {"gamma": value}
            ours = (graph["nodes"], graph.get("blocks", 0), case["steps"], study.replications)
            assert ours == (row.nodes, row.blocks, row.steps, row.replications)
            assert np.all(np.equal(form.get("alpha", 0), np.array(row.alpha.split(), float)))
            assert np.isnan(row.gamma) or form["gamma"] == row.gamma
        replicates += len(cells) * study.replications
    assert replicates == 127_400


def test_a_cell_agrees_within_three_standard_errors(reproduce):
    # With 1,000 replicates on each side near 0.5, three standard errors are 0.067.
    cells = pd.DataFrame({"rate": [0.56, 0.58, 0.58], "spread": [0, 0, 0.05]})
    verdicts = reproduce.judged(cells.assign(printed=0.5, printed_replicates=1000, valid=1000))
    assert list(verdicts.agrees) == [True, False, False]
    assert list(verdicts.agrees_over_graphs) == [True, False, True]
