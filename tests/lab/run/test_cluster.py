"""A real ``dask scheduler`` and two ``dask worker`` processes, on loopback."""

import json
import os
import socket
import subprocess
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from types import SimpleNamespace

import dask
import pytest
from distributed import Client, KilledWorker
from study_cases import assert_same, drift_study, environment, field_study, run, wait_for

import netsim as ns
from netsim.lab.run import cluster as cluster_module
from netsim.lab.run import watch

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


class Cluster:
    """Its processes run in a folder of their own, and see none of the study's files."""

    def __init__(self, folder, stack):
        self._folder, self._stack = folder, stack
        self.scheduler = self._start("scheduler", "--port", "0")
        self.workers = []
        self.address = wait_for(self._address)

    def add_worker(self, python=sys.executable):
        self.workers.append(self._start("worker", "--no-nanny", "--nthreads", "2", python=python))

    def _address(self):
        try:
            return json.loads((self._folder / "scheduler.json").read_text())["address"]
        except (OSError, ValueError):
            return None

    def _start(self, *words, python=sys.executable):
        process = subprocess.Popen(
            [python, "-m", "dask", *words, *LOOPBACK, "--scheduler-file", "scheduler.json"],
            cwd=self._folder,
            env=environment(
                CALLS=self._folder / "calls",
                SLOW=self._folder / "slow",
                DASK_TEMPORARY_DIRECTORY=self._folder,
            ),
            stderr=subprocess.DEVNULL,
        )
        self._stack.callback(process.wait)
        self._stack.callback(process.kill)
        return process

    @contextmanager
    def crawling(self):
        """Slows the long study, and gives the ids of the processes that have worked on it."""
        (self._folder / "calls").write_text("")
        (self._folder / "slow").touch()
        try:
            yield lambda: set(map(int, (self._folder / "calls").read_text().split()))
        finally:
            (self._folder / "slow").unlink()


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with ExitStack() as stack:
        yield Cluster(tmp_path_factory.mktemp("cluster"), stack)


@pytest.fixture
def client(cluster):
    """A client of two workers, whichever tests have run before."""
    while sum(worker.poll() is None for worker in cluster.workers) < 2:
        cluster.add_worker()
    with Client(cluster.address, set_as_default=False, timeout=300) as client:
        wait_for(lambda: len(client.nthreads()) == 2)
        yield client


def test_workers_with_several_threads_give_the_numbers_of_one_process(client):
    def noisy(data, rng):
        if data[0, 0] % 2:
            warnings.warn("odd", stacklevel=1)
        return 1 / int(rng.integers(4))

    analyses = {"boot": ns.analyses.Linearity("threshold", draws=19, grid=5), "noisy": noisy}
    study = drift_study(analyses=analyses, replications=20)
    expected = run(study)
    assert_same(study.run(client=client), expected)
    assert client.status == "running"
    wait_for(lambda: not client.who_has())


def test_a_target_stops_cells_where_one_process_does(client):
    study = field_study(replications=5000, target_mcse=0.012)
    results = study.run(client=client)
    assert_same(results, run(study))
    assert (results.own_status == 0).any("replicate").all()


def test_the_command_takes_a_scheduler(cluster, client, command, long_file):
    out = long_file.with_name("out")
    options = ["--out", out, "--scheduler", cluster.address, "--replications", 10]
    assert "Rejection rates" in command("run", long_file, *options).stdout
    assert_same(ns.open_results(out), run(ns.Study.from_toml(long_file).replace(replications=10)))


def test_the_study_is_sent_once_and_few_tasks_are_in_flight(client, monkeypatch):
    sizes, flying, submit, batch = [], [0], client.submit, cluster_module._batch

    def submitted(function, *arguments, **options):
        sent = arguments if function is bytes else arguments[-1]["arguments"]
        sizes.append(sum(len(each) for each in sent if isinstance(each, bytes)))
        flying.append(flying[-1] + (function is not bytes))
        return submit(function, *arguments, **options)

    def received(*arguments):
        flying.append(flying[-1] - 1)
        return batch(*arguments)

    monkeypatch.setattr(client, "submit", submitted)
    monkeypatch.setattr(cluster_module, "_batch", received)
    graph = ns.graphs.erdos_renyi(2000, p=0.01, rng=1)
    field_study(graph=graph, replications=2, sweep={"model.sigma": range(1, 31)}).run(client=client)
    assert 8 * 2 * graph.n_edges < sum(sizes) < 2 * 12 * 2 * graph.n_edges
    assert len(sizes) > 30
    assert max(flying) == 2 * 4


