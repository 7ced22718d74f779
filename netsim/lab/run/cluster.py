"""Running tasks on Dask workers, which need share no files with this process."""

import queue
import time
import uuid
import warnings
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager
from typing import Any

from netsim.errors import InputError
from netsim.lab.batch import Batch, Task
from netsim.lab.run.schedule import Schedule
from netsim.lab.versions import stream_versions

_TASKS_PER_THREAD = 2
_MOST_IN_FLIGHT = 4096
_POLL_SECONDS = 0.2
_LOST = "the scheduler was lost: run again to go on"


@contextmanager
def connected(client: Any) -> Iterator[Any]:
    """The caller's client, which stays open, or one of our own for an address or a cluster."""
    from distributed import Client

    if isinstance(client, Client):
        yield client
        return
    if not isinstance(client, str) and not hasattr(client, "scheduler_address"):
        raise InputError(f"client must be a Dask Client or a scheduler's address, not {client!r}")
    try:
        own = Client(client, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {client}: {error}") from None
    with own:
        yield own


def run_on(
    client: Any, cells: bytes, schedule: Schedule, describe: Callable[[int], str], *, warm: bool
) -> Generator[tuple[Task, Batch] | None, None, None]:
    """Yield each task with its batch, and None now and then while waiting.

    Unless the kernels are known to be ``warm``, one replicate goes ahead alone, so that workers
    which share a cache compile once.
    """
    from distributed import as_completed
    from distributed.comm import CommClosedError

    token, work, expected = uuid.uuid4().hex, _remote_function(), stream_versions()
    # It fetches results in the background, so that one lost with its worker holds up no other.
    finished = as_completed(loop=client.loop, with_results=True, raise_errors=False)
    flying: dict[Any, Task] = {}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        # A task, where scattered data would be lost with the workers that held it.
        study = client.submit(bytes, cells, key=f"netsim-study-{token}")
    slots, counted = 1, -1e9
    try:
        while schedule or flying:
            if client.status != "running":
                raise ConnectionError(_LOST)
            if warm and time.monotonic() - counted > 1:
                threads = sum(client.nthreads().values())
                slots = min(_TASKS_PER_THREAD * max(threads, 1), _MOST_IN_FLIGHT)
                counted = time.monotonic()
            while schedule and len(flying) < slots:
                task, seconds = schedule.take(slots), _task_seconds(slots) if warm else 0.0
                arguments = (expected, token, study, [*task], seconds)
                future = client.submit(work, *arguments, key=f"netsim-{uuid.uuid4().hex}")
                finished.add(future)
                flying[future] = task
            try:
                future, result = finished.queue.get(timeout=_POLL_SECONDS)
            except queue.Empty:
                yield None
                continue
            task, warm = flying.pop(future), True
            yield task, _batch(result, task, describe)
    except Exception as error:
        if isinstance(error, CommClosedError) or client.status != "running":
            raise ConnectionError(_LOST) from error
        raise
    finally:
        for future in (*flying, study):
            future.release()


def _batch(result: Any, task: Task, describe: Callable[[int], str]) -> Batch:
    """A task's result is a batch, a worker's refusal, a cancellation or an exception's triple."""
    from distributed import KilledWorker

    if isinstance(result, Batch):
        return result
    if isinstance(result, str):
        raise InputError(result)
    if isinstance(result, BaseException):
        raise ConnectionError(_LOST)
    if isinstance(result[1], KilledWorker):
        raise InputError(
            f"workers keep dying on the replicates from {task.start} of "
            f"{describe(task.cell) or 'the study'}: they crash or run out of memory"
        )
    raise result[1].with_traceback(result[2])


def _remote_function() -> Callable[..., Any]:
    """What workers are sent. A nested function travels whole, so it runs where netsim is absent."""

    def netsim_replicates(expected: dict[str, str], *arguments: Any) -> Any:
        import importlib
        import socket

        worker = f"a worker on {socket.gethostname()}"
        try:
            found = importlib.import_module("netsim.lab.versions").stream_versions()
            run_packed = importlib.import_module("netsim.lab.batch").run_packed
        except (ImportError, AttributeError) as error:
            return f"{worker} lacks netsim ({error}): install {expected['netsim']} on every worker"
        for name, version in expected.items():
            if found.get(name) != version:
                return f"{worker} has {name} {found.get(name)}, and this machine has {version}"
        return run_packed(*arguments)

    return netsim_replicates


def _task_seconds(slots: int) -> float:
    """Longer on a large cluster, whose batches could otherwise swamp this process."""
    return max(1.0, slots / 40)
