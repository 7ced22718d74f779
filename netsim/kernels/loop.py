"""The one loop over time. Each step is regressors, then a mean function, then a noise law.

A mean is a named tuple with a variant of `fill_mean`, and a noise law one with a variant of `draw`.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from netsim.kernels.elementary import log1p
from netsim.kernels.jit import Floats, inline, kernel
from netsim.kernels.lanes import copy
from netsim.kernels.neighbours import Spare, stage_mean
from netsim.kernels.random import State


class Step(NamedTuple):
    """What a mean and a noise law see, and their working space."""

    dynamics: Any
    logged: bool
    """Whether the regressors are of log(1 + Y)."""
    largest: float
    largest_total: float
    """A path has exploded when one mean, or their sum, is above these."""
    stages: Any
    state: State
    recent: Floats
    """(slot, 1 + stage, node): the last values and their neighbour means."""
    slots: NDArray[np.int64]
    """The slot of lag 1, lag 2, ..."""
    memory: Floats
    """(node): what a mean carries from step to step. It begins as ``carried``, or else as lag 1."""
    carried: Floats
    offset: Floats
    mean: Floats
    work: Floats
    """(3, node)"""
    running: NDArray[np.uint32]
    tally: Spare
    space: Any = None
    """What the law's ``space(nodes)`` gives, if it has that method."""


def fill_mean(dynamics: Any, step: Step, row: int, linear: bool) -> None:
    """Write ``step.mean``, without any nonlinear form if ``linear``.

    ``row`` is 0 before the kept steps, and then counts them from 1.
    """
    raise NotImplementedError("each mean has a compiled variant")


def draw(law: Any, step: Step, out: Floats) -> None:
    """Draw one value for each node about ``step.mean``, which it may change. NaN stays NaN."""
    raise NotImplementedError("each noise law has a compiled variant")


@inline
def _take_slot(slots: NDArray[np.int64]) -> int:
    """Make the oldest lag's slot that of lag 1."""
    oldest = slots[slots.size - 1]
    for lag in range(slots.size - 1, 0, -1):
        slots[lag] = slots[lag - 1]
    slots[0] = oldest
    return oldest


@inline
def _keep(values: Floats, logged: bool, own: Floats) -> None:
    copy(values, own)
    for i in range(own.size if logged else 0):
        own[i] = log1p(own[i])


@inline
def _exploded(mean: Floats, largest: float, largest_total: float) -> bool:
    safe, suspects = min(largest, largest_total / mean.size), 0
    for i in range(mean.size):
        suspects += abs(mean[i]) > safe
    if not suspects:
        return False
    total = 0.0
    for i in range(mean.size):
        if abs(mean[i]) > largest:
            return True
        total += mean[i] if mean[i] > 0 else 0.0
    return total > largest_total


@kernel
def run(
    law: Any,
    step: Step,
    start: Floats,
    warm_up: int,
    burn_in: int,
    first: int,
    out: Floats,
    means: Floats,
) -> int:
    """Fill ``out`` (path, time, node), and ``means`` unless it is empty, from the rows ``start``.

    Before the kept steps come ``warm_up`` steps of the linear part and ``burn_in`` of the whole
    model. After a warm-up, a row for each lag is still linear, so that a path can begin with them.
    If ``first`` kept steps are done, one path goes on from ``step``, on the graph that it now has.
    Returns -1, or how many of all these steps were done before a path exploded.
    """
    lags = start.shape[0]
    linear_steps = warm_up + lags if warm_up else 0
    for path in range(out.shape[0]):
        for done in range(-lags, warm_up + burn_in + out.shape[1]):
            kept = done - warm_up - burn_in
            values = start[lags + done] if done < 0 else out[path, kept if kept > 0 else 0]
            if done >= 0:
                row = 1 + first + kept if kept >= 0 else 0
                fill_mean(step.dynamics, step, row, done < linear_steps)
                if _exploded(step.mean, step.largest, step.largest_total):
                    return done
                if means.size and kept >= 0:
                    copy(step.mean, means[path, kept])
                draw(law, step, values)
            if done >= 0 or not first:
                recent = step.recent[_take_slot(step.slots)]
                _keep(values, step.logged, recent[0])
            else:
                recent = step.recent[step.slots[-1 - done]]
            for stage in range(1, len(recent)):
                stage_mean(step.stages, stage - 1, recent[0], step.tally, recent[stage])
            if done == -1 and not first:
                copy(step.carried if step.carried.size else recent[0], step.memory)
    return -1