def test_moved_limits_reach_the_workers(client, monkeypatch):
    monkeypatch.setattr(ns.limits, "COUNT_MEAN", 1.5)
    assert (drift_study().run(client=client).drift_status == 2).all()


@pytest.mark.parametrize(
    ("change", "undo", "message"),
    [
        (
            "import netsim; netsim.real, netsim.__version__ = netsim.__version__, '0.0.1'",
            "import netsim; netsim.__version__ = netsim.real",
            r"a worker on .* has netsim 0\.0\.1, and this machine has",
        ),
        (
            "import sys; sys.modules['netsim.lab.versions'] = None",
            "import sys; del sys.modules['netsim.lab.versions']",
            "a worker on .* lacks netsim",
        ),
        (
            "import netsim.lab.versions as v; v.real, v._checkout = v._checkout, lambda: 'other'",
            "import netsim.lab.versions as v; v._checkout = v.real",
            "a worker on .* has the netsim checkout other",
        ),
    ],
    ids=["another version", "no netsim", "another checkout"],
)
def test_unsuitable_workers_are_named(client, change, undo, message):
    client.run(exec, change, {})
    try:
        with pytest.raises(ns.InputError, match=message):
            field_study().run(client=client)
    finally:
        client.run(exec, undo, {})


@contextmanager
def claiming(client, package, version):
    """As if one worker had told the scheduler of this version when it joined."""

    def claim(dask_scheduler, version):
        packages = next(iter(dask_scheduler.workers.values())).versions["packages"]
        real, packages[package] = packages[package], version
        return real

    real = client.run_on_scheduler(claim, version=version)
    try:
        yield
    finally:
        client.run_on_scheduler(claim, version=real)


@pytest.mark.parametrize(
    ("package", "version", "said"),
    [("python", "3.9.1.final.0", "Python 3.9"), ("distributed", "2024.3.0", "distributed 2024.3")],
)
def test_another_python_or_dask_is_named_before_any_work(
    package, version, said, client, monkeypatch
):
    monkeypatch.setattr(client, "submit", lambda *_, **__: pytest.fail("work was sent"))
    message = f"the worker at tcp://127.0.0.1:.* has {said}, and this machine has"
    with claiming(client, package, version), pytest.raises(ns.InputError, match=message):
        field_study().run(client=client)


def test_workers_are_checked_as_they_join(client, monkeypatch):
    with claiming(client, "dask", "2024.3.0"):
        with monkeypatch.context() as patch:
            patch.setattr(client, "nthreads", dict)
            watching = watch.Watch(client, None)
            assert watching.threads() == 0
        with pytest.raises(ns.InputError, match=r"has dask 2024\.3"):
            wait_for(watching.threads)


def test_no_compiled_code_is_sent_before_a_worker_has_compared_pythons(client, monkeypatch):
    sent, submit = [], client.submit

    def submitted(function, *arguments, **options):
        sent.append(function)
        return submit(function, *arguments, **options)

    monkeypatch.setattr(client, "submit", submitted)
    ours = cluster_module.stream_versions()
    monkeypatch.setattr(cluster_module, "stream_versions", lambda: ours | {"Python": "3.9"})
    with pytest.raises(ns.InputError, match=r"has Python 3\.\d+, and this machine has 3\.9"):
        field_study().run(client=client)
    assert set(sent) == {bytes, eval}


