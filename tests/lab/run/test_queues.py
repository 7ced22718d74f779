"""A study's [cluster] table: jobs that are submitted, expire, fail and are cancelled."""

import os
import re
import shutil
import signal
import subprocess
import sys
import time
from types import SimpleNamespace

import psutil
import pytest
import xarray as xr
from study_cases import assert_same, drift_study, environment, field_study, run, wait_for

import netsim as ns
from netsim.lab.design.queue import as_queue
from netsim.lab.run import jobs

pytest.importorskip("dask_jobqueue")
pytestmark = pytest.mark.skipif(os.name != "posix", reason="jobs are shell scripts")

SLURM = {"kind": "slurm", "cores": 2, "memory": "2GB", "walltime": "00:01:00", "interface": "lo"}
TABLE = '[cluster]\nkind = "slurm"\ncores = 16\nmemory = "32GB"\nwalltime = 04:00:00\njobs = 10\n'


@pytest.fixture
def queue(tmp_path, monkeypatch):
    """Commands of Slurm's names, which only note what they are asked. Set ``sbatch`` for more."""
    folder = tmp_path / "bin"
    folder.mkdir()
    monkeypatch.setenv("PATH", f"{folder}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setattr(jobs, "_LOOK_SECONDS", 0)

    def write(**commands):
        for name, body in commands.items():
            (folder / name).write_text(f"#!/bin/bash\ncd {folder}\n{body}\n")
            (folder / name).chmod(0o755)

    def noted(name):
        return (folder / name).read_text() if (folder / name).exists() else ""

    write(sbatch='cat "$1" >>scripts; echo $$ | tee -a submitted', scancel="echo $1 >>cancelled")
    return SimpleNamespace(write=write, noted=noted)


def test_the_table_is_no_part_of_the_study(command, drift_file, tmp_path, computed):
    drift_file.write_text(drift_file.read_text() + TABLE)
    study = ns.Study.from_toml(drift_file)
    assert study == drift_study()
    assert ns.Study.from_dict(study.to_dict()).cluster["walltime"] == "04:00:00"
    assert command("run", drift_file, "--out", tmp_path / "out", "--local").exit_code == 0
    xr.testing.assert_identical(ns.open_results(tmp_path / "out"), run(drift_study()))
    computed.clear()
    study.run(tmp_path / "out")  # which has nothing to submit jobs for
    study.run(shard="1/2")
    assert len(computed) == 6


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"kind": "slrum"}, "did you mean 'slurm'"),
        ({"wall_time": "1h"}, "did you mean 'walltime'"),
        ({"walltime": "30:00"}, 'walltime must be like "04:00:00"'),
        ({"walltime": 30}, "walltime must be like"),
        ({"memory": 32}, 'like "32GB"'),
        ({"cores": 0}, "cores must be at least 1"),
        ({"jobs": 1.5}, "jobs must be a whole number"),
        ({"queue": "short\nlong"}, "queue must be a line of text"),
    ],
)
def test_a_mistake_in_the_table_is_named(changes, message):
    with pytest.raises(ns.InputError, match=f"cluster.*{message}"):
        field_study(cluster=SLURM | changes)


@pytest.mark.parametrize(
    ("kind", "walltime", "lines"),
    [
        ("slurm", "1-02:00:00", ["-t 26:00:00", "--cpus-per-task=2", "--mem=4G", "-A ours"]),
        ("pbs", "90m", ["walltime=01:30:00", "ncpus=2", "-A ours"]),
        ("moab", "90m", ["walltime=01:30:00"]),
        ("sge", "1.5h", ["h_rt=01:30:00", "-P ours"]),
        ("lsf", "01:29:01", ["-W 01:30\n", "-n 2", '-P "ours"']),
        ("oar", "90s", ["walltime=00:01:30"]),
    ],
)
def test_each_queue_is_asked_in_its_own_words(kind, walltime, lines, queue, tmp_path):
    queue.write(qsub="", msub="", bsub="", oarsub="", lsid="echo 10.1")
    changes = {"kind": kind, "walltime": walltime, "memory": "4G", "account": "ours"}
    with jobs._cluster(as_queue(SLURM | changes), tmp_path / "jobs") as cluster:
        script = cluster.job_script()
    for line in [*lines, "--nworkers 2", "--nthreads 1", "tls://127.0.0.1:"]:
        assert line in script


def test_a_machine_without_the_queue_or_the_extra_says_how_to_run(monkeypatch):
    monkeypatch.setenv("PATH", "")
    with pytest.raises(ns.InputError, match=r"has no sbatch.*--local"):
        field_study(cluster=SLURM).run()
    monkeypatch.setitem(sys.modules, "dask_jobqueue", None)
    with pytest.raises(ns.InputError, match=r"extra 'queue'.*--local"):
        field_study(cluster=SLURM).run()


def test_a_refused_job_gives_the_queues_reason(queue, tmp_path):
    queue.write(sbatch="echo 'sbatch: error: invalid partition' >&2; exit 1")
    with pytest.raises(ns.InputError, match="refused the job: sbatch: error: invalid partition"):
        field_study(cluster=SLURM).run(tmp_path / "out")


def test_jobs_that_cannot_start_are_not_submitted_for_ever(queue, tmp_path):
    queue.write(sbatch='bash "$1"; echo $$ | tee -a submitted')
    study = field_study(cluster=SLURM | {"python": "/no/such/python"})
    with pytest.raises(ns.InputError, match=r"(?s)3 jobs in a row.*/no/such/python"):
        study.run(tmp_path / "a folder")
    assert len(queue.noted("submitted").split()) == 3


