"""The one loop over time. Each step is regressors, then a mean function, then a noise law.

    η = offset + Σ_lag (ar Y + Σ_stage network X) + gate(x) (α0 + Σ_lag (α1 X + α2 Y))
    Y ~ law(response(η))

X is a neighbour mean, and x is the first stage's at the delay. A noise law is a named tuple with
a variant of `draw`.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from netsim.kernels.elementary import exp, log, log1p
from netsim.kernels.jit import Floats, inline, kernel
from netsim.kernels.neighbours import Stages, stage_mean
from netsim.kernels.random import State

IDENTITY, EXP, SOFTPLUS, RELU = range(4)
NO_GATE, DRIFT, SMOOTH, THRESHOLD = range(4)


class Dynamics(NamedTuple):
    """The mean function of any model."""

    offset: Floats
    """(row, node): intercept and covariates. Row 0 serves unless kept steps have rows after it."""
    ar: Floats
    """(lag, node)"""
    network: Floats
    """(lag, stage)"""
    logged: bool
    """Whether the regressors are of log(1 + Y)."""
    response: int
    softness: float
    gate: int
    gamma: float
    delay: int
    gated_offset: Floats
    """(node): α0"""
    gated_lags: Floats
    """(lag, 2): α2 and α1"""
    largest: float
    largest_total: float
    """A path has exploded when one mean, or their sum, is above these."""


class Step(NamedTuple):
    """What a noise law sees, and its working space."""

    dynamics: Dynamics
    stages: Stages
    state: State
    recent: Floats
    """(slot, 1 + stage, node): the last values and their neighbour means."""
    slots: NDArray[np.int64]
    """The slot of lag 1, lag 2, ..."""
    offset: Floats
    mean: Floats
    work: Floats
    """(3, node)"""
    running: NDArray[np.uint32]
    tally: NDArray[np.uint8]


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
    if step.dynamics.logged:
        for i in range(own.size):
            own[i] = log1p(values[i])
    else:
        for i in range(own.size):
            own[i] = values[i]
    for stage in range(step.recent.shape[1] - 1):
        stage_mean(step.stages, stage, own, step.tally, step.recent[oldest, 1 + stage])


@inline
def _add_scaled(total: Floats, factor: float, values: Floats) -> None:
    for i in range(total.size):
        total[i] += factor * values[i]


@inline
def _linear_part(step: Step, offset: Floats) -> None:
    model, eta = step.dynamics, step.mean
    for i in range(eta.size):
        eta[i] = step.offset[i] = offset[i]
    for lag in range(step.slots.size):
        lagged, ar = step.recent[step.slots[lag]], model.ar[lag]
        for i in range(eta.size):
            eta[i] += ar[i] * lagged[0, i]
        for stage in range(model.network.shape[1]):
            _add_scaled(eta, model.network[lag, stage], lagged[1 + stage])


@inline
def _gated_part(step: Step) -> None:
    model, eta, change = step.dynamics, step.mean, step.work[0]
    for i in range(eta.size):
        change[i] = model.gated_offset[i]
    for lag in range(step.slots.size):
        for side in range(2):
            _add_scaled(change, model.gated_lags[lag, side], step.recent[step.slots[lag], side])
    x, gamma = step.recent[step.slots[model.delay - 1], 1], model.gamma
    if model.gate == DRIFT:
        for i in range(eta.size):
            eta[i] += (exp(-gamma * log(1 + abs(x[i]))) - 1) * change[i]
    elif model.gate == SMOOTH:
        for i in range(eta.size):
            eta[i] += exp(-gamma * x[i] * x[i]) * change[i]
    else:
        for i in range(eta.size):
            eta[i] += change[i] if x[i] <= gamma else 0.0


@inline
def _respond(model: Dynamics, eta: Floats) -> None:
    if model.response == EXP:
        for i in range(eta.size):
            eta[i] = exp(eta[i])
    elif model.response != IDENTITY:
        softness = model.softness if model.response == SOFTPLUS else 0.0
        for i in range(eta.size):
            rounding = softness * log1p(exp(-abs(eta[i]) / model.softness))
            eta[i] = (0.0 if eta[i] < 0 else eta[i]) + rounding


@inline
def _exploded(model: Dynamics, mean: Floats) -> bool:
    beyond, crowded = False, False
    for i in range(mean.size):
        beyond |= abs(mean[i]) > model.largest
        crowded |= mean[i] * mean.size > model.largest_total
    if crowded and not beyond:
        total = 0.0
        for i in range(mean.size):
            total += mean[i] if mean[i] > 0 else 0.0
        return total > model.largest_total
    return beyond


@kernel
def run(
    law: Any, step: Step, start: Floats, warm_up: int, burn_in: int, out: Floats, means: Floats
) -> int:
    """Fill ``out`` (path, time, node), and ``means`` unless it is empty, from the rows ``start``.

    Before the kept steps come ``warm_up`` steps of the linear part and ``burn_in`` of the whole
    model. After a warm-up, a row for each lag is still linear, so that a path can begin with them.
    Returns -1, or how many of all these steps were done before a path exploded.
    """
    model, lags = step.dynamics, start.shape[0]
    linear_steps = warm_up + lags if warm_up else 0
    for path in range(out.shape[0]):
        for done in range(-lags, warm_up + burn_in + out.shape[1]):
            kept = done - warm_up - burn_in
            values = start[lags + done] if done < 0 else out[path, kept if kept > 0 else 0]
            if done >= 0:
                varying = kept >= 0 and model.offset.shape[0] > 1
                _linear_part(step, model.offset[1 + kept if varying else 0])
                if model.gate != NO_GATE and done >= linear_steps:
                    _gated_part(step)
                _respond(model, step.mean)
                if _exploded(model, step.mean):
                    return done
                if means.size and kept >= 0:
                    for i in range(values.size):
                        means[path, kept, i] = step.mean[i]
                draw(law, step, values)
            _remember(step, values)
    return -1
