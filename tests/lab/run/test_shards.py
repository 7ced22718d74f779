"""Job arrays: shards, their merging, and the status of a folder."""

import json
import shutil
import warnings
from pathlib import Path

import h5py
import numpy as np
import pytest
import released_cases
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from study_cases import assert_same, drift_study, field_study, first_and_uniform, run

import netsim as ns
from netsim.lab.run import shards

RELEASED = Path(__file__).parents[2] / "released" / "d504220"


def moody(data, rng):
    """Fails, warns and gives other quantities, each in only some replicates."""
    if data[0] > 1:
        raise ValueError(f"too large by {int(data[0])}")
    if data[0] < -1:
        warnings.warn(f"small by {int(data[0])}", stacklevel=1)
    return {"pvalue": rng.random()} | ({"rare": data[1]} if data[1] > 1.5 else {})


def sharded(study, folder, total, numbers=None):
    folders = {k: folder / f"{k}of{total}" for k in numbers or range(1, total + 1)}
    for number, each in folders.items():
        study.run(each, shard=(number, total), workers=1)
    return list(folders.values())


def files(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@given(st.integers(1, 12), st.integers(1, 5), st.integers(1, 30), st.booleans())
def test_shards_share_out_every_replicate_once_and_evenly(total, cells, replications, whole):
    owners, sizes = shards.owners(total, (cells, replications), whole), []
    for number in range(1, total + 1):
        stretches = [
            shards.Shard(number, total).stretch(c, replications, whole) for c in range(cells)
        ]
        for row, stretch in zip(owners, stretches, strict=True):
            assert np.flatnonzero(row == number).tolist() == list(range(*stretch))
        sizes.append(sum(stop - start for start, stop in stretches))
    assert sum(sizes) == cells * replications
    assert max(sizes) - min(sizes) <= (replications if whole else cells)


@pytest.mark.parametrize(
    ("study", "total"),
    [
        (field_study(analyses={"moody": moody, "fit": ns.analyses.Fit(model="sar")}), 3),
        (field_study(replications=2), 5),
        (field_study(sweep={}), 1),
        (field_study(replications=1000, target_mcse=0.02), 3),
    ],
    ids=["failures and warnings", "more shards than replicates", "one", "a target"],
)
@pytest.mark.filterwarnings("error::netsim.DataWarning")
def test_merged_shards_are_an_unbroken_run_in_any_order(study, total, tmp_path, computed):
    expected, count = run(study), len(computed)
    parts = [study.run(shard=(k + 1, total), workers=1) for k in range(total)]
    assert len(computed) == 2 * count
    xr.testing.assert_identical(ns.merge_results(parts[::-1] * 2), expected)
    ns.merge_results(parts, tmp_path)
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "results.nc"), expected)


@pytest.mark.filterwarnings("error::netsim.DataWarning")
def test_overlapping_runs_of_a_growing_study_merge():
    analyses = {"own": first_and_uniform, "moody": moody}
    whole = field_study(replications=30, analyses=analyses, sweep={"model.network": [0, 0.2, 0.5]})
    parts = [run(field_study()), *(whole.run(shard=k, workers=1) for k in ("1/2", "2/2", "2/3"))]
    for order in (parts, parts[::-1]):
        xr.testing.assert_identical(ns.merge_results(order), run(whole))


@pytest.mark.parametrize("filling", [{}, {"shard": "2/4"}])
def test_a_missing_shard_is_named_and_filled_by_resuming(filling, tmp_path, computed):
    study, out = field_study(), tmp_path / "all"
    with pytest.warns(ns.DataWarning, match="10 replicates are missing, in shard 2/4:"):
        ns.merge_results([study.run(shard=(k, 4), workers=1) for k in (1, 3, 4)], out)
    assert (
        ns.run_status(out).sentence()
        == "Stopped: 30 replicates done, 0 failed, 10 left in shard 2/4."
    )
    assert study.dry_run(out, **filling).cells.replicates.sum() == 10
    computed.clear()
    results = study.run(out, workers=1, **filling)
    assert len(computed) == 10
    assert_same(results, run(study))


def test_a_merge_keeps_what_its_folder_holds_even_if_that_is_a_shard(tmp_path):
    first, second = sharded(field_study(), tmp_path, 2)
    (tmp_path / "never began").mkdir()
    with pytest.warns(ns.DataWarning, match="never began holds no results yet"):
        ns.merge_results([second, tmp_path / "never began"], first)
    xr.testing.assert_identical(ns.merge_results([first, second], first), run(field_study()))


def test_a_shard_takes_little_more_disk_than_its_share(tmp_path):
    study = field_study(replications=20_000)
    size = (sharded(study, tmp_path, 100, [7])[0] / "results.nc").stat().st_size
    assert size < study.dry_run().disk_bytes / 10


@pytest.mark.parametrize("where", ["among the runs", "in the folder"])
def test_another_study_is_refused_and_nothing_changes(where, command, tmp_path):
    ours, other = sharded(field_study(), tmp_path, 2), tmp_path / "other"
    run(field_study(seed=5), other)
    (other / ".lock").unlink(missing_ok=True)
    before = files(tmp_path)
    words = [other, "--out", tmp_path / "all"] if where == "among the runs" else ["--out", other]
    ran = command("merge", *ours, *words)
    assert (ran.exit_code, ran.stdout) == (2, "")
    assert f"{other} holds a different study from {ours[0]}: seed was 0 and is now 5" in ran.stderr
    assert files(tmp_path) == before


