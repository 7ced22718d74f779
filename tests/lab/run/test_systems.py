"""Other machines: their line ends, their pipes, their jobs' limits, and a cache that they share."""

import errno
import hashlib
import json
import os
import subprocess
import sys
from pathlib import PureWindowsPath

import h5py
import numba
import numpy as np
import pandas as pd
import pytest
from numba.core.caching import IndexDataCacheFile
from study_cases import assert_same, field_study, run

import netsim as ns
from netsim import _memory
from netsim.kernels.jit import kernel
from netsim.lab.run import local


def test_a_seed_gives_the_same_data_where_lines_end_differently(monkeypatch):
    graph = ns.graphs.sbm(20, rng=1)
    table = pd.DataFrame({"z": np.linspace(0, 1, 20)}, graph.labels)
    study = field_study(
        graph=graph, model=lambda graph, rng: rng.normal(size=20), covariates=table, sweep={}
    )
    here = run(study)
    monkeypatch.setattr(os, "linesep", "\r\n")
    assert_same(run(study), here)


def test_a_path_object_gives_the_same_streams_on_windows(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "edges.csv").write_text("source,target\na,b\nb,c\n")
    paths = ("data/edges.csv", PureWindowsPath("data/edges.csv"))
    studies = (field_study(graph={"kind": "file", "path": p}, folder=tmp_path) for p in paths)
    assert_same(*map(run, studies))


@pytest.mark.parametrize(
    ("then", "now", "first_release"),
    [(b"\n", b"\r\n", False), (b"\r\n", b"\n", True), (b"\r\n", b"\r\n", True)],
)
def test_a_file_checked_out_with_other_line_ends_is_not_edited(then, now, first_release, tmp_path):
    file, lines = tmp_path / "edges.csv", [b"source,target", b"a,b", b"b,c", b""]
    file.write_bytes(then.join(lines))
    study = field_study(graph={"kind": "file", "path": "edges.csv"}, folder=tmp_path)
    sources = json.loads(run(study.replace(replications=1), tmp_path).sources)
    if first_release:
        sources["the file edges.csv"] = hashlib.sha256(file.read_bytes()).hexdigest()[:16]
        with h5py.File(tmp_path / "results.nc", "r+") as stored:
            stored.attrs["sources"] = json.dumps(sources)
    file.write_bytes(now.join(lines))
    study.replay(0, tmp_path)
    assert run(study, tmp_path).identical(run(study))


def test_a_worker_that_has_died_on_windows_is_replaced(monkeypatch):
    started = []

    class Dead:
        def __init__(self, *_, **options):
            self.stdin = self
            started.append(options["creationflags"])

        def write(self, *_):
            raise OSError(errno.EINVAL, "Invalid argument")

        close = write
        poll = kill = wait = lambda self: 1

    monkeypatch.setattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 512, raising=False)
    monkeypatch.setattr(subprocess, "Popen", Dead)
    workers = local._Workers(1)
    workers.connect("address", "scratch")
    workers.tend(False)
    assert started == [512, 512]


def test_a_closed_pipe_on_windows_is_no_error_message(command, monkeypatch):
    def closed(*_):
        monkeypatch.setattr(sys, "platform", "win32")
        raise OSError(errno.EINVAL, "Invalid argument")

    monkeypatch.setattr("netsim.lab.run.status.run_status", closed)
    ran = command("status", "any")
    monkeypatch.undo()
    assert (ran.exit_code, ran.stderr) == (1, "")


GROUPS = {
    "version 2": {
        "own": "0::/slurm/job_7/step_0/task_0",
        "slurm/job_7/step_0/task_0/memory.max": "max",
        "slurm/job_7/memory.max": 9 * 10**10 + 10**8,
        "slurm/job_7/memory.stat": f"anon {9 * 10**10}\nfile 12345",
        "slurm/job_8/memory.max": 1,
    },
    "version 1": {
        "own": "5:cpu,cpuacct:/other\n4:memory:/slurm/job_7/step_0\n0::/",
        "memory/memory.limit_in_bytes": 2**63 - 4096,
        "memory/slurm/job_7/memory.limit_in_bytes": 9 * 10**10 + 10**8,
        "memory/slurm/job_7/memory.stat": f"rss 0\ntotal_rss {9 * 10**10}",
    },
    "a container's": {"memory.max": 9 * 10**10 + 10**8, "memory.stat": f"anon {9 * 10**10}"},
}


@pytest.mark.parametrize("kind", GROUPS)
def test_a_jobs_own_memory_limit_is_heeded(kind, tmp_path, monkeypatch):
    for name, content in GROUPS[kind].items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{content}\n")
    monkeypatch.setattr(_memory, "_OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr(_memory, "_GROUPS", tmp_path)
    with pytest.raises(ns.InputError, match=r"and 100\.0 MB is free"):
        run(field_study(replications=10**6))
    assert local.cores() == 1


def test_what_slurm_gave_a_job_is_heeded_without_a_control_group(monkeypatch):
    monkeypatch.setenv("SLURM_CPUS_ON_NODE", "1")
    assert local.cores() == 1
    monkeypatch.setenv("SLURM_MEM_PER_CPU", "10")
    assert _memory.available() == 0
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "100000")
    assert _memory.available() > 0


@pytest.fixture
def process(tmp_path, monkeypatch):
    """Gives a kernel as a new process has it: with nothing but the cache on the disk."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))

    def fresh():
        def doubled(x):
            return x + x

        return kernel(doubled)

    return fresh


def test_processes_that_compile_at_once_leave_a_sound_cache(process, monkeypatch):
    """Both read the cache before either writes. Then they write in the order that does harm."""
    writes, replace = [], os.replace
    with monkeypatch.context() as patch:
        patch.setattr(IndexDataCacheFile, "_load_index", lambda self: {})
        patch.setattr(os, "replace", lambda *names: writes.append(names))
        assert (process()(1), process()(0.25)) == (2, 0.5)
    indices = [names for names in writes if names[1].endswith(".nbi")]
    for names in indices + [names for names in writes[::-1] if names not in indices]:
        replace(*names)
    later = process()
    assert (later(0.25), later(1)) == (0.5, 2)
    assert len(later.stats.cache_hits) == 2


def test_a_cut_cache_file_or_a_full_quota_only_costs_a_compilation(process, tmp_path, monkeypatch):
    process()(1)
    (file,) = tmp_path.rglob("*.nbc")
    file.write_bytes(file.read_bytes()[:-100])

    def full(*_):
        raise OSError(errno.EDQUOT, "Disk quota exceeded")

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", full)
        assert process()(1) == 2
    process()(1)
    later = process()
    assert (later(1), len(later.stats.cache_hits)) == (2, 1)
