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
from netsim.lab.run import cluster, extend
from netsim.lab.run.local import local_cluster
from netsim.lab.run.schedule import Schedule
from netsim.lab.settings import usercode
from netsim.lab.store import folder as store
from netsim.lab.store.results import Results

_BATCH_SECONDS = 0.5
_WORTH_A_CLUSTER = 8.0
"""Seconds of work that repay the start of local workers."""


def run(
    design: Design, folder: Path | None, workers: int | None, client: Any, progress: bool | None
) -> xr.Dataset:
    """Compute what the folder lacks of a study, and return the study's results."""
    results = design.empty_results()
    design.check_on_graphs()
    with ExitStack() as stack:
        if folder is not None:
            stack.enter_context(store.locked(folder))
        design, results, rows, schedule = remaining(design, results, folder)
        if schedule:
            extend.note_versions(results)
            if client is not None:
                client = stack.enter_context(cluster.connected(client))
        writer = stack.enter_context(store.Writer(folder, results)) if folder else None
        bar = stack.enter_context(_bar(design, schedule, progress))
        for done in stack.enter_context(closing(_batches(design, schedule, workers, client))):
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
    return asked.to_dataset()


def remaining(
    design: Design, results: Results, folder: Path | None
) -> tuple[Design, Results, np.ndarray, Schedule]:
    """The study under a folder's rules, results that hold both, its cells in them, and the work."""
    if folder is not None and (earlier := store.stored(folder)):
        if (ruled := design.under(earlier.spec)) is not design:
            design, results = ruled, ruled.empty_results()
            design.check_on_graphs()
        results = extend.widened(earlier, results)
    rows = extend.cells_in(results.spec, design.spec)
    schedule = Schedule(results, rows, design.analyses, design.replications, design.target)
    return design, results, rows, schedule


def _batches(
    design: Design, schedule: Schedule, workers: int | None, client: Any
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
        yield from cluster.run_on(client, cells, schedule, describe, warm=True)
        return
    with (
        local_cluster(workers or cores()) as (own, tend),
        closing(cluster.run_on(own, cells, schedule, describe, warm=warm)) as batches,
    ):
        for done in batches:
            tend(done is not None)
            yield done


def _here(
    design: Design, schedule: Schedule, until_long: bool
) -> Generator[tuple[Task, Batch], None, None]:
    """Run in this process: to the end, or until the rest looks long enough for a cluster."""
    runner, seconds, count = Runner(design.cells), 0.0, 0
    total = design.grid.size * design.replications
    first = True
    while schedule:
        task = schedule.take(1)
        yield task, (batch := runner.run(task, 0 if first else _BATCH_SECONDS))
        if not first:  # which loads or compiles the kernels
            seconds, count = seconds + batch.seconds, count + batch.stop - batch.start
            ahead = (total - schedule.settled) * seconds / count
            if until_long and seconds >= _BATCH_SECONDS and ahead > _WORTH_A_CLUSTER:
                return
        first = False


def cores() -> int:
    """How many cores this process may use, under its affinity and its container's quota."""
    from dask.system import cpu_count

    return cpu_count()


def _bar(design: Design, schedule: Schedule, progress: bool | None) -> tqdm:
    watched = sys.stderr.isatty() or "ipykernel" in sys.modules
    return tqdm(
        total=design.grid.size * design.replications,
        initial=schedule.settled,
        unit=" replicates",
        disable=not (schedule and (watched if progress is None else progress)),
        mininterval=0.2 if watched else 10,
        smoothing=0.05,
    )
