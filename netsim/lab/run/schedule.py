"""Which replicates remain to be run, and how they are cut into tasks."""

import math
from collections import deque
from itertools import pairwise

import numpy as np

from netsim.lab.batch import DONE, NOT_RUN, Batch, Task
from netsim.lab.run.shards import WHOLE, Shard
from netsim.lab.store.results import Results

_SHORTEST_TASK = 0.2
_LEVEL = 0.05


class Schedule:
    """The work that some cells of the results still lack. Cells are numbered as in the study.

    With a target Monte Carlo error, a cell's work is released in rounds that end at fixed counts,
    and whether another follows depends only on the replicates up to that count. So where a cell
    stops depends on neither workers nor interruptions.
    """

    def __init__(
        self,
        results: Results,
        rows: np.ndarray,
        analyses: list[str],
        replications: int,
        target: float | None,
        shard: Shard = WHOLE,
    ) -> None:
        self._records = {name: results.records[name] for name in analyses}
        self._rows, self._replications, self._target = rows, replications, target
        self._queue: deque[Task] = deque()
        self._queued = 0
        stretches = [shard.stretch(cell, replications, bool(target)) for cell in range(len(rows))]
        self._released, self._ends = map(list, zip(*stretches, strict=True))
        self.total = sum(self._ends) - sum(self._released)
        self._unfinished = [0] * len(rows)
        self._seconds_each: dict[int, float] = {}
        self.settled = 0
        """Replicates that are done, or that a target has made needless."""
        for cell in range(len(rows)):
            self._queue.extend(self._release(cell))

    def __bool__(self) -> bool:
        return bool(self._queue)

    def waiting(self) -> dict[int, int]:
        """How many replicates each unfinished cell may still need."""
        counts = zip(self._unfinished, self._released, strict=True)
        return {c: n + self._ends[c] - end for c, (n, end) in enumerate(counts) if n}

    def lacking(self, cell: int) -> tuple[str, ...]:
        """The analyses that a cell has not finished."""
        where = (self._rows[cell], slice(self._replications))
        return tuple(n for n, r in self._records.items() if (r.status[where] == NOT_RUN).any())

    def take(self, slots: int) -> Task:
        """The next task. They shrink towards the end, so that workers finish together."""
        task = self._queue.popleft()
        worthwhile = _SHORTEST_TASK / self._seconds_each.get(task.cell, math.inf)
        cut = task.start + math.ceil(max(self._queued / slots, worthwhile))
        if cut < task.stop:
            self._queue.appendleft(task._replace(start=cut))
            task = task._replace(stop=cut)
        self._queued -= task.stop - task.start
        return task

    def finish(self, task: Task, batch: Batch) -> None:
        """Account for a batch that the results have taken in, and put back what it left."""
        count = batch.stop - batch.start
        self.settled += count
        self._unfinished[task.cell] -= count
        self._seconds_each[task.cell] = max(batch.seconds / count, 1e-7)
        if batch.stop < task.stop:
            self._queue.appendleft(task._replace(start=batch.stop))
            self._queued += task.stop - batch.stop
        elif not self._unfinished[task.cell]:
            self._queue.extendleft(reversed(self._release(task.cell)))

    def _release(self, cell: int) -> list[Task]:
        """The cell's next round that has work in it."""
        tasks: list[Task] = []
        while not tasks and (start := self._released[cell]) < self._ends[cell]:
            stop = self._ends[cell]
            if not self._precise_enough(cell, start):
                stop = min(stop, start + 100 * max(start // 1000, 1)) if self._target else stop
                tasks = self._gaps(cell, start, stop)
            self._released[cell] = stop
            self._unfinished[cell] = sum(task.stop - task.start for task in tasks)
            self._queued += self._unfinished[cell]
            self.settled += stop - start - self._unfinished[cell]
        return tasks

    def _gaps(self, cell: int, start: int, stop: int) -> list[Task]:
        """A task for each stretch in which the same analyses are missing."""
        row, names = self._rows[cell], np.array(list(self._records))
        missing = np.array([r.status[row, start:stop] == NOT_RUN for r in self._records.values()])
        edges = [0, *(np.flatnonzero(np.diff(missing).any(axis=0)) + 1).tolist(), stop - start]
        return [
            Task(cell, start + a, start + b, tuple(names[missing[:, a]].tolist()))
            for a, b in pairwise(edges)
            if missing[:, a].any()
        ]

    def _precise_enough(self, cell: int, count: int) -> bool:
        """Whether every test's rejection rate over the first replicates meets the target."""
        if not self._target or not count:
            return False
        where, errors = (self._rows[cell], slice(count)), []
        for records in self._records.values():
            valid = records.status[where] == DONE
            if not valid.any():
                return False
            for column, values in records.columns.items():
                pvalues = values[where][valid]
                tested = (column if isinstance(column, str) else column[0]) == "pvalue"
                if tested and (size := np.isfinite(pvalues).sum()):
                    # Two more of each outcome keep a rate of 0 or 1 from passing as exact.
                    hits = (pvalues <= _LEVEL).sum()
                    rate = (hits + 2) / (size + 4)
                    errors.append(math.sqrt(rate * (1 - rate) / size))
        return bool(errors) and max(errors) <= self._target
