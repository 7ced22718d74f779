"""A Dask cluster on this machine, which listens on loopback only."""

import logging
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from netsim import _memory
from netsim.errors import InputError

_ONE_THREAD = ("OMP", "MKL", "OPENBLAS", "NUMBA")
SETTINGS = {
    # A long replicate may keep a worker from answering; a dead one closes its connection.
    "distributed.scheduler.worker-ttl": None,
    # Dask's watch on itself would take its time from the workers' cores.
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "10s",
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.scheduler.active-memory-manager.start": False,
}
_DEATHS_IN_A_ROW = 8
_WORKER_BYTES = 400_000_000


class _Workers:
    """Worker processes, which are replaced when they die."""

    def __init__(self, count: int) -> None:
        self._processes = [self._start() for _ in range(count)]
        self._greeting = ""
        self._deaths = 0

    def connect(self, address: str, scratch: str) -> None:
        self._greeting = f"{address}\n{scratch}\n"
        for process in self._processes:
            self._greet(process)

    def tend(self, progressed: bool) -> None:
        self._deaths *= not progressed
        for place, process in enumerate(self._processes):
            if (status := process.poll()) is not None:
                self._deaths += 1
                if self._deaths > _DEATHS_IN_A_ROW * len(self._processes):
                    raise InputError(f"the workers keep stopping, with the exit status {status}")
                self._stop(process)
                self._processes[place] = self._start()
                self._greet(self._processes[place])

    def close(self) -> None:
        for process in self._processes:
            self._stop(process)

    def _start(self) -> subprocess.Popen[bytes]:
        env = os.environ | {f"{library}_NUM_THREADS": "1" for library in _ONE_THREAD}
        env["PYTHONPATH"] = os.pathsep.join(map(os.path.abspath, sys.path))
        command = [sys.executable, "-P", "-m", "netsim.lab.worker"]
        # In a session of its own, Ctrl-C reaches only the run. What it prints is no result.
        group = getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0)  # which is Windows' way
        apart: Any = {"start_new_session": True, "creationflags": group}
        return subprocess.Popen(command, 0, stdin=subprocess.PIPE, stdout=2, env=env, **apart)

    def _greet(self, process: Any) -> None:
        with suppress(OSError):  # a closed pipe, which on Windows is no BrokenPipeError
            process.stdin.write(self._greeting.encode())

    def _stop(self, process: Any) -> None:
        process.kill()
        with suppress(OSError):
            process.stdin.close()
        process.wait()


def cores() -> int:
    """How many workers this process may start, given its job's or container's cores and memory."""
    from dask.system import cpu_count

    # Slurm does not always bind a job to the cores that it was given.
    given = os.environ.get("SLURM_CPUS_ON_NODE", "")
    count = min(cpu_count(), int(given)) if given.isdecimal() else cpu_count()
    return max(min(count, _memory.available() // _WORKER_BYTES), 1)


@contextmanager
def quiet_dask() -> Iterator[None]:
    """Silence the log of a cluster of our own, to which a lost worker is an error."""
    log = logging.getLogger("distributed")
    level = log.level
    log.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        log.setLevel(level)


@contextmanager
def local_cluster(count: int) -> Iterator[tuple[Any, Callable[[bool], None]]]:
    """A client of ``count`` new workers, and a function to call now and then to keep them alive."""
    with ExitStack() as stack:
        workers = _Workers(count)
        stack.callback(workers.close)

        import dask
        from distributed import Client, Scheduler, SpecCluster

        stack.enter_context(quiet_dask())
        folder = tempfile.TemporaryDirectory(prefix="netsim-", ignore_cleanup_errors=True)
        scratch = stack.enter_context(folder)
        stack.enter_context(dask.config.set(SETTINGS | {"temporary-directory": scratch}))
        options = {"host": "127.0.0.1", "port": 0, "dashboard_address": "127.0.0.1:0"}
        scheduler = {"cls": Scheduler, "options": options | {"dashboard": False}}
        cluster = stack.enter_context(SpecCluster(scheduler=scheduler))
        client = stack.enter_context(Client(cluster, set_as_default=False))
        stack.callback(workers.close)  # first, or the scheduler would wait for their tasks
        workers.connect(cluster.scheduler_address, scratch)
        yield client, workers.tend
