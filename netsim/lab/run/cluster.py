"""Running tasks on Dask workers, which need share no files with this process."""

import queue
import time
import uuid
import warnings
from collections import Counter, deque
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager
from typing import Any

from netsim.errors import InputError
from netsim.lab.batch import Batch, Task
from netsim.lab.run.schedule import Schedule
from netsim.lab.run.watch import Watch
from netsim.lab.versions import stream_versions

_TASKS_PER_THREAD = 2
_MOST_IN_FLIGHT = 4096
_POLL_SECONDS = 0.2
_LOST = "the scheduler was lost: run again to go on"
_PAUSE_SECONDS = 5.0
"""Before a task whose workers died is tried again, since a queue's jobs expire together."""
# What workers run. It is text because compiled code can crash another version of Python, and is
# sent whole because they may lack netsim.
_PROGRAM = """
def run(expected, *arguments):
    import importlib, socket

    worker = f"a worker on {socket.gethostname()}"
    try:
        found = importlib.import_module("netsim.lab.versions").stream_versions()
        run_packed = importlib.import_module("netsim.lab.batch").run_packed
    except (ImportError, AttributeError, SyntaxError) as error:
        return f"{worker} lacks netsim ({error}): install {expected['netsim']} on every worker"
    for name, version in expected.items():
        if found.get(name) != version:
            return (
                f"{worker} has {name} {found.get(name, 'unknown')}, and this machine has "
                f"{version}: start both from the same environment"
            )
    return run_packed(*arguments)
"""
_CALL = "exec(program, globals()) or run(*arguments)"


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
    client: Any,
    cells: bytes,
    schedule: Schedule,
    describe: Callable[[int], str],
    *,
    warm: bool = True,
    tries: int = 3,
    idle: str | None = None,
) -> Generator[tuple[Task, Batch] | None, None, None]:
    """Yield each task with its batch, and None now and then while waiting.

    Unless the kernels are known to be ``warm``, one replicate goes ahead alone, so that workers
    which share a cache compile once. A task is blamed once Dask has given it up ``tries`` times.
    ``idle`` is said while there are no workers.
    """
    from distributed import as_completed
    from distributed.comm import CommClosedError

    token, expected = uuid.uuid4().hex, stream_versions()
    # It fetches results in the background, so that one lost with its worker holds up no other.
    finished = as_completed(loop=client.loop, with_results=True, raise_errors=False)
    flying: dict[Any, Task] = {}
    resting: deque[tuple[float, Task]] = deque()
    given_up: Counter[Task] = Counter()
    study = None
    try:
        watch = Watch(client, idle)
        while schedule or flying or resting:
            if client.status != "running":
                raise ConnectionError(_LOST)
            threads = max(watch.threads(), 1)
            slots = min(_TASKS_PER_THREAD * threads, _MOST_IN_FLIGHT) if warm else 1
            if study is None or study.status == "error":
                study = _sent(client, cells)
            while len(flying) < slots:
                if resting and resting[0][0] < time.monotonic():
                    task = resting.popleft()[1]
                elif schedule:
                    task = schedule.take(slots)
                else:
                    break
                arguments = [expected, token, study, [*task], _task_seconds(slots) if warm else 0.0]
                names = {"program": _PROGRAM, "arguments": arguments}
                future = client.submit(eval, _CALL, names, key=f"netsim-{uuid.uuid4().hex}")
                finished.add(future)
                flying[future] = task
            try:
                future, result = finished.queue.get(timeout=_POLL_SECONDS)
            except queue.Empty:
                yield None
                continue
            task = flying.pop(future)
            if _killed(result):
                watch.threads(afresh=True)  # an unsuitable worker is the likelier cause
                given_up[task] += 1
                if given_up[task] < tries:
                    resting.append((time.monotonic() + _PAUSE_SECONDS, task))
                    continue
            warm = True
            yield task, _batch(result, task, describe)
    except Exception as error:
        if isinstance(error, CommClosedError) or client.status != "running":
            raise ConnectionError(_LOST) from error
        raise
    finally:
        for future in filter(None, (*flying, study)):
            future.release()


def _sent(client: Any, cells: bytes) -> Any:
    """As a task, where scattered data would be lost with the workers that held it."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        return client.submit(bytes, cells, key=f"netsim-study-{uuid.uuid4().hex}")


def _killed(result: Any) -> bool:
    from distributed import KilledWorker

    return isinstance(result, tuple) and isinstance(result[1], KilledWorker)


def _batch(result: Any, task: Task, describe: Callable[[int], str]) -> Batch:
    """A task's result is a batch, a worker's refusal, a cancellation or an exception's triple."""
    if isinstance(result, Batch):
        return result
    if isinstance(result, str):
        raise InputError(result)
    if isinstance(result, BaseException):
        raise ConnectionError(_LOST)
    if _killed(result):
        raise InputError(
            f"workers keep dying on the replicates from {task.start} of "
            f"{describe(task.cell) or 'the study'}: they crash, or run out of memory or time"
        )
    raise result[1].with_traceback(result[2])


def _task_seconds(slots: int) -> float:
    """Longer on a large cluster, whose batches could otherwise swamp this process."""
    return max(1.0, slots / 40)
