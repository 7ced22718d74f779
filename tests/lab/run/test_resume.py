"""A folder of results: resuming, extending, refusing, and surviving damage."""

import errno
import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray as xr
from study_cases import assert_same, drift_study, field_study, first_and_uniform, run

import netsim as ns
from netsim.lab.batch import Runner
from netsim.lab.store import folder as store

FORMAT_1 = Path(__file__).with_name("format_1")


@pytest.fixture
def stop_after(monkeypatch):
    """Run a study a replicate at a time, and stop it as Ctrl-C does, or as a kill does."""

    def stopped(count, study, folder, *, killed=True):
        left, original = iter(range(count)), Runner.run

        def counted(self, task, seconds):
            if next(left, None) is None:
                raise KeyboardInterrupt
            return original(self, task, 0)

        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr(Runner, "run", counted)
            patch.setattr(store, "_CHECKPOINT_SECONDS", 0)
            patch.setattr(store, "_PROMPT_SECONDS", 0 if killed else 1e9)
            patch.setattr(store, "_REWRITE_SECONDS", 1e9)
            run(study, folder)

    return stopped


def done(results):
    return int((results.own_status == 1).sum())


def set_attribute(folder, name, value):
    with h5py.File(folder / "results.nc", "r+") as file:
        file.attrs[name] = value


@pytest.mark.parametrize("count", [0, 1, 20, 39])
def test_a_stopped_run_can_be_read_and_goes_on(count, stop_after, tmp_path, computed):
    stop_after(count, field_study(), tmp_path)
    partial = ns.open_results(tmp_path)
    assert done(partial) == count
    assert (partial.own_status == 0).sum() == 40 - count
    results = run(field_study(), tmp_path)
    assert len(computed) == len(set(computed)) == 40
    assert_same(results, run(field_study()))
    assert not (tmp_path / "checkpoints").exists()


def test_ctrl_c_leaves_the_work_in_results_nc(stop_after, tmp_path):
    stop_after(7, field_study(), tmp_path, killed=False)
    assert done(xr.load_dataset(tmp_path / "results.nc")) == 7


def test_checkpoints_survive_an_extension(stop_after, tmp_path, computed):
    larger = field_study(sweep={"model.network": [0.9, 0.5, 0]})
    stop_after(25, field_study(), tmp_path)
    stop_after(5, larger, tmp_path)
    results = run(larger, tmp_path)
    assert len(computed) == 60
    assert_same(results, run(larger))


@pytest.mark.parametrize("share", [0, 0.5, 0.99])
def test_a_truncated_checkpoint_is_recomputed(share, stop_after, tmp_path, computed):
    stop_after(5, field_study(), tmp_path)
    file = next((tmp_path / "checkpoints").iterdir())
    file.write_bytes(file.read_bytes()[: int(share * file.stat().st_size)])
    with pytest.warns(ns.DataWarning, match="is damaged"):
        results = run(field_study(), tmp_path)
    assert len(computed) == 41
    assert_same(results, run(field_study()))


def test_damaged_results_are_refused_and_left_alone(tmp_path):
    run(field_study(), tmp_path)
    file = tmp_path / "results.nc"
    file.write_bytes(half := file.read_bytes()[:5000])
    with pytest.raises(ns.InputError, match=r"results\.nc is damaged"):
        run(field_study(), tmp_path)
    assert file.read_bytes() == half


def test_a_full_quota_is_a_clear_error(tmp_path):
    resource = pytest.importorskip("resource")
    earlier, larger = run(field_study(), tmp_path), field_study(replications=2000)
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    with pytest.raises(OSError, match=r"cannot write .*results\.nc: .*are intact"):
        resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, usual[1]))
        try:
            run(larger, tmp_path)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, usual)
    assert_same(ns.open_results(tmp_path), earlier)
    assert not list(tmp_path.rglob("*.draft"))


def test_a_disk_that_fills_mid_run_is_a_clear_error(tmp_path, monkeypatch):
    def full(*_, **__):
        raise OSError(errno.ENOSPC, "No space left")

    earlier, larger = run(field_study(), tmp_path), field_study(replications=30)
    with monkeypatch.context() as patch, pytest.raises(OSError, match=r"No space.*are intact"):
        patch.setattr(np, "savez", full)
        run(larger, tmp_path)
    assert_same(ns.open_results(tmp_path).isel(replicate=slice(20)), earlier)
    assert_same(run(larger, tmp_path), run(larger))


@pytest.mark.parametrize(
    ("changes", "difference"),
    [
        ({"seed": 2}, "seed was 1 and is now 2"),
        ({"steps": 41}, "steps was 40 and is now 41"),
        ({"model": drift_study().model.replace(ar=0.25)}, "model.ar was 0.2 and is now 0.25"),
        ({"graph": ns.graphs.SBM(nodes=20, blocks=3)}, "graph.blocks was not set and is now 3"),
        (
            {"analyses": {"drift": ns.analyses.Linearity("drift", lags=2)}},
            "analyses.drift.lags was not set and is now 2",
        ),
        ({"cases": [{"steps": 40}]}, "only one of the two has cases"),
    ],
)
def test_another_study_is_refused_with_its_difference(changes, difference, tmp_path):
    earlier = run(drift_study(replications=1), tmp_path)
    with pytest.raises(ns.InputError, match=f"a different study: {difference}"):
        run(drift_study(**changes), tmp_path)
    xr.testing.assert_identical(ns.open_results(tmp_path), earlier)


