"""The one loop over time. Each step is regressors, then a mean function, then a noise law.

A mean is a named tuple with a variant of `fill_mean`, and a noise law one with a variant of `draw`.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from netsim.kernels.elementary import log1p
from netsim.kernels.jit import Floats, inline, kernel
from netsim.kernels.neighbours import Stages, stage_mean
from netsim.kernels.random import State


class Step(NamedTuple):
    """What a mean and a noise law see, and their working space."""

    dynamics: Any
    logged: bool
    """Whether the regressors are of log(1 + Y)."""
    largest: float
    largest_total: float
    """A path has exploded when one mean, or their sum, is above these."""
    stages: Stages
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
    tally: NDArray[np.uint8]


def fill_mean(dynamics: Any, step: Step, row: int, linear: bool) -> None:
    """Write ``step.mean``, without any nonlinear form if ``linear``.

    ``row`` is 0 before the kept steps, and then counts them from 1.
    """
    raise NotImplementedError("each mean has a compiled variant")


def draw(law: Any, step: Step, out: Floats) -> None:
    """Draw one value for each node about ``step.mean``, which it may change. NaN stays NaN."""
    raise NotImplementedError("each noise law has a compiled variant")


@inline
def _remember(step: Step, values: Floats) -> None:
    """Make ``values`` lag 1, in the slot of the oldest lag."""
    slots = step.slots
    oldest = slots[slots.size - 1]
    for lag in range(slots.size - 1, 0, -1):
        slots[lag] = slots[lag - 1]
    slots[0] = oldest
    own = step.recent[oldest, 0]
    if step.logged:
        for i in range(own.size):
            own[i] = log1p(values[i])
    else:
        for i in range(own.size):
            own[i] = values[i]


@inline
def _average(step: Step, lag: int) -> None:
    recent = step.recent[step.slots[lag]]
    for stage in range(len(recent) - 1):
        stage_mean(step.stages, stage, recent[0], step.tally, recent[1 + stage])


@inline
def _exploded(step: Step) -> bool:
    mean, beyond, crowded = step.mean, False, False
    for i in range(mean.size):
        beyond |= abs(mean[i]) > step.largest
        crowded |= mean[i] * mean.size > step.largest_total
    if crowded and not beyond:
        total = 0.0
        for i in range(mean.size):
            total += mean[i] if mean[i] > 0 else 0.0
        return total > step.largest_total
    return beyond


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
                fill_mean(step.dynamics, step, max(1 + first + kept, 0), done < linear_steps)
                if _exploded(step):
                    return done
                if means.size and kept >= 0:
                    for i in range(values.size):
                        means[path, kept, i] = step.mean[i]
                draw(law, step, values)
            if done >= 0 or not first:
                _remember(step, values)
            _average(step, -1 - done if done < 0 and first else 0)
            if done == -1 and not first:
                carried = step.carried if step.carried.size else step.recent[step.slots[0], 0]
                for i in range(step.memory.size):
                    step.memory[i] = carried[i]
    return -1
