"""Running a stretch of one cell's replicates. This is all that a worker does."""

import itertools
import math
import pickle
import threading
import time
from typing import Any, NamedTuple

import numpy as np

from netsim import limits
from netsim.errors import InputError
from netsim.lab.analyses.base import plan
from netsim.lab.replicate.capture import captured, reason
from netsim.lab.replicate.cell import Cell, Column, Simulator
from netsim.lab.replicate.streams import Stream
from netsim.models.streams import streaming

NOT_RUN, DONE, FAILED = range(3)


class Task(NamedTuple):
    cell: int
    start: int
    stop: int
    analyses: tuple[str, ...]


class Outcome(NamedTuple):
    """What one analysis gave. ``reason`` and ``warning`` are 0, or 1 + an index into messages."""

    columns: list[Column]
    values: np.ndarray
    """Axes (column, replicate)."""
    reason: np.ndarray
    warning: np.ndarray
    messages: list[str]


class Batch(NamedTuple):
    """The replicates from ``start`` to ``stop`` of a cell, which may be fewer than were asked."""

    cell: int
    start: int
    stop: int
    outcomes: dict[str, Outcome]
    seconds: float = 0.0


class Runner:
    """Runs tasks in one thread, keeping what it has prepared for the latest cell."""

    def __init__(self, cells: list[Cell]) -> None:
        self._cells = cells
        self._simulator: Simulator | None = None

    def run(self, task: Task, seconds: float) -> Batch:
        """Run a task until it is done or ``seconds`` have passed, and at least one replicate."""
        cell = self._cells[task.cell]
        with captured() as heard, streaming(cell.stream):
            if self._simulator is None or self._simulator.cell is not cell:
                self._simulator = Simulator(cell, self._simulator)
            began = time.perf_counter()
            logs = {name: _Log(cell, name) for name in task.analyses}
            for index in range(task.start, task.stop):
                _replicate(self._simulator, index, logs, heard)
                if time.perf_counter() - began > seconds:
                    break
        outcomes = {name: log.outcome() for name, log in logs.items()}
        return Batch(task.cell, task.start, index + 1, outcomes, time.perf_counter() - began)


class _Log:
    """An analysis, and what it has given so far."""

    def __init__(self, cell: Cell, name: str) -> None:
        self.run, self.record, *_ = plan(cell.analyses[name], cell)
        self.stream = Stream(cell.analysis_keys[name])
        self.rows: list[dict[Column, float]] = []
        self.notes: dict[str, dict[int, str]] = {"reason": {}, "warning": {}}

    def fail(self, why: str, error: Exception) -> None:
        self.rows.append(getattr(error, "_recorded", {}))
        self.note("reason", why)

    def note(self, kind: str, message: str) -> None:
        self.notes[kind][len(self.rows) - 1] = message

    def outcome(self) -> Outcome:
        columns = list(dict.fromkeys(itertools.chain.from_iterable(self.rows)))
        values = [[row.get(column, math.nan) for row in self.rows] for column in columns]
        codes, messages = np.zeros((2, len(self.rows)), np.int32), dict[str, int]()
        for coded, notes in zip(codes, self.notes.values(), strict=True):
            coded[list(notes)] = [messages.setdefault(m, len(messages) + 1) for m in notes.values()]
        matrix = np.array(values, float).reshape(len(columns), len(self.rows))
        return Outcome(columns, matrix, codes[0], codes[1], list(messages))


def _replicate(simulator: Simulator, index: int, logs: dict[str, _Log], heard: list[str]) -> None:
    heard.clear()
    try:
        sample = simulator.sample(index, heard)
    except Exception as error:
        for log in logs.values():
            log.fail(f"simulation failed: {reason(error)}", error)
        return
    from_simulation = len(heard)
    for log in logs.values():
        sample.stream = log.stream
        try:
            log.rows.append(log.record(log.run(sample)))
        except Exception as error:
            log.fail(reason(error), error)
        if heard:
            log.note("warning", "; ".join(dict.fromkeys(heard)))
            del heard[from_simulation:]


_thread = threading.local()


def run_packed(token: str, study: bytes, task: tuple[Any, ...], seconds: float) -> Batch:
    """Run a task on a worker, each of whose threads unpacks the cells and the limits once."""
    if getattr(_thread, "token", None) != token:
        try:
            cells, moved = pickle.loads(study)
        except Exception as error:
            raise InputError(f"a worker cannot load the study: {reason(error)}") from error
        vars(limits).update(moved)
        _thread.runner, _thread.token = Runner(cells), token
    return _thread.runner.run(Task(*task), seconds)
