"""How far a run has come, from its folder alone."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from netsim._plain import plain
from netsim.lab.batch import FAILED, NOT_RUN
from netsim.lab.run import shards
from netsim.lab.run.schedule import Schedule
from netsim.lab.store import lock
from netsim.lab.store.folder import results_of
from netsim.lab.store.results import Results

_NAMED_SHARDS = 40


@dataclass(frozen=True, eq=False, repr=False)
class RunStatus:
    """What `run_status` returns. It prints as a table and a few sentences.

    Attributes
    ----------
    done, failed, left : int
        Replicates. One has failed if any of its analyses has. In a shard's folder, only that
        shard's are left. Under a ``target_mcse``, ``left`` is the most that may still be needed.
    cells : DataFrame
        A row for each cell: its coordinates, and those three counts.
    unfinished_shards : list of str
        Those of the folder's shards that have replicates left, as ``"2/8"``.
    writer : str or None
        The process that is writing to the folder, if one is.
    stream, defaults : int
        The versions that the run began with, and keeps.
    """

    done: int
    failed: int
    left: int
    cells: pd.DataFrame
    unfinished_shards: list[str]
    writer: str | None
    stream: int
    defaults: int

    def to_dict(self) -> dict[str, Any]:
        """The attributes, in the types of JSON."""
        return plain(vars(self) | {"cells": self.cells.to_dict("list")})

    def sentence(self) -> str:
        """The totals, and whether the run goes on."""
        state = f"Running, as {self.writer}" if self.writer else "Stopped"
        text = f"{state if self.left else 'Finished'}: {self.done:,} replicates done, "
        text += f"{self.failed:,} failed, {self.left:,} left"
        return text + (f" in {named(self.unfinished_shards)}." if self.unfinished_shards else ".")

    def __repr__(self) -> str:
        return f"{self.cells.to_string(index=False, max_rows=40)}\n\n{self.sentence()}"


def run_status(path: str | os.PathLike[str]) -> RunStatus:
    """What is done, failed and left in a run's folder. The run may be going on.

    Parameters
    ----------
    path : path
        The folder of a run, a shard or a merge.

    Returns
    -------
    RunStatus
    """
    folder = Path(path).expanduser()
    writer = lock.writer(folder if folder.is_dir() else folder.parent)
    return status_of(results_of(path), writer)


def status_of(results: Results, writer: str | None = None) -> RunStatus:
    """The status of results in memory."""
    missing, failed = np.zeros((2, *results.shape), bool)
    for records in results.records.values():
        missing |= records.status == NOT_RUN
        failed |= records.status == FAILED
    left, unfinished = _left(results, missing)
    counts = {"done": ~missing & ~failed, "failed": ~missing & failed, "left": left}
    numbers = range(results.grid.size)
    cells = pd.DataFrame([results.grid.labels(cell) for cell in numbers], numbers)
    cells = cells.rename(columns={name: f"swept_{name}" for name in counts})
    cells = cells.assign(**{name: each.sum(axis=1) for name, each in counts.items()})
    done, failures, waiting = (int(cells[name].sum()) for name in counts)
    rules = results.spec["stream"], results.spec["defaults"]
    return RunStatus(done, failures, waiting, cells, unfinished, writer, *rules)


def named(some: list[str]) -> str:
    """Shards, in a sentence."""
    more = f" and {len(some) - _NAMED_SHARDS:,} more" if len(some) > _NAMED_SHARDS else ""
    return f"shard{'s' * (len(some) > 1)} {', '.join(some[:_NAMED_SHARDS])}{more}"


def _left(results: Results, missing: np.ndarray) -> tuple[np.ndarray, list[str]]:
    """The missing replicates that are this folder's to compute, and the shards that have them."""
    cells, target = np.arange(results.grid.size), results.spec.get("target_mcse")
    if target:
        schedule = Schedule(results, cells, list(results.records), results.shape[1], target)
        missing = missing & np.isin(cells, list(schedule.waiting()))[:, None]
    if not (own := shards.noted(results.attrs)):
        return missing, []
    left, unfinished = np.zeros_like(missing), []
    for total in sorted({shard.total for shard in own}):
        owners = shards.owners(total, results.shape, bool(target))
        lacking = missing & np.isin(owners, [s.number for s in own if s.total == total])
        unfinished += [str(shards.Shard(k, total)) for k in np.unique(owners[lacking]).tolist()]
        left |= lacking
    return left, unfinished