def test_what_cannot_be_merged_or_is_doubtful_is_said(tmp_path):
    results = run(field_study())
    for runs, message in [
        ([], "no results to merge"),
        ([results, tmp_path / "typo"], "typo does not exist"),
        ([results.isel(replicate=slice(5))], "cut or joined"),
        ([results.isel(network=[1, 0])], "cut or joined"),
        ([results, 3], "expected the folder of a run"),
        ([results, run(field_study(analyses={"own": moody}))], "different study"),
    ]:
        with pytest.raises(ns.InputError, match=message):
            ns.merge_results(runs)
    other = results.copy(deep=True)
    other.own_first[0, :3] += 1
    other.attrs["versions"] = json.dumps(json.loads(results.versions) | {"numpy": "1.0"})
    with pytest.warns(ns.DataWarning) as heard:
        xr.testing.assert_identical(ns.merge_results([results, other]), results)
    assert "and some from 1.0" in str(heard[0].message)
    assert "3 results in run 2 differ" in str(heard[1].message)


@pytest.mark.parametrize("shard", ["0/4", "5/4", "2", "1/0", "a/b", "-1/4", "1.5/4", "1/999999"])
def test_a_shard_that_cannot_be_is_refused(shard, command, drift_file):
    ran = command("run", drift_file, "--out", drift_file.with_name("out"), "--shard", shard)
    assert (ran.exit_code, "K from 1 to N" in ran.stderr) == (2, True)
    assert not drift_file.with_name("out").exists()


def test_the_commands_of_a_job_array(command, drift_file, tmp_path):
    a, b, out = (tmp_path / name for name in ("a", "b", "out"))
    ran = command("run", drift_file, "--out", a, "--shard", "1/2", "--workers", 1)
    assert ran.stdout == "Finished: 6 replicates done, 0 failed, 0 left.\n"
    assert "6/6" in ran.stderr
    assert "in shard 2/2" in command("merge", a, "--out", out).stderr
    assert command("status", a, out).stdout.splitlines()[1].endswith("6 left in shard 2/2.")
    status = json.loads(command("status", out, "--json").stdout)
    assert (status["cells"]["left"], status["unfinished_shards"]) == ([3, 3], ["2/2"])
    command("run", drift_file, "--out", b, "--shard", "2/2", "--workers", 1)
    merged = command("merge", b, "--out", out)
    assert (merged.exit_code, merged.stderr, "Rejection rates" in merged.stdout) == (0, "", True)
    assert_same(ns.open_results(out), run(drift_study()))
    assert command("status", tmp_path / "absent").exit_code == 2


def test_the_status_of_a_run_that_goes_on(tmp_path, monkeypatch):
    from netsim.lab.batch import Runner
    from netsim.lab.store import folder

    seen, real = [], Runner.run

    def watched(self, task, seconds):
        seen.append(ns.run_status(tmp_path))
        return real(self, task._replace(stop=min(task.stop, task.start + 10)), 1e9)

    monkeypatch.setattr(Runner, "run", watched)
    monkeypatch.setattr(folder, "_CHECKPOINT_SECONDS", 0)
    results = run(field_study(analyses={"own": first_and_uniform, "moody": moody}), tmp_path)
    assert [(s.done + s.failed, s.left) for s in seen] == [(0, 40), (10, 30), (20, 20), (30, 10)]
    assert all("Running, as process" in repr(status) for status in seen)
    last = ns.run_status(tmp_path)
    assert last.cells.failed.tolist() == (results.moody_status == 2).sum("replicate").data.tolist()
    assert (last.failed > 0, last.done + last.failed, last.writer) == (True, 40, None)


@pytest.mark.filterwarnings("ignore::netsim.DataWarning")
def test_runs_of_the_first_release_are_sharded_and_merged(tmp_path):
    study, finished = released_cases.study(), ns.open_results(RELEASED / "finished")
    status = ns.run_status(RELEASED / "half")
    assert (status.done, status.left, status.stream, status.defaults) == (4, 4, 1, 1)
    assert_same(ns.merge_results([RELEASED / "half", RELEASED / "finished"], tmp_path), finished)
    shutil.copytree(RELEASED / "half", tmp_path / "1of2")
    parts = sharded(study, tmp_path, 2, [1])
    parts += sharded(study.replace(stream=1, defaults=1), tmp_path, 2, [2])
    merged = ns.merge_results([RELEASED / "half", *parts])
    xr.testing.assert_allclose(merged[list(finished)], finished, rtol=1e-5)


def test_a_function_hashed_under_another_python_is_not_called_edited(tmp_path):
    results = run(field_study(), tmp_path)
    with h5py.File(tmp_path / "results.nc", "r+") as file:
        file.attrs["versions"] = json.dumps(json.loads(results.versions) | {"python": "3.9.1"})
        file.attrs["sources"] = json.dumps(dict.fromkeys(json.loads(results.sources), "other"))
    with pytest.raises(ns.InputError, match=r"cannot be compared between Python 3\.9 and"):
        run(field_study(), tmp_path)
