"""Running a study: in this process, on a local cluster, or on the caller's."""

import json
import sys
from collections.abc import Generator
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from tqdm import tqdm

from netsim import limits
from netsim.errors import warn
from netsim.lab.batch import Batch, Runner, Task
from netsim.lab.design.cells import Design
from netsim.lab.design.queue import Queue
from netsim.lab.run import cluster, extend, shards
from netsim.lab.run.jobs import queued_cluster
from netsim.lab.run.local import cores, local_cluster
from netsim.lab.run.schedule import Schedule
from netsim.lab.settings import usercode
from netsim.lab.store import folder as store
from netsim.lab.store.lock import locked
from netsim.lab.store.results import Results

_BATCH_SECONDS = 0.5
_WORTH_A_CLUSTER = 8.0
"""Seconds of work that repay the start of local workers."""
_NO_JOBS = "waiting for the queue to start its jobs"
_NO_WORKERS = (
    "waiting for some. If its jobs have expired, submit more, or stop and run again, which goes on "
    "from the results' folder. A [cluster] table in the study replaces jobs by itself"
)


def run(
    design: Design,
    folder: Path | None,
    shard: shards.Shard,
    workers: int | Queue | None,
    client: Any,
    progress: bool | None,
) -> xr.Dataset:
    """Compute what the folder lacks of a study's shard, and return the study's results."""
    results = design.empty_results()
    design.check_on_graphs()
    with ExitStack() as stack:
        if folder is not None:
            check = stack.enter_context(locked(folder))
        design, results, rows, schedule = remaining(design, results, folder, shard)
        earlier = shards.noted(results.attrs)
        shards.note(results.attrs, [] if shard == shards.WHOLE else [*earlier, shard])
        if schedule:
            extend.note_versions(results)
            if client is not None:
                client = stack.enter_context(cluster.connected(client))
        writer = stack.enter_context(store.Writer(folder, results, check)) if folder else None
        bar = stack.enter_context(_bar(schedule, progress))
        batches = _batches(design, schedule, workers, client, folder)
        for done in stack.enter_context(closing(batches)):
            if done:
                task, batch = done
                batch = batch._replace(cell=int(rows[batch.cell]))
                results.add(batch)
                schedule.finish(task, batch)
                if writer:
                    writer.add(batch)
            if writer:
                writer.save_if_due()
            bar.update(schedule.settled - bar.n)
    if json.dumps(results.spec) == json.dumps(design.spec):
        return results.to_dataset()
    asked = design.empty_results()
    asked.copy(results, rows, slice(None))
    shards.note(asked.attrs, shards.noted(results.attrs))
    return asked.to_dataset()


def remaining(
    design: Design, results: Results, folder: Path | None, shard: shards.Shard
) -> tuple[Design, Results, np.ndarray, Schedule]:
    """The study under a folder's rules, results that hold both, its cells in them, and the work."""
    if folder is not None and (earlier := store.stored(folder)):
        if (ruled := design.under(earlier.spec)) is not design:
            design, results = ruled, ruled.empty_results()
            design.check_on_graphs()
        earlier.attrs = design.restated(earlier.attrs)
        results = extend.widened(earlier, results)
    rows = extend.cells_in(results.spec, design.spec)
    schedule = Schedule(results, rows, design.analyses, design.replications, design.target, shard)
    return design, results, rows, schedule


def _batches(
    design: Design,
    schedule: Schedule,
    workers: int | Queue | None,
    client: Any,
    folder: Path | None,
) -> Generator[tuple[Task, Batch] | None, None, None]:
    """Each task with its batch, and None now and then while waiting for workers."""
    warm = False
    if client is None and workers in (None, 1):
        yield from _here(design, schedule, until_long=workers is None and cores() > 1)
        warm = True
    if not schedule:
        return
    moved = {name: value for name, value in vars(limits).items() if name.isupper()}
    cells = usercode.pack((design.cells, moved), design.user_modules)
    describe = design.grid.describe
    if client is not None:
        if not client.nthreads():
            warn("the cluster has no workers yet: waiting for some", UserWarning)
        yield from cluster.run_on(client, cells, schedule, describe, idle=_NO_WORKERS)
        return
    how: dict[str, Any]
    if isinstance(workers, Queue):
        place, how = queued_cluster(workers, folder), {"idle": _NO_JOBS}
    else:
        place, how = local_cluster(workers or cores()), {"warm": warm, "tries": 1}
    with (
        place as (own, tend),
        closing(cluster.run_on(own, cells, schedule, describe, **how)) as batches,
    ):
        for done in batches:
            yield done
            if schedule.settled < schedule.total:
                tend(done is not None)


def _here(
    design: Design, schedule: Schedule, until_long: bool
) -> Generator[tuple[Task, Batch], None, None]:
    """Run in this process: to the end, or until the rest looks long enough for a cluster."""
    runner, seconds, count = Runner(design.cells), 0.0, 0
    first = True
    while schedule:
        task = schedule.take(1)
        yield task, (batch := runner.run(task, 0 if first else _BATCH_SECONDS))
        if not first:  # which loads or compiles the kernels
            seconds, count = seconds + batch.seconds, count + batch.stop - batch.start
            ahead = (schedule.total - schedule.settled) * seconds / count
            if until_long and seconds >= _BATCH_SECONDS and ahead > _WORTH_A_CLUSTER:
                return
        first = False


def _bar(schedule: Schedule, progress: bool | None) -> tqdm:
    watched = sys.stderr.isatty() or "ipykernel" in sys.modules
    return tqdm(
        total=schedule.total,
        initial=schedule.settled,
        unit=" replicates",
        disable=not (schedule and (watched if progress is None else progress)),
        mininterval=0.2 if watched else 10,
        smoothing=0.05,
    )