def test_jobs_that_the_queue_drops_are_replaced(queue, tmp_path, monkeypatch):
    monkeypatch.setattr(jobs, "_ASK_SECONDS", 0)
    queue.write(squeue="head -1 submitted")
    with pytest.raises(ns.InputError, match="4 jobs in a row"):
        field_study(cluster=SLURM | {"jobs": 2}).run(tmp_path / "out")
    submitted, cancelled = (queue.noted(name).split() for name in ("submitted", "cancelled"))
    assert cancelled == [*submitted[1:], submitted[0]]
    assert not list((tmp_path / "out" / "jobs").glob(".dask*")), "the run's keys are left"


def test_a_cap_on_jobs_is_said_and_those_that_wait_are_cancelled(queue, tmp_path, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    queue.write(sbatch="[ -e submitted ] && { echo QOSMax >&2; exit 1; }; echo 7 | tee submitted")
    monkeypatch.setattr(jobs._Jobs, "tend", interrupt)
    with pytest.warns(UserWarning, match="tried again: QOSMax"), pytest.raises(KeyboardInterrupt):
        field_study(cluster=SLURM | {"jobs": 3}).run(tmp_path / "out")
    assert queue.noted("cancelled") == "7\n"


def job_of(data, rng):
    time.sleep(float(os.environ.get("NAP", 0)))
    return {"pvalue": rng.random(), "first": data[0], "job": os.getpgrp()}


def finishes_across_jobs(cluster, replications, folder):
    study = field_study(analyses={"own": job_of}, replications=replications)
    results = study.replace(cluster=cluster).run(folder)
    assert_same(*(each.drop_vars("own_job") for each in (results, run(study))))
    return set(results.own_job.values.ravel().astype(int).tolist())


def test_a_job_that_is_killed_is_replaced(tmp_path, monkeypatch):
    tend, killed = jobs._Jobs.tend, []

    def killing(self, progressed):
        if progressed and not killed:
            killed.append(next(iter(self._jobs.values())).handle._process.pid)
            job = psutil.Process(killed[0])
            sockets = [s for p in job.children(recursive=True) for s in p.net_connections()]
            assert {socket.laddr.ip for socket in sockets} == {"127.0.0.1"}
            os.killpg(killed[0], signal.SIGKILL)
        tend(self, progressed)

    monkeypatch.setattr(jobs._Jobs, "tend", killing)
    monkeypatch.setattr(jobs, "_RESTART_SECONDS", 0)
    local = SLURM | {"kind": "local", "cores": 1, "walltime": "1h"}
    groups = finishes_across_jobs(local | {"job_script_prologue": "export NAP=0.1"}, 10, tmp_path)
    assert len(groups) == 2
    assert not any(map(psutil.pid_exists, groups))


@pytest.mark.slow
def test_a_study_finishes_across_jobs_that_expire(tmp_path):
    local = SLURM | {"kind": "local", "walltime": "1m", "job_script_prologue": "export NAP=1"}
    # Two workers finish at most 120 replicates within a wall time.
    assert len(finishes_across_jobs(local, 125, tmp_path)) >= 3


def on_slurm(test):
    absent = not (os.environ.get("NETSIM_TEST_SLURM") and shutil.which("sbatch"))
    return pytest.mark.slow(pytest.mark.skipif(absent, reason="run by .ci/slurm")(test))


def slurm_jobs(*words):
    return subprocess.check_output(
        ["squeue", "--noheader", "--format=%T", *words], text=True
    ).split()


@on_slurm
def test_a_study_finishes_across_slurm_jobs_that_expire(tmp_path):
    cluster = SLURM | {"jobs": 2, "job_script_prologue": "export NAP=1"}
    # Slurm ends a job within 30 seconds of its limit, so four workers finish at most 360.
    assert len(finishes_across_jobs(cluster, 190, tmp_path)) >= 3
    assert slurm_jobs("--states=all").count("TIMEOUT") >= 2
    wait_for(lambda: not slurm_jobs())


@on_slurm
def test_the_end_of_the_runs_own_wall_time_cancels_its_jobs(long_file, tmp_path):
    table = re.sub(r"cores = 16", "cores = 4", TABLE).replace("32GB", "2GB")
    long_file.write_text(f'{long_file.read_text()}{table}interface = "lo"\n')
    (slow := tmp_path / "slow").touch()
    command = [sys.executable, "-m", "netsim", "run", long_file, "--out", tmp_path / "out"]
    with subprocess.Popen(command, env=environment(CALLS=tmp_path / "calls", SLOW=slow)) as process:
        try:
            wait_for(lambda: list(tmp_path.glob("out/checkpoints/*.npz")) or process.poll())
            assert "PENDING" in slurm_jobs()
        finally:
            process.terminate()
    assert process.returncode == 128 + signal.SIGTERM
    assert ns.run_status(tmp_path / "out").done
    wait_for(lambda: not slurm_jobs(), 60)


@on_slurm
def test_a_slurm_job_array(drift_file, tmp_path):
    shard = "--shard $SLURM_ARRAY_TASK_ID/3 --out shards/$SLURM_ARRAY_TASK_ID"
    script = f"{sys.executable} -m netsim run {drift_file} {shard}"
    command = ["sbatch", "--wait", "--array=1-3", "--mem=2G", "--wrap", script]
    subprocess.run(command, cwd=tmp_path, env=environment(), check=True)
    assert_same(ns.merge_results((tmp_path / "shards").iterdir()), run(drift_study()))
