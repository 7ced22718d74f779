"""What a run would take, from a few timed replicates."""

from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from netsim import _memory
from netsim.lab.batch import Runner, Task
from netsim.lab.design.cells import Design
from netsim.lab.run.engine import remaining
from netsim.lab.run.shards import Shard

_MOST_TIMED_CELLS = 24
_SECONDS_PER_CELL = 0.1


@dataclass(frozen=True, eq=False, repr=False)
class DryRun:
    """What `Study.dry_run` found. It prints as a table and a sentence.

    Attributes
    ----------
    cells : DataFrame
        A row for each cell: its coordinates, the ``replicates`` to run, and their ``seconds``.
    disk_bytes : int
        The size of ``results.nc``. Twice that is needed while it is rewritten.
    """

    cells: pd.DataFrame
    disk_bytes: int

    @property
    def seconds(self) -> float:
        """The estimated time on one core of this machine."""
        return float(self.cells["seconds"].sum())

    def __repr__(self) -> str:
        table = self.cells.round({"seconds": 1}).to_string(index=False, max_rows=40)
        return (
            f"{table}\n\n{len(self.cells):,} cells with {self.cells['replicates'].sum():,} "
            f"replicates to run: about {timedelta(seconds=round(self.seconds))} on one core, and "
            f"{_memory.size_text(self.disk_bytes)} of disk."
        )


def dry_run(design: Design, folder: Path | None, shard: Shard) -> DryRun:
    """Time some of the cells that the folder lacks, and give the others their mean."""
    design, results, rows, schedule = remaining(design, design.empty_results(), folder, shard)
    design.check_on_graphs()
    waiting, runner, timed = schedule.waiting(), Runner(design.cells), {}
    # At random, since evenly spaced cells can all have one value of a sweep.
    for cell in sorted(np.random.default_rng(0).permutation(list(waiting))[:_MOST_TIMED_CELLS]):
        task = Task(cell, 0, design.replications, schedule.lacking(cell))
        runner.run(task, 0)  # loads the kernels
        batch = runner.run(task, _SECONDS_PER_CELL)
        timed[cell] = batch.seconds / batch.stop
        results.add(batch._replace(cell=rows[cell]))
    numbers = range(design.grid.size)
    cells = pd.DataFrame([design.grid.labels(cell) for cell in numbers], numbers)
    cells["replicates"] = [waiting.get(cell, 0) for cell in numbers]
    usual = np.mean(list(timed.values())) if timed else 0.0
    cells["seconds"] = cells["replicates"] * [timed.get(cell, usual) for cell in numbers]
    return DryRun(cells, results.to_dataset().nbytes)