@pytest.mark.parametrize("deaths", [2, 3])
def test_jobs_that_expire_together_are_not_blamed_on_the_study(deaths, client, monkeypatch):
    submit, left = client.submit, [deaths]

    def killed():
        raise KilledWorker("task", SimpleNamespace(address="here"), 3)

    def submitted(function, *arguments, **options):
        if function is eval and arguments[-1]["arguments"][3][:2] == [0, 0] and left[0]:
            left[0] -= 1
            return submit(killed, **options)
        return submit(function, *arguments, **options)

    monkeypatch.setattr(client, "submit", submitted)
    monkeypatch.setattr(cluster_module, "_PAUSE_SECONDS", 0)
    if deaths == 2:
        assert_same(field_study().run(client=client), run(field_study()))
    else:
        with pytest.raises(
            ns.InputError, match="keep dying on the replicates from 0 of network = 0"
        ):
            field_study().run(client=client)
    assert left == [0]


@pytest.mark.slow
@pytest.mark.parametrize("late", [False, True], ids=["from the start", "joining later"])
@pytest.mark.filterwarnings("ignore")
def test_a_real_worker_of_another_environment_is_named(late, tmp_path, long_file):
    """NETSIM_OTHER_PYTHON has netsim with another Python or Dask, as .ci/dependencies makes."""
    if not (python := os.environ.get("NETSIM_OTHER_PYTHON")):
        pytest.skip("NETSIM_OTHER_PYTHON is not set")
    with ExitStack() as stack, ThreadPoolExecutor() as pool:
        own = Cluster(tmp_path, stack)
        own.add_worker(sys.executable if late else python)
        with own.crawling() as busy:
            running = pool.submit(ns.Study.from_toml(long_file).run, client=own.address)
            if late:
                wait_for(busy)
                own.add_worker(python)
            with pytest.raises(
                ns.InputError, match=r"worker .* has (Python|dask) [\d.]+, and this"
            ):
                running.result()


def test_a_worker_killed_mid_run_changes_no_number(cluster, client, long_file):
    study = ns.Study.from_toml(long_file)
    with ThreadPoolExecutor() as pool:
        with cluster.crawling() as busy:
            running = pool.submit(study.run, client=client)
            wait_for(lambda: len(busy()) == 2 or running.done())
            victim = next(worker for worker in cluster.workers if worker.pid in busy())
            victim.kill()
            victim.wait()
            assert not running.done()
        assert_same(running.result(), run(study))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the cluster has no workers")
def test_a_lost_scheduler_is_an_error_that_keeps_finished_work(tmp_path, long_file):
    study, out, stopped = ns.Study.from_toml(long_file), tmp_path / "out", threading.Event()
    with ExitStack() as stack, dask.config.set({"distributed.comm.timeouts.connect": "5s"}):
        own = Cluster(tmp_path, stack)
        own.add_worker()

        def kill_the_scheduler():
            wait_for(lambda: stopped.is_set() or list(out.glob("checkpoints/*.npz")))
            own.scheduler.kill()

        threading.Thread(target=kill_the_scheduler).start()
        stack.callback(stopped.set)
        with own.crawling(), pytest.raises(ConnectionError, match="run again to go on"):
            study.run(out, client=own.address)
    assert (ns.open_results(out).own_status == 1).any()


def test_a_cluster_whose_last_worker_has_left_says_so(cluster, client, long_file, monkeypatch):
    monkeypatch.setattr(watch, "_FIRST_WORD_SECONDS", 0.1)
    monkeypatch.setattr(watch, "_REMINDER_SECONDS", 1)
    said, study = [], ns.Study.from_toml(long_file)
    monkeypatch.setattr(watch, "warn", lambda message, _: said.append(message))
    with ThreadPoolExecutor() as pool:
        with cluster.crawling() as busy:
            running = pool.submit(study.run, client=client)
            wait_for(busy)
            assert not said
            for worker in cluster.workers:
                worker.kill()
            wait_for(lambda: len(said) > 1 or running.done())
        cluster.add_worker()
        assert_same(running.result(), run(study))
    assert all("has no workers" in each and "submit more" in each for each in said)


@pytest.mark.slow
def test_a_scheduler_that_is_not_there():
    with socket.socket() as closed, dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        closed.bind(("127.0.0.1", 0))
        with pytest.raises(ns.InputError, match="cannot reach a Dask scheduler"):
            field_study().run(client=f"tcp://127.0.0.1:{closed.getsockname()[1]}")