def test_a_changed_case_or_graph_is_refused(tmp_path):
    def study(nodes):
        return field_study(cases=[{"name": "small", "graph.nodes": nodes}])

    run(study(5), tmp_path / "case")
    with pytest.raises(ns.InputError, match=r"in the case 'small', graph\.nodes was 5"):
        run(study(6), tmp_path / "case")
    run(field_study(graph=ns.graphs.sbm(10, rng=1)), tmp_path / "graph")
    with pytest.raises(ns.InputError, match=r"graph\.hash was"):
        run(field_study(graph=ns.graphs.sbm(10, rng=2)), tmp_path / "graph")


def test_an_edited_graph_file_is_refused(tmp_path):
    (tmp_path / "edges.csv").write_text("source,target\na,b\nb,c\n")
    study = field_study(graph={"kind": "file", "path": "edges.csv"}, folder=tmp_path)
    run(study, tmp_path)
    (tmp_path / "edges.csv").write_text("source,target\na,b\na,c\n")
    with pytest.raises(ns.InputError, match=r"the file edges\.csv has been edited"):
        run(study, tmp_path)


@pytest.mark.parametrize(
    ("changes", "new"),
    [
        ({}, 0),
        ({"replications": 25}, 10),
        ({"sweep": {"model.network": [0.25, 0.5, 0.0]}}, 20),
        ({"analyses": {"own": first_and_uniform, "q": ns.analyses.Moran()}}, 40),
        ({"sweep": {"graph_draw": [1, 0], "model.network": [0, 0.5]}}, 40),
        ({"sweep": {"model.network": [0, 0.5], "model.sigma": [1, 2]}}, 40),
        ({"sweep": {}, "model": ns.MovingAverage(network=0.5)}, 0),
    ],
    ids=["same", "replicates", "value", "analysis", "draws", "default", "one cell"],
)
def test_only_what_is_new_is_computed(changes, new, tmp_path, computed):
    earlier = run(field_study(), tmp_path)
    results = run(field_study(**changes), tmp_path)
    assert len(computed) == 40 + new
    assert_same(results, run(field_study(**changes)))
    computed.clear()
    assert_same(run(field_study(), tmp_path), earlier)
    assert not computed


def test_another_case_is_added(tmp_path, computed):
    cases = [{"name": "small", "graph.nodes": 5}, {"name": "large", "graph.nodes": 9}]
    run(field_study(cases=cases[1:]), tmp_path)
    results = run(field_study(cases=cases), tmp_path)
    assert len(computed) == 80
    assert_same(results, run(field_study(cases=cases)))


def test_asking_for_less_drops_nothing(tmp_path):
    analyses = {"own": first_and_uniform, "fit": ns.analyses.Fit(model="sar")}
    whole = run(field_study(analyses=analyses), tmp_path)
    less = field_study(replications=3, sweep={"model.network": [0.5]})
    assert_same(run(less, tmp_path), run(less))
    assert_same(ns.open_results(tmp_path), whole)


def test_the_users_files_in_the_folder_are_kept(tmp_path):
    (tmp_path / "checkpoints").mkdir()
    (tmp_path / "checkpoints" / "weights.npz").write_text("mine")
    run(field_study(), tmp_path)
    assert [file.name for file in (tmp_path / "checkpoints").iterdir()] == ["weights.npz"]


def test_other_libraries_are_said_when_there_is_work_to_do(tmp_path):
    versions = json.dumps(json.loads(run(field_study(), tmp_path).versions) | {"numpy": "1.0"})
    set_attribute(tmp_path, "versions", versions)
    assert run(field_study(), tmp_path).versions == versions
    with pytest.warns(ns.DataWarning, match=r"come from numpy 1\.0"):
        run(field_study(replications=21), tmp_path)


def test_a_later_format_asks_for_an_upgrade(tmp_path):
    run(field_study(), tmp_path)
    set_attribute(tmp_path, "format_version", 2)
    with pytest.raises(ns.InputError, match="upgrade netsim"):
        ns.open_results(tmp_path)


def test_format_1_opens_whole():
    results = ns.open_results(FORMAT_1)
    assert dict(results.sizes) == {"network": 2, "case": 2, "replicate": 4, "parameter": 2}
    assert results.case.values.tolist() == ["SBM", "no edges"]
    assert results.truth.sel(parameter="network.S1", case="SBM").values.tolist() == [0, 0.5]
    assert results.null.values.tolist() == [[True, True], [False, False]]
    # Results.nc holds three replicates of each cell, and a checkpoint the fourth of the first.
    assert results.q_status.values.reshape(4, 4).tolist() == [
        [1, 1, 1, 1],
        [2, 2, 2, 0],
        [1, 1, 1, 0],
        [2, 2, 2, 0],
    ]
    assert (results.q_pvalue.count(), results.fit_estimate.count()) == (7, 14)
    assert ns.failures(results).query("analysis == 'fit'").message.str.contains("no pairs").all()


@pytest.mark.filterwarnings("ignore:the stored results come from")
def test_format_1_resumes_with_the_numbers_of_an_unbroken_run(tmp_path, computed):
    """This also fails when a seed gives other data, which needs a new stream version."""
    folder = shutil.copytree(FORMAT_1, tmp_path / "out")
    study = ns.Study.from_toml(folder / "study.toml")
    resumed = run(study, folder)
    assert len(computed) == 3 * 2
    unbroken, errors = (
        run(study.replace(stream=1, defaults=1)),
        ["fit_std_error", "fit_lower", "fit_upper"],
    )
    xr.testing.assert_allclose(resumed.drop_vars(errors), unbroken.drop_vars(errors))
    # The stored errors took the curvature one step before the top, a thousandth of an error away.
    xr.testing.assert_allclose(resumed, unbroken, atol=1e-3)
