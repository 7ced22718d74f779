"""Workers that run as a queue's jobs, which are replaced when they end.

dask-jobqueue writes, submits and cancels the jobs. It never replaces one that has several workers,
nor notices one that fails as it starts, so they are watched here.
"""

import logging
import math
import os
import shlex
import shutil
import signal
import subprocess
import tempfile
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from netsim import _checks
from netsim.errors import InputError, warn
from netsim.lab.design.queue import KINDS, Queue
from netsim.lab.run.local import quiet_dask
from netsim.lab.settings.spec import Spec

_LOOK_SECONDS = 1.0
_ASK_SECONDS = 60.0
"""Between questions to the queue, which has other users."""
_START_SECONDS = 600.0
_RESTART_SECONDS = 20.0
"""How long a job may be without workers: Dask starts one again that has crashed."""
_SPARE_JOBS = 2
"""Jobs beyond the first round that may end in vain before the run gives up."""
_ENDED = "netsim: this job has ended"
_LOCALLY = "To run on this machine instead, give --local, or local=True in Python"
# The queue enforces the memory. Dask's own limit would pause a worker, perhaps for ever.
_WORKER = ["--memory-limit", "0", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@dataclass
class _Job:
    handle: Any
    log: Path
    """The job makes this as it starts, and writes its own end there unless it is killed."""
    deadline: float = math.inf
    """When it counts as lost, if it has no workers by then."""
    fruitful: bool = False

    def last_lines(self) -> list[str] | None:
        try:
            with self.log.open("rb") as file:
                file.seek(max(file.seek(0, os.SEEK_END) - 2000, 0))
                return file.read().decode(errors="replace").splitlines()
        except OSError:
            return None


class _Jobs:
    """As many jobs as were asked for, waiting or running."""

    def __init__(self, cluster: Any, queue: Queue, logs: Path) -> None:
        self._cluster, self._queue, self._logs = cluster, queue, logs
        self._jobs: dict[str, _Job] = {}
        self._fruitless, self._progressed = 0, False
        self._next_look = self._next_submission = 0.0
        self._next_question = time.monotonic() + _ASK_SECONDS

    def start(self) -> None:
        if (refusal := self._fill()) and not self._jobs:
            raise InputError(f"the queue refused the job: {refusal}. {_LOCALLY}")
        self._put_off(refusal)

    def tend(self, progressed: bool) -> None:
        self._fruitless *= not progressed
        self._progressed |= progressed
        if (now := time.monotonic()) < self._next_look:
            return
        self._next_look = now + _LOOK_SECONDS
        progressed, self._progressed = self._progressed, False
        working, dropped = self._cluster.sync(self._working), self._dropped()
        for name, job in list(self._jobs.items()):
            job.fruitful |= progressed and job.deadline < math.inf
            if name in working:
                job.deadline = now + _RESTART_SECONDS
                continue
            lines = job.last_lines()
            if lines is not None and job.deadline == math.inf:
                job.deadline = now + min(_START_SECONDS, self._queue.seconds + _RESTART_SECONDS)
            if now > job.deadline or _ENDED in (lines or ()) or name in dropped:
                self._end(name)
                self._count(job, lines)
        if now >= self._next_submission:
            self._put_off(self._fill())

    def close(self) -> None:
        for name in list(self._jobs):
            self._end(name)

    async def _working(self) -> set[str]:
        """The jobs that have workers. This runs in the scheduler's own thread."""
        return {str(w.name).partition("-")[0] for w in self._cluster.scheduler.workers.values()}

    def _fill(self) -> str | None:
        """Submit what is lacking, and return the queue's words if it refuses."""
        spec, scheduler = self._cluster.new_spec, self._cluster.scheduler
        while len(self._jobs) < self._queue.jobs:
            name = f"job{uuid.uuid4().hex[:10]}"
            log, options = self._logs / f"{name}.log", dict(spec["options"])
            options["job_script_prologue"] = [
                f"exec >>{shlex.quote(str(log))} 2>&1",
                f"trap 'echo; echo {_ENDED}' EXIT",
                *options["job_script_prologue"],
            ]
            address = scheduler.contact_address or scheduler.address
            job = self._jobs[name] = _Job(spec["cls"](address, name=name, **options), log)
            try:
                self._cluster.sync(job.handle.start)
            except (RuntimeError, ValueError, OSError) as error:
                del self._jobs[name]
                return " ".join(str(error).rpartition("stderr:")[2].split())
        return None

    def _put_off(self, refusal: str | None) -> None:
        if refusal:
            warn(f"the queue refused a job, which will be tried again: {refusal}", UserWarning)
            self._next_submission = time.monotonic() + _ASK_SECONDS

    def _end(self, name: str) -> None:
        with suppress(OSError):
            self._cluster.sync(self._jobs.pop(name).handle.close)

    def _count(self, job: _Job, lines: list[str] | None) -> None:
        """Jobs that achieve nothing are not submitted for ever."""
        self._fruitless += not job.fruitful
        if self._fruitless >= self._queue.jobs + _SPARE_JOBS:
            said = "\n".join([line for line in lines or () if line and line != _ENDED][-5:])
            raise InputError(
                f"{self._fruitless} jobs in a row have ended with no replicate finished: they "
                "cannot start or reach this machine, or need more walltime or memory. "
                + (f"{job.log} ends:\n{said}" if said else f"The last wrote nothing to {job.log}")
            )

    def _dropped(self) -> set[str]:
        """The jobs that Slurm no longer has. Only it knows of one that ends before it starts."""
        if self._queue.kind != "slurm" or time.monotonic() < self._next_question:
            return set()
        self._next_question = time.monotonic() + _ASK_SECONDS
        unseen = {j.handle.job_id: n for n, j in self._jobs.items() if j.deadline == math.inf}
        if unseen:
            command = ["squeue", "--noheader", "--format=%i", f"--jobs={','.join(unseen)}"]
            with suppress(OSError, subprocess.TimeoutExpired):
                asked = subprocess.run(command, capture_output=True, text=True, timeout=30)
                if not asked.returncode or "Invalid job id" in asked.stderr:
                    return {unseen[number] for number in unseen.keys() - asked.stdout.split()}
        return set()


@contextmanager
def queued_cluster(
    queue: Queue, folder: Path | None
) -> Iterator[tuple[Any, Callable[[bool], None]]]:
    """A client of a queue's jobs, and a function to call now and then to replace those that end."""
    from distributed import Client

    with ExitStack() as stack:
        stack.enter_context(quiet_dask())
        if folder is None:  # here, since the jobs must see it too
            scratch = tempfile.TemporaryDirectory("", "netsim-", ".", ignore_cleanup_errors=True)
            folder = Path(stack.enter_context(scratch))
        logs = (folder / "jobs").resolve()
        cluster = stack.enter_context(_cluster(queue, logs))
        stack.callback(_tidy, cluster, logs)
        client = stack.enter_context(Client(cluster, set_as_default=False))
        jobs = _Jobs(cluster, queue, logs)
        stack.callback(jobs.close)
        jobs.start()
        yield client, jobs.tend


def _tidy(cluster: Any, logs: Path) -> None:
    """Remove the run's keys, and the queue's own logs where it had nothing to say."""
    with suppress(OSError):
        for key in ("ca_file", "cert", "key"):
            if file := getattr(cluster, f"_job_{key}", None):
                file.close()
        for log in logs.glob("netsim-*"):
            if not log.stat().st_size:
                log.unlink()


def _cluster(queue: Queue, logs: Path) -> Any:
    """A scheduler with no jobs yet, which knows how they are written."""
    try:
        jobqueue = _checks.extra("dask_jobqueue", "queue", "a study with a [cluster] table")
    except InputError as error:
        raise InputError(f"{error}. {_LOCALLY}") from None
    if queue.kind == "local":
        job_class = _local_job(jobqueue.core.Job, queue.seconds)
    else:
        job_class = getattr(jobqueue, KINDS[queue.kind]).job_cls
    if not shutil.which(command := job_class.submit_command):
        raise InputError(f"this machine has no {command} to submit the study's jobs. {_LOCALLY}")
    logs.mkdir(exist_ok=True)
    logging.getLogger("dask_jobqueue").setLevel(logging.ERROR)
    try:
        return jobqueue.JobQueueCluster(
            job_cls=job_class, silence_logs=logging.CRITICAL, **_options(queue, logs)
        )
    except (ValueError, RuntimeError) as error:
        raise InputError(f"cluster: {str(error).partition('. Very likely')[0]}") from None


def _options(queue: Queue, logs: Path) -> Spec:
    """For dask-jobqueue, whose own configuration gives whatever the study does not."""
    import dask

    def given(name: str) -> Any:
        return queue.options.get(name, dask.config.get(f"jobqueue.{queue.kind}.{name}", None))

    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    options: Spec = queue.options | {
        "job_name": "netsim",
        "cores": queue.cores,
        "processes": queue.cores,
        "memory": f"{queue.memory}B",
        "job_script_prologue": given("job_script_prologue") or [],
        "worker_extra_args": [*_WORKER, *(given("worker_extra_args") or [])],
        "scheduler_options": scheduler | (given("scheduler_options") or {}),
    }
    if queue.kind == "local":
        options["scheduler_options"] = scheduler | {"host": "127.0.0.1"}
        options["worker_extra_args"] += ["--host", "127.0.0.1"]
        unused = ("queue", "account", "interface", "resource_spec")
        return {name: value for name, value in options.items() if name not in unused}
    minutes, seconds = divmod(queue.seconds + 59 * (queue.kind == "lsf"), 60)
    options["walltime"] = f"{minutes // 60:02}:{minutes % 60:02}"
    options["walltime"] += "" if queue.kind == "lsf" else f":{seconds:02}"
    if "account" in options and queue.kind in ("sge", "lsf", "oar"):
        options["project"] = options.pop("account")
    # dask-jobqueue writes paths into the script without quotes.
    plain = shlex.quote(str(logs)) == str(logs)
    if plain and not given("log_directory"):
        options["log_directory"] = str(logs)
    return options | _security(given("shared_temp_directory") or (logs if plain else Path.home()))


def _security(shared: Path | str) -> Spec:
    """Keys for this run alone, since Dask runs the code of anyone who can reach its ports."""
    import dask

    if dask.config.get("distributed.comm.tls.ca-file", None):
        return {"protocol": "tls://"}
    if find_spec("cryptography"):
        return {"security": True, "shared_temp_directory": str(shared)}
    warn(
        "without the package cryptography, anyone on the cluster's network can run code as you "
        "while this lasts: run pip install '.[queue]' in your netsim checkout",
        UserWarning,
    )
    return {}


def _local_job(base: Any, seconds: int) -> Any:
    """Jobs on this machine. Unlike dask-jobqueue's, they run their script and have a wall time."""

    class LocalJob(base):
        config_name, submit_command = "local", "bash"

        def __init__(self, *arguments: Any, **options: Any) -> None:
            super().__init__(*arguments, shebang="", **options)
            self.job_header = ""

        async def start(self) -> None:
            self._process = subprocess.Popen(
                ["bash", "-c", self.job_script()], stdin=subprocess.DEVNULL, start_new_session=True
            )
            self._timer = threading.Timer(seconds, self._signal, [signal.SIGTERM])
            self._timer.daemon = True
            self._timer.start()

        async def close(self) -> None:
            self._timer.cancel()
            self._signal(signal.SIGKILL)
            self._process.wait()

        def _signal(self, number: int) -> None:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self._process.pid, number)

    return LocalJob
