"""Runs in real processes: local workers, kills, scripts and notebooks."""

import os
import shutil
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path

import nbformat
import psutil
import pytest
from nbclient import NotebookClient
from study_cases import ROOT, assert_same, drift_study, environment, field_study, run, wait_for

import netsim as ns
from netsim.lab.run import engine

pytestmark = pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")


class LongRun:
    """``netsim run`` with two workers, which crawls until `hurry` is called."""

    def __init__(self, file):
        self.study, self.out = ns.Study.from_toml(file), file.with_name("out")
        self._calls, self._slow = file.with_name("calls"), file.with_name("slow")
        self._calls.touch()
        self._slow.touch()
        self.process = psutil.Popen(
            [sys.executable, "-m", "netsim", "run", file, "--out", self.out, "--workers", "2"],
            env=environment(CALLS=self._calls, SLOW=self._slow),
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            # A test run in the background ignores Ctrl-C, and its children would too.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
        )
        self.workers = []

    def wait_until_busy(self):
        def busy():
            assert self.process.poll() is None, self.process.stderr.read()
            return len(set(self._calls.read_text().split())) == 2 and self.stored() > 0

        wait_for(busy)
        children = self.process.children(recursive=True)  # from Python 3.14, a resource tracker too
        self.workers = [child for child in children if "netsim.lab.worker" in child.cmdline()]
        assert len(self.workers) == 2

    def stored(self):
        return int((ns.open_results(self.out).own_status == 1).sum())

    def hurry(self):
        self._slow.unlink()


def has_ended(process):
    with suppress(psutil.NoSuchProcess):
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    return True


@pytest.fixture
def long_run(long_file):
    started = LongRun(long_file)
    try:
        started.wait_until_busy()
        yield started
    finally:
        for process in (started.process, *started.workers):
            with suppress(psutil.NoSuchProcess):
                process.kill()
        started.process.communicate()


def test_a_killed_run_ends_its_workers_and_resumes_in_one_process(long_run, computed):
    with pytest.raises(ns.InputError, match="another run is writing"):
        run(long_run.study, long_run.out)
    assert f"process {long_run.process.pid} on " in ns.run_status(long_run.out).writer
    long_run.process.kill()
    long_run.process.wait()
    assert "Stopped" in repr(ns.run_status(long_run.out))
    wait_for(lambda: all(map(has_ended, long_run.workers)))
    stored = long_run.stored()
    resumed = run(long_run.study, long_run.out)
    assert 0 < len(computed) == 4000 - stored < 4000
    assert_same(resumed, run(long_run.study))


@pytest.mark.slow
def test_a_killed_worker_changes_no_number(long_run):
    long_run.workers[0].kill()
    long_run.hurry()
    table, progress = long_run.process.communicate(timeout=300)
    assert long_run.process.returncode == 0, progress
    assert "Rejection rates" in table
    assert "4000/4000" in progress
    assert_same(ns.open_results(long_run.out), run(long_run.study))


@pytest.mark.parametrize(
    "stop",
    [signal.SIGINT, pytest.param(signal.SIGTERM, marks=pytest.mark.slow)],
    ids=["Ctrl-C", "wall time"],
)
def test_a_stop_leaves_no_process_of_a_cluster_that_is_on_loopback_only(stop, long_run):
    sockets = [s for p in (long_run.process, *long_run.workers) for s in p.net_connections()]
    assert {socket.laddr.ip for socket in sockets} == {"127.0.0.1"}
    long_run.process.send_signal(stop)
    _, said = long_run.process.communicate(timeout=300)
    assert long_run.process.returncode == 128 + stop
    assert "the same command goes on" in said
    assert "Traceback" not in said
    assert all(map(has_ended, long_run.workers))
    assert 0 < long_run.stored() < 4000


def test_a_long_study_starts_its_own_workers_which_give_the_same_numbers(monkeypatch):
    monkeypatch.setattr(engine, "cores", lambda: 2)
    monkeypatch.setattr(engine, "_BATCH_SECONDS", 0)
    monkeypatch.setattr(engine, "_WORTH_A_CLUSTER", 0)
    analyses = {
        "drift": ns.analyses.Linearity("drift", method="bootstrap", draws=19),
        "fit": ns.analyses.Fit(),
        "process": lambda data: os.getpid(),
    }
    study, children = drift_study(analyses=analyses), psutil.Process().children()
    results = study.run()
    assert (results.process_statistic != os.getpid()).sum() == 10
    assert_same(*(each.drop_vars("process_statistic") for each in (results, run(study))))
    assert psutil.Process().children() == children


def test_a_function_that_cannot_travel_says_so():
    lock = threading.Lock()
    with pytest.raises(ns.InputError, match="run it with workers=1"):
        field_study(analyses={"a": lambda data: lock.locked()}).run(workers=2)


SCRIPT = """\
import netsim as ns

def spread(data):
    return data.std()

study = ns.Study(
    graph=ns.graphs.sbm(20, rng=1),
    model=ns.MovingAverage(network=0.5),
    analyses={"spread": spread},
    replications=10,
)
results = study.run(workers=2, progress=False)
assert results.equals(study.run(workers=1, progress=False))
print("done:", int(results.spread_status.sum()), ns.__file__)
"""


@pytest.mark.slow
def test_a_script_without_a_guard_runs_from_a_read_only_install_with_no_home(tmp_path):
    # A file where each folder for a cache should be, since permissions do not stop root.
    install, blocked = tmp_path / "install", tmp_path / "file"
    shutil.copytree(
        Path(ROOT, "netsim"), install / "netsim", ignore=shutil.ignore_patterns("__pycache__")
    )
    for package in list(install.rglob("__init__.py")):
        package.with_name("__pycache__").touch()
    blocked.touch()
    (tmp_path / "script.py").write_text(SCRIPT)
    homeless = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), blocked)
    env = environment(PYTHONPATH=install, **homeless)
    ran = subprocess.run(
        [sys.executable, tmp_path / "script.py"],
        env=env,
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert (ran.stdout, ran.stderr) == (f"done: 10 {install}/netsim/__init__.py\n", "")


@pytest.mark.slow
def test_a_notebook_sends_its_own_function_to_workers(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", ROOT)
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(SCRIPT)])
    NotebookClient(notebook, timeout=300, startup_timeout=300).execute(cwd=tmp_path)
    assert "done: 10" in "".join(output.text for output in notebook.cells[0].outputs)


@pytest.mark.slow
def test_a_replicate_that_ends_every_worker_is_named():
    study = field_study(analyses={"a": lambda data: os._exit(1)})
    with pytest.raises(ns.InputError, match="workers keep dying on the replicates from 0 of net"):
        study.run(workers=2)
